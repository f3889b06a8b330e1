"""What one strategy made of one case, and the same summed over many."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from simfeed.experiments.intervals import mean_interval, share_interval
from simfeed.instructions import Instructions
from simfeed.loop import OURS, Trial
from simfeed.outcomes import LateStart

Report = dict[str, Any]
"""Ready for JSON. docs/simulation.md lists the fields."""


@dataclass(frozen=True)
class StrategyScore:
    delay_minutes: float
    """At the operation that failed, as the paper counts it, or on the whole line."""
    line_delay_minutes: float
    moved_lots: int
    broken: tuple[LateStart, ...]
    instructions: Instructions

    @classmethod
    def of(cls, trial: Trial, operation: str | None = None) -> "StrategyScore":
        outcome = trial.outcome
        delays = outcome.delay_minutes(operation), outcome.delay_minutes()
        return cls(*delays, outcome.moved_lots, outcome.broken_windows, trial.instructions)

    @property
    def lots_lost(self) -> int:
        return len({broken.lot for broken in self.broken})


def summarise(cases: Sequence[Mapping[str, StrategyScore]]) -> Report:
    """By strategy. Each baseline is also compared with ours case by case, as they met the same failures."""
    report = {name: _summary([case[name] for case in cases]) for name in cases[0]}
    for name, summary in report.items():
        if name != OURS:
            extra = [case[name].delay_minutes - case[OURS].delay_minutes for case in cases]
            summary["extra_delay_minutes"] = round(fmean(extra), 2)
            summary["extra_delay_ci95"] = mean_interval(extra)
    return report


def _summary(scores: Sequence[StrategyScore]) -> Report:
    delays = [score.delay_minutes for score in scores]
    lots_lost = Counter(score.lots_lost for score in scores)
    lost = len(scores) - lots_lost[0]
    return {
        "cases": len(scores),
        "cases_with_violation": lost,
        "mean_delay_minutes": round(fmean(delays), 2),
        "mean_delay_ci95": mean_interval(delays),
        "violation_share_ci95": share_interval(lost, len(scores)),
        "cases_by_lots_lost": [lots_lost[count] for count in range(max(lots_lost) + 1)],
        "mean_line_delay_minutes": round(fmean(score.line_delay_minutes for score in scores), 2),
        "mean_moved_lots": round(fmean(score.moved_lots for score in scores), 2),
        "lots_lost": sum(score.lots_lost for score in scores),
        "mean_revisions": round(fmean(score.instructions.revisions for score in scores), 2),
        "mean_machine_changes": round(fmean(score.instructions.machine_changes for score in scores), 2),
        "mean_changes_undone": round(fmean(score.instructions.undone for score in scores), 2),
    }
