"""The incremental timetable against a full recomputation, and the holds that it makes."""

from dataclasses import replace

import numpy as np
import pytest

from models.recovery.deadline import Deadline
from models.recovery.line import orders
from models.recovery.line.annealing import Annealer, Budget, Cooling
from models.recovery.line.kernels import setup
from models.recovery.line.kernels.records import CURRENT
from models.recovery.line.network import build_network, copy_network
from models.recovery.line.orders import Rank
from models.recovery.line.settling import rejoin
from models.recovery.line.solve import timed
from models.recovery.options import SolveOptions
from models.recovery.problem import ClosedPeriod, LineProblem, Machine, RoutedLot, Slot, Step, TimeWindow
from models.recovery.solve import solve
from tests.models.recovery.line.shared import shared_line
from tests.models.recovery.line.tiny import tiny_line

ONE_MOVE = Budget(1, Deadline())


@pytest.mark.parametrize("line", [tiny_line, shared_line])
@pytest.mark.parametrize("steps", [6, 14, 40])
def test_the_totals_after_any_move_are_those_of_a_full_recomputation(steps, line):
    kept = 0
    for seed in range(25):
        options = SolveOptions(min_gain_minutes=seed % 3, margin_minutes=2, margin_price=seed % 2)
        indexed, net = build_network(line(seed, steps), options)
        state = orders.keep_windows(net, orders.arrange(net, orders.wanted(indexed, {})))
        run, fresh = Annealer(net, np.random.SeedSequence(seed)), copy_network(net)
        for turn in range(120):
            # Some turns make many moves, since a fault may need what an earlier move left behind.
            run.cool(state, Cooling(5, 5), ONE_MOVE if turn % 4 else Budget(2_000, Deadline()))
            before, state = state, orders.orders_of(run.net)
            assert setup.load(fresh, state.places, state.seats, state.limits), (seed, turn)
            assert list(Rank.of(fresh.totals[CURRENT])) == pytest.approx(list(state.rank), abs=1e-3), (
                seed,
                turn,
            )
            assert fresh.steps["start"] == pytest.approx(run.net.steps["start"], abs=1e-5), (seed, turn)
            kept += not np.array_equal(before.places, state.places)
    assert kept > 500


def plasma_then_bond(bonder, due=30.0, most=120.0, plasma=None):
    steps = [
        Step("PLASMA", {"P": 30}, due=due, planned=Slot("P", 0)),
        Step("BOND", {"B": 60}, due=100, min_wait=10, planned=Slot("B", 40)),
    ]
    lot = RoutedLot("L1", 0, steps, windows=[TimeWindow(0, 1, most, "fresh")])
    return LineProblem(0, [plasma or Machine("P", 0), bonder], [lot])


def row(plan, operation):
    return next(one for one in plan.assignments if one.operation == operation)


def test_a_lot_is_held_no_longer_than_its_window_needs():
    plan = solve(plasma_then_bond(Machine("B", 600)), "search")
    held = row(plan, "PLASMA")
    assert (held.start, held.held_for, held.reason) == (450, "fresh", "it is held for window fresh")
    assert (row(plan, "BOND").start, row(plan, "BOND").reason, plan.violations) == (600, "B is down", ())


def test_a_hold_leaves_the_margin_where_that_is_free():
    plan = solve(plasma_then_bond(Machine("B", 600), due=None), "search", SolveOptions(margin_minutes=30))
    assert row(plan, "PLASMA").finish == 600 - 120 + 30


@pytest.mark.parametrize(("price", "finish"), [(0.5, 480), (2.0, 510)])
def test_a_margin_is_bought_when_it_is_worth_its_delay(price, finish):
    options = SolveOptions(margin_minutes=30, margin_price=price)
    assert row(solve(plasma_then_bond(Machine("B", 600)), "search", options), "PLASMA").finish == finish


def test_a_hold_goes_past_a_closed_period_of_the_opening_machine():
    plasma = Machine("P", 0, closed=[ClosedPeriod(460, 700)])
    plan = solve(plasma_then_bond(Machine("B", 600), plasma=plasma), "search")
    assert (row(plan, "PLASMA").start, row(plan, "BOND").start, plan.violations) == (700, 740, ())


def test_a_window_shorter_than_the_least_wait_is_broken_by_the_least():
    (broken,) = solve(plasma_then_bond(Machine("B", 600), most=4), "search").violations
    assert (broken.window, broken.overrun_minutes, broken.unsavable) == ("fresh", 6, True)


def test_a_floor_that_makes_no_holds_breaks_the_window():
    plan = timed(plasma_then_bond(Machine("B", 600)), {}, SolveOptions(), holds=False)
    assert (row(plan, "PLASMA").start, plan.violations[0].overrun_minutes) == (0, 450)


def test_two_steps_tied_by_a_window_come_forward_no_further_than_they_must():
    steps = [
        Step("O1", {"A1": 30, "A2": 30}, due=150, planned=Slot("A1", 120)),
        Step("O2", {"B": 30}, due=230, planned=Slot("B", 200)),
    ]
    lots = [
        RoutedLot("X", 0, steps, windows=[TimeWindow(0, 1, 60)]),
        RoutedLot("Z", 100, [Step("O1", {"A2": 50}, due=150, planned=Slot("A2", 100))]),
    ]
    problem = LineProblem(0, [Machine("A1", 400), Machine("A2", 0), Machine("B", 0)], lots)
    plan = solve(problem, "search", SolveOptions(margin_minutes=45, margin_price=0.5))
    assert {one.operation: one.start for one in plan.assignments if one.lot == "X"} == {"O1": 70, "O2": 115}


def test_frozen_steps_keep_their_machine_and_time():
    def lot(name, start, weight):
        return RoutedLot(name, 0, [Step("O", {"A": 50}, due=50, planned=Slot("A", start))], weight=weight)

    problem = LineProblem(0, [Machine("A", 0)], [lot("light", 0, 1), lot("heavy", 50, 9)])
    options = SolveOptions(freeze_minutes=10)
    assert solve(problem, "search", options).assignments[0].lot == "light"
    assert solve(problem, "search", replace(options, freeze_minutes=0)).assignments[0].lot == "heavy"


def test_steps_far_from_the_delay_all_go_back_together():
    """Two lots have swapped machines, so neither can go back alone."""

    def lot(name, machine, start):
        step = Step("O", {"A": 60, "B": 60}, due=start + 60, planned=Slot(machine, start))
        return RoutedLot(name, start, [step])

    lots = [lot("stranded", "A", 0), lot("X", "A", 900), lot("Y", "B", 900)]
    indexed, net = build_network(LineProblem(0, [Machine("A", 300), Machine("B", 0)], lots), SolveOptions())
    slots = {("stranded", "O", 1): Slot("B", 0), ("X", "O", 1): Slot("B", 900), ("Y", "O", 1): Slot("A", 900)}
    tangled = orders.keep_windows(net, orders.arrange(net, orders.wanted(indexed, slots)))
    assert (tangled.rank.moved, rejoin(net, tangled).rank) == (3, Rank(0, 0, 0, 1, 0))
