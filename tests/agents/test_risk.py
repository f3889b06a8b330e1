"""Window risk. X finishes O1 at 0 and must start O2 by 120; the margin is 30 minutes."""

from collections import defaultdict

import orjson
import pytest

from agents.line import LineAgent
from models.line import Window
from models.live.storage import restore, take_changes
from tests.agents.small_line import T0, Shift, down, line_of, minutes, move, of_type, places, schedule_of, up
from tests.models.live.risk.floors import as_they_come, floor, urgent_first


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


def unheeded(**settings):
    """X's machine fails at 10 until 360, and nobody makes the plan's move to B2. Its window ends at 240."""
    line = line_of("A1", "B1 B2", windows=[Window("W", "O1", "O2", 240)], **settings)
    shift = Shift(line, schedule_of(line, ("X", "A1", -30, 0), ("X", "B1", 30, 90, {"also": "B2"})))
    [plan] = shift.play(move(-30, "X", "start"), move(0, "X", "finish"), down(10, "B1", 360))
    assert places(plan)["X"] == ("B2", 30, 90)
    return shift


@pytest.mark.parametrize("ticks", [[250], range(11, 251), [n * 0.7 for n in range(15, 358)]])
def test_warnings_come_at_the_same_times_however_the_clock_ticks(ticks):
    shift = unheeded()
    shift.play(*ticks)
    assert shift.risks == [(210, "X", "at-risk"), (241, "X", "violated")]
    assert [risk["probability"] for risk in of_type("window-risk", shift.outputs)] == [0, 1]


def test_with_watch_only_a_plan_is_advice_and_hides_no_warning():
    shift = unheeded(watch_only=True)
    shift.play(100)
    assert shift.risks == [(10, "X", "at-risk")]
    status = shift.runner.status()
    assert [(risk.machine, risk.probability) for risk in status.risks] == [("B1", 1)]
    assert shift.steps("X")[1][1:] == ("B1", 360, 420)
    assert [places(plan)["X"][0] for plan in status.plans] == ["B2"]
    shift.play(move(110, "X", "start", "O2", "B2"))
    assert shift.risks[1:] == [(110, "X", "ok")]


def test_a_watched_floor_is_warned_of_its_breaks_before_the_margin():
    line, schedule, events = floor(patience=120, watch_only=True)
    shift = Shift(line, schedule, "wait")
    shift.play(*events)
    risks = of_type("window-risk", shift.outputs)
    broken = {risk["lot"]: minutes(risk["deadline"]) for risk in risks if risk["level"] == "violated"}
    warned = {lot: time for time, lot, level in reversed(shift.risks) if level == "at-risk"}
    notice = sorted(deadline - warned[lot] for lot, deadline in broken.items())
    assert len(broken) >= 3 and notice[len(notice) // 2] > 45
    assert any(0 < risk["probability"] < 1 for risk in risks)


def test_the_order_of_the_master_schedule_raises_no_alarm_on_a_floor_that_does_not_keep_it():
    def early_warnings(watch_only):
        line, schedule, events = floor(urgent_first, free=True, watch_only=watch_only)
        shift = Shift(line, schedule, "wait")
        shift.play(*events)
        return [risk for risk in of_type("window-risk", shift.outputs) if risk["probability"] >= 0.8]

    assert 3 * len(early_warnings(True)) < len(early_warnings(False))


@pytest.mark.parametrize("ways", [{"patience": 120}, {"pick": as_they_come}])
def test_a_replay_a_live_line_and_one_that_restarts_give_the_same_warnings(ways):
    line, schedule, events = floor(watch_only=True, **ways)
    events = sorted([*events[:110], down(300, "B1", 420), up(400, "B1")], key=lambda event: event.time)
    replayed, live, restarted = (Shift(line, schedule, "wait") for _ in range(3))
    replayed.play(*events)
    tables, clock = defaultdict(dict), events[0].time - T0
    for number, event in enumerate(events):
        live.play(*range(int(clock) + 1, int(event.time - T0), 3), event)
        clock = event.time - T0
        restarted.play(event)
        for table, key, entry in take_changes(restarted.runner._line.live):
            tables[table][key] = orjson.loads(orjson.dumps(entry))
        if number % 7 == 0:
            restarted.runner._line = LineAgent(restore(line, schedule, tables), schedule, "wait")
    first, *others = (
        [{**risk, "store_by": None} for risk in of_type("window-risk", shift.outputs)]  # that comes of a plan
        for shift in (replayed, live, restarted)
    )
    assert first and others == [first, first]
    assert replayed.runner.status().risks == restarted.runner.status().risks
