"""Group plans by the trouble that they answer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from models.line import Line
from models.messages import Outage, RecoveryPlan
from models.times import EPSILON, from_rfc3339
from simfeed.floor.failures import Failure
from simfeed.outcomes import Outcome


@dataclass
class Episode:
    """An incident from its start, or from a further long failure while it is open, to the next such."""

    number: int
    time: float
    outages: list[Outage]
    """The failures that are new with it. Empty if something else opened the incident."""
    plans: list[RecoveryPlan] = field(default_factory=list)
    answer: list[RecoveryPlan] = field(default_factory=list)
    """What the floor was first told, in flow order."""

    @property
    def revisions(self) -> list[list[RecoveryPlan]]:
        revisions: dict[int, list[RecoveryPlan]] = {}
        for plan in self.plans:
            revisions.setdefault(plan["revision"], []).append(plan)
        return list(revisions.values())

    @property
    def moved_lots(self) -> int:
        return sum(plan["moved_lots"] for plan in self.answer)


def episodes_of(line: Line, plans: Iterable[RecoveryPlan]) -> list[Episode]:
    episodes: list[Episode] = []
    known: set[tuple[str, str]] = set()
    for plan in plans:
        new = [outage for outage in plan["down"] if (outage["machine"], outage["since"]) not in known]
        known.update((outage["machine"], outage["since"]) for outage in new)
        follows = bool(episodes) and episodes[-1].plans[0]["incident"] == plan["incident"]
        if new or not follows:
            episodes.append(Episode(len(episodes) + 1, from_rfc3339(plan["time"]), new))
        episodes[-1].plans.append(plan)
    for episode in episodes:
        began = episode.plans[0]["time"]
        latest = {plan["operation"]: plan for plan in episode.plans if plan["time"] == began}
        episode.answer = sorted(latest.values(), key=lambda plan: line.position[plan["operation"]])
    return episodes


def long_failures(line: Line, outcome: Outcome) -> list[Failure]:
    """Those that lasted to the threshold, or were said to."""

    def reach(failure: Failure) -> float:
        return max([min(failure.end, outcome.end), *(estimate.expected_up for estimate in failure.estimates)])

    return [f for f in outcome.failures if reach(f) - f.start >= line.long_failure_minutes - EPSILON]


def failure_of(failures: Sequence[Failure], outage: Outage) -> Failure | None:
    """What the events say became of an outage."""
    since = from_rfc3339(outage["since"]) + EPSILON
    return next((f for f in failures if f.machine == outage["machine"] and f.start <= since < f.end), None)
