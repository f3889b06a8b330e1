"""The search in one turn of the chain. Its answer is a draft, from which the whole-line pass starts."""

from dataclasses import replace
from math import inf

from models.live.planning.outlook import Outlook
from models.live.planning.station import Station
from models.live.state import Chain
from models.recovery.line import solve as line_solver
from models.recovery.one_step import fits_one_operation
from models.recovery.operation import solve as operation_solver
from models.recovery.operation.budget import quick_steps
from models.recovery.options import OPTIMISING, SolveOptions
from models.recovery.plan import LinePlan

_LATER_SHARE = 0.2
"""Of the first turn's work. A later station has only a few late arrivals to absorb."""


def plan_turn(
    outlook: Outlook, station: Station, chain: Chain, strategy: str, options: SolveOptions
) -> tuple[LinePlan | None, float | None]:
    """The station's plan, if it has steps, and a bound on its delay, if one holds for the operation."""
    if not station.runs:
        return None, None
    options = outlook.options(options)
    options = replace(options, min_gain_minutes=options.min_gain_minutes + outlook.policy.prices(inf)[0])
    problem = station.problem(from_master=strategy == "wait")
    proves = strategy in OPTIMISING and not chain.turns and station.on_facts
    if fits_one_operation(problem):
        if chain.turns and options.work is None:
            options = replace(options, work=int(_LATER_SHARE * quick_steps(len(problem.lots))))
        # A failure's plan is the one that people weigh up, so its bound is worth some milliseconds.
        closer = proves and chain.reasons[0].cause == "failure"
        plan = operation_solver.first_answer(problem, strategy, options, closer)
    else:
        if chain.turns:  # the whole-line pass is this same search, and it comes next
            options = replace(options, work=0)
        plan = line_solver.first_answer(problem, strategy, options, bounded=proves, briefly=True)
    return plan, plan.solver.lower_bound_minutes if proves and not plan.violations else None
