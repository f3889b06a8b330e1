"""Put one line's events from several partitions back in event-time order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from operator import attrgetter

from models.telemetry.events import Event, LotMove, SchedulePart

Source = tuple[str, int]
"""A topic and a partition."""

LINGER_SECONDS = 0.04
BURST_LINGER_SECONDS = 0.25
"""A producer that is sending a backlog lets one topic run well ahead of another."""
MANY_HELD, MOST_HELD = 20_000, 100_000
_BURST_MINUTES = 10.0
_MOST_WAIT_SECONDS = 2.0


@dataclass(slots=True)
class Received:
    event: Event
    source: Source
    offset: int
    stamped: int
    """The record's Kafka timestamp."""
    at: float
    """When it was read, on a monotonic clock."""
    fetched: float = 0.0
    """When the broker gave it, on the clock of `behind`."""
    part: int = 0
    """A record may hold several events, and they keep their order."""
    order: tuple[float, int, bool] = field(init=False)

    def __post_init__(self) -> None:
        self.order = (self.event.time, self.stamped, self.part > 0 or not isinstance(self.event, LotMove))


def in_order(received: list[Received]) -> None:
    """Sort by event time. A schedule has none, so it follows the event published just before it."""
    if any(isinstance(item.event, SchedulePart) for item in received):
        time = -inf
        for item in sorted(received, key=attrgetter("stamped")):
            if isinstance(item.event, SchedulePart):
                item.order = (time, item.stamped, True)
            else:
                time = item.event.time
    received.sort(key=attrgetter("order"))


class Reorderer:
    def __init__(self) -> None:
        self.held: list[Received] = []
        self.waits_for: set[Source] = set()
        """The partitions that kept the next event back at the last `release`."""
        self._newest: dict[Source, Received] = {}
        self._fetched = -inf

    def add(self, item: Received) -> None:
        self.held.append(item)
        self._newest[item.source] = item
        self._fetched = max(self._fetched, item.fetched)

    def release(
        self, now: float, behind: Mapping[Source, float], stamps: Mapping[Source, int] | None = None
    ) -> list[Received]:
        """The events that nothing still to be read is likely to precede.

        `behind` gives the time up to which each partition has been read whole. An event fetched later waits
        until that partition brings the line a later one. If the line has had none from it, and `stamps` says
        how far its Kafka timestamps have got, the event waits only for what was produced before it.
        """
        in_order(self.held)
        burst = bool(self.held) and self.held[-1].order[0] > self.held[0].order[0] + _BURST_MINUTES
        linger = BURST_LINGER_SECONDS if burst else LINGER_SECONDS
        # A producer that is still delivering may bring anything later than its newest event.
        arriving = min(
            (item.order[0] for item in self._newest.values() if now - item.at < linger), default=inf
        )
        unread = [
            (source, whole_until, *self._reached(source, stamps or {}))
            for source, whole_until in behind.items()
            if whole_until < self._fetched
        ]
        count, self.waits_for = 0, set()
        for item in self.held:
            age, time = now - item.at, item.order[0]
            if unread:
                self.waits_for = {
                    source
                    for source, whole_until, newest, stamp in unread
                    if item.fetched > whole_until and time > newest and item.stamped >= stamp
                }
            if self.waits_for or age < linger or (time > arriving and age < _MOST_WAIT_SECONDS):
                break
            count += 1
        return self.take(count)

    def take(self, count: int) -> list[Received]:
        released, self.held = self.held[:count], self.held[count:]
        return released

    def _reached(self, source: Source, stamps: Mapping[Source, int]) -> tuple[float, float]:
        """The event time and the Kafka timestamp up to which a partition need not be waited for."""
        newest = self._newest.get(source)
        return (-inf, stamps.get(source, -inf)) if newest is None else (newest.order[0], -inf)
