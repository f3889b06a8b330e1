"""Window risk. X finishes O1 at 0 and must start O2 by 120; the margin is 30 minutes."""

from models.line import Window
from tests.agents.small_line import Shift, down, line_of, minutes, move, of_type, places, schedule_of, up


def waiting_lot(*more_rows, also="", strategy="auto", groups=None):
    line = line_of("A1", "B1 B2", windows=[Window("W", "O1", "O2", 120, groups)])
    rows = [("X", "A1", -30, 0), ("X", "B1", 60, 90, {"also": also}), *more_rows]
    shift = Shift(line, schedule_of(line, *rows), strategy)
    shift.play(move(0, "X", "finish"))
    return shift


def test_risk_rises_as_time_passes_and_is_sent_only_when_the_level_changes():
    shift = waiting_lot()
    shift.play(*range(1, 200))
    assert shift.risks == [(90, "X", "at-risk"), (121, "X", "violated")]
    message = of_type("window-risk", shift.outputs)[0]
    assert (minutes(message["deadline"]), minutes(message["projected_start"])) == (120, 90)
    assert shift.runner.status().violations == {"W": 1}


def test_risk_resolves_when_the_lot_starts_even_at_the_deadline():
    shift = waiting_lot()
    shift.play(100, move(120, "X", "start", "O2"), 300)
    assert shift.risks == [(90, "X", "at-risk"), (120, "X", "ok")]


def test_a_late_start_is_a_violation_even_if_no_tick_saw_it_coming():
    shift = waiting_lot()
    shift.play(move(120.5, "X", "start", "O2"), move(155, "X", "finish", "O2"))
    assert shift.risks == [(90, "X", "at-risk"), (120.5, "X", "violated")]


def test_a_window_applies_only_to_its_groups():
    shift = waiting_lot(groups=frozenset({"OTHER"}))
    shift.play(200, move(201, "X", "start", "O2"))
    assert shift.risks == []


def test_a_held_lot_is_at_risk_and_a_scrap_withdraws_that():
    shift = waiting_lot(also="B2")
    assert shift.play(move(10, "X", "hold", "O2"), 89, 95, move(100, "X", "scrap", "O2"), 200) == []
    assert shift.risks == [(90, "X", "at-risk"), (100, "X", "ok")]


def test_short_stops_add_up():
    shift = waiting_lot(("Z", "B1", 0, 60))
    shift.play(move(0, "Z", "start", "O2"), down(5, "B1"), up(25, "B1"))
    assert shift.risks == []
    shift.play(down(30, "B1"), up(45, "B1"))
    assert shift.risks == [(40, "X", "at-risk")]


def test_a_plan_is_triggered_when_it_can_save_a_lot_with_no_long_failure():
    shift = waiting_lot(("Z", "B1", -40, 60), also="B2")
    [plan] = shift.play(move(40, "Z", "start", "O2"))
    assert (plan["cause"], places(plan)["X"]) == ("window-risk", ("B2", 60, 90))
    assert shift.risks == []


def test_no_plan_goes_out_when_none_can_save_the_lot():
    shift = waiting_lot(("Z", "B1", -40, 60))
    assert shift.play(move(40, "Z", "start", "O2"), *range(41, 119)) == []
    status = shift.runner.status()
    assert status.incident is None
    assert status.risks[0].lost_cause


def test_a_failure_that_the_plan_mends_raises_no_alarm():
    mended, waited = waiting_lot(also="B2"), waiting_lot(also="B2", strategy="wait")
    for shift in (mended, waited):
        shift.play(down(10, "B1", 300))
    assert (mended.risks, waited.risks) == ([], [(10, "X", "at-risk")])


def test_the_start_is_projected_through_the_operations_in_between():
    line = line_of("A1", "B1", "C1", windows=[Window("W", "O1", "O3", 200)], transfer=5)
    rows = [("X", "A1", -30, 0), ("X", "B1", 20, 120), ("X", "C1", 130, 160)]
    shift = Shift(line, schedule_of(line, *rows))
    shift.play(move(0, "X", "finish"), *range(1, 80))
    assert shift.risks == [(65, "X", "at-risk")]
