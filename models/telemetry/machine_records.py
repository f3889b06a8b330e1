"""A record of a machine's state, a downtime, or an announced closed period."""

from collections.abc import Iterable
from contextlib import suppress

from models.parsing.names import BadValue, fold
from models.parsing.time_reader import RepeatedHourError
from models.telemetry.events import PLANNED_DOWN, Event, MachineState, PlannedDown
from models.telemetry.record import Record
from models.telemetry.vocabulary import IGNORE, SCHEDULED_STATES


def machine_events(record: Record) -> list[Event]:
    """A state, and for a downtime with an end, the return to work."""
    state = _state(record)
    if state == IGNORE:
        record.remarks.skipped(record.source, "ignored by the mapping")
        return []
    if state == PLANNED_DOWN:
        return [_announcement(record)]
    machine = record.machine()
    is_scheduled = state == "down" and fold(str(record.fields.get("state"))) in SCHEDULED_STATES
    if is_scheduled and record.has_time("time") and record.has_time("start"):
        with suppress(BadValue):
            if (ahead := _announcement(record)).start > ahead.time and not record.remarks.is_recording:
                return [ahead]
    if state == "up":
        return [MachineState(record.line.id, _period(record, with_end=False)[0], machine, "up")]
    start, end = _period(record, with_end=True)
    down = MachineState(record.line.id, start, machine, "down", _estimate(record, start))
    up = None if end is None else MachineState(record.line.id, end, machine, "up")
    if _has_end(record):
        record.remarks.downtime(record.source, down, up, is_scheduled)
    return [down] if up is None else [down, up]


def state_event(record: Record, state: str, time: float) -> MachineState:
    """The state that a lot's move also tells of its machine."""
    if state == "up":
        return MachineState(record.line.id, time, record.machine(), "up")
    return MachineState(record.line.id, time, record.machine(), "down", _estimate(record, time))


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


def _has_end(record: Record) -> bool:
    """Whether it has a place for one, which may be blank."""
    return "finish" in record.headers or "duration" in record.headers


def _period(record: Record, with_end: bool) -> tuple[float, float | None]:
    def since(field: str) -> tuple[float, float | None]:
        start = record.time(field)
        return start, record.end(start) if with_end else None

    if not record.has_time("time") and record.has_time("start"):
        return since("start")
    time = record.time("time")
    # A live message is sent at its time, when an end can only be a guess. A log's row is written afterwards.
    if with_end and _has_end(record) and (record.remarks.is_recording or is_downtime_log(record.headers)):
        try:
            return since("start" if record.has_time("start") else "time")
        except RepeatedHourError:
            raise
        except BadValue as error:
            record.doubt(
                "unreadable period", f"{error}. The machine is taken to be down from its time, with no end"
            )
    return time, None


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
