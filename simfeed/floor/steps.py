"""Steps and loads as the floor sees them. SimPy's clock counts whole milliseconds, so that ties are exact."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import simpy

from models.line import Window
from models.recovery.problem import Overlap
from models.schedule import ScheduledStep
from models.telemetry.events import LotMove

Process = Generator[simpy.Event, object, None]


def to_ticks(minutes: float) -> int:
    return round(minutes * 60_000)


def from_ticks(ticks: float) -> float:
    """The very float that reading the time back from a message gives."""
    return ticks / 1000 / 60


class Stay(NamedTuple):
    """A hold, or a spell in protected storage, which stops the clocks of the lot's windows."""

    minutes: float
    stored: bool = False
    expected_minutes: float | None = None


class Happening(NamedTuple):
    """A scrap, split or merge, some minutes after the step before has handed the lot over."""

    minutes: float
    move: LotMove
    is_last: bool
    """The lot goes no further."""


@dataclass(slots=True)
class StepLuck:
    """What befalls one step, whichever strategy runs the floor. Times are minutes."""

    paces: Mapping[str, float] = field(default_factory=dict)
    """Real over standard process time, on each machine where it is not 1."""
    conversion: float = 1.0
    """The same, for the conversion before it."""
    reaction: float = 0.0
    """From when it could start to when it does."""
    transfer: float | None = None
    """None means the schedule's."""
    released: float | None = None
    """When a step that waits for no other arrives. None means as scheduled."""
    stays: tuple[Stay, ...] = ()
    """They come between its arrival and its start."""
    happenings: tuple[Happening, ...] = ()
    aborted: bool = False


@dataclass(slots=True, eq=False)
class FloorStep:
    """One try at a step: its slot in the plan in force, and how far it has got."""

    master: ScheduledStep
    master_place: int
    """Among its machine's steps in the master schedule."""
    machine: str
    planned_start: int
    listed: int
    """Its place in the list that it comes from, which orders the steps that start together."""
    overlap: Overlap | None = None
    luck: StepLuck = field(default_factory=StepLuck)
    due: float | None = None
    """None for a try whose delay does not count."""
    visit: int | None = None
    """As the floor reports it."""
    foreseen: bool = True
    """If not, as with rework, it is on no list until it arrives."""
    wait: int = 0
    """The least ticks after the steps before it. Below 0 where the master schedule overlaps them."""
    ready: int = 0
    before: list["FloorStep"] = field(default_factory=list)
    following: list["FloorStep"] = field(default_factory=list)
    closes: list[tuple[Window, "FloorStep"]] = field(default_factory=list)
    """Each window, with the step that opens it."""
    opens: list[tuple[Window, "FloorStep"]] = field(default_factory=list)

    held: bool = False
    """The plan holds it for a window."""
    turn: int = 0
    """Its planned start or, if that is not after the turn of a step that it waits for, just after that."""
    awaited: int = 0
    """How many steps have yet to hand the lot over."""
    arrived: int | None = None
    load: "Load | None" = None
    start: int | None = None
    finish: int | None = None
    dropped: int | None = None
    """When its lot was scrapped, or gave way to others."""

    @property
    def started(self) -> bool:
        return self.start is not None

    @property
    def order(self) -> tuple[int, int, int]:
        """A plan lists one operation, so it cannot order all that start together on a shared machine."""
        if self.overlap is not None and self.overlap.machine == self.machine:
            return self.turn, 1, self.master_place
        return self.turn, 0 if self.master.process[self.machine] else -1, self.listed

    def may_join(self, last: "FloorStep") -> bool:
        """Whether it is in the load of the step before it in the queue."""
        if self.overlap is not None and (self.overlap.machine, self.overlap.after) == (
            self.machine,
            last.master.key,
        ):
            return self.master.start != last.master.start and self._load == last._load
        return self._load == last._load

    @property
    def _load(self) -> tuple[int, tuple[str, str], bool]:
        return self.turn, self.master.load_kind, bool(self.master.process[self.machine])

    @property
    def on_master_slot(self) -> bool:
        return self.machine == self.master.machine and self.planned_start == to_ticks(self.master.start)

    @property
    def in_time(self) -> bool:
        return self.machine == self.master.machine and self.planned_start <= to_ticks(self.master.start)

    @property
    def lead(self) -> int:
        """How long before the steps ahead of it end it may begin."""
        return max(-(self.wait if self.luck.transfer is None else to_ticks(self.luck.transfer)), 0)

    def follow(self, earlier: "FloorStep") -> None:
        self.before.append(earlier)
        earlier.following.append(self)

    def close(self, window: Window, opening: "FloorStep") -> None:
        self.closes.append((window, opening))
        opening.opens.append((window, self))


@dataclass(slots=True, eq=False)
class Load:
    """The steps that run together on a machine. A lot that runs alone is a load of one."""

    steps: list[FloorStep]
    remaining: int
    early_handovers: list[tuple[int, FloorStep]]
    """Later steps that the master schedule overlaps with these, each with the ticks that it may overlap."""
    expected_end: int = 0
    """By the standard time, which is all that people on the floor know."""
    stalled: bool = False
    """It has stood still for more than a planned break."""
