"""Sends messages in order, and confirms them in batches."""

import asyncio
from collections import deque
from collections.abc import Awaitable

from faust.types import ProducerT


class Outbox:
    def __init__(self, producer: ProducerT) -> None:
        self._producer = producer
        self._queue: deque[tuple[str, bytes | None, bytes | None, int | None] | asyncio.Future[None]] = (
            deque()
        )
        self._wake = asyncio.Event()

    def put(self, topic: str, key: bytes | None, value: bytes | None, partition: int | None = None) -> None:
        self._queue.append((topic, key, value, partition))
        self._wake.set()

    async def confirm(self) -> None:
        """Return once the broker holds everything that was put before."""
        confirmed = asyncio.get_running_loop().create_future()
        self._queue.append(confirmed)
        self._wake.set()
        await confirmed

    async def run(self) -> None:
        """A send that fails for good raises here, and nothing after it is confirmed."""
        unconfirmed: set[Awaitable[object]] = set()
        while True:
            await self._wake.wait()
            self._wake.clear()
            while self._queue:
                item = self._queue.popleft()
                if isinstance(item, tuple):
                    unconfirmed.add(await self._producer.send(*item, timestamp=None, headers=None))
                    continue
                while unconfirmed:
                    await unconfirmed.pop()
                if not item.done():
                    item.set_result(None)
