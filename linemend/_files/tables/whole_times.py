"""A quick way through a column of local times, most of which share their day with many others."""

import re
from contextlib import suppress
from functools import cache

from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader

_DAY_AND_CLOCK = re.compile(r"([\d./-]{8,10}[ T])([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")


class WholeTimes:
    """Gives what `TimeReader.read` gives, but works each day out once."""

    def __init__(self, times: TimeReader) -> None:
        self._times = times
        self._midnight = cache(self._read_midnight)

    def read(self, text: str) -> float:
        match = _DAY_AND_CLOCK.fullmatch(text)
        if match and (midnight := self._midnight(match[1])) is not None:
            return (midnight + int(match[2]) * 3600 + int(match[3]) * 60 + int(match[4] or 0)) / 60
        return self._times.read(text)

    def _read_midnight(self, day: str) -> int | None:
        """In seconds. None for a day with a clock change, and for one that cannot be read."""
        with suppress(BadValue):
            first, last = (round(self._times.read(day + clock) * 60) for clock in ("00:00", "23:59"))
            if last - first == 86_340:
                return first
        return None
