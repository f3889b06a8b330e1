"""Sends messages in order, and confirms them in batches."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError, UnknownTopicOrPartitionError

from streams.kafka.cluster.refusals import WriteRefused

_RETRY_SECONDS = 0.05


class Write(NamedTuple):
    topic: str
    key: bytes
    value: bytes | None
    partition: int | None = None


class Outbox:
    def __init__(self, producer: AIOKafkaProducer, is_owner: Callable[[], bool]) -> None:
        """Nothing goes out unless `is_owner`: an old plan must not follow a successor's newer one."""
        self._producer = producer
        self._is_owner = is_owner
        self._queue: deque[Write | asyncio.Future[None]] = deque()
        self._wake = asyncio.Event()

    def put(self, topic: str, key: bytes, value: bytes | None, partition: int | None = None) -> None:
        self._queue.append(Write(topic, key, value, partition))
        self._wake.set()

    async def confirm(self) -> None:
        """Return once the broker holds everything that was put before."""
        confirmed = asyncio.get_running_loop().create_future()
        self._queue.append(confirmed)
        self._wake.set()
        await confirmed

    async def run(self) -> None:
        """A send that fails for good raises here, and nothing after it is confirmed."""
        sent = Sent(self._producer)
        while True:
            await self._wake.wait()
            self._wake.clear()
            while self._queue:
                while not self._is_owner():
                    await asyncio.sleep(_RETRY_SECONDS)
                item = self._queue.popleft()
                if isinstance(item, Write):
                    await sent.add(item)
                    continue
                await sent.confirm()
                if not item.done():
                    item.set_result(None)


class Sent:
    """Writes that the broker has yet to confirm. Both methods raise WriteRefused."""

    def __init__(self, producer: AIOKafkaProducer) -> None:
        self._producer = producer
        self._unconfirmed: deque[tuple[str, Awaitable[object]]] = deque()

    async def add(self, write: Write) -> None:
        topic, key, value, partition = write
        while True:
            try:
                sending = await self._producer.send(topic, value, key, partition)
            except (KafkaTimeoutError, UnknownTopicOrPartitionError):  # an outage: it was not taken
                await asyncio.sleep(_RETRY_SECONDS)
            except KafkaError as error:
                raise WriteRefused(topic, error) from error
            else:
                sending.add_done_callback(_read_result)
                self._unconfirmed.append((topic, sending))
                return

    async def confirm(self) -> None:
        while self._unconfirmed:
            topic, sending = self._unconfirmed.popleft()
            try:
                await sending
            except KafkaError as error:
                raise WriteRefused(topic, error) from error


def _read_result(sending: asyncio.Future[object]) -> None:
    """Only the first failure is raised. Left unread, each of the others would be logged."""
    if not sending.cancelled():
        sending.exception()
