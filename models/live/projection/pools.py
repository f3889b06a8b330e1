"""Things of which there are only so many: a station's places, shared tools, and crews.

Runs claim them in order of rank, and each takes the first gap that the runs before it have left.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import inf
from operator import attrgetter
from typing import NamedTuple

from models.closures import fit_run
from models.live.evidence.pools import back_at
from models.live.projection.runs import Run
from models.live.state import LineState
from models.times import EPSILON

_RANK = attrgetter("rank")
_CREW_MEMORY_MINUTES = 240.0  # a machine that is idle for longer than this finds a time to be converted


class Use(NamedTuple):
    start: float
    finish: float
    holder: str
    units: int = 1


@dataclass(slots=True, eq=False)
class Pool:
    id: str
    count: int
    crew: bool = False
    """It is held for a conversion, and not for a run."""
    out: tuple[Use, ...] = ()
    users: list[Run] = field(default_factory=list)
    """In order of rank."""
    _uses: dict[Run, tuple[Use, ...]] = field(default_factory=dict)
    """Of each user and of those before it, as far as later ones can meet them."""

    def join(self, run: Run) -> None:
        insort(self.users, run, key=_RANK)
        self._uses[run] = self._before(run)

    def leave(self, run: Run) -> Run | None:
        """Returns the next user."""
        self.users.remove(run)
        del self._uses[run]
        return self._next(run)

    def claim(self, run: Run) -> Run | None:
        """Note the run's present times. Returns the next user, if that changes anything for it."""
        if self.crew:
            use = Use(run.converts_at, run.converts_at + run.conversion * (not run.under_way), holder(run))
        else:
            use = Use(run.start, run.finish, holder(run), self.units(run))
        over = run.rank[0] - _CREW_MEMORY_MINUTES * self.crew
        uses = tuple(sorted(one for one in {*self._before(run), use} if one.finish > max(over, one.start)))
        known, self._uses[run] = self._uses[run], uses
        return None if uses == known else self._next(run)

    def units(self, run: Run) -> int:
        return max((run.step.resources or ()).count(self.id), 1)

    def first_gap(self, run: Run, start: float, minutes: float, units: int = 1) -> float:
        """The earliest time from `start` at which `units` stay free for so long."""
        uses = [use for use in self._before(run) if use.finish > start + EPSILON]
        room = max(self.count - units, 0)
        for time in sorted({start, *(use.finish for use in uses)}):
            met = [
                use for use in uses if use.finish > time + EPSILON and use.start < time + minutes - EPSILON
            ]
            if all(_held(met, max(use.start, time)) <= room for use in met):
                return time
        raise AssertionError("a pool is free after its last use")

    def _before(self, run: Run) -> tuple[Use, ...]:
        place = bisect_left(self.users, run.rank, key=_RANK)
        return self._uses[self.users[place - 1]] if place else self.out

    def _next(self, run: Run) -> Run | None:
        place = bisect_right(self.users, run.rank, key=_RANK)
        return self.users[place] if place < len(self.users) else None


class Pools:
    def __init__(self, state: LineState) -> None:
        self._declared = state.line.resources
        self.resources = {
            each.id: Pool(each.id, each.count, each.during == "conversion", _out(state, each.id))
            for each in self._declared
        }
        self._stations = {name: Pool(name, places) for name, places in state.line.places.items()}

    def needed_by(self, run: Run) -> tuple[Pool, ...]:
        names = [each.id for each in self._declared if run.step.operation in each.operations]
        names += dict.fromkeys(run.step.resources or ())
        pools = [self.resources[name] for name in names if name in self.resources]
        return (*pools, self._stations[run.machine]) if run.machine in self._stations else tuple(pools)


def holder(run: Run) -> str:
    """A load's lots share their units."""
    return run.machine if run.queue.capacity > 1 else f"{run.track.lot} on {run.machine}"


def converted_at(load: Sequence[Run], run: Run, free: float) -> float:
    """When the machine, which is free from `free`, is ready for `run`, given the crews that it needs."""
    crews, start = [pool for pool in run.pools if pool.crew], free
    while run.conversion and crews:
        later, pool = max(
            ((pool.first_gap(load[0], start, run.conversion), pool) for pool in crews), key=_time
        )
        if later <= start:
            break
        start, run.waits_for = later, pool.id
    run.converts_at = start
    return start + run.conversion


def fit(load: Sequence[Run], start: float, minutes: float) -> tuple[float, float]:
    """The first start and finish at which the machine is open and every pool has room."""
    needs: Counter[Pool] = Counter()
    for run in load:
        needs |= Counter({pool: pool.units(run) for pool in run.pools if not pool.crew})
    while True:
        start, finish = fit_run(load[0].queue.closed, start, minutes)
        gaps = (
            (pool.first_gap(load[0], start, finish - start, units), pool) for pool, units in needs.items()
        )
        later, pool = max(gaps, key=_time, default=(start, None))
        if pool is None or later <= start:
            return start, finish
        start = later
        for run in load:
            run.waits_for = pool.id


def _time(gap: tuple[float, Pool | None]) -> float:
    return gap[0]


def _held(uses: Iterable[Use], time: float) -> int:
    return sum(use.units for use in uses if use.start <= time + EPSILON < use.finish)


def _out(state: LineState, resource: str) -> tuple[Use, ...]:
    return tuple(Use(-inf, back, f"unit {unit}") for unit, back in enumerate(back_at(state, resource)))
