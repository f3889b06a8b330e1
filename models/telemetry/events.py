"""Decoded telemetry. Every event names a known line, and known machines and operations of it."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from models.times import rfc3339

MACHINE_STATE = "machine-state"
LOT_MOVE = "lot-move"
MASTER_SCHEDULE = "master-schedule"
LINE_COMMAND = "line-command"
PLANNED_DOWN = "planned-down"
NO_END = 1e12
"""Stands for the end, or the length, of a row that is still open. JSON has no infinity."""
ROW, WITHDRAWN = "linemend_row", "withdrawn"

Move = Literal[
    "arrive",
    "start",
    "finish",
    "hold",
    "release",
    "scrap",
    "abort",
    "pause",
    "resume",
    "split",
    "merge",
    "store",
    "retrieve",
]
STEP_MOVES: tuple[Move, ...] = ("arrive", "start", "finish")
"""The moves that always name an operation or a machine."""
Command = Literal["pin", "bar", "weight", "clear", "add", "ship", "cancel", "hold", "release"]


@dataclass(slots=True)
class Row:
    """One version of a record that a later one may replace. Each of its events carries it whole."""

    events: "tuple[MachineState | PlannedDown | LotMove, ...]"
    """All that it says, in time order."""
    is_period: bool = False
    """A run or a downtime, with a start and a place for an end."""
    id: str | None = None
    source: str = ""
    place: int = 0
    """Its line or offset in `source`."""
    stamp: float = 0.0
    """When it was sent, or how new its export is. It orders the versions from different sources."""
    table: str = ""
    changed: float = 0.0
    """When the database changed it, if a change feed tells."""
    sequence: int = 0
    is_update: bool = False
    follows: bool = False
    """Its source has given an earlier version, though sorting by time may put that after it."""
    before: "tuple[MachineState | PlannedDown | LotMove, ...]" = ()
    """What it said until now, if a change feed tells."""
    next_piece: float = 0.0
    """The minutes of the lot's next row at the same step, which only a recording can know."""
    key: str = ""
    """What the line that has taken it knows it by."""

    @property
    def opening(self) -> "MachineState | PlannedDown | LotMove | None":
        """The start of a period. Of any other row, its main event."""
        moves = [event for event in self.events if isinstance(event, LotMove)]
        if not self.is_period:
            return next(reversed(moves or self.events), None)
        if moves:
            return next((move for move in moves if move.move == "start"), moves[0])
        return next((event for event in self.events if isinstance(event, MachineState)), None)

    @property
    def end(self) -> float | None:
        """Of a period."""
        last = self.events[-1] if self.is_period and self.events else None
        if isinstance(last, LotMove):
            return last.time if last.move == "finish" else None
        return last.time if isinstance(last, MachineState) and last.state == "up" else None

    def to_message(self) -> dict[str, Any]:
        given = {each.name: value for each in fields(self) if (value := getattr(self, each.name))}
        for name in given.keys() & {"events", "before"}:
            given[name] = [event.to_message() for event in given[name]]
        return given


@dataclass(slots=True)
class MachineState:
    line: str
    time: float
    machine: str
    state: Literal["up", "down"]
    expected_up: float | None = None
    reason: str | None = None
    """Tells a machine's faults apart."""
    row: Row | None = field(default=None, compare=False, repr=False)

    def to_message(self) -> dict[str, Any]:
        return _message(
            MACHINE_STATE,
            self.line,
            self.time,
            self.row,
            machine=self.machine,
            state=self.state,
            expected_up=_written(self.expected_up),
            reason=self.reason,
        )


@dataclass(slots=True)
class PlannedDown:
    """Announces a closed period. The same `start` again revises it, and an `end` equal to it cancels it."""

    line: str
    time: float
    machine: str
    start: float
    end: float
    row: Row | None = field(default=None, compare=False, repr=False)

    def to_message(self) -> dict[str, Any]:
        message = _message(
            MACHINE_STATE, self.line, self.time, self.row, machine=self.machine, state=PLANNED_DOWN
        )
        return message | {"from": rfc3339(self.start), "expected_up": rfc3339(self.end)}


@dataclass(slots=True)
class LotMove:
    line: str
    time: float
    lot: str
    operation: str | None
    """Without one, the move concerns the lot wherever it is, or its next step on `machine`."""
    move: Move
    machine: str | None = None
    visit: int | None = None
    """Counts from 1. Without it, the visit follows from the lot's progress."""
    into: tuple[str, ...] = ()
    """The lots that a `split` or `merge` makes. It may hold `lot` itself, which then goes on too."""
    quantity: float | None = None
    """Units, never negative."""
    reason: str | None = None
    """Of a `hold` or `release`."""
    until: float | None = None
    """When a `hold` is expected to end."""
    group: str | None = None
    """Tells the route of a lot that the schedule does not have."""
    row: Row | None = field(default=None, compare=False, repr=False)

    def to_message(self) -> dict[str, Any]:
        return _message(
            LOT_MOVE,
            self.line,
            self.time,
            self.row,
            lot=self.lot,
            operation=self.operation,
            move=self.move,
            machine=self.machine,
            visit=self.visit,
            into=list(self.into) or None,
            quantity=self.quantity,
            reason=self.reason,
            until=_written(self.until),
            group=self.group,
        )


@dataclass(slots=True)
class Withdrawal:
    """A row was deleted or made void."""

    line: str
    time: float
    row: Row
    topic: str | None = None

    def to_message(self) -> dict[str, Any]:
        return _message(kind_of(self), self.line, self.time, self.row) | {WITHDRAWN: True}


@dataclass(slots=True)
class LineCommand:
    """What a person asks of the plans for one lot."""

    line: str
    time: float
    by: str
    command: Command
    lot: str
    operation: str | None = None
    """Given for `pin`. For `add`, the lot's next one."""
    visit: int | None = None
    machine: str | None = None
    """Given for `pin` and `bar`."""
    weight: float | None = None
    """Given for `weight`."""
    note: str | None = None
    group: str | None = None
    """Given for `add`, which may have the four below too."""
    ready: float | None = None
    ship_date: float | None = None
    """Given for `ship`."""
    order: str | None = None
    quantity: float | None = None
    preview: str | None = None
    """The token of the preview that was confirmed."""
    promise: str | None = None
    """That preview's plan, packed. Only the line log carries it."""
    until: float | None = None
    """When a `hold` is expected to end."""

    def to_message(self) -> dict[str, Any]:
        return _message(
            LINE_COMMAND,
            self.line,
            self.time,
            by=self.by,
            command=self.command,
            lot=self.lot,
            operation=self.operation,
            visit=self.visit,
            machine=self.machine,
            weight=self.weight,
            note=self.note,
            group=self.group,
            ready=_written(self.ready),
            ship_date=_written(self.ship_date),
            order=self.order,
            quantity=self.quantity,
            preview=self.preview,
            until=_written(self.until),
        )


@dataclass(slots=True)
class SchedulePart:
    """One piece of a published master schedule. Its time orders it among events and moves no clock."""

    line: str
    time: float
    schedule: str
    """The digest of the whole."""
    part: int
    """Counts from 0."""
    parts: int
    data: str
    published: float = 0.0
    """When it was published. An older publication never replaces a newer one."""

    def to_message(self) -> dict[str, Any]:
        message = _message(MASTER_SCHEDULE, self.line, self.time, version=1, schedule=self.schedule)
        return message | {
            "published": rfc3339(self.published),
            "part": self.part,
            "parts": self.parts,
            "data": self.data,
        }


@dataclass(slots=True)
class Tick:
    """Moves a line's clock when its topics are silent."""

    line: str
    time: float


@dataclass(slots=True)
class Rejected:
    """Input that is not an event. It becomes a dead letter."""

    reason: str
    source: str
    """Where it came from: `events.jsonl:12`, or `lot-move[0]@345`."""
    input: str


Told = MachineState | PlannedDown | LotMove
"""What a plant's row can say."""
Event = MachineState | PlannedDown | LotMove | Withdrawal | LineCommand | SchedulePart

_KINDS = {
    MachineState: MACHINE_STATE,
    PlannedDown: MACHINE_STATE,
    LotMove: LOT_MOVE,
    LineCommand: LINE_COMMAND,
    SchedulePart: MASTER_SCHEDULE,
}


def kind_of(event: Event) -> str:
    if type(event) is Withdrawal:
        return event.topic or (kind_of(event.row.events[-1]) if event.row.events else MACHINE_STATE)
    return _KINDS[type(event)]


def _written(time: float | None) -> str | None:
    return None if time is None else rfc3339(time)


def _message(kind: str, line: str, time: float, row: Row | None = None, /, **values: Any) -> dict[str, Any]:
    given = {name: value for name, value in values.items() if value is not None}
    if row is not None:
        given[ROW] = row.to_message()
    return {"type": kind, "line": line, "time": rfc3339(time), **given}
