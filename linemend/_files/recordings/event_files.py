"""One recording, as JSON Lines, a JSON array or a table, becomes batches of events."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from operator import attrgetter
from pathlib import Path

import orjson

from linemend._files.limits import MAX_RECORDING_BYTES, MAX_TABLE_BYTES, too_large
from linemend._files.recordings.file_notes import FileNotes
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, Table, read_table
from linemend._files.tables.text import decode, telltales
from models.errors import InputError
from models.line import Line
from models.parsing.names import BadValue, fold, shown
from models.parsing.numbers import NumberReader
from models.parsing.time_reader import Span, TimeReader
from models.schedule import Schedule
from models.telemetry.decoder import MAX_RECORD_BYTES, EventDecoder, another_line
from models.telemetry.event_mapping import EventMapping
from models.telemetry.events import Event, LotMove, Rejected
from models.telemetry.machine_records import is_downtime_log
from models.telemetry.mapping import is_actual
from models.telemetry.records import PartlyBad, RecordReader, Unsettled, events_of, reject
from models.telemetry.vocabulary import EVENT_FIELDS

_LAYOUT = Layout(
    EVENT_FIELDS,
    (
        ("time", "lot", "move"),
        ("time", "machine", "state"),
        ("lot", "start", "finish"),
        ("machine", "state", "start"),
        ("machine", "start", "finish"),
        ("machine", "start", "duration"),
        ("machine", "time", "duration"),
        ("lot", "start", "duration"),
        ("time", "machine", "status"),
        ("date", "lot", "move"),
        ("date", "machine", "state"),
        ("time", "lot", "command"),
    ),
)
_OF_A_SCHEDULE = frozenset(map(fold, ("qualified", "qualified machines", "process_minutes")))
_SAMPLE_ROWS = 200
_JSON_SUFFIXES = {".jsonl", ".ndjson", ".json"}
_JSON_START = re.compile(rb'\s*(?P<array>\[)?\s*\{\s*"')
_JSON_VALUE = re.compile(r""""\s*:\s*"?(\d[^"{}]{5,40}?)\s*(?=["}]|,\s*")""")
_BATCH_EVENTS = 2_000


@dataclass
class ReadEvents:
    events: list[Event] = field(default_factory=list)
    """In the order of their times."""
    rejected: list[Rejected] = field(default_factory=list)
    newest: float = 0.0
    """The last start of a row in the whole file, where that is known."""


def span_of(schedule: Schedule | None) -> Span | None:
    """From the first planned arrival to the last planned finish."""
    if schedule is None or not schedule.steps:
        return None
    arrivals = [step.ready for step in schedule.steps if step.ready is not None]
    return min([schedule.start, *arrivals]), schedule.end


def read_batches(path: Path, line: Line, schedule: Schedule | None, notes: FileNotes) -> Iterator[ReadEvents]:
    source = Source(path, MAX_RECORDING_BYTES)
    lots = list(schedule.routes) if schedule else []
    start = _JSON_START.match(source.head)
    is_named_json = any(suffix.lower() in _JSON_SUFFIXES for suffix in path.suffixes[-2:])
    times = TimeReader(line.timezone, line.format, span_of(schedule))
    if start or is_named_json or not source.head.strip():
        times = times.settled_by(
            _JSON_VALUE.findall(source.head.decode(errors="replace").replace("\\/", "/"))
        )
        file = _JsonFile(source, EventDecoder([line], times, remarks=notes), line, lots)
        yield from file.array() if start and start["array"] else file.lines(source)
    else:
        table = read_table(
            source, _LAYOUT, replace(line, mapping=EventMapping.of(line.mapping)), notes.warn, lots
        )
        _note_layout(table, notes)
        times = replace(times, bare_dates="date" not in table.places).settled_by_table(table.column)
        notes.tells_ups = any(
            line.mapping.keyword("state", word) == "up" for word in set(table.column("state"))
        )
        numbers = NumberReader(line.format.decimal, table.separator, table.column("duration", "weight"))
        yield from _table_batches(table, RecordReader(line, times, notes, numbers))
    notes.report()


def _batch(items: Iterable[Event | Rejected]) -> ReadEvents:
    batch = ReadEvents()
    for item in items:
        if not isinstance(item, Rejected):
            batch.events.append(item)
        elif isinstance(item, Unsettled):
            raise InputError(f"{item.source}: {item.reason}")
        else:
            batch.rejected.append(item)
    batch.events.sort(key=attrgetter("time"))
    return batch


class _JsonFile:
    def __init__(self, source: Source, decoder: EventDecoder, line: Line, lots: list[str]) -> None:
        self._source = source
        self._decoder = decoder
        self._encoding = line.format.encoding
        self._known = telltales([*line.names(), *lots])
        self._count = 0

    def array(self) -> Iterator[ReadEvents]:
        data = self._source.whole(MAX_TABLE_BYTES)
        try:
            records = [orjson.dumps(record) for record in orjson.loads(self._in_utf8(data))]
        except (orjson.JSONDecodeError, orjson.JSONEncodeError):
            yield from self.lines([data])
        else:
            yield _batch(self._decoded(records))

    def lines(self, pieces: Iterable[bytes]) -> Iterator[ReadEvents]:
        rest, unbroken = b"", 0
        for piece in pieces:
            lines = (rest + piece).splitlines(keepends=True)
            unbroken = unbroken + len(piece) if len(lines) == 1 else 0
            if unbroken > MAX_TABLE_BYTES:
                raise too_large(f"{self._source.path}:{self._count + 1}", MAX_RECORD_BYTES, "the line")
            # The last line may go on in the next piece. Of an oversized one, keep enough to reject it.
            rest = lines.pop() if lines else b""
            if len(rest) > MAX_RECORD_BYTES + 2:
                rest = rest[: MAX_RECORD_BYTES + 1] + rest[-1:]
            yield _batch(self._decoded(lines))
        yield _batch(self._ending(rest))

    def _decoded(self, lines: list[bytes]) -> list[Event | Rejected]:
        items: list[Event | Rejected] = []
        decode_record, name = self._decoder.decode, str(self._source.path)
        for number, raw in enumerate(lines, self._count + 1):
            if not raw.isspace():
                items += decode_record(raw if raw.isascii() else self._in_utf8(raw), f"{name}:{number}")
        self._count += len(lines)
        return items

    def _ending(self, last: bytes) -> list[Event | Rejected]:
        items = self._decoded([last] if last else [])
        damage = self._source.damage
        for item in items:
            if isinstance(item, Rejected) and "JSON" in item.reason and not last.endswith((b"\n", b"\r")):
                item.reason = (
                    f"{damage or 'the recording is cut off'} mid-line, so this incomplete line is lost"
                )
                return items
        if damage:
            reason = f"{damage}; every line before this one was read"
            items.append(Rejected(reason, f"{self._source.path}:{self._count + 1}", ""))
        return items

    def _in_utf8(self, raw: bytes) -> bytes:
        return decode(raw, self._encoding, self._known, None).encode(errors="replace")


def _note_layout(table: Table, notes: FileNotes) -> None:
    step = len(table.rows) // _SAMPLE_ROWS + 1
    unused = {
        name: [cells[table.header.index(name)] for _, cells in table.rows[::step]]
        for name in table.unused_columns()
    }
    notes.columns({field: table.heading(field) for field in table.places}, unused)
    for cause, numbers in table.skipped.items():
        for number in numbers:
            notes.skipped(table.where(number), cause)
    is_runs = {"lot", "start", "finish"} <= table.places.keys() and "move" not in table.places
    if is_runs and not is_actual(table.heading("start")):
        for name in [name for name in unused if fold(name) in _OF_A_SCHEDULE][:1]:
            notes.warn(
                f"{table.path}: this looks like a master schedule, as it has the column {shown(name)}, but "
                "its rows are read as runs that happened; to replay over several schedules, pass it as "
                "--schedule FILE@TIME"
            )
    if is_downtime_log(table.places):
        if "status" in table.places:
            unused[table.heading("status")] = list(set(table.column("status")))
        notes.require_downtimes_alone(table.where(table.header_row), unused)


def _table_batches(table: Table, reader: RecordReader) -> Iterator[ReadEvents]:
    rejected = [Rejected(fault, table.where(number), text) for number, fault, text in table.broken]
    headers = {field: table.heading(field) for field in table.places}
    rows: list[list[Event]] = []
    for (number, fields), (_, cells) in zip(table.records(), table.rows, strict=True):
        record = reader.row(headers, fields, table.where(number))
        try:
            if (name := record.named_line()) not in (None, reader.line.id):
                raise BadValue(another_line(name or "", [reader.line.id]))
            events = events_of(record)
        except BadValue as error:
            events = error.events if isinstance(error, PartlyBad) else []
            rejected.append(reject(error, record.source, (table.separator or ",").join(cells)))
        if events:
            rows.append(events)
    events = sorted(_oldest_first(rows), key=attrgetter("time"))
    newest = max(map(_start_of, rows), default=0.0)
    yield replace(_batch([*rejected, *events[:_BATCH_EVENTS]]), newest=newest)
    for start in range(_BATCH_EVENTS, len(events), _BATCH_EVENTS):
        yield ReadEvents(events[start : start + _BATCH_EVENTS], newest=newest)


def _oldest_first(rows: list[list[Event]]) -> Iterator[Event]:
    """The events of all rows, in the order that should hold among those with the same time."""
    times = [events[0].time for events in rows]
    if times and times[0] > times[-1] and all(above >= below for above, below in pairwise(times)):
        rows = rows[::-1]
        # Its later versions are then above the earlier ones. Two times alone may be those of one row.
        for events in rows if len(set(times)) > 2 else ():
            if row := getattr(events[-1], "row", None):
                row.sequence = row.sequence or -row.place
    return chain.from_iterable(sorted(rows, key=_start_of))


def _start_of(events: list[Event]) -> float:
    """Rows go by their starts, so that a machine finishes one lot before it starts the next."""
    first = events[0]
    return (
        events[1].time
        if len(events) > 1 and isinstance(first, LotMove) and first.move == "arrive"
        else first.time
    )
