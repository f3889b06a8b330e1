"""What a floor did, measured from its events alone, whether simulated or recorded."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

from models.line import Line
from models.schedule import Schedule, Step
from models.telemetry.events import Event, LotMove, MachineState, Rejected
from simfeed.failures import Estimate, Failure

TOLERANCE_MINUTES = 1e-3  # messages carry milliseconds


@dataclass(slots=True)
class Run:
    """A lot at an operation. What telemetry has not reported is None."""

    step: Step
    machine: str | None = None
    start: float | None = None
    finish: float | None = None
    arrived: float | None = None


@dataclass(frozen=True, slots=True)
class Lateness:
    """A step past its master finish."""

    step: Step
    until: float
    """When it finished, or the end of the events if it had not."""

    @property
    def minutes(self) -> float:
        return self.until - self.step.finish


@dataclass(frozen=True, slots=True)
class BrokenWindow:
    lot: str
    window: str
    deadline: float
    overrun_minutes: float

    def to_json(self) -> dict[str, str | float]:
        return {"lot": self.lot, "window": self.window, "overrun_minutes": round(self.overrun_minutes, 2)}


@dataclass(frozen=True)
class Outcome:
    start: float
    end: float
    runs: tuple[Run, ...]
    failures: tuple[Failure, ...]
    """One that is still open at `end` lasts until its estimate, or the line's default repair time."""
    late: tuple[Lateness, ...]
    broken_windows: tuple[BrokenWindow, ...]

    def delay_minutes(self, operation: str | None = None) -> float:
        """The summed lateness of every lot at one operation, or at all of them."""
        return sum(late.minutes for late in self.late if operation in (None, late.step.operation))

    @property
    def moved_lots(self) -> int:
        """Runs on another machine than the master schedule's."""
        return sum(run.machine not in (None, run.step.machine) for run in self.runs)

    def system_delay(self, operation: str | None = None) -> list[tuple[float, float]]:
        """How overdue the unfinished lots are, summed, as the (time, minutes) corners of a line."""
        changes = []
        for late in self.late:
            if operation in (None, late.step.operation):
                changes.append((late.step.finish, 1, 0.0))
                if late.until < self.end:
                    changes.append((late.until, -1, late.minutes))
        changes.sort()
        corners = [(min(self.start, changes[0][0]) if changes else self.start, 0.0)]
        overdue = 0
        for time, change, cleared in [*changes, (self.end, 0, 0.0)]:
            since, level = corners[-1]
            level += overdue * (time - since)
            corners.append((time, level))
            overdue += change
            if cleared:
                corners.append((time, max(level - cleared, 0.0) if overdue else 0.0))
        return corners


def measure(
    line: Line,
    schedule: Schedule,
    events: Iterable[Event | Rejected],
    start: float | None = None,
    end: float | None = None,
) -> Outcome:
    """`start` and `end` default to the first and last event. Events may be repeated or out of order."""
    log = _Log(schedule)
    for event in events:
        if isinstance(event, LotMove | MachineState):
            log.take(event)
    start = min(log.first, schedule.end) if start is None else start
    end = max(log.last, start) if end is None else end
    late: list[Lateness] = []
    broken: list[BrokenWindow] = []
    for lot in dict.fromkeys([*schedule.lots_between(start, end), *(lot for lot, _ in log.runs)]):
        history = _History(log, schedule.routes[lot], start, min(end, log.scrapped.get(lot, inf)))
        late += history.lateness()
        broken += history.broken_windows(line)
    failures = [failure for reports in log.reports.values() for failure in _failures(line, reports, end)]
    failures.sort(key=lambda failure: failure.start)
    return Outcome(start, end, tuple(log.runs.values()), tuple(failures), tuple(late), tuple(broken))


@dataclass
class _Log:
    schedule: Schedule
    first: float = inf
    last: float = -inf
    runs: dict[tuple[str, str], Run] = field(default_factory=dict)
    scrapped: dict[str, float] = field(default_factory=dict)
    reports: dict[str, list[MachineState]] = field(default_factory=dict)

    def take(self, event: LotMove | MachineState) -> None:
        self.first, self.last = min(self.first, event.time), max(self.last, event.time)
        if isinstance(event, MachineState):
            self.reports.setdefault(event.machine, []).append(event)
        elif event.move == "scrap":
            self.scrapped.setdefault(event.lot, event.time)
        elif event.move in ("arrive", "start", "finish") and event.operation is not None:
            step = self.schedule.step(event.lot, event.operation)
            if step is not None:
                self._note(self.runs.setdefault((event.lot, event.operation), Run(step)), event)

    @staticmethod
    def _note(run: Run, event: LotMove) -> None:
        if event.move == "arrive":
            run.arrived = _earlier(run.arrived, event.time)
            return
        run.machine = event.machine or run.machine or run.step.machine
        if event.move == "start":
            run.start = _earlier(run.start, event.time)
        else:
            run.finish = _earlier(run.finish, event.time)


def _earlier(known: float | None, time: float) -> float:
    return time if known is None else min(known, time)


class _History:
    """One lot's route. A step with no events that was due to start before them went as planned."""

    def __init__(self, log: _Log, route: list[Step], start: float, end: float) -> None:
        self.end = end
        self.runs = {step.operation: log.runs.get((step.lot, step.operation)) or Run(step) for step in route}
        seen = [place for place, step in enumerate(route) if (step.lot, step.operation) in log.runs]
        self.pending: set[str] = set()
        """The operations that it had yet to finish at the end."""
        for place, step in enumerate(route):
            if place not in seen and step.start < start and (not seen or place < seen[0]):
                finish = step.start + step.process[step.machine]
                self.runs[step.operation] = Run(step, step.machine, step.start, finish)
            elif self.runs[step.operation].finish is None and (not seen or place >= seen[-1]):
                self.pending.add(step.operation)

    def lateness(self) -> Iterable[Lateness]:
        for operation, run in self.runs.items():
            until = self.end if operation in self.pending else run.finish
            if until is not None and until > run.step.finish + TOLERANCE_MINUTES:
                yield Lateness(run.step, until)

    def broken_windows(self, line: Line) -> Iterable[BrokenWindow]:
        for window in line.windows:
            opener, closer = self.runs.get(window.from_operation), self.runs.get(window.to_operation)
            if opener is None or closer is None or opener.finish is None:
                continue
            closed, step = self._started(closer), closer.step
            deadline = opener.finish + window.max_minutes
            if window.covers(step.group) and closed is not None and closed > deadline + TOLERANCE_MINUTES:
                yield BrokenWindow(step.lot, window.id, deadline, closed - deadline)

    def _started(self, run: Run) -> float | None:
        """A finish with no start proves no breach, as the run may have included a long stop."""
        if run.start is None and run.step.operation in self.pending:
            return self.end
        return run.start


def _failures(line: Line, reports: list[MachineState], end: float) -> Iterable[Failure]:
    since: float | None = None
    estimates: list[Estimate] = []
    for report in sorted(reports, key=lambda report: report.time):
        if report.state == "down":
            since = report.time if since is None else since
            promised = report.expected_up
            if promised is not None and (not estimates or estimates[-1].expected_up != promised):
                estimates.append(Estimate(report.time, promised))
        elif since is not None:
            yield Failure(report.machine, since, report.time, tuple(estimates))
            since, estimates = None, []
    if since is not None:
        trusted = estimates and estimates[-1].expected_up >= end
        repaired = estimates[-1].expected_up if trusted else end + line.default_repair_minutes
        yield Failure(reports[0].machine, since, repaired, tuple(estimates))
