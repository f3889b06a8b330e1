"""What a floor did: its runs, their delay, and the windows that broke."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from models.schedule import ScheduledStep
from models.targets import Targets
from simfeed.floor import Floor
from simfeed.floor.failures import Failure
from simfeed.floor.steps import FloorStep, from_ticks

TOLERANCE_MINUTES = 1e-3  # messages carry milliseconds


class StepRun(NamedTuple):
    """A step as it went. What has not happened, or is not known, is None."""

    step: ScheduledStep
    machine: str | None = None
    start: float | None = None
    finish: float | None = None
    arrived: float | None = None


class WindowWait(NamedTuple):
    lot: str
    window: str
    visit: int
    deadline: float
    until: float
    closed: bool
    """If not, it has lasted until the end of the events."""


class MissedShipDate(NamedTuple):
    order: str
    """The lot, where it has no order."""
    ship_date: float
    minutes: float
    """Of its last lot. For one that is unfinished, so far."""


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
class LateStart:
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
    runs: tuple[StepRun, ...]
    failures: tuple[Failure, ...]
    """One that is still open at `end` lasts until its estimate, or the line's default repair time."""
    late: tuple[Lateness, ...]
    missed: tuple[MissedShipDate, ...]
    """Worst first."""
    waits: tuple[WindowWait, ...]

    @cached_property
    def broken_windows(self) -> tuple[LateStart, ...]:
        broken = (wait for wait in self.waits if wait.until > wait.deadline + TOLERANCE_MINUTES)
        return tuple(
            LateStart(lot, window, deadline, until - deadline, visit)
            for lot, window, visit, deadline, until, _ in sorted(broken, key=lambda w: (w.deadline, w.lot))
        )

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


def score(floor: Floor) -> Outcome:
    """What a simulated floor has done so far."""
    end = floor.now
    since = [step for step in floor.steps if step.finish is None or from_ticks(step.finish) >= floor.start]
    counted = [(step, step.due) for step in since if step.due is not None]
    ends = [(step.master, from_ticks(step.finish or step.dropped or 0) or end, due) for step, due in counted]
    return Outcome(
        floor.start,
        end,
        tuple(_run(step) for step, _ in counted if step.started or step.arrived is not None),
        tuple(failure for failure in floor.failures if failure.start <= end),
        *lateness(Targets(floor.line, floor.schedule), ends),
        tuple(wait for step in since for wait in _waits(floor, step)),
    )


def lateness(
    targets: Targets, ends: Iterable[tuple[ScheduledStep, float, float]]
) -> tuple[tuple[Lateness, ...], tuple[MissedShipDate, ...]]:
    """`ends` holds each step, until when it was unfinished, and when it was due."""
    late, missed = [], []
    for step, until, due in ends:
        if until > due + TOLERANCE_MINUTES:
            late.append(Lateness(step, until, due))
        ship_date = step.ship_date and targets.ship_date(step)
        if ship_date and until > ship_date + TOLERANCE_MINUTES:
            missed.append(MissedShipDate(step.order or step.lot, ship_date, until - ship_date))
    worst: dict[str, MissedShipDate] = {}
    for order in sorted(missed, key=lambda order: (-order.minutes, order.order)):
        worst.setdefault(order.order, order)
    late.sort(key=lambda each: (each.due, each.step.key))
    return tuple(late), tuple(worst.values())


def _run(step: FloorStep) -> StepRun:
    times = (None if time is None else from_ticks(time) for time in (step.start, step.finish, step.arrived))
    return StepRun(step.master, step.machine if step.started else None, *times)


def _waits(floor: Floor, step: FloorStep) -> Iterator[WindowWait]:
    """Of the deadlines that a merged lot inherits, the earliest counts."""
    lot, closed = step.master.lot, from_ticks(step.start or step.dropped or 0) or floor.now
    deadlines: dict[str, float] = {}
    for window, opening in step.closes:
        if opening.finish is not None and closed >= floor.start:
            opened = from_ticks(opening.finish)
            deadline = opened + window.max_minutes
            stays = (span for name in {lot, opening.master.lot} for span in floor.storage.get(name, ()))
            for since, until in sorted(stays):
                if since < deadline and until > opened:
                    deadline += until - max(since, opened)
            deadlines[window.id] = min(deadline, deadlines.get(window.id, deadline))
    for name, deadline in deadlines.items():
        yield WindowWait(lot, name, step.master.visit, deadline, closed, bool(step.start or step.dropped))
