"""Put one line's events from several partitions back in event-time order."""

from collections.abc import Collection
from dataclasses import dataclass, field
from math import inf
from operator import attrgetter

from models.telemetry.events import Event, LotMove, SchedulePart

Source = tuple[str, int]
"""A topic and a partition."""

LINGER_SECONDS = 0.04
BURST_LINGER_SECONDS = 0.25
"""A producer that is sending a backlog lets one topic run well ahead of another."""
MOST_HELD = 100_000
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
    order: tuple[float, int, bool] = field(init=False)

    def __post_init__(self) -> None:
        self.order = (self.event.time, self.stamped, not isinstance(self.event, LotMove))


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
        self._newest: dict[Source, Received] = {}

    def add(self, item: Received) -> None:
        self.held.append(item)
        self._newest[item.source] = item

    def release(self, now: float, behind: Collection[Source]) -> list[Received]:
        """The events that nothing still to be read is likely to precede. `behind` have unread records."""
        in_order(self.held)
        burst = bool(self.held) and self.held[-1].order[0] > self.held[0].order[0] + _BURST_MINUTES
        linger = BURST_LINGER_SECONDS if burst else LINGER_SECONDS
        limit = self._limit(now, behind, linger)
        count = 0
        for item in self.held:
            age = now - item.at
            if age < linger or (item.order[0] > limit and (behind or age < _MOST_WAIT_SECONDS)):
                break
            count += 1
        return self.take(count)

    def take(self, count: int) -> list[Received]:
        released, self.held = self.held[:count], self.held[count:]
        return released

    def _limit(self, now: float, behind: Collection[Source], linger: float) -> float:
        """A source that is still delivering may bring anything later than its newest event."""
        topics = {topic for topic, _ in self._newest}
        if any(topic not in topics for topic, _ in behind):
            return -inf
        return min(
            (
                newest.order[0]
                for source, newest in self._newest.items()
                if source in behind or now - newest.at < linger
            ),
            default=inf,
        )
