"""The small part of a line's state that belongs to no machine or lot."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from models.durations import Durations
from models.live.state.machines import MachineReport
from models.live.state.watch import Watch
from models.recovery.plan import MipOutcome
from models.recovery.problem import Slot
from models.telemetry.events import LineCommand, LotMove, MachineState, PlannedDown, Tick, Withdrawal

Condition = Literal["always", "if-better", "if-it-saves"]
"""When a new revision replaces the plans in force."""
Timed = MachineState | LotMove | PlannedDown | Withdrawal | LineCommand | Tick


class Placed(NamedTuple):
    """A step's machine and start in a plan that is not yet in force."""

    lot: str
    operation: str
    visit: int
    machine: str
    start: float
    reason: str | None = None


class Stall(NamedTuple):
    """A lot's next step was due on a free machine, and its start has not been reported."""

    done: int
    machine: str
    since: float
    minutes: float
    """For how long, at the latest revision."""


@dataclass(slots=True)
class Proposal:
    """What the second stage found after a revision went out, which may be nothing."""

    line: str
    operation: str
    improves: str
    """The id of that revision's plan for `operation`."""
    steps: list[Placed] = field(default_factory=list)
    backend: str | None = None
    slots: dict[str, Slot] = field(default_factory=dict)
    """In place of `steps`, from a release that planned one operation at a time."""
    found_by: str = "search"
    outcome: MipOutcome = "skipped"
    """Of the MIP at `operation`."""
    bound: float | None = None
    """The least weighted delay of the steps that were waiting there."""
    basis: str = ""
    """A digest of those steps. The bound holds while they are the same."""


@dataclass(slots=True)
class Need:
    """A reason for a revision, and the operation where it arose."""

    operation: str
    cause: str
    condition: Condition = "always"
    not_before: float = 0.0
    proposal: Proposal | None = None
    subject: str = ""
    """The machine or closed period that it concerns."""

    @property
    def key(self) -> str:
        return f"{self.cause}/{self.subject}/{self.operation}"


@dataclass(slots=True)
class Incident:
    id: str
    opened: float
    cause: str
    revision: int = 0
    """Stays 0 until the first plan is published."""
    open: bool = True
    lost_minutes: float = 0.0
    """The downtime of its long failures that have ended."""
    repaired_at: float = 0.0


@dataclass(slots=True)
class Chain:
    """One revision on its way through the operations' agents. The whole-line pass follows the last."""

    needs: list[Need]
    """The turns to come. The first is being solved."""
    arrivals: dict[str, dict[str, float]] = field(default_factory=dict)
    """Changed ready times, by operation and lot."""
    reasons: list[Need] = field(default_factory=list)
    """Why the revision began. The first names it."""
    turns: list[str] = field(default_factory=list)
    """The operations that have answered."""
    draft: list[Placed] = field(default_factory=list)
    bounds: dict[str, float] = field(default_factory=dict)
    """The least weighted delay of an operation's waiting steps, where its agent has proved one."""


@dataclass(slots=True)
class Head:
    clock: float | None = None
    newest_telemetry: float | None = None
    first_move: float | None = None
    """When lots were first heard of."""
    tidied: float = 0.0
    """When old lots last left the tables. It also fixes how far ahead lots are projected."""
    doubted: list[MachineState | LotMove] = field(default_factory=list)
    """Events far ahead of the clock, which wait for confirmation."""
    waiting: list[Timed] = field(default_factory=list)
    """Events already accepted, which wait for a chain to end."""
    quiet_until: float = 0.0
    blind: str | None = None
    gap_at: float = 0.0
    pool_reports: dict[str, list[MachineReport]] = field(default_factory=dict)
    """Each resource's recent reports. It is replaced and never changed."""

    durations: Durations = field(default_factory=Durations)
    unlearned: int = 0
    """How much the runs since `durations` was learned may have to teach."""
    inferences: dict[str, int] = field(default_factory=dict)
    inferred: list[tuple[float, str, str, str]] = field(default_factory=list)
    """The time, kind, subject and operation of the latest."""

    needs: dict[str, Need] = field(default_factory=dict)
    chain: Chain | None = None
    requests: int = 0
    incident: Incident | None = None
    off_master: bool = False
    """A revision is in force, and the line has not yet rejoined the master schedule."""
    off_master_since: float = 0.0
    planned_at: float = 0.0
    reviewed_at: float = 0.0
    """When a revision was last tried, published or not."""
    fruitless: int = 0
    """How many in a row were tried and not published."""
    ignored: int = 0
    """The plans' recent moves that the floor did not make, less those that it did."""
    stalls: dict[str, Stall] = field(default_factory=dict)
    """By lot."""
    margins_paid: bool = False
    """The plans in force have accepted delay for room in windows."""
    to_refine: dict[str, str] = field(default_factory=dict)
    """The id of the plan that awaits the second stage, by operation."""
    drift_excused_until: float = 0.0
    """The floor cannot have followed a plan before the event that revealed the need for it."""
    recent_needs: dict[str, list[float]] = field(default_factory=dict)
    """When each source last asked for plans, to hold back one that keeps asking."""
    violations: dict[str, int] = field(default_factory=dict)
    watch: Watch = field(default_factory=Watch)

    folder_schedule: str | None = None
    """The digest of the line folder's schedule, to notice an edit."""
    published_schedule: str | None = None
    """The digest of the published schedule in force. None means the folder's."""
    published_at: float = 0.0
