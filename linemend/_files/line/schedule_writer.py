"""Writing a schedule and its conversions as CSV."""

from collections.abc import Iterable

from linemend._files.tables.cells import csv_text
from models.parsing.numbers import number_text
from models.schedule import ConversionRule, Schedule, ScheduledStep
from models.times import rfc3339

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
    *("ship_date", "order", "resources", "visit"),
)


def schedule_text(schedule: Schedule) -> str:
    rows = [_cells(step) | _family_cells(step, schedule) for step in schedule.steps]
    if not all(
        step.visit == 1 or schedule.step(step.lot, step.operation, step.visit - 1) for step in schedule.steps
    ):
        rows = [
            row | {"visit": str(step.visit) if step.visit > 1 else None}
            for row, step in zip(rows, schedule.steps, strict=True)
        ]
    header = [*_ALWAYS, *(name for name in _WHERE_USED if any(row.get(name) for row in rows))]
    return csv_text(header, ([row.get(name) for name in header] for row in rows))


def _cells(step: ScheduledStep) -> dict[str, str | None]:
    usual = step.process[step.machine]
    return {
        "lot": step.lot,
        "group": step.group,
        "operation": step.operation,
        "machine": step.machine,
        "start": rfc3339(step.start),
        "finish": rfc3339(step.finish),
        "process_minutes": number_text(usual),
        "qualified": "|".join(
            machine if minutes == usual else f"{machine}={number_text(minutes)}"
            for machine, minutes in step.process.items()
            if not (step.unqualified and machine == step.machine)
        ),
        "ready": None if step.ready is None else rfc3339(step.ready),
        "weight": number_text(step.weight),
        "recipe": step.recipe,
        "quantity": None if step.quantity is None else number_text(step.quantity),
        "rest_minutes": None if step.rest is None else number_text(step.rest),
        "ship_date": None if step.ship_date is None else rfc3339(step.ship_date),
        "order": step.order,
        "resources": "|".join(step.resources or ()),
    }


def _family_cells(step: ScheduledStep, schedule: Schedule) -> dict[str, str | None]:
    """A split is written on the child's first row, and a merge on each parent's last."""
    route = schedule.routes[step.lot]
    parents = schedule.parents.get(step.lot, ())
    merged = [child for child in schedule.children.get(step.lot, ()) if len(schedule.parents[child]) > 1]
    return {
        "split_from": parents[0] if len(parents) == 1 and step is route[0] else None,
        "merged_into": "|".join(merged) if step is route[-1] else None,
    }


def conversions_text(rules: Iterable[ConversionRule]) -> str:
    rows = (
        [rule.operation, rule.from_group, rule.to_group, number_text(rule.minutes), rule.machine]
        for rule in rules
    )
    return csv_text(("operation", "from", "to", "minutes", "machine"), rows)
