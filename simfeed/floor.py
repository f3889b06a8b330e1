"""A SimPy factory that follows a master schedule, reports what it does, and obeys recovery plans."""

from collections.abc import Iterable
from math import inf
from random import Random

import simpy

from models.line import Line
from models.messages import RecoveryPlan
from models.schedule import Schedule, Step
from models.telemetry.events import LotMove, MachineState, Move
from models.times import from_rfc3339
from simfeed.failures import Failure, merge
from simfeed.station import Job, Process, Station, from_ticks, to_ticks

Telemetry = LotMove | MachineState
USUAL_NOISE = 0.01


def process_factor(step: Step, noise: float, seed: int) -> float:
    """Actual over planned process time: the same on any machine at any time, and so for every strategy."""
    if not noise:
        return 1.0
    return Random(f"{seed}/{step.lot}/{step.operation}").lognormvariate(-(noise**2) / 2, noise)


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
    ) -> None:
        """Before `start`, the floor is taken to have followed the master schedule, and reports nothing.

        `noise` is the relative spread of process times.
        """
        self.line, self.schedule = line, schedule
        self.start = schedule.start if start is None else start
        self._noise, self._seed = noise, seed
        self._env = simpy.Environment(to_ticks(self.start))
        self._events: list[Telemetry] = []
        self._stations = {
            machine: Station(self._env, schedule, self._started, self._finished)
            for machine in line.operation_of
        }
        self._unfinished: dict[str, dict[str, Job]] = {operation.id: {} for operation in line.operations}
        self._in_force: dict[str, RecoveryPlan] = {}
        self._obeyed: set[str] = set()
        self._disturbed_until = self._env.now
        self._load_schedule()
        for failure in merge(failures):
            if failure.end > self.start:
                self._disturbed_until = max(self._disturbed_until, to_ticks(failure.end))
                self._env.process(self._fail(failure))

    @property
    def now(self) -> float:
        return from_ticks(self._env.now)

    @property
    def next_time(self) -> float:
        """The next moment at which something may happen. Infinite once nothing can."""
        return from_ticks(self._env.peek())

    @property
    def finished(self) -> bool:
        """Every lot has been through every operation."""
        return not any(self._unfinished.values())

    @property
    def rejoined(self) -> bool:
        """Every failure is over, and without noise the rest would go exactly as the master schedule says."""
        return self._env.now >= self._disturbed_until and all(map(self._on_master, self._stations.values()))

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

        Rows that cannot be followed, as the lot has started or the machine is not qualified, are passed over.
        Lots that the plan does not list go back to the master schedule.
        """
        if not self._is_news(plan):
            return False
        operation = plan["operation"]
        slots = {row["lot"]: (row["machine"], from_rfc3339(row["start"])) for row in plan["assignments"]}
        self._obeyed.add(plan["id"])
        self._in_force[operation] = plan
        queues: dict[str, list[Job]] = {name: [] for name in self.line.operation(operation).machines}
        for lot, job in self._unfinished[operation].items():
            if job.started:
                continue
            machine, start = slots.get(lot, (job.step.machine, job.step.start))
            if machine in job.step.process:
                job.machine, job.planned_start = machine, to_ticks(start)
            queues[job.machine].append(job)
        for machine, jobs in queues.items():
            self._stations[machine].requeue(jobs)
        return True

    def _is_news(self, plan: RecoveryPlan) -> bool:
        if plan["line"] != self.line.id or plan["operation"] not in self._unfinished:
            return False
        current = self._in_force.get(plan["operation"])
        if current is None:
            return True
        if plan["id"] in self._obeyed:
            return False
        if plan["incident"] == current["incident"] and plan["revision"] != current["revision"]:
            return plan["revision"] > current["revision"]
        return from_rfc3339(plan["time"]) >= from_rfc3339(current["time"])

    def _load_schedule(self) -> None:
        """Put each lot where the master schedule has it when the run starts."""
        now = int(self._env.now)
        arrivals: list[tuple[int, Job]] = []
        for step in self.schedule.steps:
            job = Job(step, step.machine, to_ticks(step.start))
            station = self._stations[step.machine]
            finish = job.planned_start + to_ticks(step.process[step.machine])
            if job.planned_start >= now or station.running is not None:
                station.queue.append(job)
            else:
                station.tool, station.converting_since = step.group, finish
                if finish < now:
                    continue
                station.running, station.remaining, job.started = job, finish - now, True
            self._unfinished[step.operation][step.lot] = job
        for lot, route in self.schedule.routes.items():
            first = self._link(lot, route)
            if first is not None and not first.started:
                arrivals.append((self._planned_arrival(route, first.step), first))
        self._env.process(self._release(sorted(arrivals, key=lambda arrival: arrival[0])))

    def _link(self, lot: str, route: list[Step]) -> Job | None:
        """Chain a lot's unfinished jobs, and return the first."""
        first = None
        for step in reversed(route):
            job = self._unfinished[step.operation].get(lot)
            if job is not None:
                job.following, first = first, job
        return first

    def _planned_arrival(self, route: list[Step], step: Step) -> int:
        if step is route[0]:
            return to_ticks(step.start if step.ready is None else step.ready)
        before = route[route.index(step) - 1]
        return self._arrival(before, to_ticks(before.start + before.process[before.machine]), step)

    def _arrival(self, before: Step, finished: int, step: Step) -> int:
        transfer = self.line.operation(before.operation).transfer_minutes
        if step.ready is None:
            return finished + to_ticks(transfer)
        # A schedule that states an earlier ready time knows of a quicker transfer.
        allowed = max(step.ready - before.start - before.process[before.machine], 0.0)
        return max(finished + to_ticks(min(transfer, allowed)), to_ticks(step.ready))

    def _release(self, arrivals: list[tuple[int, Job]]) -> Process:
        start = self._env.now
        for time, job in arrivals:
            if time < start:
                job.arrived = True
                self._stations[job.machine].wake()
            else:
                yield from self._arrive(job, time)

    def _arrive(self, job: Job, time: int) -> Process:
        yield self._env.timeout(time - self._env.now)
        job.arrived = True
        self._report(job, "arrive", None)
        self._stations[job.machine].wake()

    def _started(self, job: Job) -> int:
        step, now = job.step, int(self._env.now)
        self._report(job, "start", job.machine)
        job.planned_start = now
        return to_ticks(step.process[job.machine] * process_factor(step, self._noise, self._seed))

    def _finished(self, job: Job) -> None:
        step, now = job.step, int(self._env.now)
        self._report(job, "finish", job.machine)
        del self._unfinished[step.operation][step.lot]
        if job.following is not None:
            arrival = self._arrival(step, now, job.following.step)
            self._env.process(self._arrive(job.following, arrival))
            if arrival > to_ticks(job.following.step.start):
                self._disturbed_until = max(self._disturbed_until, arrival)

    def _fail(self, failure: Failure) -> Process:
        env, station = self._env, self._stations[failure.machine]
        begins, ends = max(to_ticks(failure.start), int(env.now)), to_ticks(failure.end)
        reports: dict[int, float | None] = {begins: None}
        for estimate in failure.estimates:
            reports[max(to_ticks(estimate.time), begins)] = estimate.expected_up
        for time, expected_up in reports.items():
            if time == begins or time < ends:
                yield env.timeout(time - env.now)
                station.set_down(True)
                self._events.append(
                    MachineState(self.line.id, self.now, failure.machine, "down", expected_up)
                )
        yield env.timeout(ends - env.now)
        station.set_down(False)
        self._events.append(MachineState(self.line.id, self.now, failure.machine, "up"))
        if station.running is not None:
            self._disturbed_until = max(self._disturbed_until, env.now + station.remaining)

    def _on_master(self, station: Station) -> bool:
        if station.running is not None and not station.running.on_master_slot:
            return False
        if station.running is None and station.queue:
            upcoming = station.queue[0]
            if max(station.earliest_start(upcoming), self._env.now) > upcoming.planned_start:
                return False
        return all(job.on_master_slot for job in station.queue)

    def _report(self, job: Job, move: Move, machine: str | None) -> None:
        self._events.append(LotMove(self.line.id, self.now, job.step.lot, job.step.operation, move, machine))
