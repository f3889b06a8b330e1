"""How far a lot has got: read from telemetry, inferred across its gaps, or presumed from the schedule."""

from typing import NamedTuple

from models.live.lots import LotRecord
from models.live.state import LineState
from models.schedule import Step


class Progress(NamedTuple):
    done: int
    """How many steps of its route are behind it."""
    started: float | None = None
    """When and where the next step started, if it is running."""
    machine: str | None = None
    presumed: bool = False
    """Telemetry has not placed the lot."""


def progress_of(state: LineState, route: list[Step], record: LotRecord | None) -> Progress:
    if record is not None and record.scrapped:
        return Progress(len(route))
    if record is None or not record.visits:
        return _presume(state, route, held=record is not None and record.held)
    position = state.line.position
    furthest = record.furthest(state.line)
    done = 0
    for step in route:
        if position[step.operation] > furthest:
            break
        if position[step.operation] == furthest:
            visit = record.visits[step.operation]
            if visit.finished is None and visit.displaced is None:
                return Progress(done, visit.started, visit.machine)
        done += 1
    return Progress(done)


def _presume(state: LineState, route: list[Step], held: bool) -> Progress:
    """Until a machine is first seen to run a lot, it is taken to have followed the master schedule."""
    for done, step in enumerate(route):
        machine = state.machines[step.machine]
        if step.lot in state.slots[step.operation]:
            return Progress(done, presumed=True)
        if machine.seen_from is not None:
            if step.start < machine.seen_from:
                continue
            # A lot that its machine has passed over is left out until it is heard of.
            passed_over = step.start < machine.seen_to and not held
            return Progress(len(route) if passed_over else done, presumed=True)
        worked_until = state.clock if machine.down_since is None else machine.down_since
        if held:
            worked_until = min(worked_until, state.lots[step.lot].held_at)
        if step.start >= worked_until:
            return Progress(done, presumed=True)
        if step.start + step.process[step.machine] > worked_until:
            return Progress(done, step.start, step.machine, presumed=True)
    return Progress(len(route), presumed=True)


def finished_at(state: LineState, lot: str, record: LotRecord | None, operation: str) -> float | None:
    """When the lot finished an operation that is behind it. None if nothing says that it was there."""
    visit = record.visits.get(operation) if record else None
    if visit is not None and visit.finished is not None:
        return visit.finished
    step = state.schedule.step(lot, operation)
    if step is None and visit is None:
        return None
    latest, exact = _latest_finish(state, lot, record, operation)
    if latest is not None and exact:
        return latest
    bounds = [latest, visit.displaced if visit else None]
    if step is not None and (visit is None or visit.started is None):
        bounds.append(step.start + step.process[step.machine])
    elif step is not None and visit is not None and visit.started is not None:
        bounds.append(visit.started + minutes_on(step, visit.machine))
    return min((bound for bound in bounds if bound is not None), default=None)


def _latest_finish(
    state: LineState, lot: str, record: LotRecord | None, operation: str
) -> tuple[float | None, bool]:
    """What later operations say of a missing finish, and whether that is an arrival straight from it."""
    if record is None:
        return None, False
    line = state.line
    straight = True
    for later in line.operations[line.position[operation] + 1 :]:
        visit = record.visits.get(later.id)
        if visit is not None:
            first = min(time for time in (visit.arrived, visit.started, visit.finished) if time is not None)
            return first - line.operation(operation).transfer_minutes, straight and visit.arrived is not None
        straight = straight and state.schedule.step(lot, later.id) is None
    return None, False


def started_at(state: LineState, lot: str, record: LotRecord, operation: str) -> float | None:
    """When the lot started an operation that it is running or has behind it, if telemetry shows it."""
    visit = record.visits.get(operation)
    if visit is None or visit.started is not None:
        return visit.started if visit else None
    step = state.schedule.step(lot, operation)
    if visit.finished is None or step is None:
        return None
    return visit.finished - minutes_on(step, visit.machine)


def minutes_on(step: Step, machine: str | None) -> float:
    """The floor may run a lot on a machine that the schedule does not qualify."""
    return step.process.get(machine or "") or step.process[step.machine]
