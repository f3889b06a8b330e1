"""Keep the tables small: finished and scrapped lots, and plans that have run their course, leave them."""

from collections.abc import Iterable

from models.live.evidence.rows import forget_rows
from models.live.projection.position import position_of
from models.live.projection.runs import Track
from models.live.state import LineState, LotRecord

TIDY_EVERY_MINUTES = 720.0


def tidy(state: LineState, tracks: Iterable[Track]) -> bool:
    """True if that changes the projection of a lot that stays."""
    head, first = state.head, not state.head.tidied
    head.tidied = state.clock
    head.recent_needs = {
        source: times
        for source, times in head.recent_needs.items()
        if times[-1] > state.clock - TIDY_EVERY_MINUTES
    }
    cutoff = state.clock - state.line.retention_minutes
    spent = [
        operation
        for operation in state.plans
        if state.incident is None and all(slot.start < cutoff for slot in state.slots[operation].values())
    ]
    for operation in spent:
        state.drop_plan(operation)
    missing = [] if first else sorted(track.lot for track in tracks if _is_missing(state, track, cutoff))
    for lot in missing:
        record = state.edit_lot(lot)
        record.missing, record.newest = True, state.clock
        state.note_inference("missing", lot)
    old = [lot for lot, record in state.lots.items() if record.newest < cutoff]
    leaving = _whole_families(state, {lot for lot in old if _can_leave(state, lot, state.lots[lot], cutoff)})
    state.changed_lots.update(leaving)
    amended = [lot for lot in leaving if state.lots.pop(lot).amendment]
    forget_rows(state, cutoff)
    if amended:
        state.amend()
    return bool(spent or missing or first or amended)


def _whole_families(state: LineState, lots: set[str]) -> list[str]:
    """Lots that were split on the floor leave together: each one's route and past rest on the others."""
    pairs = [
        {lot, giver}
        for lot, record in state.lots.items()
        for giver, bequest in record.bequests.items()
        if bequest.source is not None and giver in state.lots
    ]
    while staying := {lot for pair in pairs if not pair <= lots for lot in pair & lots}:
        lots = lots - staying
    return sorted(lots)


def _is_missing(state: LineState, track: Track, cutoff: float) -> bool:
    """No report has ever placed the lot, and its machine has long since gone on without it."""
    if not track.presumed or track.blocked:
        return False
    run = track.runs[0]
    starts = state.machines[run.machine].starts
    return run.step.start < cutoff and not run.upstream and bool(starts) and starts[-1][0] > run.step.start


def _can_leave(state: LineState, lot: str, record: LotRecord, cutoff: float) -> bool:
    """A record stays while the schedule could still pass the lot off as one yet to come."""
    if not record.gone and record.visit is not None and record.visit.started is not None:
        return False
    if record.amendment and any(step.finish >= cutoff for step in state.master.routes.get(lot, ())):
        return False
    route = state.route(lot)
    if not route:
        return all(at + state.windows[name].max_minutes < cutoff for name, at in record.opened.items())
    if route[-1].finish >= cutoff or (record.scrapped and _due_until(state, lot) >= cutoff):
        return False
    position = position_of(state, lot, route)
    planned = any((lot, step.visit) in state.slots[step.operation] for step in route)
    return position.done == len(route) or (position.presumed and not planned and not record.holds)


def _due_until(state: LineState, lot: str) -> float:
    """The last scheduled finish of the lot, and of those to be made from it."""
    later = (_due_until(state, child) for child in state.schedule.children.get(lot, ()))
    return max([state.schedule.routes[lot][-1].finish if lot in state.schedule.routes else 0.0, *later])
