"""The fast search: rounds of annealing runs, side by side."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.instance import EPSILON, Instance, Sequences
from models.recovery.kernels.anneal import Cooling, anneal
from models.recovery.kernels.state import State, as_sequences, new_state
from models.recovery.ranking import Rank

_SLICE_STEPS = 100_000
"""About a millisecond: the work between two looks at the clock."""
_CYCLE_STEPS_PER_LOT = 7_000
_QUENCH_SHARE = 0.25
T = dict(
    press=4.0,
    ex=0.7,
    ref=0.15,
    rh=0.6,
    mp=0.45,
    mp0=1.5,
    ch=0.1,
    cp=2.0,
    hot=0.22,
    cyc=7000,
    minc=3,
    first=0.1,
    fh=2.0,
)


class Found(NamedTuple):
    sequences: Sequences
    rank: Rank


class _Walk:
    """One run's state, and the best plan that it has passed through."""

    def __init__(self, instance: Instance, start: Sequences, seed: int, number: int, goal: Rank) -> None:
        self.number, self.arrived = number, False
        self._instance, self._goal = instance, np.array(goal, float)
        self._state = new_state(instance, start, (seed, number))

    @property
    def best(self) -> Found:
        state = self._state
        return Found(as_sequences(state.best_sequence, state.best_length), Rank(*state.best_rank.tolist()))

    def cool(self, cooling: Cooling, steps: float, deadline: Deadline) -> None:
        for begin, end, work in _slices(self._state, steps, deadline):
            self.arrived = anneal(self._instance, self._state, cooling, begin, end, work, self._goal)
            if self.arrived:
                return

    def detour(self, cooling: Cooling, steps: float, deadline: Deadline) -> None:
        """Cool, and then go on from where the walk was before."""
        state = self._state
        sequence, length = state.sequence.copy(), state.length.copy()
        self.cool(cooling, steps, deadline)
        state.sequence[:], state.length[:] = sequence, length


_Stage = Callable[[_Walk, float, Deadline], None]


class Search:
    """Holds the best plan so far. Given work and no deadline, it finds the same one on any number of threads."""

    def __init__(
        self, instance: Instance, best: Found, goal: Rank, seed: int, min_gain: float, threads: int
    ) -> None:
        self.best, self.goal = best, goal
        self._instance, self._origin = instance, best.sequences
        self._seed, self._min_gain, self._threads = seed, float(min_gain), threads
        self._runs = 0
        self._cooling = _base_cooling(instance, self._min_gain)

    @property
    def done(self) -> bool:
        return not self.goal.beats(self.best.rank, self._min_gain)

    @property
    def only_moves_can_give(self) -> bool:
        rank, goal = self.best.rank, self.goal
        return rank.windows_match(goal) and rank.delay <= goal.delay + EPSILON

    def round(self, runs: int, steps: float, deadline: Deadline, afresh: bool = True) -> None:
        """Explore from the first plan or the best, then refine the best and calm it."""
        start = self._origin if afresh else self.best.sequences
        self._side_by_side(self._explore, start, runs, T["ex"] * steps, deadline.share(T["ex"]))
        self._side_by_side(self._refine, self.best.sequences, runs, T["ref"] * steps, deadline.share(0.5))
        if self.best.rank.moved > self.goal.moved:
            self._side_by_side(
                self._calm, self.best.sequences, runs, (1 - T["ex"] - T["ref"]) * steps, deadline
            )

    def _explore(self, walk: _Walk, steps: float, deadline: Deadline) -> None:
        """Walk warm with the late lots under pressure, and now and then see where cooling down would lead."""
        base = self._cooling
        if self.only_moves_can_give:
            base = base._replace(move_price=T["mp0"])
        walk.cool(base._replace(hot=T["fh"] * base.hot), T["first"] * steps, deadline.share(T["first"]))
        steps *= 1 - T["first"]
        pressed = base._replace(cold=base.hot, press=T["press"], lenient=walk.number % 2 == 1)
        quench = base._replace(hot=0.8 * base.hot)
        cycles = max(T["minc"], round(steps / (T["cyc"] * len(self._instance.ready))))
        for _ in range(cycles):
            if walk.arrived or deadline.left == 0:
                return
            walk.cool(pressed, (1 - _QUENCH_SHARE) * steps / cycles, deadline.share(1 - _QUENCH_SHARE))
            walk.detour(quench, _QUENCH_SHARE * steps / cycles, deadline)

    def _refine(self, walk: _Walk, steps: float, deadline: Deadline) -> None:
        """Anneal cool enough to keep most of the plan."""
        walk.cool(
            self._cooling._replace(hot=T["rh"] * self._cooling.hot, cold=self._cooling.cold / 2),
            steps,
            deadline,
        )

    def _calm(self, walk: _Walk, steps: float, deadline: Deadline) -> None:
        """Anneal so cold that the delay stays, and only the number of moved lots can give."""
        cold = self._cooling.cold
        walk.cool(
            self._cooling._replace(hot=cold * T["ch"], cold=cold / 100, move_price=T["cp"]), steps, deadline
        )

    def _side_by_side(
        self, stage: _Stage, start: Sequences, runs: int, steps: float, deadline: Deadline
    ) -> None:
        if self.done or deadline.left == 0 or steps < 1:
            return
        numbers = range(self._runs, self._runs + runs)
        self._runs += runs
        lanes = min(self._threads, runs)

        def run_lane(lane: int) -> list[tuple[int, Found]]:
            mine, results = numbers[lane::lanes], []
            for index, number in enumerate(mine):
                walk = _Walk(self._instance, start, self._seed, number, self.goal)
                stage(walk, steps / runs, deadline.share(1 / (len(mine) - index)))
                results.append((number, walk.best))
                if walk.arrived:  # no later run could be preferred to this one
                    break
            return results

        with ThreadPoolExecutor(lanes) as pool:  # starts no thread unless it is given a lane
            others = [pool.submit(run_lane, lane) for lane in range(1, lanes)]
            results = run_lane(0) + [result for other in others for result in other.result()]
        for _, found in sorted(results):
            if found.rank.beats(self.best.rank, self._min_gain):
                self.best = found


def _slices(state: State, steps: float, deadline: Deadline) -> Iterator[tuple[float, float, int]]:
    """Cut a run into calls. Under a deadline it cools by work or by the clock, whichever is further on."""
    if not deadline.is_set:
        yield 0.0, 1.0, int(min(steps, 2**62))
        return
    began, seconds, first_step = time.perf_counter(), max(deadline.left, 1e-9), state.steps[0]
    progress = stride = 0.0
    while progress < 1:
        yield progress, progress + stride, int(min(_SLICE_STEPS, steps / 8 + 1))
        worked = float(state.steps[0] - first_step) / max(steps, 1)
        reached = max(worked, (time.perf_counter() - began) / seconds)
        progress, stride = reached, reached - progress


def _base_cooling(instance: Instance, min_gain: float) -> Cooling:
    """Scale the temperatures and prices to what one lot's wait for another costs."""
    minutes = instance.process[np.isfinite(instance.process)]
    weights = instance.weight[instance.weight > 0]
    scale = float(minutes.mean() or 1.0) * float(weights.mean() if len(weights) else 1.0)
    overrun_price = 100 * float(weights.sum() + min_gain + 1)
    longest_lot = float(minutes.max() + instance.conversion.max())
    span = longest_lot * len(instance.ready) + float(instance.available.max()) + 1
    return Cooling(
        hot=T["hot"] * scale,
        cold=0.02 * scale,
        move_price=T["mp"],
        min_gain=min_gain,
        broken_price=overrun_price * span,
        overrun_price=overrun_price,
        full_cost=0.45 * scale,
    )
