from itertools import pairwise
from math import inf
from random import Random

import pytest

from models.telemetry.events import MachineState
from models.times import from_rfc3339
from simfeed.floor import Floor
from simfeed.floor.failures import Estimate, Failure, random_failures
from simfeed.lines.paper import LineSettings, generate
from tests.simfeed.small import LINE, T0, measure, moves, plan, schedule_of, step

TWO_LOTS = schedule_of(step("X", "A", 0, also="B"), step("Y", "A", 30, ready=0, also="B"))
SMALL = LineSettings(machines=(3, 3, 2, 3), groups=6, lots=60, days=4)


def down(machine, start, minutes):
    return Failure.announced(machine, T0 + start, minutes)


def test_undisturbed_it_runs_the_master_schedule():
    line, schedule = generate(SMALL)
    floor = Floor(line, schedule)
    outcome = measure(line, schedule, floor.run_until(inf))
    assert floor.finished
    assert {(run.step.lot, run.machine, run.start) for run in outcome.runs} == {
        (step.lot, step.machine, step.start) for step in schedule.steps
    }
    assert not outcome.late and not outcome.broken_windows


def test_a_lot_resumes_after_the_repair_and_is_late_downstream():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 50))
    events = Floor(LINE, schedule, [down("A", 10, 100)]).run_until(inf)
    assert moves(events, "finish") == [("X", "A", 130), ("X", "C", 170)]
    assert moves(events, "arrive") == [("X", None, 0), ("X", None, 140)]


def test_a_failure_comes_after_a_finish_and_before_a_start_at_the_same_moment():
    events = Floor(LINE, TWO_LOTS, [down("A", 30, 100)]).run_until(inf)
    assert moves(events, "finish") == [("X", "A", 30), ("Y", "A", 160)]
    assert moves(events, "start") == [("X", "A", 0), ("Y", "A", 130)]


def test_estimates_are_reported_as_they_are_made():
    failure = Failure("A", T0 + 5, T0 + 90, (Estimate(T0 + 20, T0 + 60), Estimate(T0 + 70, T0 + 90)))
    events = Floor(LINE, TWO_LOTS, [failure]).run_until(inf)
    assert [event for event in events if isinstance(event, MachineState)] == [
        MachineState("small", T0 + 5, "A", "down"),
        MachineState("small", T0 + 20, "A", "down", T0 + 60),
        MachineState("small", T0 + 70, "A", "down", T0 + 90),
        MachineState("small", T0 + 90, "A", "up"),
    ]


def test_a_conversion_runs_while_the_lot_is_awaited_and_again_after_a_repair():
    schedule = schedule_of(step("X", "A", 0), step("Y", "A", 50, group="H"), conversion=20)
    assert moves(Floor(LINE, schedule).run_until(inf), "start")[1] == ("Y", "A", 50)
    assert moves(Floor(LINE, schedule, [down("A", 40, 5)]).run_until(inf), "start")[1] == ("Y", "A", 65)


def test_a_moved_lot_waits_for_its_conversion_whatever_the_plan_promised():
    schedule = schedule_of(
        step("X", "B", 0, 10), step("Y", "A", 60, group="H", ready=0, also="B"), conversion=20
    )
    floor = Floor(LINE, schedule)
    floor.run_until(T0 + 40)
    floor.obey(plan(("Y", "B", 40)))
    assert moves(floor.run_until(inf), "start") == [("Y", "B", 60)]


def test_a_plan_moves_a_lot_but_not_before_its_planned_start():
    floor = Floor(LINE, TWO_LOTS)
    floor.run_until(T0 + 5)
    assert floor.obey(plan(("Y", "B", 12)))
    assert moves(floor.run_until(inf), "start") == [("Y", "B", 12)]


def test_repeated_stale_and_foreign_plans_are_ignored():
    floor = Floor(LINE, TWO_LOTS)
    newest = plan(("Y", "B", 12), revision=2, time=5)
    assert floor.obey(newest)
    assert not floor.obey(newest)
    assert not floor.obey(plan(("Y", "B", 99), revision=1, time=5))
    assert not floor.obey(plan(("Y", "B", 99), incident="I0", revision=7, time=1))
    assert not floor.obey(plan(("Y", "B", 99), revision=3, line="other"))
    assert not floor.obey(plan(("Y", "B", 99), revision=3, operation="O9"))
    assert moves(floor.run_until(inf), "start")[1] == ("Y", "B", 12)


def test_rows_that_cannot_be_followed_are_passed_over():
    floor = Floor(LINE, TWO_LOTS)
    floor.run_until(T0 + 5)
    floor.obey(plan(("X", "B", 5), ("Y", "C", 5), ("nobody", "A", 5)))
    assert moves(floor.run_until(inf), "finish") == [("X", "A", 30), ("Y", "A", 60)]


def test_a_lot_that_the_newest_plan_leaves_out_returns_to_the_master_schedule():
    floor = Floor(LINE, TWO_LOTS)
    floor.obey(plan(("Y", "B", 12)))
    floor.obey(plan(revision=2))
    assert moves(floor.run_until(inf), "start")[1] == ("Y", "A", 30)


def test_a_run_begun_midway_matches_the_whole_run():
    line, schedule = generate(SMALL)
    start = schedule.start + 2000.25
    failures = random_failures(line, start, schedule.end, seed=1)
    whole = [event for event in Floor(line, schedule, failures).run_until(inf) if event.time >= start]
    assert sorted(map(repr, Floor(line, schedule, failures, start=start).run_until(inf))) == sorted(
        map(repr, whole)
    )


def test_stepping_changes_nothing_and_times_survive_the_wire():
    line, schedule = generate(SMALL)
    failures = random_failures(line, schedule.start, schedule.end)
    whole = Floor(line, schedule, failures, noise=0.05).run_until(inf)
    floor, stepped = Floor(line, schedule, failures, noise=0.05), []
    while floor.next_time < inf:
        stepped += floor.run_until(floor.now + 7.3)
    assert stepped == whole
    assert all(before.time <= after.time for before, after in pairwise(whole))
    assert all(from_rfc3339(event.to_message()["time"]) == event.time for event in whole)


def test_a_lot_takes_as_long_whatever_the_plan():
    def minutes_of_y(rows):
        floor = Floor(LINE, TWO_LOTS, noise=0.1, seed=5)
        floor.obey(plan(*rows))
        run = next(run for run in measure(LINE, TWO_LOTS, floor.run_until(inf)).runs if run.step.lot == "Y")
        return run.finish - run.start

    assert minutes_of_y([]) == pytest.approx(minutes_of_y([("Y", "B", 0)])) != 30


@pytest.mark.parametrize("seed", range(5))
def test_senseless_plans_neither_deadlock_nor_double_book(seed):
    line, schedule = generate(SMALL)
    random, events = Random(seed), []
    floor = Floor(line, schedule, random_failures(line, schedule.start, schedule.end, seed), noise=0.05)
    for revision in range(40):
        events += floor.run_until(floor.now + random.uniform(0, 200))
        operation = random.choice(line.operations)
        lots = random.sample(sorted(schedule.routes), 30)
        rows = [(lot, random.choice(operation.machines), random.uniform(0, 6000)) for lot in lots]
        floor.obey(plan(*rows, revision=revision, operation=operation.id, line=line.id))
    runs = measure(line, schedule, events + floor.run_until(inf)).runs
    assert floor.finished and len(runs) == len(schedule.steps)
    assert all(run.machine in run.step.process and run.start >= (run.arrived or 0) for run in runs)
    for before, after in pairwise(sorted(runs, key=lambda run: (run.machine, run.start))):
        if before.machine == after.machine:
            groups = before.step.group, after.step.group
            conversion = schedule.conversion(after.step.operation, after.machine, *groups)
            assert after.start >= before.finish + conversion - 1e-6
