"""Publish telemetry to Kafka: a recording, or a simulated floor that may obey the plans it causes."""

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import orjson
from kafka import KafkaConsumer, KafkaProducer

from models.errors import InputError
from models.messages import DEAD_LETTER, RECOVERY_PLAN, dead_letter
from models.telemetry.events import Event, Rejected, kind_of
from simfeed.floor import Floor, Telemetry
from streams.kafka.cluster.clients import consumer_client, partitions_of, producer_client
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.cluster.topics import ensure_public_topics

_STEP_SECONDS = 0.02


class Publisher:
    def __init__(self, settings: KafkaSettings, producer: KafkaProducer) -> None:
        self.events = self.dead_letters = 0
        self._settings = settings
        self._producer = producer
        self._errors: list[str] = []
        self._stamp = 0
        self._last: tuple[float, str] = (0.0, "")

    def send(self, event: Event) -> None:
        # A worker breaks ties in event time between topics by the records' timestamps.
        kind = kind_of(event)
        tied = kind != self._last[1] and (
            event.time == self._last[0] or "master-schedule" in (kind, self._last[1])
        )
        self._stamp, self._last = max(int(time.time() * 1000), self._stamp + tied), (event.time, kind)
        self._produce(kind, event.line, event.to_message())
        self.events += 1

    def reject(self, line_id: str, rejected: Rejected) -> None:
        self._stamp = max(int(time.time() * 1000), self._stamp)
        self._produce(DEAD_LETTER, line_id, dead_letter(rejected))
        self.dead_letters += 1

    def flush(self) -> None:
        self._producer.flush()
        self._check()

    def _produce(self, kind: str, line_id: str, message: object) -> None:
        self._check()
        topic, value = self._settings.topic(kind), orjson.dumps(message)
        sent = self._producer.send(topic, value, line_id.encode(), timestamp_ms=self._stamp)
        sent.add_errback(lambda error: self._errors.append(f"a write to topic {topic}: {error}"))

    def _check(self) -> None:
        if self._errors:
            raise InputError(f"Kafka refused {self._errors[0]}")


@contextmanager
def publisher(settings: KafkaSettings, topics: Iterable[str] | None = None) -> Iterator[Publisher]:
    """`topics` are our names for those that it will write, if not all."""
    ensure_public_topics(settings, topics)
    with producer_client(settings) as producer:
        publishing = Publisher(settings, producer)
        yield publishing
        publishing.flush()


@dataclass
class Pace:
    """Maps event time to the wall clock. A speed of 60 is a minute a second, and 0 is no waiting at all."""

    speed: float
    origin: float

    def __post_init__(self) -> None:
        self._began = time.monotonic()

    def now(self) -> float:
        return self.origin + (time.monotonic() - self._began) * self.speed / 60

    def wait_for(self, event_time: float) -> None:
        if self.speed:
            time.sleep(max(event_time - self.now(), 0.0) * 60 / self.speed)


def feed_recording(
    out: Publisher, line_id: str, events: Iterable[Event | Rejected], speed: float, last_paced: float
) -> None:
    """An event after `last_paced` goes at once, so that a mistyped year cannot hold up the end."""
    pace = None
    for event in events:
        if isinstance(event, Rejected):
            out.reject(line_id, event)
            continue
        pace = pace or Pace(speed, event.time)
        if event.time <= last_paced:
            pace.wait_for(event.time)
        out.send(event)


def feed_floor(
    settings: KafkaSettings, out: Publisher, floor: Floor, until: float, speed: float, obey: bool
) -> Iterator[Telemetry]:
    """Yields each event once it is sent. With `obey`, the floor follows the plans published from now on."""
    with ExitStack() as stack:
        plans = _follow_plans(settings, stack.enter_context(consumer_client(settings))) if obey else None
        pace = Pace(speed, floor.now)
        while floor.now < until and not floor.finished:
            for event in floor.run_until(min(pace.now() if speed else floor.next_time, until)):
                out.send(event)
                yield event
            if plans is not None:
                _obey_new_plans(plans, floor)
            elif speed:
                time.sleep(_STEP_SECONDS)


def _follow_plans(settings: KafkaSettings, consumer: KafkaConsumer) -> KafkaConsumer:
    partitions = partitions_of(consumer, [settings.topic(RECOVERY_PLAN)])
    consumer.assign(partitions)
    for partition, end in consumer.end_offsets(partitions).items():
        consumer.seek(partition, end)
    return consumer


def _obey_new_plans(consumer: KafkaConsumer, floor: Floor) -> None:
    for records in consumer.poll(timeout_ms=_STEP_SECONDS * 1000).values():
        for record in records:
            with suppress(ValueError, KeyError, TypeError):  # the topic may hold other messages
                floor.obey(orjson.loads(record.value))
