"""Users' times become minutes since the epoch. What could mean two moments is refused, never guessed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import cast
from zoneinfo import ZoneInfo

from models.telemetry.mapping import DateOrder, Format
from models.telemetry.names import BadValue, shown
from models.telemetry.spellings import Written, parse
from models.times import to_minutes

EARLIEST, LATEST = 0.0, to_minutes(datetime(3000, 1, 1, tzinfo=UTC))
_NUMERIC_DATE = re.compile(r"(?<![\d.:/-])\d\d?([-/.]) ?\d\d?\1 ?(?:\d{4}|\d\d)(?![\d.:/-])")
_ORDERS = ("day-first", "month-first")
_NEAR_MINUTES = 10 * 1440  # the two readings of a date are at least 27 days apart

Span = tuple[float, float]


class RepeatedHourError(BadValue):
    """A local time that the clocks showed twice."""


class DateOrderError(BadValue):
    """A date whose day and month could be swapped."""


def read_rfc3339(value: object) -> float | None:
    """The quick way, for an ISO time with an offset. None for anything else."""
    try:
        moment = datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    # Python takes any character for the T, and would read 04.47 as a fraction of a second past four.
    if moment.tzinfo is None or value[13:14] != ":" or value[16:17] != ":":  # type: ignore[index]
        return None
    minutes = moment.timestamp() / 60
    return minutes if EARLIEST <= minutes < LATEST else None


@dataclass(frozen=True)
class TimeReader:
    timezone: str
    format: Format
    span: Span | None = None
    """When the times are expected to lie, which may settle the order of day and month."""
    bare_dates: bool = False
    """Take a date with no clock time for midnight, as spreadsheets write it."""

    def read(self, value: object) -> float:
        if (minutes := read_rfc3339(value)) is not None:
            return minutes
        if not isinstance(value, str | int | float):
            raise BadValue(f"{shown(value)} is not a date and time")
        text = str(value)
        written = parse(text)
        if not (written.has_clock or self.bare_dates):
            raise BadValue(f"{shown(text)} has no time of day")
        wall = self._wall_clock(written, text)
        if written.offset is None:
            minutes = to_minutes(self._localise(wall, written.zone, text))
        else:
            minutes = to_minutes((wall - written.offset).replace(tzinfo=UTC))
        if not EARLIEST <= minutes < LATEST:
            raise BadValue(f"{shown(text)} is outside the years 1970 to 2999")
        return minutes

    def settled_by(self, texts: Iterable[str]) -> "TimeReader":
        """A reader for one file, with the date order that the dates in `texts` prove, if they prove one."""
        if self.format.date_order:
            return self
        dates = Counter(match[0] for text in texts for match in _NUMERIC_DATE.finditer(text))
        expected: Counter[str] = Counter()
        possible: Counter[str] = Counter()
        years: dict[str | None, set[int]] = defaultdict(set)
        for date, count in dates.items():
            with suppress(BadValue):
                written = parse(date)
                if not written.dotted:
                    expected.update(dict.fromkeys(self._expected_orders(written), count))
                    possible.update({order: count for order in _ORDERS if order in written.readings})
                    for order, wall in written.readings.items():
                        years[order].add(wall.year)
        # 26/01/06 and 26/01/07 are two days, and not one day in two years.
        if len(years["year-first"]) == 1 and any(len(years[order]) > 1 for order in _ORDERS):
            possible = Counter(["year-first"])
        # The span goes first, so that one mistyped date cannot turn a whole recording round.
        order = _winner(expected) or _winner(possible)
        return replace(self, format=replace(self.format, date_order=cast(DateOrder | None, order)))

    def _expected_orders(self, written: Written) -> list[str]:
        if self.span is None:
            return []
        first, last = self.span[0] - _NEAR_MINUTES, self.span[1] + _NEAR_MINUTES
        return [
            order
            for order, wall in written.readings.items()
            if order and first <= to_minutes(wall.replace(tzinfo=UTC)) <= last
        ]

    def _wall_clock(self, written: Written, text: str) -> datetime:
        readings = written.readings
        if None in readings:
            return readings[None]
        order = self.format.date_order or ("day-first" if written.dotted else None)
        if order:
            if order not in readings:
                raise BadValue(
                    f"{shown(text)} is not a {order} date, as the others are taken to be; "
                    "correct it, or set date_order under [format] in line.toml"
                )
            return readings[order]
        for orders in (_ORDERS, self._expected_orders(written)):
            if len(walls := {readings[order] for order in orders if order in readings}) == 1:
                return walls.pop()
        raise DateOrderError(
            f"{shown(text)} is ambiguous: nothing tells the day from the month; "
            'set date_order = "day-first" or "month-first" under [format] in line.toml'
        )

    def _localise(self, wall: datetime, abbreviation: str | None, text: str) -> datetime:
        zone = ZoneInfo(self.timezone)
        first, second = wall.replace(tzinfo=zone), wall.replace(tzinfo=zone, fold=1)
        change = first.timestamp() - second.timestamp()
        if change > 0:
            raise BadValue(
                f"{shown(text)} does not exist in {self.timezone}, where a clock change skips that hour; "
                "correct it, or check timezone in line.toml"
            )
        if abbreviation:
            for moment in (first, second):
                if (moment.tzname() or "").lower() == abbreviation:
                    return moment
            raise BadValue(f"{shown(text)} names a zone that is not {self.timezone}; write its offset")
        if change and not self.format.repeated_hour:
            raise RepeatedHourError(
                f"{shown(text)} is ambiguous: a clock change repeats that hour in {self.timezone}; write its "
                'offset, or set repeated_hour = "first" or "second" under [format] in line.toml'
            )
        return second if self.format.repeated_hour == "second" else first


def _winner(votes: Counter[str]) -> str | None:
    leaders = [order for order, count in votes.items() if count == max(votes.values())]
    return leaders[0] if len(leaders) == 1 else None
