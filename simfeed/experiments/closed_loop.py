"""The `closed-loop` experiment: the paper's example on a noisy floor, on a new line for each case."""

from dataclasses import dataclass
from functools import partial
from statistics import fmean

from simfeed.experiments.hindsight import least_delay
from simfeed.experiments.intervals import mean_interval
from simfeed.experiments.pool import Processes
from simfeed.experiments.scores import Report, StrategyScore, summarise
from simfeed.experiments.single_failures import describe_loss
from simfeed.lines.scenarios import EXAMPLE_OPERATION, like_the_paper, without_the_failure
from simfeed.loop import OURS, RULE, ControllerFactory, Scenario, compare, simulate
from simfeed.outcomes import Outcome

NO_FAILURE = "no-failure"


@dataclass(frozen=True)
class _Result:
    seed: int
    scores: dict[str, StrategyScore]
    calm_delay: float
    least_delay: float
    curves: Report
    loss: Report | None

    @property
    def removed(self) -> float:
        return 1 - self.scores[OURS].delay_minutes / self.scores["wait"].delay_minutes

    @property
    def removable(self) -> float:
        return 1 - self.least_delay / self.scores["wait"].delay_minutes


def closed_loop(cases: int, seed: int, make_controller: ControllerFactory, pool: Processes) -> Report:
    results = pool.map(partial(_run_case, make_controller), range(seed, seed + cases))
    removed = [result.removed for result in results]
    typical = sorted(results, key=lambda result: result.removed)[(cases - 1) // 2]
    return {
        "strategies": summarise([result.scores for result in results]),
        "no_failure_delay_minutes": round(fmean(result.calm_delay for result in results), 2),
        "share_removed_of_dispatch": round(1 - _total(results, OURS) / (_total(results, RULE) or 1), 4),
        "share_removed": round(fmean(removed), 4),
        "share_removed_ci95": mean_interval(removed),
        "share_removable": round(fmean(result.removable for result in results), 4),
        "runs": [_describe(result) for result in results],
        "median_run": {"seed": typical.seed, "curves": typical.curves},
        "lost_cases": [result.loss for result in results if result.loss is not None],
    }


def _total(results: list[_Result], name: str) -> float:
    return sum(result.scores[name].delay_minutes for result in results)


def _run_case(make_controller: ControllerFactory, seed: int) -> _Result:
    scenario = like_the_paper(seed)
    trials = compare(scenario, make_controller)
    outcomes = {name: trial.outcome for name, trial in trials.items()}
    scores = {name: StrategyScore.of(trial, EXAMPLE_OPERATION) for name, trial in trials.items()}
    calm = simulate(without_the_failure(scenario)).outcome
    shown = {NO_FAILURE: calm, "wait": outcomes["wait"], OURS: outcomes[OURS]}
    curves = {name: _curves(scenario, outcome) for name, outcome in shown.items()}
    failure = scenario.failures[-1]
    least = least_delay(scenario, failure, outcomes["wait"])
    # No proof is tried: it starts from the master schedule, which a noisy floor has left.
    loss = {"seed": seed} | describe_loss(failure, scores, None) if scores[OURS].broken else None
    return _Result(seed, scores, calm.delay_minutes(EXAMPLE_OPERATION), least, curves, loss)


def _curves(scenario: Scenario, outcome: Outcome) -> Report:
    """Times are minutes since the failure."""
    origin = scenario.failures[-1].start
    finishes = [
        run.finish
        for run in outcome.runs
        if run.step.operation == EXAMPLE_OPERATION and run.finish is not None
    ]
    corners = outcome.system_delay(EXAMPLE_OPERATION)
    return {
        "system_delay": [[round(time - origin, 2), round(minutes, 2)] for time, minutes in corners],
        "finishes": sorted(round(finish - origin, 2) for finish in finishes),
    }


def _describe(result: _Result) -> Report:
    delays = {NO_FAILURE: result.calm_delay} | {name: s.delay_minutes for name, s in result.scores.items()}
    peaks = {name: max(y for _, y in curves["system_delay"]) for name, curves in result.curves.items()}
    return {
        "seed": result.seed,
        "delay_minutes": {name: round(minutes, 2) for name, minutes in delays.items()},
        "lower_bound_minutes": round(result.least_delay, 2),
        "peak_system_delay_minutes": peaks,
        "share_removed": round(result.removed, 4),
    }
