"""A time axis, with positions in per cent so that a chart fits any width."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import count
from math import gcd
from typing import NamedTuple

from linemend._drawing.wording import PlantTime
from models.times import to_minutes

_TICK_MINUTES = (15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 15
_MOST_THINNING = 8
_DAY = 1440


class AxisTick(NamedTuple):
    position: float
    label: str
    room: float
    """The distance to the nearest tick that is at least as round, or to the axis's end.

    The style sheet hides a label whose room is too narrow for it. So a narrow chart keeps every second or
    fourth label, and no two can touch at any width.
    """


@dataclass(frozen=True)
class TimeAxis:
    start: float
    end: float
    local: PlantTime

    def at(self, minutes: float) -> float:
        share = (minutes - self.start) / (self.end - self.start)
        return round(100 * min(max(share, 0.0), 1.0), 2)

    def width(self, start: float, end: float) -> float:
        return round(self.at(end) - self.at(start), 2)

    def ticks(self) -> list[AxisTick]:
        """On round times of the plant's clock. Midnight is labelled with its day."""
        marks = self._marks()
        ticks = []
        for position, (label, roundness) in sorted(marks.items()):
            rivals = (other for other in marks if other != position and marks[other][1] >= roundness)
            room = min([100 - position, *(abs(other - position) for other in rivals)])
            ticks.append(AxisTick(position, label, round(room, 2)))
        return ticks

    def _marks(self) -> dict[float, tuple[str, int]]:
        least = (self.end - self.start) / _MOST_TICKS
        step = next((step for step in _TICK_MINUTES if step >= least), (least // _DAY + 1) * _DAY)
        midnight = datetime.combine(self.local.moment(self.start).date(), time(), self.local.zone)
        marks = {}
        for number in count():
            minutes = to_minutes(midnight + timedelta(minutes=number * step))
            if minutes > self.end:
                break
            # Read the label back from the instant: a clock change may have skipped this wall time.
            moment = self.local.moment(minutes)
            day = f"{moment:%a} {moment.day}" if step < _DAY else f"{moment.day} {moment:%b}"
            if minutes >= self.start:
                label = day if moment.time() == time() else f"{moment:%H:%M}"
                marks[self.at(minutes)] = label, gcd(number, _MOST_THINNING)
        return marks
