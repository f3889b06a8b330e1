"""A one-operation problem is a line whose lots have one step each. Solvers and checker see only the line."""

from dataclasses import replace

from models.recovery.plan import Assignment, LinePlan, Plan, StepAssignment, StepViolation, Violation
from models.recovery.problem import LineProblem, Problem, RoutedLot, Step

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
    rows = tuple(StepAssignment(*_placing(row), operation=OPERATION) for row in plan.assignments)
    broken = tuple(
        StepViolation(row.lot, row.overrun_minutes, row.cause, operation=OPERATION) for row in plan.violations
    )
    return LinePlan(rows, *_delays(plan), broken, plan.moved_lots, plan.solver)


def as_operation_plan(plan: LinePlan) -> Plan:
    """The reverse of `as_line_plan`."""
    rows = tuple(Assignment(*_placing(row)) for row in plan.assignments)
    broken = tuple(Violation(row.lot, row.overrun_minutes, row.cause) for row in plan.violations)
    return Plan(rows, *_delays(plan), broken, plan.moved_lots, plan.solver)


def fits_one_operation(line: LineProblem) -> bool:
    """Whether the one-operation stages, and so the paper's model, would leave out none of its rules."""
    if any(m.capacity > 1 or m.places > 1 or m.places_free_at or m.closed for m in line.machines):
        return False
    for lot in line.lots:
        step = lot.steps[0]
        priced = step.move_price or step.order_price or (step.ship_price and step.ship_date is not None)
        if len(lot.steps) > 1 or lot.after or step.due is None or step.overlap or step.resources or priced:
            return False
    operations = {lot.steps[0].operation for lot in line.lots}
    if len(operations) > 1 and any(rule.operation in operations for rule in line.conversions):
        return False
    return not any(operations.intersection(pool.operations) for pool in line.resources)


def _placing(row: Assignment) -> tuple[str, str, float, float, float, str | None]:
    return row.lot, row.machine, row.start, row.finish, row.delay_minutes, row.reason


def _delays(plan: Plan) -> tuple[float, float, float]:
    return plan.total_delay_minutes, plan.weighted_delay_minutes, plan.wait_delay_minutes
