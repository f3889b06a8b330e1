"""What every whole-line plan promises, on seeded lines that mix every feature."""

from dataclasses import replace

import pytest

from models.recovery.plan import rank
from models.recovery.problem_file import load_problem
from models.recovery.solve import SolveOptions, solve
from tests.models.recovery.line.audit import Audit
from tests.models.recovery.line.tiny import SEEDS, Oracle, solved, tiny_line
from tests.models.recovery.small import PROBLEMS

QUICK = SolveOptions(threads=1, work=200_000)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_the_plan_that_enumeration_finds(seed):
    problem, best = solved(seed)
    plan = solve(problem, "search", QUICK)
    assert rank(plan) == rank(best)
    assert plan.solver.lower_bound_minutes <= best.weighted_delay_minutes


@pytest.mark.parametrize("seed", [*range(60), 364, 476, 507, 529])
def test_a_plan_beats_waiting_is_calm_and_says_what_is_true(seed):
    problem = tiny_line(seed, steps=12)
    plan = solve(problem, "search", QUICK)
    assert rank(plan) <= rank(solve(problem, "wait"))
    audit = Audit(problem, plan)
    assert list(audit.needless_changes()) == []
    assert list(audit.wrong_holds()) == []
    assert list(audit.false_reasons()) == []


@pytest.mark.parametrize(("strategy", "seed"), [("auto", 82), ("mip", 4)])
def test_a_tiny_line_is_proven(strategy, seed):
    problem, best = solved(seed)
    plan = solve(problem, strategy, QUICK)
    assert (rank(plan), plan.solver.status) == (rank(best), "optimal")
    assert plan.solver.backend
    assert plan.solver.lower_bound_minutes == best.weighted_delay_minutes


def test_the_audit_sees_each_kind_of_fault():
    problem = load_problem(PROBLEMS / "bonder-down.json")
    plan = solve(problem, "search", QUICK)
    plasma, *others = plan.assignments
    key = "L1", "plasma", 1

    def audit(problem=problem, **changes):
        return Audit(problem, replace(plan, assignments=(replace(plasma, **changes), *others)))

    assert list(audit().wrong_holds()) == []
    assert list(audit(held_for=None).wrong_holds()) == [(key, "waits for nothing")]
    assert list(audit(start=131, finish=151).wrong_holds()) == [(key, "is held for too long")]
    assert list(audit(reason="PL1 is down").false_reasons()) == [(key, "PL1 is down")]
    no_window = replace(problem, lots=[replace(lot, windows=()) for lot in problem.lots])
    assert list(audit(no_window).needless_changes()) == [key]


def in_parts(problem):
    """Every lot's second step runs beside its first, or its third beside its second."""

    def split(number, lot):
        part = min(1 + number % 2, len(lot.steps) - 1)
        steps = [
            replace(step, beside=0 < index == part, min_wait=abs(step.min_wait))
            for index, step in enumerate(lot.steps)
        ]
        windows = [
            one for one in lot.windows if one.from_lot or (one.from_step, one.to_step) != (part - 1, part)
        ]
        return replace(lot, steps=steps, windows=windows)

    return replace(problem, lots=[split(number, lot) for number, lot in enumerate(problem.lots)])


@pytest.mark.parametrize("seed", range(12))
def test_the_parts_of_a_step_run_side_by_side_and_the_next_step_waits_for_all(seed):
    problem = in_parts(tiny_line(seed))
    plan, best = solve(problem, "search", QUICK), Oracle(problem).best()
    assert rank(plan) == rank(best)
    assert plan.solver.lower_bound_minutes <= best.weighted_delay_minutes
    larger = in_parts(tiny_line(seed, steps=20))
    assert rank(solve(larger, "search", QUICK)) <= rank(solve(larger, "wait"))
