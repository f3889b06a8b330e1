"""Places, pools, crews and ship dates: in the checker, the search, the baselines and the reasons."""

from dataclasses import replace

import pytest

from models.recovery.line.solve import slots_of, timed
from models.recovery.line_checker import check_line_plan
from models.recovery.plan import LinePlan, SolverReport, StepAssignment, UnitUse, rank
from models.recovery.plan_error import PlanError
from models.recovery.problem import Conversion, LineProblem, Machine, Resource, RoutedLot, Slot, Step
from models.recovery.solve import SolveOptions, solve
from tests.models.recovery.line.shared import SharedOracle, shared_line

QUICK = SolveOptions(threads=1, work=300_000)
TO_B = [Conversion("a", "b", 30)]


def lot(name, machine, start, minutes=60, ready=0, group="b", **more):
    step = Step("O", {machine: minutes}, due=start + minutes, planned=Slot(machine, start), **more)
    return RoutedLot(name, ready, [step], group)


def by_lot(plan):
    return {row.lot: row for row in plan.assignments}


@pytest.mark.parametrize("seed", [*range(23), *range(40, 52)])
def test_the_search_finds_the_plan_that_enumeration_finds(seed):
    problem = shared_line(seed, steps=4)
    plan, best = solve(problem, "search", replace(QUICK, work=2_000_000)), SharedOracle(problem).best_rank()
    assert rank(plan) == best
    assert plan.solver.lower_bound_minutes <= best[2]


@pytest.mark.parametrize("seed", range(40))
def test_every_strategy_keeps_to_the_pools_and_the_search_is_no_worse_than_waiting(seed):
    problem = shared_line(seed, steps=16)
    plans = {strategy: solve(problem, strategy, QUICK) for strategy in ("search", "wait", "move")}
    assert rank(plans["search"]) <= rank(plans["wait"])
    check_line_plan(problem, timed(problem, slots_of(plans["search"]), QUICK))


def test_two_presses_take_turns_with_one_mould():
    lots = [lot("K1", "A", 0, resources=["mould"]), lot("K2", "B", 60, ready=60, resources=["mould"])]
    machines = [Machine("A", 60, down=False), Machine("B", 0)]
    plan = solve(LineProblem(0, machines, lots, resources=[Resource("mould", 1)]), "search", QUICK)
    first, second = sorted(plan.assignments, key=lambda row: row.start)
    assert (plan.total_delay_minutes, first.start, second.start) == (120, 60, 120)
    assert second.units == (UnitUse("mould", 1, 120, 180),)
    assert second.reason == f"it waits for mould, which lot {first.lot} has"


def test_a_unit_that_is_out_is_waited_for_and_the_bound_knows():
    lots = [lot("K1", "A", 0, resources=["board", "board"], latest_start=50)]
    problem = LineProblem(0, [Machine("A", 0)], lots, resources=[Resource("board", 2, free_at=[90])])
    plan = solve(problem, "search", QUICK)
    assert (plan.assignments[0].start, plan.assignments[0].reason) == (90, "it waits for board")
    assert (plan.solver.status, plan.solver.lower_bound_minutes) == ("optimal", 90)
    assert (plan.violations[0].unsavable, plan.violations[0].cause) == (True, "no board is free in time")


def test_a_unit_stays_at_its_machine():
    lots = [lot(f"{name}{n}", name, 60 * n, resources=["board"]) for name in "AB" for n in range(3)]
    machines = [Machine(name, 0) for name in "AB"]
    for count in (2, 10**6):
        plan = solve(LineProblem(0, machines, lots, resources=[Resource("board", count)]), "search", QUICK)
        assert {(row.machine, row.units[0].unit) for row in plan.assignments} == {("A", 1), ("B", 2)}


def presses(ready):
    machines = [Machine(name, 0, "a") for name in "ABC"]
    lots = [lot(f"K{name}", name, ready, ready=ready) for name in "ABC"]
    return LineProblem(0, machines, lots, TO_B, [Resource("crew", 1, "conversion", ["O"])])


def test_one_crew_converts_three_presses_in_turn():
    *_, last = rows = sorted(solve(presses(30), "search", QUICK).assignments, key=lambda row: row.start)
    assert [row.start for row in rows] == [30, 60, 90]
    assert last.reason == f"{last.machine} waits for crew to convert it"


@pytest.mark.parametrize("strategy", ["wait", "search"])
def test_a_crew_converts_ahead_of_the_lots_but_no_sooner_than_it_must(strategy):
    plan = solve(presses(200), strategy, QUICK)
    assert plan.total_delay_minutes == 0
    assert sorted(row.units[0].start for row in plan.assignments) == [110, 140, 170]


def station():
    lots = [lot(f"K{n}", "A", 30 * n, 240) for n in range(4)]
    return LineProblem(0, [Machine("A", 0, places=3, places_free_at=[45])], lots)


def test_lots_go_into_a_station_one_by_one_and_another_place_is_no_move():
    plan = solve(station(), "wait")
    assert [row.start for row in plan.assignments] == [0, 30, 60, 240]
    assert (plan.moved_lots, len({row.place for row in plan.assignments})) == (0, 3)
    assert by_lot(plan)["K3"].reason == "it waits for lot K0"


def test_a_lot_that_would_miss_its_ship_date_goes_first():
    lots = [lot("K1", "A", 0), lot("K2", "A", 60, ship_date=130, ship_price=10)]
    plan = solve(LineProblem(0, [Machine("A", 80)], lots), "search", QUICK)
    assert (plan.assignments[0].lot, plan.ship_cost_minutes, plan.total_delay_minutes) == ("K2", 100, 160)


def laid_out(problem, *starts, **changes):
    """The lots at these starts, with no place or unit named but in `changes`."""
    rows = []
    for one, start in zip(problem.lots, starts, strict=True):
        ((machine, minutes),), due = one.steps[0].process.items(), one.steps[0].due
        row = StepAssignment(
            one.id, machine, start, start + minutes, max(0, start + minutes - due), operation="O"
        )
        rows.append(replace(row, **changes.get(one.id, {})))
    delay = sum(row.delay_minutes for row in rows)
    return LinePlan(tuple(rows), delay, delay, 0, (), 0, SolverReport("test", "feasible", None, 0))


def boards(count=2, free_at=(), machines="ABC", capacity=1):
    lots = [lot(f"K{n}", name, 0, resources=["board"]) for n, name in enumerate(machines)]
    stations = [Machine(name, 0, capacity=capacity) for name in set(machines)]
    return LineProblem(0, stations, lots, resources=[Resource("board", count, free_at=free_at)])


def holds(name, unit, start, finish, during="run"):
    return {"units": (UnitUse(name, unit, start, finish, during),)}


def converts(start):
    return holds("crew", 1, start, start + 30, "conversion")


@pytest.mark.parametrize(
    ("problem", "starts", "changes"),
    [
        (boards(), (0, 0, 60), {}),
        (boards(1, machines="AAA", capacity=3), (0, 0, 0), {}),
        (boards(free_at=[10, 20, 30]), (20, 30, 80), {}),
        (presses(0), (30, 60, 90), {}),
        (presses(0), (90, 90, 90), {"KA": converts(0), "KB": converts(30)}),
        (station(), (0, 0, 45, 240), {}),
    ],
)
def test_a_plan_that_keeps_to_its_pools_and_places_passes(problem, starts, changes):
    check_line_plan(problem, laid_out(problem, *starts, **changes))


@pytest.mark.parametrize(
    ("problem", "starts", "changes", "message"),
    [
        (boards(), (0, 0, 59), {}, "K2 at O needs board at 59, when none of its 2 is free"),
        (boards(free_at=[10]), (0, 9, 70), {}, "K1 at O needs board at 9"),
        (boards(free_at=[10, 20, 30]), (19, 30, 80), {}, "K0 at O needs board at 19"),
        (boards(), (0, 0, 60), dict.fromkeys(("K0", "K1"), holds("board", 1, 0, 60)), "before it is free"),
        (boards(), (0, 0, 60), {"K0": holds("board", 3, 0, 60)}, "unit 3 of board, which has 2"),
        (boards(), (0, 0, 30), {"K0": holds("board", 1, 0, 30)}, "frees board is given as 30"),
        (boards(), (0, 0, 0), {"K0": holds("mould", 1, 0, 60)}, "other resources than it needs"),
        (presses(0), (30, 59, 90), {}, "KB at O needs crew at 29"),
        (presses(0), (60, 60, 90), {"KA": converts(-1)}, "does not lie between"),
        (presses(0), (30, 90, 30), {"KA": converts(30)}, "does not lie between"),
        (station(), (0, 0, 45, 239), {}, "K3 at O starts on A before one of its 3 places is free"),
        (station(), (0, 0, 44, 240), {}, "K2 at O starts on A before one of its 3 places"),
        (station(), (0, 0, 45, 240), {"K0": {"place": 2}, "K1": {"place": 2}}, "in the same one of its 3"),
        (station(), (0, 0, 45, 240), {"K0": {"place": 4}}, "place 4 of A, which has 3"),
    ],
)
def test_an_overdrawn_pool_or_station_is_rejected(problem, starts, changes, message):
    with pytest.raises(PlanError, match=message):
        check_line_plan(problem, laid_out(problem, *starts, **changes))


def test_a_false_cost_of_late_shipments_is_rejected():
    problem = LineProblem(0, [Machine("A", 0)], [lot("K1", "A", 0, ship_date=50, ship_price=10)])
    with pytest.raises(PlanError, match=r"late shipments is given as 0\.0, but is 100"):
        check_line_plan(problem, laid_out(problem, 0))


def test_a_lot_leaves_the_place_whose_tool_a_later_one_needs():
    """K2 fits either place, but K3 only fits the one that K0 has left."""
    lots = [lot("K0", "A", 0, 10, group="a"), lot("K1", "A", 0, 20, group="c")]
    lots += [lot("K2", "A", 60, group="b"), lot("K3", "A", 60, group="a")]
    rules = [Conversion("a", "b", 5), Conversion("c", "b", 30), Conversion("c", "a", 90)]
    assert solve(LineProblem(0, [Machine("A", 0, places=2)], lots, rules), "wait").total_delay_minutes == 0


def test_loads_of_no_length_may_start_together_with_their_own_units():
    lots = [lot(f"K{name}", "A", 0, 0, resources=[name]) for name in "xy"]
    problem = LineProblem(0, [Machine("A", 0, capacity=2)], lots, (), [Resource(name, 1) for name in "xy"])
    check_line_plan(problem, laid_out(problem, 0, 0, Kx=holds("x", 1, 0, 0), Ky=holds("y", 1, 0, 0)))
