"""Loops, loads, families, closed periods, and a master schedule's own overlaps."""

from dataclasses import replace

import pytest

from models.closures import Closure
from models.line import Line, Operation, Window
from models.telemetry.events import PlannedDown
from models.times import to_datetime
from tests.agents.small_line import T0, Shift, down, line_of, minutes, move, of_type, places, schedule_of, up


def two_tiers():
    line = line_of("A1", "B1", windows=[Window("W", "O1", "O2", 100)])
    rows = [("X", "A1", 0, 30), ("X", "B1", 40, 70), ("X", "A1", 80, 110), ("X", "B1", 120, 150)]
    shift = Shift(line, schedule_of(line, *rows))
    shift.play(move(0, "X", "start"), move(30, "X", "finish"))
    return shift


def closed(start, until, machine, pause=False):
    return Closure(to_datetime(T0 + start), to_datetime(T0 + until), frozenset({machine}), pause=pause)


def test_the_visit_follows_from_the_lots_progress_and_is_named_in_plans_and_risks():
    shift = two_tiers()
    shift.play(
        move(40, "X", "start", "O2"),
        move(70, "X", "finish", "O2"),
        move(80, "X", "start"),
        move(110, "X", "finish"),
    )
    [plan] = shift.play(down(111, "B1", 300))
    assert [(row["visit"], minutes(row["start"])) for row in plan["assignments"]] == [(2, 300)]
    [broken], [risk] = plan["violations"], of_type("window-risk", shift.outputs)
    assert (broken["window"], broken["visit"], minutes(broken["store_by"])) == ("W", 2, 180)
    assert (risk["visit"], minutes(risk["store_by"]), shift.runner.status().risks[0].store_by) == (
        2,
        180,
        T0 + 180,
    )


@pytest.mark.parametrize(
    ("time", "visit", "statuses"), [(35, None, "r---"), (80, None, "ddr-"), (35, 2, "ddr-")]
)
def test_a_start_at_an_earlier_operation_is_rework_unless_a_later_visit_is_named_or_due(
    time, visit, statuses
):
    shift = two_tiers()
    shift.play(move(time, "X", "start", visit=visit))
    seen = "".join({"running": "r", "done": "d"}.get(step[0], "-") for step in shift.steps("X"))
    assert seen == statuses


def test_a_visit_that_cannot_exist_is_a_dead_letter_and_changes_nothing():
    shift = two_tiers()
    before = shift.steps("X")
    shift.play(move(30, "X", "start", visit=3))
    assert [letter["reason"] for letter in shift.dead_letters] == [
        "visit 3 cannot exist: the route of lot X has 2 visits to O1"
    ]
    assert shift.steps("X") == before


def test_a_shared_machines_report_needs_no_operation_and_its_failure_reaches_both():
    line = Line("small", (Operation("O1", ("A1",)), Operation("O2", ("A1", "B1"))))
    shift = Shift(
        line, schedule_of(line, ("X", "A1", 0, 30), ("X", "A1", 40, 70, {"at": "O2", "also": "B1"}))
    )
    shift.play(move(0, "X", "start", None, "A1"), move(30, "X", "finish", None, "A1"))
    assert [(plan["operation"], places(plan)) for plan in shift.play(down(31, "A1", 300))] == [
        ("O1", {}),
        ("O2", {"X": ("B1", 40, 70)}),
    ]


def oven():
    line = line_of("A1 A2", capacities={"A1": 2, "A2": 2})
    rows = [(lot, "A1", 0, 100, {"also": "A2"}) for lot in "XY"] + [
        (lot, "A1", 100, 200, {"also": "A2"}) for lot in "PQ"
    ]
    return Shift(line, schedule_of(line, *rows))


def test_a_load_runs_together_and_moves_together():
    shift = oven()
    assert shift.play(move(0, "X", "start", machine="A1"), 2, move(2, "Y", "start", machine="A1"), 30) == []
    [plan] = shift.play(down(50, "A1", 250))
    assert places(plan) == {
        "X": ("A1", 0, 302),
        "Y": ("A1", 2, 302),
        "P": ("A2", 100, 200),
        "Q": ("A2", 100, 200),
    }
    loads = {step.lot: step.load for step in shift.runner.view().steps}
    assert loads["P"] == loads["Q"] is not None
    assert shift.inferences == {}


def test_a_child_waits_for_its_parents_and_has_the_earliest_of_their_deadlines():
    line = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 100)], transfer=5)
    rows = [("X", "A1", 0, 30), ("Y", "A2", 20, 50), ("M", "B1", 60, 90)]
    shift = Shift(line, schedule_of(line, *rows, parents={"M": ["X", "Y"]}))
    shift.play(move(0, "X", "start"), move(20, "Y", "start"), move(30, "X", "finish"))
    assert shift.deadlines() == {("M", 1): 130}
    assert places(shift.play(down(40, "A2", 110))[-1]) == {"M": ("B1", 125, 155)}
    shift.play(up(110, "A2"), move(135, "M", "start", "O2"))
    assert (shift.risks[-1], shift.steps("Y")[0][0]) == ((131, "M", "violated"), "done")


def test_a_parent_is_held_for_its_childs_window():
    line = line_of("A1", "B1", windows=[Window("W", "O1", "O2", 100)])
    shift = Shift(line, schedule_of(line, ("X", "A1", 10, 40), ("P", "B1", 50, 80), parents={"P": ["X"]}))
    first, second = shift.play(down(0, "B1", 400))
    assert (first["assignments"][0]["held_for"], second["violations"]) == ("W", [])


def test_no_step_is_planned_into_a_closed_period_and_a_break_stretches_a_run():
    line = line_of("A1 A2", closures=(closed(20, 50, "A1", pause=True), closed(150, 300, "A1")))
    shift = Shift(line, schedule_of(line, ("X", "A1", 0, 60), ("Y", "A2", 70, 170, {"also": "A1"})))
    shift.state.schedule.routes["X"][0].process["A1"] = 30
    [plan] = shift.play(move(0, "X", "start"), down(5, "A2", 900))
    assert places(plan) == {"X": ("A1", 0, 60), "Y": ("A1", 300, 400)}


@pytest.mark.parametrize(("repaired", "finish"), [(60, 80), (90, 310), (200, 320), (330, 350)])
def test_a_run_that_a_failure_pushes_into_maintenance_goes_on_after_it(repaired, finish):
    """X has 20 minutes left when its machine fails."""
    line = line_of("A1", closures=(closed(100, 300, "A1"),))
    shift = Shift(line, schedule_of(line, ("X", "A1", -20, 20)))
    [plan] = shift.play(move(-20, "X", "start"), down(0, "A1", repaired))
    assert places(plan)["X"] == ("A1", -20, finish)


@pytest.mark.parametrize("finish", [85, 90, 95])
def test_a_load_that_began_before_the_telemetry_is_not_run_again_when_its_first_lot_is_reported(finish):
    line = line_of("OVEN A2", capacities={"OVEN": 3})
    rows = [("X", "OVEN", -150, 90), ("Y", "OVEN", -150, 90), ("Z", "OVEN", 100, 340), ("W", "A2", 10, 20)]
    shift = Shift(line, schedule_of(line, *rows))
    shift.play(down(0, "A2", 900))
    assert shift.play(move(finish, "X", "finish", machine="OVEN"), finish + 4) == []
    assert shift.steps("Z") == [("upcoming", "OVEN", 100, 340)]


def test_a_stop_for_maintenance_is_no_failure_until_it_overruns():
    line = line_of("A1", closures=(closed(0, 200, "A1"),))
    shift = Shift(line, schedule_of(line, ("X", "A1", 300, 330)))
    assert shift.play(down(0, "A1", 200), 250) == []
    assert [minutes(plan["time"]) for plan in shift.play(270)] == [260]


def test_announced_downtime_is_planned_for_within_the_horizon_and_may_be_cancelled():
    line = line_of("A1", horizon_minutes=100)
    shift = Shift(line, schedule_of(line, ("X", "A1", 500, 560)))
    notice = PlannedDown("small", T0, "A1", T0 + 520, T0 + 530)
    assert shift.play(notice, replace(notice, start=T0 + 600, end=T0 + 700), 399) == []
    [plan] = shift.play(410)
    assert (minutes(plan["time"]), places(plan)) == (400, {"X": ("A1", 530, 590)})
    [plan] = shift.play(replace(notice, time=T0 + 420, end=notice.start), notice)
    assert places(plan) == {"X": ("A1", 500, 560)}


@pytest.mark.parametrize("strategy", ["auto", "wait", "move"])
@pytest.mark.parametrize("time", [-10, 5, 45])
def test_a_failure_that_touches_no_lot_delays_nothing_though_the_master_overlaps(strategy, time):
    line = line_of("A1 A2", "B1", transfer=10)
    rows = [
        ("X", "A1", 0, 60),
        ("Y", "A1", 0, 50),
        ("Z", "A1", 40, 90),
        ("X", "B1", 50, 80),
        ("Y", "B1", 70, 70),
        ("Z", "B1", 90, 95),
    ]
    shift = Shift(line, schedule_of(line, *rows), strategy)
    starts = [
        move(start, lot, "start", machine=machine) for lot, machine, start, _ in rows[:3] if start < time
    ]
    [plan] = shift.play(*starts, down(time, "A2", 900))
    assert (plan["total_delay_minutes"], plan["wait_delay_minutes"], shift.inferences) == (0, 0, {})
    assert places(plan) == {lot: (machine, start, finish) for lot, machine, start, finish in rows[:3]}
