"""The whole-line MIP against exhaustive enumeration, on both back ends."""

import json
from dataclasses import replace

import pytest

from models.recovery.checker import check_plan
from models.recovery.deadline import Deadline
from models.recovery.line.mip.improve import confirm, improve_with_mip
from models.recovery.line.mip.job import Effort, Job, MipProgress
from models.recovery.line.mip.optimise import optimise
from models.recovery.line.solve import solve, timed
from models.recovery.options import SolveOptions
from models.recovery.plan import rank
from models.recovery.problem import LineProblem, Machine, RoutedLot, Slot, Step, TimeWindow
from models.recovery.wire import plan_from_json, plan_to_json
from tests.models.recovery.line.audit import Audit
from tests.models.recovery.line.shared import SharedOracle, shared_line
from tests.models.recovery.line.tiny import SEEDS, Oracle, solved, tiny_line

WHOLE = Effort(patience=0, most_neighbourhoods=0, whole_steps=8, whole_nodes=20_000)
PARTS = Effort(patience=6, most_neighbourhoods=6, whole_steps=0, whole_nodes=0)


def run(problem, plan, effort=WHOLE, **options):
    """In this process. Gives the job and all that was reported."""
    job, reports = Job(problem, plan, SolveOptions(**options), effort, Deadline()), [MipProgress()]
    optimise(job, reports.append)
    return job, reports


def improved(problem, plan=None, **options):
    oracle = Oracle(problem)
    job, reports = run(problem, plan or oracle.waiting(), **options)
    return confirm(job, reports[-1], oracle.retime)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_proves_the_plan_that_enumeration_finds(seed):
    problem, best = solved(seed)
    backend = "highs" if seed % 3 == 0 else "cplex"
    result = improved(problem, backend=backend)
    assert (rank(result.plan), result.proven, result.backends) == (rank(best), True, (backend,))
    assert (result.bound or 0) == best.weighted_delay_minutes


@pytest.mark.parametrize("seed", range(4))
def test_every_gain_in_a_neighbourhood_is_a_plan_that_the_line_can_run(seed):
    problem = tiny_line(seed, steps=14)
    plan = Oracle(problem).waiting()
    _, reports = run(problem, plan, PARTS, seed=seed)
    plans = [Audit(problem, plan).laid_out(report.slots) for report in reports if report.slots]
    for found in plans:
        check_plan(problem, found)
    assert rank(plans[-1]) < rank(plan)
    assert reports[-1].floor == ()


def two_lots(**second):
    """Y can leave A for B, or go before X. Either saves 10 minutes."""
    lots = [
        RoutedLot("X", 0, [Step("bond", {"A": 10}, due=20, planned=Slot("A", 0))]),
        RoutedLot("Y", 0, [Step("bond", {"A": 10, "B": 10}, due=10, planned=Slot("A", 10), **second)]),
    ]
    return LineProblem(0, [Machine("A", 0), Machine("B", 0)], lots)


def with_order_price(problem, price):
    first = problem.lots[0]
    first = replace(first, steps=[replace(first.steps[0], order_price=price)])
    return replace(problem, lots=[first, *problem.lots[1:]])


@pytest.mark.parametrize(
    ("problem", "options", "place"),
    [
        (two_lots(), {}, ("A", 0)),
        (with_order_price(two_lots(), 1), {}, ("B", 0)),
        (with_order_price(two_lots(), 11), {"min_gain_minutes": 9}, ("B", 0)),
        (with_order_price(two_lots(), 11), {"min_gain_minutes": 11}, ("A", 10)),
        (with_order_price(two_lots(move_price=6), 11), {"min_gain_minutes": 5}, ("A", 10)),
        (two_lots(), {"freeze_minutes": 5}, ("B", 0)),
        (two_lots(), {"freeze_minutes": 15}, ("A", 10)),
    ],
)
def test_a_change_must_pay_its_price_and_spare_what_is_frozen(problem, options, place):
    result = improved(problem, **options)
    assert {row.lot: (row.machine, row.start) for row in result.plan.assignments}["Y"] == place
    assert result.bound is None
    assert result.proven == ("freeze_minutes" not in options)


@pytest.mark.parametrize(("price", "start"), [(0.5, 0), (2, 5)])
def test_a_margin_is_bought_only_where_it_is_worth_its_price(price, start):
    steps = [Step("plasma", {"A": 10}, due=10), Step("bond", {"B": 10})]
    lot = RoutedLot("X", 0, steps, windows=[TimeWindow(0, 1, 20)])
    problem = LineProblem(0, [Machine("A", 0), Machine("B", 30)], [lot])
    _, reports = run(problem, Oracle(problem).waiting(), margin_minutes=5, margin_price=price)
    assert (reports[-1].slots or {}).get(("X", "plasma", 1), Slot("A", 0)).start == pytest.approx(
        start, abs=1e-3
    )
    assert reports[-1].floor[2] == pytest.approx(5 * min(price, 1), abs=1e-3)


def test_a_floor_that_a_real_plan_beats_is_not_believed():
    problem = two_lots()
    oracle = Oracle(problem)
    job = Job(problem, oracle.waiting(), SolveOptions(), WHOLE, Deadline())
    assert confirm(job, MipProgress(floor=(0, 0, 4)), oracle.retime)[1:3] == (False, 4)
    assert confirm(job, MipProgress(floor=(0, 0, 11, 0)), oracle.retime)[1:3] == (False, None)


def test_it_runs_in_a_child_process_unless_there_is_nothing_to_gain():
    problem = two_lots()
    oracle = Oracle(problem)
    result = improve_with_mip(problem, oracle.waiting(), SolveOptions(), Deadline(), oracle.retime)
    assert (rank(result.plan), result.proven, result.backends) == ((0, 0, 0, 0), True, ("cplex",))
    assert improve_with_mip(problem, result.plan, SolveOptions(), Deadline(), oracle.retime).backends == ()


def test_a_ship_date_is_weighed_against_delay():
    """X is due first, but a minute past Y's ship date costs ten of delay."""
    lots = [
        RoutedLot("X", 0, [Step("bond", {"A": 10}, due=10, planned=Slot("A", 0))]),
        RoutedLot("Y", 0, [Step("bond", {"A": 10}, planned=Slot("A", 10), ship_date=15, ship_price=10)]),
    ]
    result = improved(LineProblem(0, [Machine("A", 0)], lots))
    assert [row.lot for row in result.plan.assignments] == ["Y", "X"]
    assert result.bound is None


def test_it_proves_nothing_of_a_station_with_places():
    """One after the other is the best that the model knows, but both fit at once."""
    lots = [RoutedLot(name, 0, [Step("cure", {"A": 10}, due=10)]) for name in "XY"]
    in_turn = Oracle(LineProblem(0, [Machine("A", 0)], lots)).waiting()
    assert in_turn.total_delay_minutes == 10
    _, reports = run(LineProblem(0, [Machine("A", 0, places=2)], lots), in_turn)
    assert reports[-1].floor == ()


@pytest.mark.parametrize("seed", range(12))
def test_with_resources_and_places_its_plan_is_checked_and_its_bound_is_true(seed):
    problem, options = shared_line(seed, steps=4), SolveOptions(work=0)
    best, waiting = SharedOracle(problem).best_rank(), solve(problem, "wait", options)
    job, reports = run(problem, waiting)
    result = confirm(job, reports[-1], lambda slots: timed(problem, slots, options))
    check_plan(problem, result.plan)
    found = rank(result.plan)
    assert found <= rank(waiting)
    assert not result.proven or found == pytest.approx(best)
    assert (result.bound or 0) <= best[2] + 1e-3 or found[:2] > tuple(best[:2])
    assert plan_from_json(json.loads(json.dumps(plan_to_json(result.plan)))) == result.plan
