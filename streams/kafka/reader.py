"""Read one line's events back from the input topics, in event-time order, and its published plans."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf

import orjson
from kafka import KafkaConsumer, TopicPartition

from models.errors import InputError
from models.line import Line
from models.messages import RECOVERY_PLAN, RecoveryPlan
from models.parsing.time_reader import read_rfc3339
from models.telemetry.events import Event, Rejected
from streams.kafka.cluster.clients import administer, consumer_client
from streams.kafka.cluster.layout import optional_topic
from streams.kafka.cluster.settings import TELEMETRY_TOPICS, KafkaSettings
from streams.kafka.cluster.topics import look_up, refuse
from streams.kafka.intake.formats import RecordDecoder, Wanted, source_of
from streams.kafka.intake.registry import RegistryDown
from streams.kafka.intake.reorder import MOST_HELD, Received, Reorderer

_STALL_SECONDS = 30.0
_RETRY_SECONDS = 1.0


class TopicReader:
    def __init__(self, settings: KafkaSettings, line: Line, warn: Callable[[str], None]) -> None:
        self.skipped = 0
        """Records of other lines, and bad ones."""
        self.is_behind_on_plans = True
        self._settings = settings
        self._names = settings.input_names
        self._warn = warn
        self._decoder = RecordDecoder(settings, [line])
        self._order = Reorderer()
        self._line_id = line.id
        self._plan_topic = settings.topic(RECOVERY_PLAN)
        self._plans: list[RecoveryPlan] = []
        self._plan_ids: set[str] = set()

    def take_plans(self) -> list[RecoveryPlan]:
        """The line's published plans that `read` has come to since the last call, each once."""
        plans, self._plans = self._plans, []
        return plans

    def read(self, follow: bool, stopped: Callable[[], bool]) -> Iterator[list[Event]]:
        """Yields up to the present end of the topics or, with `follow`, until `stopped`."""
        partitions = self._partitions()
        with consumer_client(self._settings, "read_uncommitted") as consumer:
            written = consumer.end_offsets(partitions)
        with consumer_client(self._settings) as consumer:
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            for partition in (each for each in partitions if ends[each] < written[each] and not follow):
                count, where = (
                    written[partition] - ends[partition],
                    f"{partition.topic}[{partition.partition}]",
                )
                self._warn(f"{where}: the last {count} records are behind an open transaction, and left out")
            heard = time.monotonic()
            while not stopped() and ((behind := _behind(consumer, ends)) or follow):
                if self._poll(consumer, follow, stopped) or not behind:
                    heard = time.monotonic()
                elif time.monotonic() > heard + _STALL_SECONDS:
                    yield self._rest()
                    raise InputError("Kafka stopped answering before the end of the topics")
                unread = {each: -inf for each in behind if each.topic != self._plan_topic}
                self.is_behind_on_plans = len(unread) < len(behind)
                released = self._order.release(time.monotonic(), unread)
                released += self._order.take(max(len(self._order.held) - MOST_HELD, 0))
                yield [item.event for item in released]
        yield self._rest()

    def _partitions(self) -> list[TopicPartition]:
        found = administer(self._settings, lambda admin: look_up(admin, [*self._names, self._plan_topic]))
        plans = found.pop(self._plan_topic)
        problems = {topic: each.lacks(["Read"]) for topic, each in found.items()}
        optional = optional_topic(self._settings)
        if optional and (problem := problems.pop(optional)):
            self._warn(f"topic {optional}: {problem}, so any commands are left out")
            del found[optional]
        refuse(problems)
        if not any(each.partitions for each in found.values()):
            raise InputError(f"Kafka has none of the topics {', '.join(self._names)}. Is --prefix right?")
        for topic, each in found.items():
            if not each.partitions and self._names[topic] in TELEMETRY_TOPICS:
                self._warn(f"Kafka has no topic {topic}, so the recording has none of its events")
        if problem := plans.lacks(["Read"]):
            self._warn(f"topic {self._plan_topic}: {problem}, so the published plans are left out")
        else:
            found[self._plan_topic] = plans
        return [TopicPartition(topic, n) for topic, each in found.items() for n in range(each.partitions)]

    def _poll(self, consumer: KafkaConsumer, follow: bool, stopped: Callable[[], bool]) -> bool:
        fetched = consumer.poll(timeout_ms=200, max_records=5000)
        for partition, records in fetched.items():
            if partition.topic == self._plan_topic:
                for record in records:
                    self._keep_plan(record.value)
                continue
            if not self._learn(self._decoder.schemas_to_learn(records), follow, stopped):
                break
            now, name = time.monotonic(), self._names[partition.topic]
            for record in records:
                for part, event in enumerate(self._decoder.decode(record, source_of(record), name)):
                    if isinstance(event, Rejected):
                        self.skipped += 1
                    else:
                        self._order.add(
                            Received(event, partition, record.offset, record.timestamp, now, part=part)
                        )
        return bool(fetched)

    def _keep_plan(self, raw: bytes | None) -> None:
        """The topic may hold other lines' plans, other output, and repeats."""
        with suppress(orjson.JSONDecodeError, LookupError, TypeError):
            plan = orjson.loads(raw or b"")
            is_ours = (plan["type"], plan["line"]) == (RECOVERY_PLAN, self._line_id)
            if is_ours and plan["id"] not in self._plan_ids and read_rfc3339(plan["time"]) is not None:
                self._plan_ids.add(plan["id"])
                self._plans.append(plan)

    def _learn(self, wanted: set[Wanted], follow: bool, stopped: Callable[[], bool]) -> bool:
        """With `follow` it waits for the registry, and gives False if it is stopped meanwhile."""
        said = None
        while not stopped():
            try:
                self._decoder.learn(wanted)
                return True
            except RegistryDown as error:
                if not follow:
                    raise InputError(str(error)) from None
                if str(error) != said:
                    self._warn(f"{(said := str(error))}; waiting")
                time.sleep(_RETRY_SECONDS)
        return False

    def _rest(self) -> list[Event]:
        return [item.event for item in self._order.release(inf, {})]


def _behind(consumer: KafkaConsumer, ends: dict[TopicPartition, int]) -> set[TopicPartition]:
    return {partition for partition, end in ends.items() if consumer.position(partition) < end}
