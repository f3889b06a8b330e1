"""Each lot's ship date and customer order, which may stand on any of its rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from linemend._files.line.patterns import is_nothing
from linemend._files.tables.rows import TableRow
from linemend._files.tables.table import Table
from models.parsing.names import BadValue, read_name, shown, whole_code
from models.parsing.time_reader import TimeReader
from models.times import to_datetime, to_minutes

_MOST_DIGITS_IN_A_COUNT = 3


class ShipDates:
    """Reads one column. A date with no time of day lasts until its end."""

    def __init__(self, table: Table, times: TimeReader) -> None:
        texts = set(table.column("ship_date")) - {""}
        self._times = replace(times, bare_dates=True).settled_by(texts)
        self._with_clocks = replace(self._times, bare_dates=False)
        # A workbook does not tell a date from its midnight, so there the other cells decide.
        self._has_days = bool(table.separator) or not any(":" in text for text in texts)
        self.read = cache(self._read)

    def _read(self, text: str) -> float | None:
        if is_nothing(text):
            return None
        try:
            return self._with_clocks.read(text)
        except BadValue:
            midnight = self._times.read(text)
        zone = ZoneInfo(self._times.timezone)
        day = to_datetime(midnight).astimezone(zone).date()
        return to_minutes(datetime.combine(day + timedelta(self._has_days), time(), zone))


def read_visit(text: str) -> int:
    if not re.fullmatch(r"[1-9]\d?", code := whole_code(text)):
        raise BadValue(f"{shown(text)} is not a whole number from 1 to 99")
    return int(code)


def ship_dates(rows: Iterable[TableRow], dates: ShipDates) -> dict[str, float]:
    """A schedule can be planned on without them, so a bad one stops nothing."""
    found: dict[str, float] = {}
    for row in rows:
        lot = row.name("lot")
        try:
            date = dates.read(row.cells["ship_date"]) if "ship_date" in row.cells else None
        except BadValue as error:
            row.warn(f"ship_date {error}; it is not used")
            continue
        if date is not None and found.setdefault(lot, date) != date:
            row.warn(f"lot {shown(lot)} has another ship_date in an earlier row; the earliest is used")
            found[lot] = min(found[lot], date)
    return found


def customer_orders(rows: Sequence[TableRow], is_mapped: bool, has_ship_dates: bool) -> dict[str, str] | None:
    """None if the column holds something else, as when it numbers a lot's steps or a machine's lots."""
    named = [(row, text) for row in rows if not is_nothing(text := row.cells.get("order", ""))]
    found = {row.name("lot"): text for row, text in reversed(named)}
    others = [row for row, text in named if found[row.name("lot")] != text]
    are_counts = all(text.isdecimal() and len(text) <= _MOST_DIGITS_IN_A_COUNT for _, text in named)
    if named and not is_mapped and ((others and are_counts) if has_ship_dates else (others or are_counts)):
        return None
    for row in others:
        row.warn(f"lot {shown(row.name('lot'))} has another order in an earlier row, which is used")
    try:
        return {lot: read_name(text) for lot, text in found.items()}
    except BadValue:
        return None
