"""A one-operation problem is a line whose lots have one step each. This translates both ways."""

from dataclasses import fields, replace
from typing import Any

from models.recovery.plan import LinePlan, Plan, StepAssignment, StepViolation
from models.recovery.problem import LineProblem, Lot, Problem, RoutedLot, Step

OPERATION = "the operation"
"""The name of the operation that a `Problem` leaves unnamed."""


def as_line(problem: Problem | LineProblem) -> LineProblem:
    if isinstance(problem, LineProblem):
        return problem
    lots = [
        RoutedLot(
            lot.id,
            lot.ready,
            [Step(OPERATION, lot.process, due=lot.due, latest_start=lot.latest_start, planned=lot.planned)],
            lot.group,
            lot.weight,
        )
        for lot in problem.lots
    ]
    rules = [
        rule if rule.operation is None else replace(rule, operation=None) for rule in problem.conversions
    ]
    return LineProblem(problem.now, problem.machines, lots, rules)


def as_line_plan(plan: Plan) -> LinePlan:
    """The plan of `as_line(problem)` that says the same as this plan of the problem."""
    rows = tuple(StepAssignment(*_values(row, 6), operation=OPERATION) for row in plan.assignments)
    broken = tuple(StepViolation(*_values(row, 3), operation=OPERATION) for row in plan.violations)
    return replace(LinePlan(*_values(plan, 7)), assignments=rows, violations=broken)


def as_operation(line: LineProblem) -> Problem | None:
    """The same problem in the terms of the paper's model, or None if that would leave something out."""
    if any(machine.capacity > 1 or machine.places > 1 or machine.closed for machine in line.machines):
        return None
    lots, operations = [], set()
    for lot in line.lots:
        step = lot.steps[0]
        priced = step.move_price or step.order_price or (step.ship_price and step.ship_date is not None)
        if len(lot.steps) > 1 or lot.after or step.due is None or step.overlap or step.resources or priced:
            return None
        ready = lot.ready if step.ready is None else max(lot.ready, step.ready)
        group, weight = step.group or lot.group, lot.weight if step.weight is None else step.weight
        lots.append(
            Lot(lot.id, ready, step.due, step.process, group, step.latest_start, weight, step.planned)
        )
        operations.add(step.operation)
    own = [rule for rule in line.conversions if rule.operation in operations]
    if (own and len(operations) > 1) or any(operations.intersection(r.operations) for r in line.resources):
        return None
    general = [rule for rule in line.conversions if rule.operation is None]
    rules = {(rule.machine, rule.from_group, rule.to_group): rule for rule in (*general, *own)}
    return Problem(line.now, line.machines, lots, [replace(rule, operation=None) for rule in rules.values()])


def _values(record: Any, count: int) -> list[Any]:
    return [getattr(record, field.name) for field in fields(record)[:count]]
