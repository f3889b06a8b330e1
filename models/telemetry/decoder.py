"""A plant's JSON, from a topic or a file, becomes events. No bytes make it raise."""

import codecs
import json
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, get_args

import orjson

from models.line import Line
from models.messages import DEAD_LETTER, FORMAT_VERSION, RECOVERY_PLAN, WINDOW_RISK
from models.parsing.names import BadValue, is_plain_name, shown
from models.parsing.time_reader import TimeReader, read_rfc3339
from models.telemetry.change_feeds import Change, change_in, key_fields
from models.telemetry.events import (
    LOT_MOVE,
    MACHINE_STATE,
    MASTER_SCHEDULE,
    PLANNED_DOWN,
    ROW,
    Event,
    LotMove,
    MachineState,
    Move,
    Rejected,
    SchedulePart,
)
from models.telemetry.mapping import PlantMapping
from models.telemetry.record import MAX_VISITS, Record
from models.telemetry.records import PartlyBad, RecordReader, events_of, reject
from models.telemetry.remarks import Remarks, Warn
from models.telemetry.row_messages import RowMessages
from models.telemetry.versions import RecentRows

_log = logging.getLogger(__name__)

MAX_RECORD_BYTES = 2 * 2**20
MAX_SCHEDULE_PARTS = 10_000
_OUTPUT_TYPES = (RECOVERY_PLAN, WINDOW_RISK, DEAD_LETTER, "summary", "status", "tick")
_PLAIN_MOVES = {move: move for move in get_args(Move) if move not in ("split", "merge")}
_PLAIN_MOVE_FIELDS = frozenset(("type", "line", "time", "machine", "lot", "operation", "move", "visit"))
_PLAIN_STATE_FIELDS = frozenset(("type", "line", "time", "machine", "state"))


class EventDecoder:
    def __init__(
        self,
        lines: Iterable[Line],
        times: TimeReader | None = None,
        warn: Warn = _log.warning,
        remarks: Remarks | None = None,
    ) -> None:
        """`times` replaces the lines' own time settings, for a file whose dates have been settled."""
        self._remarks = remarks = remarks or Remarks(warn)
        self._own_rows: dict[str, RowMessages] = {}
        self._tables: dict[str | None, str] = {}
        """The database table that each topic last brought a row of."""
        self._recent = RecentRows()
        self._tells_deletes: set[str | None] = set()
        self._readers = {
            line.id: RecordReader(line, times or TimeReader(line.timezone, line.format), remarks)
            for line in lines
        }
        self._unmapped = {
            name: reader.line
            for name, reader in self._readers.items()
            if reader.line.mapping == PlantMapping()
        }

    def decode(
        self,
        raw: bytes | None,
        source: str,
        topic: str | None = None,
        key: bytes | None = None,
        stamp: float | None = None,
    ) -> list[Event | Rejected]:
        """No item, one or several, in the order in which they apply. A tombstone has no `raw`.

        `topic` is our name for it, whatever the broker calls it. With no topic the bytes are from a file,
        where linemend's own output messages are skipped. `stamp` is the record's Kafka timestamp.
        """
        try:
            message = _load(raw)
            if message is None:
                return [*self._tombstone(source, topic, key, stamp)]
            if event := self._plain_event(message, topic):
                return [event]
            return [*self._events(message, source, topic, key, stamp)]
        except BadValue as error:
            text = (raw or b"")[:MAX_RECORD_BYTES].decode(errors="replace").rstrip("\r\n")
            return _after_error(error, source, text)

    def decode_record(
        self, message: dict[str, Any], source: str, topic: str | None = None, key: bytes | None = None
    ) -> list[Event | Rejected]:
        """The same for a record that is already parsed. It may hold datetimes, dates, times and decimals."""
        try:
            if event := self._plain_event(message, topic):
                return [event]
            return [*self._events(message, source, topic, key, None)]
        except BadValue as error:
            return _after_error(error, source, json.dumps(message, default=str, ensure_ascii=False))

    def _plain_event(self, message: dict[str, Any], topic: str | None) -> Event | None:
        """A short cut for a flawless message in our own words. Anything else gives None."""
        try:
            kind = message.get("type", topic)
            if kind == LOT_MOVE and _PLAIN_MOVE_FIELDS.issuperset(message):
                line, time = self._unmapped[message["line"]], read_rfc3339(message["time"])
                lot, operation, machine = message["lot"], message["operation"], message.get("machine")
                fits = operation in (line.position if machine is None else line.operations_of[machine])
                if (visit := message.get("visit")) is not None:
                    fits &= type(visit) is int and 1 <= visit <= MAX_VISITS
                if fits and time is not None and is_plain_name(lot):
                    return LotMove(
                        line.id, time, lot, operation, _PLAIN_MOVES[message["move"]], machine, visit
                    )
            elif kind == MACHINE_STATE and _PLAIN_STATE_FIELDS.issuperset(message):
                line, time = self._unmapped[message["line"]], read_rfc3339(message["time"])
                machine, state = message["machine"], message["state"]
                if time is not None and machine in line.operations_of and state in ("up", "down"):
                    return MachineState(line.id, time, machine, state)
        except (KeyError, TypeError, AttributeError):
            pass
        return None

    def _events(
        self, message: dict[str, Any], source: str, topic: str | None, key: bytes | None, stamp: float | None
    ) -> list[Event]:
        kind = message.get("type") or topic
        if topic is None and kind in _OUTPUT_TYPES and "machine" not in message:
            return []
        if ROW in message:
            return self._row_messages(self._find_line(message, source, key).line.id).events(message, source)
        change = change_in(message)
        if fields := key_fields(key):
            change, key = change or Change(message, message, is_feed=False), None
            change.key = fields
        if change is not None:
            return self._changed(change, source, topic, key, stamp)
        record = self._find_line(message, source, key)
        if kind == MASTER_SCHEDULE:
            return [_schedule_part(record.line.id, message)]
        record.source_times.sent = stamp or 0.0
        return events_of(record, topic)

    def _changed(
        self, change: Change, source: str, topic: str | None, key: bytes | None, stamp: float | None
    ) -> list[Event]:
        if not change.has_row:
            self._remarks.doubt(
                "no row", source, f"a change with op {change.op!r} has no row, and is left out"
            )
            return []
        if change.op == "d" or change.before or "after" in change.around:
            self._tells_deletes.add(topic)
        self._tables[topic] = change.table
        try:
            records = [self._find_line(change, source, key)]
        except BadValue:
            if change.op != "d":
                raise
            records = self._on_lines_of_any(change, source)
        events: list[Event] = []
        for record in records:
            record.source_times.sent = change.changed or stamp or 0.0
            is_fresh = change.op in ("c", "u") and record.known_keyword("state") != PLANNED_DOWN
            if record.source_times.compare(record.fields, change.changed * is_fresh, change.has_wall_times):
                record.doubt(
                    "local times",
                    f"its times are sent as UTC, but are local times of {record.line.timezone}, and are read "
                    'so; to settle it, set utc_times = "local" or "utc" under [format] in line.toml',
                )
            reader = self._readers[record.line.id]
            before = None if change.before is None else reader.changed_record(change.before, source)
            events += events_of(record, topic, before)
        if events and (row := getattr(events[0], "row", None)):
            self._recent.note(row)
        if change.op == "d" and not events and not change.key:
            self._remarks.doubt(
                "unknown delete",
                source,
                "the delete does not tell its row; name the row's id as id under [mapping.fields]",
            )
        return events

    def _on_lines_of_any(self, change: Change, source: str) -> list[Record]:
        """A delete may tell nothing but the row's id, and then every line looks for it."""
        records = [reader.changed_record(change, source) for reader in self._readers.values()]
        return [record for record in records if "line" not in record.fields]

    def _tombstone(
        self, source: str, topic: str | None, key: bytes | None, stamp: float | None
    ) -> list[Event]:
        """It stands for a delete only where the feed has no other way to tell one."""
        fields = key_fields(key)
        if not fields or topic in self._tells_deletes:
            return []
        is_feed = bool(table := self._tables.get(topic, ""))
        change = Change(fields, fields, "d", table=table, is_feed=is_feed, key=fields)
        events: list[Event] = []
        for record in self._on_lines_of_any(change, source):
            record.source_times.sent = stamp or 0.0
            events += events_of(record, topic)
        return events

    def _row_messages(self, line_id: str) -> RowMessages:
        if line_id not in self._own_rows:
            self._own_rows[line_id] = RowMessages(self._readers[line_id].line)
        return self._own_rows[line_id]

    def _find_line(self, message: dict[str, Any] | Change, source: str, key: bytes | None) -> Record:
        """The line that the record names, in that line's own words; else the key's; else the only one."""

        def read(line_id: str) -> Record:
            if isinstance(message, Change):
                return self._readers[line_id].changed_record(message, source)
            return self._readers[line_id].record(message, source)

        keyed = key.decode(errors="replace") if key else None
        said = (message.row if isinstance(message, Change) else message).get("line")
        likely = [name for name in (said, keyed) if isinstance(name, str) and name in self._readers]
        named = None
        for candidates in (likely, self._readers):
            for line_id in candidates:
                record = read(line_id)
                if (name := record.named_line()) == line_id:
                    return record
                named = named or name
        if named is None and keyed in self._readers:
            return read(keyed)
        # A producer may key by machine or by lot, and a change feed by the row's id.
        is_its_own = keyed is None or keyed in map(str, record.fields.values()) or record.is_from_feed
        if named is None and len(self._readers) == 1 and is_its_own:
            return record
        if stranger := named or keyed:
            raise BadValue(another_line(stranger, list(self._readers)))
        if record.change is not None and len(owners := self._lines_with_machine(read)) == 1:
            return owners[0]
        raise BadValue("line is missing, and the message has no key that names it")

    def _lines_with_machine(self, read: Callable[[str], Record]) -> list[Record]:
        owners = []
        for record in map(read, self._readers):
            with suppress(BadValue):
                record.machine()
                owners.append(record)
        return owners


def another_line(name: str, known: list[str]) -> str:
    expected = ", ".join(map(shown, known[:5])) + (", ..." if len(known) > 5 else "")
    return f"unknown line {shown(name)}: the record belongs to another line, not to {expected}"


def _after_error(error: BadValue, source: str, text: str) -> list[Event | Rejected]:
    return [*(error.events if isinstance(error, PartlyBad) else ()), reject(error, source, text)]


def _load(raw: bytes | None) -> dict[str, Any] | None:
    """None for a tombstone, which a dump of a topic writes as `null`."""
    if raw is None:
        return None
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
    if type(record) is dict:
        return None if "payload" in record and record["payload"] is None and len(record) == 2 else record
    if record is not None:
        raise BadValue(f"expected a JSON object, not {shown(record)}")
    return None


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
