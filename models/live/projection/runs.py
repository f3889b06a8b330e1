"""The parts of a projection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

from models.line import Window
from models.live.state import MachineRecord, Placement, Visit
from models.recovery.problem import ClosedPeriod, Overlap
from models.schedule import ScheduledStep

if TYPE_CHECKING:
    from models.live.projection.pools import Pool

Rank = tuple[float, float, str]
RUNNING = -1e10
"""Added to the start in a running step's rank, to put it before every waiting one."""


@dataclass(slots=True, eq=False)
class Queue:
    """A machine's runs in order. A run that cannot be planned has a queue of its own, with no machine."""

    machine: MachineRecord | None
    capacity: int = 1
    closed: Sequence[ClosedPeriod] = ()
    first: Run | None = None
    places: int = 1
    """With several, a run waits for a place, and not for the run ahead of it."""

    def __iter__(self) -> Iterator[Run]:
        run = self.first
        while run is not None:
            yield run
            run = run.behind


@dataclass(slots=True, eq=False, repr=False)  # its links would print the whole line, many times over
class Run:
    """An unfinished step, with its projected machine and times."""

    track: Track
    step: ScheduledStep
    master: ScheduledStep | None
    """The master schedule's row, which is another lot's after a split. None off the route."""
    rank: Rank
    """Its start in force, its turn among equal starts, and its lot. It depends only on runs of lower rank."""
    machine: str
    minutes: float
    planned_start: float
    not_before: float
    placement: Placement | None
    queue: Queue
    visit: Visit | None = None
    """Set once it has started."""

    known_ready: float = 0.0
    """The part of its ready time that does not hang on another run."""
    min_wait: float = 0.0
    overlap: Overlap | None = None
    upstream: Sequence[Run] = ()
    """The lot's step before, or its parents' last steps."""
    beside: bool = False
    """It is a further part of the step before it in its track, on another machine."""
    downstream: Sequence[Run] = ()
    ahead: Run | None = None
    behind: Run | None = None
    pools: Sequence[Pool] = ()

    ready: float = 0.0
    tool: str | None = None
    """What its machine is converted from."""
    conversion: float = 0.0
    converts_at: float = 0.0
    """When a crew begins that."""
    waits_for: str | None = None
    """The resource, or the full station, that holds it up."""
    start: float = 0.0
    finish: float = 0.0
    free: float = 0.0
    """When its machine can take the next load."""
    joining: bool = False
    """Its load has just started without it, so its own start is expected at any moment."""
    changes_at: float = inf
    """When the clock alone will move it."""
    stale: bool = False

    @property
    def blocked(self) -> bool:
        return self.queue.machine is None

    @property
    def under_way(self) -> bool:
        return self.visit is not None or self.joining

    def join(self, queue: Queue, ahead: Run | None) -> None:
        self.queue, self.ahead = queue, ahead
        if ahead is None:
            self.behind, queue.first = queue.first, self
        else:
            self.behind, ahead.behind = ahead.behind, self
        if self.behind is not None:
            self.behind.ahead = self

    def leave(self) -> None:
        if self.ahead is None:
            self.queue.first = self.behind
        else:
            self.ahead.behind = self.behind
        if self.behind is not None:
            self.behind.ahead = self.ahead
        self.ahead = self.behind = None


@dataclass(slots=True, eq=False)
class Wait:
    """One window of one lot, open or yet to open."""

    window: Window
    opener: Run | None
    """The run whose finish opens it, until `opened` is known."""
    opened: float
    closer: Run | None
    """None for a lot that has no route."""

    @property
    def opens(self) -> float:
        return self.opened if self.opener is None else self.opener.finish

    @property
    def deadline(self) -> float:
        return (self.opened if self.opener is None else self.opener.finish) + self.window.max_minutes

    @property
    def visit(self) -> int:
        return 1 if self.closer is None else self.closer.step.visit


@dataclass(slots=True, eq=False)
class Track:
    """What remains of one lot's route."""

    lot: str
    done: int
    presumed: bool
    blocked: str | None
    """Why it cannot be planned."""
    plain: bool
    """It has the master schedule's own route, with no parents or children."""
    runs: list[Run] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)
    left_open: list[Wait] = field(default_factory=list)
    """The windows that its children will inherit."""

    def binding_waits(self) -> list[Wait]:
        """A merged lot has a wait from each parent, and the earliest deadline holds."""
        if self.plain:
            return self.waits
        latest_first = sorted(self.waits, key=lambda wait: -wait.deadline)
        return list({(wait.window.id, wait.visit): wait for wait in latest_first}.values())


def latest_start(run: Run) -> float | None:
    """A window that spans this step leaves time for every step up to its end."""
    runs, starts = run.track.runs, []
    for wait in run.track.waits:
        if (
            wait.closer is None
            or wait.closer.rank < run.rank
            or (wait.opener and wait.opener.rank >= run.rank)
        ):
            continue
        between = runs[runs.index(run) : runs.index(wait.closer) + 1]
        starts.append(wait.deadline - sum(one.minutes + later.min_wait for one, later in pairwise(between)))
    return min(starts, default=None)
