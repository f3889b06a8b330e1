"""What makes a problem valid, whether it was read from a file or built in Python."""

import reprlib
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from models.errors import InputError
from models.recovery.problem import Conversion, LineProblem, Lot, Machine, Problem, Resource, RoutedLot, Step
from models.recovery.problem_extras import NEEDS_A_LINE
from models.recovery.schema import check_fields

MAX_CONVERSION_CELLS = 20_000_000
HORIZON_MINUTES = 365 * 24 * 60
"""A machine that stays closed for this long is taken to be closed for good."""


def validate_problem(problem: Problem) -> None:
    """Raise InputError, naming the field, unless the one-operation solver can take the problem."""
    check_fields(problem, whole_line=False)
    check_references(problem)


def validate_line(problem: LineProblem) -> None:
    """Raise InputError, naming the field, unless the whole-line solver can take the problem."""
    check_fields(problem, whole_line=True)
    check_references(problem)


def check_references(problem: Problem | LineProblem) -> None:
    """The rules that relate fields to each other. Each field must be known to be valid on its own."""
    machines = _unique_ids("machines", problem.machines)
    _unique_ids("lots", problem.lots)
    whole_line = isinstance(problem, LineProblem)
    for index, machine in enumerate(problem.machines):
        _machine(f"machines[{index}]", machine, whole_line or not problem.lots)
    pools = problem.resources if isinstance(problem, LineProblem) else ()
    _unique_ids("resources", pools)
    counts = {pool.id: pool.count for pool in pools}
    routes = {lot.id: lot for lot in problem.lots if isinstance(lot, RoutedLot)}
    _parents(routes)
    lots: Sequence[Lot | RoutedLot] = problem.lots
    for index, lot in enumerate(lots):
        try:
            if isinstance(lot, RoutedLot):
                _route(lot, routes, machines, counts)
                _windows(lot, routes)
            else:
                _known_machines(lot, machines)
        except InputError as error:
            raise InputError(f"lots[{index}].{error} (lot {reprlib.repr(lot.id)})") from None
    _conversions(problem.conversions, machines, whole_line)


def check_crews(problem: LineProblem) -> None:
    """Raise InputError if a pool's `during` and `operations` do not go together, and so would do nothing."""
    for index, pool in enumerate(problem.resources):
        if pool.during == "conversion" and not pool.operations:
            raise InputError(f"resources[{index}].operations: missing; name those whose conversions need it")
        if pool.during == "run" and pool.operations:
            raise InputError(
                f'resources[{index}].operations: needs "during": "conversion"; '
                "a step that holds it while it runs names it in its own `resources`"
            )


def check_open_periods(problem: LineProblem) -> None:
    """Raise InputError if a step is longer than any period for which one of its machines is open."""
    longest = {machine.id: _longest_open_period(machine, problem.now) for machine in problem.machines}
    for index, lot in enumerate(problem.lots):
        for position, step in enumerate(lot.steps):
            if all(minutes > longest[machine] for machine, minutes in step.process.items()):
                machine = max(step.process, key=longest.__getitem__)
                raise InputError(
                    f"lots[{index}].steps[{position}].process: the step is longer than any open period: "
                    f"it takes {step.process[machine]:g} minutes on {machine}, which `closed` leaves open "
                    f"for at most {longest[machine]:g} in the next year (lot {reprlib.repr(lot.id)})"
                )


def _longest_open_period(machine: Machine, now: float) -> float:
    opens = max(now, machine.available_at)
    horizon, longest, worked = opens + HORIZON_MINUTES, 0.0, 0.0
    for period in sorted(machine.closed, key=lambda period: period.start):
        if period.until > max(opens, period.start):
            worked += max(0.0, period.start - opens)
            longest, opens = max(longest, worked), period.until
            if opens >= horizon:
                return longest
            if not period.pause:
                worked = 0.0
    return float("inf")


def _unique_ids(field: str, rows: Sequence[Machine | Lot | RoutedLot | Resource]) -> dict[str, int]:
    seen: dict[str, int] = {}
    for index, row in enumerate(rows):
        if (first := seen.setdefault(row.id, index)) != index:
            raise InputError(f"{field}[{index}].id: duplicate id {row.id!r}, also at {field}[{first}]")
    return seen


def _machine(field: str, machine: Machine, whole_line: bool) -> None:
    if not whole_line and (machine.capacity > 1 or machine.places > 1 or machine.closed):
        name = "closed" if machine.closed else "capacity" if machine.capacity > 1 else "places"
        raise InputError(f"{field}.{name}: {NEEDS_A_LINE}")
    if machine.places > 1 and machine.capacity > 1:
        raise InputError(
            f"{field}.places: cannot stand beside `capacity`; lots go in one by one, or together as a load"
        )
    for index, period in enumerate(machine.closed):
        if period.until < period.start:
            raise InputError(
                f"{field}.closed[{index}].until: {period.until:g} is before `from`, {period.start:g}"
            )


def _known_machines(work: Lot | Step, machines: Container[str]) -> None:
    if not work.process:
        raise InputError(
            f"process: the {'lot' if isinstance(work, Lot) else 'step'} has no qualified machine"
        )
    for machine in work.process:
        if machine not in machines:
            raise _unknown("process", machine)
    if work.planned is not None and work.planned.machine not in machines:
        raise _unknown("planned.machine", work.planned.machine)


def _within_pools(step: Step, counts: Mapping[str, int]) -> None:
    for name, needed in Counter(step.resources).items():
        if name not in counts:
            raise InputError(f"resources: unknown resource {reprlib.repr(name)}")
        if needed > counts[name]:
            raise InputError(
                f"resources: the step needs {needed} of {reprlib.repr(name)}, whose `count` is {counts[name]}"
            )


def _unknown(field: str, machine: str) -> InputError:
    return InputError(f"{field}: unknown machine {reprlib.repr(machine)}")


def _parents(lots: Mapping[str, RoutedLot]) -> None:
    for index, lot in enumerate(lots.values()):
        if not lot.steps:
            raise InputError(f"lots[{index}].steps: the lot has no step (lot {reprlib.repr(lot.id)})")
        for parent in lot.after:
            if parent not in lots:
                raise InputError(
                    f"lots[{index}].after: unknown lot {reprlib.repr(parent)} (lot {reprlib.repr(lot.id)})"
                )
    try:
        TopologicalSorter({lot.id: lot.after for lot in lots.values() if lot.after}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = " after ".join(cycle if len(cycle) < 9 else [*cycle[:4], "...", *cycle[-2:]])
        raise InputError(f"lots[{list(lots).index(cycle[0])}].after: a cycle: {shown}") from None


def _route(
    lot: RoutedLot, lots: Mapping[str, RoutedLot], machines: Container[str], counts: Mapping[str, int]
) -> None:
    seen: dict[object, int] = {}
    for index, (key, step) in enumerate(zip(lot.step_keys(), lot.steps, strict=True)):
        try:
            _known_machines(step, machines)
            if step.resources:
                _within_pools(step, counts)
            if (first := seen.setdefault(key, index)) != index:
                raise InputError(f"visit: visit {key[2]} to {step.operation} is also steps[{first}]")
            if step.overlap is not None and step.overlap.machine not in machines:
                raise _unknown("overlap.machine", step.overlap.machine)
            if step.min_wait < 0:
                _overlapping_wait(step, _steps_before(lot, index, lots))
        except InputError as error:
            raise InputError(f"steps[{index}].{error}") from None


def _steps_before(lot: RoutedLot, index: int, lots: Mapping[str, RoutedLot]) -> list[Step]:
    if earlier := [stage for stage in lot.stages() if stage[-1] < index]:
        return [lot.steps[part] for part in earlier[-1]]
    return [lots[parent].steps[part] for parent in lot.after for part in lots[parent].stages()[-1]]


def _overlapping_wait(step: Step, before: Sequence[Step]) -> None:
    """A step may start before the one before it ends, but never before that one starts."""
    shortest = min((minutes for other in before for minutes in other.process.values()), default=None)
    if shortest is not None and step.min_wait < -shortest - 1e-6:
        raise InputError(
            f"min_wait: {step.min_wait:g} is more overlap than the step before's {shortest:g} minutes"
        )


def _windows(lot: RoutedLot, lots: Mapping[str, RoutedLot]) -> None:
    for index, window in enumerate(lot.windows):
        field, opener = f"windows[{index}]", window.from_lot or lot.id
        if opener != lot.id and not _descends(lot, opener, lots):
            raise InputError(f"{field}.from_lot: the lot does not come after {reprlib.repr(opener)}")
        for end, step, route in ("from", window.from_step, lots[opener]), ("to", window.to_step, lot):
            if not 0 <= step < len(route.steps):
                raise InputError(
                    f"{field}.{end}: {step} is outside the route, whose steps are 0 to {len(route.steps) - 1}"
                )
        if opener == lot.id and window.to_step <= window.from_step:
            raise InputError(
                f"{field}.to: the window points backwards: step {window.to_step} is not after `from`, "
                f"step {window.from_step}"
            )


def _descends(lot: RoutedLot, ancestor: str, lots: Mapping[str, RoutedLot]) -> bool:
    seen: set[str] = set()
    generation = set(lot.after)
    while generation and ancestor not in generation:
        seen |= generation
        generation = {parent for child in generation for parent in lots[child].after} - seen
    return bool(generation)


def _conversions(conversions: Sequence[Conversion], machines: Container[str], whole_line: bool) -> None:
    seen: dict[tuple[str | None, str | None, str, str], float] = {}
    for index, row in enumerate(conversions):
        if row.machine is not None and row.machine not in machines:
            raise _unknown(f"conversions[{index}].machine", row.machine)
        operation = row.operation if whole_line else None
        earlier = seen.setdefault((row.machine, operation, row.from_group, row.to_group), row.minutes)
        if earlier != row.minutes:
            raise InputError(
                f"conversions[{index}].minutes: a duplicate of an earlier row that says {earlier:g}"
            )
    tables = len({rule[:2] for rule in seen} | {(None, None)})
    groups = len({group for rule in seen for group in rule[2:]})
    if tables * groups**2 > MAX_CONVERSION_CELLS:
        raise InputError(
            f"conversions: {groups:,} groups in {tables:,} tables are more than the limit of "
            f"{MAX_CONVERSION_CELLS:,} pairs"
        )
