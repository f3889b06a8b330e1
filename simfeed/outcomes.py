"""What a floor did, measured from its events alone, whether simulated or recorded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf

from models.line import Line
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import Event, LotMove, MachineState, PlannedDown, Rejected
from simfeed.floor.failures import Estimate, Failure
from simfeed.runs import RecordedRun, RunLog

TOLERANCE_MINUTES = 1e-3  # messages carry milliseconds


@dataclass(frozen=True, slots=True)
class Lateness:
    """A step past its master finish."""

    step: ScheduledStep
    until: float
    """When it finished, or the end of the events if it had not."""
    due: float

    @property
    def minutes(self) -> float:
        return self.until - self.due


@dataclass(frozen=True, slots=True)
class BrokenWindow:
    lot: str
    window: str
    deadline: float
    overrun_minutes: float
    visit: int = 1
    """Of the step that closes it."""

    def to_json(self) -> dict[str, str | float]:
        overrun = round(self.overrun_minutes, 2)
        visit = {} if self.visit == 1 else {"visit": self.visit}
        return {"lot": self.lot, "window": self.window, "overrun_minutes": overrun, **visit}


@dataclass(frozen=True)
class Outcome:
    start: float
    end: float
    runs: tuple[RecordedRun, ...]
    failures: tuple[Failure, ...]
    """One that is still open at `end` lasts until its estimate, or the line's default repair time."""
    late: tuple[Lateness, ...]
    broken_windows: tuple[BrokenWindow, ...]
    announcements: tuple[PlannedDown, ...] = ()

    def delay_minutes(self, operation: str | None = None) -> float:
        """The summed lateness of every step at one operation, or at all of them."""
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
                changes.append((late.due, 1, 0.0))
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
    telemetry = [event for event in events if isinstance(event, LotMove | MachineState | PlannedDown)]
    telemetry.sort(key=lambda event: event.time)
    if start is None:
        start = min(telemetry[0].time if telemetry else inf, schedule.end)
    if end is None:
        end = max(telemetry[-1].time if telemetry else -inf, start)
    log = RunLog(line, schedule)
    reports: dict[str, list[MachineState]] = {}
    for event in telemetry:
        if isinstance(event, LotMove):
            log.take(event)
        elif isinstance(event, MachineState):
            reports.setdefault(event.machine, []).append(event)
    history = _History(schedule, log, start, end)
    lots = dict.fromkeys([*schedule.lots_between(start, end), *(lot for lot, _, _ in log.runs)])
    failures = [failure for states in reports.values() for failure in _failures(line, states, end)]
    return Outcome(
        start,
        end,
        tuple(log.runs.values()),
        tuple(sorted(failures, key=lambda failure: failure.start)),
        tuple(late for lot in lots for late in history.lateness(lot)),
        tuple(broken for lot in lots for broken in history.broken_windows(lot)),
        tuple(event for event in telemetry if isinstance(event, PlannedDown)),
    )


class _History:
    """Whole routes. A step with no events that was due to start before them went as planned."""

    def __init__(self, schedule: Schedule, log: RunLog, start: float, end: float) -> None:
        self._schedule, self._log, self._start, self._end = schedule, log, start, end

    def lateness(self, lot: str) -> Iterator[Lateness]:
        for step in self._schedule.routes[lot]:
            until = self._end_for(lot) if self._pending(step) else self._run(step).finish
            due = max(step.finish, self._schedule.run_finish(step))
            if until is not None and until > due + TOLERANCE_MINUTES:
                yield Lateness(step, until, due)

    def broken_windows(self, lot: str) -> Iterable[BrokenWindow]:
        """Of the deadlines that a merged lot inherits, the earliest counts."""
        broken: dict[tuple[str, int], BrokenWindow] = {}
        for each in self._schedule.windows(lot):
            opened, closed = self._run(each.opening).finish, self._run(each.closing).start
            # A finish with no start proves no breach, as the run may have included a long stop.
            if closed is None and self._pending(each.closing):
                closed = self._end_for(lot)
            if opened is None or closed is None:
                continue
            deadline = self._log.deadline({lot, each.opening.lot}, opened, each.window.max_minutes)
            key = each.window.id, each.closing.visit
            if closed > deadline + TOLERANCE_MINUTES and (
                key not in broken or deadline < broken[key].deadline
            ):
                broken[key] = BrokenWindow(
                    lot, each.window.id, deadline, closed - deadline, each.closing.visit
                )
        return broken.values()

    def _end_for(self, lot: str) -> float:
        return min(self._end, self._log.scrapped.get(lot, inf))

    def _run(self, step: ScheduledStep) -> RecordedRun:
        if self._went_as_planned(step):
            return RecordedRun(step, step.machine, step.start, self._schedule.run_finish(step))
        return self._log.runs.get(step.key) or RecordedRun(step)

    def _went_as_planned(self, step: ScheduledStep) -> bool:
        if step.start >= self._start or step.key in self._log.runs:
            return False
        return step.start <= self._log.first_seen.get(step.lot, step).start

    def _pending(self, step: ScheduledStep) -> bool:
        """The lot had yet to finish it at the end."""
        return self._run(step).finish is None and not self._log.has_passed(step)


def _failures(line: Line, reports: list[MachineState], end: float) -> Iterable[Failure]:
    since: float | None = None
    estimates: list[Estimate] = []
    for report in reports:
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
