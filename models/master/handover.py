"""A new master schedule takes over a line whose lots are under way.

It may list only what remains of a route. The steps before that stay, so reports keep their meaning.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median

from models.live.evidence.moves import read_all_again, read_lot_again
from models.live.projection.position import position_of
from models.live.state import LineState, LotRecord, visit_key
from models.live.state.lots import OFF_ROUTE
from models.master.amendments import Amendment
from models.schedule import Schedule, ScheduledStep

_Kind = tuple[str, str, str]
"""A machine, an operation and a group."""


def take_over(state: LineState, master: Schedule) -> None:
    _recall_left_out(state)
    old = state.schedule
    # Lots that were split on the floor depend on each other's routes, so none of them is left out.
    related = {
        name
        for lot, record in state.lots.items()
        for bequest in record.bequests.values()
        if bequest.source is not None
        for name in (lot, bequest.source)
    }
    amendments, resized = {}, _resized(state, master)
    for lot in sorted({*state.lots, *(master.routes.keys() & old.routes.keys())}):
        record = state.lots.get(lot) or LotRecord()
        if record.amendment is not None and record.amendment.cancelled:
            continue
        if record.source is not None and lot not in master.routes:
            continue
        route = state.route(lot)
        position = position_of(state, lot, route)
        begun = position.done + position.runs_a_step
        if record.source is not None:
            own = detached(state, lot)
            route, begun = own, begun - len(route) + len(own)
        elif lot not in resized:
            route = old.routes.get(lot, [])
        waits = begun < len(route) and not position.runs_a_step and lot not in related
        amendments[lot] = _carried(state, master, lot, route, begun, waits)
    _rescale_runs(state, master)
    _put_in_force(state, master, amendments)
    note_share(state, resized)


def take_over_unseen(state: LineState) -> None:
    """The folder's schedule was edited while no worker ran, so only the lots' records tell the old routes."""
    amendments = {}
    for lot, record in state.lots.items():
        stored = record.amendment or Amendment()
        if not stored.cancelled and not stored.left_out and record.source is None:
            route = max(list(stored.steps), _as_reported(state, lot, record), key=len)
            running = record.visit is not None and record.visit.started is not None
            begun = min(record.done + running, len(route))
            if lot in state.master.routes or running or stored.added:
                amendments[lot] = _carried(state, state.master, lot, route, begun, waits=False)
    _put_in_force(state, state.master, amendments)


def detached(state: LineState, lot: str) -> list[ScheduledStep]:
    """The part of its parent's route that a lot has had since it was split off."""
    record, route = state.lots[lot], state.route(lot)
    own = (
        place for place, step in enumerate(route) if visit_key(step.operation, step.visit) in record.visits
    )
    return route[next(own, record.done) :]


def note_share(state: LineState, lots: Iterable[str]) -> None:
    """These lots' process times now allow for their splits and merges, which must not count again."""
    records = {lot: state.lots[lot] for lot in lots}
    for record in records.values():
        record.amendment = replace(record.amendment or Amendment(), share=record.share)
    for lot in records:
        read_lot_again(state, lot)


def _carried(
    state: LineState, master: Schedule, lot: str, route: list[ScheduledStep], begun: int, waits: bool
) -> Amendment | None:
    record = state.lots.get(lot) or LotRecord()
    old, listed = record.amendment or Amendment(), master.routes.get(lot)
    parents = tuple(name for name in state.schedule.parents.get(lot, ()) if name not in master.routes)
    if listed:
        steps = route[: _first_listed(route, begun, listed, master, state.clock)]
        new = Amendment(tuple(steps), ship_date=old.ship_date, parents=parents, share=old.share)
        if old.added and route:  # what the command said holds until a schedule says otherwise
            unsaid = route[-1].ship_date if listed[-1].ship_date is None else None
            new = replace(new, ship_date=old.ship_date or unsaid, order=route[-1].order)
        new = replace(new, order=new.order or old.order)
    elif old.added or record.reports:
        family = state.schedule.parents.get(lot, ())
        new = replace(old, steps=tuple(route), whole=False, parents=family, left_out=waits and not old.added)
    else:
        new = Amendment(ship_date=old.ship_date)
    return None if new == Amendment() else new


def _first_listed(
    route: Sequence[ScheduledStep], begun: int, listed: Sequence[ScheduledStep], master: Schedule, now: float
) -> int:
    """The place on the old route at which the new rows take up."""
    first = listed[0]
    if first.visit > 1:
        return next((place for place, step in enumerate(route) if step.key == first.key), begun)
    last = begun
    # A schedule that is published ahead of its time says nothing of the steps until then.
    while last < len(route) and max(route[last].start, now) < master.start:
        last += 1
    common = _in_common([step.operation for step in route], [step.operation for step in listed])

    def fit(place: int) -> tuple[int, bool, bool, int]:
        same = place < len(route) and route[place].operation == first.operation
        return common[place], same, place >= begun or first.start <= now, -abs(place - begun)

    return max(range(last + 1), key=fit)


def _in_common(old: Sequence[str], new: Sequence[str]) -> list[int]:
    """For each tail of `old`, the most operations that it and `new` have in the same order."""
    row, found = [0] * (len(new) + 1), [0]
    for operation in reversed(old):
        below, row = row, [0] * (len(new) + 1)
        for at in reversed(range(len(new))):
            row[at] = below[at + 1] + 1 if new[at] == operation else max(below[at], row[at + 1])
        found.append(row[0])
    return found[::-1]


def _resized(state: LineState, master: Schedule) -> set[str]:
    """The listed lots whose splits and merges on the floor the new schedule has taken in."""
    lots = set()
    for lot, record in state.lots.items():
        if lot not in master.routes:
            continue
        if record.source is not None:
            lots |= {lot, record.source} & master.routes.keys() & state.lots.keys()
        elif record.share != 1 and record.bequests and master.routes.keys().isdisjoint(record.bequests):
            lots.add(lot)
    return lots


def _recall_left_out(state: LineState) -> None:
    lots = {
        lot: record for lot, record in state.lots.items() if record.amendment and record.amendment.left_out
    }
    for record in lots.values():
        record.amendment = replace(record.amendment or Amendment(), left_out=False)
    if lots:
        state.amend()
    for lot in lots:
        read_lot_again(state, lot)


def _put_in_force(state: LineState, master: Schedule, amendments: dict[str, Amendment | None]) -> None:
    for lot, amendment in amendments.items():
        if amendment is not None or lot in state.lots:
            state.edit_lot(lot).amendment = amendment
    state.master = master
    state.amend()
    read_all_again(state)


def _as_reported(state: LineState, lot: str, record: LotRecord) -> list[ScheduledStep]:
    listed, steps = state.master.routes.get(lot), []
    for visit in record.visits.values():
        if visit.number != OFF_ROUTE and (visit.finished or visit.started):
            machine = visit.machine or state.line.operation(visit.operation).machines[0]
            start = visit.started or (visit.finished or 0.0) - visit.minutes
            where = lot, listed[0].group if listed else "", visit.operation, machine
            finish = visit.finished or start + visit.minutes
            steps.append(ScheduledStep(*where, start, finish, {machine: visit.minutes}, visit=visit.number))
    return steps


def _rescale_runs(state: LineState, master: Schedule) -> None:
    """Paces are learned against standard times. Where those are corrected, a pace must not count twice."""
    ratios: defaultdict[_Kind, list[float]] = defaultdict(list)
    kinds = {
        (name, run.operation, run.group) for name, machine in state.machines.items() for run in machine.runs
    }
    for step in master.steps if kinds else ():
        before = state.schedule.step(*step.key)
        for name, minutes in step.process.items() if before is not None else ():
            if before is not None and before.process.get(name) and minutes:
                ratios[name, step.operation, step.group].append(minutes / before.process[name])
    if kinds - ratios.keys():  # with no lot in common, only a time that all lots share can be compared
        old, new = _shared_times(state.schedule), _shared_times(master)
        ratios.update({kind: [new[kind] / old[kind]] for kind in (old.keys() & new.keys()) - ratios.keys()})
    factors = {kind: factor for kind in kinds & ratios.keys() if (factor := median(ratios[kind])) != 1}
    for name in {name for name, _, _ in factors}:
        machine = state.edit_machine(name)
        machine.runs = [
            run._replace(standard=run.standard * factors.get((name, run.operation, run.group), 1.0))
            for run in machine.runs
        ]
        state.head.unlearned += state.head.durations.runs + 1


def _shared_times(schedule: Schedule) -> dict[_Kind, float]:
    times: defaultdict[_Kind, set[float]] = defaultdict(set)
    for step in schedule.steps:
        for name, minutes in step.process.items():
            times[name, step.operation, step.group].add(minutes)
    return {kind: min(found) for kind, found in times.items() if len(found) == 1 and min(found)}
