"""A published master schedule takes over whole or not at all."""

from dataclasses import replace

import pytest

from models.line import Window
from models.publication import to_parts
from tests.agents.small_line import T0, Shift, down, line_of, move, places, schedule_of

LINE = line_of("A1", "B1", windows=[Window("W", "O1", "O2", 100)])
OLD = schedule_of(LINE, ("X", "A1", 10, 40))
NEW = schedule_of(LINE, ("Y", "A1", 20, 50), ("Z", "A1", 300, 330))


def test_an_open_incident_is_planned_again_once_the_last_part_has_come():
    shift = Shift(LINE, OLD)
    [first] = shift.play(down(0, "A1", 100))
    last, *others = to_parts(LINE, NEW, T0, size=40)
    assert len(others) > 2
    assert shift.play(*others, *others) == []
    [second] = shift.play(last)
    assert (second["incident"], second["revision"], second["cause"]) == (first["incident"], 2, "schedule")
    assert places(second) == {"Y": ("A1", 100, 130), "Z": ("A1", 300, 330)}
    assert shift.play(last, *others) == []


def test_an_older_publication_never_replaces_a_newer_one_but_may_be_published_again():
    shift = Shift(LINE, OLD)
    shift.play(*to_parts(LINE, NEW, T0 + 2), *to_parts(LINE, OLD, T0 + 1))
    assert set(shift.state.schedule.routes) == {"Y", "Z"}
    shift.play(*to_parts(LINE, OLD, T0 + 3))
    assert set(shift.state.schedule.routes) == {"X"}
    assert len(shift.state.schedule_parts) == 1


def test_a_damaged_schedule_or_one_for_other_machines_is_a_dead_letter():
    shift = Shift(LINE, OLD)
    [part] = to_parts(LINE, NEW, T0)
    other = line_of("Q9")
    shift.play(
        replace(part, data=part.data[:-8]), *to_parts(other, schedule_of(other, ("X", "Q9", 0, 1)), T0)
    )
    assert ["Q9" in letter["reason"] for letter in shift.dead_letters] == [False, True]
    assert shift.state.schedule is OLD


def test_a_window_that_opened_under_the_old_schedule_still_counts():
    shift = Shift(LINE, OLD)
    shift.play(move(40, "X", "finish"), *to_parts(LINE, schedule_of(LINE, ("X", "B1", 60, 90)), T0), 141)
    assert shift.risks == [(110, "X", "at-risk"), (141, "X", "violated")]


LOOP = [("X", "A1", 0, 30), ("X", "B1", 30, 60), ("X", "A1", 60, 90), ("X", "B1", 90, 120)]
TO_THE_THIRD_STEP = [
    move(0, "X", "start"),
    move(30, "X", "finish"),
    move(30, "X", "start", "O2"),
    move(60, "X", "finish", "O2"),
    move(60, "X", "start"),
]


@pytest.mark.parametrize("first", range(5))
def test_a_schedule_may_leave_out_the_steps_that_have_begun(first):
    shift = Shift(LINE, schedule_of(LINE, *LOOP))
    shift.play(*TO_THE_THIRD_STEP, 70)
    rows = [*LOOP[:3], ("X", "B1", 100, 130)][first:]
    for time, other in ((70, "Y"), (71, "Z")):
        shift.play(*to_parts(LINE, schedule_of(LINE, *rows, (other, "B1", 65, 80)), T0 + time))
        assert [step.visit for step in shift.state.route("X")] == [1, 1, 2, 2]
        assert shift.steps("X")[2:] == [
            ("running", "A1", 60, 90),
            ("upcoming", "B1", *((100, 130) if rows else (90, 120))),
        ]
    shift.play(move(90, "X", "finish", visit=2))
    assert (shift.deadlines(), shift.dead_letters) == ({("X", 2): 190}, [])
    assert not any(shift.inferences.values())


def test_a_schedule_that_is_published_early_leaves_the_steps_before_it_alone():
    shift = Shift(LINE, schedule_of(LINE, *LOOP[:2], ("X", "A1", 200, 230)))
    shift.play(move(0, "X", "start"), *to_parts(LINE, schedule_of(LINE, ("X", "A1", 150, 180)), T0))
    assert [step[1:] for step in shift.steps("X")] == [("A1", 0, 30), ("B1", 30, 60), ("A1", 150, 180)]


def test_a_lot_that_the_new_schedule_has_under_its_own_name_is_not_split_again():
    shift = Shift(LINE, schedule_of(LINE, *LOOP[:2]))
    shift.play(*TO_THE_THIRD_STEP[:2], move(30, "X", "split", None, into=("X", "X2")))
    shift.play(*to_parts(LINE, schedule_of(LINE, ("X", "B1", 40, 55), ("X2", "B1", 55, 70)), T0 + 30))
    assert [shift.steps(lot)[-1][2:] for lot in ("X", "X2")] == [(40, 55), (55, 70)]
    assert shift.deadlines() == {("X", 1): 130, ("X2", 1): 130}


@pytest.mark.parametrize(("standard", "pace"), [(40, 1.25), (50, 1)])
@pytest.mark.parametrize("lots", [range(20), range(20, 30)])
def test_learned_times_outlast_a_schedule_and_do_not_count_twice(standard, pace, lots):
    def schedule(lots, minutes):
        return schedule_of(LINE, *((f"L{n}", "B1", n * 60, n * 60 + minutes) for n in lots))

    shift = Shift(LINE, schedule(range(21), 40), "wait")
    for n in range(10):
        shift.play(move(n * 60, f"L{n}", "start", "O2"), move(n * 60 + 50, f"L{n}", "finish", "O2"))
    shift.play(*to_parts(LINE, schedule(lots, standard), T0 + 595))
    assert shift.state.head.durations.pace("O2", "B1", "G") == pace
