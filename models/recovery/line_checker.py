"""The independent check that every whole-line plan passes. It shares no code with the solvers, on purpose."""

import heapq
import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from models.recovery.one_step import OPERATION
from models.recovery.plan import LinePlan, StepAssignment, UnitUse
from models.recovery.plan_error import TOLERANCE, PlanError, check_bound, expect
from models.recovery.problem import LineProblem, Machine, Resource, RoutedLot, Step, StepKey

_Rules = Mapping[tuple[str | None, str | None, str, str], float]


@dataclass(slots=True)
class _Row:
    """A step of the problem with its row of the plan."""

    key: StepKey
    step: Step
    group: str | None
    weight: float
    placed: StepAssignment

    @property
    def recipe(self) -> tuple[str, str | None]:
        return self.step.operation, self.group if self.step.recipe is None else self.step.recipe

    def __str__(self) -> str:
        return _name(self.key)


@dataclass(slots=True)
class _Load:
    rows: Sequence[_Row]
    machine_free: float
    """When its conversion may begin."""
    conversion: float


def check_line_plan(problem: LineProblem, plan: LinePlan) -> None:
    """Raise PlanError unless the line can run the plan, and its broken windows and totals are right."""
    routes = _pair_steps_with_rows(problem, plan)
    rows = {row.key: row for route in routes.values() for row in route}
    for row in rows.values():
        _check_step(problem.now, row)
    for lot in problem.lots:
        _check_route(lot, routes)
    queues = defaultdict(list)
    # The sort is stable, so steps that start together run in the order listed.
    for placed in sorted(plan.assignments, key=lambda placed: round(placed.start, 5)):
        queues[placed.machine].append(rows[placed.lot, placed.operation, placed.visit])
    rules = {(c.machine, c.operation, c.from_group, c.to_group): c.minutes for c in problem.conversions}
    loads: list[_Load] = []
    for machine in problem.machines:
        for free, queue in _places(problem.now, machine, queues[machine.id], rules):
            loads += _check_place(free, machine, queue, rules)
    _check_resources(problem.resources, loads)
    _check_violations(problem, routes, plan)
    _check_totals(list(rows.values()), plan)


def _name(key: StepKey) -> str:
    lot, operation, visit = key
    where = "" if operation == OPERATION else f" at {operation}"
    return f"lot {lot}{where}" + (f" (visit {visit})" if visit != 1 else "")


def _pair_steps_with_rows(problem: LineProblem, plan: LinePlan) -> dict[str, list[_Row]]:
    placed: dict[StepKey, StepAssignment] = {}
    for row in plan.assignments:
        if not isinstance(row, StepAssignment):
            raise PlanError(f"lot {row.lot} is planned with no operation")
        key = row.lot, row.operation, row.visit
        if key in placed:
            raise PlanError(f"{_name(key)} is planned more than once")
        placed[key] = row
    routes: dict[str, list[_Row]] = {}
    for lot in problem.lots:
        route = routes[lot.id] = []
        for key, step in zip(lot.step_keys(), lot.steps, strict=True):
            if key not in placed:
                raise PlanError(f"{_name(key)} is missing")
            group = lot.group if step.group is None else step.group
            weight = lot.weight if step.weight is None else step.weight
            route.append(_Row(key, step, group, weight, placed.pop(key)))
    if placed:
        raise PlanError(f"{_name(next(iter(placed)))} is not in the problem")
    return routes


def _check_step(now: float, row: _Row) -> None:
    step, placed = row.step, row.placed
    if placed.machine not in step.process:
        raise PlanError(f"{row} is not qualified for {placed.machine}")
    if not (math.isfinite(placed.start) and math.isfinite(placed.finish)):
        raise PlanError(f"{row} has no finite start and finish")
    if placed.start < now - TOLERANCE:
        raise PlanError(f"{row} starts in the past")
    if step.ready is not None and placed.start < step.ready - TOLERANCE:
        raise PlanError(f"{row} starts before it is ready")


def _stages(route: Sequence[_Row]) -> list[list[_Row]]:
    stages = [[route[0]]]
    for row in route[1:]:
        if row.step.beside:
            stages[-1].append(row)
        else:
            stages.append([row])
    return stages


def _check_route(lot: RoutedLot, routes: Mapping[str, Sequence[_Row]]) -> None:
    stages = _stages(routes[lot.id])
    for row in stages[0]:
        if row.placed.start < lot.ready - TOLERANCE:
            raise PlanError(f"{row} starts before it is ready")
    parents = [row for parent in lot.after for row in _stages(routes[parent])[-1]]
    for before, row in (pair for two in pairwise([parents, *stages]) for pair in product(*two)):
        if row.placed.start < before.placed.finish + row.step.min_wait - TOLERANCE:
            if row.placed.start < before.placed.finish:
                raise PlanError(f"{row} starts before {before} finishes")
            raise PlanError(f"{row} does not wait {row.step.min_wait:g} minutes after {before}")


def _taken_until(times: Sequence[float], count: int) -> dict[int, float]:
    """By unit or place, from 1. Where more are taken than there are, the last to come free count."""
    return dict(enumerate(times if len(times) <= count else sorted(times)[-count:], 1))


def _places(now: float, machine: Machine, queue: list[_Row], rules: _Rules) -> list[tuple[float, list[_Row]]]:
    """When each place is free, and its steps. A step that names no place takes one that is ready for it."""
    opens = max(now, machine.available_at)
    taken = _taken_until(machine.places_free_at, machine.places)
    if machine.places == 1:
        return [(max(opens, taken.get(1, opens)), queue)]
    queues: dict[int, list[_Row]] = {place: [] for place in taken}

    def ready(place: int, row: _Row) -> float:
        last = queues[place][-1] if queues.get(place) else None
        free = last.placed.finish if last else max(opens, taken.get(place, opens))
        return free + _conversion(rules, machine, last.group if last else machine.tool, row)

    for row in queue:
        place = row.placed.place
        if place is None:
            places = range(1, min(machine.places, len(queues) + 1) + 1)
            in_time = [one for one in places if ready(one, row) <= row.placed.start + TOLERANCE]
            if not in_time:
                raise PlanError(
                    f"{row} starts on {machine.id} before one of its {machine.places} places is free"
                )
            place = max(in_time, key=lambda one: ready(one, row))
        elif not 1 <= place <= machine.places:
            raise PlanError(f"{row} is in place {place} of {machine.id}, which has {machine.places}")
        queues.setdefault(place, []).append(row)
    return [(max(opens, taken.get(place, opens)), rows) for place, rows in queues.items()]


def _check_place(free: float, machine: Machine, queue: Sequence[_Row], rules: _Rules) -> Iterator[_Load]:
    calendar, tool = _Calendar(machine), machine.tool
    before: Sequence[_Row] = ()
    for load in _loads(machine, queue):
        first = load[0]
        overlap = _allowed_overlap(machine, before, load) if machine.places == 1 else 0.0
        start = first.placed.start + overlap
        if start < free - TOLERANCE:
            raise PlanError(_clash(machine, before, first))
        conversion = max(_conversion(rules, machine, tool, row) for row in load)
        if start < free + conversion - TOLERANCE:
            raise PlanError(f"{first} starts on {machine.id} before its conversion ends")
        finish = calendar.finish(first, max(row.step.process[machine.id] for row in load))
        for row in load:
            if not -TOLERANCE < row.placed.finish - finish < TOLERANCE:
                expect(f"the finish of {row}", row.placed.finish, finish)
        yield _Load(load, free - overlap, conversion)
        free, tool, before = max(free, finish), load[-1].group, load


def _loads(machine: Machine, queue: Sequence[_Row]) -> Iterator[list[_Row]]:
    """A step that starts with a load but cannot be in it is a load of its own, which then has to fit."""
    load: list[_Row] = []
    for row in queue:
        if load and _why_apart(machine, load, row):
            yield load
            load = []
        load.append(row)
    if load:
        yield load


def _why_apart(machine: Machine, load: Sequence[_Row], row: _Row) -> str | None:
    first = load[0]
    if abs(row.placed.start - first.placed.start) > TOLERANCE:
        return "a load starts together"
    if len(load) >= machine.capacity:
        return f"its capacity is {machine.capacity}"
    if row.recipe != first.recipe:
        return "a load has one operation and one recipe"
    if abs(row.placed.finish - first.placed.finish) > TOLERANCE:
        return "a load finishes together"
    if row.placed.units != first.placed.units:
        return "the lots of a load list the same units"
    return None


def _clash(machine: Machine, before: Sequence[_Row], row: _Row) -> str:
    if not before:
        return f"{row} starts on {machine.id} before it is available"
    clash = f"{row} starts on {machine.id} before {before[-1]} finishes"
    if machine.places > 1:
        return f"{clash}, in the same one of its {machine.places} places"
    return clash if machine.capacity == 1 else f"{clash}, and {_why_apart(machine, before, row)}"


def _allowed_overlap(machine: Machine, before: Sequence[_Row], load: Sequence[_Row]) -> float:
    minutes = 0.0
    for row in load:
        overlap = row.step.overlap
        if overlap is not None and overlap.machine == machine.id:
            follows = any(other.key == overlap.after for other in before) if before else overlap.after is None
            if follows:
                minutes = max(minutes, overlap.minutes)
    return minutes


def _conversion(rules: _Rules, machine: Machine, tool: str | None, row: _Row) -> float:
    if tool is None or row.group is None:
        return 0.0
    operation = row.step.operation
    for where, what in (machine.id, operation), (machine.id, None), (None, operation), (None, None):
        if (minutes := rules.get((where, what, tool, row.group))) is not None:
            return minutes
    return 0.0


class _Calendar:
    """A machine's closed periods, which may overlap each other."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine.id
        self._periods = sorted((p for p in machine.closed if p.until > p.start), key=lambda p: p.start)
        self._over_by: list[float] = []
        """When each period, and all that begin before it, are over."""
        for period in self._periods:
            self._over_by.append(max([period.until, *self._over_by[-1:]]))

    def finish(self, row: _Row, minutes: float) -> float:
        """When this much work ends, from the row's start."""
        start = resumed = row.placed.start
        finish = start + minutes
        for index in range(bisect_right(self._over_by, start + TOLERANCE), len(self._periods)):
            period = self._periods[index]
            if period.start >= finish - TOLERANCE:
                break
            if period.until <= start + TOLERANCE:
                continue
            closed = f"{self._machine} is closed from {period.start:g} to {period.until:g}"
            if period.start <= start:
                raise PlanError(f"{row} starts while {closed}")
            if not period.pause:
                raise PlanError(f"{row} runs while {closed}")
            finish += max(0.0, period.until - max(period.start, resumed))
            resumed = max(resumed, period.until)
        return finish


def _check_resources(resources: Sequence[Resource], loads: Sequence[_Load]) -> None:
    crews = defaultdict(set)
    for pool in resources:
        for operation in pool.operations if pool.during == "conversion" else ():
            crews[operation].add(pool.id)
    uses: dict[str, list[tuple[UnitUse, _Row]]] = {pool.id: [] for pool in resources}
    for load in loads:
        first = load.rows[0]
        if resources or first.placed.units:
            for use in _units_held(load, crews[first.step.operation] if load.conversion else set()):
                uses[use.resource].append((use, first))
    for pool in resources:
        _check_pool(pool, sorted(uses[pool.id], key=lambda held: held[0].start))


def _units_held(load: _Load, crews: set[str]) -> Sequence[UnitUse]:
    """As listed, if that is right. With no list, units are 0 and it converts just before it starts."""
    first, placed = load.rows[0], load.rows[0].placed
    tools: Counter[str] = Counter()
    for row in load.rows:
        tools |= Counter(row.step.resources)
    needed = [UnitUse(name, 0, placed.start, placed.finish) for name in tools.elements()]
    needed += [UnitUse(name, 0, placed.start - load.conversion, placed.start, "conversion") for name in crews]
    if not placed.units:
        return needed
    if sorted((use.resource, use.during) for use in placed.units) != sorted(
        (use.resource, use.during) for use in needed
    ):
        raise PlanError(f"{first} lists other resources than it needs")
    begins = next((use.start for use in placed.units if use.during == "conversion"), placed.start)
    if crews and not load.machine_free - TOLERANCE <= begins <= placed.start - load.conversion + TOLERANCE:
        raise PlanError(f"the conversion for {first} does not lie between the step before it and its start")
    for use in placed.units:
        start, finish = (
            (placed.start, placed.finish) if use.during == "run" else (begins, begins + load.conversion)
        )
        expect(f"the time at which {first} takes {use.resource}", use.start, start)
        expect(f"the time at which {first} frees {use.resource}", use.finish, finish)
        if use.unit < 1:
            raise PlanError(f"{first} holds unit {use.unit} of {use.resource}; they count from 1")
    return placed.units


def _check_pool(pool: Resource, uses: Sequence[tuple[UnitUse, _Row]]) -> None:
    ends, free = sorted(pool.free_at), _taken_until(pool.free_at, pool.count)
    for use, row in uses:
        if use.unit > pool.count:
            raise PlanError(f"{row} holds unit {use.unit} of {pool.id}, which has {pool.count}")
        if use.finish <= use.start + TOLERANCE:
            continue
        while ends and ends[0] <= use.start + TOLERANCE:
            heapq.heappop(ends)
        if len(ends) >= pool.count:
            raise PlanError(f"{row} needs {pool.id} at {use.start:g}, when none of its {pool.count} is free")
        heapq.heappush(ends, use.finish)
        if use.unit and free.get(use.unit, -math.inf) > use.start + TOLERANCE:
            raise PlanError(f"{row} takes unit {use.unit} of {pool.id} before it is free")
        free[use.unit] = use.finish


def _check_violations(problem: LineProblem, routes: Mapping[str, Sequence[_Row]], plan: LinePlan) -> None:
    actual: dict[tuple[StepKey, str | None], list[float]] = defaultdict(list)
    for lot in problem.lots:
        route = routes[lot.id]
        for row in route:
            if row.step.latest_start is not None and row.placed.start > row.step.latest_start:
                actual[row.key, row.step.open_window].append(row.placed.start - row.step.latest_start)
        for window in lot.windows:
            opener, closer = routes[window.from_lot or lot.id][window.from_step], route[window.to_step]
            overrun = closer.placed.start - opener.placed.finish - window.max_minutes
            if overrun > 0:
                actual[closer.key, lot.window_name(window)].append(overrun)
    reported: dict[tuple[StepKey, str | None], list[float]] = defaultdict(list)
    for violation in plan.violations:
        key = violation.lot, violation.operation, violation.visit
        reported[key, violation.window].append(violation.overrun_minutes)
    for key, name in {**actual, **reported}:
        listed, true = sorted(reported[key, name], reverse=True), sorted(actual[key, name], reverse=True)
        what = f"window {name} of {_name(key)}" if name else f"the open window of {_name(key)}"
        if len(listed) > len(true) or not all(minutes > 0 for minutes in listed):
            raise PlanError(f"{what} is listed as broken more often than it is")
        for index, minutes in enumerate(true):
            expect(f"the overrun of {what}", listed[index] if index < len(listed) else 0.0, minutes)


def _check_totals(rows: Sequence[_Row], plan: LinePlan) -> None:
    total = weighted = weights = ship_cost = ship_prices = 0.0
    moved = 0
    for row in rows:
        step, placed = row.step, row.placed
        delay = 0.0 if step.due is None else max(0.0, placed.finish - step.due)
        if placed.delay_minutes != delay:
            expect(f"the delay of {row}", placed.delay_minutes, delay)
        total += delay
        weighted += row.weight * delay
        weights += row.weight
        if step.ship_date is not None:
            ship_cost += step.ship_price * max(0.0, placed.finish - step.ship_date)
            ship_prices += step.ship_price
        moved += step.planned is not None and step.planned.machine != placed.machine
    expect("the total delay", plan.total_delay_minutes, total, len(rows))
    expect("the weighted delay", plan.weighted_delay_minutes, weighted, weights)
    expect("the cost of late shipments", plan.ship_cost_minutes, ship_cost, ship_prices)
    expect("the number of steps moved", plan.moved_lots, moved)
    check_bound(plan)
