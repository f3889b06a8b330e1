"""What a recording shows, as the evidence rules read it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from models.line import Line
from models.live.history import History, LotHistory, RecordedRun, Stop, read_history
from models.schedule import Schedule, ScheduledStep
from models.targets import Targets
from models.telemetry.events import Event, LineCommand, SchedulePart
from simfeed.backtest.masters import Master, joined, published
from simfeed.floor.failures import Estimate, Failure
from simfeed.outcomes import TOLERANCE_MINUTES, Outcome, StepRun, WindowWait, lateness


@dataclass(frozen=True)
class Recorded:
    line: Line
    first: Schedule
    """The one in force when the recording begins."""
    later: list[Master]
    schedule: Schedule
    """All of them as one, with the lots that turned up and were given a route."""
    history: History
    news: list[LineCommand | SchedulePart]

    @classmethod
    def of(
        cls, line: Line, first: Schedule, events: Sequence[Event], start: float | None = None
    ) -> "Recorded":
        """Events before `start` only tell where things stand then."""
        news = [event for event in events if isinstance(event, LineCommand | SchedulePart)]
        commands = [event for event in news if isinstance(event, LineCommand)]
        later, schedule = published(line, news), first
        if later or any(command.command in ("ship", "cancel") for command in commands):
            every_step = read_history(line, joined(line, first, later, commands), events)
            schedule = joined(line, first, later, commands, every_step)
        history = read_history(line, schedule, events, start)
        return cls(line, first, later, history.state.schedule, history, news)

    @cached_property
    def failures(self) -> list[Failure]:
        stops = (stop for stop in self.history.stops if stop.end is None or stop.end > self.history.start)
        return [self._failure(stop) for stop in stops]

    @cached_property
    def outcome(self) -> Outcome:
        history = self.history
        runs = [run for run in history.runs if run.step and self.counts(run)]
        ends = [(run.step, self._until(run), self.due(run.step)) for run in runs if run.step]
        for lot in history.lots.values():
            if not lot.handovers or lot.gone_at is None:
                ends += [(step, self._end_of(lot), self.due(step)) for step in self.unreached(lot)]
        return Outcome(
            history.start,
            history.end,
            tuple(
                StepRun(run.step, run.machine, run.start, run.finish, run.arrived) for run in runs if run.step
            ),
            tuple(self.failures),
            *lateness(Targets(self.line, self.schedule), ends),
            tuple(self._waits(history.lots.values())),
        )

    @cached_property
    def last_finish(self) -> float:
        return max((run.finish or 0.0 for run in self.outcome.runs), default=0.0)

    @cached_property
    def has_whole_run(self) -> bool:
        return any(run.finish and is_reported(run) and self.counts(run) for run in self.history.runs)

    @cached_property
    def coverage(self) -> tuple[int, int]:
        """Of the steps that the recording should show, how many it does, and how many there are."""
        history = self.history
        runs = [run for run in history.runs if run.step and run.outcome != "waiting" and self.counts(run)]
        seen = sum(map(is_reported, runs))
        silent = (lot for lot in history.lots.values() if lot.first_seen is None and lot.gone_at is None)
        unseen = sum(step.finish <= history.end for lot in silent for step in self.unreached(lot))
        return seen, len(runs) + unseen

    def is_foreseen(self, lot: str) -> bool:
        return lot in self.history.state.master.routes

    def due(self, step: ScheduledStep) -> float:
        return Targets(self.line, self.schedule).due(self.listed(step))

    def listed(self, step: ScheduledStep) -> ScheduledStep:
        """For a lot that was split off unplanned, the step of the lot whose route it follows."""
        lot = self.history.lots.get(step.lot)
        return self.schedule.step((lot and lot.source) or step.lot, step.operation, step.visit) or step

    def counts(self, run: RecordedRun) -> bool:
        """Its delay belongs to the recorded period."""
        if run.step is None or self.history.run_of(run.step) is not run:
            return False
        return not self.is_past(run)

    def is_past(self, run: RecordedRun) -> bool:
        """It was over before the recording began, or at least before its lot was first heard of."""
        if run.finish is None:
            return False
        first_seen = self.history.lots[run.lot].first_seen
        unseen = run.start is None and not run.finish_reported and run.finish == first_seen
        return unseen or run.finish < self.history.start

    def unreached(self, lot: LotHistory) -> list[ScheduledStep]:
        record, tried = self.history.state.lots.get(lot.lot), {(r.operation, r.visit) for r in lot.runs}
        route = self.history.state.route(lot.lot)[record.done if record else 0 :]
        return [step for step in route if (step.operation, step.visit) not in tried]

    def _end_of(self, lot: LotHistory) -> float:
        return min(lot.gone_at or self.history.end, self.history.end)

    def _until(self, run: RecordedRun) -> float:
        return run.finish or self._end_of(self.history.lots[run.lot])

    def _waits(self, lots: Iterable[LotHistory]) -> Iterator[WindowWait]:
        """A break that a lost event could put right is not counted."""
        for lot in lots:
            for window, visit, deadline, closed, proved in lot.windows:
                if (until := closed or self._end_of(lot)) >= self.history.start:
                    until = until if proved else min(until, deadline)
                    yield WindowWait(lot.lot, window, visit, deadline, until, bool(closed or lot.gone_at))

    @cached_property
    def _finished(self) -> dict[tuple[str | None, float | None], RecordedRun]:
        return {(run.machine, run.finish): run for run in self.history.runs}

    def _failure(self, stop: Stop) -> Failure:
        """One that is open at the end lasts until its estimate, or for the line's default repair time."""
        estimates, end = tuple(Estimate(*estimate) for estimate in stop.estimates), stop.end
        if end is None:
            trusted = estimates and estimates[-1].expected_up >= self.history.end
            end = (
                estimates[-1].expected_up if trusted else self.history.end + self.line.default_repair_minutes
            )
        elif not stop.up_reported and (run := self._finished.get((stop.machine, end))) and run.start:
            left = run.standard - max(stop.start - run.start, 0.0)  # it was up in time to do the rest
            end = max(end - max(left, 0.0), stop.start + TOLERANCE_MINUTES)
        return Failure(stop.machine, stop.start, end, estimates)


def is_reported(run: RecordedRun) -> bool:
    return run.start_reported or run.finish_reported
