"""Writing a schedule, its conversions and its routes as CSV."""

from collections.abc import Container, Iterable, Mapping, Sequence

from linemend._files.tables.cells import csv_text
from models.parsing.numbers import number_text
from models.schedule import ConversionRule, RouteStep, Schedule, ScheduledStep
from models.times import EPSILON, rfc3339

_ALWAYS = (
    "lot",
    "group",
    "operation",
    "machine",
    "start",
    "finish",
    "process_minutes",
    "qualified",
    "ready",
    "weight",
)
_WHERE_USED = (
    *("recipe", "quantity", "rest_minutes", "split_from", "merged_into"),
    *("ship_date", "order", "resources", "visit", "expected_minutes"),
)


def schedule_text(schedule: Schedule, is_expected: bool = False) -> str:
    """`is_expected` marks each finish that allows for a repair or a learned time as no slip."""
    rows = [step_cells(step) | family_cells(step, schedule, schedule.routes) for step in schedule.steps]
    for row, step in zip(rows, schedule.steps, strict=True):
        if step.visit > 1 and not schedule.step(step.lot, step.operation, step.visit - 1):
            row["visit"] = str(step.visit)
        if is_expected and abs(step.finish - schedule.run_finish(step)) > EPSILON:
            row["expected_minutes"] = number_text(round(step.finish - step.start, 2))
    header = [*_ALWAYS, *(name for name in _WHERE_USED if any(row.get(name) for row in rows))]
    return csv_text(header, ([row.get(name) for name in header] for row in rows))


def step_cells(step: ScheduledStep) -> dict[str, str | None]:
    usual = step.process[step.machine]
    qualified = {
        name: own for name, own in step.process.items() if not (step.unqualified and name == step.machine)
    }
    return {
        "lot": step.lot,
        "group": step.group,
        "operation": step.operation,
        "machine": step.machine,
        "start": rfc3339(step.start),
        "finish": rfc3339(step.finish),
        "process_minutes": number_text(usual),
        "qualified": _machines_text(qualified, usual),
        "ready": None if step.ready is None else rfc3339(step.ready),
        "weight": number_text(step.weight),
        "recipe": step.recipe,
        "quantity": _number(step.quantity),
        "rest_minutes": _number(step.rest),
        "ship_date": None if step.ship_date is None else rfc3339(step.ship_date),
        "order": step.order,
        "resources": "|".join(step.resources or ()),
    }


def routes_text(routes: Mapping[str, Sequence[RouteStep]]) -> str:
    header = ("group", "seq", "operation", "process_minutes", "qualified", "recipe", "resources")
    rows = []
    for group, route in routes.items():
        for seq, step in enumerate(route, 1):
            usual = next(iter(step.process.values()))
            rows.append(
                [
                    *(group, seq, step.operation, number_text(usual), _machines_text(step.process, usual)),
                    *(
                        step.recipe,
                        "|".join(step.resources or ()),
                        _number(step.rest),
                        _number(step.units_per_hour),
                    ),
                ]
            )
    return csv_text((*header, "rest_minutes", "units_per_hour"), rows)


def _machines_text(process: Mapping[str, float], usual: float) -> str:
    return "|".join(name if own == usual else f"{name}={number_text(own)}" for name, own in process.items())


def _number(number: float | None) -> str | None:
    return None if number is None else number_text(number)


def family_cells(step: ScheduledStep, schedule: Schedule, lots: Container[str]) -> dict[str, str | None]:
    """A split is written on the child's first row, and a merge on each parent's last. `lots` have rows."""
    route = schedule.routes[step.lot]
    parents = schedule.parents.get(step.lot, ())
    children = schedule.children.get(step.lot, ())
    merged = [child for child in children if len(schedule.parents[child]) > 1 and child in lots]
    return {
        "split_from": parents[0] if len(parents) == 1 and step is route[0] and parents[0] in lots else None,
        "merged_into": "|".join(merged) if step is route[-1] else None,
    }


def conversions_text(rules: Iterable[ConversionRule]) -> str:
    rows = (
        [rule.operation, rule.from_group, rule.to_group, number_text(rule.minutes), rule.machine]
        for rule in rules
    )
    return csv_text(("operation", "from", "to", "minutes", "machine"), rows)
