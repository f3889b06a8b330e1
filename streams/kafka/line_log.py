"""The worker's own messages. The line log puts each line's input, ticks and answers in one order."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, TypeVar

import orjson
from kafka.partitioner.default import murmur2
from pydantic import TypeAdapter

from models.live.chain import Arrivals, Solved
from models.live.state import Proposal
from models.live.storage import TABLE_VERSION, check_version
from models.telemetry.events import (
    LOT_MOVE,
    MACHINE_STATE,
    MASTER_SCHEDULE,
    Event,
    LotMove,
    MachineState,
    SchedulePart,
    Tick,
)
from streams.handlers import Input

T = TypeVar("T")
_MOST_EVENTS = 400

_EVENT_KINDS: dict[str, type[Event | Tick]] = {
    MACHINE_STATE: MachineState,
    LOT_MOVE: LotMove,
    MASTER_SCHEDULE: SchedulePart,
    "tick": Tick,
}
_ROWS = {
    kind: (name, attrgetter(*(field.name for field in fields(kind)))) for name, kind in _EVENT_KINDS.items()
}
_ANSWERS: dict[str, TypeAdapter[Any]] = {
    kind.__name__.lower(): TypeAdapter(kind) for kind in (Solved, Proposal, Arrivals)
}


@dataclass(slots=True)
class Inputs:
    messages: list[Input]
    wall: float | None = None
    """When a wall-clock worker received them."""


def partition_of(line_id: str, partitions: int) -> int:
    """The same as Kafka's default partitioner gives for this key."""
    return int(murmur2(line_id.encode()) & 0x7FFFFFFF) % partitions


def encode_events(events: Iterable[Event | Tick], wall: float | None) -> Iterator[bytes]:
    """One line's events, as few records. A part of a schedule is large, and ends its record."""
    rows: list[tuple[str, tuple[Any, ...]]] = []
    for event in events:
        name, values = _ROWS[type(event)]
        rows.append((name, values(event)))
        if len(rows) == _MOST_EVENTS or name == MASTER_SCHEDULE:
            yield _encode("events", {"wall": wall, "events": rows})
            rows = []
    if rows:
        yield _encode("events", {"wall": wall, "events": rows})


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
            events: list[Input] = [_EVENT_KINDS[name](*values) for name, values in content["events"]]
            message: object = Inputs(events, content["wall"])
        else:
            message = _ANSWERS[content["type"]].validate_python(content)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"not a message of linemend's own: {error!r}") from None
    message = Inputs([message]) if isinstance(message, Proposal) else message
    if not isinstance(message, expected):
        raise ValueError(f"a message of type {content['type']} does not belong here")
    return message


def _encode(kind: str, content: dict[str, Any]) -> bytes:
    return orjson.dumps({"type": kind, "version": TABLE_VERSION, **content})
