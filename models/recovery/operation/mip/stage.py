"""The MIP as a stage of a solve. What it is asked crosses to another process, so this loads no back end."""

from typing import NamedTuple

from models.recovery.deadline import Deadline
from models.recovery.mip.process import run_in_child
from models.recovery.operation.budget import MipBudget
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import Instance
from models.recovery.options import SolveOptions


class MipRequest(NamedTuple):
    instance: Instance
    warm_start: Incumbent
    options: SolveOptions
    budget: MipBudget
    deadline: Deadline


def solve_mip(
    instance: Instance, best: Incumbent, options: SolveOptions, budget: MipBudget | None, deadline: Deadline
) -> Incumbent:
    if budget is None or (best.is_optimal and not budget.insists) or deadline.left <= budget.least_seconds:
        return best
    request = MipRequest(instance, best, options, budget, deadline.share(budget.time_share))
    best, failed = run_in_child(
        "models.recovery.operation.mip.optimise:optimise", request, request.deadline, best
    )
    return best._replace(mip_failed=failed)
