"""Check a request, and hand its problem to the solver for that kind."""

import time
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import overload

from models.collector import without_collection
from models.errors import InputError
from models.recovery.compilation import compile_together
from models.recovery.deadline import Deadline
from models.recovery.line import solve as line
from models.recovery.line.mip.improve import improve_with_mip
from models.recovery.one_step import as_line, as_line_plan, as_operation_plan, fits_one_operation
from models.recovery.operation import solve as operation
from models.recovery.options import STRATEGIES, SolveOptions
from models.recovery.plan import LinePlan, MipOutcome, Plan, better_of, rank
from models.recovery.problem import LineProblem, Problem
from models.recovery.validation import validate_line, validate_problem

__all__ = [
    "STRATEGIES",
    "MipOutcome",
    "SolveOptions",
    "first_answer",
    "improve",
    "improve_by_mip",
    "solve",
    "warm_up",
]


_DEFAULTS = SolveOptions()


@overload
def solve(problem: LineProblem, strategy: str = ..., options: SolveOptions = ...) -> LinePlan: ...
@overload
def solve(problem: Problem, strategy: str = ..., options: SolveOptions = ...) -> Plan: ...
def solve(problem: Problem | LineProblem, strategy: str = "auto", options: SolveOptions = _DEFAULTS) -> Plan:
    """A checked plan. Unless there is a time limit, the same arguments give the same plan."""
    _check_request(strategy, options)
    if isinstance(problem, LineProblem):
        return line.solve(problem, strategy, options)
    return _as_one_step(problem, options, lambda one, left: operation.solve(one, strategy, left))


def first_answer(
    problem: Problem | LineProblem,
    strategy: str = "auto",
    options: SolveOptions = _DEFAULTS,
    closer_bound: bool = False,
) -> Plan:
    """Like `solve`, but `auto` and `search` are one short round of the search and a cheap bound."""
    _check_request(strategy, options)
    if isinstance(problem, LineProblem):
        validate_line(problem)
        return line.first_answer(problem, strategy, options, bounded=True)
    return _as_one_step(
        problem, options, lambda one, left: operation.first_answer(one, strategy, left, closer_bound)
    )


def improve(problem: Problem | LineProblem, plan: Plan, options: SolveOptions = _DEFAULTS) -> Plan:
    """Give a first answer to a full search, the bound and the MIP. The plan that comes back is no worse."""
    _check_request("auto", options)
    if isinstance(problem, LineProblem):
        assert isinstance(plan, LinePlan)
        return line.improve(problem, plan, options)
    return _as_one_step(problem, options, lambda one, left: operation.improve(one, as_line_plan(plan), left))


def improve_by_mip(
    problem: Problem | LineProblem, start: Plan, options: SolveOptions = _DEFAULTS
) -> tuple[Plan, MipOutcome]:
    """The MIP alone, warm-started from `start`: the paper's model where that fits, else the line's.

    It runs even if `start` meets its bound. The plan that comes back is checked and no worse.
    """
    if not start.assignments or options.time_limit == 0:
        return start, "skipped"
    began = time.perf_counter()
    if isinstance(problem, LineProblem):
        assert isinstance(start, LinePlan)
        found: Plan
        found, failed = _line_by_mip(problem, start, options)
    else:
        validate_problem(problem)
        found, failed = operation.improve_by_mip(as_line(problem), as_line_plan(start), options)
        found = as_operation_plan(found)
    # Only settling can gain without the MIP, and that is not the MIP's gain.
    gained = rank(found) < rank(start) and found.solver.found_by == "mip"
    report = replace(
        found.solver,
        found_by="mip" if gained else start.solver.found_by,
        seconds=round(time.perf_counter() - began, 6),
    )
    plan = better_of(start, replace(found, solver=report))
    return plan, "improved" if gained else "failed" if failed else "no-gain" if report.backend else "skipped"


def _as_one_step(
    problem: Problem, options: SolveOptions, stages: Callable[[LineProblem, SolveOptions], LinePlan]
) -> Plan:
    """To translate the plan back takes less than the problem did, and both count against a time limit."""
    began = time.perf_counter()
    with without_collection():
        validate_problem(problem)
        one_step, spent = as_line(problem), time.perf_counter() - began
    if options.time_limit is not None:
        options = replace(options, time_limit=max(0.0, options.time_limit - 1.5 * spent))
    plan = as_operation_plan(stages(one_step, options))
    return replace(plan, solver=replace(plan.solver, seconds=round(plan.solver.seconds + spent, 6)))


def _line_by_mip(problem: LineProblem, start: LinePlan, options: SolveOptions) -> tuple[LinePlan, bool]:
    def retime(slots: line.Slots) -> LinePlan:
        at_once = replace(options, work=0, time_limit=None)
        return line.first_answer(problem, "search", at_once, [slots], bounded=True)

    if not fits_one_operation(problem):
        deadline = Deadline.after(options.time_limit).share(0.9)
        mip = improve_with_mip(problem, start, options, deadline, retime, insists=True)
        report = replace(mip.plan.solver, status="optimal" if mip.proven else "feasible")
        return replace(mip.plan, solver=report), mip.failed
    found, failed = operation.improve_by_mip(problem, start, options)
    plan = retime(line.slots_of(found)) if rank(found) < rank(start) else start
    if rank(plan) != rank(found):  # what was proven of the one need not hold for the other
        return replace(
            plan, solver=replace(found.solver, status="feasible", lower_bound_minutes=None)
        ), failed
    return replace(plan, solver=found.solver), failed


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    first, last = line.KERNEL_CALLS  # the two longest, so each process begins with one
    compile_together(first, *operation.KERNEL_CALLS, last)


def _check_request(strategy: str, options: SolveOptions) -> None:
    if strategy not in STRATEGIES:
        raise InputError(f"strategy: must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    if strategy in ("auto", "search", "mip") and options.backend == "cplex" and not find_spec("cplex"):
        raise InputError("backend: CPLEX is not installed; install linemend[cplex], or use highs")
