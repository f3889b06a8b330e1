"""Prove that no plan could have kept every window after a failure, independently of the solvers.

The search keeps only the lots whose deadlines the past has already fixed, lets every other lot stand aside,
and counts a conversion from the moment its machine fell idle. Each of these only makes the task easier, so
where it finds no way, none exists. It assumes that no conversion is shortened by running a lot in between.
"""

from dataclasses import dataclass
from math import inf

from models.line import Line
from models.schedule import Schedule, Step
from simfeed.failures import Failure
from simfeed.outcomes import TOLERANCE_MINUTES

_MOST_STATES = 200_000

_Machines = tuple[tuple[float, str | None], ...]
"""When each machine is free, and its tool."""


@dataclass(frozen=True)
class _Urgent:
    step: Step
    ready: float
    deadline: float


class _GaveUpError(Exception):
    pass


def doomed_lots(line: Line, schedule: Schedule, failure: Failure) -> list[str] | None:
    """Lots that cannot all start in time, when `failure` strikes a floor that was on its master schedule.

    None means that no proof was found.
    """
    operation = line.operation(line.operation_of[failure.machine])
    urgent = sorted(_urgent_lots(line, schedule, operation.id, failure.start), key=lambda lot: lot.deadline)
    machines = tuple(_state(schedule, machine, failure) for machine in operation.machines)
    search = _Search(schedule, operation.machines, urgent)
    try:
        for count in range(1, len(urgent) + 1):
            if not search.can_start(frozenset(range(count)), machines):
                return [lot.step.lot for lot in urgent[:count]]
    except _GaveUpError:
        pass
    return None


def _urgent_lots(line: Line, schedule: Schedule, operation: str, now: float) -> list[_Urgent]:
    lots = []
    for lot in schedule.lots_between(now, now):
        step = schedule.step(lot, operation)
        if step is None or step.start < now:
            continue
        ready, deadline = now, inf
        for window in line.windows:
            opener = schedule.step(lot, window.from_operation)
            if (
                window.to_operation == operation
                and window.covers(step.group)
                and opener
                and opener.start < now
            ):
                opened = opener.start + opener.process[opener.machine]
                ready = max(ready, opened + line.operation(opener.operation).transfer_minutes)
                deadline = min(deadline, opened + window.max_minutes + TOLERANCE_MINUTES)
        if deadline < inf:
            lots.append(_Urgent(step, ready, deadline))
    return lots


def _state(schedule: Schedule, machine: str, failure: Failure) -> tuple[float, str | None]:
    free, tool = -inf, None
    for step in schedule.steps:
        if step.machine == machine and step.start < failure.start:
            free, tool = step.start + step.process[machine], step.group
    if machine == failure.machine:
        free = max(free, failure.start) + failure.minutes
    return free, tool


class _Search:
    """Tries every assignment and order, each lot as early as it can go."""

    def __init__(self, schedule: Schedule, names: tuple[str, ...], lots: list[_Urgent]) -> None:
        self._schedule, self._names, self._lots = schedule, names, lots
        self._dead_ends: set[tuple[frozenset[int], _Machines]] = set()

    def can_start(self, waiting: frozenset[int], machines: _Machines) -> bool:
        if not waiting:
            return True
        if (waiting, machines) in self._dead_ends:
            return False
        if len(self._dead_ends) > _MOST_STATES:
            raise _GaveUpError
        options = {index: self._placements(self._lots[index], machines) for index in sorted(waiting)}
        if all(options.values()) and any(
            self.can_start(waiting - {index}, after) for index, ways in options.items() for after in ways
        ):
            return True
        self._dead_ends.add((waiting, machines))
        return False

    def _placements(self, lot: _Urgent, machines: _Machines) -> list[_Machines]:
        """The machines' states after each way of running the lot next, in time."""
        step, ways = lot.step, []
        for place, (name, (free, tool)) in enumerate(zip(self._names, machines, strict=True)):
            if name in step.process:
                start = max(
                    lot.ready, free + self._schedule.conversion(step.operation, name, tool, step.group)
                )
                if start <= lot.deadline:
                    state = start + step.process[name], step.group
                    ways.append((*machines[:place], state, *machines[place + 1 :]))
        return ways
