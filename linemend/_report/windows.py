"""What became of each window that was ever in danger, and how good the warnings were."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple

from models.messages import WindowRisk
from models.times import from_rfc3339
from simfeed.outcomes import Outcome

Verdict = Literal["lost", "at risk", "saved", "kept", "open"]
_ORDER: tuple[Verdict, ...] = ("lost", "at risk", "saved", "kept", "open")
_Key = tuple[str, str, int]
_SHOWN = ("dispatch", "wait", "linemend")


@dataclass(frozen=True)
class Fate:
    lot: str
    window: str
    visit: int
    """Of the step that closes it."""
    deadline: float | None
    """On this floor. None if the window has not opened there."""
    verdict: Verdict
    """Only a simulated floor has `saved`: waiting broke it, and the plans did not."""
    spare_minutes: float | None
    """Below 0 if it broke."""
    warned: float | None
    """When it was first reported at risk."""
    simulated: dict[str, float]
    """The overrun under each strategy that breaks it."""

    @property
    def notice(self) -> float | None:
        if self.warned is None or self.deadline is None or self.warned >= self.deadline:
            return None
        return self.deadline - self.warned


class WarningRecord(NamedTuple):
    broken: int
    foreseen: int
    median_notice: float | None
    false: int
    """Windows that were warned of, and held."""

    @classmethod
    def of(cls, fates: Sequence[Fate]) -> "WarningRecord":
        lost = [fate for fate in fates if fate.verdict == "lost"]
        notices = [fate.notice for fate in lost if fate.notice is not None]
        held = sum(fate.verdict in ("kept", "saved") and fate.warned is not None for fate in fates)
        return cls(len(lost), len(notices), median(notices) if notices else None, held)


def fates_of(
    risks: Iterable[WindowRisk], outcome: Outcome, trials: Mapping[str, Outcome], is_simulated: bool
) -> list[Fate]:
    """Worst first. `trials` holds the simulated outcomes to set beside this one."""
    reports: dict[_Key, list[WindowRisk]] = {}
    for risk in risks:
        reports.setdefault((risk["lot"], risk["window"], risk.get("visit", 1)), []).append(risk)
    broken, waits = _overruns(outcome), {wait[:3]: wait for wait in outcome.waits}
    elsewhere = {name: _overruns(trials[name]) for name in _SHOWN if name in trials}
    fates = []
    for key in {*reports, *broken, *(key for breaks in elsewhere.values() for key in breaks)}:
        told, wait = reports.get(key, []), waits.get(key)
        simulated = {name: breaks[key] for name, breaks in elsewhere.items() if key in breaks}
        verdict: Verdict
        if key in broken:
            verdict = "lost"
        elif wait is not None and wait.closed:
            verdict = "saved" if is_simulated and "wait" in simulated else "kept"
        else:
            verdict = "at risk" if told and told[-1]["level"] != "ok" else "open"
        deadline = wait.deadline if wait else None
        spare = wait.deadline - wait.until if wait and (wait.closed or key in broken) else None
        warned = next((from_rfc3339(risk["time"]) for risk in told if risk["level"] == "at-risk"), None)
        fates.append(Fate(*key, deadline, verdict, spare, warned, simulated))
    return sorted(fates, key=lambda f: (_ORDER.index(f.verdict), f.deadline or outcome.end, f.lot, f.window))


def _overruns(outcome: Outcome) -> dict[_Key, float]:
    return {(each.lot, each.window, each.visit): each.overrun_minutes for each in outcome.broken_windows}
