"""How much of the input this worker has seen, and what it cannot see.

One measure serves backlogs, open transactions and hung brokers alike: the latest moment up to which a
partition is known to have been read whole. No event and no tick overtakes that moment, until the wait
has gone on so long that the lines are better told that they are blind.
"""

import logging
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from time import monotonic, time

from faust.types import TP

from streams.kafka.cluster.settings import TELEMETRY_TOPICS
from streams.kafka.guards.consumer import Extent, GuardedConsumer
from streams.kafka.intake.reorder import Source
from streams.observer import Observer

OPEN_TRANSACTION, UNREACHABLE, NEW_PARTITION, NO_REGISTRY = CAUSES = (
    "open-transaction",
    "unreachable",
    "new-partition",
    "schema-registry",
)
_TRANSACTION_SECONDS = 3.0  # how long other events wait for one
_UNREACHABLE_SECONDS = 10.0
_GIVE_UP_SECONDS = 60.0  # well past a change of leader
_SETTLE_SECONDS = 3.0

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Partition:
    whole_until: float = -inf
    """On the wall clock, as `Extent.fetched` is."""
    ends: deque[tuple[int, float]] = field(default_factory=deque)
    """Ends not yet read to, each with the last time that it was the end."""
    last: Extent | None = None
    answered: float = field(default_factory=monotonic)
    moved: float = field(default_factory=monotonic)
    """When reading was last not held up by a transaction."""
    cause: str | None = None
    given_up: bool = False
    missed_until: float | None = None
    """Events went ahead without it until then, and it has not caught up since."""

    def update(self, extent: Extent | None, read_to: int, now: float) -> None:
        if extent is not None:
            before, self.last = self.last, extent
            if before is None or extent.buffered or extent.fetched != before.fetched:
                self.answered = now
            if before is None or extent.stable != before.stable or not read_to >= extent.stable < extent.end:
                self.moved = now
            if self.ends and self.ends[-1][0] == extent.end:
                self.ends.pop()
            self.ends.append((extent.end, extent.fetched))
        while self.ends and self.ends[0][0] <= read_to:
            self.whole_until = self.ends.popleft()[1]
        if now > self.answered + _UNREACHABLE_SECONDS:
            self.cause, self.given_up = UNREACHABLE, now > self.answered + _GIVE_UP_SECONDS
        elif extent is not None and now > self.moved + _TRANSACTION_SECONDS:
            self.cause, self.given_up = OPEN_TRANSACTION, True
        else:
            self.cause, self.given_up = None, False


class InputWatch:
    def __init__(
        self,
        consumer: GuardedConsumer,
        names: Mapping[str, str],
        read_to: Mapping[TP, int],
        observer: Observer,
        max_transaction_seconds: float,
    ) -> None:
        """`names` gives our name for each topic, and `read_to` follows the reader."""
        self._max_transaction_seconds = max_transaction_seconds
        self.lacks_schema: set[TP] = set()
        self._consumer = consumer
        self._names = names
        self._read_to = read_to
        self._observer = observer
        self._partitions = {partition: _Partition() for partition in read_to}
        self._telemetry = [
            state for (topic, _), state in self._partitions.items() if names[topic] in TELEMETRY_TOPICS
        ]
        self._counts = {topic: consumer.partition_count(topic) for topic, _ in read_to}
        self._causes: Counter[tuple[str, str]] = Counter()
        self._blind: tuple[str, float] = ("", -inf)
        """The latest cause of blindness, and until when it lasted."""

    def look(self) -> None:
        now, causes = monotonic(), Counter[tuple[str, str]]()
        for partition, state in self._partitions.items():
            state.update(self._consumer.extent(partition), self._read_to[partition], now)
            cause = NO_REGISTRY if partition in self.lacks_schema else state.cause
            # The lines must allow for what any transaction hides, but only an overlong one is a fault.
            is_usual = cause == OPEN_TRANSACTION and now < state.moved + self._max_transaction_seconds
            if cause and not is_usual:
                causes[self._names[partition.topic], cause] += 1
        for topic, count in self._counts.items():
            if (added := self._consumer.partition_count(topic) - count) > 0:
                causes[self._names[topic], NEW_PARTITION] += added
        if causes != self._causes:
            self._report(causes)
        self._note_blindness()

    def whole_until(self) -> dict[Source, float]:
        """For each partition that events must wait for."""
        # After an outage the partitions, and the producers with their backlogs, come back one by one.
        unsure = monotonic() < self._consumer.last_outage + _SETTLE_SECONDS
        return {
            partition: -inf if unsure else state.whole_until
            for partition, state in self._partitions.items()
            if not state.given_up
        }

    def clock(self) -> float:
        """The wall time up to which all telemetry has been read, in partitions old and new."""
        unsure = monotonic() < self._consumer.last_outage + _SETTLE_SECONDS
        if unsure or not self._telemetry or any(cause == NEW_PARTITION for _, cause in self._causes):
            return -inf
        return min(self._consumer.metadata_read, *(state.whole_until for state in self._telemetry))

    def blind_at(self, fetched: float) -> str | None:
        """Why telemetry that came before an event fetched then may not have reached the line."""
        cause, until = self._blind
        return cause if fetched <= until else None

    def has_unread(self, partition: TP) -> bool:
        last = self._partitions[partition].last
        return last is not None and last.stable > self._read_to[partition]

    def lag(self) -> Counter[str]:
        """Records behind an open transaction count too."""
        lag = Counter[str]()
        for partition, state in self._partitions.items():
            end = state.last.end if state.last else 0
            lag[self._names[partition.topic]] += max(end - self._read_to[partition], 0)
        return lag

    def _note_blindness(self) -> None:
        for state in self._telemetry:
            if state.given_up and state.cause is not None:
                state.missed_until, self._blind = time(), (state.cause, inf)
            elif state.missed_until is not None and state.whole_until >= state.missed_until:
                state.missed_until = None
                if all(other.missed_until is None for other in self._telemetry):
                    self._blind = self._blind[0], state.whole_until
        if any(cause == NEW_PARTITION and name in TELEMETRY_TOPICS for name, cause in self._causes):
            self._blind = NEW_PARTITION, inf  # until the rebalance that it causes

    def _report(self, causes: Counter[tuple[str, str]]) -> None:
        for topic, cause in causes.keys() - self._causes.keys():
            log.warning("input cannot be read", extra={"topic": topic, "cause": cause})
        for topic, cause in self._causes.keys() - causes.keys():
            log.info("input can be read again", extra={"topic": topic, "cause": cause})
        self._causes = causes
        self._observer.blind(dict(causes))
