"""A floor's habits are learned from its own starts."""

from math import inf

import pytest

from models.live.risk.habits import learn_habits
from tests.agents.small_line import Shift, down, line_of, move, schedule_of, up
from tests.models.live.risk.floors import as_they_come, floor, in_order, urgent_first


def habits_of(watch_only=True, **ways):
    line, schedule, events = floor(watch_only=watch_only, **ways)
    shift = Shift(line, schedule, "wait")
    shift.play(*events)
    return learn_habits(shift.state)


@pytest.mark.parametrize(("patience", "learned"), [(0, 0), (60, 60), (inf, None)])
def test_how_long_a_machine_waits_for_the_next_lot_on_its_list(patience, learned):
    habits = habits_of(patience=patience)
    assert (habits.patience, habits.free, habits.first_come, habits.urgency) == (learned, {}, False, 0)


def test_a_floor_that_dispatches_freely():
    habits = habits_of(free=True)
    assert (habits.free["O2"], habits.first_come, habits.patience) == (1, False, 0)


@pytest.mark.parametrize(("pick", "urgency"), [(in_order, 0), (urgent_first, 90)])
def test_how_urgently_windows_are_treated(pick, urgency):
    assert habits_of(pick=pick).urgency == urgency


def test_a_floor_that_takes_lots_as_they_come():
    assert habits_of(pick=as_they_come).first_come


def test_a_floor_that_follows_plans_is_taken_at_its_word():
    assert not habits_of(watch_only=False, free=True).strays


def test_stops_and_holds():
    line = line_of("A")
    shift = Shift(line, schedule_of(line, *((f"L{n}", "A", 180 * n + 60, 180 * n + 90) for n in range(8))))
    for n in range(8):
        lot, at = f"L{n}", 180 * n
        shift.play(move(at, lot, "arrive"))
        if n % 2:
            shift.play(move(at + 1, lot, "hold"), move(at + 41, lot, "release"))
        shift.play(
            move(at + 60, lot, "start"), move(at + 90, lot, "finish"), down(at + 100, "A"), up(at + 112, "A")
        )
    shift.play(1440)
    habits = learn_habits(shift.state)
    assert (habits.stops_a_day, set(habits.stop_minutes)) == (8, {12})
    assert (habits.holds, set(habits.hold_minutes)) == ({"O1": 0.5}, {40})
