"""Which of day, month and year comes first, as far as a file's own dates prove it."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from models.parsing.spellings import Written
from models.times import to_minutes

Span = tuple[float, float]
Dates = Sequence[tuple[Written, int]]
"""Each different date, and how often it is written."""

YEAR_FIRST = "year-first"
YEAR_LAST = ("day-first", "month-first")
_NEAR_MINUTES = 10 * 1440  # the two readings of a date are at least 27 days apart
_TYPO_SHARE = 0.1
_A_YEAR = timedelta(360)
_LAST_OLD_YEAR, _FIRST_RECENT_YEAR, _FIRST_CURRENT_YEAR = 2015, 2020, 2025


def likely_orders(dates: Dates, span: Span | None, writes_year_first: bool) -> list[str]:
    """`span` is when the dates are expected to lie. It decides only among orders that the file allows."""
    possible, expected = Counter[str](), Counter[str]()
    for written, count in dates:
        possible.update({order: count for order in written.readings if order})
        expected.update(dict.fromkeys(_expected_orders(written, span), count))
    most = max(possible.values(), default=0)
    # One mistyped date among many that fit the span must not turn a whole recording round.
    allowed = [order for order in possible if most - possible[order] <= expected[order] * _TYPO_SHARE]
    best = max((expected[order] for order in allowed), default=0)
    orders = [order for order in allowed if expected[order] == best]
    if YEAR_FIRST in orders and not best:
        orders = _by_years(dates, orders, writes_year_first or dates[0][0].mark == "")
    if "day-first" in orders and dates[0][0].dotted:
        return [order for order in orders if order != "month-first"]
    return orders


def _expected_orders(written: Written, span: Span | None) -> list[str]:
    if span is None:
        return []
    first, last = span[0] - _NEAR_MINUTES, span[1] + _NEAR_MINUTES
    return [
        order
        for order, wall in written.readings.items()
        if order and first <= to_minutes(wall.replace(tzinfo=UTC)) <= last
    ]


def _by_years(dates: Dates, orders: list[str], writes_year_first: bool) -> list[str]:
    """For two-digit years: the orders that are left once those with unlikely years are dropped."""
    year_last = [order for order in YEAR_LAST if order in orders]
    as_first, *as_last = (_walls(dates, order) for order in (YEAR_FIRST, *year_last))
    recent = range(_FIRST_RECENT_YEAR, datetime.now(UTC).year + 2)
    if not as_last:
        return orders if as_first[0].year in recent else []
    spread_first, spread_last = _spread(as_first), min(map(_spread, as_last))
    if spread_last > max(_A_YEAR, 2 * spread_first):  # 26/01/06 and 26/01/07 are not one day in two years
        return [YEAR_FIRST]
    if spread_first > max(_A_YEAR, 2 * spread_last) or as_first[0].year not in recent:
        return year_last
    other_year = as_last[0][0].year
    if other_year in recent:
        return orders if writes_year_first else year_last
    if writes_year_first:
        return [YEAR_FIRST]
    if as_first[0].year < _FIRST_CURRENT_YEAR:  # old either way
        return year_last
    return [YEAR_FIRST] if other_year <= _LAST_OLD_YEAR else orders


def _walls(dates: Dates, order: str) -> list[datetime]:
    return [written.readings[order] for written, _ in dates if order in written.readings]


def _spread(walls: list[datetime]) -> timedelta:
    return max(walls) - min(walls)
