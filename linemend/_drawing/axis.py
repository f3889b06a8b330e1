"""A time axis, with positions in per cent so that a chart fits any width."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

from linemend._drawing.wording import PlantTime
from models.times import to_minutes

_TICK_MINUTES = (15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 15
_DAY = 1440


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

    def ticks(self) -> list[tuple[float, str]]:
        """Positions and labels, on round times of the plant's clock. Midnight is labelled with its day."""
        least = (self.end - self.start) / _MOST_TICKS
        step = next((step for step in _TICK_MINUTES if step >= least), (least // _DAY + 1) * _DAY)
        wall = datetime.combine(self.local.moment(self.start).date(), time(), self.local.zone)
        ticks = {}
        while (minutes := to_minutes(wall)) <= self.end:
            # Read the label back from the instant: a clock change may have skipped this wall time.
            moment = self.local.moment(minutes)
            day = f"{moment:%a} {moment.day}" if step < _DAY else f"{moment.day} {moment:%b}"
            if minutes >= self.start:
                ticks[self.at(minutes)] = day if moment.time() == time() else f"{moment:%H:%M}"
            wall += timedelta(minutes=step)
        return sorted(ticks.items())
