"""X and Y are order SO1, and finish at 60 and 90. Z has no order, and is days away."""

from dataclasses import replace

import pytest

from models.durations import Durations
from models.live.late_orders import late_orders, order_finishes
from models.paces import OperationPaces
from models.schedule import Schedule
from tests.agents.small_line import T0, Shift, down, line_of, move, schedule_of

LINE = line_of("A1", "B1")
ROWS = [
    ("X", "A1", 10, 40),
    ("X", "B1", 40, 60),
    ("Y", "A1", 40, 70),
    ("Y", "B1", 70, 90),
    ("Z", "A1", 9000, 9030),
]


def projection_of(dates, *events):
    steps = [
        replace(step, ship_date=T0 + dates[step.lot], order=None if step.lot == "Z" else "SO1")
        if step.lot in dates
        else step
        for step in schedule_of(LINE, *ROWS).steps
    ]
    shift = Shift(LINE, Schedule(LINE, steps), "wait")
    shift.play(0, *events)
    return shift.runner._line.live.projection


@pytest.mark.parametrize(
    ("dates", "events", "expected"),
    [
        ({}, [down(0, "A1", 100)], []),
        ({"X": 200, "Y": 200}, [down(0, "A1", 100)], []),
        (
            {"X": 100, "Y": 100},
            [down(0, "A1", 100)],
            [("SO1", "YX", 80, "it waits 2.2 h at O1, as A1 is down")],
        ),
        ({"X": 100, "Y": 80}, [], [("SO1", "Y", 10, "it waits 40 min at O1, behind 1 lot on A1")]),
        ({"X": 45}, [], [("SO1", "X", 15, "its remaining steps take 50 min, and 45 min are left")]),
        ({"X": -5}, [], [("SO1", "X", 65, "its ship date has passed")]),
        ({"X": 100}, [move(0, "X", "hold", reason="QA"), 60], [("SO1", "X", 10, "it is on hold: QA")]),
        (
            {"X": 100},
            [move(0, "X", "hold", until=T0 + 80)],
            [("SO1", "X", 30, "it is on hold for another 80 min")],
        ),
        ({"X": 45}, [move(0, "X", "scrap")], []),
        ({"Z": 9000}, [], [("Z", "Z", 30, "the master schedule finishes it after its ship date")]),
    ],
)
def test_only_orders_that_miss_their_dates_are_listed_with_what_holds_them_up(dates, events, expected):
    found = late_orders(projection_of(dates, *events))
    assert [(late.order, "".join(late.lots), late.late_minutes, late.cause) for late in found] == expected
    assert all(late.probability == 1 for late in found)


@pytest.mark.parametrize(("date", "probability"), [(55, 0.84), (60, 0.5), (63, 0.27), (70, None)])
def test_the_probability_follows_from_the_spread_of_run_times(date, probability):
    """Only X's second step scatters, by 5 minutes, so these are the tails of a normal distribution."""
    projection = projection_of({"X": date})
    projection.state.head.durations = Durations({"O2": OperationPaces(spread=0.25)}, noise=5)
    found = [late.probability for late in late_orders(projection)]
    assert found == ([pytest.approx(probability, abs=0.07)] if probability else [])


def test_an_order_is_as_late_as_its_worst_lot_under_another_plan():
    projection = projection_of({"X": 70, "Y": 200})
    assert order_finishes(projection, {}) == {"SO1": (T0 + 60, T0 + 70)}
    assert order_finishes(projection, {("Y", "O2", 1): T0 + 230}) == {"SO1": (T0 + 230, T0 + 200)}
