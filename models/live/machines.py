"""What telemetry has said of one machine."""

from bisect import bisect_right, insort
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

_MOST_REPORTS = 64
_TIME = attrgetter("time")


class Report(NamedTuple):
    time: float
    down: bool
    estimate: float | None


@dataclass(slots=True)
class MachineRecord:
    reports: list[Report] = field(default_factory=list)
    """Recent state reports in time order, so that their order of arrival does not matter."""
    down_since: float | None = None
    estimate: float | None = None
    """The plant's newest repair estimate for this downtime."""

    planned_up: float | None = None
    """The repair time that plans assume. Set only during a long failure."""
    planned_for: bool = False

    last_lot: str | None = None
    last_start: float | None = None
    last_finish: float = 0.0
    tool: str | None = None
    seen_from: float | None = None
    """Before this, nothing is known of the machine but the master schedule."""
    seen_to: float = 0.0
    """How far through its master schedule the machine has been seen to get."""

    def report(self, report: Report) -> bool:
        """Take a state report. False if it adds nothing."""
        reports = list(self.reports)
        if reports and report.time > reports[-1].time and report.down != reports[-1].down:
            reports.append(report)  # the usual case, kept quick
        elif report not in reports:
            insort(reports, report, key=_TIME)
            reports = _without_heartbeats(reports)
        del reports[:-_MOST_REPORTS]
        if reports == self.reports:
            return False
        self.reports = reports
        self.down_since = self.estimate = None
        for known in reversed(reports):
            if not known.down:
                break
            self.down_since = known.time
            if self.estimate is None:
                self.estimate = known.estimate
        return True

    def back_at(self, clock: float) -> float:
        """When it can next work, leaving lots aside. A stop with no estimate may end at any moment."""
        if self.down_since is None:
            return self.up_since()
        return max(self.planned_up or self.estimate or clock, clock)

    def up_since(self) -> float:
        since = 0.0
        for report in reversed(self.reports):
            if report.down:
                return since
            since = report.time
        return 0.0

    def finish_of(self, started: float, minutes: float, clock: float) -> float:
        """When a run ends if it pauses for each stop and resumes after it."""
        finish = started + minutes
        if not self.reports or (self.down_since is None and self.reports[-1].time <= started):
            return finish
        stopped = None
        before = bisect_right(self.reports, started, key=_TIME)
        for report in self.reports[before - 1 if before else 0 :]:
            if report.down and stopped is None:
                stopped = max(report.time, started)
            elif not report.down and stopped is not None:
                if stopped < finish and report.time > stopped:
                    finish += report.time - stopped
                stopped = None
        if stopped is None:
            return finish
        # A run that was overdue at the stop has still not been reported finished.
        return self.back_at(clock) + max(finish - stopped, 0.0)


def _without_heartbeats(reports: list[Report]) -> list[Report]:
    """Keep the first and last report of each state, and its newest estimate."""
    kept: list[Report] = []
    for report in reports:
        while len(kept) >= 2 and kept[-2].down == kept[-1].down == report.down:
            middle = kept[-1]
            if middle.time == report.time or (middle.estimate is not None and report.estimate is None):
                break
            kept.pop()
        kept.append(report)
    return kept
