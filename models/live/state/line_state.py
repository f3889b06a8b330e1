"""A line's state as a whole, and which parts of it have changed."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from models.line import Line, Window
from models.live.state.head import Head, Incident
from models.live.state.lots import LotRecord
from models.live.state.machines import MachineRecord
from models.live.state.rows import RowRecord
from models.live.views import RevisionView
from models.master.amendments import amended
from models.messages import RecoveryPlan
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import SchedulePart
from models.times import EPSILON, from_rfc3339

_MOST_INFERRED = 30


class Placement(NamedTuple):
    """Where a plan puts a step that had not started."""

    machine: str
    start: float
    held_for: str | None = None
    reason: str | None = None


Placements = dict[str, dict[tuple[str, int], Placement]]
"""By operation, and then by lot and visit."""


class LineState:
    def __init__(self, line: Line, schedule: Schedule) -> None:
        self.line = line
        self.master = schedule
        """As it was published, or read from the line folder."""
        self.schedule = schedule
        """The master schedule with the lots' amendments."""
        self.forgets = True
        """A live line keeps only recent reports. A history keeps them all."""
        self.head = Head()
        self.machines = {machine: MachineRecord() for machine in line.machines}
        self.lots: dict[str, LotRecord] = {}
        self.plans: dict[str, RecoveryPlan] = {}
        """The plan in force at each operation."""
        self.slots: Placements = {operation: {} for operation in line.position}
        self._no_slots: Placements = {operation: {} for operation in line.position}
        self.revision: RevisionView | None = None
        self.schedule_parts: dict[str, SchedulePart] = {}
        """The published schedule in force, and any that is still arriving."""
        self.rows: dict[str, RowRecord] = {}
        self.changed_rows: set[str] = set()
        self.changed_parts: set[str] = set()
        self.changed_machines: set[str] = set()
        self.changed_lots: set[str] = set()
        self.changed_plans: set[str] = set()
        self.revision_changed = False
        self.opens: dict[str, list[Window]] = {operation: [] for operation in line.position}
        self.closes: dict[str, list[Window]] = {operation: [] for operation in line.position}
        self.windows = {window.id: window for window in line.windows}
        for window in line.windows:
            self.opens[window.from_operation].append(window)
            self.closes[window.to_operation].append(window)

    @property
    def clock(self) -> float:
        return self.head.clock or 0.0

    @property
    def incident(self) -> Incident | None:
        """The open incident."""
        incident = self.head.incident
        return incident if incident is not None and incident.open else None

    @property
    def followed(self) -> Placements:
        """The slots that the floor works to. With `watch_only` there are none, as plans are only advice."""
        return self._no_slots if self.line.watch_only else self.slots

    def route(self, lot: str) -> list[ScheduledStep]:
        """The lot's steps, as unscheduled splits and merges have left them. Empty if it has none."""
        record = self.lots.get(lot)
        if record is None or (record.source is None and record.share == 1):
            return self.schedule.routes.get(lot) or []
        steps = self.schedule.routes.get(record.source or lot, ())
        listed = self.lots.get(record.source or lot)
        share = record.share / (listed.amendment.share if listed and listed.amendment else 1)
        return [replace(step, lot=lot, process=self._shared(step, share)) for step in steps]

    def unmade_since(self, lot: str) -> float | None:
        """When the last of the lots that it was to be made from was scrapped, or could not be made."""
        record, times = self.lots.get(lot), []
        if record is not None and record.visits:
            return None
        for parent in self.schedule.parents.get(lot, ()):
            known = self.lots.get(parent)
            if (time := (known and known.scrapped_at) or self.unmade_since(parent)) is None:
                return None
            times.append(time)
        return max(times, default=None)

    def amend(self) -> None:
        amendments = {lot: record.amendment for lot, record in self.lots.items() if record.amendment}
        self.schedule = amended(self.line, self.master, amendments)

    def placement(self, step: ScheduledStep, slots: Placements | None = None) -> Placement | None:
        """Until a plan lists a lot that was split off, it has its parent's place."""
        placed = (self.followed if slots is None else slots)[step.operation]
        if not placed:
            return None
        found = placed.get((step.lot, step.visit))
        if found is None and (record := self.lots.get(step.lot)) is not None and record.source is not None:
            return placed.get((record.source, step.visit))
        return found

    def edit_lot(self, lot: str) -> LotRecord:
        self.changed_lots.add(lot)
        record = self.lots.get(lot)
        if record is None:
            record = self.lots[lot] = LotRecord()
        return record

    def edit_machine(self, machine: str) -> MachineRecord:
        self.changed_machines.add(machine)
        return self.machines[machine]

    def note_inference(self, kind: str, subject: str, operation: str = "") -> None:
        head = self.head
        head.inferences[kind] = head.inferences.get(kind, 0) + 1
        head.inferred = [*head.inferred[1 - _MOST_INFERRED :], (self.clock, kind, subject, operation)]

    def set_plan(self, plan: RecoveryPlan) -> None:
        operation = plan["operation"]
        self.changed_plans.add(operation)
        self.plans[operation] = plan
        self.slots[operation] = {
            (row["lot"], row.get("visit", 1)): Placement(
                row["machine"], from_rfc3339(row["start"]), row.get("held_for"), row.get("reason")
            )
            for row in plan["assignments"]
            if not row.get("pinned") and operation in self.line.operations_of.get(row["machine"], ())
        }

    def drop_plan(self, operation: str) -> None:
        self.changed_plans.add(operation)
        del self.plans[operation]
        self.slots[operation] = {}

    def current_plans(self) -> list[RecoveryPlan]:
        """The plans in force since the line left the master schedule, in the order of the operations."""
        if not self.head.off_master:
            return []
        plans = (plan for name in self.line.position if (plan := self.plans.get(name)) is not None)
        return [plan for plan in plans if from_rfc3339(plan["time"]) >= self.head.off_master_since - EPSILON]

    def keep_part(self, part: SchedulePart) -> list[SchedulePart] | None:
        """Store a part of a schedule. Returns all its parts, in order, once they have come."""
        key = f"{part.schedule}/{part.part}"
        self.schedule_parts[key] = part
        self.changed_parts.add(key)
        return self.parts_of(part.schedule)

    def parts_of(self, schedule: str) -> list[SchedulePart] | None:
        parts = [part for part in self.schedule_parts.values() if part.schedule == schedule]
        parts.sort(key=lambda part: part.part)
        return parts if parts and len(parts) == parts[-1].parts else None

    def drop_parts(self, unwanted: Callable[[SchedulePart], bool]) -> None:
        for key in [key for key, part in self.schedule_parts.items() if unwanted(part)]:
            del self.schedule_parts[key]
            self.changed_parts.add(key)

    def snapshot(self) -> "LineState":
        """A copy for a solve on another thread, which later events do not touch."""
        state = copy(self)
        state.head = copy(self.head)
        state.head.incident = copy(self.head.incident)
        state.machines = {name: copy(record) for name, record in self.machines.items()}
        state.lots = {lot: record.snapshot() for lot, record in self.lots.items()}
        state.plans, state.slots, state.changed_lots = dict(self.plans), dict(self.slots), set()
        return state

    def _shared(self, step: ScheduledStep, share: float) -> dict[str, float]:
        """A load takes as long whatever is in it."""
        capacity = self.line.capacity
        return {name: time * (share if capacity(name) == 1 else 1) for name, time in step.process.items()}
