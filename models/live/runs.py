"""The parts of a projection: a run is one lot's stay at one operation."""

from __future__ import annotations

from dataclasses import dataclass, field

from models.line import Window
from models.live.machines import MachineRecord
from models.schedule import Step


@dataclass(slots=True, eq=False)
class Lane:
    """A machine's queue. Held runs each get a lane with no machine, where nothing is in their way."""

    machine: MachineRecord | None
    first: Run | None = None


@dataclass(slots=True, eq=False)
class Run:
    track: Track
    step: Step
    rank: tuple[int, float, str]
    """Its operation's place in the flow, its start in force and its lot. A run depends on lower ranks."""
    machine: str
    minutes: float
    planned_start: float
    in_plan: bool
    lane: Lane
    started: float | None = None
    scheduled: bool = True

    known_ready: float = 0.0
    """The part of its ready time that does not hang on another run."""
    transfer: float = 0.0
    upstream: Run | None = None
    downstream: Run | None = None
    ahead: Run | None = None
    behind: Run | None = None

    ready: float = 0.0
    tool: str | None = None
    """What its machine is converted from."""
    conversion: float = 0.0
    start: float = 0.0
    finish: float = 0.0
    stale: bool = False

    @property
    def held(self) -> bool:
        return self.lane.machine is None

    def join(self, lane: Lane, ahead: Run | None) -> None:
        self.lane, self.ahead = lane, ahead
        if ahead is None:
            self.behind, lane.first = lane.first, self
        else:
            self.behind, ahead.behind = ahead.behind, self
        if self.behind is not None:
            self.behind.ahead = self

    def leave(self) -> None:
        if self.ahead is None:
            self.lane.first = self.behind
        else:
            self.ahead.behind = self.behind
        if self.behind is not None:
            self.behind.ahead = self.ahead
        self.ahead = self.behind = None


@dataclass(slots=True, eq=False)
class Span:
    """One window of one lot."""

    window: Window
    opener: Run | None
    """The run whose finish opens it, until `opened` is known."""
    opened: float
    closer: Run

    @property
    def deadline(self) -> float:
        return (self.opened if self.opener is None else self.opener.finish) + self.window.max_minutes


@dataclass(slots=True, eq=False)
class Track:
    """What remains of one lot's route."""

    lot: str
    done: int
    presumed: bool
    held: bool
    runs: list[Run] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    """Its windows that are open or upcoming."""
