"""Re-plan one operation."""

import numpy as np

from models.errors import InputError
from models.recovery import baselines
from models.recovery.baselines import Timetable
from models.recovery.case import Case
from models.recovery.deadline import Deadline
from models.recovery.kernels.settle import settle
from models.recovery.kernels.state import as_sequences, new_state
from models.recovery.options import STRATEGIES, SolveOptions
from models.recovery.plan import Plan, SolverReport
from models.recovery.problem import Lot, Machine, Problem, Slot
from models.recovery.ranking import ideal_rank, rank_of
from models.recovery.search import Found, Search

__all__ = ["STRATEGIES", "SolveOptions", "first_answer", "improve", "solve", "warm_up"]

_DEFAULTS = SolveOptions()


def solve(problem: Problem, strategy: str = "auto", options: SolveOptions = _DEFAULTS) -> Plan:
    if strategy not in STRATEGIES:
        raise InputError(f"strategy: must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    deadline = Deadline.after(options.time_limit)
    case = Case(problem, options)
    report = SolverReport(strategy, "feasible", None, 0.0)
    if strategy == "wait" or not problem.lots:
        return case.plan(case.waiting, report)
    if strategy.startswith("move"):
        response = baselines.LATE_RESPONSE_MINUTES if strategy == "move-late" else 0.0
        return case.plan(baselines.move(case.whole, case.failed, response), report)
    start = case.waiting.sequences
    best, ideal = Found(start, rank_of(case.whole, start)), ideal_rank(case.whole)
    search = Search(case.whole, best, ideal, options.seed, options.min_gain_minutes, 1)
    work = options.work or 100_000 * len(problem.lots)
    search.explore(2, work * 0.6, deadline.share(0.6))
    search.refine(1, work * 0.3, deadline.share(0.7))
    search.calm(1, work * 0.1, deadline)
    state, starts = new_state(case.whole, search.best.sequences), np.zeros(len(problem.lots))
    settle(case.whole, state, float(options.min_gain_minutes), 10**6, starts)
    report = SolverReport(strategy, "feasible", ideal.delay, 0.0)
    return case.plan(Timetable(as_sequences(state.sequence, state.length), starts), report)


def first_answer(problem: Problem, strategy: str = "auto", options: SolveOptions = _DEFAULTS) -> Plan:
    return solve(problem, strategy, options)


def improve(problem: Problem, plan: Plan, options: SolveOptions = _DEFAULTS) -> Plan:
    return plan


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    lots = [Lot(name, 0, 1, {"A": 1, "B": 1}, planned=Slot("A", 0)) for name in "XYZ"]
    solve(Problem(0, [Machine("A", 1), Machine("B", 0)], lots), "search", SolveOptions(work=100))
