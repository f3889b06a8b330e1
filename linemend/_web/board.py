"""One reading of a line's view. Every count and sentence on the page and in the JSON comes from it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple, get_args

from linemend._drawing.gantt import Look, loads
from linemend._web.instructions import Instruction, Kind, change_of, instructions_for, is_to_come
from models.live.views import (
    ChangeView,
    ClosedView,
    LineStatus,
    LineView,
    MachineView,
    News,
    PoolView,
    RiskView,
    StepView,
    Trip,
)
from models.messages import Level
from models.recovery.problem import StepKey

SILENT_SECONDS = 1800
"""The same limit as the alert on silent telemetry."""
_SOONEST, _DUE_MINUTES = 4, 15.0


@dataclass(frozen=True)
class Freshness:
    telemetry_age_seconds: float
    ready: bool
    real_time: bool = True
    """The line's clock is near the wall's."""
    simulated: bool = False

    @property
    def stale(self) -> bool:
        return not self.ready or self.telemetry_age_seconds > SILENT_SECONDS

    @property
    def as_shown(self) -> "Freshness":
        """Two that a page cannot tell apart are equal."""
        return replace(self, telemetry_age_seconds=self.telemetry_age_seconds // 60 if self.stale else 0)


class LearnedTime(NamedTuple):
    """Of an operation, or of one of its machines or groups that differs from it."""

    operation: str
    machine: str | None
    group: str | None
    ratio: float
    """Real minutes for each standard one."""
    spread: float
    runs: int
    """Of the whole operation."""


class Alarms:
    """What is wrong on a line. It needs only the status, which is cheap to take for every line."""

    def __init__(self, status: LineStatus) -> None:
        self.status, self.line = status, status.line
        down = [machine for machine in status.machines if machine.down_since is not None]
        down.sort(key=lambda machine: (not machine.long_failure, machine.down_since))
        self.down: dict[str, MachineView] = {machine.id: machine for machine in down}
        self.failed = [machine for machine in down if machine.long_failure]
        self.at_risk = _first_of_each_lot(status.risks, "at-risk")
        self.violated = _first_of_each_lot(status.risks, "violated")

    @property
    def urgency(self) -> tuple[int, int, int]:
        return len(self.at_risk), len(self.violated), len(self.failed)


class Board(Alarms):
    def __init__(self, view: LineView) -> None:
        super().__init__(view.status)
        self.view = view
        self.now = view.status.clock or 0.0
        self.revision = view.status.revision
        self.has_plan = bool(self.revision and view.status.plans)
        """The last revision is still shown for a while after the master schedule is back in force."""
        self.late_lots = view.late_lots
        self.has_ship_dates = bool(view.schedule and view.schedule.shipments)
        self.late_orders = [order for order in self.status.late_orders if order.late_minutes]
        self.horizon = self.now + self.line.horizon_minutes
        self.steps = view.steps
        self._saved_by = {
            risk.lot: risk.projected_start
            for risk in sorted(self.status.risks, key=_start)
            if risk.level != "ok"
        }
        self.master_queues: dict[str, list[StepView]] = {machine: [] for machine in self.line.machines}
        for step in sorted(self.steps, key=lambda step: step.master_start or 0.0):
            if step.master_machine is not None:
                self.master_queues[step.master_machine].append(step)
        self.queues = {machine: self._in_sight(queue) for machine, queue in view.queues.items()}
        """The head of each machine's list."""
        in_sight = {key_of(step) for queue in self.queues.values() for step in queue}
        found = (
            instruction
            for machine, queue in view.queues.items()
            for instruction in instructions_for(queue, self.master_queues[machine], self.now)
        )
        self.every_instruction = sorted(
            found, key=lambda each: (each.due, each.step.start, each.step.machine)
        )
        self.instructions = [each for each in self.every_instruction if key_of(each.step) in in_sight]
        """Soonest first. The page calls them the changes to make."""

    def _in_sight(self, queue: Sequence[StepView]) -> Sequence[StepView]:
        """A plan can reach days ahead. The page ends with what it, or the master, puts in the horizon."""
        for end in range(len(queue), 0, -1):
            step = queue[end - 1]
            soonest = min(step.set_up_from, step.master_start or inf)
            if soonest < self.horizon or self.is_urgent(step):
                return queue[:end]
        return ()

    def is_urgent(self, step: StepView) -> bool:
        """It stands between a lot in danger and the start that closes its window."""
        return step.start <= self._saved_by.get(step.lot, -inf)

    def when(self, step: StepView | RiskView, time: float) -> float | str:
        """The time or, once that has come, what the step still waits for."""
        if time >= self.now + 1:
            return time
        if step.machine in self.down:
            return "Once up"
        running = sum(
            each.status == "running" and each.start < self.now - 1 for each in self.queues[step.machine]
        )
        return "Next" if running >= self.line.places.get(step.machine, 1) else "Now"

    def is_stuck(self, step: StepView) -> bool:
        return step.status in ("running", "paused") and step.machine in self.down

    @cached_property
    def due_soon(self) -> list[Instruction]:
        """Those within the line's notice. A later revision is free to change the others."""
        return [each for each in self.instructions if each.due < self.now + self.line.notice_minutes]

    def counts(self, machines: Iterable[str] | None = None) -> dict[Kind, int]:
        within = set(self.queues if machines is None else machines)
        counts = Counter(each.kind for each in self.instructions if each.step.machine in within)
        return {kind: counts[kind] for kind in get_args(Kind)}

    def instructions_on(self, step: StepView) -> dict[Kind, Instruction]:
        return self._by_step.get(key_of(step), {})

    @cached_property
    def urgent(self) -> list[RiskView | Instruction]:
        """What saves the lots at risk, soonest first: their changes, storing, release or a prompt start."""
        at_risk = {risk.lot for risk in self.at_risk}
        told = [each for each in self.instructions if each.step.lot in at_risk and self.is_urgent(each.step)]
        starts = {key_of(each.step) for each in told if each.kind != "conversion" and not each.is_a_wait}
        rescues = [
            risk
            for risk in self.at_risk
            if not risk.stored
            and (
                risk.store_by is not None
                or risk.held
                or risk.projected_start > risk.deadline
                or key_of(risk) not in starts
            )
        ]
        items: list[RiskView | Instruction] = [*rescues, *told]
        return sorted(items, key=self._due)

    def _due(self, item: RiskView | Instruction) -> float:
        if isinstance(item, Instruction):
            return item.due
        return self.now if item.held or item.projected_start > item.deadline else item.projected_start

    @cached_property
    def do_next(self) -> tuple[list[Instruction], list[Instruction]]:
        """The other changes: those in plain sight, and those folded away. None that is due is folded."""
        others = [each for each in self.instructions if each not in self.urgent]
        shown = max(_SOONEST, sum(each.due < self.now + _DUE_MINUTES for each in others))
        return others[:shown], others[shown:]

    def to_do_for(self, lot: str) -> list[RiskView | Instruction]:
        """With those beyond the horizon."""
        items = [*self.urgent, *(each for each in self.every_instruction if each not in self.urgent)]
        return [each for each in items if (each.step if isinstance(each, Instruction) else each).lot == lot]

    def news(self, machine: str | None = None) -> list[News]:
        """Newest first, within the horizon. For a machine, the changes to its list that have not begun."""

        def matters(change: ChangeView) -> bool:
            here = machine in (change.from_machine, change.to_machine) and self.is_outstanding(change)
            return min(change.from_start, change.to_start) < self.horizon and (here or machine is None)

        every = self.revision.news if self.revision else ()
        cut = (replace(each, changes=tuple(filter(matters, each.changes))) for each in every)
        return [each for each in cut if each.changes]

    def trips(self, machine: str | None = None) -> list[tuple[PoolView, Trip]]:
        """Soonest first: all of them, or those to and from a machine."""
        found = ((pool, trip) for pool in self.view.pools for trip in pool.trips)
        wanted = (
            each for each in found if machine is None or machine in (each[1].from_machine, each[1].to_machine)
        )
        return sorted(wanted, key=lambda each: each[1].start)

    def level_of(self, step: StepView) -> Level | None:
        return self._levels.get(key_of(step))

    def loads_on(self, machine: str) -> list[list[StepView]]:
        """The machine's queue, with the lots of a load together."""
        return loads(self.queues[machine], self.line.capacity(machine), _load_or_step)

    def next_load(self, machine: str) -> list[StepView]:
        return next((load for load in self.loads_on(machine) if all(map(is_to_come, load))), [])

    def shares_load_with(self, step: StepView) -> list[str]:
        mates = (
            ()
            if step.load is None
            else (other for other in self.view.queues[step.machine] if other.load == step.load)
        )
        return [other.lot for other in mates if other.lot != step.lot]

    def moved_away_from(self, machine: str) -> list[StepView]:
        moves = (each.step for each in self.instructions if each.kind == "move")
        return [step for step in moves if step.master_machine == machine]

    def news_of(self, step: StepView) -> News | None:
        """The revision that last changed it. In an incident's first plan, every change would be new."""
        return self._revised.get(key_of(step))

    def is_outstanding(self, change: ChangeView) -> bool:
        return key_of(change) in self._to_come

    def look_of(self, step: StepView) -> Look:
        """The style of its bar and its row."""
        if step.status in ("running", "paused"):
            return "running"
        told = self.instructions_on(step)
        if "move" in told or "hold" in told:
            return "moved" if "move" in told else "held-back"
        return "retimed" if "order" in told or self.is_retimed(step) else "kept"

    def is_retimed(self, step: StepView) -> bool:
        """A plan has shifted it by more than the line tolerates. A list of every few minutes helps nobody."""
        if not is_to_come(step) or step.master_start is None or change_of(step) not in ("earlier", "later"):
            return False
        return abs(step.start - step.master_start) > self.line.drift_tolerance_minutes

    @cached_property
    def process_times(self) -> list[LearnedTime]:
        found: list[LearnedTime] = []
        for operation in self.line.position:
            if (paces := self.status.durations.operations.get(operation)) is None:
                continue
            factors: list[tuple[str | None, str | None, float]] = [(None, None, 1.0)]
            factors += ((name, None, factor) for name, factor in sorted(paces.machines.items()))
            factors += ((None, name, factor) for name, factor in sorted(paces.groups.items()))
            found += (
                LearnedTime(
                    operation,
                    machine,
                    group,
                    round(paces.pace * factor, 3),
                    round(paces.spread, 3),
                    paces.runs,
                )
                for machine, group, factor in factors
            )
        return found

    @cached_property
    def groups(self) -> list[str]:
        """Those of which a lot can be added."""
        schedule = self.view.schedule
        return (
            sorted({*schedule.group_routes, *(route[0].group for route in schedule.routes.values())})
            if schedule
            else []
        )

    @cached_property
    def closed_now(self) -> dict[str, ClosedView]:
        return {each.machine: each for each in self.view.closed if each.start <= self.now < each.end}

    @cached_property
    def _by_step(self) -> dict[StepKey, dict[Kind, Instruction]]:
        by_step: dict[StepKey, dict[Kind, Instruction]] = {}
        for each in self.every_instruction:
            by_step.setdefault(key_of(each.step), {})[each.kind] = each
        return by_step

    @cached_property
    def _levels(self) -> dict[StepKey, Level]:
        risks = sorted(self.status.risks, key=lambda risk: risk.level == "violated")
        return {key_of(risk): risk.level for risk in risks if risk.level != "ok"}

    @cached_property
    def _revised(self) -> dict[StepKey, News]:
        return {
            key_of(change): each for each in self.news()[::-1] if each.number > 1 for change in each.changes
        }

    @cached_property
    def _to_come(self) -> set[StepKey]:
        return {key_of(step) for step in self.steps if step.status not in ("running", "paused", "done")}


def key_of(step: StepView | RiskView | ChangeView) -> StepKey:
    return step.lot, step.operation, step.visit


def _start(risk: RiskView) -> float:
    return risk.projected_start


def _load_or_step(step: StepView) -> int | StepKey:
    return key_of(step) if step.load is None else step.load


def _first_of_each_lot(risks: Iterable[RiskView], level: Level) -> list[RiskView]:
    """The page counts lots, and a lot may have several windows."""
    first: dict[str, RiskView] = {}
    for risk in sorted(risks, key=lambda risk: risk.deadline):
        if risk.level == level:
            first.setdefault(risk.lot, risk)
    return list(first.values())
