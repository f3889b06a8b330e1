"""What has been reported of one machine, and what follows from it."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from operator import attrgetter
from typing import NamedTuple

BY_TIME = attrgetter("time")
MOST_STARTS = 12


class MachineReport(NamedTuple):
    time: float
    down: bool
    estimate: float | None = None
    inferred: bool = False
    """An `up` that never came: the machine was seen at work then."""
    fault: str | None = None
    row: str | None = None
    """The key of the row that it came from, if that may be corrected."""
    other_end: float | None = None
    """For a whole downtime: of its `down`, the end, or 0 if that is blank; of its `up`, the start."""


class Announcement(NamedTuple):
    start: float
    end: float
    announced: float


class TimedRun(NamedTuple):
    finished: float
    lot: str
    operation: str
    group: str
    standard: float
    worked: float


@dataclass(slots=True)
class MachineRecord:
    """Its lists are replaced and never changed, so a shallow copy is a snapshot."""

    reports: list[MachineReport] = field(default_factory=list)
    """Recent state reports in time order, so that their order of arrival does not matter."""
    told: list[MachineReport] = field(default_factory=list)
    """The reports as they came, once any has had a fault or a row. `reports` is then their union."""
    down_since: float | None = None
    estimate: float | None = None
    """The plant's newest repair estimate for this downtime."""
    announced: list[Announcement] = field(default_factory=list)
    repairs: list[float] = field(default_factory=list)
    """How long its recent long failures took."""

    planned_up: float | None = None
    """The repair time that plans assume. Set only during a long failure."""
    planned_for: bool = False

    starts: list[tuple[float, str]] = field(default_factory=list)
    """The time and lot of its recent starts, in order."""
    occupants: list[str] = field(default_factory=list)
    """The lots that may still be running on it."""
    last_finish: float = 0.0
    worked_at: float = 0.0
    """When it was last seen to start or complete a run."""
    tool: str | None = None
    seen_from: float | None = None
    """Before this, nothing is known of the machine but the master schedule."""
    runs: list[TimedRun] = field(default_factory=list)
    """Its recent whole runs, in order."""

    def back_at(self, clock: float) -> float:
        """When it can next work, leaving lots aside. A short stop with no estimate may end at any moment."""
        if self.down_since is not None:
            return max(self.planned_up or self.estimate or clock, clock)
        since = 0.0
        for report in reversed(self.reports):
            if report.down:
                return 0.0 if self.reports[-1].inferred else since
            since = report.time
        return 0.0

    def stops_after(self, time: float) -> Iterator[tuple[float, float]]:
        """Its stops, cut off at `time`. One that goes on ends at infinity.

        A stop whose `up` was lost is left out: its length is unknown, and most stops are short.
        """
        reports = self.reports
        if not reports or (self.down_since is None and reports[-1].time <= time):
            return
        stopped = None
        for report in reports[max(bisect_right(reports, time, key=BY_TIME) - 1, 0) :]:
            if report.down and stopped is None:
                stopped = max(report.time, time)
            elif not report.down and stopped is not None:
                if report.time > stopped and not report.inferred:
                    yield stopped, report.time
                stopped = None
        if stopped is not None:
            yield stopped, inf
