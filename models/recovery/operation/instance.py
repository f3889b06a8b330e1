"""A line of one step as flat arrays, with lots and machines as indices and times measured from now."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.recovery.plan import Plan
from models.recovery.problem import LineProblem

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Sequences = list[list[int]]
"""Each machine's lots, in running order."""

EPSILON = 1e-6
"""Minutes that count as no difference."""
_MOST_DETOUR_WORK = 3_000_000


class Instance(NamedTuple):
    ready: Floats
    due: Floats
    latest: Floats
    """The latest start, or infinity."""
    weight: Floats
    group: Ints
    """0 stands for every group that no conversion names."""
    home: Ints
    """The planned machine, or -1."""
    planned: Floats
    """The planned start, or minus infinity."""
    process: Floats
    """By machine and lot. Infinity where the lot is not qualified."""
    available: Floats
    tool: Ints
    table: Ints
    """Each machine's place in `conversion`."""
    conversion: Floats
    """By table, group before and group after."""


def flatten(problem: LineProblem) -> Instance:
    lots, machines, now = problem.lots, problem.machines, problem.now
    steps = [lot.steps[0] for lot in lots]
    pairs = list(zip(lots, steps, strict=True))
    machine_index = {machine.id: index for index, machine in enumerate(machines)}
    group_index, table_index, conversion = _conversion_tables(problem)
    process = np.full((len(machines), len(lots)), np.inf)
    for index, step in enumerate(steps):
        for machine, minutes in step.process.items():
            process[machine_index[machine], index] = minutes
    return Instance(
        ready=np.array([max(now, lot.ready, _given(step.ready, now)) - now for lot, step in pairs], float),
        due=np.array([_given(step.due, np.inf) - now for step in steps], float),
        latest=np.array([_given(step.latest_start, np.inf) - now for step in steps], float),
        weight=np.array([_given(step.weight, lot.weight) for lot, step in pairs], float),
        group=np.array([group_index.get(step.group or lot.group, 0) for lot, step in pairs], np.int32),
        home=np.array([machine_index[s.planned.machine] if s.planned else -1 for s in steps], np.int32),
        planned=np.array([s.planned.start - now if s.planned else -np.inf for s in steps], float),
        process=process,
        available=np.array([max(0, machine.available_at - now) for machine in machines], float),
        tool=np.array([group_index.get(machine.tool, 0) for machine in machines], np.int32),
        table=np.array([table_index.get(machine.id, 0) for machine in machines], np.int32),
        conversion=conversion,
    )


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _conversion_tables(problem: LineProblem) -> tuple[dict[str | None, int], dict[str | None, int], Floats]:
    groups: dict[str | None, int] = {None: 0}
    tables: dict[str | None, int] = {None: 0}
    operations = {lot.steps[0].operation for lot in problem.lots}
    general = [row for row in problem.conversions if row.operation is None]
    own = [row for row in problem.conversions if row.operation in operations]  # last, so that they win
    rows = [
        (
            tables.setdefault(row.machine, len(tables)),
            groups.setdefault(row.from_group, len(groups)),
            groups.setdefault(row.to_group, len(groups)),
            row.minutes,
        )
        for row in general + own
    ]
    conversion = np.full((len(tables), len(groups), len(groups)), np.nan)
    for table, before, after, minutes in rows:
        conversion[table, before, after] = minutes
    shared = np.nan_to_num(conversion[0])
    return groups, tables, np.where(np.isnan(conversion), shared, conversion)


def failed_machines(problem: LineProblem, instance: Instance) -> list[bool]:
    first_start = np.full(len(problem.machines), np.inf)
    has_plan = instance.home >= 0
    np.minimum.at(first_start, instance.home[has_plan], instance.planned[has_plan])
    inferred = instance.available > np.maximum(first_start, 0) + EPSILON
    return [
        bool(guess) if machine.down is None else machine.down
        for machine, guess in zip(problem.machines, inferred, strict=True)
    ]


def sequences_of(problem: LineProblem, plan: Plan) -> Sequences:
    number = {lot.id: index for index, lot in enumerate(problem.lots)}
    sequences: dict[str, list[int]] = {machine.id: [] for machine in problem.machines}
    for assignment in sorted(plan.assignments, key=lambda row: round(row.start, 5)):
        sequences[assignment.machine].append(number[assignment.lot])
    return list(sequences.values())


def restrict(instance: Instance, prefixes: Sequences, lots: list[int]) -> Instance:
    """What is left to decide for `lots` once each machine has run its prefix as early as it can."""
    available, tool = instance.available.copy(), instance.tool.copy()
    for machine, prefix in enumerate(prefixes):
        if prefix:
            last = prefix[-1]
            available[machine] = (
                earliest_starts(instance, machine, prefix)[-1] + instance.process[machine, last]
            )
            tool[machine] = instance.group[last]
    by_lot = ("ready", "due", "latest", "weight", "group", "home", "planned")
    return instance._replace(
        available=available,
        tool=tool,
        process=np.ascontiguousarray(instance.process[:, lots]),
        **{name: getattr(instance, name)[lots] for name in by_lot},
    )


def earliest_starts(instance: Instance, machine: int, sequence: list[int]) -> list[float]:
    conversion = instance.conversion[instance.table[machine]]
    free, tool, starts = instance.available[machine], instance.tool[machine], []
    for lot in sequence:
        starts.append(max(instance.ready[lot], free + conversion[tool, instance.group[lot]]))
        free, tool = starts[-1] + instance.process[machine, lot], instance.group[lot]
    return starts


def starts_of(instance: Instance, sequences: Sequences) -> Floats:
    """By lot, when each starts as early as it can."""
    starts = np.zeros(len(instance.ready))
    for machine, sequence in enumerate(sequences):
        starts[sequence] = earliest_starts(instance, machine, sequence)
    return starts


def soonest_starts(instance: Instance) -> Floats:
    """By machine and lot, a start that no plan can beat. Infinity where the lot is not qualified."""
    direct = instance.conversion[instance.table[:, None], instance.tool[:, None], instance.group[None, :]]
    # Running another lot first may be quicker than a direct conversion.
    detour = (direct + instance.process).min(axis=1, keepdims=True, initial=np.inf)
    starts = np.maximum(instance.ready, instance.available[:, None] + np.minimum(direct, detour))
    return np.where(np.isfinite(instance.process), starts, np.inf)


def last_needed_start(instance: Instance) -> float:
    """No lot starts later than this in a plan that runs each as early as it can."""
    minutes = np.where(np.isfinite(instance.process), instance.process + instance.conversion.max(), 0)
    return float((np.maximum(instance.available, instance.ready.max()) + minutes.sum(axis=1)).max())


def shortest_conversions(instance: Instance) -> Floats:
    """Like `conversion`, but the least time between two groups, whatever runs between them."""
    conversion = instance.conversion
    quickest = np.full(conversion.shape[1], np.inf)
    np.minimum.at(quickest, instance.group, instance.process.min(axis=0))
    detours = np.flatnonzero(quickest < conversion.max())
    if conversion.size * len(detours) > _MOST_DETOUR_WORK:
        return np.minimum(conversion, quickest.min())
    for group in detours:
        through = conversion[:, :, group, None] + quickest[group] + conversion[:, None, group, :]
        conversion = np.minimum(conversion, through)
    return conversion
