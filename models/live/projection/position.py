"""How far a lot has got: as its reports show, or else as the master schedule presumes."""

from math import inf
from typing import NamedTuple

from models.live.state import LineState, MachineRecord, Visit
from models.live.state.lots import OFF_ROUTE
from models.schedule import ScheduledStep
from models.times import EPSILON


class Position(NamedTuple):
    done: int
    """How many steps of its route are behind it."""
    visit: Visit | None = None
    """The visit that it has reached."""
    presumed: bool = False
    """No report has placed the lot."""
    changes_at: float | None = None
    """When the presumption moves on by itself."""

    @property
    def runs_a_step(self) -> bool:
        return self.visit is not None and self.visit.started is not None and self.visit.number != OFF_ROUTE


def position_of(state: LineState, lot: str, route: list[ScheduledStep]) -> Position:
    record = state.lots.get(lot)
    if record is not None:
        if record.gone:
            return Position(len(route))
        added = record.amendment is not None and record.amendment.added
        if record.visits or record.source is not None or added or not route:
            return Position(record.done, record.visit)
    return _presume(state, lot, route)


def _presume(state: LineState, lot: str, route: list[ScheduledStep]) -> Position:
    """Until a machine is first seen to run a lot, it is taken to have followed the master schedule."""
    record, schedule = state.lots.get(lot), state.schedule
    stopped = [] if record is None else [*record.holds.values(), record.stored_at or state.clock]
    if lot in schedule.parents and state.unmade_since(lot) is not None:
        return Position(len(route))
    for parent in schedule.parents.get(lot, ()):
        steps = state.route(parent)
        if position_of(state, parent, steps).done < len(steps):
            return Position(0, presumed=True)
    held_up_until = 0.0
    for done, step in enumerate(route):
        machine = state.machines[step.machine]
        if (lot, step.visit) in state.followed[step.operation]:
            return Position(done, presumed=True)
        # A step that runs beside another is not kept waiting by it, so the other's report tells nothing.
        shares = step.machine in state.line.places or schedule.overlap(step) is not None
        beside = shares and step.start < (state.head.first_move or 0.0)
        if machine.seen_from is not None and not beside:
            if step.start < machine.seen_from:
                continue
            return Position(done, presumed=True)
        worked_until = min([state.clock if machine.down_since is None else machine.down_since, *stopped])
        moves_on = machine.down_since is None and worked_until == state.clock
        start = max(step.start, held_up_until)
        if start >= worked_until:
            return Position(done, None, True, start if moves_on else None)
        scheduled = schedule.run_finish(step)
        finish = _finish_after_stops(machine, start, scheduled + (start - step.start))
        if finish > scheduled:
            held_up_until = finish
        elif moves_on and done + 1 < len(route):  # where its steps overlap, the lot is at the later one
            finish = min(finish, route[done + 1].start + EPSILON)
        if finish > worked_until:
            minutes = step.process[step.machine]
            visit = Visit(step.operation, step.visit, None, start, None, step.machine, minutes, minutes)
            visit.since = start
            return Position(done, visit, True, finish if moves_on else None)
    return Position(len(route), presumed=True)


def _finish_after_stops(machine: MachineRecord, start: float, finish: float) -> float:
    """A run stands still for each stop that has ended."""
    for since, until in machine.stops_after(start):
        if since >= finish or until == inf:
            break
        finish += until - since
    return finish
