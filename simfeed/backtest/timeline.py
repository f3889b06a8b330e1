"""A recording as loads with definite times, each with the moment from which it could have started."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf
from typing import NamedTuple

from models.closures import disjoint, finish_after, paused_minutes
from models.line import Window
from models.live.history import LotHistory, RecordedRun
from models.recovery.problem import ClosedPeriod
from models.schedule import ScheduledStep
from simfeed.backtest.recorded import Recorded
from simfeed.floor.failures import Failure
from simfeed.floor.opening import ClosedBetween, first_opening, periods_ahead

_SLIP_MINUTES = 5.0
"""Runs on one machine that overlap by no more than this were only tracked in the wrong order."""
_STUCK_MINUTES = 240.0
_MOMENT = 0.001


class Absence(NamedTuple):
    start: float
    end: float
    stored: bool
    until: float | None


@dataclass(eq=False)
class Try:
    """One try at a step. One that the recording does not reach has no `start`."""

    step: ScheduledStep
    run: RecordedRun | None
    machine: str
    counts: bool
    foreseen: bool
    start: float | None = None
    finish: float | None = None
    arrival: float = -inf
    absences: list[Absence] = field(default_factory=list)
    before: list["Try"] = field(default_factory=list)
    load: "RecordedLoad | None" = None
    stuck: bool = False
    """The recording ends with it long left behind, for no reason that it shows."""

    @property
    def abandoned(self) -> bool:
        return self.run is not None and self.run.outcome == "abandoned"

    @property
    def ready(self) -> float:
        return max([self.arrival, *(absence.end for absence in self.absences)])

    @property
    def handed_over(self) -> float | None:
        """None if it waits for no other try, or for one that has not finished."""
        finishes = [earlier.finish or inf for earlier in self.before]
        return max(finishes) if finishes and max(finishes) < inf else None


@dataclass(eq=False)
class RecordedLoad:
    machine: str
    tries: list[Try]
    start: float
    finish: float | None
    previous: "RecordedLoad | None" = None
    worked: float = 0.0
    conversion: float = 0.0
    could_start: float = 0.0

    @property
    def step(self) -> ScheduledStep:
        return self.tries[0].step

    @property
    def standard(self) -> float:
        return max(each.step.process[self.machine] for each in self.tries)


class WorkingTime:
    """When machines were down or closed."""

    def __init__(self, recorded: Recorded) -> None:
        self._line = recorded.line
        self._failures: dict[str, list[Failure]] = {}
        self._announced: dict[str, dict[float, ClosedPeriod]] = {}
        for failure in recorded.failures:
            self._failures.setdefault(failure.machine, []).append(failure)
        for down in recorded.history.announcements:
            self._announced.setdefault(down.machine, {})[down.start] = ClosedPeriod(down.start, down.end)

    def opening(
        self, machine: str, start: float, conversion: float, minutes: float, without: Failure | None = None
    ) -> float:
        """The first moment from `start` at which a run can begin. A stop undoes a conversion."""
        while True:
            stops = self._stops(machine, start - conversion, start + _MOMENT, without)
            later = max([start, *(stop.until + conversion for stop in stops)])
            if self._line.closures or machine in self._announced:
                later = first_opening(lambda *span: self._closed(machine, *span), later, minutes)
            if later <= start + _MOMENT:
                return start
            start = later

    def finish(self, machine: str, start: float, minutes: float, without: Failure | None = None) -> float:
        return finish_after(start, minutes, periods_ahead(self._idle(machine, without), start, minutes))

    def worked(self, machine: str, start: float, finish: float) -> float:
        return finish - start - paused_minutes(start, finish, self._idle(machine, None)(start, finish))

    def last_repair(self, machine: str, time: float) -> float:
        failures = self._failures.get(machine, [])
        done = bisect_right(failures, time + _MOMENT, key=lambda failure: failure.end)
        return min(failures[done - 1].end, time) if done else -inf

    def is_down(self, machine: str, time: float) -> bool:
        return bool(self._stops(machine, time, time, None))

    def _idle(self, machine: str, without: Failure | None) -> ClosedBetween:
        def periods(earliest: float, latest: float) -> list[ClosedPeriod]:
            stops = self._stops(machine, earliest, latest, without)
            if not (closed := self._closed(machine, earliest, latest)):
                return stops
            return disjoint([*stops, *(ClosedPeriod(each.start, each.until, True) for each in closed)])

        return periods

    def _stops(
        self, machine: str, earliest: float, latest: float, without: Failure | None
    ) -> list[ClosedPeriod]:
        failures = self._failures.get(machine, [])
        first = bisect_right(failures, earliest + _MOMENT, key=lambda failure: failure.end)
        last = bisect_right(failures, latest, key=lambda failure: failure.start)
        return [ClosedPeriod(f.start, f.end, True) for f in failures[first:last] if f is not without]

    def _closed(self, machine: str, earliest: float, latest: float) -> list[ClosedPeriod]:
        announced = self._announced.get(machine, {}).values()
        periods = self._line.closed_periods(machine, earliest, latest)
        near = [period for period in announced if period.until > earliest and period.start <= latest]
        return disjoint([*periods, *near]) if near else periods


class DefiniteTimes:
    def __init__(self, recorded: Recorded) -> None:
        self.recorded, self.calendar = recorded, WorkingTime(recorded)
        self._line, self._schedule, self._history = recorded.line, recorded.schedule, recorded.history
        self.routes = {lot: self._route(history) for lot, history in self._lots().items()}
        self.tries = [each for route in self.routes.values() for each in route]
        self._link()
        begun: dict[str, list[Try]] = {name: [] for name in self._line.machines}
        for each in sorted(self.tries, key=lambda each: each.run is None or each.run.machine is None):
            if each.start is not None:
                if each.run is not None and each.run.machine is None:
                    each.machine = _idlest(each, begun)
                begun[each.machine].append(each)
        self.loads = {name: self._loads(name, tries) for name, tries in begun.items()}
        for each in self.tries:
            self._date_arrival(each)
        for load in (load for loads in self.loads.values() for load in loads):
            self._date_opening(load)

    def _lots(self) -> dict[str, LotHistory]:
        """Lots that are due after the recording are there too, as plans look ahead."""
        ahead = (
            lot for lot, route in self._schedule.routes.items() if route[-1].finish > self._history.start
        )
        return self._history.lots | {lot: LotHistory(lot) for lot in ahead if lot not in self._history.lots}

    def _route(self, lot: LotHistory) -> list[Try]:
        recorded, route = self.recorded, []
        is_listed = lot.source is None and recorded.is_foreseen(lot.lot)
        tried: set[tuple[str, int]] = set()
        for run in lot.runs:
            if (step := self._step_of(run)) is None:
                continue
            foreseen = run.step is not None and is_listed and (run.operation, run.visit) not in tried
            tried.add((run.operation, run.visit))
            route.append(each := Try(step, run, run.machine or step.machine, recorded.counts(run), foreseen))
            if recorded.is_past(run):
                each.finish = min(run.finish or inf, self._history.start - _MOMENT)
                each.start = min(run.start or inf, each.finish)
            elif run.outcome != "waiting" or run.start is not None:
                each.start, each.finish = run.start, run.finish
                if run.outcome == "waiting":  # cut short, and not begun again
                    each.finish = run.pauses[-1][0] if run.pauses else run.start
        goes_on = not lot.handovers or lot.gone_at is None
        for step in recorded.unreached(lot):
            route.append(Try(step, None, step.machine, goes_on, is_listed))
        self._fill_gaps(route)
        return route

    def _step_of(self, run: RecordedRun) -> ScheduledStep | None:
        """A run that the schedule does not have gets a step of its own, on the machine that it took."""
        step, machine = run.step, run.machine
        if machine is not None and machine not in self._line.operations_of:
            return step
        if step is not None:
            if machine is None or machine in step.process:
                return step
            return replace(step, process={**step.process, machine: step.process[step.machine]})
        if machine is None or run.start is None or run.operation not in self._line.position:
            return None
        minutes = run.standard or self._schedule.usual_minutes.get(run.operation, 1.0)
        route = self._history.state.route(run.lot)
        group = route[0].group if route else self._schedule.tool_at(machine, run.start) or ""
        times = run.start, run.start + minutes
        return ScheduledStep(
            run.lot, group, run.operation, machine, *times, {machine: minutes}, visit=run.visit
        )

    def _fill_gaps(self, route: list[Try]) -> None:
        """A step that was passed with no report took its standard time, as far as there is room."""
        latest = inf
        for each in reversed(route):
            if each.finish is not None:
                if each.run is not None and not each.run.finish_reported:
                    each.finish = min(each.finish, latest)
                if each.start is None or each.start > each.finish:
                    each.start = each.finish - each.step.process[each.machine]
            latest = min(each.start or inf, (each.run and each.run.arrived) or inf)
        earliest = -inf
        for each in route:
            if each.start is not None and each.run is not None and not each.run.start_reported:
                each.start = min(max(each.start, earliest), each.finish or inf)
            earliest = each.finish or earliest

    def _link(self) -> None:
        made_from: dict[str, list[Try]] = {}
        for lot in self._history.lots.values():
            for time, _, into in lot.handovers:
                earlier = [each for each in self.routes[lot.lot] if (each.start or inf) < time]
                for name in (name for name in into if name != lot.lot):
                    made_from.setdefault(name, []).extend(earlier[-1:])
        for name, route in self.routes.items():
            stages = self._stages(route)
            for earlier_stage, stage in pairwise(stages):
                for each in stage:
                    each.before = earlier_stage
            for first in stages[0] if stages else ():
                parents = (self.routes.get(parent, []) for parent in self._schedule.parents.get(name, ()))
                before = [each for steps in parents if steps for each in self._stages(steps)[-1]]
                before += made_from.get(name, [])
                first.before = [e for e in before if first.start is None or (e.start or inf) <= first.start]

    def _stages(self, route: list[Try]) -> list[list[Try]]:
        """The parts of a step that is shared between machines run side by side."""
        stages: list[list[Try]] = []
        for each in route:
            parts = self._schedule.parts(each.step) if each.foreseen else []
            if stages and stages[-1][0].foreseen and any(p.key == stages[-1][0].step.key for p in parts):
                stages[-1].append(each)
            else:
                stages.append([each])
        return stages

    def _loads(self, machine: str, tries: list[Try]) -> list[RecordedLoad]:
        loads: list[RecordedLoad] = []
        capacity, is_single = self._line.capacity(machine), self._line.places.get(machine, 1) == 1
        for each in sorted(tries, key=lambda each: (each.start, each.finish or inf)):
            assert each.start is not None
            last = loads[-1] if loads else None
            if last and len(last.tries) < capacity and _shares(last, each):
                last.tries.append(each)
            else:
                loads.append(
                    RecordedLoad(machine, [each], each.start, each.finish, last if is_single else None)
                )
        for load in loads:
            _agree(load)
        for load in loads:
            if load.previous is not None:
                _make_room(load.previous, load)
        for load in loads:
            load.worked = self.calendar.worked(machine, load.start, load.finish or self._history.end)
            for each in load.tries:
                each.start, each.finish, each.load = load.start, load.finish, load
        return loads

    def _date_arrival(self, each: Try) -> None:
        lot, end = self._history.lots.get(each.step.lot), self._history.end
        handed_over = each.handed_over
        if each.before and handed_over is None:
            each.arrival = each.start or inf
            return
        if each.run is not None and each.run.arrived is not None:
            each.arrival = each.run.arrived
        elif handed_over is not None:
            each.arrival = max(handed_over + self.usual_wait(each), each.step.ready or -inf)
        elif each.start is not None:
            each.arrival = min(each.step.ready or inf, each.step.start)
        else:
            each.arrival = max(min(each.step.ready or inf, each.step.start), end + _MOMENT)  # it never came
        each.arrival = min(each.arrival, each.start or inf)
        if lot is not None:
            each.absences = list(_absences(lot, each.arrival, each.start or end + _MOMENT))
        if each.start is None and max(each.ready, each.step.start) < end - _STUCK_MINUTES:
            each.stuck = self._is_left_behind(each)

    def usual_wait(self, each: Try) -> float:
        if each.foreseen and self._schedule.step(*each.step.key):
            return self._schedule.min_wait(each.step)
        return max(
            (self._line.operation(one.step.operation).transfer_minutes for one in each.before), default=0
        )

    def _is_left_behind(self, each: Try) -> bool:
        """Its machine works, and has stood idle or has gone on to much later lots."""
        end, last = self._history.end, self.loads[each.machine][-1:]
        if self.calendar.opening(each.machine, end - self._line.long_failure_minutes, 0, 0) >= end:
            return False
        if self.calendar.is_down(each.machine, end):
            return False
        idle = not last or (last[0].finish or end) < end - self._line.long_failure_minutes
        return idle or last[0].step.start > each.step.start + _STUCK_MINUTES

    def _date_opening(self, load: RecordedLoad) -> None:
        free, previous = self._history.start, load.previous
        if previous is not None:
            free = max(previous.finish or load.start, free)
            stopped = self.calendar.last_repair(load.machine, load.start)
            gap = max(load.start - max(previous.finish or load.start, stopped), 0.0)
            load.conversion = min(self.conversion(load.machine, previous.tries[-1].step, load.step), gap)
        elif (places := self._line.places.get(load.machine, 1)) > 1:
            loads = self.loads[load.machine]
            at = bisect_right(loads, load.start, key=lambda each: each.start)
            ends = sorted(
                each.finish or inf for each in loads[max(at - 8 * places, 0) : at] if each is not load
            )
            free = max([free, *ends[-places:][: len(ends) >= places]])
        could = max(free + load.conversion, *(each.ready for each in load.tries))
        opens = self.calendar.opening(load.machine, could, load.conversion, load.standard)
        load.could_start = min(opens, load.start)

    def conversion(self, machine: str, previous: ScheduledStep, step: ScheduledStep) -> float:
        return self._schedule.conversion(step.operation, machine, previous.group, step.group)


def openers(closing: Try, window: Window) -> list[Try]:
    found, earlier = [], list(closing.before)
    while earlier:
        each = earlier.pop()
        if each.abandoned:
            earlier += each.before
        elif each.step.operation == window.from_operation and window.covers(each.step.group):
            found.append(each)
        elif each.step.operation != window.to_operation:
            earlier += each.before
    return found


def _idlest(each: Try, begun: dict[str, list[Try]]) -> str:
    def clash(name: str) -> tuple[float, bool]:
        start, finish = each.start or 0.0, each.finish or inf
        shared = (min(other.finish or inf, finish) - max(other.start or 0.0, start) for other in begun[name])
        return sum(minutes for minutes in shared if minutes > 0), name != each.step.machine

    return min(each.step.process, key=clash)


def _shares(load: RecordedLoad, each: Try) -> bool:
    """It ran beside the load for most of the time."""
    finish = load.finish or load.start + load.standard
    return each.start == load.start or (each.start or inf) < (load.start + finish) / 2


def _agree(load: RecordedLoad) -> None:
    """A load runs from when its last lot is in until its last is out. Reported times win."""
    starts = [each.start or 0.0 for each in load.tries if each.run and each.run.start_reported]
    finishes = [each.finish or 0.0 for each in load.tries if each.run and each.run.finish_reported]
    load.start = max(starts, default=load.start)
    load.finish = max(finishes or [each.finish for each in load.tries if each.finish], default=None)
    if load.finish is not None:
        load.finish = max(load.finish, load.start)


def _make_room(previous: RecordedLoad, load: RecordedLoad) -> None:
    if previous.finish is not None and previous.finish <= load.start:
        return
    if previous.finish is not None and not any(each.run and each.run.start_reported for each in load.tries):
        load.start = min(previous.finish, load.finish or inf)
    presumed = not any(each.run and each.run.finish_reported for each in previous.tries)
    if previous.finish is not None and (presumed or previous.finish <= load.start + _SLIP_MINUTES):
        previous.finish = max(min(previous.finish, load.start), previous.start)


def _absences(lot: LotHistory, arrival: float, start: float) -> Iterator[Absence]:
    """The holds and the storage between two times, with no overlap."""
    held = [Absence(hold.start, hold.end or inf, False, hold.until) for hold in lot.holds]
    stored = [Absence(since, until or inf, True, None) for since, until in lot.storage]
    for absence in sorted([*held, *stored], key=lambda absence: absence.start):
        since, until = max(absence.start, arrival), min(absence.end, start)
        if since < until:
            yield absence._replace(start=since, end=until)
            arrival = until
