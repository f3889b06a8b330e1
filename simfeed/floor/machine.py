"""One machine of the simulated floor."""

from collections import deque
from typing import Protocol

import simpy

from models.closures import disjoint
from models.line import Line
from models.recovery.problem import ClosedPeriod
from models.schedule import Schedule, ScheduledStep
from simfeed.floor.opening import first_opening, periods_ahead
from simfeed.floor.operators import Choice, Operator, next_listed_load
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
        listener: Listener,
    ) -> None:
        self.queue: deque[FloorStep] = deque()
        self.present: list[FloorStep] = []
        """Those of `queue` that have arrived."""
        self.running: list[Load] = []
        """More than one only where the master schedule overlaps them."""
        self.last: ScheduledStep | None = None
        """The last step started, whose group is the machine's tool."""
        self.converting_since = 0
        """When the conversion for the next load could begin."""
        self.down = False
        self._announced: dict[float, ClosedPeriod] = {}
        self._env, self._name, self._line, self._schedule = env, name, line, schedule
        self._capacity, self._operator, self._listener = line.capacity(name), operator, listener
        self._changed = env.event()
        env.process(self._work())

    @property
    def idle(self) -> bool:
        now = from_ticks(self._now)
        return not (self.down or self.running or self.present or self.closed_periods(now, now))

    @property
    def on_master(self) -> bool:
        """Left alone, it would run what is left just as the master schedule says."""
        for load in self.running:
            if load.stalled or not all(step.on_master_slot for step in load.steps):
                return False
        if self.queue and not self.running:
            steps = next_listed_load(self.queue, self._capacity)
            if self._earliest_start(Choice(steps, steps[0].planned_start)) > steps[0].planned_start:
                return False
        return all(step.on_master_slot for step in self.queue)

    def receive(self, step: FloorStep) -> None:
        self.present.append(step)
        self._wake()

    def set_down(self, down: bool) -> None:
        self.down = down
        self.converting_since = self._now
        self._wake()

    def announce(self, period: ClosedPeriod) -> None:
        """It replaces any announced period with the same start."""
        self._announced[period.start] = period
        self._wake()

    def requeue(self, steps: list[FloorStep]) -> None:
        steps.sort(key=lambda step: step.order)
        if not (steps and self.queue and steps[0].master.group == self.queue[0].master.group):
            self.converting_since = self._now
        self.queue = deque(steps)
        self.present = [step for step in steps if step.arrived is not None]
        self._wake()

    def closed_periods(self, earliest: float, latest: float) -> list[ClosedPeriod]:
        periods = self._line.closed_periods(self._name, earliest, latest)
        if not self._announced:
            return periods
        every = disjoint([*periods, *self._announced.values()])
        return [period for period in every if period.until > earliest and period.start <= latest]

    @property
    def _now(self) -> int:
        return int(self._env.now)

    def _wake(self) -> None:
        if not self._changed.triggered:
            self._changed.succeed()

    def _work(self) -> Process:
        while True:
            self._hand_over()
            _, wait = self._next_start()
            if wait != 0:
                yield from self._run(wait)
                continue
            yield self._env.timeout(0)  # a failure at this very moment comes first
            steps, wait = self._next_start()
            if wait == 0:
                self._start(steps)

    def _next_start(self) -> tuple[list[FloorStep], int | None]:
        """A load, and the ticks until it starts: None while that depends on something else happening."""
        if self.down or not self.present:
            return [], None
        if self.running and not self._overlap(self.queue[0]):
            return [], None
        choice = self._operator.choose(self.queue, self.present, self._capacity, self._now)
        if choice is None or (self.running and not self._overlap(choice.steps[0])):
            return [], None
        return choice.steps, self._earliest_start(choice) - self._now

    def _earliest_start(self, choice: Choice) -> int:
        tool = self.last.group if self.last else None
        steps = [step.master for step in choice.steps]
        conversion = max(self._schedule.conversion(s.operation, self._name, tool, s.group) for s in steps)
        free = max((self._now + load.remaining for load in self.running), default=self.converting_since)
        converted = free + to_ticks(conversion) - self._overlap(choice.steps[0])
        start = max(max(choice.not_before, converted) + choice.reaction, self._now)
        if not (self._line.closures or self._announced):
            return start
        minutes = max(step.process[self._name] for step in steps)
        return max(to_ticks(first_opening(self.closed_periods, from_ticks(start), minutes)), start)

    def _overlap(self, step: FloorStep) -> int:
        """How long before the machine is free the master schedule itself starts `step` here."""
        overlap = self._schedule.overlap(step.master)
        if overlap and self.last and (overlap.machine, overlap.after) == (self._name, self.last.key):
            return to_ticks(overlap.minutes)
        return 0

    def _start(self, steps: list[FloorStep]) -> None:
        for step in steps:
            self.queue.remove(step)
            self.present.remove(step)
        self.last = steps[-1].master
        self.running.append(self._listener.on_start(steps))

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
        elif not paused:
            for load in self.running:
                load.stalled = True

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
                self._listener.on_finish(load)
