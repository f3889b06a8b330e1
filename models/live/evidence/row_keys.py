"""Which known row a record is a version of, and whether it is the later one."""

from itertools import count

from models.live.state import LineState, RowRecord
from models.parts import parts_at
from models.telemetry.events import LotMove, MachineState, PlannedDown, Row, Told

_SHAPES = ("machine/period", "machine/point", "lot/period", "lot/point")


def subject_of(event: Told) -> str:
    return event.lot if isinstance(event, LotMove) else event.machine


def key_of(state: LineState, row: Row, topic: str | None = None) -> str | None:
    """By its id. Else a period goes by its start, and any other row by all that it says."""
    if row.id is not None:
        return _key_by_id(state, row, topic)
    opening = row.opening
    if opening is None:
        return None
    name = f"{_kind(opening)}/{subject_of(opening)}@{opening.time:.4f}"
    if not row.is_period:
        return f"{name}/{_gist(opening)}"
    for key in (name + "+" * further for further in count()):
        if key not in state.rows or not _is_another(state, state.rows[key].row, row):
            break
    return key


def is_later(row: Row, known: RowRecord) -> bool:
    """By the database's own order, or else by their places in the source."""
    other = known.row
    if row.changed and other.changed and (row.changed, row.sequence) != (other.changed, other.sequence):
        return (row.changed, row.sequence) > (other.changed, other.sequence)
    is_plain = row.id is None and row.is_period and not (row.is_update or known.withdrawn)
    if is_plain and (row.end is None) != (other.end is None):
        return row.end is not None
    if row.source == other.source:
        return (row.sequence, row.place) >= (other.sequence, other.place) or row.stamp > other.stamp
    return row.stamp >= other.stamp


def is_next_event(old: Row, new: Row) -> bool:
    """A table with one row for each machine or lot overwrites it with each event. That is no correction."""
    was, now = old.opening, new.opening
    if was is None or now is None or subject_of(was) != subject_of(now) or now.time < old.events[-1].time:
        return False
    if isinstance(was, LotMove) and isinstance(now, LotMove):
        if new.is_period:
            return now.time > was.time and was.operation != now.operation
        # Within one stamp, only the next move in turn is news.
        in_turn = (was.move, now.move) in (("arrive", "start"), ("finish", "arrive"))
        return (now.time > was.time or in_turn) and (was.operation, was.move) != (now.operation, now.move)
    if isinstance(was, MachineState) and isinstance(now, MachineState) and not new.is_period:
        return now.time > was.time and (was.state, was.expected_up) != (now.state, now.expected_up)
    return False


def _key_by_id(state: LineState, row: Row, topic: str | None) -> str | None:
    """Two tables may give the same id. Where a feed does not name the table, the row's shape stands in."""
    if row.table:
        return f"{row.table}#{row.id}"
    if row.events:
        own = f"{_kind(row.events[-1])}/{'period' if row.is_period else 'point'}#{row.id}"
        # A downtime that is corrected to a productive state has lost its shape.
        return (
            key if row.is_update and (key := f"{_SHAPES[0]}#{row.id}") in state.rows and _is_up(row) else own
        )
    keys = [f"{shape}#{row.id}" for shape in _SHAPES if topic is None or topic.startswith(shape[:3])]
    known = [key for key in keys if key in state.rows and not state.rows[key].withdrawn]
    return (
        known[0] if len(known) == 1 else None if known else next((k for k in keys if k in state.rows), None)
    )


def _is_up(row: Row) -> bool:
    return all(isinstance(event, MachineState) and event.state == "up" for event in row.events)


def _kind(event: Told) -> str:
    return "lot" if isinstance(event, LotMove) else "machine"


def _gist(event: Told) -> str:
    if isinstance(event, PlannedDown):
        return f"{event.start:.4f}"
    if isinstance(event, MachineState):
        return f"{event.state}/{event.reason}"
    return f"{event.move}/{event.operation}/{event.machine}/{event.quantity}/{event.reason}/{event.into}"


def _is_another(state: LineState, known: Row, row: Row) -> bool:
    """Two rows that begin within one stamp, and cannot be versions of each other."""
    was, now = known.opening, row.opening
    if was is None or now is None:
        return False
    is_instant = row.end == now.time or known.end == was.time
    if isinstance(was, LotMove) and isinstance(now, LotMove):
        if was.operation != now.operation:
            return is_instant
        return was.machine != now.machine and _runs_in_parts(state, was, now)
    if None in (known.end, row.end) or known.end == row.end:
        return False
    reasons = {getattr(event, "reason", None) for event in (was, now)} - {None}
    return row.end == now.time or len(reasons) == 2


def _runs_in_parts(state: LineState, one: LotMove, other: LotMove) -> bool:
    route = state.route(one.lot)
    places = [place for place, step in enumerate(route) if step.operation == one.operation]
    if any(len(parts_at(route, place)) > 1 for place in places):
        return True
    whole = max((route[place].quantity or 0.0 for place in places), default=0.0)
    return bool(one.quantity and other.quantity and one.quantity + other.quantity <= whole)
