"""A record of a lot's move, or of its whole visit to an operation."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import cast

from models.parsing.names import MAX_NAME_CHARACTERS, BadValue, fold, read_name, shown
from models.telemetry.events import STEP_MOVES, Event, LotMove, Move
from models.telemetry.record import Record
from models.telemetry.vocabulary import IGNORE

_MOST_NEW_LOTS = 1_000
_SEPARATORS = re.compile(r"[|;,\n、]")


def lot_events(record: Record) -> list[Event]:
    fields = record.fields
    if "move" not in fields:
        if any(map(record.has_time, ("ready", "start", "finish"))):
            return _visit(record)
        if "start" in record.headers and "move" not in record.headers and not record.has_time("time"):
            record.remarks.skipped(record.source, "not started yet")
            return []
    if (keyword := _move(record)) == IGNORE:
        record.remarks.skipped(record.source, "ignored by the mapping")
        return []
    event = _placed(record, cast(Move, keyword))
    event.time = record.time("time")
    if event.move in ("hold", "release"):
        event.reason = record.text("reason", MAX_NAME_CHARACTERS)
        event.until = _hold_end(record, event.time) if event.move == "hold" else None
    elif event.move in ("split", "merge"):
        event.into = _new_lots(record, event)
    return _with_units(record, event)


def _move(record: Record) -> str:
    try:
        return record.keyword("move")
    except BadValue:
        if "rework" not in fold(str(record.fields.get("move"))):
            raise
    raise BadValue(
        f"unknown move {shown(record.fields['move'])}; a further start at a finished step is rework, "
        "so name this word as start or as ignore under [mapping.values.move] in line.toml"
    )


def _hold_end(record: Record, time: float) -> float | None:
    """A lot is on hold whether or not its `until` makes sense."""
    if not record.has_time("until"):
        return None
    try:
        until = record.time("until", after=time)
    except BadValue as error:
        record.doubt("unreadable until", f"{error}. The lot is taken to be on hold with no end")
        return None
    return until if until > time else None


def _visit(record: Record) -> list[Event]:
    place = _placed(record, "start")
    start = record.time("start") if record.has_time("start") else None
    finish = None if start is None else record.end(start)
    if start is None and record.has_time("finish"):
        finish = record.time("finish")
    events: list[Event] = []
    if record.has_time("ready"):
        ready = record.time("ready", before=start)
        if ready > next((time for time in (start, finish) if time is not None), ready):
            raise BadValue("its start or finish is before its arrival")
        events.append(
            replace(place, time=ready, move="arrive", machine=None if place.operation else place.machine)
        )
    started = None if start is None else replace(place, time=start)
    finished = None if finish is None else replace(place, time=finish, move="finish")
    for event in (started, finished):
        events += _with_units(record, event) if event else []
    record.is_period = True
    return events


def _placed(record: Record, move: Move) -> LotMove:
    """The move, as yet with no time."""
    lot = record.lot()
    operation = record.operation() if "operation" in record.fields else None
    machine = record.machine(operation) if "machine" in record.fields else None
    if machine is not None and len(served := record.line.operations_of[machine]) == 1:
        operation = served[0]
    if operation is None and machine is None and move in STEP_MOVES:
        raise BadValue("operation is missing")
    event = LotMove(record.line.id, 0.0, lot, operation, move, machine, record.visit())
    if "group" in record.fields:
        with suppress(BadValue):  # most lots have no use for it
            event.group = record.name("group")
    return event


def _with_units(record: Record, event: LotMove) -> list[Event]:
    """A track-out that counts its rejects scraps those first."""
    fields = record.fields
    if event.move == "scrap":  # an unreadable count must not scrap the whole lot
        field = next((field for field in ("scrap_quantity", "quantity") if field in fields), None)
        event.quantity = record.units(field) if field else None
        return [event]
    event.quantity = _optional_units(record, "quantity") if "quantity" in fields else None
    if (
        event.move == "finish"
        and "scrap_quantity" in fields
        and (rejects := _optional_units(record, "scrap_quantity"))
    ):
        return [replace(event, move="scrap", quantity=rejects), event]
    return [event]


def _optional_units(record: Record, field: str) -> float | None:
    try:
        return record.units(field) or None  # many systems write 0 for a count that nobody gave
    except BadValue as error:
        record.doubt("unreadable quantity", f"{error}. The move is taken to be of the whole lot")
        return None


def _new_lots(record: Record, event: LotMove) -> tuple[str, ...]:
    value = record.fields.get("into", [])
    names = (
        value if isinstance(value, list) else _SEPARATORS.split(value) if isinstance(value, str) else [value]
    )
    if len(names) > _MOST_NEW_LOTS:
        raise BadValue(f"into names more lots than the limit of {_MOST_NEW_LOTS:,}")
    try:
        lots = tuple(dict.fromkeys(read_name(name) for name in names if str(name).strip()))
    except BadValue as error:
        raise BadValue(f"into {error}") from None
    if not lots:
        raise BadValue(
            f"into is missing: a {event.move} of lot {shown(event.lot)} must name the lots that it makes"
        )
    return lots
