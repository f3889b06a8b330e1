"""Every workaround for Faust 0.15.3 and aiokafka 0.14. Nothing else touches their private parts.

- Faust commits what an agent has seen, even if it raised or its writes are still in flight, and stalls on
  gaps in offsets. Here Faust commits nothing: the session commits what it knows to be durable.
- Faust resumes partitions before it seeks, and clears its queues in between. Here one loop fetches and
  seeks, and input flows only after recovery has ended. What crosses a rebalance is read again.
- Faust reads aborted transactions, and its producer's retries can reorder writes.
- Faust's table recovery waits for ever if a changelog's last offset holds no record.
- Faust's memory store keeps the keys of partitions that have moved.
- Faust spends most of its time on each message. Here an agent gets a fetch's raw records as one event.
"""

import asyncio
from collections.abc import Coroutine, Iterable, Mapping
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any, Protocol, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import IllegalStateError, KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

T = TypeVar("T")
_POLL_SECONDS = 0.1
_MOST_QUEUED_CHANGES = 2000


@dataclass(slots=True)
class Batch:
    epoch: int
    partition: TP
    records: list[ConsumerRecord]
    next_offset: int
    """Where the next fetch starts. It passes over transaction markers and aborted records."""


class Owner(Protocol):
    """Told when this worker's partitions are ready to be read, and before they are taken away."""

    async def on_open(self, positions: dict[TP, int], ends: dict[TP, int]) -> None: ...

    async def on_close(self) -> None: ...

    def wanted(self) -> set[TP]:
        """The partitions for whose records there is room."""


class Unparsed(faust.Schema):
    def loads_key(self, app: Any, message: Any, **options: Any) -> Any:
        return message.key

    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


class GuardedThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        consumer._fetch_max_wait_ms = 100  # a partition left out of a long poll waits for all of it
        return consumer


class GuardedConsumer(driver.Consumer):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.epoch = 0
        self.last_turn = monotonic()
        self.last_outage = -inf
        self._positions: dict[TP, int] | None = None
        self._was_open = False
        self._fetching = asyncio.Lock()

    @property
    def _owner(self) -> Owner:
        assert isinstance(self.app, GuardedApp)
        return self.app.owner

    @property
    def _tables(self) -> Any:
        return self.app.tables

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    def end_offset(self, partition: TP) -> int | None:
        """The end of what may be read, as of the last fetch. None before the first."""
        try:
            return self._client.last_stable_offset(TopicPartition(*partition))
        except (AssertionError, IllegalStateError):
            return None

    def in_touch(self) -> bool:
        """Whether the group's coordinator is known and some broker is connected."""
        client = self._client
        connected = any(link.connected() for link in list(client._client._conns.values()))
        return connected and client._coordinator.coordinator_id is not None

    async def commit_durable(self, offsets: Mapping[TP, int]) -> bool:
        """False if the broker is out of reach, or no longer counts this worker as the owner."""
        committing = self._client.commit({TopicPartition(*tp): offset for tp, offset in offsets.items()})
        try:
            await asyncio.wait_for(self._on_client_thread(committing), self.app.conf.broker_session_timeout)
        except (KafkaError, TimeoutError) as error:
            self.log.warning("Offsets not committed: %r", error)
            return False
        return True

    async def commit(self, *args: Any, **options: Any) -> bool:
        return False

    async def perform_seek(self) -> None:
        """`_open` seeks."""

    async def verify_all_partitions_active(self) -> None:
        """It would warn that Faust commits nothing."""

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        async with self._fetching:
            await super().seek_wait(partitions)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.epoch += 1
        self._positions = None
        self.stop_flow()
        await self._owner.on_close()
        await super().on_partitions_revoked(revoked)

    def _new_consumer_thread(self) -> GuardedThread:
        return GuardedThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        while not (self.should_stop or fetcher.should_stop):
            self.last_turn = monotonic()
            if self._was_open and not self.in_touch():
                self.last_outage = self.last_turn
            if self._positions is None and not self.app.rebalancing:
                await self._open()
            wanted = self._wanted()
            if not wanted:
                await asyncio.sleep(_POLL_SECONDS / 5)
                continue
            epoch = self.epoch
            async with self._fetching:
                records, positions = await self._on_client_thread(self._fetch(wanted))
            for partition, position in positions.items():
                if epoch == self.epoch:
                    await self._deliver(partition, records.get(partition, []), position)

    def _wanted(self) -> set[TP]:
        if self._positions is not None:
            return self._owner.wanted()
        restoring = self.flow_active and self.app.in_recovery
        if not restoring or self._tables.changelog_queue.qsize() > _MOST_QUEUED_CHANGES:
            return set()
        return {partition for partition in self._get_active_partitions() if self._is_changelog_tp(partition)}

    async def _open(self) -> None:
        epoch = self.epoch
        streams = [tp for tp in self.assignment() if not self._is_changelog_tp(tp)]
        try:
            positions, ends = await self._on_client_thread(self._rewind(streams))
        except (KafkaError, AssertionError) as error:  # a rebalance or an outage: try again
            self.log.warning("Partitions not opened: %r", error)
            await asyncio.sleep(_POLL_SECONDS)
            return
        if epoch == self.epoch:
            self._positions, self._was_open = dict(positions), True
            await self._owner.on_open(positions, ends)

    async def _rewind(self, partitions: list[TP]) -> tuple[dict[TP, int], dict[TP, int]]:
        """Seek to the committed offsets and, unlike Faust, to the start where none is committed."""
        client, own = self._client, [TopicPartition(*partition) for partition in partitions]
        if not own:
            return {}, {}
        starts, ends = await client.beginning_offsets(own), await client.end_offsets(own)
        committed = await client._coordinator.fetch_committed_offsets(own)
        for partition in own:
            if partition in committed and starts[partition] < committed[partition].offset <= ends[partition]:
                starts[partition] = committed[partition].offset
            client.seek(partition, starts[partition])
        return _by_tp(starts), _by_tp(ends)

    async def _fetch(self, partitions: Iterable[TP]) -> tuple[dict[TP, list[ConsumerRecord]], dict[TP, int]]:
        client, own = self._client, [TopicPartition(*partition) for partition in partitions]
        with client._subscription.fetch_context():
            client._coordinator.check_errors()
            records = await client._fetcher.fetched_records(own, timeout=_POLL_SECONDS)
        assignment = client._subscription.subscription.assignment
        states = {tp: assignment.state_value(tp) for tp in own} if assignment else {}
        positions = {tp: state.position for tp, state in states.items() if state and state.has_valid_position}
        return _by_tp(records), _by_tp(positions)

    async def _deliver(self, partition: TP, records: list[ConsumerRecord], position: int) -> None:
        if self._positions is None:
            await self._deliver_changes(partition, records, position)
        elif position != self._positions[partition]:
            self._positions[partition] = position
            batch = Batch(self.epoch, partition, records, position)
            carrier = ConsumerRecord(*partition, position - 1, 0, 0, None, batch, None, 0, 0, ())
            await self.callback(self._to_message(partition, carrier))

    async def _deliver_changes(self, partition: TP, records: list[ConsumerRecord], position: int) -> None:
        epoch, tables = self.epoch, self._tables
        for record in records:
            while tables.changelog_queue.qsize() > _MOST_QUEUED_CHANGES and epoch == self.epoch:
                await asyncio.sleep(0)
            if epoch != self.epoch or not self.app.in_recovery:
                return
            await self.callback(self._to_message(partition, record))
        if not records and tables.changelog_queue.empty():
            await asyncio.sleep(_POLL_SECONDS / 10)  # the last change may be on its way from the queue
            recovery = tables.recovery
            if epoch == self.epoch and position > recovery.active_highwaters.get(partition, position):
                recovery.active_offsets[partition] = recovery.active_highwaters[partition]

    async def _on_client_thread(self, call: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop))


class GuardedProducer(driver.Producer):
    def _settings_extra(self) -> Mapping[str, Any]:
        return {"acks": "all", "enable_idempotence": True}


class GuardedApp(faust.App):
    owner: Owner

    def _new_transport(self) -> Any:
        transport: Any = super()._new_transport()
        transport.Consumer, transport.Producer = GuardedConsumer, GuardedProducer
        return transport

    def _create_directories(self) -> None:
        """The memory store needs none."""


def stored(table: Any) -> dict[bytes, bytes]:
    """A table's content. Faust never confirms a table write, so `Tables` sends the changelog itself."""
    return table.data.data


def _by_tp(values: Mapping[TopicPartition, T]) -> dict[TP, T]:
    return {TP(*partition): value for partition, value in values.items()}
