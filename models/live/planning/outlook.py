"""The days ahead if nothing is changed, and which of their steps a revision may change."""

from collections.abc import Iterable, Sequence
from copy import copy
from math import inf, sqrt

from models.live.policy import Policy
from models.live.projection.projection import Projection
from models.live.projection.runs import Run, Track
from models.live.state import LineState, Placed, Placement
from models.live.state.line_state import Placements
from models.recovery.options import SolveOptions
from models.targets import Targets
from models.telemetry.events import LineCommand
from models.times import EPSILON

_DAY = 1440.0
_MOST_VIEW_MINUTES, _MOST_STEPS = 56 * _DAY, 10_000  # a delay that outlasts these is followed no further
_MOST_HORIZONS = 3  # past this, steps keep their machines
_FRINGE_HORIZONS = 2
_VIEW_HORIZONS = 4.5
"""Are projected at first, for each that can be foreseen."""


class Outlook:
    LEARNED_HORIZONS: float = _MOST_HORIZONS
    """Later steps keep their standard times. Otherwise one slow machine would put weeks into every plan."""

    def __init__(self, state: LineState, draft: Sequence[Placed] | None = None) -> None:
        """With a `draft`, its steps are where it says, and no other step waits for its planned start."""
        self.state, self.now, self.policy = state, state.clock, Policy(state)
        line, self._draft, noise = state.line, draft, state.head.durations.noise
        self._waiting: Projection | None = None
        self._dues: dict[Run, float] = {}
        self.targets = Targets(line, state.schedule)
        repairs = (machine.planned_up or 0.0 for machine in state.machines.values())
        self.horizon = max(self.now + line.horizon_minutes, *repairs)
        routes = (
            state.route(lot) for lot, record in state.lots.items() if record.commands or record.amendment
        )
        commanded = [route[0].start for route in routes if route]
        self.learned_until = max([self.horizon, *commanded]) + self.LEARNED_HORIZONS * line.horizon_minutes
        # The less the floor keeps its times, the more is better left to a later revision.
        self._foresight = max(line.drift_tolerance_minutes / (2 * noise), 1.0) if noise else inf
        horizons = min(self._foresight, _MOST_HORIZONS)
        view = horizons * line.horizon_minutes * (_VIEW_HORIZONS if draft is None else 1)
        self._project(max([self.horizon, *commanded]) + view)
        self.reach = min(self._pushed_until(), self.horizon + (horizons - 1) * line.horizon_minutes)
        """Steps that are due before this may change machine."""
        self.fringe = max([self.reach, *commanded]) + min(horizons, _FRINGE_HORIZONS) * line.horizon_minutes
        """The lots up to here show the solver what its changes push."""

    def options(self, options: SolveOptions, for_a_window: bool = False) -> SolveOptions:
        """Margins are not paid for on a floor that keeps its times exactly, nor when no step is pushed."""
        head = self.state.head
        pushed = (not run.under_way and run.start > first_due(run) + EPSILON for run in self.runs.values())
        pays = for_a_window or head.margins_paid or (not head.durations.exact and any(pushed))
        return self.policy.options(options, pays)

    def tracks_before(self, time: float) -> list[Track]:
        """The lots that have a step to plan, and that are under way or due to start before `time`."""
        return [
            track
            for _, track in sorted(self.projection.tracks.items())
            if not track.blocked
            and not all(run.under_way for run in track.runs)
            and (track.done or track.runs[0].under_way or first_due(track.runs[0]) < time)
        ]

    def first_extent(self) -> float:
        """How far the plans must reach to take in every step that is off the master schedule."""
        return self._a_little_after(max(self.fringe, self._off_master_until()))

    def widen(self, time: float | None = None) -> bool:
        """Show the solver the lots up to `time`, or all that are pushed. False if it sees no more."""
        foreseen = self.horizon + self._foresight * self.state.line.horizon_minutes
        fringe = min(self._a_little_after(time or self._off_master_until()), foreseen)
        if len(self.runs) > _MOST_STEPS or fringe <= self.fringe:
            return False
        self.fringe = fringe
        return True

    def extend(self, time: float) -> bool:
        """Bring the lots that start before `time` into view. False if that is too far."""
        if time > self.projection.until:
            if time > self.now + _MOST_VIEW_MINUTES or len(self.runs) > _MOST_STEPS:
                return False
            self._project(time)
        return True

    def is_free(self, run: Run) -> bool:
        if first_due(run) < self.reach or run.step.provisional or self.commands(run.track.lot):
            return True
        # Near the fringe a machine only seems idle, as the lots that begin after it are out of sight.
        return first_due(run) < self.reach + self.state.line.horizon_minutes and self._breaks(run.track)

    def commands(self, lot: str) -> Sequence[LineCommand]:
        record = self.state.lots.get(lot)
        return () if record is None else record.commands

    def due(self, run: Run) -> float:
        due = self._dues.get(run)
        if due is None:
            due = self._dues[run] = self.targets.due(run.master or run.step)
        return due

    def weight(self, run: Run) -> float:
        return self.targets.weight(run.step, self.commands(run.track.lot))

    def shipment(self, run: Run) -> tuple[float | None, float]:
        """The ship date that hangs on this step, and the price of a minute past it."""
        step = run.master or run.step
        if step.ship_date is None:
            return None, 0.0
        return self.targets.ship_date(step), self.targets.ship_price(step, self.commands(run.track.lot))

    def spread(self, run: Run) -> float:
        """Its real finish lies within this of its planned one. Later steps are not yet hedged for that."""
        deviation = self.state.head.durations.spread(run.step.operation, run.minutes)
        return round(sqrt(3) * deviation, 2) if deviation and first_due(run) < self.reach else 0.0

    def prices(self, run: Run) -> tuple[float, float]:
        """Of a change of machine, and of order. Nobody has been told where a new lot runs."""
        if run.step.provisional and run.placement is None:
            return 0.0, 0.0
        return self.policy.prices(run.planned_start)

    def delay(self, runs: Iterable[Run]) -> dict[str, float]:
        """By operation."""
        delays = dict.fromkeys(self.state.line.position, 0.0)
        for run in runs:
            if run.master is not None:
                delays[run.step.operation] += max(run.finish - self.due(run), 0.0)
        return delays

    def left_out(self) -> list[Run]:
        """The steps of lots that cannot be planned, timed as if they could go on at once."""
        return [run for track in self.projection.tracks.values() for run in track.runs if run.blocked]

    def waiting(self) -> Projection:
        """The same steps on the master schedule's machines, and in its order."""
        if self._waiting is None:
            self._waiting = self.projection
            if any(self.state.slots.values()):
                slots: Placements = {name: {} for name in self.state.slots}
                self._waiting = Projection(self.state, self.projection.until, slots, None, self.learned_until)
        return self._waiting

    def _project(self, until: float) -> None:
        slots, drafted = None, None
        if self._draft is not None:
            slots = {operation: dict(placed) for operation, placed in self.state.slots.items()}
            for lot, operation, visit, machine, start, _ in self._draft:
                slots[operation][lot, visit] = Placement(machine, start)
            drafted = {placed[:3] for placed in self._draft}
        self.projection = Projection(self.state, until, slots, drafted, self.learned_until)
        self._waiting = None
        self.runs = {run.step.key: run for run in self.projection.runs() if run.master is not None}

    def _off_master_until(self) -> float:
        return max((run.finish for run in self.projection.runs() if _off_master(run)), default=self.now)

    def _a_little_after(self, time: float) -> float:
        return min(time + self.state.line.horizon_minutes / 2, self.projection.until)

    def _pushed_until(self) -> float:
        """The end of the steps that are due in the horizon, and of those that waiting would push."""
        reach = self.horizon
        for run in sorted(self.runs.values(), key=first_due):
            if first_due(run) < reach and run.start > first_due(run) + EPSILON:
                reach = max(reach, run.finish)
        return reach

    def _breaks(self, track: Track) -> bool:
        return any(
            wait.closer is not None and wait.closer.start > wait.deadline and wait.opens < self.reach
            for wait in track.waits
        )


def with_long_stops(state: LineState, operations: Iterable[str]) -> LineState:
    """To save a window, a short stop with no end in sight is taken to last until it would be long."""
    state = copy(state)
    state.machines = dict(state.machines)
    for name in {name for operation in operations for name in state.line.operation(operation).machines}:
        machine = state.machines[name]
        if machine.down_since is not None and machine.back_at(state.clock) <= state.clock:
            machine = state.machines[name] = copy(machine)
            machine.estimate = (machine.down_since or 0.0) + state.line.long_failure_minutes
    return state


def first_due(run: Run) -> float:
    planned, scheduled = run.planned_start, run.step.start
    return planned if planned < scheduled else scheduled  # `min` is slower, and this is called very often


def _off_master(run: Run) -> bool:
    step = run.step
    return run.visit is None and (run.machine != step.machine or abs(run.start - step.start) > EPSILON)
