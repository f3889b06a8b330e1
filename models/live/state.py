"""Everything that a line must remember, and which parts of it have changed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from models.line import Line
from models.live.lots import LotRecord
from models.live.machines import MachineRecord
from models.messages import RecoveryPlan
from models.recovery.problem import Slot
from models.schedule import Schedule
from models.telemetry.events import LotMove, MachineState, SchedulePart, Tick
from models.times import from_rfc3339

Condition = Literal["always", "if-better", "if-it-saves"]
"""When a new plan replaces the one in force."""


@dataclass(slots=True)
class Proposal:
    """What the MIP found after a plan went out."""

    line: str
    operation: str
    improves: str
    """The id of that plan."""
    slots: dict[str, Slot]
    reasons: dict[str, str]
    backend: str | None


@dataclass(slots=True)
class Need:
    """A reason to plan an operation."""

    operation: str
    cause: str
    condition: Condition = "always"
    not_before: float = 0.0
    proposal: Proposal | None = None


@dataclass(slots=True)
class Incident:
    id: str
    opened: float
    cause: str
    revision: int = 0
    """Stays 0 until the first plan is published."""
    open: bool = True


@dataclass(slots=True)
class Chain:
    """One revision on its way through the operations. The first need is being solved."""

    revision: int
    needs: list[Need]
    arrivals: dict[str, dict[str, float]] = field(default_factory=dict)
    """Changed ready times, by operation and lot."""


@dataclass(slots=True)
class Head:
    """The small part of the state that belongs to no machine or lot."""

    clock: float | None = None
    newest_telemetry: float | None = None
    tidied: float = 0.0
    """When old lots last left the tables. It also fixes how far ahead lots are projected."""
    doubted: list[MachineState | LotMove] = field(default_factory=list)
    """Events far ahead of the clock, which wait for confirmation."""
    waiting: list[MachineState | LotMove | Tick] = field(default_factory=list)
    """Events already accepted, which wait for a chain to end."""
    needs: dict[str, Need] = field(default_factory=dict)
    chain: Chain | None = None
    requests: int = 0
    incident: Incident | None = None
    planned_at: float = 0.0
    drift_revisions: int = 0
    drift_excused_until: float = 0.0
    """The floor cannot have followed a plan before the event that revealed the need for it."""
    recent_needs: dict[str, list[float]] = field(default_factory=dict)
    """When each source last asked for plans, to hold back one that keeps asking."""
    violations: dict[str, int] = field(default_factory=dict)
    folder_schedule: str | None = None
    """The digest of the line folder's schedule, to notice an edit."""
    published_schedule: str | None = None
    """The digest of the published schedule in force. None means the folder's."""
    published_at: float = 0.0


class LineState:
    def __init__(self, line: Line, schedule: Schedule) -> None:
        self.line = line
        self.schedule = schedule
        self.head = Head()
        self.machines = {machine: MachineRecord() for machine in line.operation_of}
        self.lots: dict[str, LotRecord] = {}
        self.plans: dict[str, RecoveryPlan] = {}
        """The plan in force at each operation."""
        self.slots: dict[str, dict[str, Slot]] = {operation.id: {} for operation in line.operations}
        """Where those plans put each lot that had not started, by operation and lot."""
        self.schedule_parts: dict[str, SchedulePart] = {}
        """The published schedule in force, and any that is still arriving."""
        self.changed_parts: set[str] = set()
        self.changed_machines: set[str] = set()
        self.changed_lots: set[str] = set()
        self.changed_plans: set[str] = set()

    @property
    def clock(self) -> float:
        return self.head.clock or 0.0

    @property
    def incident(self) -> Incident | None:
        """The open incident."""
        incident = self.head.incident
        return incident if incident is not None and incident.open else None

    def edit_lot(self, lot: str) -> LotRecord:
        self.changed_lots.add(lot)
        record = self.lots.get(lot)
        if record is None:
            record = self.lots[lot] = LotRecord()
        return record

    def edit_machine(self, machine: str) -> MachineRecord:
        self.changed_machines.add(machine)
        return self.machines[machine]

    def set_plan(self, plan: RecoveryPlan) -> None:
        operation = plan["operation"]
        self.changed_plans.add(operation)
        self.plans[operation] = plan
        self.slots[operation] = {
            row["lot"]: Slot(row["machine"], from_rfc3339(row["start"]))
            for row in plan["assignments"]
            if not row.get("pinned") and row["machine"] in self.machines
        }

    def drop_plan(self, operation: str) -> None:
        self.changed_plans.add(operation)
        del self.plans[operation]
        self.slots[operation] = {}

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

    def plans_of_incident(self) -> list[RecoveryPlan]:
        """The open incident's plans in force, in flow order."""
        incident = self.incident
        if incident is None:
            return []
        plans = (self.plans.get(operation.id) for operation in self.line.operations)
        return [plan for plan in plans if plan is not None and plan["incident"] == incident.id]
