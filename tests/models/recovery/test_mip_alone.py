"""The MIP as a stage of its own, as a worker runs it after a long failure."""

from dataclasses import replace

import pytest

from models.recovery.checker import check_plan
from models.recovery.one_step import as_line, fits_one_operation
from models.recovery.operation.instance import flatten
from models.recovery.options import SolveOptions
from models.recovery.problem import ClosedPeriod, Conversion, Lot, Machine, Problem, Slot
from models.recovery.solve import first_answer, improve_by_mip, solve

HIGHS = SolveOptions(backend="highs")
LOTS = [
    Lot(name, 0, 10 * turn + 10, {"A": 10, "B": 10}, planned=Slot("A", 10 * turn))
    for turn, name in enumerate("XYZ")
]
FAILURE = Problem(0, [Machine("A", 100), Machine("B", 5)], LOTS)
CLOSING = replace(
    as_line(FAILURE), machines=[Machine("A", 100), Machine("B", 5, closed=[ClosedPeriod(25, 30)])]
)


@pytest.mark.parametrize(("problem", "best"), [(FAILURE, 15), (as_line(FAILURE), 15), (CLOSING, 20)])
def test_the_mip_alone_turns_waiting_into_the_best_plan(problem, best):
    start = solve(problem, "wait")
    plan, outcome = improve_by_mip(problem, start, HIGHS)
    check_plan(problem, plan)
    assert (outcome, plan.solver.found_by, plan.solver.backend) == ("improved", "mip", "highs")
    assert plan.weighted_delay_minutes == plan.solver.lower_bound_minutes == best


@pytest.mark.parametrize("problem", [FAILURE, CLOSING])
def test_it_runs_even_on_a_plan_that_meets_its_bound(problem):
    problem = replace(problem, machines=[Machine("A", 0), problem.machines[1]])
    start = first_answer(problem)
    assert start.solver.status == "optimal"
    plan, outcome = improve_by_mip(problem, start, HIGHS)
    assert (outcome, plan.solver.found_by, plan.solver.backend) == ("no-gain", "search", "highs")
    assert (plan.assignments, plan.solver.status) == (start.assignments, "optimal")


@pytest.mark.parametrize("problem", [FAILURE, CLOSING])
def test_a_solver_that_crashes_or_has_no_time_leaves_the_plan(problem, monkeypatch):
    start = first_answer(problem)
    assert improve_by_mip(problem, start, SolveOptions(time_limit=0)) == (start, "skipped")
    monkeypatch.setattr("models.recovery.interpreter.command", lambda *_: ["false"])
    plan, outcome = improve_by_mip(problem, start, HIGHS)
    assert (outcome, plan.assignments, plan.solver.backend) == ("failed", start.assignments, None)


def test_the_papers_model_takes_a_line_only_if_it_loses_nothing():
    line = as_line(FAILURE)
    assert (fits_one_operation(line), fits_one_operation(CLOSING)) == (True, False)
    assert not fits_one_operation(replace(line, machines=[Machine("A", 0, places=2), Machine("B", 0)]))
    rules = [
        Conversion("a", "b", 1, operation=line.lots[0].steps[0].operation),
        Conversion("a", "b", 2),
        Conversion("a", "b", 3, operation="other"),
    ]
    assert flatten(replace(line, conversions=rules)).conversion.max() == 1
