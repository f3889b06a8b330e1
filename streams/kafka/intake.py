"""Decode the plant's topics, however they are keyed, and append each line's events to the line log."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator

from faust.types import TP

from models.messages import dead_letter
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import Rejected, Tick, kind_of
from streams.kafka.context import Context, source_of
from streams.kafka.guards import Batch
from streams.kafka.line_log import encode_events
from streams.kafka.reorder import LINGER_SECONDS, MOST_HELD, Received, Reorderer

TICK_SECONDS = 2.0
_MOST_KEY_BYTES = 1000


class Intake:
    def __init__(self, context: Context, behind: Callable[[], Collection[TP]]) -> None:
        """`behind` gives the input partitions that have unread records."""
        self._context = context
        self._behind = behind
        self._decoder = EventDecoder([line for line, _ in context.setup.lines.values()])
        self._names = context.setup.kafka.input_names
        self._lines: defaultdict[str, Reorderer] = defaultdict(Reorderer)
        self._arrived = asyncio.Event()

    def receive(self, batch: Batch) -> None:
        now, source = time.monotonic(), batch.partition
        name = self._names[source.topic]
        for record in batch.records:
            for event in self._decoder.decode(record.value or b"", source_of(record), name, record.key):
                if isinstance(event, Rejected):
                    key = record.key if len(record.key or b"") < _MOST_KEY_BYTES else None
                    self._context.publish(key, dead_letter(event), origin=name)
                else:
                    self._lines[event.line].add(Received(event, source, record.offset, record.timestamp, now))
        self._arrived.set()

    def unfinished(self) -> Iterator[tuple[tuple[str, int], int]]:
        """The offsets that may not be committed yet."""
        return ((item.source, item.offset) for line in self._lines.values() for item in line.held)

    async def run(self) -> None:
        while True:
            await self._arrived.wait()
            await asyncio.sleep(LINGER_SECONDS / 3)
            now, behind = time.monotonic(), self._behind()
            overfull = sum(len(line.held) for line in self._lines.values()) > MOST_HELD
            for line_id, line in self._lines.items():
                if line.held:
                    released = line.release(now, behind)
                    self._forward(line_id, released + line.take(len(line.held) // 2 if overfull else 0))
            if not any(line.held for line in self._lines.values()):
                self._arrived.clear()

    async def tick(self, line_ids: Callable[[], list[str]]) -> None:
        """A tick must not overtake telemetry, so there is none during a backlog."""
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if not self._behind():
                for line_id in line_ids():
                    if not self._lines[line_id].held:
                        for record in encode_events([Tick(line_id, _wall())], None):
                            self._context.append_to_log(line_id, record)

    def _forward(self, line_id: str, received: list[Received]) -> None:
        events = [item.event for item in received]
        for record in encode_events(events, _wall() if self._context.setup.clock == "wall" else None):
            self._context.append_to_log(line_id, record)
        for kind, count in Counter(map(kind_of, events)).items():
            self._context.observer.events(line_id, kind, count)


def _wall() -> float:
    return round(time.time(), 3) / 60
