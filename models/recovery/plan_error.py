"""How the checker compares figures, and what it raises."""

import math

from models.recovery.plan import Plan

TOLERANCE = 1e-5


class PlanError(ValueError):
    """The plan cannot be carried out, or misreports itself."""


def expect(what: str, stated: float, actual: float, terms: float = 1) -> None:
    if not math.isclose(stated, actual, rel_tol=1e-14, abs_tol=TOLERANCE * max(1, terms)):
        raise PlanError(f"{what} is given as {stated}, but is {actual}")


def check_bound(plan: Plan) -> None:
    bound = plan.solver.lower_bound_minutes
    if bound is not None and not bound <= plan.weighted_delay_minutes + TOLERANCE:
        raise PlanError(f"the lower bound {bound} is above the plan's own weighted delay")
