"""Rows with a start and an end, put together: downtimes that overlap, and a lot's run in several pieces."""

import math
from collections import defaultdict
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from models.line import Line
from models.parsing.names import shown
from models.schedule import Schedule
from models.telemetry.events import Event, LotMove, MachineState, PlannedDown
from models.telemetry.remarks import Warn

_UNFINISHED_SHARE = 0.75
"""A piece shorter than this share of the process time left work to do."""
_ONE_RUN_SHARE = 1.5
"""Pieces that add up to less than this are nearer to one run than to two."""


class _Downtime(NamedTuple):
    source: str
    down: MachineState
    up: MachineState | None
    is_scheduled: bool


@dataclass
class _Machine:
    last: _Downtime | None = None
    """Of the rows in force, the one that ends last."""
    open_since: float | None = None
    """A stop with no end is in force."""
    open_row: str | None = None
    ended: MachineState | None = None


class _Run(NamedTuple):
    finish: LotMove
    minutes: float
    """Of this piece and those before it."""


class Periods:
    """Shared by all the recordings that are read together."""

    def __init__(self, line: Line, schedule: Schedule | None, warn: Warn) -> None:
        self._line, self._schedule, self._warn = line, schedule, warn
        self._downtimes: dict[int, _Downtime] = {}
        """By the identity of each event that is still to come."""
        self._machines: dict[str, _Machine] = defaultdict(_Machine)
        self._new_runs: list[tuple[LotMove, LotMove | None]] = []
        self._runs: dict[str, _Run] = {}

    def add_downtime(
        self, source: str, down: MachineState, up: MachineState | None, is_scheduled: bool
    ) -> None:
        downtime = _Downtime(source, down, up, is_scheduled)
        self._downtimes |= {id(event): downtime for event in (down, up) if event}

    def add_run(self, start: LotMove, finish: LotMove | None) -> None:
        self._new_runs.append((start, finish))

    def joined(self, events: list[Event]) -> list[Event]:
        """`events` are the next ones, in the order of their times."""
        for start, finish in sorted(self._new_runs, key=lambda run: run[0].time):
            self._join(start, finish)
        self._new_runs.clear()
        if not (self._downtimes and events):
            return events
        announced = self._announcements(events)
        dropped = {
            id(other) for event in events if isinstance(event, MachineState) for other in self._take(event)
        }
        kept = [event for event in events if id(event) not in dropped]
        return sorted(announced + kept, key=attrgetter("time")) if announced else kept

    def _announcements(self, events: list[Event]) -> list[Event]:
        """The plant knew of a scheduled downtime before it began, so the plans may too."""
        line, announced = self._line, list[Event]()
        for event in events:
            row = self._downtimes.get(id(event))
            if row and row.is_scheduled and row.up and event is row.down:
                down, end = row.down, row.up.time
                down.expected_up = down.expected_up or (end if end > down.time else None)
                time = max(events[0].time, down.time - line.horizon_minutes)
                if end - down.time >= line.long_failure_minutes and time < down.time:
                    announced.append(PlannedDown(line.id, time, down.machine, down.time, end))
        return announced

    def _take(self, event: MachineState) -> list[MachineState]:
        """The events that this one shows to be untrue or needless, which may include itself."""
        machine, row = self._machines[event.machine], self._downtimes.pop(id(event), None)
        if row and event is row.up:
            return [] if self._ends(machine, row) else [event]
        # One state follows another with no gap, and the machine was not up in between.
        dropped = [machine.ended] if machine.ended and machine.ended.time == event.time else []
        if event.state == "up":
            self._machines[event.machine] = _Machine()
        elif row is None or row.up is None:
            if machine.open_since is None:
                machine.open_since, machine.open_row = event.time, row.source if row else None
        elif machine.last and machine.last.up and row.up.time <= machine.last.up.time:
            dropped.append(event)
        else:
            machine.last = row
        return dropped

    def _ends(self, machine: _Machine, row: _Downtime) -> bool:
        if row is not machine.last:
            return False
        machine.last = None
        if machine.open_since is not None:
            # A row that begins during the usual repair is part of it. A much later one shows a forgotten end.
            if row.down.time - machine.open_since < self._line.default_repair_minutes:
                return False
            if machine.open_row:
                self._warn(
                    f"{machine.open_row}: the downtime of {shown(row.down.machine)} has no end, so it is "
                    "taken to last until the end of the next one; fill in its end"
                )
        machine.open_since, machine.ended = None, row.up
        return True

    def _join(self, start: LotMove, finish: LotMove | None) -> None:
        """A further piece of the same run turns the finish before it into a pause."""
        minutes = finish.time - start.time if finish else math.inf
        before = self._runs.pop(start.lot, None)
        if before and self._goes_on(before, start, minutes):
            before.finish.move, start.move = "pause", "resume"
            minutes += before.minutes
        if finish:
            self._runs[start.lot] = _Run(finish, minutes)

    def _goes_on(self, before: _Run, start: LotMove, minutes: float) -> bool:
        place = attrgetter("operation", "machine", "visit", "quantity")
        if self._schedule is None or place(before.finish) != place(start) or before.finish.time > start.time:
            return False
        for step in self._schedule.routes.get(start.lot, ()):
            if step.operation == start.operation or (
                start.operation is None and start.machine in step.process
            ):
                if start.quantity and step.quantity and start.quantity < step.quantity:
                    return False  # each row is a part of the lot, and they add up by their units
                usual = step.process.get(start.machine or "", step.process[step.machine])
                return (
                    before.minutes < usual * _UNFINISHED_SHARE
                    or before.minutes + minutes < usual * _ONE_RUN_SHARE
                )
        return False
