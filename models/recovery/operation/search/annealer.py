"""Annealing runs: the kernel's state for each, and the threads that they run on."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from random import Random
from typing import NamedTuple

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.operation.instance import EPSILON, Sequences
from models.recovery.operation.kernels.anneal import RunSettings, anneal
from models.recovery.operation.kernels.state import State, best_sequences, new_state
from models.recovery.operation.ranking import OperationRank

_SLICE_STEPS = 200_000
"""About a millisecond: the work between two looks at the clock."""
_FEWEST_SLICES = 8
_SLOW_STEPS_PER_SECOND = 15e6
"""Even at this pace a run that fits before the deadline needs no look at the clock."""
_MOST_STEPS = 2**62


class Candidate(NamedTuple):
    sequences: Sequences
    rank: OperationRank


class QueueAnnealer:
    """One run's state, and the best plan that it has passed through."""

    def __init__(self, state: State, number: int) -> None:
        self.number, self.met_goal = number, False
        self._state = state

    @property
    def best(self) -> Candidate:
        return Candidate(best_sequences(self._state), OperationRank(*self._state.run["best"].item()))

    def cool(self, cooling: RunSettings, steps: float, deadline: Deadline) -> None:
        for begin, end, work in _slices(self._state, steps, deadline):
            self.met_goal = anneal(self._state, cooling, begin, end, work)
            if self.met_goal:
                return

    def quench(self, cooling: RunSettings, steps: float, deadline: Deadline) -> None:
        """Cool at the true costs, and then go on from where the run was before."""
        state = self._state
        lengths = state.machines["length"]
        parts = state.places["lot"][:, : lengths.max()], lengths, state.lots["markup"]
        before = [part.copy() for part in parts]
        self.clear_markups()
        self.cool(cooling, steps, deadline)
        for part, values in zip(parts, before, strict=True):
            part[:] = values

    def mark_up_a_late_lot(self, factor: float) -> None:
        """Draws one from those that were late when the run last cooled."""
        lots, places = self._state.lots, self._state.places
        finishes = places["free"][lots["machine"], lots["position"] + 1]
        late = np.flatnonzero(lots["weight"] * (finishes - lots["due"]) > lots["least"] + EPSILON)
        if len(late):
            lots["markup"][Random(self._state.run["random"].item()).choice(late.tolist())] = factor

    def clear_markups(self) -> None:
        self._state.lots["markup"] = 1.0


Schedule = Callable[[QueueAnnealer, float, Deadline], None]
"""Takes a run through its temperatures, within so many steps and a deadline."""


class QueueAnnealers:
    """Numbers the runs in order, so that their seeds do not follow the number of threads."""

    def __init__(self, blank: State, seed: tuple[int, ...], pool: ThreadPoolExecutor, threads: int) -> None:
        self._blank, self._seed, self._pool, self._threads = blank, seed, pool, threads
        self._count = 0

    def run(
        self, schedule: Schedule, starts: list[Sequences], steps: float, deadline: Deadline
    ) -> list[Candidate]:
        """A run from each start, sharing the steps and the time. None follows one that meets the goal."""
        first, threads = self._count, min(self._threads, len(starts))
        self._count += len(starts)

        def run_on(thread: int) -> list[tuple[int, bool, Candidate]]:
            mine, results = range(thread, len(starts), threads), []
            for turn, index in enumerate(mine):
                number = first + index
                annealer = QueueAnnealer(new_state(self._blank, starts[index], (*self._seed, number)), number)
                schedule(annealer, steps / len(starts), deadline.share(1 / (len(mine) - turn)))
                results.append((index, annealer.met_goal, annealer.best))
                if annealer.met_goal or deadline.left == 0:
                    break
            return results

        others = [self._pool.submit(run_on, thread) for thread in range(1, threads)]
        results = sorted(run_on(0) + [result for other in others for result in other.result()])
        last = min((index for index, met_goal, _ in results if met_goal), default=len(starts))
        return [candidate for index, _, candidate in results if index <= last]


def _slices(state: State, steps: float, deadline: Deadline) -> Iterator[tuple[float, float, int]]:
    """Cut a run into calls. Under a deadline it cools by work or by the clock, whichever is further on."""
    if steps < deadline.left * _SLOW_STEPS_PER_SECOND:
        yield 0.0, 1.0, int(min(steps, _MOST_STEPS))
        return
    counter = state.run["steps"]
    began, seconds, first_step = time.perf_counter(), max(deadline.left, 1e-9), counter[0]
    progress = stride = 0.0
    while progress < 1:
        yield progress, progress + stride, int(min(_SLICE_STEPS, steps / _FEWEST_SLICES + 1))
        worked = float(counter[0] - first_step) / max(steps, 1)
        reached = max(worked, (time.perf_counter() - began) / seconds)
        progress, stride = reached, reached - progress
