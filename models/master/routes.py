"""The steps of a lot that no schedule has: along its group's route, as soon as each could run."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from weakref import WeakKeyDictionary

from models.closures import longest_run
from models.errors import InputError
from models.line import Line
from models.parsing.names import shown, unknown
from models.schedule import RouteStep, Schedule, ScheduledStep

_LONGEST_STEP_MINUTES = 525_600.0
_ROUTES_OF_LOTS: WeakKeyDictionary[Schedule, dict[str, Sequence[RouteStep]]] = WeakKeyDictionary()

Fit = Callable[[str, float, float], tuple[float, float]]
"""From a machine, an earliest start and process minutes, to a start and a finish."""


@dataclass(frozen=True, slots=True)
class NewLot:
    """A row of a lots file, or an `add` command."""

    lot: str
    group: str
    operation: str | None = None
    """Its next one. None means the first of its route."""
    visit: int | None = None
    ready: float | None = None
    ship_date: float | None = None
    order: str | None = None
    weight: float = 1.0
    quantity: float | None = None
    source: str = ""
    """Where it came from, for an error: `lots.csv:12`."""


def group_route(schedule: Schedule, group: str) -> Sequence[RouteStep]:
    """The route in routes.csv, or else that of the group's lots. Empty if there is neither."""
    if route := schedule.group_routes.get(group):
        return route
    known = _ROUTES_OF_LOTS.setdefault(schedule, {})
    if group not in known:
        known[group] = _route_of_its_lots(schedule, group)
    return known[group]


def _route_of_its_lots(schedule: Schedule, group: str) -> Sequence[RouteStep]:
    paths: defaultdict[tuple[str, ...], list[list[ScheduledStep]]] = defaultdict(list)
    for lot, steps in schedule.routes.items():
        if steps[-1].group == group and lot not in schedule.children:
            path = _from_its_first_parent(schedule, lot)
            paths[tuple(step.operation for step in path)].append(path)
    if not paths:
        return ()
    # A schedule lists only a part of the route for lots that are under way, or that outlast it.
    usual = max(
        paths, key=lambda whole: (sum(len(paths[one]) for one in paths if _within(one, whole)), whole)
    )
    return [_usual_step(alike) for alike in zip(*paths[usual], strict=True)]


def remaining_route(line: Line, schedule: Schedule, new: NewLot) -> list[tuple[int, RouteStep]]:
    """Each step with its visit, and with minutes for this lot. Raises InputError if it cannot be made."""
    route = group_route(schedule, new.group)
    if not route:
        known = {*schedule.group_routes, *(step.group for step in schedule.steps)}
        raise InputError(
            f"lot {shown(new.lot)} has no route: {unknown('group', new.group, sorted(known))}; "
            "give the group rows in routes.csv"
        )
    visits: Counter[str] = Counter()
    steps: list[tuple[int, RouteStep]] = []
    for step in route:
        visits[step.operation] += 1
        is_next = new.operation in (None, step.operation) and new.visit in (None, visits[step.operation])
        if steps or is_next:
            steps.append((visits[step.operation], _for_lot(line, schedule, step, new)))
    if not steps:
        visit = f"visit {new.visit}" if new.visit else "visit"
        raise InputError(
            f"lot {shown(new.lot)}: the route of group {shown(new.group)} has no {visit} to "
            f"{new.operation or 'any operation'}; it is {', '.join(step.operation for step in route)}"
        )
    return steps


def laid_out(line: Line, schedule: Schedule, new: NewLot, now: float, fit: Fit) -> list[ScheduledStep]:
    """Each step is on the machine that would finish it first."""
    steps: list[ScheduledStep] = []
    for visit, step in remaining_route(line, schedule, new):
        earliest = max(now, new.ready or now)
        if steps:
            transfer = line.operation(steps[-1].operation).transfer_minutes
            earliest = steps[-1].finish + max(transfer, step.rest or 0.0)
        spans = {name: fit(name, earliest, minutes) for name, minutes in step.process.items()}
        machine = min(spans, key=lambda name: spans[name][1])
        steps.append(
            ScheduledStep(
                new.lot,
                new.group,
                step.operation,
                machine,
                *spans[machine],
                step.process,
                ready=None if steps else earliest,
                weight=new.weight,
                visit=visit,
                recipe=step.recipe,
                quantity=new.quantity,
                rest=step.rest if steps else None,
                ship_date=new.ship_date,
                order=new.order,
                resources=step.resources,
                provisional=True,
            )
        )
    return steps


def _for_lot(line: Line, schedule: Schedule, step: RouteStep, new: NewLot) -> RouteStep:
    where = f"lot {shown(new.lot)} at {step.operation}"
    process = dict(step.process)
    if step.units_per_hour:
        quantity = new.quantity or _usual_quantity(schedule, new.group)
        if not quantity and not all(process.values()):
            raise InputError(f"{where}: its route gives units per hour, so the lot needs a quantity")
        if quantity:
            process = dict.fromkeys(process, round(quantity / step.units_per_hour * 60, 2))
    process = {
        name: minutes
        for name, minutes in process.items()
        if step.operation in line.operations_of.get(name, ())
        and minutes <= min(_LONGEST_STEP_MINUTES, longest_run(line.recurring(name), line.timezone, 0.0))
    }
    if not process:
        raise InputError(
            f"{where}: no machine can run it, as none is qualified, or open for as long as it takes"
        )
    return RouteStep(step.operation, process, step.recipe, step.resources, step.rest)


def _usual_quantity(schedule: Schedule, group: str) -> float | None:
    firsts = (steps[0] for steps in schedule.routes.values())
    quantities = [step.quantity for step in firsts if step.group == group and step.quantity]
    return median(quantities) if quantities else None


def _from_its_first_parent(schedule: Schedule, lot: str) -> list[ScheduledStep]:
    steps = schedule.routes[lot]
    while parents := schedule.parents.get(lot):
        lot = parents[0]
        steps = schedule.routes[lot] + steps
    return steps


def _within(part: tuple[str, ...], whole: tuple[str, ...]) -> bool:
    return any(whole[at : at + len(part)] == part for at in range(len(whole)))


def _usual_step(alike: Sequence[ScheduledStep]) -> RouteStep:
    """A machine that only some lots may use is left out, unless the schedule names no alternatives at all."""
    minutes: defaultdict[str, list[float]] = defaultdict(list)
    for step in alike:
        for name, time in step.process.items():
            if not (step.unqualified and name == step.machine):
                minutes[name].append(time)
    most = max(map(len, minutes.values()), default=0)
    least = min(len(alike) / 2, most) if any(len(step.process) > 1 for step in alike) else 0
    process = {name: median(times) for name, times in minutes.items() if len(times) >= least}
    needs = Counter((step.recipe, step.resources, step.rest) for step in alike).most_common(1)[0][0]
    return RouteStep(alike[0].operation, process, *needs)
