"""Prove how many lots a failure must spoil under any plan, independently of the solvers.

The search keeps only the lots whose deadlines the past has already fixed, lets every other lot stand aside,
takes each operation alone, and lets an oven start any number of loads. Each of these only makes the task
easier, so where it finds no way, none exists. It assumes that no conversion is shortened by running a lot in
between.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import NamedTuple

from models.closures import finish_after, paused_minutes
from models.line import Line
from models.schedule import Schedule, ScheduledStep
from simfeed.floor.failures import Failure
from simfeed.floor.opening import first_opening, periods_ahead
from simfeed.outcomes import TOLERANCE_MINUTES

_MOST_STATES = 200_000


class Doom(NamedTuple):
    lots: list[str]
    lost: int
    """At least this many of `lots` break a window."""


class _MachineState(NamedTuple):
    free: float
    tool: str | None
    converting_to: str | None = None
    """The group for which it has been converting since it came free."""


_Machines = tuple[_MachineState, ...]


@dataclass(frozen=True)
class _Urgent:
    step: ScheduledStep
    ready: float
    deadline: float


class _GaveUpError(Exception):
    pass


def doomed_lots(line: Line, schedule: Schedule, failure: Failure) -> Doom | None:
    """What must be lost when `failure` strikes a floor that was on its master schedule. None if no proof."""
    urgent = sorted(_urgent_lots(schedule, failure), key=lambda lot: lot.deadline)
    dooms = []
    for operation in line.operations_of[failure.machine]:
        names = line.operation(operation).machines
        search = _Search(line, schedule, names, failure.start)
        machines = tuple(_state(line, schedule, name, failure) for name in names)
        dooms.append(search.doom([lot for lot in urgent if lot.step.operation == operation], machines))
    lost = sum(doom.lost for doom in dooms)
    return Doom([lot for doom in dooms for lot in doom.lots], lost) if lost else None


def _urgent_lots(schedule: Schedule, failure: Failure) -> list[_Urgent]:
    """Each lot once, at the step with its earliest fixed deadline."""
    now, urgent = failure.start, []
    for lot in schedule.lots_between(now, now):
        fixed = []
        for each in schedule.windows(lot):
            opening, step, opened = each.opening, each.closing, schedule.run_finish(each.opening)
            interrupted = opening.machine == failure.machine and opened > now
            if opening.start < now <= step.start and not interrupted and not schedule.overlap(step):
                direct = step.ready is None and opening in schedule.before(step)
                ready = max(now, opened + schedule.min_wait(step)) if direct else now
                fixed.append(_Urgent(step, ready, opened + each.window.max_minutes + TOLERANCE_MINUTES))
        if fixed:
            urgent.append(min(fixed, key=lambda each: each.deadline))
    return urgent


def _state(line: Line, schedule: Schedule, machine: str, failure: Failure) -> _MachineState:
    now, loads = failure.start, schedule.loads.get(machine, [])
    begun = [load for load in loads if load[0].start < now]
    free = schedule.run_finish(begun[-1][0]) if begun else -inf
    tool = begun[-1][-1].group if begun else None
    if machine != failure.machine:
        return _MachineState(free, tool, loads[len(begun)][0].group if len(begun) < len(loads) else None)
    if free <= now:
        return _MachineState(failure.end, tool)
    left = free - now - paused_minutes(now, free, line.closed_periods(machine, now, free))
    stops = periods_ahead(partial(line.closed_periods, machine), failure.end, left)
    return _MachineState(finish_after(failure.end, left, (replace(p, pause=True) for p in stops)), tool)


class _Search:
    """Tries every assignment and order, each lot as early as it can go."""

    def __init__(self, line: Line, schedule: Schedule, names: tuple[str, ...], now: float) -> None:
        self._line, self._schedule, self._names, self._now = line, schedule, names, now
        self._lots: list[_Urgent] = []
        self._dead_ends: set[tuple[frozenset[int], _Machines, int]] = set()

    def doom(self, lots: list[_Urgent], machines: _Machines) -> Doom:
        """Takes the lots in turn: each one more costs at most one more loss."""
        self._lots, doom = lots, Doom([], 0)
        try:
            for count in range(1, len(lots) + 1):
                if not self._can_start(frozenset(range(count)), machines, doom.lost):
                    doom = Doom([lot.step.lot for lot in lots[:count]], doom.lost + 1)
        except _GaveUpError:
            pass
        return doom

    def _can_start(self, waiting: frozenset[int], machines: _Machines, spare: int) -> bool:
        """Whether all but `spare` of the waiting lots can start in time."""
        if len(waiting) <= spare:
            return True
        if (waiting, machines, spare) in self._dead_ends:
            return False
        if len(self._dead_ends) > _MOST_STATES:
            raise _GaveUpError
        options = {index: self._placements(self._lots[index], machines) for index in sorted(waiting)}
        if sum(not ways for ways in options.values()) <= spare and any(
            self._can_start(waiting - {index}, after, spare)
            for index, ways in options.items()
            for after in ways
        ):
            return True
        self._dead_ends.add((waiting, machines, spare))
        return False

    def _placements(self, lot: _Urgent, machines: _Machines) -> list[_Machines]:
        """The machines' states after each way of running the lot next, in time."""
        step, ways = lot.step, []
        for place, (name, state) in enumerate(zip(self._names, machines, strict=True)):
            if name not in step.process:
                continue
            since = state.free if state.converting_to == step.group else max(state.free, self._now)
            converted = since + self._schedule.conversion(step.operation, name, state.tool, step.group)
            closed = partial(self._line.closed_periods, name)
            start = first_opening(closed, max(lot.ready, converted), step.process[name])
            if start <= lot.deadline:
                alone = self._line.capacity(name) == 1
                after = _MachineState(start + step.process[name], step.group) if alone else state
                ways.append((*machines[:place], after, *machines[place + 1 :]))
        return ways
