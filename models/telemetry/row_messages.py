"""Read back the row that linemend wrote beside an event, as `record` and `feed` do."""

from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from models.line import Line
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader, read_rfc3339
from models.telemetry.events import (
    LOT_MOVE,
    MACHINE_STATE,
    ROW,
    WITHDRAWN,
    Event,
    Row,
    Told,
    Withdrawal,
)
from models.telemetry.mapping import PlantMapping
from models.telemetry.records import RecordReader, events_of
from models.telemetry.remarks import Remarks

_ROW = TypeAdapter(Row)
_MOST_EVENTS = 8


class RowMessages:
    def __init__(self, line: Line) -> None:
        line = replace(line, mapping=PlantMapping())
        self._reader = RecordReader(line, TimeReader(line.timezone, line.format), Remarks(lambda _: None))

    def events(self, message: dict[str, Any], source: str) -> list[Event]:
        row = self._row(message[ROW], source)
        if message.get(WITHDRAWN) is True:
            if (time := read_rfc3339(message.get("time"))) is None:
                raise BadValue("time is missing, or is not an RFC 3339 time")
            kind = message.get("type")
            topic = kind if kind in (MACHINE_STATE, LOT_MOVE) else None
            return [Withdrawal(self._reader.line.id, time, row, topic)]
        events = self._plain(message, source)
        for event in events:
            if isinstance(event, Told) and event in row.events:  # unless somebody has edited it
                event.row = row
        return events

    def _row(self, written: object, source: str) -> Row:
        if not isinstance(written, dict):
            raise BadValue(f"{ROW} is not as linemend writes it")
        try:
            row = _ROW.validate_python(written | {"events": (), "before": ()})
        except ValidationError:
            raise BadValue(f"{ROW} is not as linemend writes it") from None
        row.events, row.before = (self._told(written.get(name, []), source) for name in ("events", "before"))
        if max(abs(row.place), abs(row.sequence)) >= 2**63:
            raise BadValue(f"{ROW} is not as linemend writes it")
        return row

    def _told(self, messages: object, source: str) -> tuple[Told, ...]:
        is_sound = isinstance(messages, list) and all(isinstance(each, dict) for each in messages)
        if not isinstance(messages, list) or not is_sound or len(messages) > _MOST_EVENTS:
            raise BadValue(f"{ROW} is not as linemend writes it")
        events = (event for message in messages for event in self._plain(message, source))
        return tuple(event for event in events if isinstance(event, Told))

    def _plain(self, message: dict[str, Any], source: str) -> list[Event]:
        return events_of(self._reader.record({k: v for k, v in message.items() if k != ROW}, source))
