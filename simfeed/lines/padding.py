"""Pad a master schedule with slack. The solver's timetable works out the new start times."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise, product

from models.closures import paused_minutes
from models.line import Line
from models.live.planning.whole_schedule import schedule_problem
from models.recovery.line.solve import timed
from models.recovery.options import SolveOptions
from models.recovery.plan import StepAssignment
from models.recovery.problem import LineProblem, Overlap, RoutedLot, StepKey, TimeWindow
from models.schedule import Schedule, ScheduledStep
from models.times import EPSILON

_HALVINGS = 6
_CLOSED_AHEAD_MINUTES = 60 * 1440  # past the end of the schedule


def pad(line: Line, schedule: Schedule, slack: Mapping[str, float]) -> tuple[Schedule, float]:
    """Give each load its machine's slack, keeping machines, order and windows. Slack already there counts.

    Also returns the share of the slack that fits: under 1 only where all of it would break a window.
    """
    problem = schedule_problem(line, schedule, _CLOSED_AHEAD_MINUTES)
    padded = _Padding(line, schedule, slack, 1.0).schedule(problem)
    if padded is not None:
        return padded, 1.0
    best, fits, fails = schedule, 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (fits + fails) / 2
        padded = _Padding(line, schedule, slack, share).schedule(problem)
        if padded is None:
            fails = share
        else:
            best, fits = padded, share
    return best, fits


class _Padding:
    """Makes each step of the schedule's problem last as long as its padded slot.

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

    def schedule(self, problem: LineProblem) -> Schedule | None:
        """The earliest that starts nothing sooner than before. None if the windows allow none."""
        master, overlaps = self._master, dict(self._overlaps())
        lots = [self._padded(lot, overlaps) for lot in problem.lots]
        if any(window.max_minutes < 0 for lot in lots for window in lot.windows):
            return None
        plan = timed(replace(problem, lots=lots), {}, SolveOptions(margin_minutes=0))
        if plan.violations:
            return None
        rows = {row.key: row for row in plan.assignments}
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

    def _padded(self, lot: RoutedLot, overlaps: Mapping[StepKey, Overlap]) -> RoutedLot:
        master, route = self._master, self._master.routes[lot.id]
        steps = [
            replace(
                step,
                process={row.machine: self._minutes[row.key]},
                min_wait=min([master.min_wait(row), *self._gap_before(row)]),
                ready=row.start - master.start,
                overlap=overlaps.get(row.key),
            )
            for step, row in zip(lot.steps, route, strict=True)
        ]
        return replace(
            lot, ready=0.0, steps=steps, windows=[self._narrowed(lot.id, one) for one in lot.windows]
        )

    def _gap_before(self, step: ScheduledStep) -> Iterator[float]:
        return (step.start - self._ends[before.key] for before in self._master.before(step))

    def _narrowed(self, lot: str, window: TimeWindow) -> TimeWindow:
        """It opens when the run ends, and not when its slack does."""
        master = self._master
        opening, closing = (
            master.routes[window.from_lot or lot][window.from_step],
            master.routes[lot][window.to_step],
        )
        limit = max(window.max_minutes, closing.start - master.run_finish(opening))
        return replace(window, max_minutes=limit - self._slack[opening.key])

    def _overlaps(self) -> Iterator[tuple[StepKey, Overlap]]:
        for machine, loads in self._master.loads.items():
            if self._line.places.get(machine, 1) > 1:
                continue
            free = self._master.start
            for earlier, load in pairwise(loads):
                free = max(free, self._ends[earlier[-1].key])
                early = free + max(self._conversion(*pair) for pair in product(earlier, load)) - load[0].start
                if early > EPSILON:
                    yield from ((step.key, Overlap(machine, earlier[-1].key, early)) for step in load)

    def _conversion(self, before: ScheduledStep, step: ScheduledStep) -> float:
        return self._master.conversion(step.operation, step.machine, before.group, step.group)

    def _moved(self, step: ScheduledStep, rows: Mapping[StepKey, StepAssignment]) -> ScheduledStep:
        ready, row, origin = step.ready, rows[step.key], self._master.start
        for before in self._master.before(step):
            if ready is not None and step.ready is not None:
                transfer = min(self._master.min_wait(step), step.ready - before.finish)
                ready = max(ready, origin + rows[before.key].finish + transfer)
        start, finish = origin + row.start, origin + row.finish
        if start < step.start + EPSILON and finish < step.finish + EPSILON:
            return replace(step, ready=ready)
        return replace(step, start=start, finish=finish, ready=ready)
