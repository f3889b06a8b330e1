"""The floor with loads, repeat visits, closed periods, families and a master schedule that overlaps."""

from dataclasses import replace
from datetime import time
from itertools import groupby, pairwise
from math import inf
from random import Random

import pytest

from models.closures import Closure
from models.schedule import Schedule
from models.telemetry.events import LotMove, PlannedDown
from simfeed.floor import Floor, OperatorHabits
from simfeed.floor.failures import Failure, FailureRates, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.loop import Scenario, simulate
from tests.simfeed.small import LINE, T0, measure, moves, plan, schedule_of, step

ASSEMBLY = generate_assembly(AssemblySettings(lots=50, days=3.5))
OVENS = replace(LINE, capacities={"C": 2})


def down(machine, start, minutes):
    return Failure.announced(machine, T0 + start, minutes)


def run(line, *steps, failures=(), **options):
    return Floor(line, schedule_of(*steps, line=line), failures, **options).run_until(inf)


def closed(pause):
    return replace(LINE, closures=(Closure(time(1), time(2), pause=pause),))


def test_undisturbed_it_runs_the_assembly_lines_master_schedule():
    line, schedule = ASSEMBLY
    outcome = measure(line, schedule, Floor(line, schedule).run_until(inf))
    ran = {run.step.key: (run.machine, run.start) for run in outcome.runs}
    assert ran == {step.key: (step.machine, step.start) for step in schedule.steps}
    assert not outcome.late and not outcome.broken_windows


def test_a_load_waits_for_its_last_lot_and_lasts_as_long_as_its_longest():
    steps = step("X", "A", 0), step("Y", "B", 0), step("X", "C", 40, 20), step("Y", "C", 40, 50)
    events = run(OVENS, *steps, failures=[down("B", 5, 15)])
    assert moves(events, "start")[2:] == [("X", "C", 55), ("Y", "C", 55)]
    assert moves(events, "finish")[2:] == [("X", "C", 105), ("Y", "C", 105)]


def test_a_plan_cannot_overfill_a_load_or_mix_recipes():
    steps = [
        step(lot, "C", 30 * at, ready=0, group=group)
        for at, (lot, group) in enumerate(["WG", "XG", "YG", "ZH"])
    ]
    floor = Floor(OVENS, schedule_of(*steps, line=OVENS))
    floor.obey(plan(*((lot, "C", 0) for lot in "WXYZ"), operation="O2"))
    assert [start for _, _, start in moves(floor.run_until(inf), "start")] == [0, 0, 30, 60]


def test_a_plan_holds_the_visit_that_it_names():
    floor = Floor(LINE, schedule_of(step("X", "A", 0), step("X", "C", 40), step("X", "A", 70)))
    held = plan(("X", "A", 200))
    held["assignments"][0] |= {"visit": 2, "held_for": "W"}
    floor.obey(held)
    starts = [event for event in floor.run_until(inf) if event.move == "start"]
    assert [(event.time - T0, event.visit) for event in starts] == [(0, 1), (40, None), (200, 2)]


def test_a_run_stops_for_a_break_and_none_starts_in_one():
    events = run(closed(pause=True), step("X", "A", 45, slack=60), step("Y", "B", 70))
    assert moves(events, "finish") == [("X", "A", 135), ("Y", "B", 150)]


def test_a_run_that_would_reach_into_maintenance_waits_for_its_end():
    events = run(closed(pause=False), step("X", "A", 20), failures=[down("A", 15, 20)], start=T0)
    assert moves(events, "start") == [("X", "A", 120)]


def test_a_run_that_a_failure_pushes_into_maintenance_goes_on_after_it():
    events = run(closed(pause=False), step("X", "A", 20), failures=[down("A", 30, 20)])
    assert moves(events, "finish") == [("X", "A", 130)]


def test_announced_downtime_is_reported_and_kept_unless_it_is_cancelled():
    announced = PlannedDown("small", T0 + 5, "A", T0 + 30, T0 + 90)
    events = run(LINE, step("X", "A", 20), announcements=[announced], start=T0)
    assert events[0] == announced and moves(events, "start") == [("X", "A", 90)]
    cancelled = replace(announced, time=T0 + 25, end=T0 + 30)
    events = run(LINE, step("X", "A", 20), announcements=[announced, cancelled], start=T0)
    assert moves(events, "start") == [("X", "A", 25)]


def test_a_merged_lot_waits_for_each_parent_and_takes_the_earliest_deadline():
    steps = step("X", "A", 0), step("Y", "B", 10), step("XY", "C", 50)
    schedule = Schedule(LINE, steps, parents={"XY": ["X", "Y"]})
    events = Floor(LINE, schedule, [down("B", 20, 100)]).run_until(inf)
    assert moves(events, "start")[-1] == ("XY", "C", 150)
    (broken,) = measure(LINE, schedule, events).broken_windows
    assert (broken.lot, broken.overrun_minutes) == ("XY", 60)


@pytest.mark.parametrize("start", [0, 15])
def test_overlaps_in_the_master_schedule_delay_nothing(start):
    steps = step("X", "A", 0), step("Y", "A", 10), step("Z", "A", 10), step("X", "C", 20)
    trial = simulate(Scenario(LINE, schedule_of(*steps), [down("B", 15, 60)], T0 + start))
    assert len(moves(trial.events, "finish")) == 4 and not trial.outcome.late


def test_a_step_that_overlaps_the_one_before_is_as_late_as_that_one():
    events = run(LINE, step("X", "A", 0), step("X", "C", 20), failures=[down("A", 5, 100)])
    assert moves(events, "start")[-1] == ("X", "C", 120)


def test_a_run_begun_midway_matches_the_whole_run():
    line, schedule = ASSEMBLY
    start = schedule.start + 2000.25
    failures = random_failures(line, start, schedule.end, seed=1)
    whole = [event for event in Floor(line, schedule, failures).run_until(inf) if event.time >= start]
    midway = Floor(line, schedule, failures, start=start).run_until(inf)
    assert sorted(map(repr, midway)) == sorted(map(repr, whole))


def test_visits_and_operations_that_events_leave_out_follow_from_each_lots_progress():
    line, schedule = ASSEMBLY
    events = Floor(line, schedule, [Failure("PL1", schedule.start + 900, schedule.start + 1800)]).run_until(
        inf
    )
    bare = [
        replace(event, visit=None, operation=None if event.machine else event.operation)
        if isinstance(event, LotMove)
        else event
        for event in events
    ]
    assert measure(line, schedule, bare + bare) == measure(line, schedule, events)


@pytest.mark.parametrize("habits", [None, OperatorHabits()])
@pytest.mark.parametrize("seed", range(3))
def test_senseless_plans_neither_deadlock_nor_break_a_rule_of_the_line(seed, habits):
    line, schedule = ASSEMBLY
    random, events = Random(seed), []
    failures = random_failures(
        line, schedule.start, schedule.end, seed, FailureRates(long_every_minutes=9000)
    )
    floor = Floor(line, schedule, failures, noise=0.1, seed=seed, habits=habits)
    for revision in range(30):
        events += floor.run_until(floor.now + random.uniform(0, 200))
        operation = random.choice(line.operations)
        lots = random.sample(sorted(schedule.routes), 30)
        rows = [(lot, random.choice(operation.machines), 300 * random.randrange(20)) for lot in lots]
        senseless = plan(*rows, revision=revision, operation=operation.id, line=line.id)
        for row in senseless["assignments"]:
            row["visit"] = random.randint(1, 2)
        floor.obey(senseless)
    runs = {run.step.key: run for run in measure(line, schedule, events + floor.run_until(inf)).runs}
    assert floor.finished and len(runs) == len(schedule.steps)
    for run in runs.values():
        assert run.machine in run.step.process
        assert not line.closed_periods(run.machine, run.start, run.start)
        for before in schedule.before(run.step):
            assert run.start >= runs[before.key].finish + schedule.min_wait(run.step) - 1e-6
    slots = sorted(runs.values(), key=lambda run: (run.machine, run.start))
    loads = [list(load) for _, load in groupby(slots, key=lambda run: (run.machine, run.start))]
    for load in loads:
        assert len(load) <= line.capacity(load[0].machine)
        assert len({(run.step.load_kind, run.finish) for run in load}) == 1
    for (before, *_), (after, *_) in pairwise(loads):
        if before.machine == after.machine:
            groups = before.step.group, after.step.group
            conversion = schedule.conversion(after.step.operation, after.machine, *groups)
            assert after.start >= before.finish + conversion - 1e-6
