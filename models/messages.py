"""The messages that linemend publishes. Times are RFC 3339."""

from typing import Final, Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from models.telemetry.events import Rejected

FORMAT_VERSION: Final = 1
RECOVERY_PLAN: Final = "recovery-plan"
WINDOW_RISK: Final = "window-risk"
DEAD_LETTER: Final = "dead-letter"
MAX_QUOTED_CHARACTERS = 100_000  # keeps a dead letter under Kafka's default limit, however it is escaped

Level = Literal["ok", "at-risk", "violated"]


class PlannedLot(TypedDict):
    lot: str
    machine: str
    start: str
    finish: str
    delay_minutes: float
    pinned: NotRequired[bool]
    reason: NotRequired[str]
    visit: NotRequired[int]
    """Left out when it is 1."""
    held_for: NotRequired[str]
    """The window for whose sake this step starts later than it could."""


class BrokenWindow(TypedDict):
    lot: str
    overrun_minutes: float
    cause: str
    window: NotRequired[str]
    visit: NotRequired[int]
    store_by: NotRequired[str]
    """If the window is open and has not run out: when the lot must be in protected storage to be kept."""


class LeftOutLot(TypedDict):
    lot: str
    reason: str
    delay_minutes: NotRequired[float]
    """At this operation, if it could go on at once. It is not in the plan's totals."""


class UnscheduledLot(TypedDict):
    lot: str
    machine: str
    start: str
    finish: str
    """Estimated from the operation's usual process time."""


class Solver(TypedDict):
    strategy: str
    status: Literal["optimal", "feasible"]
    lower_bound_minutes: float | None
    seconds: float
    backend: str | None
    """The MIP solver that ran, if one did."""
    found_by: NotRequired[str]
    """What made the plan: `search`, `mip`, or a baseline's name."""


class Outage(TypedDict):
    machine: str
    since: str
    expected_up: str
    assumed: bool
    """True when `expected_up` is linemend's assumption and not the plant's estimate."""


class RecoveryPlan(TypedDict):
    """What to run where at one operation. The latest for a line and operation is in force."""

    type: Literal["recovery-plan"]
    version: int
    id: str
    line: str
    incident: str
    revision: int
    operation: str
    operations: NotRequired[list[str]]
    """Every operation that has a plan in this revision."""
    time: str
    cause: str
    quiet: NotRequired[bool]
    """True if the revision changes nothing that is due within `notice_minutes`, sliding times aside."""
    down: list[Outage]
    """The line's long failures, at any operation."""
    assignments: list[PlannedLot]
    unscheduled: NotRequired[list[UnscheduledLot]]
    """Lots that occupy a machine here though the schedule does not list them."""
    left_out: NotRequired[list[LeftOutLot]]
    """Unfinished lots that are due here and cannot be planned, such as those on hold."""
    total_delay_minutes: float
    weighted_delay_minutes: float
    wait_delay_minutes: float
    violations: list[BrokenWindow]
    moved_lots: int
    solver: Solver


class WindowRisk(TypedDict):
    """A lot's risk level for one window has changed."""

    type: Literal["window-risk"]
    version: int
    id: str
    line: str
    time: str
    lot: str
    window: str
    level: Level
    deadline: str
    projected_start: str
    probability: NotRequired[float]
    """That the window breaks if nobody acts, from 0 to 1. Messages of older releases lack it."""
    visit: NotRequired[int]
    """Of the step that closes the window. Left out when it is 1."""
    store_by: NotRequired[str]
    """If no plan saves the lot: when it must be in protected storage to be kept."""


class DeadLetter(TypedDict):
    """Input that could not be used."""

    type: Literal["dead-letter"]
    version: int
    reason: str
    source: str
    input: str
    truncated: NotRequired[bool]


Output = RecoveryPlan | WindowRisk | DeadLetter


def dead_letter(rejected: Rejected) -> DeadLetter:
    letter = DeadLetter(
        type=DEAD_LETTER,
        version=FORMAT_VERSION,
        reason=rejected.reason[:1000],
        source=rejected.source,
        input=rejected.input[:MAX_QUOTED_CHARACTERS],
    )
    if len(rejected.input) > MAX_QUOTED_CHARACTERS:
        letter["truncated"] = True
    return letter
