"""The floor as a whole: it carries lots from machine to machine, breaks machines, and reports."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

import simpy

from models.closures import paused_minutes
from models.line import Line
from models.messages import RecoveryPlan
from models.recovery.problem import ClosedPeriod, StepKey
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import LotMove, MachineState, Move, PlannedDown
from simfeed.floor.dispatch import PlansInForce, give_turns, lay_over
from simfeed.floor.failures import Failure, merge
from simfeed.floor.habits import Habits, process_factor
from simfeed.floor.machine import FloorMachine
from simfeed.floor.operators import Improviser, Operator
from simfeed.floor.steps import FloorStep, Load, Process, from_ticks, to_ticks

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
        habits: Habits | None = None,
        announcements: Iterable[PlannedDown] = (),
    ) -> None:
        """Before `start`, the floor is taken to have followed the master schedule, and reports nothing.

        `noise` is the relative spread of process times. With no `habits`, people do as they are told.
        """
        self.line, self.schedule = line, schedule
        self.start = schedule.start if start is None else start
        self._noise, self._seed = noise, seed
        self._env = simpy.Environment(to_ticks(self.start))
        self._events: list[Telemetry] = []
        self._improviser = habits and Improviser(habits, seed)
        operator = self._improviser or Operator()
        self._machines = {
            name: FloorMachine(self._env, name, line, schedule, operator, self) for name in line.machines
        }
        self._unfinished: dict[StepKey, FloorStep] = {}
        self._plans = PlansInForce(line)
        self._replanned: set[str] = set()
        """The machines whose queues have yet to follow the latest plans."""
        self._disturbed_until = self._env.now
        self._load_schedule()
        for failure in merge(failures):
            if failure.end > self.start:
                self._disturb(to_ticks(failure.end))
                self._env.process(self._fail(failure))
        for announcement in announcements:
            self._disturb(to_ticks(announcement.end))
            self._env.process(self._announce(announcement))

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
        """Every failure is over, and on a tidy floor the rest would go just as the master schedule says."""
        calm = self._env.now >= self._disturbed_until and not self._replanned
        return calm and all(machine.on_master for machine in self._machines.values())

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
        if not self._plans.admit(plan):
            return False
        operation = plan["operation"]
        lay_over(plan, (step for step in self._waiting() if step.master.operation == operation))
        self._replan(self.line.operation(operation).machines)
        return True

    def _waiting(self) -> list[FloorStep]:
        return [step for step in self._unfinished.values() if not step.started]

    def _replan(self, machines: Iterable[str]) -> None:
        """Queues change once, after every plan of this moment is in, so that a revision applies whole."""
        if not self._replanned:
            self._env.timeout(0).callbacks.append(lambda _: self._requeue())
        self._replanned.update(machines)

    def _requeue(self) -> None:
        waiting = self._waiting()
        turns = [step.turn for step in waiting]
        give_turns(waiting)
        queues: dict[str, list[FloorStep]] = {name: [] for name in self._machines}
        for step, turn in zip(waiting, turns, strict=True):
            queues[step.machine].append(step)
            if step.turn != turn:
                self._replanned.add(step.machine)
        for name, steps in queues.items():
            if name in self._replanned:
                self._machines[name].requeue(steps)
        self._replanned.clear()

    def _load_schedule(self) -> None:
        """Put each lot where the master schedule has it when the run starts."""
        under_way = [load for name in self.schedule.loads for load in self._load_machine(name)]
        for step in self._unfinished.values():
            for before in self.schedule.before(step.master):
                if (earlier := self._unfinished.get(before.key)) and not step.started:
                    earlier.following.append(step)
                    step.awaited += 1
        for load in under_way:
            load.early_handovers = self._early_handovers(load.steps)
        waiting = self._waiting()
        give_turns(waiting)
        for step in sorted(waiting, key=lambda step: step.order):
            self._machines[step.machine].queue.append(step)
        arrivals = [(self._planned_arrival(step.master), step) for step in waiting if not step.awaited]
        arrivals.sort(key=lambda arrival: (arrival[0], arrival[1].master.start, arrival[1].master.lot))
        self._env.process(self._release(arrivals))

    def _load_machine(self, name: str) -> list[Load]:
        machine, now, place = self._machines[name], int(self._env.now), 0
        for load in self.schedule.loads[name]:
            start, finish = to_ticks(load[0].start), self.schedule.run_finish(load[0])
            if start < now:
                machine.last = load[-1]
                machine.converting_since = max(machine.converting_since, to_ticks(finish))
                if to_ticks(finish) < now:
                    continue
            steps = [
                FloorStep(step, at, name, start, at, self.schedule.overlap(step))
                for at, step in enumerate(load, place)
            ]
            place += len(steps)
            for step in steps:
                self._unfinished[step.master.key], step.started = step, start < now
            if start < now:
                paused = paused_minutes(self.now, finish, machine.closed_periods(self.now, finish))
                machine.running.append(Load(steps, to_ticks(finish - paused) - now, []))
        return machine.running

    def _planned_arrival(self, step: ScheduledStep) -> int:
        if before := self.schedule.before(step):
            return self._arrival(step, to_ticks(max(map(self.schedule.run_finish, before))))
        return to_ticks(step.start if step.ready is None else min(step.ready, step.start))

    def _arrival(self, step: ScheduledStep, handed_over: int) -> int:
        wait = self.schedule.min_wait(step)
        if step.ready is None:
            return handed_over + to_ticks(wait)
        # A schedule that states an earlier ready time knows of a quicker transfer.
        allowed = max(step.ready - max(map(self.schedule.run_finish, self.schedule.before(step))), 0.0)
        return max(handed_over + to_ticks(min(wait, allowed)), to_ticks(min(step.ready, step.start)))

    def _release(self, arrivals: list[tuple[int, FloorStep]]) -> Process:
        start = self._env.now
        for time, step in arrivals:
            if time < start:
                self._receive(step)
            else:
                yield from self._arrive(step, time)

    def _arrive(self, step: FloorStep, time: int) -> Process:
        yield self._env.timeout(time - self._env.now)
        self._report(step, "arrive", None)
        if self._improviser and (minutes := self._improviser.whims(step).hold_minutes):
            self._env.process(self._hold(step, minutes))
        else:
            self._receive(step)

    def _hold(self, step: FloorStep, minutes: float) -> Process:
        lot = step.master.lot
        self._events.append(LotMove(self.line.id, self.now, lot, None, "hold", reason="quality"))
        yield self._env.timeout(to_ticks(minutes))
        self._events.append(LotMove(self.line.id, self.now, lot, None, "release", reason="quality"))
        self._receive(step)

    def _receive(self, step: FloorStep) -> None:
        step.arrived = int(self._env.now)
        self._machines[step.machine].receive(step)
        if self._improviser and self._improviser.whims(step).carried_off:
            self._env.process(self._carry_off(step, to_ticks(self._improviser.habits.carry_off_minutes)))

    def _carry_off(self, step: FloorStep, patience: int) -> Process:
        """Once the lot is long overdue, somebody looks for an idle machine."""
        arrived = self._env.now
        while not step.started:
            wait = max(step.planned_start, arrived) + patience - self._env.now
            if wait <= 0 and (idle := [name for name in step.master.process if self._machines[name].idle]):
                self._replan([step.machine, idle[0]])
                step.machine = idle[0]
                return
            yield self._env.timeout(wait if wait > 0 else patience)

    def on_start(self, steps: list[FloorStep]) -> Load:
        """Called by the machines, as are `on_handover` and `on_finish`."""
        machine = steps[0].machine
        for step in steps:
            self._report(step, "start", machine)
            step.started, step.planned_start = True, int(self._env.now)
        noise = self._noise if self.line.capacity(machine) == 1 else 0.0  # a timer ends a load
        minutes = max(s.master.process[machine] * process_factor(s.master, noise, self._seed) for s in steps)
        return Load(steps, to_ticks(minutes), self._early_handovers(steps))

    def _early_handovers(self, steps: list[FloorStep]) -> list[tuple[int, FloorStep]]:
        leads = ((self._lead(later), later) for step in steps for later in step.following)
        return [(lead, later) for lead, later in leads if lead]

    def _lead(self, step: FloorStep) -> int:
        return max(-to_ticks(self.schedule.min_wait(step.master)), 0)

    def on_handover(self, step: FloorStep) -> None:
        step.awaited -= 1
        if not step.awaited:
            now = int(self._env.now)
            arrival = max(self._arrival(step.master, now + self._lead(step)), now)
            self._env.process(self._arrive(step, arrival))
            if arrival > to_ticks(step.master.start):
                self._disturb(arrival)

    def on_finish(self, load: Load) -> None:
        for step in load.steps:
            self._report(step, "finish", step.machine)
            del self._unfinished[step.master.key]
            for later in step.following:
                if not self._lead(later):
                    self.on_handover(later)

    def _fail(self, failure: Failure) -> Process:
        env, machine = self._env, self._machines[failure.machine]
        begins, ends = max(to_ticks(failure.start), int(env.now)), to_ticks(failure.end)
        reports: dict[int, float | None] = {begins: None}
        for estimate in failure.estimates:
            reports[max(to_ticks(estimate.time), begins)] = estimate.expected_up
        for time, expected_up in reports.items():
            if time == begins or time < ends:
                yield env.timeout(time - env.now)
                machine.set_down(True)
                self._events.append(
                    MachineState(self.line.id, self.now, failure.machine, "down", expected_up)
                )
        yield env.timeout(ends - env.now)
        machine.set_down(False)
        self._events.append(MachineState(self.line.id, self.now, failure.machine, "up"))

    def _announce(self, announcement: PlannedDown) -> Process:
        yield self._env.timeout(max(to_ticks(announcement.time) - self._env.now, 0))
        self._machines[announcement.machine].announce(ClosedPeriod(announcement.start, announcement.end))
        self._events.append(replace(announcement, time=self.now))

    def _disturb(self, until: int) -> None:
        self._disturbed_until = max(self._disturbed_until, until)

    def _report(self, step: FloorStep, move: Move, machine: str | None) -> None:
        master = step.master
        visit = master.visit if self.schedule.step(master.lot, master.operation, 2) else None
        self._events.append(
            LotMove(self.line.id, self.now, master.lot, master.operation, move, machine, visit)
        )
