"""A record of a person's command. Whether the line can obey it is for the live state to say."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import cast
from zoneinfo import ZoneInfo

from models.parsing.names import BadValue
from models.telemetry.events import Command, Event, LineCommand
from models.telemetry.record import Record
from models.telemetry.vocabulary import IGNORE
from models.times import to_datetime, to_minutes

MAX_NOTE_CHARACTERS = 500
MAX_WEIGHT = 1_000_000
_MOST_TOKEN_CHARACTERS = 100


def command_events(record: Record) -> list[Event]:
    if (keyword := record.keyword("command")) == IGNORE:
        record.remarks.skipped(record.source, "ignored by the mapping")
        return []
    command = LineCommand(
        record.line.id, record.time("time"), record.name("by"), cast(Command, keyword), record.lot()
    )
    if command.command == "pin":
        command.operation, command.visit = record.operation(), record.visit()
    if command.command in ("pin", "bar"):
        command.machine = record.machine(command.operation)
    if command.command == "weight":
        command.weight = _weight(record)
    if command.command == "ship" or (command.command == "add" and "ship_date" in record.fields):
        command.ship_date = _ship_date(record)
    if command.command == "add":
        _read_new_lot(record, command)
    if command.command == "hold" and "until" in record.fields:
        command.until = record.time("until")
    command.preview = record.text("preview", _MOST_TOKEN_CHARACTERS)
    command.note = record.text("note", MAX_NOTE_CHARACTERS + 1)
    if command.note and len(command.note) > MAX_NOTE_CHARACTERS:
        raise BadValue(f"note is longer than the limit of {MAX_NOTE_CHARACTERS} characters")
    return [command]


def _read_new_lot(record: Record, command: LineCommand) -> None:
    given = record.fields
    command.group = record.name("group")
    command.operation = record.operation() if "operation" in given else None
    command.visit = record.visit()
    command.ready = record.time("ready") if record.has_time("ready") else None
    command.order = record.name("order") if "order" in given else None
    command.weight = _weight(record) if "weight" in given else None
    command.quantity = record.units("quantity") if "quantity" in given else None


def _ship_date(record: Record) -> float:
    """A date with no time of day lasts until its end."""
    if "ship_date" not in record.fields:
        raise BadValue("ship_date is missing")
    value = record.fields["ship_date"]
    with suppress(BadValue):
        return replace(record.times, bare_dates=False).read(value)
    try:
        midnight = replace(record.times, bare_dates=True).read(value)
    except BadValue as error:
        raise BadValue(f"ship_date {error}") from None
    zone = ZoneInfo(record.line.timezone)
    day = to_datetime(midnight).astimezone(zone).date()
    return to_minutes(datetime.combine(day + timedelta(1), time(), zone))


def _weight(record: Record) -> float:
    if "weight" not in record.fields:
        raise BadValue("weight is missing")
    value = record.fields["weight"]
    if type(value) in (int, float) and 0 <= value <= MAX_WEIGHT:
        return float(value)
    try:
        return record.numbers.read(str(value), MAX_WEIGHT)
    except BadValue as error:
        raise BadValue(f"weight {error}") from None
