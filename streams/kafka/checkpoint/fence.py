"""Keeps a partition's earlier owner from writing over this worker's checkpoints.

Each partition has a transactional id. Claiming it makes the broker abort and refuse whatever an earlier
owner writes under it, however long that worker has been frozen.
"""

import asyncio
import logging
from collections.abc import Collection, Iterable
from time import monotonic

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    IllegalOperation,
    InvalidTransactionTimeout,
    KafkaError,
    TransactionalIdAuthorizationFailed,
)

from streams.kafka.checkpoint.outbox import Sent, Write
from streams.kafka.cluster.refusals import SEE_TOPICS, WriteRefused
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.guards.producer import GuardedProducer, discard

_DEFAULT_REPLICAS = 3  # of Kafka's transaction log, which a smaller cluster cannot make
_COORDINATOR_SECONDS = 20.0
_TIMEOUT_SECONDS = (60, 30, 15, 5)  # the first that the broker allows

log = logging.getLogger(__name__)


class Fenced(Exception):
    """A transaction failed, as when another worker has the partition. The tables must be read again."""


class Fence:
    def __init__(self, settings: KafkaSettings, producers: GuardedProducer) -> None:
        self.stands = True
        """False on a cluster that gives this worker no transactions."""
        self._settings = settings
        self._producers = producers
        self._timeouts = list(_TIMEOUT_SECONDS)
        self._claimed: dict[int, AIOKafkaProducer] = {}

    async def claim(self, partitions: Collection[int]) -> None:
        """Call it before the tables are read."""
        await self.release()
        while self.stands and partitions and not self._claimed:
            try:
                await self._claim(partitions)
            except TransactionalIdAuthorizationFailed:
                ids = self._settings.transactional_id("*")
                self._go_without(f"this login may not write the transactional ids {ids}. {SEE_TOPICS}")
            except InvalidTransactionTimeout:
                await self.release()
                refused = self._timeouts.pop(0)
                if not self._timeouts:
                    self._go_without(f"raise the broker's transaction.max.timeout.ms to {refused * 1000}")
        if not self.stands:
            await self.release()
            await self._producers.plain.flush()  # this worker's own last checkpoint

    async def release(self) -> None:
        while self._claimed:
            await discard(self._claimed.popitem()[1])

    async def write(self, partition: int, writes: Iterable[Write]) -> None:
        """All of them or none."""
        producer = self._claimed[partition]
        try:
            await producer.begin_transaction()
            sent = Sent(producer)
            for write in writes:
                await sent.add(write)
            await sent.confirm()
            await producer.commit_transaction()
        except WriteRefused as error:
            if error.by_the_topic:
                raise
            raise Fenced(repr(error.__cause__)) from error
        except (KafkaError, IllegalOperation, AssertionError) as error:  # each follows a lost transaction
            raise Fenced(repr(error)) from error

    async def _claim(self, partitions: Collection[int]) -> None:
        names = {partition: self._settings.transactional_id(partition) for partition in partitions}
        deadline = monotonic() + _COORDINATOR_SECONDS
        while not await self._producers.has_coordinator(names[min(partitions)]):
            if monotonic() > deadline and self._producers.broker_count() < _DEFAULT_REPLICAS:
                self._go_without("lower the broker's transaction.state.log.replication.factor and min.isr")
                return
            await asyncio.sleep(0.2)
        self._claimed = {
            partition: self._producers.transactional(name, self._timeouts[0])
            for partition, name in names.items()
        }
        starting = [asyncio.create_task(producer.start()) for producer in self._claimed.values()]
        try:
            await asyncio.gather(*starting)
        finally:
            for task in starting:
                task.cancel()

    def _go_without(self, advice: str) -> None:
        self.stands = False
        log.warning("checkpoints are not fenced", extra={"cause": f"Kafka gives no transactions: {advice}"})
