"""Steps and loads as the floor sees them. SimPy's clock counts whole milliseconds, so that ties are exact."""

from collections.abc import Generator
from dataclasses import dataclass, field

import simpy

from models.recovery.problem import Overlap
from models.schedule import ScheduledStep

Process = Generator[simpy.Event, object, None]


def to_ticks(minutes: float) -> int:
    return round(minutes * 60_000)


def from_ticks(ticks: float) -> float:
    """The very float that reading the time back from a message gives."""
    return ticks / 1000 / 60


@dataclass(slots=True, eq=False)
class FloorStep:
    """An unfinished step: its slot in the plan in force, and how far it has got."""

    master: ScheduledStep
    master_place: int
    """Among its machine's steps in the master schedule."""
    machine: str
    planned_start: int
    listed: int
    """Its place in the list that it comes from, which orders the steps that start together."""
    overlap: Overlap | None = None
    held: bool = False
    """The plan holds it for a window."""
    turn: int = 0
    """Its planned start or, if that is not after the turn of a step that it waits for, just after that."""
    following: list["FloorStep"] = field(default_factory=list)
    awaited: int = 0
    """How many steps have yet to hand the lot over."""
    arrived: int | None = None
    started: bool = False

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


@dataclass(slots=True, eq=False)
class Load:
    """The steps that run together on a machine. A lot that runs alone is a load of one."""

    steps: list[FloorStep]
    remaining: int
    early_handovers: list[tuple[int, FloorStep]]
    """Later steps that the master schedule overlaps with these, each with the ticks that it may overlap."""
    stalled: bool = False
    """It has stood still for more than a planned break."""
