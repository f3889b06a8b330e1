"""One line's records, in the plant's own words, become events."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, time
from decimal import Decimal
from typing import Any
from uuid import UUID

from models.line import Line
from models.parsing.names import BadValue, fold, shown, trim, whole_code
from models.parsing.numbers import NumberReader
from models.parsing.time_reader import RepeatedHourError, TimeReader
from models.telemetry.change_feeds import Change
from models.telemetry.command_records import command_events
from models.telemetry.event_mapping import EventMapping
from models.telemetry.event_times import EventTimes, is_placeholder
from models.telemetry.events import (
    LINE_COMMAND,
    LOT_MOVE,
    MACHINE_STATE,
    MASTER_SCHEDULE,
    PLANNED_DOWN,
    Event,
    Rejected,
)
from models.telemetry.lot_records import lot_events
from models.telemetry.machine_records import is_downtime_log, machine_events, state_event
from models.telemetry.record import Record
from models.telemetry.record import machine_problem as machine_problem
from models.telemetry.remarks import Remarks
from models.telemetry.versions import with_versions, withdrawal
from models.telemetry.vocabulary import EVENT_FIELDS, EVENT_SYNONYMS, IGNORE, is_void

_MOST_SHAPES = 64
_MAY_BE_UNSET = ("start", "finish", "ready", "expected_up", "until")
_MARKED = ("status", "state")
_WRAPPED = re.compile(r"(?:payload|after|before)\.|after_")
_VOID_HEADERS = frozenset(map(fold, ("void", *EVENT_SYNONYMS["void"])))
_YES = frozenset(("y", "yes", "true", "t", "1", "-1", "x", "j", "ja", "是"))


@dataclass(slots=True)
class Unsettled(Rejected):
    """Rejected only for want of a setting. A topic goes on; a file is refused, since it can be read again."""


class PartlyBad(BadValue):
    """A record says two things, and only one of them can be used."""

    def __init__(self, reason: str, events: list[Event]) -> None:
        super().__init__(reason)
        self.events = events


def reject(error: BadValue, source: str, text: str) -> Rejected:
    kind = Unsettled if isinstance(error, RepeatedHourError) else Rejected
    return kind(str(error), source, text)


class RecordReader:
    def __init__(
        self, line: Line, times: TimeReader, remarks: Remarks, numbers: NumberReader | None = None
    ) -> None:
        self.line = line
        self._times = times, EventTimes(times, remarks.is_recording)
        self._numbers = numbers or NumberReader(line.format.decimal, None, ())
        self._remarks = remarks
        self._mapping = EventMapping.of(line.mapping)
        self._paths = [name for names in line.mapping.fields.values() for name in names if "." in name]
        self._mapped = {fold(name) for names in line.mapping.fields.values() for name in names}
        self._opens_wrappers = any(
            _WRAPPED.match(name) for names in line.mapping.fields.values() for name in names
        )
        self._headers: dict[tuple[str, ...], dict[str, str]] = {}

    def row(self, headers: Mapping[str, str], fields: dict[str, Any], source: str) -> Record:
        if "date" in fields and not headers.keys() & {"time", "start", "finish"}:
            fields["time"] = fields.pop("date")
        for name in _MAY_BE_UNSET:
            if is_placeholder(fields.get(name)) or is_placeholder(fields.get(f"{name}_date")):
                for part in ("", "_date", "_clock"):
                    fields.pop(name + part, None)
            elif type(fields.get(name)) is int and not fields[name] and "date" not in fields:
                del fields[name]
        return Record(self.line, *self._times, self._numbers, self._remarks, headers, fields, source)

    def changed_record(self, change: Change, source: str) -> Record:
        """A mapping that reaches into the wrapper has named all the columns that it wants."""
        row = change.row
        if self._opens_wrappers:
            row = {name: value for name, value in row.items() if fold(name) in self._mapped | _VOID_HEADERS}
        named = {name: value for name, value in change.around.items() if fold(name) in self._mapped}
        record = self.record(named | row, source, change.around)
        record.change = change
        return record

    def record(self, message: dict[str, Any], source: str, around: dict[str, Any] | None = None) -> Record:
        if self._paths:
            nested = {path: _follow(around or message, path) for path in self._paths}
            if around is not None:
                nested = {path: _follow(message, path) if v is None else v for path, v in nested.items()}
            message = message | {path: value for path, value in nested.items() if value is not None}
        names = tuple(message)
        if (headers := self._headers.get(names)) is None:
            headers = self._find_headers(message)
            if sum(map(len, names)) < 10_000:
                if len(self._headers) >= _MOST_SHAPES:
                    self._headers.clear()
                self._headers[names] = headers
        fields = {}
        for field, key in headers.items():
            value = message[key]
            if value is not None and (value := trim(value) if type(value) is str else _plain(value)) != "":
                fields[field] = value
        return self.row(headers, fields, source)

    def _find_headers(self, message: dict[str, Any]) -> dict[str, str]:
        names = tuple(message)
        headers = {
            field: field if field in (names[index] for index in indexes) else names[indexes[0]]
            for field, indexes in self._mapping.locate(EVENT_FIELDS, names).items()
        }
        used = {header.partition(".")[0] for header in headers.values()} | set(headers.values())
        if message.get("type") != MASTER_SCHEDULE:
            renamed = {field: header for field, header in headers.items() if field != header}
            self._remarks.columns(renamed, {name: [message[name]] for name in names if name not in used})
        return headers


def events_of(record: Record, topic: str | None = None, before: Record | None = None) -> list[Event]:
    """No event, one or several, in the order in which they apply. Raises BadValue.

    `before` is the row as it was, where a change feed tells.
    """
    change = record.change
    if change is not None and change.op == "d":
        return withdrawal(record, _once_said(record, topic), topic)
    if mark := _void_mark(record):
        record.remarks.skipped(record.source, f"marked {shown(mark)}")
        return withdrawal(record, _once_said(before or record, topic), topic)
    events = _said(record, topic)
    if not events and change is not None and change.op == "u" and "start" in record.headers:
        return withdrawal(record, _once_said(before, topic) if before else [], topic)
    if before is None or _void_mark(before):
        return with_versions(record, events, [])
    return with_versions(record, events, _once_said(before, topic))


def _once_said(record: Record, topic: str | None) -> list[Event]:
    """What a row said before it was replaced or withdrawn. It may have been left half empty."""
    fields = {
        name: value for name, value in record.fields.items() if name not in _MARKED or not is_void(value)
    }
    if "state" in record.fields.keys() - fields.keys() and "lot" not in fields:
        fields["state"] = "down"
    quiet = Remarks(lambda _: None)
    quiet.is_recording, quiet.lots = record.remarks.is_recording, record.remarks.lots
    was = replace(record, fields=fields, remarks=quiet)
    try:
        return _said(was, topic)
    except BadValue:
        return []
    finally:
        record.is_period = was.is_period


def _said(record: Record, topic: str | None) -> list[Event]:
    kind = record.keyword("type") if "type" in record.fields else topic
    if kind not in (MACHINE_STATE, LOT_MOVE, LINE_COMMAND, IGNORE):
        kind = _infer_kind(record)
    if kind == IGNORE:
        record.remarks.skipped(record.source, "ignored by the mapping")
        return []
    if kind == LINE_COMMAND:
        return command_events(record)
    if state := _state_beside_move(record):
        return _both(record, state, kind)
    if kind == LOT_MOVE:
        return lot_events(record)
    return machine_events(record) + (lot_events(record) if _is_productive_run(record) else [])


def _void_mark(record: Record) -> str | None:
    fields = record.fields
    if "void" in fields and (fold(whole_code(str(fields["void"]))) in _YES or is_void(fields["void"])):
        return record.headers["void"]
    if "status" in fields and is_void(fields["status"]):
        return str(fields["status"])
    if "state" in fields and is_void(word := fields["state"]):
        is_mapped = any(record.line.mapping.keyword(field, word) for field in ("state", "move"))
        return None if is_mapped else str(word)
    return None


def _infer_kind(record: Record) -> str:
    fields = record.fields
    if "state" not in fields:
        if "command" in fields and "move" not in fields and not record.has_time("start"):
            return LINE_COMMAND
        if "move" in fields or "lot" in fields:
            return LOT_MOVE
        if is_downtime_log(record.headers) or ("status" in fields and "state" not in record.headers):
            return MACHINE_STATE
        if "lot" in record.headers and "state" not in record.headers:
            return LOT_MOVE
        raise BadValue("has neither a state nor a move; name the plant's fields under [mapping.fields]")
    # One column may hold both states and moves, and a lot's row may carry a status of its own.
    if record.known_keyword("move"):
        return LOT_MOVE
    if "lot" in fields and not record.known_keyword("state"):
        is_move = "move" in fields or record.has_time("start") or record.has_time("finish")
        return LOT_MOVE if is_move else MACHINE_STATE
    return MACHINE_STATE


def _state_beside_move(record: Record) -> str | None:
    """The machine's state, on a row that also moves a lot."""
    fields, headers = record.fields, record.headers
    if "state" not in fields or "lot" not in fields or "machine" not in fields:
        return None
    state = record.known_keyword("state")
    if "move" not in fields or headers["move"] == headers["state"] or state in (IGNORE, PLANNED_DOWN):
        return None
    if state is None and record.known_keyword("move"):
        record.doubt(
            "state beside a move",
            f"state {shown(fields['state'])} is not used, as it is no machine state that linemend knows; "
            "if it is one, name it under [mapping.values.state]",
        )
    return state


def _is_productive_run(record: Record) -> bool:
    """A productive period that names its lot is also that lot's run."""
    fields = record.fields
    is_run = "lot" in fields and "move" not in fields and "start" in fields and "time" not in fields
    return is_run and fold(str(fields.get("state"))).startswith(("productive", "prd"))


def _both(record: Record, state: str, kind: str) -> list[Event]:
    """A machine comes up before it starts a lot, and goes down after it finishes one."""
    if kind == MACHINE_STATE and not record.known_keyword("move"):
        record.doubt(
            "move beside a state",
            f"move {shown(record.fields['move'])} is not used, as linemend does not know it; "
            "name it under [mapping.values.move]",
        )
        return machine_events(record)
    if not record.has_time("time"):
        return machine_events(record) if kind == MACHINE_STATE else lot_events(record)
    change = state_event(record, state, record.time("time"))
    try:
        moves = lot_events(record)
    except BadValue as error:
        raise PartlyBad(f"{error}. Only the machine's state was used", [change]) from None
    return [change, *moves] if state == "up" else [*moves, change]


def _plain(value: object) -> object:
    """Avro has types that JSON writes as text."""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, UUID) else value


def _follow(record: Any, path: str) -> Any:
    for key in path.split("."):
        record = record.get(key) if isinstance(record, dict) else None
    return record
