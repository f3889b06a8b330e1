"""What a recording shows, as the evidence rules read it."""

import random

import linemend
from models.line import Window
from models.live.history import read_history
from tests.agents.small_line import T0, Shift, down, line_of, move, schedule_of, up
from tests.conftest import CASES

LINE = line_of("A B", "C", windows=[Window("W", "O1", "O2", 30)])
SCHEDULE = schedule_of(LINE, ("X", "A", 0, 60, {"also": "B"}), ("X", "C", 70, 100), ("Y", "A", 60, 120))


def at(time):
    return None if time is None else round(time - T0, 3)


def runs(history, lot):
    return [(r.machine, at(r.start), at(r.finish), r.outcome) for r in history.lots[lot].runs]


def test_a_run_ends_a_stop_whose_up_was_lost():
    events = [down(-60, "A"), move(0, "X", "start", machine="A"), down(400, "A", 420), up(405, "A")]
    stops = read_history(LINE, SCHEDULE, events).stops
    assert [(at(s.start), at(s.end), s.up_reported) for s in stops] == [(-60, 0, False), (400, 405, True)]
    assert stops[1].estimates == ((T0 + 400, T0 + 420),)


def test_no_stop_is_forgotten():
    events = [event for n in range(100) for event in (down(n * 2, "B"), up(n * 2 + 1, "B"))]
    assert len(read_history(LINE, SCHEDULE, events).stops) == 100


def test_every_try_at_a_step_is_kept_in_any_order_of_events():
    events = [
        move(0, "X", "start", machine="A"),
        move(5, "X", "abort"),
        move(10, "X", "start", machine="B"),
        move(20, "X", "pause"),
        move(30, "X", "resume"),
        move(80, "X", "finish", machine="B"),
        move(85, "X", "hold", reason="QA"),
        move(95, "X", "release"),
        move(100, "X", "start", machine="A"),
        move(160, "X", "finish", machine="A"),
        move(200, "X", "start", "O2", "C"),
    ]
    history = read_history(LINE, SCHEDULE, random.Random(0).sample(events * 2, 22))
    assert runs(history, "X") == [
        ("A", 0, 5, "abandoned"),
        ("B", 10, 80, "finished"),
        ("A", 100, 160, "finished"),
        ("C", 200, None, "running"),
    ]
    lot = history.lots["X"]
    assert [run.rework for run in lot.runs] == [False, False, True, False]
    assert (lot.runs[1].pauses, lot.runs[1].worked) == (((T0 + 20, T0 + 30),), 60)
    assert [(at(hold.start), at(hold.end), hold.reason) for hold in lot.holds] == [(85, 95, "QA")]
    assert [(at(each.deadline), at(each.closed)) for each in lot.windows] == [(190, 200)]
    assert history.run_of(SCHEDULE.step("X", "O1")) is lot.runs[2]


def test_what_was_not_reported_is_marked_as_presumed():
    events = [move(0, "X", "start", machine="A"), move(60, "Y", "start", machine="A")]
    history = read_history(LINE, SCHEDULE, [*events, move(100, "X", "finish", "O2", "C")])
    assert runs(history, "X") == [("A", 0, 60, "finished"), ("C", 70, 100, "finished")]
    reported = [(run.start_reported, run.finish_reported) for run in history.lots["X"].runs]
    assert reported == [(True, False), (False, True)]


def test_steps_before_the_recording_went_as_scheduled():
    history = read_history(LINE, SCHEDULE, [move(75, "X", "start", "O2", "C")])
    assert runs(history, "X") == [("A", 0, 60, "finished"), ("C", 75, None, "running")]
    assert runs(history, "Y") == [("A", 60, None, "running")]


def test_a_lot_that_was_never_reported_stands_still_with_its_machine():
    shift = Shift(LINE, SCHEDULE, "wait")
    shift.play(down(10, "A", 110), up(110, "A"), 115)
    assert [step[2:] for step in shift.steps("X")] == [(0, 160), (160, 190)]


def test_the_children_of_a_scrapped_lot_never_exist():
    folder = CASES / "floor" / "scrapped-parent-returns"
    *outputs, _ = linemend.replay(folder, folder / "events.jsonl")
    assert not [output for output in outputs if output["type"] == "window-risk"]
    rows = [row for output in outputs for row in output["assignments"]]
    assert {(row["lot"], row["start"][11:16]) for row in rows} == {("L2", "16:00")}


def test_a_release_with_a_reason_of_its_own_ends_the_hold():
    shift = Shift(LINE, SCHEDULE)
    shift.play(move(-9, "X", "hold", reason="QA"), move(-8, "X", "release", reason="QA passed"))
    assert not shift.state.lots["X"].holds
    shift.play(move(-7, "X", "hold", reason="ENG"), move(-6, "X", "release", reason="QA"))
    assert list(shift.state.lots["X"].holds) == ["ENG"]
