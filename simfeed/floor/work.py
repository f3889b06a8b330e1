"""The work that a floor has before it, and where each lot is when it begins."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from models.closures import paused_minutes
from models.line import Line
from models.schedule import Schedule, ScheduledStep
from models.targets import Targets
from simfeed.floor.steps import FloorStep, StepLuck, from_ticks, to_ticks


@dataclass
class Work:
    """A floor changes the steps as it runs them, so each floor needs its own."""

    steps: list[FloorStep]
    """Those that began before the floor does have their `start`, and the finished ones their `finish`."""
    under_way: list[tuple[list[FloorStep], float]] = field(default_factory=list)
    """The loads that are running, with the minutes left of each."""
    unattended: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """When nobody starts a lot on each machine, in order."""


def scheduled_work(
    line: Line, schedule: Schedule, start: float, luck_of: Callable[[ScheduledStep], StepLuck]
) -> Work:
    """Until `start`, the floor has followed the master schedule."""
    work, now, targets = Work([]), to_ticks(start), Targets(line, schedule)
    for name, loads in schedule.loads.items():
        first = len(work.steps)
        for load in loads:
            place = len(work.steps) - first
            steps = [as_listed(schedule, targets, step, at) for at, step in enumerate(load, place)]
            work.steps += steps
            finish = schedule.run_finish(load[0])
            for step in steps:
                if step.planned_start >= now:
                    step.luck = luck_of(step.master)
                else:
                    step.start = step.planned_start
                    step.finish = to_ticks(finish) if to_ticks(finish) < now else None
            if steps[0].started and steps[0].finish is None:
                paused = paused_minutes(start, finish, line.closed_periods(name, start, finish))
                work.under_way.append((steps, from_ticks(to_ticks(finish - paused) - now)))
    by_key = {step.master.key: step for step in work.steps}
    for step in work.steps:
        for earlier in schedule.before(step.master):
            step.follow(by_key[earlier.key])
    for lot in schedule.routes:
        for each in schedule.windows(lot):
            by_key[each.closing.key].close(each.window, by_key[each.opening.key])
    return work


def as_listed(schedule: Schedule, targets: Targets, step: ScheduledStep, place: int) -> FloorStep:
    listed = FloorStep(step, place, step.machine, to_ticks(step.start), place, schedule.overlap(step))
    listed.due, listed.wait = targets.due(step), to_ticks(schedule.min_wait(step))
    if step.visit > 1 or schedule.step(step.lot, step.operation, 2):
        listed.visit = step.visit
    before = schedule.before(step)
    if step.ready is not None:
        listed.ready = to_ticks(min(step.ready, step.start))
        if before:  # a schedule that states an earlier ready time knows of a quicker transfer
            allowed = max(step.ready - max(map(schedule.run_finish, before)), 0.0)
            listed.wait = min(listed.wait, to_ticks(allowed))
    elif not before:
        listed.ready = listed.planned_start
    return listed
