"""What a live line lays over its master schedule, lot by lot. It outlasts a change of that schedule."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from models.line import Line
from models.schedule import Schedule, ScheduledStep

_SOONER_MINUTES = 0.001


@dataclass(frozen=True, slots=True)
class Amendment:
    steps: tuple[ScheduledStep, ...] = ()
    """Steps that the master schedule lacks. The lot's rows there follow them."""
    whole: bool = False
    """The steps are all of the lot's route, whatever rows it has."""
    added: bool = False
    """No master schedule has listed it, so nothing is presumed of it."""
    left_out: bool = False
    """The master schedule has dropped it. Its steps are kept for when it moves again."""
    cancelled: bool = False
    ship_date: float | None = None
    order: str | None = None
    parents: tuple[str, ...] = ()
    """The lots that an earlier schedule made it from."""
    share: float = 1.0
    """The part of a lot that its process times are for, once a schedule has taken in a split."""


def amended(line: Line, master: Schedule, amendments: Mapping[str, Amendment]) -> Schedule:
    if not amendments:
        return master
    routes, parents = dict(master.routes), dict(master.parents)
    for lot, amendment in amendments.items():
        listed = [] if amendment.whole else master.routes.get(lot, [])
        steps = [] if amendment.left_out else list(_still_possible(line, amendment.steps))
        route = [*_ahead_of(listed, steps), *listed]
        if route:
            last = route[-1]
            ship_date = None if amendment.cancelled else amendment.ship_date or last.ship_date
            route = [_shipped(step, ship_date, last.order or amendment.order) for step in route]
        routes[lot] = route
        parents.setdefault(lot, amendment.parents)
    going_on = {lot for lot, route in routes.items() if route} - {
        lot for lot, amendment in amendments.items() if amendment.cancelled
    }
    family = {
        child: [name for name in names if name in going_on and not _descends(parents, name, child)]
        for child, names in parents.items()
        if routes[child]
    }
    every = (step for route in routes.values() for step in route)
    return Schedule(line, every, master.conversions, family, master.group_routes)


def _ahead_of(listed: Sequence[ScheduledStep], steps: Sequence[ScheduledStep]) -> list[ScheduledStep]:
    """A route is in order of start, so each step starts before the next, even if it really began later."""
    ordered: list[ScheduledStep] = []
    following = listed[0] if listed else None
    for step in reversed(steps):
        start = step.start if following is None else min(step.start, following.start - _SOONER_MINUTES)
        following = replace(step, start=start, provisional=True)
        ordered.append(following)
    return ordered[::-1]


def _still_possible(line: Line, steps: Sequence[ScheduledStep]) -> Iterator[ScheduledStep]:
    """line.toml may have lost machines and resources since the steps were stored."""
    pools = {resource.id for resource in line.resources}
    for step in steps:
        process = {
            name: minutes
            for name, minutes in step.process.items()
            if step.operation in line.operations_of.get(name, ())
        }
        if process:
            machine = step.machine if step.machine in process else next(iter(process))
            resources = tuple(name for name in step.resources or () if name in pools) or None
            yield replace(step, machine=machine, process=process, resources=resources)


def _shipped(step: ScheduledStep, ship_date: float | None, order: str | None) -> ScheduledStep:
    same = (step.ship_date, step.order) == (ship_date, order)
    return step if same else replace(step, ship_date=ship_date, order=order)


def _descends(parents: Mapping[str, Sequence[str]], lot: str, ancestor: str) -> bool:
    """Two schedules may disagree on which lot is made from which."""
    seen, next_up = {lot}, [lot]
    while next_up:
        new = set(parents.get(next_up.pop(), ())) - seen
        seen |= new
        next_up += new
    return ancestor in seen
