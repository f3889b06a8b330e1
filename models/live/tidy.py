"""Keep the tables small: finished and scrapped lots, and plans that have run their course, leave them."""

from models.live.lots import LotRecord
from models.live.progress import progress_of
from models.live.state import LineState
from models.live.tracks import off_schedule_visit

TIDY_EVERY_MINUTES = 720.0


def tidy(state: LineState) -> None:
    head = state.head
    head.tidied = state.clock
    head.recent_needs = {
        source: times
        for source, times in head.recent_needs.items()
        if times[-1] > state.clock - TIDY_EVERY_MINUTES
    }
    cutoff = state.clock - state.line.retention_minutes
    if state.incident is None:
        for operation in list(state.plans):
            if all(slot.start < cutoff for slot in state.slots[operation].values()):
                state.drop_plan(operation)
    for lot in [lot for lot, record in state.lots.items() if _can_leave(state, lot, record, cutoff)]:
        del state.lots[lot]
        state.changed_lots.add(lot)


def _can_leave(state: LineState, lot: str, record: LotRecord, cutoff: float) -> bool:
    """A record stays while the schedule could still pass the lot off as one yet to come."""
    if record.newest >= cutoff:
        return False
    if off_schedule_visit(state, lot) is not None:
        return False
    route = state.schedule.routes.get(lot)
    if route is None:
        return True
    if route[-1].finish >= cutoff:
        return False
    progress = progress_of(state, route, record)
    planned = any(lot in slots for slots in state.slots.values())
    return progress.done == len(route) or (progress.presumed and not planned and not record.held)
