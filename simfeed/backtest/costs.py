"""What each failure cost: the recorded delay and broken windows, less those of the same floor without it.

Without the failure, every machine runs the same loads in the same order, each as long after its first
chance as it really did, and none ahead of both its recorded and its scheduled time. The machine that no
longer fails may also take back lots that ran elsewhere meanwhile.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from math import inf

from simfeed.backtest.timeline import DefiniteTimes, RecordedLoad, Try, openers
from simfeed.floor.failures import Failure
from simfeed.outcomes import TOLERANCE_MINUTES

_REACH_MINUTES = 3 * 1440.0
"""How long after a repair its effects are followed."""


@dataclass(frozen=True)
class FailureCost:
    failure: Failure
    minutes: float
    windows: int


@dataclass(eq=False)
class _Link:
    """A load, with its times at the recording's end filled in."""

    load: RecordedLoad
    finish: float
    worked: float
    previous: "_Link | None" = None
    lag: float = 0.0


@dataclass
class _Course:
    """The times that differ from the recorded ones."""

    starts: dict[Try, float] = field(default_factory=dict)
    finishes: dict[Try, float] = field(default_factory=dict)
    machines: dict[str, tuple[float, _Link | None]] = field(default_factory=dict)
    """When each comes free, and after which load."""


class FailureCosts:
    def __init__(self, timeline: DefiniteTimes) -> None:
        self._timeline, self._calendar, self._recorded = timeline, timeline.calendar, timeline.recorded
        self._end = self._recorded.history.end
        self._finishes: dict[Try, float] = {}
        self._links: list[_Link] = []
        self._last: dict[str, _Link] = {}
        loads = (load for loads in timeline.loads.values() for load in loads)
        for load in sorted(loads, key=lambda load: (load.start, load.finish or inf)):
            self._add(load, load.worked if load.finish else max(load.worked, load.standard))
        self._add_overdue()
        self._starts = [link.load.start for link in self._links]
        self._longest = max((link.finish - link.load.start for link in self._links), default=0.0)
        self._broken = {(b.lot, b.window, b.visit): b for b in self._recorded.outcome.broken_windows}
        moved = sum(link.load.machine != link.load.step.machine for link in self._links)
        self._moves_lots = moved > len(self._links) / 5

    def ranked(self) -> list[FailureCost]:
        costs = [self._cost(failure) for failure in self._recorded.failures]
        return sorted(costs, key=lambda cost: (-cost.minutes, -cost.windows, cost.failure.start))

    def _add(self, load: RecordedLoad, worked: float) -> None:
        finish = load.finish or self._calendar.finish(load.machine, load.start, worked)
        single = self._recorded.line.places.get(load.machine, 1) == 1
        link = _Link(load, finish, worked, self._last.get(load.machine) if single else None)
        self._finishes |= dict.fromkeys(load.tries, finish)
        link.lag = max(load.start - self._chance(link, load.machine, _Course(), None), 0.0)
        self._links.append(link)
        self._last[load.machine] = link

    def _add_overdue(self) -> None:
        """Steps that should have begun by the end follow the others, in the schedule's order."""
        overdue = (
            each for each in self._timeline.tries if each.start is None and each.step.start < self._end
        )
        later = []
        for each in sorted(overdue, key=lambda each: each.step.start):
            lot = self._recorded.history.lots.get(each.step.lot)
            if each.stuck or (lot and lot.gone_at) or any(one not in self._finishes for one in each.before):
                continue
            last = self._last.get(each.machine)
            load = RecordedLoad(each.machine, [each], self._end, None)
            if last is not None:
                load.conversion = self._timeline.conversion(each.machine, last.load.step, each.step)
            link = _Link(load, self._end, load.standard, last)
            load.start = max(self._chance(link, each.machine, _Course(), None), self._end)
            self._add(load, load.standard)
            later.append(self._links.pop())
        self._links += sorted(later, key=lambda link: link.load.start)

    def _chance(self, link: _Link, machine: str, course: _Course, without: Failure | None) -> float:
        load = link.load
        free, previous = course.machines.get(machine, (None, link.previous))
        if free is None:
            free = previous.finish if previous else -inf
        conversion = load.conversion
        if previous is not link.previous:
            conversion = (
                self._timeline.conversion(machine, previous.load.step, load.step) if previous else 0.0
            )
        ready = max(self._ready(each, course) for each in load.tries)
        start = max(
            min(free + conversion, inf if machine != load.machine or load.finish is None else load.start),
            ready,
            min(load.start, load.step.start),
        )
        opens = self._calendar.opening(machine, start, conversion, link.worked, without)
        return (
            opens
            if opens <= load.start or load.start >= self._end
            else self._calendar.opening(machine, start, 0, 0, without)
        )

    def _ready(self, each: Try, course: _Course) -> float:
        if not each.before:
            return each.ready
        was = max(self._finishes.get(earlier, -inf) for earlier in each.before)
        now = max(
            course.finishes.get(earlier) or self._finishes.get(earlier, -inf) for earlier in each.before
        )
        if was == -inf:
            return each.ready
        return now + (each.ready - was if each.ready < inf else self._timeline.usual_wait(each))

    def _cost(self, failure: Failure) -> FailureCost:
        if failure.machine not in self._recorded.line.operations_of:
            return FailureCost(failure, 0.0, 0)
        is_long = failure.minutes >= self._recorded.line.long_failure_minutes
        costs = [self._gain(failure, self._without(failure, back)) for back in (False, True)[: 1 + is_long]]
        return max(costs, key=lambda cost: (cost.minutes, cost.windows))

    def _without(self, failure: Failure, takes_back: bool) -> _Course:
        course, freed = _Course(), failure.machine
        first = bisect_left(self._starts, failure.start - self._longest)
        last = bisect_left(self._starts, failure.end + _REACH_MINUTES)
        links = self._links[first:last]
        own = [link for link in links if link.load.machine == freed and link.finish > failure.start]
        before = (link for link in reversed(self._links[:last]) if link.load.machine == freed)
        previous = own[0].previous if own else next(before, None)
        course.machines[freed] = (previous.finish if previous else -inf, previous)
        for link in links:
            load, machine = link.load, link.load.machine
            if link.finish <= failure.start:
                continue
            touched = machine in course.machines or any(
                earlier in course.finishes for each in load.tries for earlier in each.before
            )
            start, finish = load.start, link.finish
            if touched:
                if start >= failure.start:
                    start = min(start, self._chance(link, machine, course, failure) + link.lag)
                    start = min(load.start, self._calendar.opening(machine, start, 0, link.worked, failure))
                finish = min(finish, self._calendar.finish(machine, start, link.worked, failure))
            if machine == freed:
                own = own[1:]
            elif takes_back and (there := self._back(link, failure, course, own)) and there[1] <= finish:
                start, finish = there
                course.machines.setdefault(
                    machine, (link.previous.finish if link.previous else -inf, link.previous)
                )
                machine = freed
            if link.finish - finish > TOLERANCE_MINUTES or load.start - start > TOLERANCE_MINUTES:
                course.starts |= dict.fromkeys(load.tries, start)
                course.finishes |= dict.fromkeys(load.tries, finish)
            if self._recorded.line.places.get(machine, 1) > 1:
                continue
            if (
                link.finish - finish > TOLERANCE_MINUTES
                or (machine == freed and load.start <= failure.end)
                or machine != load.machine
            ):
                course.machines[machine] = (finish, link)
            else:
                course.machines.pop(machine, None)
        return course

    def _back(
        self, link: _Link, failure: Failure, course: _Course, own: list[_Link]
    ) -> tuple[float, float] | None:
        """Its start and finish on the freed machine, if it fits in ahead of that machine's own loads."""
        load, freed = link.load, failure.machine
        if load.start < failure.start or freed not in course.machines:
            return None
        if len(load.tries) > self._recorded.line.capacity(freed):
            return None
        if not all(freed in each.step.process for each in load.tries):
            return None
        if not (self._moves_lots or load.step.machine == freed) or (
            own and own[0].load.start < failure.start
        ):
            return None
        start = max(self._chance(link, freed, course, failure), failure.start)
        share = load.step.process[freed] / (load.step.process[load.machine] or 1.0)
        finish = self._calendar.finish(freed, start, link.worked * share, failure)
        return (start, finish) if start < failure.end and (not own or finish <= own[0].load.start) else None

    def _gain(self, failure: Failure, course: _Course) -> FailureCost:
        minutes, windows = 0.0, 0
        for each, finish in course.finishes.items():
            if each.counts:
                due, was = self._recorded.due(each.step), min(self._finishes[each], self._end)
                minutes += max(was - due, 0.0) - max(min(finish, self._end) - due, 0.0)
            for window in self._recorded.line.windows if self._broken else ():
                broken = self._broken.get((each.step.lot, window.id, each.step.visit))
                if broken and window.to_operation == each.step.operation:
                    sooner = (
                        self._finishes[one] - course.finishes.get(one, self._finishes[one])
                        for one in openers(each, window)
                        if one in self._finishes
                    )
                    windows += course.starts[each] <= broken.deadline - max(sooner, default=0.0)
        return FailureCost(failure, round(minutes, 2), windows)
