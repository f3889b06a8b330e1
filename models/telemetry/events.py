"""Decoded telemetry. Every event names a known line, and known machines and operations of it."""

from dataclasses import dataclass
from typing import Any, Literal

from models.times import rfc3339

MACHINE_STATE = "machine-state"
LOT_MOVE = "lot-move"
MASTER_SCHEDULE = "master-schedule"

Move = Literal["arrive", "start", "finish", "hold", "release", "scrap"]


@dataclass(slots=True)
class MachineState:
    line: str
    time: float
    machine: str
    state: Literal["up", "down"]
    expected_up: float | None = None

    def to_message(self) -> dict[str, Any]:
        message = _message(MACHINE_STATE, self.line, self.time, machine=self.machine, state=self.state)
        if self.expected_up is not None:
            message["expected_up"] = rfc3339(self.expected_up)
        return message


@dataclass(slots=True)
class LotMove:
    line: str
    time: float
    lot: str
    operation: str | None
    """May be None for `hold`, `release` and `scrap`, which concern the whole lot."""
    move: Move
    machine: str | None = None

    def to_message(self) -> dict[str, Any]:
        message = _message(LOT_MOVE, self.line, self.time, lot=self.lot)
        fields = {"operation": self.operation, "move": self.move, "machine": self.machine}
        return message | {name: value for name, value in fields.items() if value is not None}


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


Event = MachineState | LotMove | SchedulePart

_KINDS = {MachineState: MACHINE_STATE, LotMove: LOT_MOVE, SchedulePart: MASTER_SCHEDULE}


def kind_of(event: Event) -> str:
    return _KINDS[type(event)]


def _message(kind: str, line: str, time: float, **fields: Any) -> dict[str, Any]:
    return {"type": kind, "line": line, "time": rfc3339(time), **fields}
