"""The fast search: rounds of annealing runs, side by side."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.instance import Instance, Sequences
from models.recovery.kernels.anneal import Cooling, anneal
from models.recovery.kernels.state import State, as_sequences, new_state
from models.recovery.ranking import Rank

SLICE_STEPS = 200_000
"""About a millisecond: the work between two looks at the clock."""


class Found(NamedTuple):
    sequences: Sequences
    rank: Rank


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

    def explore(self, runs: int, steps: float, deadline: Deadline) -> None:
        """Anneal afresh from the first plan."""
        self._round(self._origin, self._cooling, runs, steps, deadline)

    def refine(self, runs: int, steps: float, deadline: Deadline) -> None:
        """Anneal from the best plan, cool enough to keep most of it."""
        cooling = self._cooling._replace(hot=self._cooling.hot * 0.4, lenient_until=0.0)
        self._round(self.best.sequences, cooling, runs, steps, deadline)

    def calm(self, runs: int, steps: float, deadline: Deadline) -> None:
        """Anneal so cold that the delay stays, and only the number of moved lots can give."""
        if self.best.rank.moved > self.goal.moved:
            cold = self._cooling.cold
            cooling = self._cooling._replace(
                hot=cold / 10, cold=cold / 100, move_price=2.0, lenient_until=0.0
            )
            self._round(self.best.sequences, cooling, runs, steps, deadline)

    def _round(self, start: Sequences, cooling: Cooling, runs: int, steps: float, deadline: Deadline) -> None:
        if self.done or deadline.left == 0:
            return
        numbers = range(self._runs, self._runs + runs)
        self._runs += runs
        lanes = min(self._threads, runs)

        def run_lane(lane: int) -> list[tuple[int, Found]]:
            mine = numbers[lane::lanes]
            return [
                (
                    number,
                    self._run(start, cooling, number, steps / runs, deadline.share(1 / (len(mine) - index))),
                )
                for index, number in enumerate(mine)
            ]

        with ThreadPoolExecutor(lanes) as pool:  # starts no thread unless it is given a lane
            others = [pool.submit(run_lane, lane) for lane in range(1, lanes)]
            results = run_lane(0) + [result for other in others for result in other.result()]
        for _, found in sorted(results):
            if found.rank.beats(self.best.rank, self._min_gain):
                self.best = found

    def _run(
        self, start: Sequences, cooling: Cooling, number: int, steps: float, deadline: Deadline
    ) -> Found:
        state = new_state(self._instance, start, (self._seed, number))
        if number % 2:
            cooling = cooling._replace(lenient_until=0.0)
        goal = np.array(self.goal, float)
        for begin, end, work in _slices(state, steps, deadline):
            if anneal(self._instance, state, cooling, begin, end, work, goal):
                break
        return Found(as_sequences(state.best_sequence, state.best_length), Rank(*state.best_rank.tolist()))


def _slices(state: State, steps: float, deadline: Deadline) -> Iterator[tuple[float, float, int]]:
    """Cut a run into calls. Under a deadline it cools by work or by the clock, whichever is further on."""
    if not deadline.is_set:
        yield 0.0, 1.0, int(min(steps, 2**62))
        return
    began, seconds = time.perf_counter(), max(deadline.left, 1e-9)
    progress = stride = 0.0
    while progress < 1:
        yield progress, progress + stride, int(min(SLICE_STEPS, steps / 8 + 1))
        reached = max(float(state.steps[0] / max(steps, 1)), (time.perf_counter() - began) / seconds)
        progress, stride = reached, reached - progress


def _base_cooling(instance: Instance, min_gain: float) -> Cooling:
    """Scale the temperatures and prices to what one lot's wait for another costs."""
    minutes = instance.process[np.isfinite(instance.process)]
    weights = instance.weight[instance.weight > 0]
    scale = float(minutes.mean() or 1.0) * float(weights.mean() if len(weights) else 1.0)
    overrun_price = 100 * float(weights.sum() + min_gain + 1)
    span = (
        float(minutes.max() + instance.conversion.max()) * len(instance.ready)
        + float(instance.available.max())
        + 1
    )
    return Cooling(
        hot=0.2 * scale,
        cold=0.01 * scale,
        move_price=0.5,
        min_gain=min_gain,
        broken_price=overrun_price * span,
        overrun_price=overrun_price,
        lenient_until=0.5,
        rebuild_share=0.5,
        focus_share=0.5,
    )
