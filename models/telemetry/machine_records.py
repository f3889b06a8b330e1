"""A record of a machine's state, a downtime, or an announced closed period."""

from collections.abc import Iterable
from contextlib import suppress

from models.parsing.names import MAX_NAME_CHARACTERS, BadValue, fold, path_parts, shown
from models.parsing.time_reader import RepeatedHourError
from models.telemetry.events import PLANNED_DOWN, Event, MachineState, PlannedDown
from models.telemetry.record import Record
from models.telemetry.vocabulary import E10_UP_STATES, IGNORE, SCHEDULED_STATES


def machine_events(record: Record) -> list[Event]:
    """A state, and for a downtime with an end, the return to work."""
    state = _state(record)
    if state == IGNORE:
        record.remarks.skipped(record.source, "ignored by the mapping")
        return []
    if state == PLANNED_DOWN:
        return [_announcement(record)]
    machine = record.machine_or_resource()
    is_scheduled = state == "down" and _names_any(record, SCHEDULED_STATES)
    if is_scheduled and record.has_time("time") and record.has_time("start"):
        with suppress(BadValue):
            if (ahead := _announcement(record)).start > ahead.time and not record.remarks.is_recording:
                return [ahead]
    if state == "up":
        return [state_event(record, state, record.time("time" if _has_own_time(record) else "start"))]
    start, end = _period(record)
    down = state_event(record, state, start)
    if end is None or _outlasts_duration(record, down, end):
        return [down]
    if is_scheduled and record.remarks.is_recording and machine in record.line.operations_of:
        down.expected_up = down.expected_up or (end if end > start else None)
        record.remarks.scheduled(down)
    return [down, MachineState(record.line.id, end, machine, "up")]


def state_event(record: Record, state: str, time: float) -> MachineState:
    """An E10 state is the whole machine's, so its `up` ends every fault whatever its reason."""
    reason = record.text("reason", MAX_NAME_CHARACTERS)
    if state == "up":
        reason = None if reason is None or _names_any(record, E10_UP_STATES) else reason
        return MachineState(record.line.id, time, record.machine_or_resource(), "up", None, reason)
    return MachineState(
        record.line.id, time, record.machine_or_resource(), "down", _estimate(record, time), reason
    )


def is_downtime_log(fields: Iterable[str]) -> bool:
    """Whether records with these fields are periods of a machine, and say nothing else."""
    headers = set(fields)
    has_period = headers & {"time", "start"} and headers & {"finish", "duration"}
    return "machine" in headers and bool(has_period) and not headers & {"state", "move", "lot"}


def _state(record: Record) -> str:
    if "state" not in record.headers and "status" in record.fields:
        record.fields["state"] = record.fields["status"]
    if "state" in record.headers or record.known_keyword("state") or not is_downtime_log(record.headers):
        return record.keyword("state")
    record.doubt(
        "no state",
        "there is no state and no lot, so the row is read as a downtime; "
        "if it is not one, name the plant's state or lot column under [mapping.fields]",
    )
    return "down"


def _names_any(record: Record, states: frozenset[str]) -> bool:
    word = str(record.fields.get("state"))
    return any(fold(part) in states for part in (word, *path_parts(word)))


def _has_own_time(record: Record) -> bool:
    return record.has_time("time") or not record.has_time("start")


def _period(record: Record) -> tuple[float, float | None]:
    """Its start and any end. It notes whether the record is a whole downtime, or only a change of state."""
    if not _has_own_time(record):
        record.is_period = True
        return (start := record.time("start")), record.end(start)
    time = record.time("time")
    if "finish" not in record.headers and "duration" not in record.headers:
        return time, None
    is_log = record.remarks.is_recording or is_downtime_log(record.headers) or record.is_from_feed
    try:
        start = record.time("start") if record.has_time("start") else time
        end = record.end(start)
    except BadValue as error:
        if is_log and isinstance(error, RepeatedHourError):
            raise
        if is_log:
            record.doubt(
                "unreadable period", f"{error}. The machine is taken to be down from its time, with no end"
            )
        return time, None
    # A live message is sent at its time, when a later end can only be a guess.
    is_told_later = (
        bool(record.source_times.sent) and not record.is_ours and (end or 0.0) <= record.source_times.sent
    )
    if is_log or is_told_later or (record.has_time("start") and max(start, end or 0.0) <= time):
        record.is_period = True
        return start, end
    return time, None


def _outlasts_duration(record: Record, down: MachineState, end: float) -> bool:
    """A `duration` beside a later estimate may be something else, such as the time in the last state."""
    if record.has_time("finish") or record.has_time("start") or (down.expected_up or 0.0) <= end + 1:
        return False
    header = shown(record.headers["duration"])
    if record.remarks.tells_ups or record.is_ours:
        record.is_period = False
        record.doubt("duration against estimate", f"{header} is not used, as expected_up is later")
        return True
    record.doubt(
        "duration against estimate",
        f"{header} ends the downtime before its expected_up; "
        "if it is no length of the downtime, set duration = [] under [mapping.fields]",
    )
    return False


def _estimate(record: Record, time: float) -> float | None:
    """A machine is down whether or not its estimate makes sense."""
    if not record.has_time("expected_up"):
        return None
    try:
        estimate = record.time("expected_up", after=time)
    except BadValue as error:
        if record.remarks.is_recording and isinstance(error, RepeatedHourError):
            raise
        record.doubt("unreadable estimate", f"{error}. The machine is taken to be down with no estimate")
        return None
    return estimate if estimate > time else None


def _announcement(record: Record) -> PlannedDown:
    machine = record.machine()
    if not record.has_time("start"):
        raise BadValue("from is missing: a planned downtime needs from and expected_up")
    time = record.time("time") if record.has_time("time") else None
    start = record.time("start", after=time)
    end = None if record.has_time("expected_up") else record.end(start)
    if end is None:
        end = record.time("expected_up", after=start)
    if end < start:
        raise BadValue("expected_up is before from; make them equal to cancel a planned downtime")
    return PlannedDown(record.line.id, start if time is None else time, machine, start, end)
