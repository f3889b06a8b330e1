"""The unit of a column of process times: as stated, unless the schedule's own times disprove it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from statistics import median

from linemend._files.tables.rows import MAX_MINUTES
from models.errors import InputError
from models.parsing.names import BadValue, shown
from models.parsing.numbers import NumberReader, is_bare
from models.parsing.units import UNIT_NAMES, clock_units, time_unit

Evidence = Sequence[tuple[str, float]]
"""Cells of the column, each with the minutes that the schedule leaves for it."""
_FIT = (0.8, 2.0)
"""A unit fits if the typical row is this many times as long as its process time."""
_ONLY_AS_MINUTES = (25, 600)
"""Typical process times that are too long as hours, and too short as seconds."""
_SET_IT = 'set duration_unit = "minutes", "hours" or "seconds" under [format] in line.toml'


class Lengths:
    """Reads one column."""

    def __init__(self, numbers: NumberReader, heading: str, setting: str | None) -> None:
        self._numbers = numbers
        self._heading = heading
        self._is_set = setting is not None
        self._stated = UNIT_NAMES[setting] if setting else time_unit(heading)
        self._unit = self._stated or 1.0
        self._clock_units = clock_units(heading)
        """The minutes in each part of a length with colons, where they are not hours and minutes."""
        self.read = cache(self._read)

    @property
    def unit_name(self) -> str:
        return next((name for name, minutes in UNIT_NAMES.items() if minutes == self._unit), "minutes")

    def beside(self, heading: str) -> "Lengths":
        """For another column of the table, whose unit is this one's unless its header has its own."""
        other = Lengths(self._numbers, heading, None)
        if not (other._stated or other._clock_units):
            other._unit, other._clock_units = self._unit, self._clock_units
        return other

    def trust_heading(self) -> None:
        """The setting may have been made for another file."""
        self._unit = time_unit(self._heading) or self._unit

    def settle_by_spans(self, evidence: Evidence, where: str, warn: Callable[[str], None]) -> None:
        """The evidence is each row's time from start to finish."""
        self._settle_clock(evidence)
        unit = self._fitting([pair for pair in evidence if is_bare(pair[0])])
        if self._is_set:
            if unit == time_unit(self._heading):
                self.trust_heading()
        elif unit and unit != self._unit:
            self._unit = unit
            if self._stated or unit != 1:
                warn(
                    f"{where}: column {shown(self._heading)} is read as {self.unit_name}, which fit the "
                    f"times from start to finish; if that is wrong, {_SET_IT}"
                )

    def settle_by_gaps(
        self, texts: Sequence[str], gaps: Evidence, where: str, warn: Callable[[str], None]
    ) -> None:
        """With no finishes, the evidence is the time until the next start on the same machine."""
        if self._settle_clock(gaps):
            warn(
                f"{where}: column {shown(self._heading)} is read as minutes and seconds, which fit the times "
                "from one start to the next; to be sure, put (mm:ss) or (h:mm) in its header"
            )
        bare = [number for text in texts if is_bare(text) and (number := self._number(text))]
        if self._is_set or not bare:
            return
        gaps = [pair for pair in gaps if is_bare(pair[0])]
        unit = self._fitting(gaps) if len(gaps) > 2 else None
        column = f"{where}: column {shown(self._heading)}"
        if self._stated is None:
            if unit is None and not _ONLY_AS_MINUTES[0] <= median(bare) <= _ONLY_AS_MINUTES[1]:
                raise InputError(f"{column} names no unit, and nothing tells it; {_SET_IT}")
            self._unit = unit or 1.0
            warn(f"{column} names no unit, and is read as {self.unit_name}; to be sure, {_SET_IT}")
        elif unit not in (None, self._stated):
            raise InputError(f"{column} says {self.unit_name}, but the starts fit another unit; {_SET_IT}")

    def _settle_clock(self, evidence: Evidence) -> bool:
        """A spreadsheet takes 45:30 for hours and minutes, and saves it as 45:30:00."""
        clocks = [pair for pair in evidence if ":" in pair[0]]
        if self._clock_units or self._fitting(clocks) != UNIT_NAMES["seconds"]:
            return False
        self._clock_units = (1.0, UNIT_NAMES["seconds"])
        return True

    def _fitting(self, evidence: Evidence) -> float | None:
        ratios = [room / number for text, room in evidence if room and (number := self._number(text))]
        ratio = median(ratios) if ratios else 0.0
        return next((unit for unit in UNIT_NAMES.values() if _FIT[0] <= ratio / unit <= _FIT[1]), None)

    def _number(self, text: str) -> float | None:
        with suppress(BadValue):
            return self._numbers.minutes(text, float("inf"))
        return None

    def _read(self, text: str) -> float:
        units, parts = self._clock_units, text.split(":")
        if len(parts) < 2 or not units or units[0] == UNIT_NAMES["hours"]:
            return self._numbers.minutes(text, MAX_MINUTES, self._unit)
        minutes = self._numbers.minutes(text, MAX_MINUTES)
        if units[0] == UNIT_NAMES["days"] and len(parts) == len(units) and all(map(str.isdecimal, parts)):
            return min(sum(int(part) * unit for part, unit in zip(parts, units, strict=True)), MAX_MINUTES)
        is_misread = len(parts) == 2 or (parts[2] == "00" and minutes >= 60)  # 00:45:30 says all three
        return minutes / 60 if units[0] == 1 and is_misread else minutes
