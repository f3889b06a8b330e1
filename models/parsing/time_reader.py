"""Users' times become minutes since the epoch. What could mean two moments is refused, never guessed."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timedelta
from typing import Any, cast
from zoneinfo import ZoneInfo

from models.parsing.calendars import YEAR_FIRST_ZONES
from models.parsing.columns import TIME_FIELDS
from models.parsing.date_order import YEAR_FIRST, likely_orders
from models.parsing.date_order import Span as Span
from models.parsing.format import DateOrder, Format
from models.parsing.names import BadValue, shown
from models.parsing.spellings import Clock, Written, parse, parse_clock
from models.times import to_datetime, to_minutes

EARLIEST, LATEST = 0.0, to_minutes(datetime(3000, 1, 1, tzinfo=UTC))
_BEFORE_BUDDHIST_YEARS = to_minutes(datetime(2500, 1, 1, tzinfo=UTC))
_NUMERIC_DATE = re.compile(
    r"(?<![\d.:/-])\d\d?([-/.]) ?\d\d?\1 ?(?:\d{4}|\d\d?)(?![\d:/]|\.\d)|^\d{6}(?:\d\d)?(?=[Tt _-]\d|$)"
)
_LOCAL_ISO = re.compile(r"20\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?", re.ASCII)
_DIGITS = re.compile(r"(?<![\d.,])\d{10,19}(?!\d)")
_EPOCH_YEARS = range(2012, 2034)
"""Digits that give such a year as an epoch time are one: as a date they would begin with 13 to 19."""
_CLOCK_FIELDS = {name: f"{name}_clock" for name in (*TIME_FIELDS, "until", "ship_date")}
_MOST_REMEMBERED = 4096
_HALF_A_DAY = 720


class RepeatedHourError(BadValue):
    """A local time that the clocks showed twice."""


class DateOrderError(BadValue):
    """A date whose day and month could be swapped."""


def read_rfc3339(value: object) -> float | None:
    """The quick way, for an ISO time or a datetime, with an offset. None for anything else."""
    try:
        moment = datetime.fromisoformat(value)  # type: ignore[arg-type]
        # Python takes any character for the T, and would read 04.47 as a fraction of a second past four.
        if value[13:14] != ":" or value[16:17] != ":":  # type: ignore[index]
            return None
    except ValueError:
        return None
    except TypeError:
        if not isinstance(value, datetime):
            return None
        moment = value
    if moment.tzinfo is None:
        return None
    minutes = moment.timestamp() / 60
    return minutes if EARLIEST <= minutes < _BEFORE_BUDDHIST_YEARS else None


@dataclass(frozen=True)
class TimeReader:
    timezone: str
    format: Format
    span: Span | None = None
    """When the times are expected to lie, which may settle the order of day and month."""
    bare_dates: bool = False
    """Take a date with no clock time for midnight, as spreadsheets write it."""
    dotted_order: str | None = None
    """What the file's dates with dots prove. They may come from another program than its other dates."""
    has_epochs: bool = False
    """Most of the file's long numbers can only be epoch times."""
    clock_digits: int | None = None
    """4 or 6, in a file whose times of day have no colons, and may have lost their leading zeros."""
    _known: dict[str, float] = field(default_factory=dict, init=False, repr=False, compare=False)

    def read(self, value: object) -> float:
        if (minutes := read_rfc3339(value)) is not None:
            return minutes
        text = _text(value)
        if (minutes := self._known.get(text)) is None:
            written = self._parse(text)
            if not (written.has_clock or self.bare_dates):
                raise BadValue(f"{shown(text)} has no time of day")
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            wall = self._wall_clock(written, text)
            minutes = self._known[text] = self._minutes(wall, written.offset, written.zone, text)
        return minutes

    def read_field(
        self, fields: Mapping[str, Any], name: str, after: float | None = None, before: float | None = None
    ) -> float:
        """A record's time, whether it is whole, or a date in one field and a time of day in another.

        A time of day with no date of its own is the first at or past `after`, or the last up to `before`.
        """
        is_whole = _CLOCK_FIELDS[name] not in fields
        if is_whole and name not in fields:
            raise BadValue(f"{name} is missing")
        if is_whole and (minutes := read_rfc3339(fields[name])) is not None:
            return minutes
        try:
            return self._read_parts(fields, name, after, before)
        except BadValue as error:
            raise type(error)(f"{name} {error}") from None

    def utc_wall_clock(self, value: object) -> str | None:
        """An epoch time or a time in UTC, written with no zone. None for any other."""
        if isinstance(value, str | int | float):
            with suppress(BadValue):
                written = self._parse(str(value))
                if written.offset == timedelta(0):
                    return self._wall_clock(written, str(value)).isoformat()
        return None

    def settled_by(self, texts: Iterable[str]) -> "TimeReader":
        """A reader for one file, with the date order that the dates in `texts` prove, if they prove one."""
        dates, numbers = Counter[str](), set[str]()
        for text, count in Counter(texts).items():
            if not (
                len(text) < 40 and text[4:5] in ("-", "/") and text[:4].isdecimal()
            ):  # most times begin with their year
                numbers.update(_DIGITS.findall(text))
                for match in _NUMERIC_DATE.finditer(text):
                    dates[match[0]] += count
        epochs = sum(written.is_number for written, _ in self._parsed(dict.fromkeys(numbers, 1)))
        reader = replace(self, has_epochs=2 * epochs > len(numbers))
        if self.format.date_order:
            return reader
        unsure = [(written, count) for written, count in self._parsed(dates) if None not in written.readings]
        likely = (self._likely([date for date in unsure if date[0].dotted == dots]) for dots in (False, True))
        order, dotted_order = (orders[0] if len(orders) == 1 else None for orders in likely)
        settled = replace(self.format, date_order=cast(DateOrder | None, order))
        return replace(reader, format=settled, dotted_order=dotted_order)

    def settled_by_table(self, column: Callable[..., Iterable[str]]) -> "TimeReader":
        """`column` gives the cells of the fields that it is called with."""
        texts = list(column("date"))
        has_dates = any(texts)
        clocks: list[str] = []
        for name in TIME_FIELDS:
            own, dates, times = (list(column(name + part)) for part in ("", "_date", "_clock"))
            texts += dates
            clocks += times
            is_dated = (has_dates or any(dates)) and not any(times)
            for text in own:
                (clocks if is_dated and len(text) <= 8 and text.count("/") < 2 else texts).append(text)
        widest = max((len(text) for text in clocks if text.isdecimal()), default=0)
        digits = {3: 4, 4: 4, 5: 6, 6: 6}.get(widest)
        reader = replace(self, clock_digits=digits, bare_dates=self.bare_dates and not any(clocks))
        return reader.settled_by(texts)

    def _read_parts(
        self, fields: Mapping[str, Any], name: str, after: float | None, before: float | None
    ) -> float:
        value, clock_part, own_date = (
            fields.get(name),
            fields.get(f"{name}_clock"),
            fields.get(f"{name}_date"),
        )
        if clock_part is not None and value is not None:
            if self._tells_time_of_day(_text(value)):
                return self.read(value)
            own_date = value
        value = value if clock_part is None else clock_part
        date = fields.get("date") if own_date is None else own_date
        near = before if after is None else after
        if date is None and near is None:
            return self.read(value)
        text = _text(value)
        # With no date beside it, a number of five digits is a spreadsheet's date.
        is_dated = (text[4:5] in ("-", "/") and text[:2] == "20") or (
            date is None and text.isdecimal() and len(text) > 4
        )
        if is_dated or (clock := parse_clock(text, self.clock_digits)) is None:
            return self.read(value)
        if date is not None:
            day = self._wall_clock(self._parse(_text(date)), _text(date))
        else:
            day = to_datetime(near or 0).astimezone(ZoneInfo(self.timezone))
        minutes = self._on_day(day, clock, text)
        if own_date is None and after is not None and minutes < after:
            return self._on_day(day + timedelta(1), clock, text)
        if own_date is None and before is not None and minutes > before + _HALF_A_DAY:
            return self._on_day(day - timedelta(1), clock, text)
        return minutes

    def _tells_time_of_day(self, text: str) -> bool:
        """A spreadsheet gives a date the time 00:00:00."""
        written = self._parse(text)
        return written.has_clock and any(wall.time() != time() for wall in written.readings.values())

    def _on_day(self, day: datetime, clock: Clock, text: str) -> float:
        wall = datetime.combine(day.date(), time()) + clock.since_midnight
        return self._minutes(wall, clock.offset, clock.zone, f"{day:%Y-%m-%d} {text}")

    def _parse(self, text: str) -> Written:
        if _LOCAL_ISO.fullmatch(text):
            with suppress(ValueError):
                return Written({None: datetime.fromisoformat(text)})
        written = parse(text, is_thai=self.timezone == "Asia/Bangkok")
        epoch = written.as_epoch
        return epoch if epoch and (self.has_epochs or epoch.readings[None].year in _EPOCH_YEARS) else written

    def _parsed(self, counts: Mapping[str, int]) -> list[tuple[Written, int]]:
        parsed = []
        for text, count in counts.items():
            with suppress(BadValue):
                parsed.append((self._parse(text), count))
        return parsed

    def _likely(self, dates: list[tuple[Written, int]]) -> list[str]:
        return likely_orders(dates, self.span, self.timezone in YEAR_FIRST_ZONES)

    def _wall_clock(self, written: Written, text: str) -> datetime:
        readings = written.readings
        if None in readings:
            return readings[None]
        order = (written.dotted and self.dotted_order) or self.format.date_order
        if not order:
            orders = self._likely([(written, 1)])
            if len({readings[order] for order in orders}) != 1:
                choices = " or ".join(f'"{order}"' for order in orders or readings)
                other = "year" if YEAR_FIRST in (orders or readings) else "month"
                raise DateOrderError(
                    f"{shown(text)} is ambiguous: nothing tells the day from the {other}; "
                    f"set date_order = {choices} under [format] in line.toml"
                )
            order = orders[0]
        if order not in readings:
            raise BadValue(
                f"{shown(text)} is not a {order} date, as the others are taken to be; "
                "correct it, or set date_order under [format] in line.toml"
            )
        return readings[order]

    def _minutes(self, wall: datetime, offset: timedelta | None, zone: str | None, text: str) -> float:
        if offset is None:
            minutes = to_minutes(self._localise(wall, zone, text))
        else:
            minutes = to_minutes((wall - offset).replace(tzinfo=UTC))
        if not EARLIEST <= minutes < LATEST:
            raise BadValue(f"{shown(text)} is outside the years 1970 to 2999")
        return minutes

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


def _text(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise BadValue(f"{shown(value)} is not a date and time")
    return str(value)
