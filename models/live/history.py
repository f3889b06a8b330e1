"""What each lot did and when each machine was down, as the evidence rules read a whole recording."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple

from models.errors import InputError
from models.line import Line
from models.live.evidence.commands import refusal, take_command
from models.live.evidence.lot_rules import LotReader
from models.live.evidence.machine_rules import take_announcement, take_state
from models.live.evidence.moves import impossible_visit, take_move
from models.live.evidence.rows import take_version
from models.live.projection.position import position_of
from models.live.state import LineState, LotRecord, LotReport, Visit
from models.live.state.lots import OFF_ROUTE
from models.master.handover import take_over
from models.master.orders import adopt
from models.publication import from_parts
from models.recovery.problem import StepKey
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import (
    Event,
    LineCommand,
    LotMove,
    MachineState,
    PlannedDown,
    Rejected,
    SchedulePart,
    Withdrawal,
)

_EVIDENCE = (LotMove, MachineState, PlannedDown, Withdrawal)
Span = tuple[float, float | None]
"""It has no end while it goes on."""


class Stop(NamedTuple):
    machine: str
    start: float
    end: float | None
    up_reported: bool
    """If not, `end` is when the machine was next seen at work, and it may have been up long before."""
    estimates: tuple[tuple[float, float], ...] = ()
    """When each repair estimate was given, and what it was."""


class Hold(NamedTuple):
    start: float
    end: float | None
    reason: str
    until: float | None


class Handover(NamedTuple):
    """A split or merge that the schedule does not have."""

    time: float
    move: str
    into: tuple[str, ...]


class Queued(NamedTuple):
    """A lot's time within a window."""

    window: str
    visit: int
    deadline: float
    closed: float | None
    """The start of the step that closed it."""
    proved: bool
    """No lost event could put it right, if it is broken."""


@dataclass(slots=True)
class RecordedRun:
    """One try at a step. A time that was not reported is presumed, by the rules or from the schedule."""

    lot: str
    operation: str
    visit: int
    step: ScheduledStep | None
    machine: str | None = None
    arrived: float | None = None
    start: float | None = None
    finish: float | None = None
    start_reported: bool = False
    finish_reported: bool = False
    outcome: Literal["finished", "running", "waiting", "abandoned"] = "waiting"
    """A run is abandoned if it is aborted, or starts afresh on another machine."""
    rework: bool = False
    standard: float = 0.0
    worked: float | None = None
    """Its minutes less stops, breaks and pauses, if both its start and its finish were reported."""
    pauses: tuple[Span, ...] = ()


@dataclass(slots=True)
class LotHistory:
    lot: str
    runs: list[RecordedRun] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    storage: list[Span] = field(default_factory=list)
    handovers: list[Handover] = field(default_factory=list)
    windows: list[Queued] = field(default_factory=list)
    scrapped: float | None = None
    gone_at: float | None = None
    """When it was scrapped or handed over, or the last lot that it was to be made from was scrapped."""
    source: str | None = None
    """The scheduled lot whose route it follows, if that is another."""
    first_seen: float | None = None


@dataclass
class History:
    start: float
    end: float
    lots: dict[str, LotHistory]
    stops: list[Stop]
    announcements: list[PlannedDown]
    state: LineState

    @property
    def inferences(self) -> Counter[str]:
        return Counter(self.state.head.inferences)

    @cached_property
    def runs(self) -> list[RecordedRun]:
        return [run for lot in self.lots.values() for run in lot.runs]

    def run_of(self, step: ScheduledStep) -> RecordedRun | None:
        """Its last try, which is the one that counts."""
        return self._last_tries.get(step.key)

    @cached_property
    def _last_tries(self) -> dict[StepKey, RecordedRun]:
        return {(run.lot, run.operation, run.visit): run for run in self.runs}


def read_history(
    line: Line,
    schedule: Schedule,
    events: Iterable[Event | Rejected],
    start: float | None = None,
    end: float | None = None,
) -> History:
    """`start` and `end` default to the first and last event. Events may be repeated or out of order."""
    telemetry = (event for event in events if isinstance(event, _EVIDENCE))
    historian = Historian(line, schedule)
    historian.take(sorted(telemetry, key=attrgetter("time")))
    return historian.history(start, end)


class Historian:
    """Takes a recording piece by piece, in the order of its times. It obeys commands and new schedules."""

    def __init__(self, line: Line, schedule: Schedule) -> None:
        self.state = LineState(line, schedule)
        self.state.forgets = False
        self._first: float | None = None
        self._announcements: list[PlannedDown] = []

    def take(self, events: Iterable[Event]) -> None:
        state = self.state
        for event in events:
            if not isinstance(event, _EVIDENCE):
                self._amend(event)
                continue
            if not isinstance(event, Withdrawal):
                self._first = event.time if self._first is None else self._first
                state.head.clock = max(state.clock, event.time)
            if event.row is None:
                self._take_new(event)
                continue
            version = take_version(state, event)
            for each in version.fresh:
                self._take_new(each)

    def _take_new(self, event: Event) -> None:
        if isinstance(event, MachineState):
            take_state(self.state, event)
        elif isinstance(event, PlannedDown):
            take_announcement(self.state, event)
            self._announcements.append(event)
        elif isinstance(event, LotMove) and not (event.visit and impossible_visit(self.state, event)):
            take_move(self.state, event)
            if event.lot not in self.state.schedule.routes and not self.state.route(event.lot):
                adopt(self.state, event)

    def _amend(self, event: LineCommand | SchedulePart) -> None:
        state = self.state
        if isinstance(event, LineCommand):
            state.head.clock = state.head.clock or event.time
            if refusal(state, event) is None:
                take_command(state, event)
        elif event.published >= state.head.published_at and (parts := state.keep_part(event)):
            state.drop_parts(lambda part: part.schedule == event.schedule)
            with suppress(InputError):  # a live line refuses it too
                take_over(state, from_parts(state.line, parts))
                state.head.published_at = event.published

    def history(self, start: float | None = None, end: float | None = None) -> History:
        state, schedule = self.state, self.state.schedule
        if start is None:
            start = schedule.end if self._first is None else min(self._first, schedule.end)
        state.head.clock = end = max(state.clock, start) if end is None else end
        names = dict.fromkeys([*schedule.lots_between(start, end), *state.lots])
        lots = {lot: _lot_history(state, lot) for lot in names}
        stops = [stop for name in state.machines for stop in _stops(state, name)]
        return History(start, end, lots, sorted(stops, key=attrgetter("start")), self._announcements, state)


def _stops(state: LineState, name: str) -> Iterator[Stop]:
    since: float | None = None
    estimates: list[tuple[float, float]] = []
    for report in state.machines[name].reports:
        if report.down:
            since = report.time if since is None else since
            if report.estimate is not None and (not estimates or estimates[-1][1] != report.estimate):
                estimates.append((report.time, report.estimate))
        elif since is not None:
            yield Stop(name, since, report.time, not report.inferred, tuple(estimates))
            since, estimates = None, []
    if since is not None:
        yield Stop(name, since, None, False, tuple(estimates))


def _lot_history(state: LineState, lot: str) -> LotHistory:
    record = state.lots.get(lot)
    history = LotHistory(lot) if record is None else _Onlooker(state, lot, record).watch()
    if history.gone_at is None and not history.runs:
        history.gone_at = state.unmade_since(lot)
        if history.gone_at is None:
            _presume(state, history)
    return history


def _presume(state: LineState, history: LotHistory) -> None:
    """No report has placed the lot."""
    lot, schedule = history.lot, state.schedule
    route = state.route(lot)
    position = position_of(state, lot, route)
    history.runs = [_as_scheduled(schedule, step) for step in route[: position.done]]
    if position.visit is not None:
        history.runs.append(run := _as_scheduled(schedule, route[position.done]))
        run.finish, run.outcome = None, "running"
    if not position.presumed:
        return
    reached = {step.key for step in route[: len(history.runs)]}
    for each in schedule.windows(lot):
        opening, closing = each.opening, each.closing
        opened = opening.key in {step.key for step in route[: position.done]}
        if opened and closing.key not in reached:
            deadline = schedule.run_finish(opening) + each.window.max_minutes
            history.windows.append(Queued(each.window.id, closing.visit, deadline, None, True))


def _as_scheduled(schedule: Schedule, step: ScheduledStep) -> RecordedRun:
    run = RecordedRun(step.lot, step.operation, step.visit, step, step.machine, outcome="finished")
    run.start, run.finish, run.standard = step.start, schedule.run_finish(step), step.process[step.machine]
    return run


class _Onlooker:
    """Has the rules read one lot's reports again, and notes what each changes. It decides nothing."""

    def __init__(self, state: LineState, lot: str, record: LotRecord) -> None:
        self._state, self._record = state, record
        self._history = LotHistory(lot)
        self._tries: dict[str, tuple[Visit, RecordedRun]] = {}
        self._visits: list[tuple[Visit, RecordedRun]] = []
        self._holds: dict[str, int] = {}

    def watch(self) -> LotHistory:
        history, record = self._history, self._record
        reader = LotReader(self._state, history.lot, record)
        reader.forget()
        for report in record.reports:
            share, heirs, current = record.share, record.heirs, record.current
            reader.read(report)
            self._note_visits(report, current)
            self._note_stays(report)
            if report.move in ("split", "merge") and (share, heirs) != (record.share, record.heirs):
                history.handovers.append(Handover(report.time, report.move, report.into))
        history.source, history.scrapped = record.source, record.scrapped_at
        history.first_seen = next((report.time for report in record.reports if report.time), None)
        history.gone_at = history.handovers[-1].time if record.heirs else record.scrapped_at
        self._date_early_runs()
        history.windows = list(self._windows())
        return history

    def _note_visits(self, report: LotReport, was_at: str | None) -> None:
        for key, visit in self._record.visits.items():
            known, run = self._tries.get(key, (None, None))
            if run is None or known is not visit:
                if run is not None and run.outcome == "running":
                    run.finish, run.outcome = report.time, "abandoned"
                run = self._new_run(key, visit, rework=run is not None and run.outcome == "finished")
            elif (
                key not in (was_at, self._record.current)
                and not visit.is_part
                and visit.finished == run.finish
            ):
                continue
            elif run.start is not None and visit.machine != run.machine:
                paused = run.pauses and run.pauses[-1][1] is None
                run.finish = run.pauses[-1][0] if paused else run.finish or report.time
                run.outcome, run.pauses = "abandoned", run.pauses[:-1] if paused else run.pauses
                run = self._new_run(key, visit, run.rework)
            _follow(run, visit, report)

    def _new_run(self, key: str, visit: Visit, rework: bool) -> RecordedRun:
        lot = self._history.lot
        steps = () if visit.number == OFF_ROUTE else self._state.route(lot)
        step = next((s for s in steps if (s.operation, s.visit) == (visit.operation, visit.number)), None)
        run = RecordedRun(lot, visit.operation, visit.number, step, rework=rework)
        self._history.runs.append(run)
        self._tries[key] = visit, run
        self._visits = [*(pair for pair in self._visits if pair[0] is not visit), (visit, run)]
        return run

    def _note_stays(self, report: LotReport) -> None:
        record, holds, storage = self._record, self._history.holds, self._history.storage
        for reason in [reason for reason in self._holds if reason not in record.holds]:
            place = self._holds.pop(reason)
            holds[place] = holds[place]._replace(end=report.time)
        for reason, since in record.holds.items():
            place = self._holds.setdefault(reason, len(holds))
            holds[place : place + 1] = [Hold(since, None, reason, record.hold_ends.get(reason))]
        is_open = bool(storage) and storage[-1][1] is None
        if record.stored_at is not None and not is_open:
            storage.append((record.stored_at, None))
        elif record.stored_at is None and is_open:
            storage[-1] = storage[-1][0], report.time

    def _date_early_runs(self) -> None:
        """The steps before the lot's first report went as scheduled, if they were due before telemetry."""
        state = self._state
        for run in self._history.runs:
            if run.start is not None or run.arrived is not None or run.finish is None or run.step is None:
                return
            if run.step.start < (state.head.first_move or 0.0) and self._record.source is None:
                run.machine, run.standard = run.step.machine, run.step.process[run.step.machine]
                run.finish = min(run.finish, state.schedule.run_finish(run.step))
                run.start = min(run.step.start, run.finish)

    def _windows(self) -> Iterator[Queued]:
        state, record = self._state, self._record
        for visit, run in self._visits:
            for name, opened in visit.windows.items():
                deadline = opened + state.windows[name].max_minutes
                yield Queued(name, visit.number or 1, deadline, visit.began, run.start_reported)
        ahead = state.route(self._history.lot)[record.done :]
        for name, opened in record.opened.items():
            window = state.windows[name]
            closing = next((step for step in ahead if step.operation == window.to_operation), None)
            if closing is not None and not record.heirs:
                yield Queued(name, closing.visit, record.deadline(opened, window, state.clock), None, True)


def _follow(run: RecordedRun, visit: Visit, report: LotReport) -> None:
    began = visit.began if visit.started is None else visit.started
    if run.start is None and began is not None:
        run.start, run.start_reported = began, report.move in ("start", "resume")
    if visit.finished != run.finish:
        run.finish_reported = visit.finished is not None and report.move in ("finish", "scrap")
    stands_still = run.start is not None and visit.since is None and visit.finished is None
    if run.pauses and run.pauses[-1][1] is None:
        if not stands_still:
            run.pauses = (*run.pauses[:-1], (run.pauses[-1][0], visit.finished or report.time))
    elif stands_still:
        run.pauses = (*run.pauses, (report.time, None))
    elif run.finish is not None and visit.finished is None:  # a further piece of a run that seemed over
        run.pauses = (*run.pauses, (run.finish, report.time))
    run.machine, run.arrived, run.finish = visit.machine, visit.arrived, visit.finished
    run.standard, run.worked = visit.minutes, visit.worked
    run.outcome = "finished" if visit.finished else "waiting" if visit.started is None else "running"
