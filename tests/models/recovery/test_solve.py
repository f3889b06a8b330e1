"""What the strategies promise, on cases worked out by hand and on the reference problems."""

from dataclasses import replace

import pytest

from benchmarks.problems import generate
from models.errors import InputError
from models.recovery.checker import PlanError
from models.recovery.one_step import as_line
from models.recovery.options import STRATEGIES, SolveOptions
from models.recovery.plan import rank
from models.recovery.problem import Conversion, Machine, Problem
from models.recovery.solve import first_answer, improve, solve
from tests.models.recovery.small import case, lot, places, problem

STRANDED = problem(lot("X", 0, also="B"), lot("Y", 10), lot("Z", 5, on="B"), A=200, B=0)
"""A is down until 200. X could run on B, and Y could not."""


def timeless(plan):
    return replace(plan, solver=replace(plan.solver, seconds=0))


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        ("wait", {"X": ("A", 200), "Y": ("A", 210), "Z": ("B", 5)}),
        ("move", {"X": ("B", 0), "Y": ("A", 200), "Z": ("B", 10)}),
        ("move-late", {"X": ("B", 90), "Y": ("A", 200), "Z": ("B", 5)}),
        ("search", {"X": ("B", 0), "Y": ("A", 200), "Z": ("B", 10)}),
    ],
)
def test_each_strategy_by_hand(strategy, expected):
    plan = solve(STRANDED, strategy)
    assert places(plan) == expected
    assert (plan.wait_delay_minutes, plan.solver.strategy) == (400, strategy)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("machines", [[], [Machine("A", 5)]])
def test_an_empty_problem_gives_an_empty_plan(strategy, machines):
    plan = solve(Problem(0, machines, []), strategy)
    assert (plan.assignments, rank(plan)) == ((), (0, 0, 0, 0))


def test_waiting_means_the_same_on_one_operation_as_on_a_line_of_one_step():
    for given in case("paper"), case("generated-8-machines"), case("generated-15-machines"):
        assert places(solve(given, "wait")) == places(solve(as_line(given), "wait"))


def test_an_unknown_strategy_is_named():
    with pytest.raises(InputError, match="strategy: must be one of auto"):
        solve(STRANDED, "fastest")


def test_a_window_outranks_any_delay():
    given = problem(lot("dear", 0, weight=1000), lot("fragile", 10, latest_start=25, weight=0), A=20)
    plan = solve(given)
    assert places(plan) == {"fragile": ("A", 20), "dear": ("A", 30)}
    assert plan.violations == ()


def test_only_neighbours_convert():
    lots = lot("X", 0, group="a"), lot("Z", 10, group="c"), lot("Y", 20, group="b", weight=0)
    conversions = [Conversion("a", "c", 500), Conversion("c", "a", 500), Conversion("b", "a", 500)]
    for strategy in ("search", "mip"):
        plan = solve(problem(*lots, conversions=conversions, A=0), strategy)
        assert places(plan) == {"X": ("A", 0), "Y": ("A", 10), "Z": ("A", 20)}


def test_a_plan_that_can_be_kept_is_kept():
    given = problem(lot("X", 30, also="B"), lot("Y", 70, also="B", due=500), lot("Z", 90, weight=0), A=0, B=0)
    plan = solve(given)
    assert places(plan) == {"X": ("A", 30), "Y": ("A", 70), "Z": ("A", 90)}
    assert {row.reason for row in plan.assignments} == {None}
    assert (plan.solver.status, plan.solver.backend) == ("optimal", None)


@pytest.mark.parametrize(("min_gain", "machine"), [(19, "B"), (20, "A")])
def test_a_move_must_save_more_than_the_least_gain(min_gain, machine):
    plan = solve(problem(lot("X", 0, also="B"), A=20, B=0), "auto", SolveOptions(min_gain_minutes=min_gain))
    assert places(plan)["X"][0] == machine
    assert plan.solver.lower_bound_minutes == 0


@pytest.mark.parametrize(("freeze", "starts", "delay"), [(5, (0, 10), 195), (6, (15, 5), 205)])
def test_the_freeze_holds_lots_on_working_machines_only(freeze, starts, delay):
    plan = solve(STRANDED, "auto", SolveOptions(freeze_minutes=freeze))
    assert places(plan) == {"X": ("B", starts[0]), "Z": ("B", starts[1]), "Y": ("A", 200)}
    assert plan.solver.lower_bound_minutes == plan.total_delay_minutes == delay


def test_a_freeze_may_leave_nothing_to_plan():
    plan = solve(problem(lot("X", 0, due=4), A=0), "auto", SolveOptions(freeze_minutes=60))
    assert (places(plan), plan.solver.lower_bound_minutes) == ({"X": ("A", 0)}, 6)


def test_changed_lots_say_why():
    reasons = {row.lot: row.reason for row in solve(STRANDED, "search").assignments}
    assert reasons == {"X": "A is down", "Y": "A is down", "Z": "it makes room for lot X"}
    late = solve(problem(lot("X", 0, ready=7), A=0))
    saved = solve(problem(lot("X", 0, also="B", latest_start=50), A=99, B=0))
    assert [plan.assignments[0].reason for plan in (late, saved)] == [
        "it arrives late",
        "it saves its window",
    ]


@pytest.mark.parametrize(
    ("fields", "overrun", "cause"),
    [
        ({"latest_start": -5}, 105, "its window has already closed"),
        ({"latest_start": 110, "ready": 120}, 10, "it arrives after its window closes"),
        ({"latest_start": 40}, 60, "no qualified machine is free in time: A is down"),
    ],
)
def test_a_lost_lot_is_named_with_its_cause(fields, overrun, cause):
    (violation,) = solve(problem(lot("X", 0, **fields), A=100)).violations
    assert (violation.lot, violation.overrun_minutes, violation.cause) == ("X", overrun, cause)


@pytest.mark.parametrize(("name", "delay", "moved"), [("paper", 556, 5), ("paper-restricted", 558, 6)])
def test_the_papers_example(name, delay, moved):
    first = first_answer(case(name))
    assert (rank(first), first.wait_delay_minutes) == ((0, 0, delay, moved), 1967.5)
    later = improve(case(name), first)
    assert later.assignments == first.assignments
    assert 0.98 * delay <= later.solver.lower_bound_minutes <= delay


@pytest.mark.parametrize(("machines", "best_known"), [(3, 1319), (8, 160.5)])
def test_generated_problems_reach_the_best_known(machines, best_known):
    plan = solve(case(f"generated-{machines}-machines"), "search")
    assert plan.total_delay_minutes <= 1.02 * best_known
    assert 0 < plan.solver.lower_bound_minutes <= best_known


def test_no_lot_of_a_large_plan_moves_for_nothing():
    given = case("generated-15-machines")
    plan = first_answer(given)
    assert plan.total_delay_minutes < 0.1 * plan.wait_delay_minutes
    assert plan.moved_lots < len(given.lots) / 4
    planned = {item.id: (item.planned.machine, item.planned.start) for item in given.lots}
    changed = {name for name, place in places(plan).items() if place != planned[name]}
    assert changed == {row.lot for row in plan.assignments if row.reason}


def test_a_replan_keeps_the_plan_in_force():
    given = case("paper")
    first = first_answer(given)
    slots = places(first)
    lots = [replace(item, planned=type(item.planned)(*slots[item.id])) for item in given.lots]
    assert places(first_answer(replace(given, lots=lots), "auto", SolveOptions(seed=9))) == slots


@pytest.mark.parametrize("solver", [solve, first_answer])
def test_work_gives_the_same_plan_on_any_number_of_threads(solver):
    given = case("generated-8-machines")
    plans = [solver(given, "search", SolveOptions(seed=3, work=9_000_000, threads=n)) for n in (1, 2, 3, 8)]
    assert all(timeless(plan) == timeless(plans[0]) for plan in plans)


def test_a_population_repeats_on_any_number_of_threads_and_beats_a_short_search():
    crowded = generate(machines=5, failures=2, seed=9)
    plans = [solve(crowded, "search", SolveOptions(threads=n)) for n in (1, 3)]
    assert timeless(plans[0]) == timeless(plans[1])
    assert sum(row.delay_minutes > 0 for row in plans[0].assignments) > len(crowded.lots) / 2
    assert rank(plans[0]) < rank(first_answer(crowded))


def test_the_seed_matters():
    given = case("generated-11-machines")
    assert places(first_answer(given, "auto", SolveOptions(seed=1))) != places(first_answer(given))


@pytest.mark.parametrize("strategy", ["auto", "search", "mip"])
@pytest.mark.parametrize("seconds", [0, 0.05])
def test_too_little_time_still_gives_a_plan(strategy, seconds):
    given = case("generated-15-machines")
    plan = solve(given, strategy, SolveOptions(time_limit=seconds))
    assert rank(plan) <= rank(solve(given, "wait"))
    assert plan.solver.status == "feasible"


@pytest.mark.parametrize("strategy", ["auto", "search", "mip"])
def test_a_proof_ends_the_solve_however_long_the_limit(strategy):
    assert solve(STRANDED, strategy, SolveOptions(time_limit=1e12)).solver.status == "optimal"


def test_improve_betters_a_poor_plan_and_refuses_a_foreign_one():
    better = improve(STRANDED, solve(STRANDED, "wait"))
    assert (better.total_delay_minutes, better.solver.status) == (195, "optimal")
    with pytest.raises(PlanError):
        improve(case("paper"), better)


def test_improve_brings_a_first_answer_near_the_best_known():
    given = case("generated-11-machines")
    first = first_answer(given)
    assert improve(given, first).total_delay_minutes <= 1.15 * 57 < first.total_delay_minutes


def test_improve_keeps_a_plan_that_the_least_gain_would_not_have_made():
    plan = replace(best := solve(STRANDED), solver=replace(best.solver, status="feasible"))
    assert improve(STRANDED, plan, SolveOptions(min_gain_minutes=1000)).assignments == plan.assignments
