"""A published master schedule takes over whole or not at all."""

from dataclasses import replace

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
    assert shift.risks == [(141, "X", "violated")]
