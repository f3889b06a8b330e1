"""A master schedule that is really a shop's log: rows overlap, tie, repeat and have no length."""

import random
from dataclasses import replace

import pytest

import agents
from models.line import Line, Operation
from models.schedule import ConversionRule, Schedule, ScheduledStep
from models.telemetry.events import MachineState
from simfeed.floor.failures import Failure
from simfeed.loop import Scenario, simulate
from tests.agents.small_line import T0, Shift, down, line_of, move, of_type, places, schedule_of

MACHINES = {"O1": ("A", "SPARE"), "O2": ("A", "B"), "O3": ("C",), "O4": ("OVEN",)}
WORK = 20_000


def shop_log(seed):
    rng = random.Random(seed)
    operations = tuple(Operation(name, machines, rng.choice([0, 10])) for name, machines in MACHINES.items())
    line = replace(Line("shop", operations), capacities={"OVEN": rng.choice([2, 3])})
    steps = []
    for lot in rng.sample(range(30), 8):
        time, group = T0 + 30 * rng.randrange(8), rng.choice("GH")
        for operation in rng.choices(list(MACHINES), k=rng.randint(1, 5)):
            machine = rng.choice([name for name in MACHINES[operation] if name != "SPARE"])
            length = rng.choice([0, 30, 30, 60, 150])
            steps.append(
                ScheduledStep(f"L{lot}", group, operation, machine, time, time + length, {machine: length})
            )
            time = max(time, time + length + rng.choice([-30, 0, 0, 30, 90]))
    rules = [ConversionRule(name, "*", "*", 20) for name in MACHINES if rng.random() < 0.3]
    return line, Schedule(line, steps, rules)


def moments(seed, schedule):
    rng = random.Random(seed)
    return [schedule.start - 10, *(rng.choice(schedule.steps).start + rng.choice([0, 7]) for _ in range(3))]


@pytest.mark.parametrize("seed", range(25))
def test_with_no_failure_nothing_is_projected_late_and_no_plan_is_made(seed):
    line, schedule = shop_log(seed)
    runner = agents.embedded(line, schedule, work=WORK)
    for minute in range(-15, round(schedule.end - T0), 15):
        assert runner.tick(T0 + minute) == []
        for run in runner._line.live.projection.runs():
            assert run.finish <= schedule.run_finish(run.step) + 1e-3, (minute, run.step)


@pytest.mark.parametrize("seed", range(25))
def test_a_failure_that_touches_no_lot_delays_nothing(seed):
    line, schedule = shop_log(seed)
    for time in moments(seed, schedule):
        for strategy in ("auto", "wait"):
            runner = agents.embedded(line, schedule, strategy, work=WORK)
            [plan] = runner.feed(MachineState(line.id, time, "SPARE", "down", time + 500))
            figures = plan["total_delay_minutes"], plan["wait_delay_minutes"], plan["moved_lots"]
            assert figures == (0, 0, 0), (time - T0, strategy)


@pytest.mark.parametrize("seed", range(25))
def test_a_plan_for_a_real_failure_costs_no_more_than_waiting(seed):
    line, schedule = shop_log(seed)
    for time, machine in zip(moments(seed, schedule), ("A", "B", "C", "OVEN"), strict=True):
        failure = MachineState(line.id, time, machine, "down", time + 100)
        ours, waiting = (
            sum(
                plan["total_delay_minutes"]
                for plan in of_type(
                    "recovery-plan", agents.embedded(line, schedule, name, work=WORK).feed(failure)
                )
            )
            for name in ("auto", "wait")
        )
        assert ours <= waiting + 0.01, (time - T0, machine)


def test_a_lot_overlaps_what_is_left_of_a_run_on_a_failed_machine_but_not_the_repair():
    line = line_of("A1")
    shift = Shift(line, schedule_of(line, ("X", "A1", 0, 300), ("Y", "A1", 100, 160), ("Z", "A1", 300, 330)))
    [plan] = shift.play(down(50, "A1", 150))
    assert places(plan) == {"X": ("A1", 0, 400), "Y": ("A1", 200, 260), "Z": ("A1", 400, 430)}
    assert plan["total_delay_minutes"] == plan["wait_delay_minutes"] == 300


@pytest.mark.parametrize("before", [[], [down(250, "A2", 500)]], ids=["first event", "after a plan"])
def test_steps_that_ran_beside_the_first_one_reported_are_not_taken_to_be_waiting(before):
    line = line_of("A1 A2")
    shift = Shift(line, schedule_of(line, ("X", "A1", 0, 300), ("Y", "A1", 100, 160), ("Z", "A1", 300, 330)))
    shift.play(*before)
    assert (
        shift.play(move(300, "X", "finish", machine="A1"), move(300, "Z", "start", machine="A1"), 320) == []
    )
    assert [run.step.lot for run in shift.runner._line.live.projection.runs()] == ["Z"]


def test_an_overlap_holds_though_the_step_between_is_scrapped():
    line = line_of("A1 A2")
    rows = ("X", "A1", 0, 300), ("Y", "A1", 100, 160), ("Z", "A1", 200, 230)
    shift = Shift(line, schedule_of(line, *rows))
    [plan] = shift.play(move(-20, "Y", "scrap"), down(-10, "A2", 500))
    assert plan["total_delay_minutes"] == plan["wait_delay_minutes"] == 0


@pytest.mark.parametrize("seed", range(4, 24))
def test_a_floor_that_follows_the_plan_for_a_failure_that_touches_no_lot_is_not_late(seed):
    line, schedule = shop_log(seed)
    failure = Failure.announced("SPARE", schedule.start + 45, 200)
    scenario = Scenario(line, schedule, [failure], schedule.start - 1)
    trial = simulate(scenario, agents.embedded(line, schedule, work=WORK))
    assert (trial.outcome.delay_minutes(), len(trial.plans)) == (0, 1)
