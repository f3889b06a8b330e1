"""When machines are closed: the `[[closed]]` rules of a line, and the periods that they give."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from functools import lru_cache
from operator import attrgetter
from zoneinfo import ZoneInfo

from models.recovery.problem import ClosedPeriod
from models.times import EPSILON, to_datetime, to_minutes

Span = tuple[float, float]
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY = timedelta(days=1)
_WEEK = 7 * 1440
_UNTIL = attrgetter("until")


@dataclass(frozen=True)
class Closure:
    """Two date-times for one closed period, or two times of day for one that recurs.

    Both are in the line's time zone unless they carry their own. A time of day `until` that is not
    after `start` falls on the next day.
    """

    start: datetime | time
    until: datetime | time
    machines: frozenset[str] | None = None
    """None means all."""
    days: frozenset[int] | None = None
    """The days on which a recurring period begins, with Monday as 0. None means every day."""
    pause: bool = False

    def covers(self, machine: str) -> bool:
        return self.machines is None or machine in self.machines

    @property
    def recurs(self) -> bool:
        return isinstance(self.start, time)

    def spans(self, zone: tzinfo, earliest: float, latest: float) -> Iterator[Span]:
        """Every period that reaches between two finite times, and perhaps some near them."""
        start, until = self.start, self.until
        if isinstance(start, datetime) and isinstance(until, datetime):
            yield _minutes(start, zone), _minutes(until, zone)
        elif isinstance(start, time) and isinstance(until, time):
            day = to_datetime(earliest).astimezone(zone).date() - _DAY
            last = to_datetime(latest).astimezone(zone).date()
            while day <= last:
                if self.days is None or day.weekday() in self.days:
                    end = datetime.combine(day if until > start else day + _DAY, until)
                    yield _minutes(datetime.combine(day, start), zone), _minutes(end, zone)
                day += _DAY


def _minutes(moment: datetime, zone: tzinfo) -> float:
    return to_minutes(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def periods_between(
    closures: tuple[Closure, ...], zone: str, earliest: float, latest: float
) -> list[ClosedPeriod]:
    periods = _weeks(closures, zone, int(earliest // _WEEK), int(latest // _WEEK))
    return [period for period in periods if period.until > earliest and period.start <= latest]


@lru_cache(maxsize=1024)
def _weeks(closures: tuple[Closure, ...], zone: str, first_week: int, last_week: int) -> list[ClosedPeriod]:
    """A week more on each side, so that a weekend made of several days' periods comes whole."""
    earliest, latest = (first_week - 1) * _WEEK, (last_week + 2) * _WEEK
    return disjoint(
        ClosedPeriod(start, until, rule.pause)
        for rule in closures
        for start, until in rule.spans(ZoneInfo(zone), earliest, latest)
    )


@lru_cache(maxsize=1024)
def longest_run(closures: tuple[Closure, ...], zone: str, start: float) -> float:
    """The most process minutes that one step can have under closures that recur, from `start` on."""
    end = start + 2 * _WEEK
    longest, run, opened, is_shut = 0.0, 0.0, start, False
    for period in periods_between(closures, zone, start, end):
        run += max(period.start - opened, 0)
        longest, opened = max(longest, run), period.until
        if not period.pause:
            run, is_shut = 0.0, True
    return longest if is_shut or (opened >= end and not longest) else math.inf


def disjoint(periods: Iterable[ClosedPeriod]) -> list[ClosedPeriod]:
    """The same closed time, in order and with no overlaps. A pause gives way to a full closure."""
    periods = list(periods)
    shut = _union((period.start, period.until) for period in periods if not period.pause)
    found = [ClosedPeriod(*span) for span in shut]
    ahead = 0
    for start, until in _union((period.start, period.until) for period in periods if period.pause):
        while start < until:
            while ahead < len(shut) and shut[ahead][1] <= start:
                ahead += 1
            closes, opens = shut[ahead] if ahead < len(shut) else (math.inf, math.inf)
            if start < closes:
                found.append(ClosedPeriod(start, min(until, closes), pause=True))
            start = opens
    return sorted(found, key=lambda period: period.start)


def _union(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, until in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(until, merged[-1][1]))
        elif start < until:
            merged.append((start, until))
    return merged


def finish_after(start: float, minutes: float, periods: Iterable[ClosedPeriod]) -> float:
    """When a run ends that stands still for each pause among `periods`, which are in order."""
    finish = start + minutes
    for period in periods:
        if period.start >= finish - EPSILON:
            break
        if period.pause and period.until > start:
            finish += period.until - max(period.start, start)
    return finish


def fit_run(closed: Sequence[ClosedPeriod], start: float, minutes: float) -> Span:
    """The first start outside every closed period from which the run meets none but breaks."""
    while True:
        periods = closed[bisect_right(closed, start, key=_UNTIL) :]
        finish = finish_after(start, minutes, periods)
        for period in periods:
            if period.start <= start + EPSILON or (not period.pause and period.start < finish - EPSILON):
                start = period.until
                break
            if period.start >= finish:
                return start, finish
        else:
            return start, finish


def paused_minutes(start: float, finish: float, periods: Iterable[ClosedPeriod]) -> float:
    """How much of a span lies in the pauses among `periods`."""
    shared = (min(finish, period.until) - max(start, period.start) for period in periods if period.pause)
    return sum(minutes for minutes in shared if minutes > 0)
