"""The dispatch rule, and the places, tools and crews that any floor has to keep to."""

from dataclasses import replace
from math import inf

import pytest

from models.recovery.problem import Resource
from simfeed.floor import Bias, Floor, OperatorHabits
from simfeed.floor.failures import Failure, FailureRates, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.loop import Scenario, simulate
from simfeed.outcomes import score
from tests.simfeed.small import LINE, T0, moves, schedule_of, step

ASSEMBLY = generate_assembly(AssemblySettings(lots=40, days=3))


def down(machine, start, minutes):
    return Failure.announced(machine, T0 + start, minutes)


def starts(schedule, *failures, line=LINE, dispatching=True, **options):
    floor = Floor(line, schedule, failures, dispatching=dispatching, **options)
    return moves(floor.run_until(inf), "start")


def test_with_nothing_wrong_it_loses_no_time():
    line, schedule = ASSEMBLY
    outcome = simulate(Scenario(line, schedule, [], schedule.start, schedule.end), dispatching=True).outcome
    assert len(outcome.runs) == len(schedule.steps) and not outcome.late and not outcome.broken_windows


def test_a_stranded_lot_goes_to_another_machine():
    assert starts(schedule_of(step("X", "A", 10, also="B")), down("A", 0, 200)) == [("X", "B", 10)]


def test_of_late_lots_it_takes_the_one_that_needs_no_conversion():
    lots = step("W", "A", 0), step("X", "A", 60, group="H", ready=0), step("Y", "A", 120, ready=0)
    ran = starts(schedule_of(*lots, conversion=30), down("A", 10, 300))
    assert ran == [("W", "A", 0), ("Y", "A", 330), ("X", "A", 390)]


def test_a_closing_window_comes_before_an_older_lot():
    schedule = schedule_of(step("X", "C", 10), step("Y", "A", 0), step("Y", "C", 40))
    assert starts(schedule, down("C", 5, 65))[1:] == [("Y", "C", 70), ("X", "C", 100)]


def test_the_gate_opens_no_window_that_could_not_be_closed():
    floor = Floor(
        LINE,
        schedule_of(step("X", "A", 10), step("X", "C", 50)),
        [down("C", 0, 300)],
        start=T0,
        dispatching=True,
    )
    assert moves(floor.run_until(inf), "start")[-1] == ("X", "C", 300)
    assert not score(floor).broken_windows


def test_an_oven_waits_for_a_lot_that_is_nearly_there():
    line = replace(LINE, capacities={"C": 2}, windows=())
    steps = step("X", "C", 0, 200), step("Y", "A", 0), step("Y", "C", 200, 200)
    ran = starts(schedule_of(*steps, line=line), down("C", 0, 25), line=line)
    assert ran[1:] == [("X", "C", 40), ("Y", "C", 40)]


def test_on_an_untidy_line_it_is_far_better_than_keeping_to_the_schedule():
    line, schedule = ASSEMBLY
    failures = random_failures(line, schedule.start, schedule.end, 1, FailureRates(long_every_minutes=9000))
    scenario = Scenario(
        line, schedule, failures, schedule.start, noise=0.1, habits=OperatorHabits(), bias=Bias()
    )
    rule, waiting = (simulate(scenario, dispatching=each).outcome for each in (True, False))
    assert rule.delay_minutes() < 0.6 * waiting.delay_minutes()
    assert len(rule.broken_windows) < len(waiting.broken_windows)


def test_a_slow_machine_stays_slow():
    schedule = schedule_of(*(step(lot, "A", 100 * place) for place, lot in enumerate("XYZ")))
    events = Floor(LINE, schedule, bias=Bias(1, 0, (1.5, 1.5))).run_until(inf)
    assert [time for _, _, time in moves(events, "finish")] == [45, 145, 245]


def test_a_lot_starts_early_unless_that_opens_a_window():
    schedule = schedule_of(step("X", "A", 100, ready=0), step("X", "C", 150), step("Y", "B", 100, ready=0))
    prompt = OperatorHabits(reaction_minutes=0, hold_share=0)
    ran = starts(schedule, dispatching=False, habits=prompt, start=T0)
    assert ran == [("Y", "B", 40), ("X", "A", 100), ("X", "C", 140)]


@pytest.mark.parametrize("dispatching", [False, True])
def test_a_station_holds_as_many_lots_as_it_has_places(dispatching):
    line = replace(LINE, places={"C": 2})
    schedule = schedule_of(step("X", "C", 0), step("Y", "C", 10), step("Z", "C", 30, ready=0), line=line)
    ran = starts(schedule, down("C", 0, 20), line=line, dispatching=dispatching)
    assert [time for _, _, time in ran] == [20, 20, 50]


@pytest.mark.parametrize("dispatching", [False, True])
def test_two_lots_take_turns_with_one_mould_and_wait_for_its_repair(dispatching):
    line = replace(LINE, resources=(Resource("M", 1),))
    steps = (replace(each, resources=("M",)) for each in (step("X", "A", 0), step("Y", "B", 30)))
    schedule = schedule_of(*steps, line=line)
    assert starts(schedule, down("A", 10, 15), line=line, dispatching=dispatching)[1] == ("Y", "B", 45)
    assert starts(schedule, down("M", 10, 90), line=line, dispatching=dispatching)[1] == ("Y", "B", 100)


@pytest.mark.parametrize("dispatching", [False, True])
def test_one_crew_converts_one_machine_at_a_time(dispatching):
    line = replace(LINE, resources=(Resource("CREW", 1, "conversion", ("O1",)),))
    later = (step(lot, machine, 50, group="H") for lot, machine in ("YA", "ZB"))
    schedule = schedule_of(step("W", "A", 0), step("X", "B", 0), *later, conversion=20, line=line)
    assert [time for _, _, time in starts(schedule, line=line, dispatching=dispatching)] == [0, 0, 50, 70]
