"""Re-plan a valid line that `fits_one_operation`. `_run_stages` is its whole path, from top to bottom."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from models.collector import without_collection
from models.recovery.compilation import compile_together
from models.recovery.deadline import Deadline
from models.recovery.line_checker import check_line_plan
from models.recovery.operation import baselines, budget
from models.recovery.operation.bound import raise_bound
from models.recovery.operation.freeze import Freeze
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import failed_machines, flatten, sequences_of
from models.recovery.operation.mip.stage import solve_mip
from models.recovery.operation.report import rounded, solver_report, write_plan
from models.recovery.operation.search.rounds import search
from models.recovery.operation.settle import settle
from models.recovery.operation.warm_up import KERNEL_CALLS
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan, better_of
from models.recovery.problem import LineProblem

__all__ = ["KERNEL_CALLS", "first_answer", "improve", "improve_by_mip", "solve"]

_FINISHING_SECONDS, _FINISHING_SECONDS_PER_LOT = 0.003, 4e-5


def solve(problem: LineProblem, strategy: str, options: SolveOptions) -> LinePlan:
    if strategy in baselines.NAMES:
        return _baseline(problem, strategy)
    return _run_stages(problem, strategy, options, partial(budget.for_solve, strategy=strategy))[0]


def first_answer(problem: LineProblem, strategy: str, options: SolveOptions, closer_bound: bool) -> LinePlan:
    """Like `solve`, but `auto` and `search` stop after the quick stages."""
    if strategy not in ("auto", "search"):
        return solve(problem, strategy, options)
    return _run_stages(
        problem, strategy, options, partial(budget.for_first_answer, closer_bound=closer_bound)
    )[0]


def improve(problem: LineProblem, plan: LinePlan, options: SolveOptions) -> LinePlan:
    """Give a first answer to the stages that it has not had. The plan that comes back is no worse."""
    check_line_plan(problem, plan)
    if plan.solver.status == "optimal":
        return plan
    better, _ = _run_stages(problem, "auto", options, budget.for_improving, start=plan)
    return better_of(plan, better)


def improve_by_mip(problem: LineProblem, start: LinePlan, options: SolveOptions) -> tuple[LinePlan, bool]:
    """What the bound and the paper's model make of a plan, and whether the MIP failed."""
    return _run_stages(problem, "auto", options, budget.for_mip_alone, start)


def _run_stages(
    problem: LineProblem,
    strategy: str,
    options: SolveOptions,
    budget_for: Callable[[int, SolveOptions], budget.StageBudgets],
    start: LinePlan | None = None,
) -> tuple[LinePlan, bool]:
    """The plan, and whether the MIP failed."""
    compile_together(*KERNEL_CALLS)
    began = time.perf_counter()
    whole = flatten(problem)
    failed, waiting = failed_machines(problem, whole), baselines.wait(whole)
    freeze = Freeze(whole, failed, waiting, options.freeze_minutes)
    instance = freeze.open
    origin = freeze.open_part(waiting.sequences if start is None else sequences_of(problem, start))
    allowed, deadline = budget_for(len(instance.ready), options), _deadline(problem, options, began)
    before_mip = Deadline(deadline.at - allowed.kept_seconds)

    best = Incumbent.starting_from(
        instance, origin, options.min_gain_minutes, "wait" if strategy == "mip" else "search"
    )
    if strategy == "mip":  # the paper's method
        best = solve_mip(instance, best, options, allowed.mip, deadline)
    else:
        best = search(instance, best, origin, (options.seed, 0), allowed.quick_search, before_mip)
        best = raise_bound(instance, best, allowed.quick_bound, before_mip)
        best = search(instance, best, origin, (options.seed, 1), allowed.full_search, before_mip)
    best = raise_bound(instance, best, allowed.full_bound, before_mip)
    if strategy == "auto":
        best = solve_mip(instance, best, options, allowed.mip, deadline)

    timetable, best = settle(freeze, best)
    plan = write_plan(problem, whole, failed, waiting, timetable, solver_report(strategy, best))
    return _checked(problem, plan, began), best.mip_failed


def _baseline(problem: LineProblem, strategy: str) -> LinePlan:
    began = time.perf_counter()
    whole = flatten(problem)
    failed, waiting = failed_machines(problem, whole), baselines.wait(whole)
    timetable = waiting if strategy == "wait" else baselines.move(whole, failed, strategy)
    plan = write_plan(problem, whole, failed, waiting, timetable, solver_report(strategy, None))
    return _checked(problem, plan, began)


def _deadline(problem: LineProblem, options: SolveOptions, began: float) -> Deadline:
    """When the stages must stop. Writing and checking the plan take about as long as reading the problem."""
    if options.time_limit is None:
        return Deadline()
    finishing = (
        time.perf_counter() - began + _FINISHING_SECONDS + _FINISHING_SECONDS_PER_LOT * len(problem.lots)
    )
    return Deadline(began + options.time_limit - finishing)


@without_collection()
def _checked(problem: LineProblem, plan: LinePlan, began: float) -> LinePlan:
    check_line_plan(problem, plan)
    return replace(plan, solver=replace(plan.solver, seconds=rounded(time.perf_counter() - began)))
