"""Pad a master schedule with slack. The solver's timetable works out the new start times."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise, product

from models.closures import paused_minutes
from models.line import Line
from models.recovery import problem
from models.recovery.line.solve import timed
from models.recovery.options import SolveOptions
from models.recovery.plan import StepAssignment
from models.recovery.problem import StepKey
from models.schedule import Schedule, ScheduledStep
from models.times import EPSILON

_HALVINGS = 6
_CLOSED_AHEAD_MINUTES = 60 * 1440  # past the end of the schedule


def pad(line: Line, schedule: Schedule, slack: Mapping[str, float]) -> tuple[Schedule, float]:
    """Give each load its machine's slack, keeping machines, order and windows. Slack already there counts.

    Also returns the share of the slack that fits: under 1 only where all of it would break a window.
    """
    padded = _Padding(line, schedule, slack, 1.0).schedule()
    if padded is not None:
        return padded, 1.0
    best, fits, fails = schedule, 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (fits + fails) / 2
        padded = _Padding(line, schedule, slack, share).schedule()
        if padded is None:
            fails = share
        else:
            best, fits = padded, share
    return best, fits


class _Padding:
    """The schedule as a problem whose steps last as long as their padded slots.

    No gap in it asks for more than the schedule itself kept.
    """

    def __init__(self, line: Line, schedule: Schedule, slack: Mapping[str, float], share: float) -> None:
        self._line, self._master = line, schedule
        self._ends: dict[StepKey, float] = {}
        """When each step's slot ends, before padding."""
        self._minutes: dict[StepKey, float] = {}
        self._slack: dict[StepKey, float] = {}
        """Of those padded minutes, the ones after the run has finished."""
        for machine, loads in schedule.loads.items():
            for load in loads:
                self._measure(machine, load, share * slack.get(machine, 0.0))

    def schedule(self) -> Schedule | None:
        """The earliest that starts nothing sooner than before. None if the windows allow none."""
        master, overlaps = self._master, dict(self._overlaps())
        lots = [self._lot(lot, overlaps) for lot in master.routes]
        if any(window.max_minutes < 0 for lot in lots for window in lot.windows):
            return None
        machines = [self._machine(name) for name in master.loads]
        whole = problem.LineProblem(
            master.start, machines, lots, list(dict.fromkeys(self._conversions())), self._line.resources
        )
        plan = timed(whole, {}, SolveOptions(margin_minutes=0))
        if plan.violations:
            return None
        rows = {(row.lot, row.operation, row.visit): row for row in plan.assignments}
        steps = (self._moved(step, rows) for step in master.steps)
        return Schedule(self._line, steps, master.conversions, master.parents)

    def _measure(self, machine: str, load: list[ScheduledStep], slack: float) -> None:
        start, finished = load[0].start, self._master.run_finish(load[0])
        end = max(finished, *(step.finish for step in load))
        closed = self._line.closed_periods(machine, start, end)
        end = min(
            [end, *(period.start for period in closed if not period.pause and period.start >= finished)]
        )
        running = max(step.process[machine] for step in load)
        minutes = max(end - start - paused_minutes(start, end, closed), running + slack)
        for step in load:
            self._ends[step.key], self._minutes[step.key] = end, minutes
            self._slack[step.key] = minutes - running

    def _machine(self, name: str) -> problem.Machine:
        start, end = self._master.start, self._master.end + _CLOSED_AHEAD_MINUTES
        closed = self._line.closed_periods(name, start, end)
        return problem.Machine(
            name,
            start,
            down=False,
            capacity=self._line.capacity(name),
            closed=closed,
            places=self._line.places.get(name, 1),
        )

    def _lot(self, lot: str, overlaps: Mapping[StepKey, problem.Overlap]) -> problem.RoutedLot:
        master, route = self._master, self._master.routes[lot]
        steps = [
            problem.Step(
                step.operation,
                {step.machine: self._minutes[step.key]},
                min_wait=min([master.min_wait(step), *self._gap_before(step)]),
                group=step.group,
                recipe=step.recipe,
                planned=problem.Slot(step.machine, step.start),
                ready=step.start,
                overlap=overlaps.get(step.key),
                resources=step.resources or (),
                beside=master.parts(step)[0] is not step,
            )
            for step in route
        ]
        parents = master.parents.get(lot, ())
        return problem.RoutedLot(lot, route[0].start, steps, after=parents, windows=list(self._windows(lot)))

    def _gap_before(self, step: ScheduledStep) -> Iterator[float]:
        return (step.start - self._ends[before.key] for before in self._master.before(step))

    def _windows(self, lot: str) -> Iterator[problem.TimeWindow]:
        master = self._master
        for each in master.windows(lot):
            opening, closing = each.opening, each.closing
            limit = max(each.window.max_minutes, closing.start - master.run_finish(opening))
            yield problem.TimeWindow(
                master.routes[opening.lot].index(opening),
                master.routes[lot].index(closing),
                limit - self._slack[opening.key],
                each.window.id,
                None if opening.lot == lot else opening.lot,
            )

    def _conversions(self) -> Iterator[problem.Conversion]:
        own_rules = {rule.machine for rule in self._master.conversions}
        for machine, loads in self._master.loads.items():
            owner = machine if machine in own_rules else None
            for before, step in (pair for two in pairwise(loads) for pair in product(*two)):
                if minutes := self._conversion(before, step):
                    yield problem.Conversion(before.group, step.group, minutes, owner, step.operation)

    def _overlaps(self) -> Iterator[tuple[StepKey, problem.Overlap]]:
        for machine, loads in self._master.loads.items():
            if self._line.places.get(machine, 1) > 1:
                continue
            free = self._master.start
            for earlier, load in pairwise(loads):
                free = max(free, self._ends[earlier[-1].key])
                early = free + max(self._conversion(*pair) for pair in product(earlier, load)) - load[0].start
                if early > EPSILON:
                    yield from ((step.key, problem.Overlap(machine, earlier[-1].key, early)) for step in load)

    def _conversion(self, before: ScheduledStep, step: ScheduledStep) -> float:
        return self._master.conversion(step.operation, step.machine, before.group, step.group)

    def _moved(self, step: ScheduledStep, rows: Mapping[StepKey, StepAssignment]) -> ScheduledStep:
        ready, row = step.ready, rows[step.key]
        for before in self._master.before(step):
            if ready is not None and step.ready is not None:
                transfer = min(self._master.min_wait(step), step.ready - before.finish)
                ready = max(ready, rows[before.key].finish + transfer)
        if row.start < step.start + EPSILON and row.finish < step.finish + EPSILON:
            return replace(step, ready=ready)
        return replace(step, start=row.start, finish=row.finish, ready=ready)
