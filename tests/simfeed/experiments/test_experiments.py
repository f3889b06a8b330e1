from functools import partial

import pytest

import agents
from simfeed.experiments import untidy
from simfeed.experiments.hindsight import least_delay
from simfeed.experiments.intervals import mean_interval, share_interval
from simfeed.experiments.plots import draw_plots
from simfeed.experiments.pool import Processes
from simfeed.experiments.proof import Doom
from simfeed.experiments.scores import StrategyScore, summarise
from simfeed.experiments.single_failures import (
    WINDOW_MINUTES,
    assembly,
    delay,
    delay_failures,
    describe_loss,
    line_of,
    window_failures,
)
from simfeed.floor.failures import Failure
from simfeed.instructions import Instructions
from simfeed.loop import Scenario, simulate
from simfeed.outcomes import LateStart
from tests.simfeed.small import LINE, T0, schedule_of, step


def score(delay_minutes, *lots_lost):
    broken = tuple(LateStart(lot, "W", 0, 1) for lot in lots_lost)
    return StrategyScore(delay_minutes, delay_minutes, 0, broken, Instructions(0, 0, 0))


def test_intervals_match_textbook_values():
    assert share_interval(0, 100) == pytest.approx([0, 0.037], abs=1e-3)
    assert share_interval(20, 100) == pytest.approx([0.133, 0.289], abs=1e-3)
    assert mean_interval([0, 10] * 200) == pytest.approx([4.51, 5.49], abs=0.06)
    assert mean_interval([3]) is None


def test_a_summary_counts_cases_and_pairs_them():
    cases = [
        {"wait": score(110, "X", "Y"), "linemend": score(10)},
        {"wait": score(600), "linemend": score(500)},
    ]
    waiting = summarise(cases)["wait"]
    assert (waiting["cases"], waiting["cases_with_violation"], waiting["mean_delay_minutes"]) == (2, 1, 355)
    assert waiting["cases_by_lots_lost"] == [1, 0, 1]
    assert waiting["extra_delay_ci95"] == [100, 100]


@pytest.mark.parametrize(
    ("move", "doomed", "verdict"),
    [
        (score(0, "X"), Doom(["X", "Y"], 1), "avoidable"),
        (score(0, "X", "Y"), Doom(["X", "Y"], 2), "unavoidable"),
        (score(0, "X", "Y"), Doom(["X", "Y"], 1), "unknown"),
        (score(0, "X", "Y"), None, "unknown"),
    ],
)
def test_a_lost_case_gets_a_verdict_only_with_evidence(move, doomed, verdict):
    loss = describe_loss(Failure("A", T0, T0 + 99), {"move": move, "linemend": score(0, "X", "Y")}, doomed)
    assert loss["verdict"] == verdict


def test_waiting_breaks_about_as_many_windows_as_in_the_paper():
    line, schedule = line_of(0)
    failures = [failure for minutes in WINDOW_MINUTES for failure in window_failures(0, minutes, 40)]
    trials = [simulate(Scenario(line, schedule, [failure], failure.start)) for failure in failures]
    assert 0.15 < sum(bool(trial.outcome.broken_windows) for trial in trials) / len(trials) < 0.3


def test_more_cases_begin_with_the_same_failures():
    failures = delay_failures(0, "O1", 40)
    assert failures[:5] == delay_failures(0, "O1", 5)
    assert all(200 <= failure.minutes <= 400 for failure in failures)
    assert {line_of(0)[0].operations_of[failure.machine] for failure in failures} == {("O1",)}


def test_results_do_not_depend_on_the_number_of_processes():
    progress = []
    controller = partial(agents.embedded, threads=1)
    alone = delay(1, 0, controller, Processes(1))
    assert delay(1, 0, controller, Processes(2, lambda *count: progress.append(count))) == alone
    assert progress == [(1, 2), (2, 2)]


class NoPlans:
    def __init__(self, line, schedule, strategy):
        pass

    def feed(self, event):
        return []

    def tick(self, time):
        return []


def test_plans_that_never_come_save_nothing_on_any_line_or_floor(monkeypatch):
    monkeypatch.setattr(untidy, "DAYS", 0.5)
    report = untidy.untidy(1, 0, NoPlans, Processes(1))
    rows = {row[0]: row[1:] for row in map(untidy.table_row, report["settings"])}
    assert list(rows) == [f"{line}, {floor}" for line in ("paper", "assembly") for floor in untidy.FLOORS]
    assert all(
        setting["share_removed"] == 0 == setting["revisions_a_shift"] for setting in report["settings"]
    )
    assert rows["assembly, untidy"] == rows["assembly, silences"] != rows["assembly, tidy"]
    assert len(draw_plots("untidy", report)) == 2


def test_a_lot_that_a_plan_could_have_saved_is_never_called_unavoidable():
    report = assembly(1, 0, NoPlans, Processes(1))
    assert report["strategies"]["linemend"]["lots_lost"] == report["strategies"]["wait"]["lots_lost"] > 0
    assert {case["verdict"] for case in report["lost_cases"]} == {"avoidable"}  # the dispatch rule saves them


def test_the_hindsight_bound_on_a_case_worked_by_hand():
    # X is caught on A and ends 100 late. Y can do no better than to follow Z on B, which makes it 10 late.
    schedule = schedule_of(step("X", "A", 0), step("Y", "A", 30, also="B"), step("Z", "B", 0, 40))
    failure = Failure.announced("A", T0 + 10, 100)
    scenario = Scenario(LINE, schedule, [failure], T0)
    assert least_delay(scenario, failure, simulate(scenario).outcome) == pytest.approx(110, abs=1)
