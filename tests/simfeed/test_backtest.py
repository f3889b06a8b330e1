"""A recorded period, run again."""

from dataclasses import replace
from math import inf
from random import Random

import pytest

import agents
from models.closures import Closure
from models.publication import to_parts
from models.telemetry.events import LotMove, MachineState
from models.times import to_datetime
from simfeed.backtest.recorded import Recorded
from simfeed.backtest.study import backtest
from simfeed.floor import Bias, Floor, OperatorHabits
from simfeed.floor.failures import Failure, FailureRates, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.outcomes import score
from tests.simfeed.small import LINE, T0, schedule_of, step

PLAIN = replace(LINE, windows=())
ASSEMBLY = generate_assembly(AssemblySettings(lots=30, days=3))


class Silent:
    """Stands in for linemend where only the other strategies matter."""

    def __init__(self, *_):
        pass

    def feed(self, event):
        return []

    def tick(self, time):
        return []


def ran(lot, machine, start, finish=None):
    (operation,) = LINE.operations_of[machine]
    times = {"start": start, "finish": finish}
    return [
        LotMove("small", T0 + at, lot, operation, move, machine)
        for move, at in times.items()
        if at is not None
    ]


def stopped(machine, start, end):
    return [
        MachineState("small", T0 + start, machine, "down", T0 + end),
        MachineState("small", T0 + end, machine, "up"),
    ]


def said(lot, time, move, **fields):
    return [LotMove("small", T0 + time, lot, None, move, **fields)]


def run_again(schedule, *groups, line=PLAIN, controller=Silent):
    events = sorted((event for group in groups for event in group), key=lambda event: event.time)
    return backtest(Recorded.of(line, schedule, events), controller)


def delays(test):
    outcomes = {"recorded": test.recorded.outcome, **test.outcomes}
    return {name: round(outcome.delay_minutes()) for name, outcome in outcomes.items()}


def everywhere(minutes):
    return dict.fromkeys(["recorded", "as-run", "dispatch", "wait", "linemend"], minutes)


@pytest.mark.parametrize(
    ("seed", "dispatching", "from_minute"), [(0, False, 0), (1, True, 0), (2, True, 900)]
)
def test_the_floors_own_choices_give_back_an_untidy_recording(seed, dispatching, from_minute):
    line, schedule = ASSEMBLY
    failures = random_failures(
        line, schedule.start, schedule.end, seed, FailureRates(long_every_minutes=9000)
    )
    untidy = {"noise": 0.1, "seed": seed, "habits": OperatorHabits(hold_share=0.05), "bias": Bias()}
    floor = Floor(line, schedule, failures, dispatching=dispatching, **untidy)
    random = Random(seed)
    events = [e for e in floor.run_until(schedule.end - 600) if random.random() > 0.01]
    test = backtest(
        Recorded.of(line, schedule, [e for e in events if e.time >= schedule.start + from_minute]), Silent
    )
    assert test.gives_back_the_recording and test.recorded.outcome.delay_minutes() > 1000
    if not from_minute:
        assert test.recorded.outcome.delay_minutes() == pytest.approx(score(floor).delay_minutes(), rel=0.03)
    assert all(0 <= cost.minutes <= test.recorded.outcome.delay_minutes() for cost in test.costs)


def test_linemend_saves_what_moving_a_lot_saves_and_nothing_of_a_slow_run():
    schedule = schedule_of(step("X", "A", 10, also="B"), step("Y", "C", 10))
    events = stopped("A", 0, 130), ran("X", "A", 130, 160), ran("Y", "C", 10, 220)
    test = run_again(schedule, *events, controller=agents.embedded)
    assert delays(test) == everywhere(300) | {"dispatch": 180, "linemend": 180}
    assert [cost.minutes for cost in test.costs] == [120]
    assert test.gives_back_the_recording and test.saving is None  # two steps prove nothing


def test_a_hold_follows_its_lot_under_every_strategy():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40))
    events = ran("X", "A", 0, 30), said("X", 35, "hold"), said("X", 140, "release"), ran("X", "C", 140, 170)
    assert delays(run_again(schedule, *events)) == everywhere(100)


def test_rework_takes_its_time_under_every_strategy():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40))
    events = ran("X", "A", 0, 30), ran("X", "C", 40, 70), ran("X", "A", 80, 110), ran("X", "C", 120, 150)
    assert delays(run_again(schedule, *events)) == everywhere(160)


def test_a_scrapped_lot_frees_its_machine_and_stops_counting():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40), step("Y", "C", 70))
    events = ran("X", "A", 0, 40), said("X", 45, "scrap"), ran("Y", "C", 70, 100)
    assert delays(run_again(schedule, *events)) == everywhere(10)


def test_the_parts_of_a_split_lot_are_each_run():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40))
    split = said("X", 35, "split", into=("X1", "X2"))
    events = ran("X", "A", 0, 30), split, ran("X1", "C", 40, 70), ran("X2", "C", 70, 100)
    assert delays(run_again(schedule, *events)) == everywhere(30)


def test_a_floor_that_stands_still_for_no_known_reason_gives_no_saving():
    schedule = schedule_of(*(step(f"L{n}", "A", 30 * n, ready=0) for n in range(3)))
    test = run_again(schedule, ran("L0", "A", 0, 30), ran("L1", "A", 330, 360), ran("L2", "A", 360, 390))
    assert delays(test) == everywhere(600) and test.unattended_minutes == 300


def test_a_lot_that_vanishes_gives_no_saving():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40), step("Y", "A", 600))
    test = run_again(schedule, ran("X", "A", 0, 30), ran("Y", "A", 600, 630))
    assert delays(test) == everywhere(560) and test.stuck_lots == ["X"]


def test_a_recording_that_the_line_cannot_have_made_fails_the_check():
    schedule = schedule_of(*(step(f"L{n}", "A", 30 * n) for n in range(24)))
    shut = replace(PLAIN, closures=(Closure(to_datetime(T0 + 100), to_datetime(T0 + 400)),))
    test = run_again(schedule, *(ran(f"L{n}", "A", 30 * n, 30 * n + 30) for n in range(24)), line=shut)
    assert not test.gives_back_the_recording and test.saving is None


def test_a_failure_is_not_charged_with_delay_that_was_there_anyway():
    schedule = schedule_of(step("X", "A", 0), step("Y", "A", 30), step("Z", "C", 0))
    events = ran("X", "A", 0, 100), ran("Y", "A", 100, 150), stopped("A", 110, 130), stopped("B", 10, 140)
    costs = run_again(schedule, *events, ran("Z", "C", 0, 30)).costs
    assert [(cost.failure.machine, cost.minutes) for cost in costs] == [("A", 20), ("B", 0)]


def test_a_failure_is_charged_with_the_delay_of_a_lot_that_made_way():
    schedule = schedule_of(step("X", "A", 10, also="B"), step("Y", "B", 10))
    costs = run_again(schedule, stopped("A", 0, 200), ran("X", "B", 10, 40), ran("Y", "B", 40, 70)).costs
    assert [cost.minutes for cost in costs] == [30]


def test_a_failure_is_charged_with_its_windows_and_with_lots_that_still_wait():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40))
    whole = run_again(
        schedule, ran("X", "A", 0, 30), stopped("C", 35, 140), ran("X", "C", 140, 170), line=LINE
    )
    assert [(cost.minutes, cost.windows) for cost in whole.costs] == [(100, 1)]
    cut = run_again(
        schedule, ran("X", "A", 0, 30), stopped("C", 35, 400)[:1], stopped("B", 199, 200), line=LINE
    )
    assert (cut.costs[0].minutes, cut.costs[0].windows) == (130, 1)


def test_each_step_is_measured_against_the_schedule_of_its_time():
    first = schedule_of(step("X", "A", 0), step("X", "C", 40), step("GONE", "B", 200))
    second = schedule_of(step("X", "C", 100), step("Y", "A", 110))
    events = (
        ran("X", "A", 0, 80),
        to_parts(PLAIN, second, T0 + 85),
        ran("X", "C", 100, 130),
        ran("Y", "A", 110, 150),
    )
    test = run_again(first, *events, stopped("B", 299, 300), controller=agents.embedded)
    assert delays(test) == everywhere(60)


def test_only_standards_that_chance_does_not_explain_are_called_wrong():
    schedule = schedule_of(*(step(f"{m}{n}", m, 60 * n) for m in "AB" for n in range(30)))
    events = Floor(PLAIN, schedule, [Failure("B", T0 + 10, T0 + 35)], noise=0.1).run_until(inf)
    slowed = [
        replace(e, time=e.time + 6) if getattr(e, "move", "") == "finish" and e.machine == "A" else e
        for e in events
    ]
    (wrong,) = (row for row in run_again(schedule, slowed).process_times if row.wrong)
    assert (wrong.name, wrong.runs, wrong.ratio) == ("A", 30, pytest.approx(1.2, abs=0.04))
