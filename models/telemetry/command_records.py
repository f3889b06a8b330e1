"""A record of a person's command. Whether the line can obey it is for the live state to say."""

from typing import cast

from models.parsing.names import BadValue
from models.telemetry.events import Command, Event, LineCommand
from models.telemetry.record import Record
from models.telemetry.vocabulary import IGNORE

MAX_NOTE_CHARACTERS = 500
MAX_WEIGHT = 1_000_000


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
    command.note = record.text("note", MAX_NOTE_CHARACTERS + 1)
    if command.note and len(command.note) > MAX_NOTE_CHARACTERS:
        raise BadValue(f"note is longer than the limit of {MAX_NOTE_CHARACTERS} characters")
    return [command]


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
