"""The ways in which times are written. This finds the parts; `time_reader` decides what they mean."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from models.parsing.calendars import AFTERNOON, MONTHS, MORNING, NIGHT, NOON, WEEKDAY, common_year
from models.parsing.names import BadValue, shown

Parts = dict[str, str | None]


def _any_of(words: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


_HALF = _any_of((*MORNING, *AFTERNOON, NOON, NIGHT))
_ZONE = r"(?: ?(?:utc|gmt)?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)| ?(?P<zone>[a-z]{1,5}))?"
_ENDING = rf"(?: ?(?:(?P<half>{_HALF})|uhr|hrs?|h|น\.?)(?![a-z]))?{_ZONE}"
_CLOCK = (
    rf"(?:(?P<half_first>{_HALF}) ?)?(?P<hour>\d\d?)"
    r"(?:(?:[:.h]|[时時点點시] ?)(?P<minute>\d\d|(?<=[^\d:.h])\d)[分분]?|[时時点點시]|(?= ?[ap]\.?m))"
    rf"(?:(?:[:.]|(?<=[分분]) ?)(?P<second>\d\d|\d(?=[秒초]))[秒초]?"
    rf"(?:[.,:](?P<fraction>\d{{1,9}}))?)?{_ENDING}"
)
_PLAIN_CLOCK = (
    rf"(?P<hour>\d\d?)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:\.?(?P<fraction>\d{{2,6}}))?)?{_ENDING}"
)
_MONTH = rf"(?P<month>{_any_of(MONTHS)}|\d\d?(?=月)|(?<=thg )\d\d?)"
_DATES = (
    r"(?:民[國国] ?|(?P<reiwa>令和|r)(?=\d\d?\D))?(?P<year>\d{3,4}|(?<=[和r])\d\d?|\d\d(?= ?[年년]))"
    r"(?:[-/.]| ?[年년]) ?(?P<month>\d\d?)(?:[-/.]| ?[月월]) ?(?P<day>\d\d?)(?:\.| ?[日일号號])?",
    r"(?P<left>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d?)\.?",
    rf"(?P<day>\d\d?)(?:\.|st|nd|rd|th| de| thg)?[-/ ]?{_MONTH}"
    r"(?:\.|月 ?| de)?,?[-/ ]?(?P<year>\d{4}|\d\d)",
    rf"{_MONTH}\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_MONTH}\.?[-/ ](?P<day>\d\d?)",
    r"(?P<year>(?:20\d|25[6-9]|1[12])\d)(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<left>\d\d)(?P<mark>)(?P<middle>\d\d)(?P<year>(?:20)?\d\d)",
)
_BETWEEN = r"(?:[t_-]|(?<=\d{4}):|,? (?:at |- |เวลา )?|(?<=[日일号號])|(?=[上下午오]))"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        *(rf"{date}(?:{_BETWEEN}{_CLOCK})?" for date in _DATES),
        *(rf"{date}[t _-]{_PLAIN_CLOCK}" for date in _DATES),
        *(rf"{_CLOCK},? {date}" for date in _DATES[:3]),
    )
]
_SECONDS = r"(?P<second>\d\d)(?:\.?(?P<fraction>\d{2,3}|\d{6}))?"
_STAMPS = [  # run together, as SECS/GEM and many databases write them
    re.compile(
        rf"(?P<year>{year})(?P<month>\d\d)(?P<day>\d\d)(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:{_SECONDS})?){optional}"
        r"(?:(?P<offset>[+-]\d\d:?[0-5]\d)|(?P<zone>z))?"
    )
    for year, optional in ((r"20\d\d|25[6-9]\d", "?"), (r"[2-5]\d", ""), (r"1[12]\d", ""))
]
_USUAL = re.compile(r"([\d./-]{6,10}) ([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_NUMBER = re.compile(r"\d+(?:[.,](?P<decimals>\d+))?(?:e\+?(?P<exponent>\d\d?))?")
_CLOCK_ALONE = re.compile(rf"(?:(?:1899-12-3[01]|1900-01-0[01])[t ])?{_CLOCK}")  # spreadsheets' day zero
_DAY_FRACTION = re.compile(r"0[.,]\d+")
_LONGEST = 64
_NIGHT_SHIFT_HOURS = 48  # 25:30 is half past one on the next day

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
    mark: str | None = None
    """What stands between the numbers of a date whose order is open."""
    has_clock: bool = True
    as_epoch: "Written | None" = None
    """The other reading of a run of digits."""
    is_number: bool = False

    @property
    def dotted(self) -> bool:
        return self.mark == "."


class Clock(NamedTuple):
    """A time of day with no date."""

    since_midnight: timedelta
    offset: timedelta | None = None
    zone: str | None = None


def parse(text: str, is_thai: bool = False) -> Written:
    """With `is_thai`, a year such as 69 is Buddhist."""
    if (usual := _USUAL.fullmatch(text)) and (date := _date_alone(usual[1], is_thai)):
        clock = timedelta(0, int(usual[2]) * 3600 + int(usual[3]) * 60 + int(usual[4] or 0))
        return Written({order: day + clock for order, day in date.readings.items()}, mark=date.mark)
    return _parse(text, is_thai)


@lru_cache(maxsize=256)
def _date_alone(text: str, is_thai: bool) -> Written | None:
    """A file has many times and few dates."""
    with suppress(BadValue):
        if not (written := _parse(text, is_thai)).has_clock:
            return written
    return None


def _parse(text: str, is_thai: bool) -> Written:
    plain = _plain(text)
    number = _NUMBER.fullmatch(plain)
    is_spelt = False
    for spelling in _STAMPS + _SPELLINGS if number else _SPELLINGS + _STAMPS:
        if match := spelling.fullmatch(plain):
            is_spelt = True
            if (written := _from_parts(match.groupdict(), is_thai)).readings:
                return written._replace(as_epoch=_from_number(number) if number else None)
    if number and (counted := _from_number(number)):
        return counted
    if is_spelt:
        raise BadValue(f"{shown(text)} is not a real date and time")
    raise BadValue(f"{shown(text)} is not a date and time; write it like 2026-01-07T04:47:00Z")


def parse_clock(text: str, digits: int | None = None) -> Clock | None:
    """None unless `text` is a time of day alone. `digits` is the width of a column with no colons."""
    plain = _plain(text)
    if _DAY_FRACTION.fullmatch(plain):
        return Clock(timedelta(seconds=round(float(plain.replace(",", ".")) * 86_400)))
    plain = plain.removesuffix(".0")
    if plain.isdecimal():
        if digits is None and len(plain) <= 2 and int(plain):
            raise BadValue(f"{shown(text)} may be an hour or a minute; write it like 08:30")
        match = re.fullmatch(_PLAIN_CLOCK, plain.zfill(max(digits or 4, len(plain) + len(plain) % 2)))
        match = match if len(plain) <= 6 else None
    else:
        match = _CLOCK_ALONE.fullmatch(plain)
    clock = _clock(match.groupdict(), _NIGHT_SHIFT_HOURS) if match else None
    return None if match is None or clock is None else Clock(clock, *_zone(match.groupdict()))


def _plain(text: str) -> str:
    if len(text) > _LONGEST:
        return ""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u200e", "").replace("\u200f", "")
    return " ".join(WEEKDAY.sub(" ", text.lower().strip()).split())


def _from_parts(parts: Parts, is_thai: bool) -> Written:
    readings = {}
    clock = _clock(parts, 24)
    for order, (year, month, day) in _dates(parts, is_thai).items():
        if clock is not None and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]:
            readings[order] = datetime(min(max(year, 2), 9998), month, 1) + timedelta(day - 1) + clock
    return Written(readings, *_zone(parts), parts.get("mark"), parts["hour"] is not None)


def _dates(parts: Parts, is_thai: bool) -> dict[str | None, tuple[int, int, int]]:
    last = parts["year"] or ""
    month = parts.get("month") or ""
    year = common_year(last, bool(parts.get("reiwa")), is_thai or "\u0e01" <= month[:1] <= "\u0e4f")
    if month:
        return {None: (year, int(month) if month.isdigit() else MONTHS[month], int(parts["day"] or 0))}
    left, middle = parts["left"] or "", int(parts["middle"] or 0)
    dates: dict[str | None, tuple[int, int, int]] = {}
    if len(last) > 1:
        dates |= {"day-first": (year, middle, int(left)), "month-first": (year, int(left), middle)}
    if len(last) <= 2 == len(left):
        dates["year-first"] = (common_year(left, is_thai=is_thai), middle, int(last))
    return dates


def _clock(parts: Parts, hours: int) -> timedelta | None:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    half = parts.get("half") or parts.get("half_first")
    if half == NOON:
        hour += 12 if hour < 6 else 0
    elif half == NIGHT and hour == 12:
        return None  # it may be the midnight that begins the day, or the one that ends it
    elif half and hour > 12:
        if half in MORNING:
            return None
    elif half:
        hour = hour % 12 + (0 if half in MORNING else 12)
    microsecond = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    clock = timedelta(0, hour * 3600 + minute * 60 + second, microsecond)
    is_real = minute < 60 and second <= 60 and (hour < hours or clock == timedelta(1))
    return clock if is_real else None


def _zone(parts: Parts) -> tuple[timedelta | None, str | None]:
    if parts["zone"] in ("z", "utc", "gmt"):
        return timedelta(), None
    return _offset(parts["offset"]) if parts["offset"] else None, parts["zone"]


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
            moment = _UNIX_ORIGIN + timedelta(milliseconds=round(seconds * 1000))
            return Written({None: moment}, timedelta(), is_number=True)
    return None
