"""One machine of the simulated floor."""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from typing import Protocol

import simpy

from models.closures import disjoint
from models.line import Line
from models.recovery.problem import ClosedPeriod
from models.schedule import Schedule, ScheduledStep
from simfeed.floor.opening import first_opening, periods_ahead
from simfeed.floor.operators import Choice, Operator, next_listed_load
from simfeed.floor.pools import FloorPools
from simfeed.floor.steps import FloorStep, Load, Process, from_ticks, to_ticks


class Listener(Protocol):
    def on_start(self, steps: list[FloorStep]) -> Load: ...

    def on_handover(self, step: FloorStep) -> None: ...

    def on_finish(self, load: Load) -> None: ...


class FloorMachine:
    """Runs what its operator chooses. Work stands still while it is down or closed, and then goes on."""

    def __init__(
        self,
        env: simpy.Environment,
        name: str,
        line: Line,
        schedule: Schedule,
        operator: Operator,
        pools: FloorPools,
        listener: Listener,
        unattended: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.name, self.capacity, self.places = name, line.capacity(name), line.places.get(name, 1)
        self.queue: deque[FloorStep] = deque()
        self.present: list[FloorStep] = []
        """Those of `queue` that have arrived."""
        self.running: list[Load] = []
        """More than one only where it has places, or the master schedule overlaps them."""
        self.last: ScheduledStep | None = None
        """The last step started, whose group is the machine's tool."""
        self.converting_since = 0
        """When the conversion for the next load could begin."""
        self.down = False
        self.expected_up = 0
        """While it is down: what the floor has been told, or else when it stopped."""
        self._vacant: list[tuple[str | None, int]] = [(None, 0)] * self.places if self.places > 1 else []
        """Each empty place has its own tool, and time since when it could be converted."""
        self._crew: tuple[str, int] | None = None
        """The group for which a crew has been called, and when they will be done."""
        self._unattended = [(to_ticks(start), to_ticks(end)) for start, end in unattended]
        self._announced: dict[float, ClosedPeriod] = {}
        self._env, self._line, self._schedule = env, line, schedule
        self._operator, self._pools, self._listener = operator, pools, listener
        self._changed = env.event()
        env.process(self._work())

    @property
    def full(self) -> bool:
        return len(self.running) >= self.places

    @property
    def idle(self) -> bool:
        now = from_ticks(self._now)
        return not (self.down or self.full or self.present or self.closed_periods(now, now))

    @property
    def on_master(self) -> bool:
        """Left alone, it would run what is left just as the master schedule says."""
        for load in self.running:
            if load.stalled or not all(step.in_time for step in load.steps):
                return False
        if self.queue and not self.full:
            steps = next_listed_load(self.queue, self.capacity)
            if self._earliest_start(Choice(steps, steps[0].planned_start)) > steps[0].planned_start:
                return False
        return all(step.on_master_slot for step in self.queue)

    def take_over(self, load: Load) -> None:
        self._occupy(load.steps[0].master)
        self.running.append(load)
        self._pools.take(load)

    def conversion(self, step: ScheduledStep) -> int:
        """The standard ticks to convert for `step`, on the place that needs the fewest."""
        if self._vacant:
            return min(self._convert(tool, step) for tool, _ in self._vacant)
        return self._convert(self.last.group if self.last else None, step)

    def opening(self, start: int, minutes: float) -> int:
        """The first moment from `start` at which closed periods allow a run."""
        if not (self._line.closures or self._announced):
            return start
        return max(to_ticks(first_opening(self.closed_periods, from_ticks(start), minutes)), start)

    def receive(self, step: FloorStep) -> None:
        self.present.append(step)
        self.wake()

    def set_down(self, down: bool) -> None:
        self.down = down
        self.converting_since = self._now
        self._crew = None
        self.wake()

    def announce(self, period: ClosedPeriod) -> None:
        """It replaces any announced period with the same start."""
        self._announced[period.start] = period
        self.wake()

    def requeue(self, steps: list[FloorStep]) -> None:
        steps.sort(key=lambda step: step.order)
        if not (steps and self.queue and steps[0].master.group == self.queue[0].master.group):
            self.converting_since = self._now
        self.queue = deque(steps)
        self.present = [step for step in steps if step.arrived is not None]
        self.wake()

    def closed_periods(self, earliest: float, latest: float) -> list[ClosedPeriod]:
        periods = self._line.closed_periods(self.name, earliest, latest)
        if not self._announced:
            return periods
        every = disjoint([*periods, *self._announced.values()])
        return [period for period in every if period.until > earliest and period.start <= latest]

    @property
    def _now(self) -> int:
        return int(self._env.now)

    def wake(self) -> None:
        if not self._changed.triggered:
            self._changed.succeed()

    def _work(self) -> Process:
        while True:
            self._hand_over()
            _, wait = self._next_start()
            if wait != 0:
                waits = [ticks for ticks in (wait, self._convert_ahead()) if ticks is not None]
                yield from self._run(min(waits, default=None))
                continue
            yield self._env.timeout(0)  # a failure at this very moment comes first
            steps, wait = self._next_start()
            if wait == 0:
                self._start(steps)

    def _next_start(self) -> tuple[list[FloorStep], int | None]:
        """A load, and the ticks until it starts: None while that depends on something else happening."""
        if self.down or not self.present:
            return [], None
        if self.full and not self._overlap(self.queue[0]):
            return [], None
        choice = self._operator.choose(self.queue, self.present, self.capacity, self._now)
        if choice is None or (self.full and not self._overlap(choice.steps[0])):
            return [], None
        first = choice.steps[0]
        if self._lacks_crew(first):
            if wait := self._call_crew(first, choice.not_before):
                return [], wait
            if self._lacks_crew(first):
                return [], None
        wait = self._earliest_start(choice) - self._now
        return choice.steps, wait if wait or self._pools.has_room(choice.steps) else None

    def _earliest_start(self, choice: Choice) -> int:
        first = choice.steps[0]
        if self._vacant:
            converted = min(since + self._convert(tool, first.master) for tool, since in self._vacant)
        else:
            conversion = max(round(self.conversion(s.master) * s.luck.conversion) for s in choice.steps)
            free = max((self._now + load.remaining for load in self.running), default=self.converting_since)
            if first.master.group != self.queue[0].master.group:  # it has been made ready for another
                free = max(free, choice.not_before)
            converted = free + conversion - self._overlap(first)
        if self._crew is not None and self._crew[0] == first.master.group:
            converted = max(converted, self._crew[1])
        ready = max(choice.not_before, converted, *(step.arrived or 0 for step in choice.steps))
        start = max(ready + to_ticks(first.luck.reaction), self._now)
        if spans := bisect_right(self._unattended, start, key=lambda span: span[0]):
            start = max(start, self._unattended[spans - 1][1])
        return self.opening(start, max(step.master.process[self.name] for step in choice.steps))

    def _convert(self, tool: str | None, step: ScheduledStep) -> int:
        return to_ticks(self._schedule.conversion(step.operation, self.name, tool, step.group))

    def _lacks_crew(self, step: FloorStep) -> bool:
        if not self._pools.needs_crew(step.master.operation) or not self.conversion(step.master):
            return False
        return self._crew is None or self._crew[0] != step.master.group

    def _call_crew(self, step: FloorStep, start: int) -> int | None:
        """They are called no sooner than they are needed. Returns the ticks until then."""
        ticks = round(self.conversion(step.master) * step.luck.conversion)
        if (wait := start - ticks - self._now) > 0:
            return wait
        end = self._pools.book_crew(step.master.operation, self._now, ticks)
        self._crew = None if end is None else (step.master.group, end)
        return None

    def _convert_ahead(self) -> int | None:
        if self.down or self.full or self._crew or not self.queue or not self._lacks_crew(self.queue[0]):
            return None
        return self._call_crew(self.queue[0], self.queue[0].planned_start)

    def _occupy(self, step: ScheduledStep) -> None:
        if self._vacant:
            self._vacant.remove(min(self._vacant, key=lambda place: place[1] + self._convert(place[0], step)))

    def _overlap(self, step: FloorStep) -> int:
        """How long before the machine is free the master schedule itself starts `step` here."""
        overlap = step.overlap if self.places == 1 else None
        if overlap and self.last and (overlap.machine, overlap.after) == (self.name, self.last.key):
            return to_ticks(overlap.minutes)
        return 0

    def _start(self, steps: list[FloorStep]) -> None:
        for step in steps:
            self.queue.remove(step)
            self.present.remove(step)
        self.take_over(self._listener.on_start(steps))
        self.last, self._crew = steps[-1].master, None

    def _run(self, at_most: int | None) -> Process:
        """Let time pass until something changes."""
        began, waits = self._now, [] if at_most is None else [at_most]
        working, paused = bool(self.running) and not self.down, False
        if working and (periods := self._closed_ahead()):
            closes = to_ticks(periods[0].start)
            working, paused = closes > began, periods[0].pause
            waits.append((closes if working else to_ticks(periods[0].until)) - began)
        if working:
            for load in self.running:
                waits.append(load.remaining - max((lead for lead, _ in load.early_handovers), default=0))
        self._changed = self._env.event()
        yield (self._changed | self._env.timeout(min(waits))) if waits else self._changed
        if working:
            for load in self.running:
                load.remaining -= self._now - began
        else:
            for load in self.running:
                load.expected_end += self._now - began
                load.stalled |= not paused

    def _closed_ahead(self) -> list[ClosedPeriod]:
        left = max(load.remaining for load in self.running)
        return periods_ahead(self.closed_periods, from_ticks(self._now), from_ticks(left))

    def _hand_over(self) -> None:
        for load in self.running[:]:
            for handover in [each for each in load.early_handovers if each[0] >= load.remaining]:
                load.early_handovers.remove(handover)
                self._listener.on_handover(handover[1])
            if load.remaining <= 0:
                self.running.remove(load)
                self.converting_since = self._now
                if self.places > 1:
                    self._vacant.append((load.steps[-1].master.group, self._now))
                self._listener.on_finish(load)
