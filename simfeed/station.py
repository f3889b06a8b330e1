"""One machine of the simulated floor. SimPy's clock counts whole milliseconds, so that ties are exact."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass

import simpy

from models.schedule import Schedule, Step

Process = Generator[simpy.Event, object, None]


def to_ticks(minutes: float) -> int:
    return round(minutes * 60_000)


def from_ticks(ticks: float) -> float:
    """The very float that reading the time back from a message gives."""
    return ticks / 1000 / 60


@dataclass(slots=True, eq=False)
class Job:
    """A lot at an operation, and its slot in the plan in force."""

    step: Step
    machine: str
    planned_start: int
    following: "Job | None" = None
    arrived: bool = False
    started: bool = False

    @property
    def on_master_slot(self) -> bool:
        return self.machine == self.step.machine and self.planned_start == to_ticks(self.step.start)


class Station:
    """Runs its queue in the planned order. It waits only for earlier operations, so it cannot deadlock."""

    def __init__(
        self,
        env: simpy.Environment,
        schedule: Schedule,
        on_start: Callable[[Job], int],
        on_finish: Callable[[Job], None],
    ) -> None:
        """`on_start` returns how many ticks the job takes."""
        self.queue: deque[Job] = deque()
        self.running: Job | None = None
        self.remaining = 0
        self.down = False
        self.tool: str | None = None
        self.converting_since = 0
        """When the conversion for the next lot could begin."""
        self._env, self._schedule = env, schedule
        self._on_start, self._on_finish = on_start, on_finish
        self._changed = env.event()
        env.process(self._work())

    def wake(self) -> None:
        if not self._changed.triggered:
            self._changed.succeed()

    def set_down(self, down: bool) -> None:
        self.down = down
        self.converting_since = int(self._env.now)
        self.wake()

    def requeue(self, jobs: list[Job]) -> None:
        jobs.sort(key=lambda job: (job.planned_start, job.step.lot))
        if not (jobs and self.queue and jobs[0].step.group == self.queue[0].step.group):
            self.converting_since = int(self._env.now)
        self.queue = deque(jobs)
        self.wake()

    def earliest_start(self, job: Job) -> int:
        step = job.step
        conversion = self._schedule.conversion(step.operation, job.machine, self.tool, step.group)
        return max(job.planned_start, self.converting_since + to_ticks(conversion))

    def _work(self) -> Process:
        while True:
            if self.running is not None:
                yield from self._run(self.running)
            elif (wait := self._until_next_start()) != 0:
                yield self._change(wait)
            else:
                yield self._env.timeout(0)  # a failure at this very moment comes first
                if self._until_next_start() == 0:
                    job = self.running = self.queue.popleft()
                    self.tool, job.started = job.step.group, True
                    self.remaining = self._on_start(job)

    def _until_next_start(self) -> int | None:
        """None while that depends on something else happening first."""
        if self.down or not self.queue or not self.queue[0].arrived:
            return None
        return max(self.earliest_start(self.queue[0]) - int(self._env.now), 0)

    def _run(self, job: Job) -> Process:
        """A lot on a machine that fails resumes there after the repair."""
        while self.remaining > 0:
            began, working = self._env.now, not self.down
            yield self._change(self.remaining if working else None)
            if working:
                self.remaining -= int(self._env.now - began)
        self.running, self.converting_since = None, int(self._env.now)
        self._on_finish(job)

    def _change(self, at_most: int | None) -> simpy.Event:
        self._changed = self._env.event()
        return self._changed if at_most is None else self._changed | self._env.timeout(at_most)
