"""Take a database's row out of what Debezium and Kafka Connect put around it."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import orjson

from models.parsing.names import BadValue

Message = dict[str, Any]

_CHANGES, _NO_ROW = ("c", "r", "u", "d"), ("t", "m")
_SIDES = ("before", "after")
_FLAT_MARKS = ("__op", "__deleted", "__table", "__source_ts_ms", "__ts_ms")
_MARKS = frozenset(("op", "payload", *_FLAT_MARKS))
_WALL_TIMES = tuple(f"io.debezium.time.{unit}Timestamp" for unit in ("", "Micro", "Nano"))


@dataclass(slots=True)
class Change:
    """One message of a change feed."""

    row: Message
    """As it is now or, if it was deleted, as much as the feed tells of what it was."""
    around: Message
    """The whole message, in which a mapping's paths lead to `row`."""
    op: str = "c"
    before: "Change | None" = None
    table: str = ""
    changed: float = 0.0
    """When the database made the change, if the feed tells."""
    sequence: int = 0
    is_feed: bool = True
    """False if it is only wrapped, with no sign of versions."""
    has_wall_times: bool = False
    key: Message = field(default_factory=dict)

    @property
    def has_row(self) -> bool:
        return self.op not in _NO_ROW


def change_in(message: Message) -> Change | None:
    """None for a plain record."""
    if _MARKS.isdisjoint(message):
        return None
    is_wrapped = message.keys() == {"schema", "payload"} and isinstance(message["payload"], dict)
    body = message["payload"] if is_wrapped else message
    change = _from_envelope(body) or _from_flat(body)
    if is_wrapped:
        change = change or Change(body, body, is_feed=False)
        change.has_wall_times = _names_wall_time(message["schema"])
        for version in filter(None, (change, change.before)):
            version.around = message | {"payload": version.around}
    return change


def key_fields(key: bytes | None) -> Message:
    """A change feed's key is an object that holds the row's primary key."""
    if not key or not key.lstrip().startswith(b"{"):
        return {}
    try:
        fields = orjson.loads(key)
    except orjson.JSONDecodeError:
        return {}
    fields = fields["payload"] if fields.keys() == {"schema", "payload"} else fields
    return fields if isinstance(fields, dict) else {}


def _from_envelope(body: Message) -> Change | None:
    op = body.get("op")
    if op not in _CHANGES and op not in _NO_ROW:
        return None
    before, after, source = (_part(body, name) for name in (*_SIDES, "source"))
    if before is None and after is None and (source is None or "ts_ms" not in source):
        return None
    source = source or {}
    row = before if op == "d" else after
    if row is None and op in _CHANGES and op != "d":
        raise BadValue(f"the change has op {op!r}, but no row under after")
    change = Change(row or {}, _showing(body, row or {}), op, table=_text(source.get("table")))
    change.changed = _minutes(source.get("ts_ms")) or _minutes(body.get("ts_ms"))
    change.sequence = _count(source.get("lsn"))
    if op == "u" and before:
        change.before = Change(before, _showing(body, before))
    return change


def _from_flat(body: Message) -> Change | None:
    if body.keys().isdisjoint(_FLAT_MARKS):
        return None
    op = "d" if body.get("__deleted") in (True, "true") else body.get("__op")
    row = {name: value for name, value in body.items() if not name.startswith("__")}
    change = Change(row, body, op if op in _CHANGES else "c")
    change.table = _text(body.get("__table") or body.get("__source_table"))
    change.changed = _minutes(body.get("__source_ts_ms")) or _minutes(body.get("__ts_ms"))
    change.sequence = _count(body.get("__lsn") or body.get("__source_lsn"))
    return change


def _part(body: Message, name: str) -> Message | None:
    """It may be nested, written as JSON text, or spread out as `after.ID` or `after_ID`."""
    value = body.get(name)
    if isinstance(value, str):
        with suppress(orjson.JSONDecodeError):
            value = orjson.loads(value)
    if isinstance(value, dict):
        return value
    starts = (f"{name}.", f"{name}_")
    spread = {key[len(name) + 1 :]: value for key, value in body.items() if key.startswith(starts)}
    return spread if any(value is not None for value in spread.values()) else None


def _showing(body: Message, row: Message) -> Message:
    """A mapping that names `after.X` then reads any version of the row."""
    spread = {key: row.get(key[len("after.") :]) for key in body if key.startswith(("after.", "after_"))}
    return body | spread | {"after": row}


def _names_wall_time(schema: object, depth: int = 3) -> bool:
    if not isinstance(schema, dict) or not depth:
        return False
    fields = schema.get("fields")
    return schema.get("name") in _WALL_TIMES or (
        isinstance(fields, list) and any(_names_wall_time(each, depth - 1) for each in fields)
    )


def _minutes(milliseconds: object) -> float:
    is_time = isinstance(milliseconds, int | float) and 0 < milliseconds < 3e13
    return milliseconds / 60_000 if is_time else 0.0  # type: ignore[operator]


def _count(value: object) -> int:
    return value if type(value) is int and 0 <= value < 2**63 else 0


def _text(value: object) -> str:
    return value[:200] if isinstance(value, str) else ""
