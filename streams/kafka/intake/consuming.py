"""Decode the plant's topics, however they are keyed, and append each line's events to the line log.

One worker reads all input, so that each line's events are ordered across all partitions.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from math import inf

from faust.types import TP

from models.telemetry.events import Rejected, Tick
from streams.kafka import line_log
from streams.kafka.context import Context
from streams.kafka.guards.consumer import Batch, GuardedConsumer, Span
from streams.kafka.intake.blindness import InputWatch
from streams.kafka.intake.formats import RecordDecoder, source_of
from streams.kafka.intake.registry import RegistryDown
from streams.kafka.intake.reorder import LINGER_SECONDS, MANY_HELD, MOST_HELD, Received, Reorderer, Source
from streams.kafka.intake.repeats import Forwarded
from streams.threads import on_a_thread

TICK_SECONDS = 2.0
_REGISTRY_RETRY_SECONDS = 1.0

log = logging.getLogger(__name__)


class Intake:
    def __init__(
        self, context: Context, consumer: GuardedConsumer, decoder: RecordDecoder, spans: dict[TP, Span]
    ) -> None:
        self._context = context
        self._decoder = decoder
        self._names = context.setup.kafka.input_names
        self._read_to = {partition: span.start for partition, span in spans.items()}
        start = min(context.setup.start_from.values(), default=-inf) * 60_000
        self._history = {tp: start if span.committed is None else -inf for tp, span in spans.items()}
        """A bad record has no time of its own, so --start-from goes by its Kafka timestamp."""
        self.sight = InputWatch(
            consumer, self._names, self._read_to, context.observer, context.setup.max_transaction_seconds
        )
        self._stamps: dict[Source, int] = {}
        """The Kafka timestamp that each partition has been read to."""
        self._undecoded: deque[Batch] = deque()
        self._lines: defaultdict[str, Reorderer] = defaultdict(Reorderer)
        self._forwarded: defaultdict[str, Forwarded] = defaultdict(Forwarded)
        self._held = 0
        self._arrived = asyncio.Event()

    def receive(self, batch: Batch) -> None:
        if self._undecoded or self._decoder.schemas_to_learn(batch.records):
            self._undecoded.append(batch)
        else:
            self._decode(batch)
        self._arrived.set()

    def wanted(self) -> set[TP]:
        """In a long backlog, only the partition that the others are waiting for."""
        if self._undecoded:
            return set()
        if self._held > MANY_HELD:
            awaited = {TP(*source) for line in self._lines.values() for source in line.waits_for}
            if unread := [partition for partition in awaited if self.sight.has_unread(partition)]:
                return {min(unread, key=lambda partition: self._stamps.get(partition, -inf))}
        return set(self._read_to)

    def offsets(self) -> Iterator[tuple[Source, int]]:
        """The least of these for a partition may be committed."""
        yield from self._read_to.items()
        yield from ((item.source, item.offset) for line in self._lines.values() for item in line.held)

    def tell_of_loss(self, line_ids: Iterable[str]) -> None:
        for line_id in line_ids:
            self._context.append_to_log(line_id, line_log.encode_events([], None, lost=True))

    async def run(self) -> None:
        while True:
            await self._arrived.wait()
            while self._undecoded:
                await self._learn_schemas(self._undecoded[0])
                self._decode(self._undecoded.popleft())
            await asyncio.sleep(LINGER_SECONDS / 3)
            self._release()
            if not (self._held or self._undecoded):
                self._arrived.clear()

    async def tick(self) -> None:
        """A line's clock goes only as far as the telemetry is known to have been read."""
        ticked = -inf
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.sight.look()
            if (clock := self.sight.clock()) > ticked:
                ticked = clock
                for line_id in self._context.setup.lines:
                    if not self._lines[line_id].held:
                        record = line_log.encode_events([Tick(line_id, _minutes(clock))], None)
                        self._context.append_to_log(line_id, record)

    async def _learn_schemas(self, batch: Batch) -> None:
        said = None
        while wanted := self._decoder.schemas_to_learn(batch.records):
            try:
                await on_a_thread(lambda: self._decoder.learn(wanted))
                break
            except RegistryDown as error:
                if str(error) != said:
                    log.warning("waiting for the schema registry", extra={"cause": (said := str(error))})
                self.sight.lacks_schema = {batch.partition}
                self.sight.look()
                await asyncio.sleep(_REGISTRY_RETRY_SECONDS)
        self.sight.lacks_schema = set()

    def _decode(self, batch: Batch) -> None:
        now, source = time.monotonic(), batch.partition
        name = self._names[source.topic]
        for record in batch.records:
            for part, event in enumerate(self._decoder.decode(record, source_of(record), name)):
                if isinstance(event, Rejected):
                    if record.timestamp >= self._history[source]:
                        self._context.reject(record, event, name)
                    continue
                item = Received(event, source, record.offset, record.timestamp, now, batch.fetched, part)
                self._lines[event.line].add(item)
                self._forwarded[event.line].expect(item)
                self._held += 1
        self._read_to[source] = batch.next_offset
        if batch.records:
            self._stamps[source] = batch.records[-1].timestamp

    def _release(self) -> None:
        self.sight.look()
        now, behind, held = time.monotonic(), self.sight.whole_until(), self._held
        for line_id, line in self._lines.items():
            if line.held:
                released = line.release(now, behind, self._stamps if held > MANY_HELD else None)
                self._forward(line_id, released + line.take(len(line.held) // 2 if held > MOST_HELD else 0))

    def _forward(self, line_id: str, received: list[Received]) -> None:
        wall = _minutes(time.time()) if self._context.setup.clock == "wall" else None
        self._held -= len(received)
        for items in line_log.in_records(received):
            blind = self.sight.blind_at(min(item.fetched for item in items))
            origins = self._forwarded[line_id].origins(items)
            record = line_log.encode_events([item.event for item in items], wall, origins, blind)
            self._context.append_to_log(line_id, record)


def _minutes(seconds: float) -> float:
    return round(seconds, 3) / 60
