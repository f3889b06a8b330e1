"""Mark the events of a record that a later one may replace, and turn a void copy into a withdrawal."""

import re
from copy import copy
from operator import attrgetter

from models.parsing.names import BadValue, fold, read_name, whole_code
from models.telemetry.change_feeds import Change
from models.telemetry.events import Event, LotMove, MachineState, PlannedDown, Row, Told, Withdrawal
from models.telemetry.record import Record

_PLACE = re.compile(r"(.*)[:@](\d+)", re.DOTALL)
_MOST_RECENT = 2_000
_SUBJECTS = ("line", "machine", "lot")


class RecentRows:
    """The rows that one source has given of late."""

    def __init__(self) -> None:
        self._names: dict[object, None] = {}

    def note(self, row: Row) -> None:
        row.follows = row.is_update and _name(row, row.before) in self._names
        self._names[_name(row, row.events)] = None
        if len(self._names) > _MOST_RECENT:
            self._names = dict.fromkeys(list(self._names)[_MOST_RECENT // 2 :])


def _name(row: Row, events: tuple[Told, ...]) -> object:
    return (row.table, row.id) if row.id is not None else hash(repr(events))


def with_versions(record: Record, events: list[Event], before: list[Event]) -> list[Event]:
    """`before` is what the row said until now, where a change feed tells."""
    change = record.change
    may_be_voided = "void" in record.headers or (
        "status" in record.headers and ("state" in record.headers or "move" in record.headers)
    )
    if not (record.is_period or may_be_voided or "id" in record.fields or change):
        return events
    if not (told := _told(events)) or _is_status_row(record):
        return events
    row = _row(record, told)
    if row.id is None and not (record.is_period or may_be_voided or record.is_from_feed):
        return events
    row.before = _told(before)
    for event in events:
        if isinstance(event, Told):
            event.row = row
    return events


def withdrawal(record: Record, events: list[Event], topic: str | None) -> list[Event]:
    """`events` are what the withdrawn row said, if that is known."""
    row = _row(record, _told(events))
    if (row.id is None and not row.events) or _is_status_row(record):
        return []
    time = row.changed or (row.events[0].time if row.events else record.source_times.last or row.stamp)
    return [Withdrawal(record.line.id, time, row, topic)] if time else []


def _told(events: list[Event]) -> tuple[MachineState | PlannedDown | LotMove, ...]:
    return tuple(sorted((copy(event) for event in events if isinstance(event, Told)), key=attrgetter("time")))


def _row(record: Record, events: tuple[MachineState | PlannedDown | LotMove, ...]) -> Row:
    place = _PLACE.fullmatch(record.source)
    source, number = (place[1], int(place[2])) if place else (record.source, 0)
    row = Row(events, record.is_period, _id_of(record), source, number, record.source_times.sent)
    if (change := record.change) is not None:
        row.table, row.changed, row.sequence = change.table, change.changed, change.sequence
        row.is_update = change.op == "u"
    return row


def _id_of(record: Record) -> str | None:
    """The mapping's. Else a change feed's key, or its column `id`."""
    change, mapped = record.change, record.line.mapping.fields.get("id")
    values = [record.fields["id"]] if "id" in record.fields else []
    if not values and change is not None and mapped != ():
        names = {fold(name.rpartition(".")[2]) for name in mapped or ("id",)}
        values = [value for name, value in change.key.items() if fold(name) in names and len(change.key) == 1]
        if not values and not mapped and change.is_feed:
            values = [*change.key.values()] or _columns_called_id(change)
    try:
        return "|".join(whole_code(read_name(value)) for value in values) or None
    except BadValue as error:
        record.doubt("unreadable id", f"the row's id {error}, so the row is known by its start")
        return None


def _columns_called_id(change: Change) -> list[object]:
    return [value for name, value in change.row.items() if name.lower() == "id" and value is not None][:1]


def _is_status_row(record: Record) -> bool:
    """In a table with one row for each machine or lot, every update is news."""
    if record.is_period:
        return False
    subjects = {record.headers[field].rpartition(".")[2] for field in _SUBJECTS if field in record.headers}
    return record.change is not None and bool(record.change.key) and record.change.key.keys() <= subjects
