"""A Gantt chart of one operation. `templates/gantt.html` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from linemend._drawing.axis import TimeAxis
from linemend._drawing.wording import PlantTime

Kind = Literal["kept", "running", "moved", "retimed", "stranded"]


@dataclass(frozen=True, slots=True)
class Bar:
    lot: str
    start: float
    finish: float
    kind: Kind = "kept"
    note: str | None = None
    conversion_minutes: float = 0.0


@dataclass(frozen=True, slots=True)
class Downtime:
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class Deadline:
    lot: str
    time: float
    urgent: bool


@dataclass
class Lane:
    machine: str
    bars: list[Bar] = field(default_factory=list)
    master: list[Bar] = field(default_factory=list)
    """Drawn as a thin strip above the bars."""
    downtimes: list[Downtime] = field(default_factory=list)
    deadlines: list[Deadline] = field(default_factory=list)


class Gantt:
    def __init__(self, lanes: Sequence[Lane], start: float, end: float, local: PlantTime, now: float) -> None:
        self.lanes = lanes
        self.axis = TimeAxis(start, end, local)
        self.now = now
        self.has_master = any(lane.master for lane in lanes)
