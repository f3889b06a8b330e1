"""Match a floor's lot moves to the master schedule's steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from models.line import Line
from models.recovery.problem import StepKey
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import STEP_MOVES, LotMove


@dataclass(slots=True)
class RecordedRun:
    """A step as it went. What telemetry has not reported is None."""

    step: ScheduledStep
    machine: str | None = None
    start: float | None = None
    finish: float | None = None
    arrived: float | None = None


class RunLog:
    """Takes moves in order of time. Of repeats and rework, the first counts."""

    def __init__(self, line: Line, schedule: Schedule) -> None:
        self.runs: dict[StepKey, RecordedRun] = {}
        self.scrapped: dict[str, float] = {}
        self.first_seen: dict[str, ScheduledStep] = {}
        """The earliest step in each lot's route that has an event."""
        self._line, self._schedule = line, schedule
        self._furthest: dict[str, ScheduledStep] = {}
        self._stored: dict[str, list[list[float]]] = {}
        self._stands_for: dict[str, set[str]] = {}
        """The schedule's lots whose routes a lot took over in an unplanned split or merge."""

    def take(self, event: LotMove) -> None:
        if event.move in ("split", "merge"):
            planned = self._schedule.children.get(event.lot, ())
            for made in (name for name in event.into if name not in planned):
                self._stands_for[made] = {*self._scheduled(made), *self._scheduled(event.lot)}
        elif event.move == "scrap":
            self._scrap(event)
        else:
            for lot in self._scheduled(event.lot):
                self._move(lot, event)

    def has_passed(self, step: ScheduledStep) -> bool:
        """The lot has been seen further along its route."""
        return self._place(self._furthest.get(step.lot, step)) > self._place(step)

    def deadline(self, lots: Iterable[str], opened: float, limit: float) -> float:
        """A window's clock stands still while the lot is in protected storage."""
        deadline = opened + limit
        for since, until in sorted(span for lot in lots for span in self._stored.get(lot, ())):
            if since < deadline and until > opened:
                deadline += until - max(since, opened)
        return deadline

    def _scheduled(self, lot: str) -> list[str]:
        if lot in self._stands_for:
            return sorted(self._stands_for[lot])
        return [lot] if lot in self._schedule.routes else []

    def _scrap(self, event: LotMove) -> None:
        if route := self._schedule.routes.get(event.lot):
            size = self._furthest.get(event.lot, route[0]).quantity
            if event.quantity is None or size is None or event.quantity >= size:
                self.scrapped.setdefault(event.lot, event.time)

    def _move(self, lot: str, event: LotMove) -> None:
        if event.move in ("store", "retrieve", "start"):
            spans = self._stored.setdefault(lot, [])
            if spans and spans[-1][1] == inf:
                spans[-1][1] = inf if event.move == "store" else event.time
            elif event.move == "store":
                spans.append([event.time, inf])
        if event.move == "abort" and lot in self._furthest:
            run = self.runs[self._furthest[lot].key]
            if run.finish is None:
                run.start = run.machine = None
        elif event.move in STEP_MOVES and (step := self._step_of(lot, event)):
            self.first_seen[lot] = min(self.first_seen.get(lot, step), step, key=self._place)
            self._furthest[lot] = max(self._furthest.get(lot, step), step, key=self._place)
            self._note(self.runs.setdefault(step.key, RecordedRun(step)), event)

    def _note(self, run: RecordedRun, event: LotMove) -> None:
        if event.move == "arrive":
            run.arrived = run.arrived or event.time
            return
        run.machine = event.machine or run.machine or run.step.machine
        if event.move == "start":
            run.start = run.start or event.time
            if event.time > self.scrapped.get(run.step.lot, inf):
                del self.scrapped[run.step.lot]
        elif run.finish is None or event.quantity is not None or event.lot in self._stands_for:
            run.finish = event.time  # a lot that goes in parts is done with its last

    def _step_of(self, lot: str, event: LotMove) -> ScheduledStep | None:
        """Of the steps that fit, the first that the lot has not left behind, or else the nearest in time."""
        served = self._line.operations_of.get(event.machine or "", ())
        operations = served if event.operation is None else (event.operation,)
        route = self._schedule.routes[lot]
        visits = [
            step for step in route if step.operation in operations and event.visit in (None, step.visit)
        ]
        if len(visits) < 2 or lot not in self._furthest:
            due = "finish" if event.move == "finish" else "start"
            return min(visits, key=lambda step: abs(getattr(step, due) - event.time), default=None)
        return next((step for step in visits if self._may_concern(step, event)), visits[-1])

    def _may_concern(self, step: ScheduledStep, event: LotMove) -> bool:
        run = self.runs.get(step.key)
        if run is not None and run.finish is not None:
            return event.move == "finish" and (event.time == run.finish or not self.has_passed(step))
        return not self.has_passed(step)

    def _place(self, step: ScheduledStep) -> tuple[float, float]:
        return step.start, step.finish
