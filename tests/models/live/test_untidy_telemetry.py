"""Late, repeated, missing and wrongly stamped events."""

import pytest

from models.line import Window
from tests.agents.small_line import T0, Shift, down, line_of, move, places, schedule_of, up

DAY = 1440


def two_operations(days=0):
    line = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 100)], transfer=10)
    rows = [("X", "A1", 0, 30), ("Y", "A1", 30, 60), ("X", "B1", 60, 90), ("Y", "B1", 90, 120)]
    rows += [(f"D{day}", "A2", day * DAY // 2, day * DAY // 2 + 30) for day in range(1, 2 * days)]
    return Shift(line, schedule_of(line, *rows))


def test_repeats_change_nothing():
    events = [move(0, "X", "start"), down(10, "A1", 200), down(20, "A1", 150), up(100, "A1")]
    once, repeated = two_operations(), two_operations()
    once.play(*events)
    repeated.play(*(event for count in range(1, 5) for event in events[:count]))
    assert [output["id"] for output in repeated.outputs] == [output["id"] for output in once.outputs]
    assert (repeated.state.lots, repeated.state.machines) == (once.state.lots, once.state.machines)


def test_an_older_machine_state_never_undoes_a_newer_one():
    shift = two_operations()
    shift.play(down(10, "A1", 200))
    assert shift.play(up(5, "A1"), down(7, "A1", 500)) == []
    machine = shift.state.machines["A1"]
    assert (machine.down_since, machine.planned_up) == (T0 + 7, T0 + 200)
    repaired = two_operations()
    assert repaired.play(up(20, "A1"), down(10, "A1", 200)) == []


def test_an_older_lot_move_never_undoes_a_newer_one():
    shift = two_operations()
    shift.play(move(30, "X", "finish"), move(0, "X", "start"), move(-5, "X", "arrive"))
    shift.play(move(20, "Y", "release"), move(10, "Y", "hold"))
    assert set(places(shift.play(down(30, "A1", 100))[0])) == {"Y"}


def test_a_missing_finish_is_inferred_from_the_next_arrival():
    shift = two_operations()
    shift.play(move(0, "X", "start"), move(45, "X", "arrive", "O2"))
    assert {risk.lot: risk.deadline - T0 for risk in shift.runner.status().risks}["X"] == 35 + 100


def test_a_missing_finish_is_inferred_from_the_machines_next_start():
    shift = two_operations()
    plan = shift.play(move(0, "X", "start"), move(31, "Y", "start"), down(40, "A2", 200))[0]
    assert places(plan) == {"Y": ("A1", 31, 61)}


def test_a_missing_start_is_inferred_and_clears_a_false_alarm():
    shift = two_operations()
    shift.play(move(30, "X", "finish"), move(30, "Y", "scrap"), 135, move(140, "X", "finish", "O2"))
    assert shift.risks == [(100, "X", "at-risk"), (131, "X", "violated"), (140, "X", "ok")]


def test_late_events_that_contradict_the_plan_cause_one_revision():
    shift = two_operations()
    first = shift.play(move(-9, "X", "arrive"), move(-9, "Y", "arrive"), down(35, "A1", 200))[0]
    assert places(first)["X"][1] >= 200
    shift.play(move(0, "X", "start"), move(30, "X", "finish"), move(30, "Y", "start"))
    plans = [plan for plan in shift.runner.finish() if plan.get("operation") == "O1"]
    assert [(plan["cause"], places(plan)) for plan in plans] == [("late-telemetry", {"Y": ("A1", 30, 225)})]


@pytest.mark.parametrize("first", [True, False])
def test_an_event_years_ahead_is_a_dead_letter_and_moves_no_clock(first):
    shift = two_operations()
    events = [down(0, "A1"), up(900 * DAY, "A1")]
    assert shift.play(*(events[::-1] if first else events), move(10, "X", "arrive")) == []
    assert shift.state.clock == T0 + 10
    [letter] = shift.dead_letters
    assert "future" in letter["reason"] and '"machine":"A1"' in letter["input"]


def test_an_event_days_ahead_within_the_schedule_is_rejected_when_the_next_contradicts_it():
    shift = two_operations(days=10)
    assert shift.play(down(0, "A1"), up(5 * DAY, "A2"), up(5 * DAY, "A2"), move(10, "X", "arrive")) == []
    assert shift.state.clock == T0 + 10
    assert ["max_clock_jump_minutes" in letter["reason"] for letter in shift.dead_letters] == [True]


def test_a_real_gap_is_confirmed_by_the_next_event():
    shift = two_operations(days=10)
    assert shift.play(up(0, "A1"), down(5 * DAY, "A2", 5 * DAY + 200)) == []
    assert len(shift.play(up(5 * DAY + 1, "A1"))) == 1
    assert shift.dead_letters == []


def test_an_unconfirmed_last_event_is_not_lost_silently():
    shift = two_operations(days=10)
    shift.play(up(0, "A1"), up(5 * DAY, "A2"))
    assert [letter["type"] for letter in shift.runner.finish()] == ["dead-letter"]


def test_an_event_ahead_of_the_wall_clock_is_a_dead_letter():
    handler = two_operations().runner._line
    assert handler.handle(up(29, "A1"), wall=T0) == []
    assert "wall clock" in handler.handle(up(8 * 60, "A1"), wall=T0)[0]["reason"]


def test_finished_and_scrapped_lots_leave_the_tables_and_a_repeat_does_not_bring_them_back():
    shift = two_operations(days=10)
    events = [move(0, "X", "start"), move(10, "Y", "scrap"), move(90, "X", "finish", "O2")]
    shift.play(*events, DAY)
    assert set(shift.state.lots) == {"X", "Y"}
    shift.play(2 * DAY, *events)
    assert shift.state.lots == {}
    assert shift.runner.status().risks == ()
