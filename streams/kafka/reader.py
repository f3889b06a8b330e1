"""Read one line's events back from the input topics, in event-time order."""

import time
from collections.abc import Callable, Iterator
from math import inf

from kafka import KafkaConsumer, TopicPartition

from models.errors import InputError
from models.line import Line
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import Event, Rejected
from streams.kafka.clients import consumer_client, partitions_of
from streams.kafka.reorder import MOST_HELD, Received, Reorderer
from streams.kafka.settings import KafkaSettings

_STALL_SECONDS = 30.0


class TopicReader:
    def __init__(self, settings: KafkaSettings, line: Line) -> None:
        self.skipped = 0
        """Records of other lines, and bad ones."""
        self._settings = settings
        self._decoder = EventDecoder([line])
        self._order = Reorderer()

    def read(self, follow: bool, stopped: Callable[[], bool]) -> Iterator[list[Event]]:
        """Yields up to the present end of the topics or, with `follow`, until `stopped`."""
        names = self._settings.input_names
        with consumer_client(self._settings) as consumer:
            partitions = partitions_of(consumer, names)
            if not partitions:
                raise InputError(f"Kafka has none of the topics {', '.join(names)}. Is --prefix right?")
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            heard = time.monotonic()
            while not stopped() and ((behind := _behind(consumer, ends)) or follow):
                if self._poll(consumer) or not behind:
                    heard = time.monotonic()
                elif time.monotonic() > heard + _STALL_SECONDS:
                    yield self._rest()
                    raise InputError("Kafka stopped answering before the end of the topics")
                released = self._order.release(time.monotonic(), behind)
                released += self._order.take(max(len(self._order.held) - MOST_HELD, 0))
                yield [item.event for item in released]
        yield self._rest()

    def _poll(self, consumer: KafkaConsumer) -> bool:
        fetched = consumer.poll(timeout_ms=200, max_records=5000)
        now = time.monotonic()
        for partition, records in fetched.items():
            name = self._settings.input_names[partition.topic]
            for record in records:
                for event in self._decoder.decode(record.value or b"", partition.topic, name, record.key):
                    if isinstance(event, Rejected):
                        self.skipped += 1
                    else:
                        self._order.add(Received(event, partition, record.offset, record.timestamp, now))
        return bool(fetched)

    def _rest(self) -> list[Event]:
        return [item.event for item in self._order.release(inf, ())]


def _behind(consumer: KafkaConsumer, ends: dict[TopicPartition, int]) -> set[TopicPartition]:
    return {partition for partition, end in ends.items() if consumer.position(partition) < end}
