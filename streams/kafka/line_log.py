"""The worker's own messages. The line log puts each line's input, ticks and answers in one order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any, TypeVar

import orjson
from kafka.partitioner.default import murmur2
from pydantic import TypeAdapter

from models.live.planning.requests import Arrivals, Solved
from models.live.state import Proposal
from models.live.storage import TABLE_VERSION, check_version
from models.telemetry.events import (
    LINE_COMMAND,
    LOT_MOVE,
    MACHINE_STATE,
    MASTER_SCHEDULE,
    PLANNED_DOWN,
    Event,
    LineCommand,
    LotMove,
    MachineState,
    PlannedDown,
    Row,
    SchedulePart,
    Tick,
    Withdrawal,
)
from streams.handlers import Input
from streams.kafka.intake.reorder import Received
from streams.kafka.intake.repeats import Origin

T = TypeVar("T")
_MOST_EVENTS = 400

_EVENT_KINDS: dict[str, type[Event | Tick]] = {
    MACHINE_STATE: MachineState,
    LOT_MOVE: LotMove,
    MASTER_SCHEDULE: SchedulePart,
    PLANNED_DOWN: PlannedDown,
    LINE_COMMAND: LineCommand,
    "tick": Tick,
}
# These go beside the events, where an earlier release does not look. It takes a withdrawal for a tick.
_BESIDE: dict[type, tuple[str, ...]] = {
    MachineState: ("reason", "row"),
    PlannedDown: ("row",),
    LotMove: ("row",),
    Withdrawal: ("row", "topic"),
}
_WRITTEN = {
    kind: [each for each in fields(kind) if each.name not in _BESIDE.get(kind, ())]
    for kind in (*_EVENT_KINDS.values(), Withdrawal)
}
_ROWS = {
    kind: (name, attrgetter(*(each.name for each in _WRITTEN[kind])))
    for name, kind in (*_EVENT_KINDS.items(), ("tick", Withdrawal))
}
_ROW = TypeAdapter(Row)
# An event with no later field is written as an earlier release wrote it, so that their workers can overlap.
_RELEASED_FIELDS: dict[type, tuple[int, ...]] = {LotMove: (6, 10), LineCommand: (10,)}
_SHORT_FORMS = {
    kind: [(count, tuple(each.default for each in _WRITTEN[kind][count:])) for count in counts]
    for kind, counts in _RELEASED_FIELDS.items()
}
_ANSWERS: dict[str, TypeAdapter[Any]] = {
    kind.__name__.lower(): TypeAdapter(kind) for kind in (Solved, Proposal, Arrivals)
}


@dataclass(slots=True)
class Inputs:
    messages: list[Input]
    wall: float | None = None
    """When a wall-clock worker received them."""
    origins: list[Origin] = field(default_factory=list)
    tells_sight: bool = False
    """Whether the next two are known. Only a record of events tells them, and not an old one."""
    blind: str | None = None
    lost: bool = False


def partition_of(line_id: str, partitions: int) -> int:
    """The same as Kafka's default partitioner gives for this key."""
    return int(murmur2(line_id.encode()) & 0x7FFFFFFF) % partitions


def in_records(received: Sequence[Received]) -> Iterator[Sequence[Received]]:
    """One line's events, as few records. A part of a schedule is large, and ends its record."""
    first = 0
    for end, item in enumerate(received, 1):
        if end in (first + _MOST_EVENTS, len(received)) or type(item.event) is SchedulePart:
            yield received[first:end]
            first = end


def encode_events(
    events: Iterable[Event | Tick],
    wall: float | None,
    origins: Iterable[Origin] = (),
    blind: str | None = None,
    lost: bool = False,
) -> bytes:
    rows: list[tuple[str, Any]] = []
    beside = []
    for event in events:
        if getattr(event, "row", None) or (type(event) is MachineState and event.reason):
            beside.append((len(rows), {name: getattr(event, name) for name in _BESIDE[type(event)]}))
        name, read = _ROWS[type(event)]
        values = read(event)
        for count, defaults in _SHORT_FORMS.get(type(event), ()):
            if values[count:] == defaults:
                values = values[:count]
                break
        rows.append((name, values))
    sources = [origin.to_json() for origin in origins]
    content = {"wall": wall, "events": rows, "origins": sources, "blind": blind, "lost": lost}
    return _encode("events", content | {"beside": beside} if beside else content)


def encode(message: Solved | Proposal | Arrivals) -> bytes:
    name = type(message).__name__.lower()
    return _encode(name, _ANSWERS[name].dump_python(message, mode="json"))


def is_answer(raw: bytes) -> bool:
    return raw.startswith(b'{"type":"solved"')


def decode(raw: bytes, expected: type[T]) -> T:
    """Raises ValueError for anything that this release did not write."""
    try:
        content = orjson.loads(raw)
        check_version(content, "the message")
        if content["type"] == "events":
            message: object = _inputs(content)
        else:
            message = _ANSWERS[content["type"]].validate_python(content)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"not a message of linemend's own: {error!r}") from None
    message = Inputs([message]) if isinstance(message, Proposal) else message
    if not isinstance(message, expected):
        raise ValueError(f"a message of type {content['type']} does not belong here")
    return message


def _inputs(content: dict[str, Any]) -> Inputs:
    events: list[Input] = [_EVENT_KINDS[name](*values) for name, values in content["events"]]
    for event in events:
        if type(event) is LotMove:
            event.into = tuple(event.into)
    for index, more in content.get("beside", ()):
        more["row"], event = more["row"] and _ROW.validate_python(more["row"]), events[index]
        events[index] = (
            Withdrawal(event.line, event.time, **more) if type(event) is Tick else replace(event, **more)
        )
    origins = [Origin.from_json(row) for row in content.get("origins", ())]
    sight = "blind" in content, content.get("blind"), content.get("lost", False)
    return Inputs(events, content["wall"], origins, *sight)


def _encode(kind: str, content: dict[str, Any]) -> bytes:
    return orjson.dumps({"type": kind, "version": TABLE_VERSION, **content})
