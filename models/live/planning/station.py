"""One turn of the chain. A station is an operation, with any others that share its machines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256

from models.line import Line
from models.live.planning.outlook import Outlook, first_due
from models.live.planning.problems import ProblemBuilder
from models.live.planning.scores import SAME_MINUTES
from models.live.projection.runs import Run, latest_start
from models.live.state import Placed, visit_key
from models.recovery.plan import Plan
from models.recovery.problem import LineProblem, RoutedLot, Slot, Step
from models.times import EPSILON


def station_of(line: Line, operation: str) -> list[str]:
    """Its operations, in the line's order."""
    found = [operation]
    for known in found:
        sharing = (other for name in line.operation(known).machines for other in line.operations_of[name])
        found += [other for other in dict.fromkeys(sharing) if other not in found]
    return sorted(found, key=line.position.__getitem__)


class Station:
    """Its steps are planned as lots of their own, each ready when the draft so far delivers it."""

    def __init__(self, outlook: Outlook, operation: str, ready: Mapping[str, float]) -> None:
        self._outlook, self._builder = outlook, ProblemBuilder(outlook)
        self._operation, self._ready = operation, ready
        line = outlook.state.line
        self._operations = station_of(line, operation)
        self._machines = [name for name in line.machines if line.operations_of[name][0] in self._operations]
        self._running: list[Run] = []
        self.runs: list[Run] = []
        for name in self._machines:
            queue = list(outlook.projection.queues[name])
            waiting = [run for run in queue if not run.under_way]
            self._running += [run for run in queue if run.under_way and run.master is not None]
            within = max((place for place, run in enumerate(waiting) if outlook.is_free(run)), default=-1)
            self.runs += waiting[: within + 2]  # the next lot too, for the conversion back

    @property
    def on_facts(self) -> bool:
        """No other plan can relax its problem, so a bound for it is a bound for the operation."""
        state = self._outlook.state
        return len(self._operations) == 1 and all(
            all(earlier.under_way for earlier in run.upstream)
            and self._outlook.is_free(run)
            and self._earliest_start(run) <= max(run.ready, state.clock)
            and all(wait.closer is run or wait.opener is not None for wait in run.track.waits)
            for run in self.runs
            if first_due(run) < self._outlook.reach
        )

    @property
    def basis(self) -> str:
        """A digest of the steps that are running here and those that wait."""
        keys = [sorted(run.step.key for run in runs) for runs in (self._running, self.runs)]
        return sha256(repr(keys).encode()).hexdigest()[:16]

    def running_delay(self) -> float:
        """The weighted delay that is beyond any plan."""
        outlook = self._outlook
        return sum(outlook.weight(run) * max(run.finish - outlook.due(run), 0.0) for run in self._running)

    def problem(self, from_master: bool) -> LineProblem:
        builder, places = self._builder, {run: place for place, run in enumerate(self.runs)}
        machines = [builder.machine(name) for name in self._machines]
        lots = [self._lot(run, from_master, places) for run in self.runs]
        return LineProblem(0.0, machines, lots, builder.conversions(machines, self.runs), builder.resources())

    def draft(self, plan: Plan | None) -> tuple[list[Placed], dict[str, dict[str, float]]]:
        """The steps that it changes, and the arrivals that they and the running steps change."""
        now, runs = self._outlook.now, {self._name(run): run for run in self.runs}
        draft, finishes = [], {run: run.finish for run in self._running}
        for row in plan.assignments if plan else ():
            run = runs[row.lot]
            finishes[run] = now + row.finish
            if row.machine != run.machine or abs(now + row.start - run.planned_start) > EPSILON:
                draft.append(
                    Placed(*run.step.key, row.machine, now + row.start, _with_lot_ids(row.reason, runs))
                )
        arrivals: dict[str, dict[str, float]] = {}
        for run, finish in finishes.items():
            if abs(finish - run.planned_start - run.minutes) > SAME_MINUTES:
                for later in _plannable(run.downstream):
                    ready = arrivals.setdefault(later.step.operation, {})
                    ready[visit_key(later.track.lot, later.step.visit)] = finish + later.min_wait
        return draft, arrivals

    def _name(self, run: Run) -> str:
        lot = visit_key(run.track.lot, run.step.visit)
        return lot if len(self._operations) == 1 else f"{lot} at {run.step.operation}"

    def _lot(self, run: Run, from_master: bool, places: Mapping[Run, int]) -> RoutedLot:
        outlook, relative, step = self._outlook, self._builder.relative, run.step
        told = (
            self._ready.get(visit_key(step.lot, step.visit), 0.0)
            if step.operation == self._operation
            else 0.0
        )
        ready, latest = max(run.ready, told, self._earliest_start(run)) or outlook.now, latest_start(run)
        machine, start = (step.machine, step.start) if from_master else (run.machine, run.planned_start)
        overlap = self._builder.overlap(run, places)
        if overlap is not None and overlap.after is not None:
            earlier = outlook.runs[overlap.after]
            overlap = replace(overlap, after=(self._name(earlier), earlier.step.operation, 1))
        alone = Step(
            step.operation,
            self._builder.process(run),
            due=relative(outlook.due(run)),
            latest_start=None if latest is None else relative(latest),
            recipe=step.recipe,
            planned=Slot(machine, relative(start)),
            overlap=overlap,
            resources=step.resources or (),
        )
        return RoutedLot(self._name(run), relative(ready), [alone], step.group, outlook.weight(run))

    def _earliest_start(self, run: Run) -> float:
        """Finishing here opens a window, so a lot is never pulled so far forward that the window breaks."""
        earliest = 0.0
        for wait in run.track.waits:
            if wait.opener is run and wait.closer is not None:
                opens = first_due(wait.closer) - wait.window.max_minutes
                earliest = max(earliest, opens - min(run.step.process.values()))
        return min(earliest, first_due(run))


def _with_lot_ids(reason: str | None, runs: Mapping[str, Run]) -> str | None:
    words, lot, name = (reason or "").partition(" lot ")
    return words + lot + runs[name].track.lot if name in runs else reason


def _plannable(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if not run.blocked]
