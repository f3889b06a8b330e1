"""What has been reported of one lot, and what follows from it."""

from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from models.line import Window
from models.master.amendments import Amendment
from models.messages import Level
from models.telemetry.events import LineCommand

DISPLACED = "displaced"
"""The lot in `into` started on the same machine."""
SUCCEEDED = "succeeded"
"""A lot that is scheduled to be made from this one has started."""
INHERITED = "inherited"
"""The lot in `into` was split or merged into this one."""
OFF_ROUTE = 0
"""The number of a visit that the lot's route does not have."""


class LotReport(NamedTuple):
    """A `lot-move`, or one of the three things above that other lots' moves show."""

    time: float
    move: str
    operation: str | None = None
    machine: str | None = None
    visit: int | None = None
    quantity: float | None = None
    reason: str | None = None
    into: tuple[str, ...] = ()
    until: float | None = None
    row: str | None = None
    """The key of the row that it came from, if that may be corrected."""
    piece: float | None = None
    """For a row that is a run: at its start, its minutes; at its finish, those of the next, if known."""


def visit_key(name: str, visit: int) -> str:
    """An operation, window or lot at one visit, as text."""
    return name if visit == 1 else f"{name}#{visit}"


@dataclass(slots=True)
class Visit:
    """What has happened at one step."""

    operation: str = ""
    number: int = 1
    arrived: float | None = None
    started: float | None = None
    """None while the lot waits, as it does again after a run that was cut short."""
    finished: float | None = None
    machine: str | None = None
    minutes: float = 0.0
    """The process time on `machine`."""
    left: float = 0.0
    """How much of that was left at `since`, or is left while the run stands still."""
    since: float | None = None
    tracked_in: bool = False
    """Another lot took the machine, and this one was never tracked out."""
    units_out: float = 0.0
    began: float | None = None
    """The start that closed `windows`."""
    windows: dict[str, float] = field(default_factory=dict)
    """When each window that this step closed had opened."""
    worked: float | None = None
    """The minutes that the run took, stops aside, if its start and its finish were both reported."""
    open_rows: tuple[str | None, ...] = ()
    """The rows that have started it and have not ended."""
    last_piece: float | None = None
    """The minutes that it had had when a row finished it, in case another row goes on with it."""
    is_part: bool = False
    """Its step runs on several machines at once."""
    units: float | None = None
    """Of a part."""


@dataclass(slots=True)
class Bequest:
    """What a lot takes over from one that was split or merged into it."""

    time: float
    opened: dict[str, float]
    source: str | None = None
    """The scheduled lot whose route goes on. None where the master schedule has the split or merge."""
    done: int = 0
    share: float = 1.0
    visit: Visit | None = None


@dataclass(slots=True)
class Progress:
    """All that follows from a lot's reports. It is worked out afresh when one comes out of order."""

    done: int = 0
    """How many steps of its route are behind it."""
    visits: dict[str, Visit] = field(default_factory=dict)
    current: str | None = None
    """The key of the visit that it has reached and not finished."""
    last_finish: float | None = None
    opened: dict[str, float] = field(default_factory=dict)
    """When each open window opened, moved on by any time in protected storage."""
    holds: dict[str, float] = field(default_factory=dict)
    """When each hold began, by its reason."""
    hold_ends: dict[str, float] = field(default_factory=dict)
    """When holds are expected to end, by the same reasons."""
    stored_at: float | None = None
    scrapped_at: float | None = None
    heirs: tuple[str, ...] = ()
    """The lots that have taken its place, after a split or merge that was not scheduled."""
    units: float | None = None
    source: str | None = None
    """The scheduled lot whose route it follows, if that is another."""
    share: float = 1.0
    """Its process times against the schedule's."""
    inferred: list[tuple[str, str]] = field(default_factory=list)
    """The kind and operation of each inference."""


@dataclass(slots=True)
class LotRecord(Progress):
    reports: list[LotReport] = field(default_factory=list)
    """In time order."""
    bequests: dict[str, Bequest] = field(default_factory=dict)
    newest: float = 0.0
    missing: bool = False
    """It is long overdue, and has never been heard of."""

    commands: list[LineCommand] = field(default_factory=list)
    commanded: list[LineCommand] = field(default_factory=list)
    """The latest that were obeyed, so that a repeat is known for one."""
    amendment: Amendment | None = None
    """Call `LineState.amend` after a change."""

    levels: dict[str, tuple[Level, float]] = field(default_factory=dict)
    """The published level and deadline, by window and visit. Those at `ok` are left out."""
    level_changes: int = 0
    rescue_tried: float = 0.0
    lost_cause: str | None = None

    @property
    def visit(self) -> Visit | None:
        return None if self.current is None else self.visits[self.current]

    @property
    def parts(self) -> list[Visit]:
        """The visits of the step that it is at: one, or one for each unfinished part."""
        visit = self.visit
        if visit is None or not visit.is_part:
            return [] if visit is None else [visit]
        return [each for each in self.visits.values() if each.is_part and each.finished is None]

    def visit_on(self, machine: str | None) -> Visit | None:
        visit = self.visit
        if visit is None or not visit.is_part:
            return visit
        return next((part for part in self.parts if machine and part.machine == machine), visit)

    @property
    def held_until(self) -> float | None:
        """When its last hold is expected to end, which may be past. None unless every hold says so."""
        if not self.holds or not self.holds.keys() <= self.hold_ends.keys():
            return None
        return max(self.hold_ends[reason] for reason in self.holds)

    @property
    def scrapped(self) -> bool:
        return self.scrapped_at is not None

    @property
    def gone(self) -> bool:
        return self.scrapped or bool(self.heirs) or self.missing

    def deadline(self, opens: float, window: Window, clock: float) -> float:
        """In protected storage, it moves with the clock."""
        stood_still = 0.0 if self.stored_at is None else max(clock - max(self.stored_at, opens), 0.0)
        return opens + window.max_minutes + stood_still

    def forget_progress(self) -> None:
        Progress.__init__(self)

    def snapshot(self) -> "LotRecord":
        """A copy of all that planning reads."""
        record = copy(self)
        record.visits, record.opened, record.holds = dict(self.visits), dict(self.opened), dict(self.holds)
        record.bequests, record.hold_ends = dict(self.bequests), dict(self.hold_ends)
        for visit in self.parts:
            record.visits[visit_key(visit.operation, visit.number)] = copy(visit)
        return record
