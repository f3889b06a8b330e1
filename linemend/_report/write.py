"""Write the shift report."""

from collections.abc import Mapping, Sequence
from functools import partial
from heapq import nlargest
from pathlib import Path

from linemend._drawing.html import Templates
from linemend._drawing.wording import PlantTime
from linemend._files.output.writing import write_files
from linemend._pilot import findings
from linemend._report.before_after import before_after
from linemend._report.delay import delay_chart
from linemend._report.episodes import Episode, episodes_of, failure_of, long_failures
from linemend._report.rejected import rejections_of
from linemend._report.windows import WarningRecord, fates_of
from models.adherence import Adherence
from models.line import Line
from models.messages import WINDOW_RISK, RecoveryPlan, WindowRisk
from models.schedule import Schedule
from models.telemetry.events import Rejected
from simfeed.backtest.study import Backtest
from simfeed.loop import OURS, Scenario, Trial
from simfeed.outcomes import Outcome

_TEMPLATES = Templates("linemend._report")
_MOST_CHARTED = 8


def write_simulated_report(path: str | Path, scenario: Scenario, trials: Mapping[str, Trial]) -> None:
    ours = trials[OURS]
    risks = [output for output in ours.outputs if output["type"] == WINDOW_RISK]
    outcomes = {name: trial.outcome for name, trial in trials.items()}
    _write(path, scenario.line, scenario.schedule, ours.outcome, outcomes, ours.plans, risks)


def write_report(
    path: str | Path,
    test: Backtest,
    risks: Sequence[WindowRisk],
    rejected: Sequence[Rejected] = (),
    adherence: Adherence | None = None,
    plans: Sequence[RecoveryPlan] | None = None,
) -> None:
    """`plans` are a replay's, made for the real floor. Without them, the simulated floor's are shown."""
    recorded, planned_for = test.recorded, test.recorded.outcome
    if plans is None:
        plans, planned_for = test.trials[OURS].plans, test.trials[OURS].outcome
    line, schedule, outcome = recorded.line, recorded.schedule, recorded.outcome
    _write(path, line, schedule, outcome, test.outcomes, plans, risks, test, rejected, adherence, planned_for)


def _write(
    path: str | Path,
    line: Line,
    schedule: Schedule,
    outcome: Outcome,
    trials: Mapping[str, Outcome],
    plans: Sequence[RecoveryPlan],
    risks: Sequence[WindowRisk],
    test: Backtest | None = None,
    rejected: Sequence[Rejected] = (),
    adherence: Adherence | None = None,
    planned_for: Outcome | None = None,
) -> None:
    local, costs = PlantTime(line.timezone), {cost.failure: cost for cost in test.costs} if test else {}
    fates = fates_of(risks, outcome, trials, is_simulated=test is None)
    episodes = [episode for episode in episodes_of(line, plans) if episode.outages] or episodes_of(
        line, plans
    )

    def weight(episode: Episode) -> tuple[float, float]:
        failures = [failure for each in episode.outages if (failure := failure_of(outcome.failures, each))]
        return sum(costs[f].minutes for f in failures if f in costs), sum(f.minutes for f in failures)

    text = _TEMPLATES.render(
        "report.html",
        line=line,
        local=local,
        test=test,
        simulated=test is None,
        findings=findings,
        outcome=outcome,
        trials=trials,
        ships=any(step.ship_date for step in schedule.steps),
        failures=long_failures(line, outcome),
        costs=costs,
        episodes=episodes,
        charted=sorted(nlargest(_MOST_CHARTED, episodes, key=weight), key=lambda episode: episode.number),
        plans_are_simulated=planned_for is not outcome,
        fates=fates,
        warnings=WarningRecord.of(fates),
        adherence=adherence,
        delay=delay_chart(trials, local),
        rejections=rejections_of(rejected),
        before_after=partial(before_after, line, schedule, outcome=planned_for or outcome, fates=fates),
        failure_of=partial(failure_of, outcome.failures),
    )
    write_files({Path(path): text.encode()})
