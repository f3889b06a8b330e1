"""Producers that keep their order, and wait out an outage of any length.

Faust's own retries can reorder writes, and it waits 20 minutes for an answer. aiokafka drops a batch whose
partition has had no leader for a while, and the partition then refuses all later ones.
"""

from collections.abc import Mapping
from math import inf
from typing import Any

from aiokafka import AIOKafkaProducer, codec
from aiokafka.client import CoordinationType
from aiokafka.errors import CoordinatorNotAvailableError
from faust.transport.drivers import aiokafka as driver

from streams.kafka.guards.client import GuardedClient

_GZIP_LEVEL = 3
"""aiokafka has no setting for it, and its own 9 takes an eighth of a busy worker's time."""


class GuardedProducer(driver.Producer):
    @property
    def plain(self) -> AIOKafkaProducer:
        """The one that writes outside transactions."""
        return self._ensure_producer()

    def transactional(self, transactional_id: str, timeout_seconds: int) -> AIOKafkaProducer:
        """Not yet started. It first calls the broker that answered last."""
        producer, client = self._new_producer(transactional_id), self.plain.client
        producer._txn_manager.transaction_timeout_ms = timeout_seconds * 1000
        answering = client.cluster.broker_metadata(client.get_random_node())
        host = f"[{answering.host}]" if ":" in answering.host else answering.host
        producer.client._bootstrap_servers.insert(0, f"{host}:{answering.port}")
        return producer

    def broker_count(self) -> int:
        return len(self.plain.client.cluster.brokers())

    async def has_coordinator(self, transactional_id: str) -> bool:
        """Raises TransactionalIdAuthorizationFailed if the id is refused."""
        try:
            await self.plain.client.coordinator_lookup(CoordinationType.TRANSACTION, transactional_id)
        except CoordinatorNotAvailableError:
            return False
        return True

    def _settings_extra(self) -> Mapping[str, Any]:
        return {"acks": "all", "enable_idempotence": True}

    def _new_producer(self, transactional_id: str | None = None) -> AIOKafkaProducer:
        producer = super()._new_producer(transactional_id)
        GuardedClient.guard(producer.client)
        producer._message_accumulator._batch_ttl = inf
        codec.gzip_encode.__defaults__ = (_GZIP_LEVEL,)
        return producer


async def discard(producer: AIOKafkaProducer) -> None:
    """Close it with no flush, which could wait for ever."""
    producer._closed = True
    if (sending := producer._sender.sender_task) is not None:
        sending.cancel()
    await producer.client.close()
