"""Fold lot moves into the state. A repeat changes nothing, and an older event never undoes a newer one."""

from models.live.lots import LotRecord, Visit
from models.live.state import LineState
from models.telemetry.events import LotMove


def observe_move(state: LineState, event: LotMove) -> list[str]:
    """Take one lot move, and return the lots whose records it changed."""
    record = state.lots.get(event.lot)
    if record is None:
        if _is_retired(state, event):
            return []
        record = state.edit_lot(event.lot)
    lots = [event.lot]
    if event.move in ("hold", "release", "scrap") or event.operation is None:
        changed = _flag(record, event)
    else:
        visit = record.visits.get(event.operation)
        if visit is None:
            visit = record.visits[event.operation] = Visit()
        if event.move == "arrive":
            changed = visit.arrived is None or event.time < visit.arrived
            if changed:
                visit.arrived = event.time
        elif event.move == "start":
            changed = _start(state, event, event.operation, visit, lots)
        else:
            changed = _finish(state, event, event.operation, visit, lots)
    if not changed:
        return []
    if event.time > record.newest:
        record.newest = event.time
    state.changed_lots.add(event.lot)
    return lots


def _is_retired(state: LineState, event: LotMove) -> bool:
    """A repeat must not bring back a lot that has left the tables."""
    cutoff = state.head.tidied - state.line.retention_minutes
    if event.time >= cutoff:
        return False
    route = state.schedule.routes.get(event.lot)
    return route is None or route[-1].finish < cutoff


def _flag(record: LotRecord, event: LotMove) -> bool:
    if event.move == "hold" and event.time > record.held_at:
        record.held_at = event.time
    elif event.move == "release" and event.time > record.released_at:
        record.released_at = event.time
    elif event.move == "scrap" and not record.scrapped:
        record.scrapped = True
    else:
        return False
    return True


def _start(state: LineState, event: LotMove, operation: str, visit: Visit, lots: list[str]) -> bool:
    machine = event.machine or visit.machine or _planned_machine(state, event.lot, operation)
    if visit.finished is not None and event.time > visit.finished:
        return False
    if visit.started is not None:
        # On one machine the first start counts, as a later one is a resume. Between machines, the newest.
        restarted = machine != visit.machine and event.time > visit.started
        earlier = machine == visit.machine and event.time < visit.started
        if not restarted and not earlier:
            return False
    visit.started, visit.machine, visit.displaced = event.time, machine, None
    _occupy(state, event.lot, operation, visit, event.time, lots)
    return True


def _finish(state: LineState, event: LotMove, operation: str, visit: Visit, lots: list[str]) -> bool:
    if visit.finished is not None and visit.finished <= event.time:
        return False
    visit.finished = event.time
    if visit.started is None:
        visit.machine = event.machine or _planned_machine(state, event.lot, operation)
        step = state.schedule.step(event.lot, operation)
        minutes = step.process.get(visit.machine or "", 0.0) if step else 0.0
        _occupy(state, event.lot, operation, visit, event.time - minutes, lots)
    if visit.machine is not None:
        machine = state.edit_machine(visit.machine)
        if event.time > machine.last_finish:
            machine.last_finish = event.time
    return True


def _occupy(state: LineState, lot: str, operation: str, visit: Visit, time: float, lots: list[str]) -> None:
    """Note on the machine that `lot` started there. It runs one lot at a time."""
    if visit.machine is None:
        return
    machine = state.edit_machine(visit.machine)
    step = state.schedule.step(lot, operation)
    seen_from = time
    if step is not None and step.machine == visit.machine:
        seen_from = min(time, step.start)
        machine.seen_to = max(machine.seen_to, step.start)
    if machine.seen_from is None or seen_from < machine.seen_from:
        machine.seen_from = seen_from

    if machine.last_lot != lot and machine.last_start is not None:
        if time < machine.last_start:
            if visit.finished is None:
                visit.displaced = machine.last_start
            return
        _displace(state, machine.last_lot, operation, visit.machine, time, lots)
    machine.last_lot, machine.last_start = lot, time
    if step is not None:
        machine.tool = step.group


def _displace(
    state: LineState, lot: str | None, operation: str, machine: str, time: float, lots: list[str]
) -> None:
    if lot is None or lot not in state.lots:
        return
    visit = state.lots[lot].visits.get(operation)
    if visit is not None and visit.finished is None and visit.machine == machine:
        visit.displaced = time
        state.changed_lots.add(lot)
        lots.append(lot)


def _planned_machine(state: LineState, lot: str, operation: str) -> str | None:
    planned = state.slots[operation].get(lot) or state.schedule.step(lot, operation)
    return planned.machine if planned else None
