"""What is believed of a lot and a machine. X runs on A1 from 0 to 60, and on B1 from 100 to 130."""

from itertools import permutations

import pytest

from models.line import Window
from models.live.evidence.pools import back_at
from models.live.history import read_history
from models.live.views import INFERENCES
from models.live.views.reasons import inference_text
from models.recovery.problem import Resource
from tests.agents.small_line import T0, Shift, down, line_of, move, places, schedule_of, up

DAY = 1440


def shift_after(*events):
    line = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 200)], transfer=10)
    rows = [("X", "A1", 0, 60, {"also": "A2", "units": 500}), ("X", "B1", 100, 130), ("Y", "A1", 300, 360)]
    shift = Shift(line, schedule_of(line, *rows, ("LATER", "A2", 9 * DAY, 9 * DAY + 60)), "wait")
    shift.play(*events)
    return shift


START = move(0, "X", "start", machine="A1")


@pytest.mark.parametrize(
    ("events", "first_step", "inferred"),
    [
        ([move(-9, "X", "hold"), START], ("running", "A1", 0, 60), "lost-release"),
        ([move(-9, "X", "store"), START], ("running", "A1", 0, 60), "lost-retrieve"),
        ([move(-9, "X", "scrap"), START], ("running", "A1", 0, 60), "mistaken-scrap"),
        (
            [move(-5, "X", "arrive"), move(70, "X", "finish", machine="A2")],
            ("done", "A2", 10, 70),
            "lost-start",
        ),
        ([START, move(10, "X", "scrap"), move(60, "X", "finish")], ("done", "A1", 0, 60), "mistaken-scrap"),
        ([move(-9, "X", "scrap"), move(-5, "X", "arrive")], ("waiting", "A1", 0, 60), "mistaken-scrap"),
        ([START, move(65, "X", "arrive", "O2")], ("done", "A1", 0, 55), "lost-finish"),
        ([START, move(50, "Y", "start")], ("done", "A1", 0, 50), "lost-finish"),
        ([START, move(5, "X", "arrive")], ("waiting", "A1", 5, 65), "mistaken-start"),
        ([START, move(15, "X", "finish")], ("waiting", "A1", 15, 60), "cut-short"),
        ([START, move(15, "X", "finish"), move(20, "X", "start")], ("running", "A1", 20, 65), "cut-short"),
        (
            [START, move(15, "X", "finish"), move(20, "X", "start", machine="A2")],
            ("running", "A2", 20, 80),
            "cut-short",
        ),
        ([START, move(60, "X", "finish"), move(70, "X", "start")], ("running", "A1", 70, 130), "rework"),
        ([down(-20, "A1"), START], ("running", "A1", 0, 60), "lost-up"),
        ([START, down(10, "A1"), move(65, "X", "finish", machine="A1")], ("done", "A1", 0, 65), "lost-up"),
        ([START, move(20, "X", "abort")], ("waiting", "A1", 20, 80), None),
        ([START, move(60, "X", "finish"), move(61, "X", "abort")], ("waiting", "A1", 61, 121), None),
        ([START, move(10, "X", "pause"), 40], ("paused", "A1", 0, 90), None),
        ([START, move(10, "X", "pause"), move(25, "X", "resume")], ("running", "A1", 0, 75), None),
        ([START, move(10, "X", "pause"), move(25, "X", "start")], ("running", "A1", 0, 75), None),
        (
            [START, move(10, "X", "pause"), down(10, "A1"), up(30, "A1"), move(30, "X", "resume")],
            ("running", "A1", 0, 80),
            None,
        ),
        ([START, move(10, "X", "scrap", quantity=12)], ("running", "A1", 0, 60), None),
        ([START, move(30, "X", "finish", quantity=200)], ("running", "A1", 0, 60), None),
        (
            [START, move(30, "X", "finish", quantity=200), move(55, "X", "finish", quantity=300)],
            ("done", "A1", 0, 55),
            None,
        ),
        (
            [START, move(55, "X", "finish", quantity=488), move(55, "X", "scrap", quantity=12)],
            ("done", "A1", 0, 55),
            None,
        ),
        (
            [move(0, "X", "start", quantity=200), move(55, "X", "finish", quantity=200)],
            ("done", "A1", 0, 55),
            None,
        ),
    ],
)
def test_a_later_report_overrules_what_it_contradicts(events, first_step, inferred):
    shift = shift_after(*events)
    assert shift.steps("X")[0] == first_step
    assert shift.inferences == ({inferred: 1} if inferred else {})
    assert [item.kind for item in shift.runner.view().inferred] == ([inferred] if inferred else [])
    assert all(machine.down_since is None for machine in shift.runner.status().machines)


def test_each_kind_of_inference_has_its_sentence():
    assert all("X" in inference_text(kind, "X", "O1") for kind in INFERENCES)


def test_the_order_in_which_reports_come_does_not_matter():
    events = [START, move(60, "X", "finish"), move(70, "X", "arrive", "O2"), move(75, "X", "hold")]
    for order in permutations(events):
        shift = shift_after(*order)
        assert (shift.steps("X"), shift.deadlines()) == (
            [("done", "A1", 0, 60), ("held", "B1", 100, 130)],
            {("X", 1): 260},
        )


def test_a_track_out_just_after_a_failure_does_not_mend_the_machine():
    shift = shift_after(START, down(58, "A1", 500), move(62, "X", "finish", machine="A1"))
    assert (shift.steps("X")[0][0], shift.state.machines["A1"].down_since) == ("done", T0 + 58)


def test_a_late_down_is_overruled_by_work_already_seen():
    assert shift_after(START, down(-20, "A1")).state.machines["A1"].down_since is None


def test_a_start_that_is_taken_back_has_ended_no_other_run():
    shift = shift_after(START, move(40, "Y", "start"), move(41, "Y", "abort"))
    assert shift.steps("X")[0] == ("running", "A1", 0, 60)


def test_each_hold_ends_with_its_own_release():
    shift = shift_after(move(-9, "X", "hold", reason="Wire pull"), move(-8, "X", "hold", reason="customer"))
    shift.play(move(-7, "X", "release", reason="wire PULL"))
    assert shift.runner.view().left_out == (("X", "it is on hold: customer"),)
    assert shift.play(down(-6, "A1", 100))[0]["left_out"] == [
        {"lot": "X", "reason": "it is on hold: customer", "delay_minutes": 0}
    ]
    shift.play(move(-5, "X", "hold", reason="audit"), move(-4, "X", "release"))
    assert shift.runner.view().left_out == ()


def test_within_one_stamp_a_second_hold_counts():
    hold = move(-9, "X", "hold")
    assert shift_after(hold, move(-9, "X", "release"), hold).runner.status().held_lots == ("X",)


def test_storage_stops_the_windows_clock():
    shift = shift_after(START, move(60, "X", "finish"), move(100, "X", "store"), 600)
    assert (shift.deadlines(), shift.risks, shift.runner.status().stored_lots) == (
        {("X", 1): 760},
        [],
        ("X",),
    )
    assert all("X" not in places(plan) for plan in shift.play(down(600, "B1", 700)))
    plan = shift.play(move(650, "X", "retrieve"))[-1]
    assert (plan["cause"], places(plan)["X"], shift.deadlines()) == (
        "retrieve",
        ("B1", 700, 730),
        {("X", 1): 810},
    )


def test_children_take_over_the_route_and_the_window_and_share_the_time():
    shift = shift_after(START, move(60, "X", "finish"), move(65, "X", "split", None, into=("P", "Q")))
    assert shift.deadlines() == {("P", 1): 260, ("Q", 1): 260}
    [plan] = shift.play(down(66, "B1", 200))
    assert places(plan) == {"P": ("B1", 200, 215), "Q": ("B1", 215, 230)}
    assert shift.runner.view().left_out == (("X", "it was split into P, Q"),)
    [plan] = shift.play(*(move(70, lot, "merge", None, into=("M",)) for lot in "PQ"))[-1:]
    assert (places(plan), shift.deadlines()) == ({"M": ("B1", 200, 230)}, {("M", 1): 260})


def test_a_late_finish_of_the_parent_reaches_its_children():
    shift = shift_after(START, move(65, "X", "split", None, into=("X", "P")), move(58, "X", "finish"))
    assert shift.deadlines() == {("X", 1): 258, ("P", 1): 258}


def test_a_lot_never_heard_of_stays_in_the_plans_until_it_is_long_overdue():
    shift = shift_after(
        move(-60, "GUEST", "start", machine="A1"), move(-5, "GUEST", "finish"), move(10, "Y", "start")
    )
    assert (shift.steps("X")[0][0], shift.inferences["passed-over"]) == ("waiting", 1)
    shift.play(DAY, 2 * DAY)
    assert shift.runner.view().left_out == (("X", "it is long overdue, and has never been heard of"),)
    shift.play(move(2 * DAY + 1, "X", "arrive"))
    assert shift.steps("X")[0][0] == "waiting"


def test_the_assumed_repair_comes_from_the_machines_own_history():
    shift = shift_after(down(-900, "A1"), up(-800, "A1"), down(-700, "A1"), up(-200, "A1"), down(-100, "A1"))
    shift.play(-40)
    assert shift.state.machines["A1"].planned_up == T0 - 100 + 300
    shift.play(201)
    assert shift.state.machines["A1"].planned_up == T0 - 100 + 500


def test_a_station_holds_as_many_runs_as_it_has_places():
    line = line_of("A", places={"A": 3})
    schedule = schedule_of(line, *((f"K{n}", "A", 10 * n, 10 * n + 200) for n in range(4)))
    starts = [move(time, f"K{n}", "start", machine="A") for n, time in enumerate((0, 10, 20, 150))]

    def outcomes(events):
        return [run.outcome for run in read_history(line, schedule, events).runs if run.start_reported]

    assert outcomes(starts[:3]) == ["running"] * 3
    assert outcomes(starts) == ["finished", "running", "running", "running"]
    assert outcomes([*starts, move(140, "K1", "finish")]) == ["running", "finished", "running", "running"]


@pytest.mark.parametrize("first", "AB")
def test_a_step_on_two_machines_is_over_when_both_parts_are(first):
    line = line_of("A B", "C", windows=[Window("W", "O1", "O2", 60)])
    rows = [("K", name, 0, 120, {"units": 500, "also": "A B"}) for name in "AB"]
    shift = Shift(line, schedule_of(line, *rows, ("K", "C", 120, 180)), "wait")
    shift.play(*(move(0, "K", "start", machine=name, quantity=500) for name in "BA"))
    record = shift.state.lots["K"]
    assert [(part.machine, part.started) for part in record.parts] == [("A", T0), ("B", T0)]
    shift.play(*[move(110, "K", "finish", machine=first, quantity=500)] * 2)
    [last] = record.parts
    assert last.machine != first and not record.opened
    shift.play(move(130, "K", "finish", machine=last.machine))
    assert (record.done, record.opened, record.inferred) == (2, {"W": T0 + 130}, [])


def test_each_down_of_a_resource_takes_one_unit_out_until_an_up():
    line = line_of("A", resources=(Resource("mould", 2),))
    shift = Shift(line, schedule_of(line, ("K", "A", 0, 60)), "wait")

    def back():
        return [round(time - T0) for time in back_at(shift.state, "mould")]

    shift.play(down(0, "mould", 300), down(0, "mould", 300))
    assert back() == [300]
    shift.play(down(5, "mould", 100), down(6, "mould", 120))
    assert back() == [120, 300]
    shift.play(up(90, "mould"))
    assert back() == [300]


def test_a_late_report_and_an_oven_teach_their_process_times():
    line = line_of("A", capacities={"A": 2})
    shift = Shift(line, schedule_of(line, ("X", "A", 0, 100), ("Y", "A", 0, 100)), "wait")
    shift.play(move(0, "X", "start", machine="A"), move(125, "X", "finish"), move(125, "Y", "finish"))
    shift.play(move(0, "Y", "start", machine="A"))
    assert [(run.lot, run.worked) for run in shift.state.machines["A"].runs] == [("X", 125), ("Y", 125)]
