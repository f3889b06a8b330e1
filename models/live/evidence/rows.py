"""Rows have versions. A later one replaces an earlier one, and a withdrawal replaces it with nothing."""

from dataclasses import dataclass, field, replace
from math import inf

from models.live.evidence.clock import WALL_SKEW_MINUTES
from models.live.evidence.machine_rules import reports_of, set_reports
from models.live.evidence.moves import Effects, read_again
from models.live.evidence.reports import lot_report, machine_report
from models.live.evidence.rewind import is_filed, read_without
from models.live.evidence.row_keys import is_later, is_next_event, key_of, subject_of
from models.live.state import LineState, RowRecord
from models.telemetry.events import LotMove, MachineState, PlannedDown, Row, Told, Withdrawal

CORRECTED, WITHDRAWN, UNKNOWN = "corrected-row", "withdrawn-row", "unknown-row"


@dataclass(slots=True)
class Version:
    """What one version has done to the state, and what is left to do."""

    fresh: list[Told] = field(default_factory=list)
    """To be taken as any other events are."""
    wrong: list[Told] = field(default_factory=list)
    """What is no longer believed."""
    effects: Effects = field(default_factory=Effects)
    is_rewound: bool = False
    counted: str | None = None


def take_version(state: LineState, event: Told | Withdrawal) -> Version:
    row = event.row
    assert row is not None
    if isinstance(event, Withdrawal):
        return _withdraw(state, event)
    key = key_of(state, row)
    assert key is not None
    known = state.rows.get(key)
    if known is not None and not known.withdrawn and known.row.events == row.events:
        if is_later(row, known) and (row.changed, row.stamp, row.place) != _order(known.row):
            known.row = replace(row, key=key, before=(), next_piece=known.row.next_piece)
            state.changed_rows.add(key)
        return Version(_take_due(state, known, event))
    if known is not None and not is_later(row, known):
        return _note_stale(state, known, row)
    record = RowRecord(
        replace(row, key=key, before=()), state.clock, corrected=bool(known and known.corrected)
    )
    earlier = [old for old in (known, _under_old_key(state, row, key)) if old and not old.withdrawn]
    replaced = []
    for old in earlier:
        has_moved_on = old.is_status and not row.is_period and event.time > old.row.events[-1].time
        if has_moved_on or is_next_event(old.row, row):
            record.is_status = True
        else:
            record.is_status |= old.is_status
            replaced.append(old)
    for old in earlier:
        if old is not known and old in replaced:
            _keep(
                state, RowRecord(replace(row, key=old.row.key, events=old.row.events), state.clock, [], True)
            )
    _keep(state, record)
    version = _replace(state, replaced, record, event)
    if any(_contradicts(old.row, row) for old in replaced):
        record.corrected = True
        return _counted(state, version, CORRECTED, row)
    if row.is_update and known is None and not earlier:
        record.is_orphan = not row.follows
        if row.before and _contradicts(replace(row, events=row.before), row):
            _mark_old_key(state, row, key)
        if not row.follows or event.time < state.clock - state.line.retention_minutes:
            return _counted(state, version, UNKNOWN, row)
    return version


def forget_rows(state: LineState, cutoff: float) -> None:
    """A row stays for as long as any of its reports does."""
    gone = [
        key
        for key, record in state.rows.items()
        if record.seen < cutoff and not any(_still_counts(state, event, cutoff) for event in _filed(record))
    ]
    for key in gone:
        del state.rows[key]
    state.changed_rows.update(gone)


def _still_counts(state: LineState, event: Told, cutoff: float) -> bool:
    if isinstance(event, PlannedDown):
        return event.end >= cutoff
    if isinstance(event, MachineState) and event.machine in state.machines:
        since = state.machines[event.machine].down_since
        return event.time >= min(cutoff, inf if since is None else since)
    return is_filed(state, event)


def _withdraw(state: LineState, event: Withdrawal) -> Version:
    row = event.row
    key = key_of(state, row, event.topic)
    known = state.rows.get(key or "")
    if known is None and row.id is None and not row.is_period:
        known = _copied_from(state, row)
    if known is not None and (known.withdrawn or known.is_status or not _may_withdraw(row, known)):
        return Version()
    if key is not None:
        events = known.row.events if known else row.events
        marker = RowRecord(replace(row, key=key, events=events), state.clock, [], True)
        marker.is_orphan = known is None
        _keep(state, marker)
    if known is None:
        return _counted(state, Version(), UNKNOWN, row)
    if known.row.key not in ("", key):
        _keep(state, RowRecord(replace(row, key=known.row.key), state.clock, [], True))
    return _counted(state, _replace(state, [known], None, None), WITHDRAWN, known.row)


def _may_withdraw(row: Row, known: RowRecord) -> bool:
    """With no id, a void copy may be that of an earlier version, which has been put right since."""
    if row.id is not None or not row.is_period:
        return not known.row.key or is_later(replace(row, is_update=True), known)
    places = {getattr(each.opening, "machine", None) for each in (row, known.row)} - {None}
    is_copy = len(places) < 2 and len({row.end, known.row.end} - {None}) < 2
    return is_copy and is_later(replace(row, is_update=True), known)


def _copied_from(state: LineState, row: Row) -> RowRecord | None:
    """The event of which a void row is a copy. The copy may give a reason of its own, or no quantity."""
    found: list[Told] = []
    keys = set()
    for event in row.events:
        if isinstance(event, LotMove):
            reports = state.lots[event.lot].reports if event.lot in state.lots else []
            alike = [
                report
                for report in reports
                if report[:2] == (event.time, event.move)
                and (None in (report.machine, event.machine) or report.machine == event.machine)
                and (None in (report.operation, event.operation) or report.operation == event.operation)
                and (None in (report.quantity, event.quantity) or report.quantity == event.quantity)
            ]
            if alike:
                same = next((report for report in alike if report.reason == event.reason), alike[-1])
                found.append(replace(event, operation=same.operation, machine=same.machine))
                found[-1] = replace(found[-1], quantity=same.quantity, reason=same.reason)  # type: ignore[arg-type]
                keys.add(same.row)
        elif isinstance(event, MachineState):
            told = [
                r for r in reports_of(state, event.machine) if r[:2] == (event.time, event.state == "down")
            ]
            if told:
                fault = machine_report(event).fault
                match = next((report for report in told if report.fault == fault), told[-1])
                found.append(replace(event, reason=match.fault))
                keys.add(match.row)
        elif any(known.start == event.start for known in state.machines[event.machine].announced):
            found.append(event)
    if tagged := [state.rows[key] for key in keys if key in state.rows]:
        return tagged[0]
    return RowRecord(Row(tuple(found)), 0.0, list(range(len(found)))) if found else None


def _old_key(state: LineState, row: Row) -> str | None:
    return key_of(state, replace(row, events=row.before)) if row.before and row.id is None else None


def _under_old_key(state: LineState, row: Row, key: str) -> RowRecord | None:
    """With no id, a change of the machine, lot or start changes the key too."""
    old_key = _old_key(state, row)
    old = state.rows.get(old_key or "") if old_key != key else None
    return old if old is not None and is_later(row, old) else None


def _mark_old_key(state: LineState, row: Row, key: str) -> None:
    """The version that it replaces may yet come, and must not count."""
    old_key, old = _old_key(state, row), replace(row, events=row.before)
    if old_key not in (None, key) and old_key not in state.rows and not is_next_event(old, row):
        _keep(state, RowRecord(replace(old, key=old_key or ""), state.clock, [], True, is_orphan=True))


def _note_stale(state: LineState, known: RowRecord, row: Row) -> Version:
    """Sorting by time can put a version after its own correction."""
    state.changed_rows.add(known.row.key)
    was_orphan, known.is_orphan = known.is_orphan, False
    if not known.corrected and (was_orphan if known.withdrawn else _contradicts(row, known.row)):
        known.corrected = True
        return _counted(
            state, Version(), WITHDRAWN if known.withdrawn and not known.row.is_update else CORRECTED, row
        )
    return Version()


def _replace(
    state: LineState, replaced: list[RowRecord], record: RowRecord | None, event: Told | None
) -> Version:
    """Swap the reports that say much the same. If any is left over, read the time since then again."""
    version = Version()
    events = [] if record is None else [replace(each, row=record.row) for each in record.row.events]
    for old in (each for known in replaced for each in _filed(known)):
        place = next((place for place, new in enumerate(events) if _sense(new) == _sense(old)), None)
        if record is None or place is None or place in record.filed:
            version.wrong.append(old)
        elif not isinstance(old, PlannedDown):
            record.filed.append(place)
            _swap(state, old, events[place], version.effects)
    if record is not None and event is not None:
        version.fresh = _take_due(state, record, event)
    cancelled = [replace(old, end=old.start) for old in version.wrong if isinstance(old, PlannedDown)]
    announced = [new for new in version.fresh if isinstance(new, PlannedDown)]
    wrong = [old for old in version.wrong if not isinstance(old, PlannedDown)]
    if wrong:
        right = [new for new in version.fresh if not isinstance(new, PlannedDown)]
        read_without(state, wrong, right, version.effects)
        version.fresh, version.is_rewound = list(announced), True
    version.fresh[:0] = cancelled
    return version


def _swap(state: LineState, old: Told, new: Told, effects: Effects) -> None:
    if isinstance(old, MachineState) and isinstance(new, MachineState):
        was, now = machine_report(old), machine_report(new)
        if was != now:
            reports = [now if report == was else report for report in reports_of(state, old.machine)]
            set_reports(state, old.machine, reports, old.time)
            effects.machines.append(old.machine)
    elif isinstance(old, LotMove) and isinstance(new, LotMove) and old.lot in state.lots:
        record, earlier, later = state.edit_lot(old.lot), lot_report(old), lot_report(new)
        record.reports = [later if report == earlier else report for report in record.reports]
        if old != new or earlier.row != later.row or any(kind == "rework" for kind, _ in record.inferred):
            read_again(state, old.lot, effects)


def _take_due(state: LineState, record: RowRecord, event: Told) -> list[Told]:
    """A row that comes late is taken whole, so that no plan answers a stop that it also ends."""
    row, until = record.row, max(state.clock, event.time)
    if event.time < state.clock:
        sent = row.changed or row.stamp or inf
        until = max(until, min(until + state.line.max_clock_jump_minutes, sent + WALL_SKEW_MINUTES))
    due = [place for place, each in enumerate(row.events) if each.time <= until and place not in record.filed]
    if due:
        record.filed += due
        record.seen = state.clock
        state.changed_rows.add(row.key)
    return [replace(row.events[place], row=row) for place in due]


def _filed(record: RowRecord) -> list[Told]:
    row = record.row if record.row.key else None
    return [replace(record.row.events[place], row=row) for place in record.filed]


def _sense(event: Told) -> tuple[object, ...]:
    """What other lots and machines may have been concluded from."""
    if isinstance(event, LotMove):
        return event.lot, event.time, event.move, event.operation, event.machine, event.visit, event.into
    if isinstance(event, MachineState):
        return event.machine, event.time, event.state
    return event.machine, event.start


def _contradicts(old: Row, new: Row) -> bool:
    """To fill in a row's end, or to revise its estimate, is no correction."""
    if old.is_period and old.end is not None and isinstance(old.opening, LotMove):
        return any(event not in new.events for event in old.events)
    said = set(map(_sense, new.events))
    return any(
        _sense(event) not in said
        or (not old.is_period and isinstance(event, LotMove) and event not in new.events)
        for event in old.events
    )


def _order(row: Row) -> tuple[float, float, int]:
    return row.changed, row.stamp, row.place


def _keep(state: LineState, record: RowRecord) -> None:
    state.rows[record.row.key] = record
    state.changed_rows.add(record.row.key)


def _counted(state: LineState, version: Version, kind: str, row: Row) -> Version:
    state.note_inference(kind, subject_of(row.events[-1]) if row.events else f"id {row.id}")
    version.counted = kind
    return version
