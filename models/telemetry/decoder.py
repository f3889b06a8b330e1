"""A plant's JSON, from a topic or a file, becomes events. No bytes make it raise."""

import codecs
import logging
from collections.abc import Iterable
from typing import Any, get_args

import orjson

from models.line import Line
from models.messages import DEAD_LETTER, FORMAT_VERSION, RECOVERY_PLAN, WINDOW_RISK
from models.telemetry.events import (
    LOT_MOVE,
    MACHINE_STATE,
    MASTER_SCHEDULE,
    Event,
    LotMove,
    MachineState,
    Move,
    Rejected,
    SchedulePart,
)
from models.telemetry.mapping import PlantMapping
from models.telemetry.names import MAX_NAME_CHARACTERS, BadValue, shown
from models.telemetry.records import Fields, RecordReader, Warn, reject
from models.telemetry.time_reader import TimeReader, read_rfc3339

_log = logging.getLogger(__name__)

MAX_RECORD_BYTES = 2 * 2**20
MAX_SCHEDULE_PARTS = 10_000
_OUTPUT_TYPES = (RECOVERY_PLAN, WINDOW_RISK, DEAD_LETTER, "summary")
_MOVES = {move: move for move in get_args(Move)}
_OWN_FIELDS = frozenset(
    ("type", "line", "time", "machine", "state", "expected_up", "lot", "operation", "move")
)


class EventDecoder:
    def __init__(
        self,
        lines: Iterable[Line],
        times: TimeReader | None = None,
        warn: Warn = _log.warning,
    ) -> None:
        """`times` replaces the lines' own time settings, for a file whose dates have been settled."""
        self._readers = {
            line.id: RecordReader(line, times or TimeReader(line.timezone, line.format), warn)
            for line in lines
        }
        self._unmapped = {
            name: reader.line
            for name, reader in self._readers.items()
            if reader.line.mapping == PlantMapping()
        }

    def decode(
        self, raw: bytes, source: str, topic: str | None = None, key: bytes | None = None
    ) -> list[Event | Rejected]:
        """`topic` is `machine-state`, `lot-move` or `master-schedule`, whatever the broker calls it.

        With no topic the bytes are from a file, where linemend's own output messages are skipped.
        """
        try:
            record = _load(raw)
            if event := self._plain_event(record, topic):
                return [event]
            return [*self._events(record, source, topic, key)]
        except BadValue as error:
            text = (raw or b"")[:MAX_RECORD_BYTES].decode(errors="replace").rstrip("\r\n")
            return [reject(error, source, text)]

    def _plain_event(self, record: dict[str, Any], topic: str | None) -> Event | None:
        """A short cut for a flawless message in our own words. Anything else gives None."""
        if not _OWN_FIELDS.issuperset(record):
            return None
        try:
            line, time = self._unmapped[record["line"]], read_rfc3339(record["time"])
            kind, machine = record.get("type", topic), record.get("machine")
            if time is None:
                return None
            if kind == LOT_MOVE:
                lot, operation = record["lot"], record["operation"]
                fits = (
                    operation in line.position if machine is None else line.operation_of[machine] == operation
                )
                if fits and _is_plain_name(lot):
                    return LotMove(line.id, time, lot, operation, _MOVES[record["move"]], machine)
            elif kind == MACHINE_STATE and machine in line.operation_of:
                state = record["state"]
                if state in ("up", "down") and "expected_up" not in record:
                    return MachineState(line.id, time, machine, state)
        except (KeyError, TypeError, AttributeError):
            pass
        return None

    def _events(
        self, record: dict[str, Any], source: str, topic: str | None, key: bytes | None
    ) -> list[Event]:
        kind = record.get("type") or topic
        if topic is None and kind in _OUTPUT_TYPES:
            return []
        reader, fields = self._find_line(record, key)
        if kind == MASTER_SCHEDULE:
            return [_schedule_part(reader.line.id, record)]
        return reader.events(fields, source, topic)

    def _find_line(self, record: dict[str, Any], key: bytes | None) -> tuple[RecordReader, Fields]:
        """The line that the record names, in that line's own words; else the key's; else the only one."""
        keyed = key.decode(errors="replace") if key else None
        likely = [
            name for name in (record.get("line"), keyed) if isinstance(name, str) and name in self._readers
        ]
        named = None
        for candidates in (likely, self._readers):
            for line_id in candidates:
                reader = self._readers[line_id]
                fields = reader.fields(record)
                if (name := reader.named_line(fields)) == line_id:
                    return reader, fields
                named = named or name
        if named is None and keyed in self._readers:
            reader = self._readers[keyed]
            return reader, reader.fields(record)
        if named is None and len(self._readers) == 1 and (keyed is None or keyed in fields.values()):
            return reader, fields  # a producer may key by machine or by lot
        if stranger := named or keyed:
            raise BadValue(another_line(stranger, list(self._readers)))
        raise BadValue("line is missing, and the message has no key")


def another_line(name: str, known: list[str]) -> str:
    expected = ", ".join(map(shown, known[:5])) + (", ..." if len(known) > 5 else "")
    return f"unknown line {shown(name)}: the record belongs to another line, not to {expected}"


def _is_plain_name(name: str) -> bool:
    return (
        0 < len(name) <= MAX_NAME_CHARACTERS
        and name.isascii()
        and name.isprintable()
        and name.strip() == name
    )


def _load(raw: bytes) -> dict[str, Any]:
    if not raw:
        raise BadValue("the message is empty")
    if len(raw) > MAX_RECORD_BYTES:
        raise BadValue(f"the record is longer than the limit of {MAX_RECORD_BYTES >> 20} MB")
    try:
        record = orjson.loads(raw.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise BadValue("the JSON is nested deeper than the limit of 1,024 levels") from None
        raise BadValue(f"not valid JSON: {error.msg}") from None
    if type(record) is not dict:
        raise BadValue(f"expected a JSON object, not {shown(record)}")
    return record


def _schedule_part(line_id: str, record: dict[str, Any]) -> SchedulePart:
    version = record.get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise BadValue(
            f"master-schedule version {shown(version)} is not known here: "
            f"this linemend reads version {FORMAT_VERSION}, and a newer one needs an upgrade"
        )
    for field, kind in (("schedule", str), ("data", str), ("part", int), ("parts", int)):
        if type(record.get(field)) is not kind:
            raise BadValue(
                f"master-schedule: {field} is missing or is not {'text' if kind is str else 'a count'}"
            )
    part, parts = record["part"], record["parts"]
    if not 0 <= part < parts <= MAX_SCHEDULE_PARTS:
        raise BadValue(f"master-schedule: part {part} of {parts} is out of range")
    time = read_rfc3339(record.get("time"))
    published = read_rfc3339(record.get("published", record.get("time")))
    if time is None or published is None:
        raise BadValue("master-schedule: time and published must be RFC 3339 times")
    return SchedulePart(line_id, time, record["schedule"], part, parts, record["data"], published)
