"""The types of the views. `build` fills them."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from models.durations import Durations
from models.line import Line
from models.messages import Level, RecoveryPlan
from models.schedule import Schedule
from models.targets import LateOrder
from models.telemetry.events import LineCommand

ChangeKind = Literal["machine", "order", "hold", "hold-lifted"]
LotStatus = Literal[
    "upcoming", "waiting", "running", "paused", "held", "stored", "done", "scrapped", "split", "cancelled"
]
StepStatus = Literal["done", "running", "paused", "waiting", "upcoming", "held", "stored"]
_MOST_NEWS, _MOST_CHANGES, _NEWS_MINUTES = 20, 100, 480.0
_NEWS_OF_A_MACHINE = ("failure", "estimate", "overrun", "early-return", "planned-down", "schedule")


class MachineView(NamedTuple):  # a scrape builds thousands, and a frozen dataclass is slow to build
    id: str
    operation: str
    """The first of its operations. `Line.operations_of` has them all."""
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
    visit: int = 1
    opens: float | None = None
    """The finish of the step that opens it, real or projected."""
    stored: bool = False
    """The lot is in protected storage, so the deadline moves with the clock."""
    store_by: float | None = None
    """If no plan saves the lot: when it must be in protected storage to be kept."""
    probability: float | None = None
    """That it breaks. None if that has not been worked out."""


@dataclass(frozen=True, slots=True)
class ChangeView:
    """An instruction of the latest revision. A time that only slides is none."""

    lot: str
    operation: str
    visit: int
    kind: ChangeKind
    from_machine: str
    to_machine: str
    from_start: float
    to_start: float


class LotEffect(NamedTuple):
    """What a command does to one lot. A finish is None while the lot is in no plan."""

    lot: str
    order: str | None
    ship_date: float | None
    finish_before: float | None
    finish: float | None
    added_minutes: float
    """Delay, summed over its steps. It is negative for a lot that gains."""

    @property
    def gains(self) -> bool:
        shift = (self.finish or 0.0) - (self.finish_before or 0.0)
        return (shift if abs(shift) >= 1 else self.added_minutes) < 0


class OrderEffect(NamedTuple):
    """Minutes past the ship date, of the order's latest lot."""

    order: str
    late_before_minutes: float
    late_minutes: float


class Margin(NamedTuple):
    lot: str
    window: str
    spare_before_minutes: float | None
    spare_minutes: float


@dataclass(frozen=True, slots=True)
class CommandPreview:
    """The plan in force, against the one that a command would bring. Minutes are not weighted."""

    delay_before: float
    delay_after: float
    broken: tuple[tuple[str, str, float], ...]
    """The lot, window and overrun of each break that the command adds."""
    saved: tuple[tuple[str, str, float], ...]
    changes: tuple[ChangeView, ...]
    lots: tuple[LotEffect, ...] = ()
    """The commanded lot and each other that gains or pays, those that gain first."""
    orders: tuple[OrderEffect, ...] = ()
    """Those whose lateness changes, the one that pays most first."""
    tightened: tuple[Margin, ...] = ()
    """Windows that still hold, but lose time that their risk margin needs."""
    ended: tuple[LineCommand, ...] = ()
    """The commands in force that it ends."""
    held_up_by: str | None = None
    """Why the commanded lot is no sooner than it is."""
    promise: str = ""


@dataclass(frozen=True, slots=True)
class News:
    """A revision that gave instructions."""

    number: int
    time: float
    cause: str
    changes: tuple[ChangeView, ...]
    """The soonest of those that no later revision has changed again."""


@dataclass(frozen=True, slots=True)
class Weighing:
    """A plan against waiting, both from `time` on."""

    number: int
    time: float
    delay_minutes: float
    wait_delay_minutes: float


@dataclass(frozen=True, slots=True)
class RevisionView:
    """The latest revision of the open incident, against what was in force just before it."""

    number: int
    time: float
    cause: str
    operations: tuple[str, ...]
    changes: tuple[ChangeView, ...]
    delay_before_minutes: float
    """The line's delay at `time`, had the floor kept the machines and order that were in force."""
    delay_minutes: float
    wait_delay_minutes: float
    """The same, on the master schedule's machines and order."""
    wait_delay_before_minutes: float | None = None
    """What the revision before gave for waiting."""
    quiet: bool = False
    """It gives no instruction."""
    news: tuple[News, ...] = field(default=(), compare=False)
    """Of the last shift, newest first. `following` fills this and `weighing`."""
    weighing: Weighing | None = field(default=None, compare=False)
    """From when the incident began or its repair time last changed. Later, waiting is no longer on offer."""

    def following(self, previous: "RevisionView | None") -> "RevisionView":
        """Itself, with what the floor still needs of the revisions before it."""
        changed = set(map(_subject, self.changes))
        news = [News(self.number, self.time, self.cause, () if self.quiet else self.changes[:_MOST_CHANGES])]
        news += (
            replace(each, changes=tuple(one for one in each.changes if _subject(one) not in changed))
            for each in (previous.news if previous else ())
            if each.time > self.time - _NEWS_MINUTES
        )
        weighing = previous.weighing if previous and self.number > 1 else None
        if weighing is None or self.cause in _NEWS_OF_A_MACHINE or weighing.time < self.time - _NEWS_MINUTES:
            weighing = Weighing(self.number, self.time, self.delay_minutes, self.wait_delay_minutes)
        return replace(
            self, news=tuple(each for each in news if each.changes)[:_MOST_NEWS], weighing=weighing
        )


def _subject(change: ChangeView) -> tuple[str, str, int, str]:
    return change.lot, change.operation, change.visit, change.kind.removesuffix("-lifted")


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
    """The open incident's plans in force. On an untidy floor they outlast it."""
    unscheduled_lots: tuple[str, ...]
    held_lots: tuple[str, ...]
    stored_lots: tuple[str, ...] = ()
    inferences: dict[str, int] = field(default_factory=dict)
    """How often each rule of `INFERENCES` has overruled or completed the telemetry. Survives a restart."""
    commands: tuple[LineCommand, ...] = ()
    """The pins, bars and weights in force."""
    revision: RevisionView | None = None
    blind: str | None = None
    """Why input is known to be missing. Meanwhile time alone violates no window."""
    durations: Durations = field(default_factory=Durations)
    """What has been learned of the real process times."""
    late_orders: tuple[LateOrder, ...] = ()


@dataclass(frozen=True, slots=True)
class StepView:
    """A lot at an operation, as projected from the live state and the plan in force."""

    lot: str
    group: str | None
    operation: str
    machine: str
    start: float
    finish: float
    status: StepStatus
    conversion_minutes: float
    """The tool conversion before it."""
    latest_start: float | None
    master_machine: str | None
    """The three master fields are None for a lot that is not in the schedule."""
    master_start: float | None
    master_finish: float | None
    reason: str | None
    """Why it is off the master schedule's machine or start. True at the line's clock."""
    visit: int = 1
    held_for: str | None = None
    """The window for whose sake it must not start sooner."""
    load: int | None = None
    """Steps that share a load have the same number. None for a step that runs alone."""
    conversion_from: str | None = None
    """The group that its machine is converted from, if `conversion_minutes` is not 0."""
    qualified: tuple[str, ...] = ()
    presumed: bool = False
    """It is done or running, though no event has said so. Its times are a guess."""
    needs: tuple[str, ...] = ()
    """The resources that it holds while it runs."""
    converts_at: float | None = None
    """When its crew begins the conversion. With no crew, that ends as the step starts."""

    @property
    def set_up_from(self) -> float:
        return self.start - self.conversion_minutes if self.converts_at is None else self.converts_at


@dataclass(frozen=True, slots=True)
class LotView:
    lot: str
    group: str | None
    status: LotStatus
    """`split` also stands for a lot that was merged into another."""
    steps: tuple[StepView, ...]
    """Its whole route. A step that is `done` has its real times, where they are known."""
    late_minutes: float
    """How long after the master schedule it will leave, or left, the line."""
    note: str | None = None
    """Why it is in no plan, such as the reasons of its holds."""
    weight: float = 1.0
    windows: tuple[RiskView, ...] = ()
    parents: tuple[str, ...] = ()
    children: tuple[str, ...] = ()
    order: str | None = None
    ship_date: float | None = None
    held_until: float | None = None
    on_hold: bool = False


class LateLot(NamedTuple):
    """An unfinished lot whose last step will end late."""

    lot: str
    operation: str
    due: float
    finish: float


class ClosedView(NamedTuple):
    machine: str
    start: float
    end: float
    pause: bool
    announced: bool
    """It came as `planned-down`, and not from line.toml."""


class Trip(NamedTuple):
    """A unit of a resource must be at `to_machine` by `start`, for `lot`."""

    lot: str
    from_machine: str | None
    """None if it is not known where the unit is."""
    free_at: float | None
    """None if it is free now."""
    to_machine: str
    start: float


@dataclass(frozen=True, slots=True)
class PoolView:
    """A shared tool or a crew, over the horizon."""

    id: str
    count: int
    out_of_service: int
    crew: bool
    busy_share: float
    waiting_minutes: float
    waiting_lots: tuple[str, ...]
    trips: tuple[Trip, ...]


class InferenceView(NamedTuple):
    time: float
    kind: str
    """A key of `INFERENCES`."""
    subject: str
    """A lot or a machine."""
    text: str


INFERENCES = {
    "lost-up": "A machine that was reported down has run a lot, so it is up",
    "lost-release": "A lot on hold has moved on, so it was released",
    "lost-retrieve": "A lot in storage has moved on, so it was retrieved",
    "lost-start": "A lot finished a step with no start, so it ran there",
    "lost-finish": "A run has no finish, but its lot or machine has moved on",
    "mistaken-scrap": "A scrapped lot has moved on, so the scrap was a mistake",
    "mistaken-start": "A lot that had started has queued again, so the start was a mistake",
    "cut-short": "A run ended far too soon, so the step is not finished",
    "rework": "A lot has started a finished step again",
    "passed-over": "A machine ran a later lot first, so the lot before it still waits",
    "missing": "A lot is long overdue and has never been heard of, so it is left out",
    "split": "A lot's parts have turned up under names of their own, so it was split",
    "unscheduled": "A lot is running where the schedule does not have it",
    "slow-machine": "A machine's recent runs took far longer than scheduled",
    "corrected-row": "A row was corrected, so its earlier version no longer counts",
    "withdrawn-row": "A row was deleted or made void, so it no longer counts",
    "unknown-row": "A correction came for a row that was never seen, or has left the tables",
}


@dataclass(frozen=True, slots=True)
class LineView:
    status: LineStatus
    queues: dict[str, tuple[StepView, ...]]
    """Each machine's unfinished steps in the plan's order, with no gap, over the horizon and the plan."""
    closed: tuple[ClosedView, ...] = ()
    late_lots: tuple[LateLot, ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()
    """Unfinished lots that are in no plan, each with the reason."""
    inferred: tuple[InferenceView, ...] = ()
    """The most recent inferences, newest first."""
    pools: tuple[PoolView, ...] = ()
    """The bottleneck first."""
    schedule: Schedule | None = field(default=None, compare=False)
    """The one in force."""

    @property
    def steps(self) -> list[StepView]:
        return [step for queue in self.queues.values() for step in queue]
