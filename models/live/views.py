"""Read-only pictures of a live line, for metrics and the control-room page."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from models.line import Line
from models.messages import Level, RecoveryPlan


class MachineView(NamedTuple):  # a scrape builds thousands, and a frozen dataclass is slow to build
    id: str
    operation: str
    down_since: float | None
    expected_up: float | None
    assumed: bool
    """`expected_up` is linemend's assumption and not the plant's estimate."""
    long_failure: bool
    planned_for: bool
    """A plan was made for this downtime."""


class RiskView(NamedTuple):
    """An open or upcoming window of a lot that has not yet started the window's last operation."""

    lot: str
    window: str
    operation: str
    machine: str
    level: Level
    deadline: float
    projected_start: float
    held: bool
    lost_cause: str | None
    """Why no plan saves it, where the solver tried and failed."""


@dataclass(frozen=True, slots=True)
class IncidentView:
    id: str
    opened: float
    revision: int
    cause: str


@dataclass(frozen=True, slots=True)
class LineStatus:
    """Cheap enough to build for every line on every scrape."""

    line: Line
    clock: float | None
    """Event time. None before the first event or tick."""
    newest_telemetry: float | None
    machines: tuple[MachineView, ...]
    risks: tuple[RiskView, ...]
    violations: dict[str, int]
    """Windows broken so far, by window id. Survives a restart."""
    incident: IncidentView | None
    plans: tuple[RecoveryPlan, ...]
    """The open incident's plans in force, in flow order."""
    unscheduled_lots: tuple[str, ...]
    held_lots: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class StepView:
    """A lot at an operation, as projected from the live state and the plan in force."""

    lot: str
    group: str | None
    operation: str
    machine: str
    start: float
    finish: float
    status: Literal["running", "waiting", "upcoming", "held"]
    conversion_minutes: float
    """The tool conversion before it."""
    latest_start: float | None
    master_machine: str | None
    """The three master fields are None for a lot that is not in the schedule."""
    master_start: float | None
    master_finish: float | None
    reason: str | None
    """Why a plan changed its machine or start."""


@dataclass(frozen=True, slots=True)
class LineView:
    status: LineStatus
    steps: tuple[StepView, ...]
    """Unfinished steps within the horizon or in a plan, by machine and then start."""
