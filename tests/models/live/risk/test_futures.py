"""Sampled futures. X finishes O1 at 0 and must start O2 by 120."""

from dataclasses import replace
from statistics import NormalDist

import pytest

from models.closures import Closure
from models.durations import Durations
from models.line import Window
from models.live.projection.projection import Projection
from models.live.risk.futures import sample
from models.live.state.watch import Habits
from models.paces import OperationPaces
from models.recovery.problem import Resource
from models.schedule import ConversionRule, Schedule
from models.times import to_datetime
from tests.agents.small_line import T0, Shift, down, line_of, move, schedule_of

X = [("X", "A", -30, 0), ("X", "B1", 20, 50, {"also": "B2"})]
CONVERSION = [ConversionRule("O2", "*", "*", 40)]


def odds(*rows, events=(), habits=Habits(), spread=0.0, tool=False, conversions=(), **settings):  # noqa: B008
    settings |= {"watch_only": True, "overlaps": "resolve"}
    line = line_of("A A2", "B1 B2", windows=[Window("W", "O1", "O2", 120)], **settings)
    steps = schedule_of(line, *X, *rows).steps
    steps = [replace(step, resources=("T",)) if tool and step.operation == "O2" else step for step in steps]
    shift = Shift(line, Schedule(line, steps, conversions), "wait")
    shift.play(*sorted([move(0, "X", "finish"), *events], key=lambda event: event.time))
    shift.state.head.durations = Durations({"O2": OperationPaces(spread)})
    projection = Projection(shift.state, T0 + 1000, shift.state.followed)
    [wait] = projection.tracks["X"].waits
    return sample(projection, list(projection.tracks.values()), habits, [(wait, 30, 5)])[0]


def start(*rows, **ways):
    return round(odds(*rows, **ways).start - T0)


def running(lot, machine, time=0):
    return move(time, lot, "start", "O2", machine)


@pytest.mark.parametrize("minutes", (90, 110, 120, 135, 160))
def test_the_probability_is_that_of_the_run_ahead_taking_too_long(minutes):
    found = odds(("Z", "B1", 0, minutes), events=[running("Z", "B1")], spread=0.1)
    takes = NormalDist(minutes, 0.1 * minutes)
    assert found.probability == pytest.approx(1 - takes.cdf(120), abs=0.04)
    assert found.tight == pytest.approx(1 - takes.cdf(90), abs=0.04)


def test_a_repair_may_come_before_its_estimate_or_after():
    soon, even, late = (odds(events=[down(0, "B1", back)]).probability for back in (70, 120, 200))
    assert 0 < soon < 0.2 and even == 0.5 and 0.8 < late < 1


def test_a_hold_with_no_end_may_outlast_the_window():
    assert 0.1 < odds(events=[move(0, "X", "hold", "O2")]).probability < 0.5


def test_a_free_floor_takes_the_lot_to_another_machine():
    ways = {"events": [running("Z", "B1")]}
    assert start(("Z", "B1", 0, 200), **ways) == 200
    assert start(("Z", "B1", 0, 200), habits=Habits({"O2": 1}), **ways) == 20
    assert start(("Z", "B1", 0, 200), habits=Habits({"O2": 1}, early=("O2",)), **ways) == 0


@pytest.mark.parametrize(("patience", "expected"), [(None, 210), (30, 40), (0, 20)])
def test_a_machine_waits_only_so_long_for_the_lot_before(patience, expected):
    rows = [("Y", "A2", -200, 0), ("Y", "B1", 10, 20)]
    assert start(*rows, events=[move(0, "Y", "start")], habits=Habits(patience=patience)) == expected


@pytest.mark.parametrize(("urgency", "expected"), [(0, 180), (60, 80)])
def test_an_urgent_lot_goes_first(urgency, expected):
    rows = [("Z", "B1", -80, 0), ("Y", "B1", 5, 105)]
    events = [running("Z", "B1"), move(0, "Y", "arrive", "O2")]
    assert start(*rows, events=events, habits=Habits(urgency=urgency)) == expected


def test_a_shared_tool_is_waited_for():
    ways = {"events": [running("Z", "B2")], "tool": True}
    assert start(("Z", "B2", 0, 150), resources=(Resource("T", 1),), **ways) == 150
    assert start(("Z", "B2", 0, 150), resources=(Resource("T", 2),), **ways) == 20
    ways["events"].append(down(0, "T", 90))
    assert start(("Z", "B2", 0, 150), resources=(Resource("T", 2),), **ways) == 90


@pytest.mark.parametrize(("crews", "expected"), [(1, 90), (2, 55)])
def test_a_crew_converts_one_machine_at_a_time(crews, expected):
    rows = [("P", "B1", 0, 15, {"group": "H"}), ("Q", "B2", 0, 10, {"group": "H"}), ("Y", "B2", 12, 40)]
    crew = Resource("C", crews, during="conversion", operations=("O2",))
    events = [running("P", "B1"), running("Q", "B2"), move(0, "Y", "arrive", "O2")]
    assert start(*rows, events=events, conversions=CONVERSION, resources=(crew,)) == expected


def test_an_idle_machine_may_already_be_converting_for_the_lot_that_waits():
    rows = [("P", "B1", 0, 15, {"group": "H"}), ("Q", "B2", 0, 500, {"group": "H"})]
    events = [running("P", "B1"), running("Q", "B2"), move(15, "P", "finish", "O2"), down(45, "A2")]
    assert start(*rows, events=events, conversions=CONVERSION, habits=Habits({"O2": 1})) == 55


@pytest.mark.parametrize(("places", "expected"), [(2, 70), (3, 20)])
def test_a_lot_waits_for_a_place(places, expected):
    rows, events = [("P", "B1", 0, 70), ("Q", "B1", 0, 150)], [running("P", "B1"), running("Q", "B1")]
    assert start(*rows, events=events, places={"B1": places}) == expected


def test_a_load_waits_for_all_its_lots():
    rows = [("Y", "A2", -60, 0), ("Y", "B1", 20, 50)]
    assert start(*rows, events=[move(0, "Y", "start")], capacities={"B1": 2}) == 60


@pytest.mark.parametrize(("pause", "expected"), [(False, 130), (True, 20)])
def test_a_run_does_not_start_into_a_closed_period_unless_it_may_pause(pause, expected):
    closure = Closure(to_datetime(T0 + 40), to_datetime(T0 + 130), pause=pause)
    assert start(closures=(closure,)) == expected
