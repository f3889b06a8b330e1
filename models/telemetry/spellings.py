"""The ways in which times are written. This finds the parts; `time_reader` decides what they mean."""

import calendar
import re
import unicodedata
from datetime import datetime, timedelta
from typing import NamedTuple

from models.telemetry.names import BadValue, shown

_ENGLISH = "january february march april may june july august september october november december"
_GERMAN = "januar februar märz april mai juni juli august september oktober november dezember"
_MONTHS = {"sept": 9, "mrz": 3} | {
    spelling: number
    for language in (_ENGLISH, _GERMAN)
    for number, name in enumerate(language.split(), 1)
    for spelling in (name, name[:3])
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = r"""(?:(?:t|_|,?\ (?:at\ )?)
    (?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?
    (?:\ ?(?P<half>[ap])\.?m\.?|\ uhr)?
    (?:\ ?(?:utc|gmt)?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)|\ ?(?P<zone>[a-z]{1,5}))?)?"""
_DATES = (
    r"(?P<year>\d{4})(?:[-/.]|年)(?P<month>\d\d?)(?:[-/.]|月)(?P<day>\d\d?)日?",
    r"(?P<left>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)(?:\.|st|nd|rd|th)?[-/ ]?(?P<month>[a-zä]{3,9})\.?,?[-/ ]?(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-zä]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4})",
)
_SPELLINGS = [
    *(re.compile((_WEEKDAY + date).replace(" ", r"\ ") + _CLOCK, re.VERBOSE) for date in _DATES),
    re.compile(
        r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)[t _]?(?P<hour>\d\d)(?P<minute>\d\d)"
        r"(?:(?P<second>\d\d)(?:\.?(?P<fraction>\d{3}|\d{6}))?)?(?:(?P<offset>[+-]\d\d[0-5]\d)|(?P<zone>z))?"
    ),
]
_NUMBER = re.compile(r"\d+(?:[.,](?P<decimals>\d+))?(?:e\+?(?P<exponent>\d\d?))?")
_LONGEST = 64

_EXCEL_ORIGIN = datetime(1899, 12, 30)
_UNIX_ORIGIN = datetime(1970, 1, 1)
# A number is a time only from 1990 to 2200. That keeps days, seconds, milliseconds and the rest apart.
_NUMERIC_YEARS = (datetime(1990, 1, 1), datetime(2200, 1, 1))


class Written(NamedTuple):
    """A time as it was written."""

    readings: dict[str | None, datetime]
    """The wall-clock time under each date order that gives a real date, or else under None."""
    offset: timedelta | None = None
    zone: str | None = None
    """An abbreviation such as `cet`."""
    dotted: bool = False
    has_clock: bool = True


def parse(text: str) -> Written:
    plain = " ".join(unicodedata.normalize("NFKC", text[: _LONGEST + 1]).lower().split())
    if len(text) <= _LONGEST:
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(plain):
                if (written := _from_parts(match.groupdict())).readings:
                    return written
                raise BadValue(f"{shown(text)} is not a real date and time")
        if (match := _NUMBER.fullmatch(plain)) and (number := _from_number(match)):
            return number
    raise BadValue(f"{shown(text)} is not a date and time; write it like 2026-01-07T04:47:00Z")


def _from_parts(parts: dict[str, str | None]) -> Written:
    readings = {}
    clock = _clock(parts)
    for order, (year, month, day) in _dates(parts).items():
        if clock is not None and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]:
            readings[order] = datetime(min(max(year, 2), 9998), month, 1) + timedelta(day - 1) + clock
    zone = parts["zone"]
    offset = _offset(parts["offset"]) if parts["offset"] else None
    if zone in ("z", "utc", "gmt"):
        offset, zone = timedelta(), None
    return Written(readings, offset, zone, parts.get("mark") == ".", parts["hour"] is not None)


def _dates(parts: dict[str, str | None]) -> dict[str | None, tuple[int, int, int]]:
    last = parts["year"] or ""
    year = int(last) + (2000 if len(last) == 2 else 0)
    if month := parts.get("month"):
        return {
            None: (year, int(month) if month.isdigit() else _MONTHS.get(month, 0), int(parts["day"] or 0))
        }
    left, middle = int(parts["left"] or 0), int(parts["middle"] or 0)
    dates: dict[str | None, tuple[int, int, int]] = {
        "day-first": (year, middle, left),
        "month-first": (year, left, middle),
    }
    if len(last) == 2:
        dates["year-first"] = (2000 + left, middle, int(last))
    return dates


def _clock(parts: dict[str, str | None]) -> timedelta | None:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if half := parts.get("half"):
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half == "p" else 0)
    microsecond = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    clock = timedelta(0, hour * 3600 + minute * 60 + second, microsecond)
    is_real = minute < 60 and second <= 60 and (hour < 24 or clock == timedelta(1))
    return clock if is_real else None


def _offset(text: str) -> timedelta:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    if int(hours) > 23:
        raise BadValue(f"{shown(text)} is not an offset from UTC")
    return timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if text[0] == "-" else 1)


def _from_number(match: re.Match[str]) -> Written | None:
    """An Excel date, which is local, or an epoch time in seconds or a finer unit."""
    number, decimals = float(match[0].replace(",", ".")), len(match["decimals"] or "")
    if match["exponent"] and decimals < 8:
        raise BadValue(
            f"{shown(match[0])} has lost digits; format the column as a whole number and save again"
        )
    first, last = _NUMERIC_YEARS
    if (first - _EXCEL_ORIGIN).days <= number < (last - _EXCEL_ORIGIN).days:
        seconds = round(number * 86_400, 3 if decimals >= 9 else 0)  # fewer digits cannot hold a millisecond
        return Written({None: _EXCEL_ORIGIN + timedelta(seconds=seconds)}, has_clock=decimals > 0)
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = number / per_second
        if (first - _UNIX_ORIGIN).total_seconds() <= seconds < (last - _UNIX_ORIGIN).total_seconds():
            return Written({None: _UNIX_ORIGIN + timedelta(milliseconds=round(seconds * 1000))}, timedelta())
    return None
