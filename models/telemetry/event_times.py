"""The times of one source's records, where the records around one settle what it leaves open."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from models.parsing.format import RepeatedHour
from models.parsing.names import BadValue
from models.parsing.time_reader import RepeatedHourError, TimeReader

_NEAR_MINUTES = 30.0
_OUT_OF_ORDER_MINUTES = 10.0
_SKEW_MINUTES = 2.0
_ENTRY_MINUTES = 60.0
_HOURS: tuple[RepeatedHour, ...] = ("first", "second")
_ESTIMATES = ("expected_up", "until")
_MIDNIGHT = r"(?:[ T]+(?:00?|12(?=.*AM))(?:[:.]00?)+0*(?!\d).*)?"
_DAY = r"\d\d?[-/. ](?:\d\d?|[A-Za-z]{3})[-/. ]"
_NEVER, _DAY_ZERO = "(?:0000|0001|1753|1969|1970|2999|4712|9999)", "(?:1899|1900|1901)"
_PLACEHOLDER = re.compile(
    rf"{_NEVER}([-/.])\d\d?\1\d.*|{_DAY}{_NEVER}(?!\d).*|2099[-/.]12[-/.]31.*|(?:31.12|12.31).2099.*"
    rf"|(?:{_DAY_ZERO}([-/.])\d\d?\2\d\d?|{_DAY}{_DAY_ZERO}){_MIDNIGHT}"
    r"|(?:00000000|99991231|19000101|19700101)(?:\d{4,6})?|-?infinity|-1|-\d{5,}|"
    r"2958465(?:[.,]\d+)?|2534\d{8,}|9223372036\d{9}"
)


def is_placeholder(value: object) -> bool:
    """A database's way to write "none yet" in a column that may not be empty."""
    if isinstance(value, str):
        return not (value.startswith("20") and value[2:4] != "99" and value[4:5] == "-") and bool(
            _PLACEHOLDER.fullmatch(value[:60])
        )
    return type(value) in (int, float) and bool(_PLACEHOLDER.fullmatch(str(value)))


class EventTimes:
    def __init__(self, times: TimeReader, is_recording: bool) -> None:
        self.sent = 0.0
        """When the record in hand was sent, if that is known."""
        self.utc_is_local = times.format.utc_times == "local"
        self._setting, self._fixed_hour = times.format.utc_times, times.format.repeated_hour
        self._is_recording = is_recording
        self._times = _with_hour(times, None)
        self._in_hour = [_with_hour(times, hour) for hour in _HOURS]
        self.last = 0.0
        """The time that was read last."""
        self._has_proof = False

    def read(
        self, fields: Mapping[str, Any], name: str, after: float | None, before: float | None, is_ours: bool
    ) -> float:
        """What linemend itself wrote is in true UTC, whatever the plant's database does."""
        if self.utc_is_local and not is_ours and (wall := self._times.utc_wall_clock(fields.get(name))):
            fields = {name: wall}
        try:
            time = self._times.read_field(fields, name, after, before)
        except RepeatedHourError:
            first, second = (times.read_field(fields, name, after, before) for times in self._in_hour)
            if (chosen := self._settled(name, first, second, after)) is None:
                raise
            time = chosen
        if name not in _ESTIMATES:
            self.last = time
        return time

    def compare(self, fields: Mapping[str, Any], changed: float, has_wall_times: bool) -> bool:
        """Learn from the true instant of a change whether its times are local. True if that is news."""
        if self._setting is not None:
            return False
        was_local = self.utc_is_local
        self.utc_is_local |= has_wall_times and not self._has_proof
        value = next((fields[name] for name in ("time", "finish", "start") if name in fields), None)
        if changed and (wall := self._times.utc_wall_clock(value)):
            with suppress(BadValue):
                as_utc, as_local = self._times.read(value), self._in_hour[0].read(wall)
                # West of Greenwich, a local time looks like a row that was entered hours late.
                entry = _ENTRY_MINUTES if as_local < as_utc else _SKEW_MINUTES
                if -_SKEW_MINUTES <= changed - as_utc <= _NEAR_MINUTES:
                    self.utc_is_local, self._has_proof = False, True
                elif -_SKEW_MINUTES <= changed - as_local <= entry:
                    self.utc_is_local = self._has_proof = True
        return self.utc_is_local and not was_local

    def _settled(self, name: str, first: float, second: float, after: float | None) -> float | None:
        """Which of the two moments that a repeated hour's time stands for."""
        if name not in _ESTIMATES:
            for time in (first, second):
                if -_SKEW_MINUTES <= self.sent - time < _NEAR_MINUTES:
                    return time
        if self._fixed_hour:
            return first if self._fixed_hour == "first" else second
        if self._is_recording:  # it can be read again with the setting
            return None
        if after is not None:
            return first if first >= after else second
        if first <= self.sent < second - _SKEW_MINUTES:
            return first
        if name == "start":  # a row may be written when it ends, and its start is then behind the stream
            return first if second > self.last + _NEAR_MINUTES else second
        return first if first >= self.last - _OUT_OF_ORDER_MINUTES else second


def _with_hour(times: TimeReader, hour: RepeatedHour | None) -> TimeReader:
    return replace(times, format=replace(times.format, repeated_hour=hour))
