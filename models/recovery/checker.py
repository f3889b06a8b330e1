"""The independent check that every plan passes, for either kind of problem."""

from models.recovery.line_checker import check_line_plan
from models.recovery.one_step import as_line, as_line_plan
from models.recovery.plan import LinePlan, Plan
from models.recovery.plan_error import TOLERANCE, PlanError
from models.recovery.problem import LineProblem, Problem

__all__ = ["TOLERANCE", "PlanError", "check_plan"]


def check_plan(problem: Problem | LineProblem, plan: Plan) -> None:
    """Raise PlanError unless the plan is possible and its totals are right."""
    if not isinstance(problem, LineProblem):
        check_line_plan(as_line(problem), as_line_plan(plan))
    elif isinstance(plan, LinePlan):
        check_line_plan(problem, plan)
    else:
        raise PlanError("a whole-line problem needs a LinePlan")
