"""A machine's or a tool's bookings, while a master schedule is drawn up."""

from bisect import bisect_right, insort
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from models.line import Line


@dataclass
class Booking:
    machine: str
    start: float
    finish: float
    group: str
    recipe: str | None
    conversion_minutes: float = 0.0
    lots: int = 0


class Calendar:
    def __init__(self, line: Line, machine: str, conversion_minutes: float) -> None:
        self._line, self._machine, self._conversion_minutes = line, machine, conversion_minutes
        self._bookings: list[Booking] = []

    def offers(self, wanted: Booking, ready: float) -> Iterator[Booking]:
        """The first load from `ready` on that a lot could join, and the first gap that holds `wanted`."""
        gap = self.first_gap(wanted)
        first = bisect_right(self._bookings, ready, key=lambda booking: booking.finish)
        for place in range(first, len(self._bookings)):
            load = self._bookings[place]
            if load.start > gap.start:
                break
            has_room = load.lots < self._line.capacity(self._machine)
            if has_room and load.recipe == wanted.recipe and load.start >= ready:
                yield load
                break
        yield gap

    def book(self, booking: Booking) -> None:
        if not booking.lots:
            insort(self._bookings, booking, key=lambda other: other.start)
        booking.lots += 1

    def first_gap(self, wanted: Booking) -> Booking:
        bookings, minutes, start = self._bookings, wanted.finish - wanted.start, wanted.start
        place = bisect_right(bookings, start, key=lambda booking: booking.finish)
        while True:
            conversion = self._conversion(bookings[place - 1], wanted) if place else 0.0
            start = max(start, bookings[place - 1].finish + conversion if place else -inf)
            while closed := self._line.closed_periods(self._machine, start, start + minutes):
                start = closed[-1].until
            after = bookings[place] if place < len(bookings) else None
            if after is None or start + minutes + self._conversion(wanted, after) <= after.start:
                return Booking(self._machine, start, start + minutes, wanted.group, wanted.recipe, conversion)
            place += 1

    def _conversion(self, before: Booking, after: Booking) -> float:
        return 0.0 if before.group == after.group else self._conversion_minutes
