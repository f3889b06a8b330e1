"""Save a line's events and published plans as a line folder and a recording."""

import gzip
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from math import inf
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import BinaryIO

import orjson

from linemend._files.line.folder import write_line_folder
from linemend._files.output.writing import growing
from linemend._files.recordings.recording import packed_if_named
from models.errors import InputError
from models.line import Line
from models.live.evidence.commands import AMENDING
from models.messages import RecoveryPlan
from models.publication import from_parts
from models.schedule import Schedule
from models.telemetry.events import (
    Event,
    LineCommand,
    MachineState,
    PlannedDown,
    Row,
    SchedulePart,
    Withdrawal,
)
from models.times import from_rfc3339


class Recorder:
    """Writes nothing until an event is in range, so an empty range leaves no folder behind."""

    def __init__(
        self, path: Path, line: Line, schedule: Schedule, start: float | None, until: float | None
    ) -> None:
        self.path = path
        self.events = 0
        self.plans = 0
        self.plans_path = path.with_name(path.name.replace("events", "plans"))
        self.published: str | None = None
        """The digest of the folder's schedule, if it came from the topic."""
        self.past_the_end = False
        self._line, self._schedule = line, schedule
        self._start, self._until = start or -inf, until or inf
        self._parts: dict[str, dict[int, SchedulePart]] = {}
        self._earlier = _Earlier()
        self._time = -inf
        self._file: BinaryIO | gzip.GzipFile | None = None
        self._plans_file: BinaryIO | gzip.GzipFile | None = None
        self._earlier_plans: dict[str, RecoveryPlan] = {}
        """By operation: the latest from before the range."""
        self._unwritten_plans: list[RecoveryPlan] = []
        self._open = ExitStack()

    def add(self, events: Iterable[Event]) -> None:
        """Flushes at the end, so that even a killed recorder leaves a readable file."""
        for event in events:
            if isinstance(event, SchedulePart):
                self._add_part(event)
                continue
            self.past_the_end = event.time > self._until
            if event.time < self._start:
                self._earlier.note(event)
                if self._file is not None and _corrects(event):  # what was carried in may have been wrong
                    self._write(event)
            elif not self.past_the_end:
                self._time = event.time
                self._write(event)
        if self._file is not None:
            self._file.flush()

    def add_plans(self, plans: Iterable[RecoveryPlan]) -> None:
        """They have a file of their own, which begins with those in force when the range does."""
        for plan in plans:
            if (time := from_rfc3339(plan["time"])) < self._start:
                self._earlier_plans[plan["operation"]] = plan
            elif time <= self._until:
                self._unwritten_plans.append(plan)
        if self._unwritten_plans:
            self._write_plans()

    def close(self) -> None:
        with self._open:
            self._write_plans()

    def _write_plans(self) -> None:
        plans = [*sorted(self._earlier_plans.values(), key=itemgetter("time")), *self._unwritten_plans]
        if self._file is None or not plans:
            return
        self._plans_file = self._plans_file or self._create(self.plans_path)
        for plan in plans:
            self._plans_file.write(orjson.dumps(plan, option=orjson.OPT_APPEND_NEWLINE))
        self._plans_file.flush()
        self.plans += len(plans)
        self._earlier_plans, self._unwritten_plans = {}, []

    def _create(self, path: Path) -> BinaryIO | gzip.GzipFile:
        return self._open.enter_context(packed_if_named(path, self._open.enter_context(growing(path))))

    def _add_part(self, part: SchedulePart) -> None:
        """A schedule from before the range goes in the folder, and a later one in the recording."""
        if self.past_the_end:
            return
        if self._file is not None:
            self._write(replace(part, time=self._time))
            return
        parts = self._parts.setdefault(part.schedule, {})
        parts[part.part] = part
        if len(parts) == part.parts:
            del self._parts[part.schedule]
            with suppress(InputError):  # the workers refused it too
                self._schedule = from_parts(self._line, [parts[number] for number in sorted(parts)])
                self.published = part.schedule

    def _write(self, event: Event) -> None:
        pending: list[Event] = [event]
        if self._file is None:
            write_line_folder(self.path.parent, self._line, self._schedule)
            self._file = self._create(self.path)
            begun = [
                replace(part, time=event.time) for parts in self._parts.values() for part in parts.values()
            ]
            pending = [*self._earlier.in_force(self._start, self._schedule), *begun, event]
        for item in pending:
            self._file.write(orjson.dumps(item.to_message(), option=orjson.OPT_APPEND_NEWLINE))
            self.events += 1


class _Earlier:
    """What came before the range. Its downtimes, closed periods and commands in force are carried into it."""

    def __init__(self) -> None:
        self._down: dict[str, list[MachineState]] = {}
        self._announced: dict[tuple[str, float], PlannedDown] = {}
        self._commands: dict[str, list[LineCommand]] = {}
        self._rows: dict[object, tuple[Row, bool]] = {}
        """The latest version of each row about a machine, and whether it stands."""

    def note(self, event: Event) -> None:
        if isinstance(event, MachineState | PlannedDown | Withdrawal) and (row := event.row):
            name = (row.table, row.id) if row.id else _subject(row)
            known = self._rows.get(name)
            if known is None or _version(row) >= _version(known[0]):
                self._rows[name] = row, not isinstance(event, Withdrawal)
        elif isinstance(event, LineCommand):
            commands = self._commands.setdefault(event.lot, [])
            kept = [each for each in commands if each.command in AMENDING]
            commands[:] = kept if event.command == "clear" else [*commands, event]
        elif isinstance(event, MachineState | PlannedDown):
            self._take(event)

    def in_force(self, start: float, schedule: Schedule) -> list[Event]:
        """Call it once."""
        carried: list[Event] = []
        told = [
            replace(event, row=row)
            for row, stands in self._rows.values()
            for event in row.events
            if stands and event.time < start and isinstance(event, MachineState | PlannedDown)
        ]
        for event in sorted(told, key=attrgetter("time")):
            if isinstance(event, PlannedDown) or not (event.row and event.row.is_period):
                self._take(event)
            elif (event.row.end or inf) >= start:  # it ends by itself, whatever the machine's other rows say
                carried.append(event)
        carried += [report for reports in self._down.values() for report in reports]
        carried += [closed for closed in self._announced.values() if closed.end > max(closed.start, start)]
        for lot, commands in self._commands.items():
            if lot in schedule.routes or any(each.command == "add" for each in commands):
                carried += commands
        return sorted(carried, key=attrgetter("time"))

    def _take(self, event: MachineState | PlannedDown) -> None:
        if isinstance(event, PlannedDown):
            self._announced[event.machine, event.start] = event
        elif event.state == "up":
            self._down.pop(event.machine, None)
        else:
            reports = self._down.setdefault(event.machine, [])
            if not reports or event.expected_up is not None:
                reports[1:] = [event]


def _subject(row: Row) -> object:
    return row.opening and (row.opening.machine, row.opening.time)


def _version(row: Row) -> tuple[float, ...]:
    return row.changed, row.sequence, row.stamp, row.place


def _corrects(event: Event) -> bool:
    row = getattr(event, "row", None)
    return isinstance(event, Withdrawal) or (row is not None and row.is_update)
