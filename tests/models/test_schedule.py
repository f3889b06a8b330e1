from dataclasses import replace
from datetime import datetime, time

import pytest

from linemend._files.line.folder import read_line_folder
from models.closures import Closure, disjoint, longest_run
from models.errors import InputError
from models.line import Line, Operation, Window
from models.publication import digest, from_parts, has_digest, to_parts
from models.recovery.problem import ClosedPeriod, Overlap
from models.schedule import ConversionRule, Schedule, ScheduledStep
from models.times import from_rfc3339, rfc3339
from tests.agents.small_line import line_of, schedule_of
from tests.conftest import CASES

LINE = Line(
    "t",
    (Operation("clean", ("P",), 10), Operation("bond", ("B", "C")), Operation("cure", ("O", "P"))),
    (Window("W", "clean", "bond", 60),),
    capacities={"O": 2},
)


def step(lot, operation, machine, start, finish, group="G", **more):
    return ScheduledStep(lot, group, operation, machine, start, finish, {machine: finish - start}, **more)


def window_keys(schedule, lot):
    return [(each.opening.key, each.closing.key) for each in schedule.windows(lot)]


def test_visits_follow_the_starts_and_a_new_finish_restarts_a_window():
    route = ["clean", "bond", "bond", "clean", "clean", "bond"]
    steps = [step("L", name, "PB"[name == "bond"], 100 * i, 100 * i + 50) for i, name in enumerate(route)]
    schedule = Schedule(LINE, reversed(steps))
    assert [each.visit for each in schedule.routes["L"]] == [1, 1, 2, 2, 3, 3]
    assert schedule.step("L", "clean", 3).start == 400
    assert window_keys(schedule, "L") == [
        (("L", "clean", 1), ("L", "bond", 1)),
        (("L", "clean", 3), ("L", "bond", 3)),
    ]


def test_children_wait_for_their_parents_and_inherit_open_windows():
    steps = [
        step("Z", "clean", "P", 0, 10),
        step("Y", "clean", "P", 10, 20),
        step("M", "cure", "O", 25, 40),
        step("A", "bond", "B", 40, 50),
    ]
    schedule = Schedule(LINE, steps, parents={"A": ["M"], "M": ["Z", "Y"]})
    assert schedule.children == {"M": ("A",), "Y": ("M",), "Z": ("M",)}
    assert schedule.min_wait(schedule.step("M", "cure")) == 5
    assert {opening[0] for opening, _ in window_keys(schedule, "A")} == {"Y", "Z"}


@pytest.mark.parametrize(
    ("start", "more", "wait"),
    [
        (90, {}, 10),
        (54, {}, 4),
        (30, {}, -20),
        (90, {"ready": 53}, 3),
        (90, {"rest": 25}, 25),
        (60, {"rest": 25}, 10),
    ],
)
def test_the_least_wait_is_never_more_than_the_schedule_leaves(start, more, wait):
    schedule = Schedule(LINE, [step("L", "clean", "P", 0, 50), step("L", "bond", "B", start, 100, **more)])
    assert schedule.min_wait(schedule.steps[1]) == wait


def test_no_wait_lets_a_step_start_before_the_one_before_it():
    first = replace(step("L", "bond", "B", 0, 50), process={"B": 50, "C": 20})
    schedule = Schedule(LINE, [first, step("L", "cure", "O", 10, 60)])
    assert schedule.min_wait(schedule.steps[1]) == -20


def test_only_what_the_line_does_not_explain_is_an_overlap():
    steps = [
        *(step(lot, "cure", "O", 0, finish) for lot, finish in (("A", 50), ("B", 60), ("C", 70))),
        step("D", "cure", "O", 70, 80, "H"),
        step("E", "cure", "O", 70, 80, "G", recipe="H"),
    ]
    schedule = Schedule(LINE, steps, [ConversionRule("cure", "*", "*", 15)])
    assert [[each.lot for each in load] for load in schedule.loads["O"]] == [["A", "B"], ["C"], ["D", "E"]]
    assert schedule.run_finish(steps[0]) == 60
    late = Overlap("O", ("C", "cure", 1), 15)
    assert list(map(schedule.overlap, steps)) == [None, None, Overlap("O", ("B", "cure", 1), 60), late, late]


def test_closed_periods_keep_local_time_across_a_clock_change():
    night = Closure(time(22), time(6), days=frozenset({5}))
    visit = Closure(datetime(2026, 3, 29, 5), datetime(2026, 3, 29, 8), frozenset({"B"}))
    line = replace(LINE, timezone="Europe/Berlin", closures=(night, visit))

    def closed(machine):
        periods = line.closed_periods(machine, *map(from_rfc3339, ("2026-03-22T04:00Z", "2026-03-30T00:00Z")))
        return [(rfc3339(period.start)[8:16], rfc3339(period.until)[8:16]) for period in periods]

    assert closed("C") == [("21T21:00", "22T05:00"), ("28T21:00", "29T04:00")]
    assert closed("B")[1] == ("28T21:00", "29T06:00")


def test_a_pause_gives_way_to_a_full_closure():
    periods = [
        ClosedPeriod(0, 30, True),
        ClosedPeriod(10, 20),
        ClosedPeriod(15, 25),
        ClosedPeriod(30, 40, True),
    ]
    assert disjoint(periods) == [ClosedPeriod(0, 10, True), ClosedPeriod(10, 25), ClosedPeriod(25, 40, True)]


def test_the_longest_run_spans_breaks_but_not_closures():
    lunch, night = Closure(time(12), time(13), pause=True), Closure(time(18), time(8))
    always = Closure(time(0), time(0), pause=True)
    longest = [longest_run(rules, "UTC", 3e7) for rules in [(), (lunch,), (lunch, night), (always,)]]
    assert longest == [float("inf"), float("inf"), 540, 0]


def test_a_schedule_of_the_first_release_keeps_its_digest():
    line, schedule = read_line_folder(CASES / "stored-v1" / "line")
    first = "a17795c722cf55c1892d805a8fe460d2"
    assert digest(schedule) == first
    counted = Schedule(line, [replace(each, quantity=500) for each in schedule.steps], schedule.conversions)
    assert digest(counted) != first
    assert has_digest(counted, first)
    assert not has_digest(Schedule(line, schedule.steps[1:], schedule.conversions), first)


def test_a_published_schedule_keeps_its_routes_and_is_refused_with_a_cycle():
    steps = [
        step("L", "cure", "P", 0, 5, recipe="R"),
        step("L", "cure", "O", 9, 12, rest=3),
        step("K", "bond", "B", 20, 30),
    ]
    schedule = Schedule(LINE, steps, parents={"K": ["L"]})
    again = from_parts(LINE, to_parts(LINE, schedule, 0))
    assert (again.steps, again.parents) == (schedule.steps, schedule.parents)
    with pytest.raises(InputError, match="descends from itself"):
        from_parts(LINE, to_parts(LINE, Schedule(LINE, steps, parents={"K": ["L"], "L": ["K"]}), 0))


def test_rows_at_one_operation_that_run_at_once_on_several_machines_are_parts_of_one_step():
    line = line_of(
        "A1", "B1 B2", "C1", windows=[Window("in", "O1", "O2", 50), Window("out", "O2", "O3", 50)], transfer=5
    )
    rows = [("A1", 0, 10), ("B1", 20, 60), ("B2", 30, 50), ("C1", 70, 80), ("B1", 90, 100), ("B2", 100, 110)]
    schedule = schedule_of(line, *(("X", *row) for row in rows))
    first, one, other, following, again, _ = route = schedule.routes["X"]
    assert [len(schedule.parts(step)) for step in route] == [1, 2, 2, 1, 1, 1]
    assert [schedule.before(step) for step in route] == [
        [],
        [first],
        [first],
        [one, other],
        [following],
        [again],
    ]
    assert [schedule.min_wait(step) for step in route] == [0, 5, 5, 5, 5, 0]
    assert [(each.opening, each.closing) for each in schedule.windows("X")] == [
        (first, one),
        (other, following),
    ]


def test_a_line_that_resolves_overlaps_keeps_the_whole_transfer_time():
    line = line_of("A1", "B1", transfer=5, overlaps="resolve")
    schedule = schedule_of(line, ("X", "A1", 0, 30), ("X", "B1", 20, 40))
    assert schedule.min_wait(schedule.steps[1]) == 5
