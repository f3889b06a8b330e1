"""The floor as a whole: it carries lots from machine to machine, breaks machines, and reports."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from math import inf
from statistics import fmean

import simpy

from models.line import Line
from models.messages import RecoveryPlan
from models.recovery.problem import ClosedPeriod
from models.schedule import Schedule
from models.telemetry.events import LotMove, MachineState, Move, PlannedDown
from simfeed.floor.dispatch import DispatchRule
from simfeed.floor.failures import Failure, merge
from simfeed.floor.habits import Bias, OperatorHabits, draw_luck
from simfeed.floor.lists import Lists
from simfeed.floor.machine import FloorMachine
from simfeed.floor.operators import Improviser, Obliging, Operator
from simfeed.floor.pools import FloorPools
from simfeed.floor.steps import FloorStep, Happening, Load, Process, Stay, from_ticks, to_ticks
from simfeed.floor.work import Work, scheduled_work

Telemetry = LotMove | MachineState | PlannedDown


class Floor:
    def __init__(
        self,
        line: Line,
        schedule: Schedule,
        failures: Iterable[Failure] = (),
        *,
        start: float | None = None,
        noise: float = 0.0,
        seed: int = 0,
        habits: OperatorHabits | None = None,
        announcements: Iterable[PlannedDown] = (),
        bias: Bias | None = None,
        work: Work | None = None,
        operator: Operator | None = None,
        dispatching: bool = False,
        early_from: float = 0.0,
    ) -> None:
        """Without `work`, it has followed the master schedule until `start`, and its luck is drawn.

        `noise` is the relative spread of process times. With no `habits`, people do as they are told.
        With `dispatching`, the dispatch rule tells them, and not the lists. It may work ahead of the
        schedule from `early_from`.
        """
        self.line, self.schedule = line, schedule
        self.start = schedule.start if start is None else start
        if work is None:
            luck_of = partial(draw_luck, line, noise, bias, habits, seed)
            work = scheduled_work(line, schedule, self.start, luck_of)
        self.steps = work.steps
        self.failures = [failure for failure in merge(failures) if failure.end > self.start]
        self.storage: dict[str, list[tuple[float, float]]] = {}
        """When each lot has been in protected storage."""
        self._env = env = simpy.Environment(to_ticks(self.start))
        self._events: list[Telemetry] = []
        self._pools = FloorPools(line)
        self._improviser = None if dispatching else habits and Improviser(habits, seed)
        operator = Obliging() if dispatching else operator or self._improviser or Operator()
        self._machines = {
            name: FloorMachine(
                env, name, line, schedule, operator, self._pools, self, work.unattended.get(name, ())
            )
            for name in line.machines
        }
        self._unfinished = sum(step.finish is None for step in self.steps)
        self._disturbed_until = env.now
        waiting = self._take_over(work)
        self._lists = Lists(env, line, self._machines, [] if dispatching else waiting)
        self._control: Lists | DispatchRule = self._lists
        if dispatching:
            self._control = DispatchRule(
                env, line, self._machines, self._pools, waiting, to_ticks(early_from)
            )
        env.process(self._release([step for step in waiting if not step.awaited]))
        for failure in self.failures:
            self._disturb(to_ticks(failure.end))
            env.process(self._fail(failure))
        for announcement in announcements:
            self._disturb(to_ticks(announcement.end))
            env.process(self._announce(announcement))

    @property
    def now(self) -> float:
        return from_ticks(self._env.now)

    @property
    def next_time(self) -> float:
        """The next moment at which something may happen. Infinite once nothing can."""
        return from_ticks(self._env.peek())

    @property
    def finished(self) -> bool:
        """Every lot has been through every step."""
        return not self._unfinished

    @property
    def rejoined(self) -> bool:
        """Every failure is over, and on a tidy floor the rest would keep to the master schedule's times."""
        return self._env.now >= self._disturbed_until and self._control.on_master

    def run_until(self, time: float) -> list[Telemetry]:
        """Advance to `time` and return what happened, in order, that very moment included.

        With an infinite `time`, it runs until nothing is left to happen.
        """
        env = self._env
        until = inf if time == inf else to_ticks(time)
        if env.now < until < inf:
            env.timeout(until - env.now)
        while (upcoming := env.peek()) <= until and upcoming < inf:
            env.step()
        events, self._events = self._events, []
        return events

    def obey(self, plan: RecoveryPlan) -> bool:
        """Put a plan in force, unless it is a repeat, out of date, or for another line.

        Rows that cannot be followed, as the step has started or the machine is not qualified, are passed
        over. Steps that the plan does not list go back to the master schedule.
        """
        return self._lists.obey(plan)

    def adopt(self, master: Schedule) -> None:
        """A new master schedule replaces the lists."""
        self._lists.adopt(master)

    def _take_over(self, work: Work) -> list[FloorStep]:
        """Put each lot where it is when the run starts. Returns the steps that have yet to begin."""
        for step in sorted((step for step in self.steps if step.started), key=lambda step: step.start or 0):
            machine = self._machines[step.machine]
            machine.last = step.master
            machine.converting_since = max(machine.converting_since, step.finish or 0)
        waiting = [step for step in self.steps if not step.started]
        for step in waiting:
            step.awaited = sum(earlier.finish is None for earlier in step.before)
        for steps, minutes in work.under_way:
            ticks, machine = to_ticks(minutes), self._machines[steps[0].machine]
            machine.take_over(self._load(steps, ticks, ticks))
        return waiting

    def _release(self, waiting: list[FloorStep]) -> Process:
        start = self._env.now
        arrivals = [(self._first_arrival(step), step) for step in waiting]
        arrivals.sort(key=lambda arrival: (arrival[0], arrival[1].master.start, arrival[1].master.lot))
        for time, step in arrivals:
            if step.luck.happenings:
                self._env.process(self._carry(step, int(max(time, start))))
            elif time < start and step.luck.released is None:
                self._receive(step)
            else:
                yield from self._carry(step, int(max(time, start)))

    def _first_arrival(self, step: FloorStep) -> int:
        if step.luck.released is not None:
            return to_ticks(step.luck.released)
        return self._arrival(step, max((earlier.finish or 0 for earlier in step.before), default=0))

    def _arrival(self, step: FloorStep, handed_over: int) -> int:
        transfer = step.luck.transfer
        return max(handed_over + (step.wait if transfer is None else to_ticks(transfer)), step.ready)

    def _carry(self, step: FloorStep, time: int) -> Process:
        env, began = self._env, self._env.now
        for happening in step.luck.happenings:
            yield env.timeout(max(began + to_ticks(happening.minutes) - env.now, 0))
            if self._happen(step, happening):
                return
        yield env.timeout(max(time - env.now, 0))
        self._report(step, "arrive", None)
        if step.luck.stays:
            self._control.on_stay(step)
            env.process(self._stay(step))
        else:
            self._receive(step)

    def _happen(self, step: FloorStep, happening: Happening) -> bool:
        self._events.append(replace(happening.move, time=self.now))
        gone = [step] if happening.is_last else []
        while gone:
            (each := gone.pop()).dropped = int(self._env.now)
            self._unfinished -= 1
            self._control.on_drop(each)
            for later in each.following:
                if all(earlier.dropped is not None for earlier in later.before):
                    gone.append(later)
                else:
                    self.on_handover(later)
        return happening.is_last

    def _stay(self, step: FloorStep) -> Process:
        for stay in step.luck.stays:
            self._events.append(self._stay_move(step, stay, "store" if stay.stored else "hold"))
            if stay.stored:
                self.storage.setdefault(step.master.lot, []).append((self.now, self.now + stay.minutes))
            yield self._env.timeout(to_ticks(stay.minutes))
            self._events.append(self._stay_move(step, stay, "retrieve" if stay.stored else "release"))
        self._receive(step)

    def _stay_move(self, step: FloorStep, stay: Stay, move: Move) -> LotMove:
        event = LotMove(self.line.id, self.now, step.master.lot, None, move)
        event.reason = None if stay.stored else "quality"
        if move == "hold" and stay.expected_minutes is not None:
            event.until = self.now + stay.expected_minutes
        return event

    def _receive(self, step: FloorStep) -> None:
        step.arrived = int(self._env.now)
        self._control.on_arrive(step)
        if self._improviser and self._improviser.whims(step).carried_off:
            self._env.process(self._carry_off(step, to_ticks(self._improviser.habits.carry_off_minutes)))

    def _carry_off(self, step: FloorStep, patience: int) -> Process:
        """Once the lot is long overdue, somebody looks for an idle machine."""
        arrived = self._env.now
        while not step.started:
            wait = max(step.planned_start, arrived) + patience - self._env.now
            if wait <= 0 and (idle := [name for name in step.master.process if self._machines[name].idle]):
                self._lists.move(step, idle[0])
                return
            yield self._env.timeout(wait if wait > 0 else patience)

    def on_start(self, steps: list[FloorStep]) -> Load:
        """Called by the machines, as are `on_handover` and `on_finish`."""
        machine = steps[0].machine
        for step in steps:
            self._report(step, "start", machine)
            step.start = step.planned_start = int(self._env.now)
        standard = max(step.master.process[machine] for step in steps)
        pace = fmean(step.luck.paces.get(machine, 1.0) for step in steps)
        load = self._load(steps, to_ticks(standard * pace), to_ticks(standard))
        self._control.on_start(steps)
        return load

    def _load(self, steps: list[FloorStep], ticks: int, expected: int) -> Load:
        later = [each for step in steps for each in step.following if not each.started]
        early = [(step.lead, step) for step in later if step.lead]
        load = Load(steps, ticks, early, int(self._env.now) + expected)
        for step in steps:
            step.load = load
        return load

    def on_handover(self, step: FloorStep) -> None:
        if step.started:
            return
        step.awaited -= 1
        if not step.awaited:
            now = int(self._env.now)
            arrival = max(self._arrival(step, now + step.lead), now)
            self._env.process(self._carry(step, arrival))
            if arrival > to_ticks(step.master.start):
                self._disturb(arrival)

    def on_finish(self, load: Load) -> None:
        for step in load.steps:
            self._report(step, "abort" if step.luck.aborted else "finish", step.machine)
            step.finish = int(self._env.now)
            self._unfinished -= 1
            for later in step.following:
                if not later.lead:
                    self.on_handover(later)
        self._changed(None if self._pools.give_back(load) else load.steps[0].machine)

    def _changed(self, machine: str | None) -> None:
        """None stands for a pool, for which any machine may be waiting."""
        for name in self._machines if machine is None else (machine,):
            self._control.on_change(name)
            if machine is None:
                self._machines[name].wake()

    def _fail(self, failure: Failure) -> Process:
        env = self._env
        begins, ends = max(to_ticks(failure.start), int(env.now)), to_ticks(failure.end)
        reports: dict[int, float | None] = {begins: None}
        for estimate in failure.estimates:
            reports[max(to_ticks(estimate.time), begins)] = estimate.expected_up
        for time, expected_up in reports.items():
            if time == begins or time < ends:
                yield env.timeout(time - env.now)
                self._set_state(MachineState(self.line.id, self.now, failure.machine, "down", expected_up))
        yield env.timeout(ends - env.now)
        self._set_state(MachineState(self.line.id, self.now, failure.machine, "up"))

    def _set_state(self, state: MachineState) -> None:
        if state.machine in self._pools:
            self._pools.set_out(state.machine, state.state == "down")
            self._changed(None)
        else:
            self._machines[state.machine].set_down(state.state == "down")
            self._machines[state.machine].expected_up = to_ticks(state.expected_up or state.time)
            self._changed(state.machine)
        self._events.append(state)

    def _announce(self, announcement: PlannedDown) -> Process:
        yield self._env.timeout(max(to_ticks(announcement.time) - self._env.now, 0))
        if machine := self._machines.get(announcement.machine):
            machine.announce(ClosedPeriod(announcement.start, announcement.end))
            self._changed(machine.name)
        self._events.append(replace(announcement, time=self.now))

    def _disturb(self, until: int) -> None:
        self._disturbed_until = max(self._disturbed_until, until)

    def _report(self, step: FloorStep, move: Move, machine: str | None) -> None:
        master = step.master
        event = LotMove(self.line.id, self.now, master.lot, master.operation, move, machine, step.visit)
        event.group = None if step.foreseen else master.group or None
        self._events.append(event)
