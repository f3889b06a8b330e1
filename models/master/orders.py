"""What `add`, `ship` and `cancel` do to a live line's schedule, and a route for a lot that turns up."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from models.closures import fit_run
from models.errors import InputError
from models.live.evidence.machine_rules import closed_periods
from models.live.evidence.moves import read_lot_again
from models.live.projection.position import position_of
from models.live.state import LineState
from models.master.amendments import Amendment
from models.master.handover import detached, note_share
from models.master.routes import NewLot, laid_out
from models.parsing.names import shown
from models.schedule import ScheduledStep
from models.telemetry.events import LotMove
from models.times import rfc3339

_FURTHEST_MINUTES = 366 * 1440.0
_CLOSED_MINUTES = 28 * 1440.0


def is_cancelled(state: LineState, lot: str) -> bool:
    record = state.lots.get(lot)
    return record is not None and record.amendment is not None and record.amendment.cancelled


def new_steps(state: LineState, new: NewLot) -> list[ScheduledStep]:
    """Raises InputError if the lot cannot be added. It changes nothing."""
    record = state.lots.get(new.lot)
    if state.route(new.lot) or (record is not None and record.gone):
        raise InputError(f"the id {shown(new.lot)} is in use: line {state.line.id} has such a lot")
    if new.ready is not None and new.ready > state.clock + _FURTHEST_MINUTES:
        raise InputError(f"lot {shown(new.lot)}: ready, {rfc3339(new.ready)}, is more than a year ahead")
    if record is not None and record.visits and new.operation is None:
        new = replace(new, operation=next(iter(record.visits.values())).operation)
    return laid_out(state.line, state.schedule, new, state.clock, partial(_fit, state))


def add_lots(state: LineState, lots: Sequence[NewLot]) -> list[str]:
    """Add all of them, or return why some cannot be and add none."""
    routes, refusals = {}, []
    for new in lots:
        try:
            routes[new.lot] = new_steps(state, new)
        except InputError as error:
            refusals.append(f"{new.source}: {error}" if new.source else str(error))
    if refusals or not routes:
        return refusals
    for lot, steps in routes.items():
        state.edit_lot(lot).amendment = Amendment(tuple(steps), whole=lot in state.master.routes, added=True)
    state.amend()
    seen = [lot for lot in routes if state.lots[lot].reports]
    for lot in seen:
        read_lot_again(state, lot)
    _move_to_the_present(state, [lot for lot in seen if state.lots[lot].visits])
    return []


def set_ship_date(state: LineState, lot: str, date: float | None) -> None:
    """The date is that of the lots with which it leaves the line."""
    for name in [lot, *_made_from(state, lot)]:
        _give_own_route(state, name)
        record = state.edit_lot(name)
        record.amendment = replace(record.amendment or Amendment(), ship_date=date)
    state.amend()


def cancel_lot(state: LineState, lot: str) -> None:
    """A run that has begun goes on to its end. Lots that are to be made from this one alone go with it."""
    for heir in [name for name, record in state.lots.items() if record.source == lot]:
        _give_own_route(state, heir)
    _give_own_route(state, lot)
    route = state.route(lot)
    position = position_of(state, lot, route)
    begun = position.done + position.runs_a_step
    children, record = state.schedule.children.get(lot, ()), state.edit_lot(lot)
    orphans = [name for name in children if state.schedule.parents[name] == (lot,)]
    kept = tuple(state.schedule.routes[lot][:begun])
    record.amendment = replace(record.amendment or Amendment(), steps=kept, whole=True, cancelled=True)
    record.newest = max(record.newest, state.clock)
    _amend(state, lot)
    for name in orphans:
        cancel_lot(state, name)


def adopt(state: LineState, event: LotMove) -> bool:
    """Give a lot with no route the one that it had, or its group's. False if neither is known."""
    lot, record = event.lot, state.lots[event.lot]
    if record.gone or is_cancelled(state, lot):
        return False
    if record.amendment is not None and record.amendment.left_out:
        record.amendment = replace(record.amendment, left_out=False)
        _amend(state, lot)
        _move_to_the_present(state, [lot])
        return bool(state.route(lot))
    if event.group is None or not record.visits:
        return False
    return not add_lots(state, [NewLot(lot, event.group, visit=event.visit, quantity=event.quantity)])


def _amend(state: LineState, lot: str) -> None:
    state.amend()
    read_lot_again(state, lot)


def _move_to_the_present(state: LineState, lots: Sequence[str]) -> None:
    """Their remaining steps are due as if the first of them began when it did, or now."""
    for record in map(state.edit_lot, lots):
        assert record.amendment is not None
        done, left = record.amendment.steps[: record.done], record.amendment.steps[record.done :]
        if left:
            by = ((record.visit and record.visit.started) or state.clock) - left[0].start
            moved = (
                replace(step, start=step.start + by, finish=step.finish + by, ready=None) for step in left
            )
            record.amendment = replace(record.amendment, steps=(*done, *moved))
    if lots:
        state.amend()


def _give_own_route(state: LineState, lot: str) -> None:
    """A lot that was split off on the floor follows its parent's route until it needs to differ."""
    if lot in state.lots and state.lots[lot].source is not None:
        state.edit_lot(lot).amendment = Amendment(tuple(detached(state, lot)), added=True)
        _amend(state, lot)
        note_share(state, [lot])


def _made_from(state: LineState, lot: str) -> Iterator[str]:
    for child in state.schedule.children.get(lot, ()):
        yield child
        yield from _made_from(state, child)


def _fit(state: LineState, machine: str, earliest: float, minutes: float) -> tuple[float, float]:
    start = max(earliest, state.machines[machine].back_at(state.clock))
    return fit_run(closed_periods(state, machine, start, start + minutes + _CLOSED_MINUTES), start, minutes)
