from dataclasses import replace

import pytest

import agents
from linemend._files.line.folder import read_line_folder
from models.times import from_rfc3339
from simfeed.experiments.single_failures import assembly_of, delay_failures, line_of, window_failures
from simfeed.floor import OperatorHabits
from simfeed.floor.failures import Estimate, Failure
from simfeed.floor.gateway import GatewayFaults
from simfeed.lines.scenarios import like_the_paper, mould_failure
from simfeed.loop import Scenario, compare, simulate
from tests.conftest import CASES

FAILS_AT = from_rfc3339("2026-01-07T04:47:00Z")


def paper_scenario(failure):
    return Scenario(*read_line_folder(CASES / "paper-shift"), [failure], failure.start)


def test_on_the_papers_example_the_floor_does_what_the_plans_promise():
    trials = compare(paper_scenario(Failure.announced("M62", FAILS_AT, 240)), agents.embedded)
    delays = {name: trial.outcome.delay_minutes() for name, trial in trials.items()}
    assert delays["wait"] == pytest.approx(1967.5)
    assert delays["linemend"] <= 572.9 < delays["move"] < delays["move-late"] < delays["wait"]
    assert delays["wait"] == pytest.approx(trials["linemend"].plans[0]["wait_delay_minutes"])
    for name in ("move", "move-late", "linemend"):
        assert delays[name] == pytest.approx(trials[name].plans[-1]["total_delay_minutes"], abs=0.01)


def test_with_a_wrong_estimate_the_outcome_is_the_floors_and_not_the_first_promise():
    scenario = paper_scenario(Failure("M62", FAILS_AT, FAILS_AT + 400, (Estimate(FAILS_AT, FAILS_AT + 120),)))
    trial = simulate(scenario, agents.embedded(scenario.line, scenario.schedule))
    assert len(trial.plans) > 1
    promised, unaided = trial.plans[0]["total_delay_minutes"], simulate(scenario).outcome.delay_minutes()
    assert promised < trial.outcome.delay_minutes() < unaided


def test_a_failure_with_no_estimate_is_noticed_at_the_threshold_between_events():
    scenario = paper_scenario(Failure("M62", FAILS_AT, FAILS_AT + 240))
    trial = simulate(scenario, agents.embedded(scenario.line, scenario.schedule))
    assert from_rfc3339(trial.plans[0]["time"]) == FAILS_AT + 60


@pytest.mark.parametrize("failure", [*delay_failures(0, "O1", 2), *window_failures(0, 600, 3)])
@pytest.mark.parametrize("strategy", ["wait", "move"])
def test_stopping_once_the_floor_has_rejoined_misses_no_delay(failure, strategy):
    line, schedule = line_of(0)
    scenario = Scenario(line, schedule, [failure], failure.start)
    trial = simulate(scenario, agents.embedded(line, schedule, strategy))
    longer = simulate(
        replace(scenario, end=trial.outcome.end + 2000), agents.embedded(line, schedule, strategy)
    )
    assert longer.outcome.delay_minutes() == pytest.approx(trial.outcome.delay_minutes())
    if strategy == "wait":
        unaided = simulate(replace(scenario, end=schedule.end + 2000))
        assert unaided.outcome.delay_minutes() == pytest.approx(trial.outcome.delay_minutes())


def test_plans_pay_on_an_untidy_assembly_line_whose_gateway_falls_silent():
    faults = GatewayFaults(silent_every_minutes=480)
    scenario = replace(mould_failure(), noise=0.1, habits=OperatorHabits(), gateway=faults)
    trials = compare(scenario, agents.embedded, ("wait", "linemend"))
    waiting, ours = trials["wait"].outcome, trials["linemend"].outcome
    assert ours.delay_minutes() < 0.85 * waiting.delay_minutes()
    assert len(ours.broken_windows) < len(waiting.broken_windows)


def test_in_the_example_scenario_recovery_saves_delay_and_windows():
    trials = compare(like_the_paper(), agents.embedded)
    waiting, ours = trials["wait"].outcome, trials["linemend"].outcome
    assert waiting.delay_minutes("O2") == pytest.approx(2019.52, rel=0.1)
    assert ours.delay_minutes("O2") < waiting.delay_minutes("O2") / 2
    assert waiting.broken_windows and not ours.broken_windows
    assert len({trial.outcome.failures for trial in trials.values()}) == 1


def test_on_the_assembly_line_a_plan_leaves_the_days_after_the_recovery_alone():
    failure = Failure.announced("PL2", from_rfc3339("2026-01-08T23:10:00Z"), 506)
    scenario = Scenario(*assembly_of(0), [failure], failure.start)
    outcome = simulate(scenario, agents.embedded(scenario.line, scenario.schedule)).outcome
    assert not outcome.broken_windows
    assert max(late.until for late in outcome.late) < failure.start + 2 * 1440
