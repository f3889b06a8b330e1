"""The consumer: one loop that restores, seeks and fetches, and commits only when told.

- Faust commits what an agent has seen, even if it raised or its writes are still in flight, and stalls on
  gaps in offsets. Here Faust commits nothing: the session commits what it knows to be durable.
- Faust resumes partitions before it seeks, and clears its queues in between. Here input flows only after
  the tables are restored. What crosses a rebalance is read again.
- Faust reads aborted transactions, and aiokafka skips deleted records in silence.
- aiokafka keeps the group's errors to itself until it is asked.
- Faust spends most of its time on each message. Here an agent gets a fetch's raw records as one event.
"""

import asyncio
from collections.abc import Coroutine, Iterable, Mapping
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any, NamedTuple, Protocol, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from streams.kafka.cluster.refusals import Unreadable
from streams.kafka.guards.batches import guard_batches
from streams.kafka.guards.client import GuardedClient

T = TypeVar("T")
_POLL_SECONDS = 0.1


@dataclass(slots=True)
class Batch:
    epoch: int
    partition: TP
    records: list[ConsumerRecord]
    next_offset: int
    """Where the next fetch starts. It passes over transaction markers and aborted records."""
    fetched: float
    """When the broker gave it, on the wall clock."""


class Extent(NamedTuple):
    """A partition as of the last fetch."""

    fetched: float
    stable: int
    """The end of what may be read. An open transaction keeps it below `end`."""
    end: int
    buffered: bool
    """Records are waiting here, so the broker is not being asked."""


class Span(NamedTuple):
    """A partition as it was when this worker got it."""

    first: int
    committed: int | None
    end: int

    @property
    def start(self) -> int:
        """Where reading goes on. An offset past the end belongs to a topic that has since been made anew."""
        if self.committed is None or not self.first <= self.committed <= self.end:
            return self.first
        return self.committed


class Owner(Protocol):
    """Told of each stage of a rebalance, in this order."""

    async def on_close(self) -> None: ...

    async def on_assign(self, assigned: set[TP]) -> None:
        """The changelogs are read from their start once this returns."""

    def on_changes(self, batch: Batch) -> None: ...

    async def on_open(self, spans: dict[TP, Span]) -> None: ...

    def wanted(self) -> set[TP]:
        """The partitions for whose records there is room."""

    def on_error(self, error: KafkaError | Unreadable) -> None:
        """The consumer tries again, unless the owner stops it."""


class GuardedThread(driver.AIOKafkaConsumerThread):
    heard = -inf
    """When the last heartbeat that the group accepted was sent."""

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        consumer = super()._create_worker_consumer(transport)
        guard_batches()
        GuardedClient.guard(consumer._client)
        consumer._isolation_level = "read_committed"
        consumer._auto_offset_reset = "none"
        consumer._fetch_max_wait_ms = 100  # a partition left out of a long poll waits for all of it
        return consumer

    async def on_start(self) -> None:
        await super().on_start()
        coordinator = self._ensure_consumer()._coordinator
        beat = coordinator._do_heartbeat

        async def noted_beat() -> bool:
            sent = monotonic()
            if accepted := bool(await beat()):
                self.heard = sent
            return accepted

        coordinator._do_heartbeat = noted_beat


class GuardedConsumer(driver.Consumer):
    owner: Owner

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.epoch = 0
        self.last_turn = monotonic()
        self.last_outage = -inf
        self.last_error = -inf
        """When a fetch last failed, since the partitions were opened."""
        self._assigned: set[TP] | None = None
        self._assigned_at = -inf
        self._opening: asyncio.Task[None] | None = None
        self._positions: dict[TP, int] | None = None
        self._was_open = False

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    @property
    def _has_client(self) -> bool:
        thread: Any = self._thread
        return getattr(thread._consumer, "_coordinator", None) is not None

    @property
    def has_joined(self) -> bool:
        return self._assigned_at > -inf

    @property
    def metadata_read(self) -> float:
        return float(self._client._client.metadata_read)

    def partition_count(self, topic: str) -> int:
        """0 for a topic that the brokers do not show."""
        return len(self._client._client.cluster.partitions_for_topic(topic) or ())

    def extent(self, partition: TP) -> Extent | None:
        """None before the first fetch."""
        client, own = self._client, TopicPartition(*partition)
        assignment = client._subscription.subscription.assignment
        state = assignment.state_value(own) if assignment else None
        if state is None or (stamp := state.timestamp) is None:
            return None
        return Extent(stamp / 1000, state.lso, state.highwater, own in client._fetcher._records)

    def in_touch(self) -> bool:
        """Whether the group's coordinator is known, and has answered lately."""
        return self._client._coordinator.coordinator_id is not None and self.is_member()

    def is_member(self) -> bool:
        """False once the group may have given this worker's partitions to another, as after a freeze."""
        thread: Any = self._thread
        return bool(monotonic() < max(thread.heard, self._assigned_at) + self.app.conf.broker_session_timeout)

    def rejoin(self) -> None:
        """Ask for a rebalance, after which everything is read again from the last checkpoint."""
        self._thread.thread_loop.call_soon_threadsafe(self._client._coordinator.request_rejoin)

    async def report_group_errors(self) -> None:
        async def check() -> None:
            self._client._coordinator.check_errors()

        if self._has_client:
            try:
                await self._on_client_thread(check())
            except KafkaError as error:
                if self._client._coordinator._coordination_task.done():
                    raise
                self.owner.on_error(error)
                self.rejoin()

    async def commit_durable(self, offsets: Mapping[TP, int]) -> bool:
        """False if the broker is out of reach, or no longer counts this worker as the owner."""
        committing = self._client.commit({TopicPartition(*tp): offset for tp, offset in offsets.items()})
        try:
            await asyncio.wait_for(self._on_client_thread(committing), self.app.conf.broker_session_timeout)
        except KafkaError as error:
            self.owner.on_error(error)
            return False
        except TimeoutError:
            self.log.warning("Offsets not committed: the broker does not answer")
            return False
        return True

    async def commit(self, *args: Any, **options: Any) -> bool:
        return False

    async def perform_seek(self) -> None:
        """`_open` seeks."""

    async def verify_all_partitions_active(self) -> None:
        """It would warn that Faust commits nothing."""

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.epoch += 1
        self._assigned = self._positions = None
        if self._opening is not None:
            self._opening.cancel()
        self.stop_flow()
        await self.owner.on_close()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._assigned_at = monotonic()
        await super().on_partitions_assigned(assigned, generation_id)
        self._assigned = set(assigned)

    def _new_consumer_thread(self) -> GuardedThread:
        return GuardedThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        while not (self.should_stop or fetcher.should_stop):
            self.last_turn = monotonic()
            if self._was_open and not self.in_touch():
                self.last_outage = self.last_turn
            try:
                await self._take_a_turn()
            except asyncio.CancelledError:
                if not fetcher.should_stop:  # during a rebalance, Faust takes its own stop for a crash
                    raise
            except OffsetOutOfRangeError:  # deleted before it was read: opening the partition again tells
                self.rejoin()
                await asyncio.sleep(_POLL_SECONDS)
            except (KafkaError, Unreadable) as error:
                self.last_error = monotonic()
                self.owner.on_error(error)
                await asyncio.sleep(_POLL_SECONDS)

    async def _take_a_turn(self) -> None:
        if self._opening is not None:
            await asyncio.wait([self._opening], timeout=_POLL_SECONDS)
            if self._opening.done():
                opening, self._opening = self._opening, None
                if not opening.cancelled():
                    opening.result()
        elif self._positions is None and self._assigned is not None:
            self._opening = asyncio.create_task(self._open(self._assigned))
        elif self._positions is not None and (wanted := self.owner.wanted()):
            for batch in await self._on_client_thread(self._fetch(wanted, self.epoch)):
                await self._deliver(batch)
        else:
            await asyncio.sleep(_POLL_SECONDS / 5)

    async def _open(self, assigned: set[TP]) -> None:
        changelogs = {partition for partition in assigned if self._is_changelog_tp(partition)}
        await self.owner.on_assign(assigned)
        spans = await self._on_client_thread(self._rewind(assigned, changelogs))
        unread = {tp: span.end for tp in changelogs if (span := spans.pop(tp)).first < span.end}
        while unread:
            for batch in await self._on_client_thread(self._fetch(unread, self.epoch)):
                self.owner.on_changes(batch)
                if batch.next_offset >= unread[batch.partition]:
                    del unread[batch.partition]
        await self._on_client_thread(self._pause(changelogs))
        self._positions, self._was_open = {tp: span.start for tp, span in spans.items()}, True
        self.last_error = -inf
        await self.owner.on_open(spans)

    async def _rewind(self, partitions: set[TP], changelogs: set[TP]) -> dict[TP, Span]:
        client, own = self._client, [TopicPartition(*partition) for partition in partitions]
        if not own:
            return {}
        firsts, ends = await client.beginning_offsets(own), await client.end_offsets(own)
        committed = await client._coordinator.fetch_committed_offsets(own)
        spans = {}
        for partition in own:
            known = partition in committed and partition not in changelogs
            span = Span(firsts[partition], committed[partition].offset if known else None, ends[partition])
            client.seek(partition, span.start)
            spans[TP(*partition)] = span
        client.resume(*own)
        return spans

    async def _pause(self, partitions: set[TP]) -> None:
        self._client.pause(*(TopicPartition(*partition) for partition in partitions))

    async def _fetch(self, partitions: Iterable[TP], epoch: int) -> list[Batch]:
        """A batch for each partition, even one with no records."""
        client, own = self._client, [TopicPartition(*partition) for partition in partitions]
        if (fetching := client._fetcher.error_future).done():
            raise RuntimeError("the Kafka client has stopped fetching") from fetching.exception()
        with client._subscription.fetch_context():
            records = await client._fetcher.fetched_records(own, timeout=_POLL_SECONDS)
        assignment = client._subscription.subscription.assignment
        states = {tp: assignment.state_value(tp) for tp in own} if assignment else {}
        return [
            Batch(epoch, TP(*tp), records.get(tp, []), state.position, (state.timestamp or 0) / 1000)
            for tp, state in states.items()
            if state and state.has_valid_position
        ]

    async def _deliver(self, batch: Batch) -> None:
        partition, positions = batch.partition, self._positions
        if batch.epoch == self.epoch and positions is not None and batch.next_offset != positions[partition]:
            positions[partition] = batch.next_offset
            carrier = ConsumerRecord(*partition, batch.next_offset - 1, 0, 0, None, batch, None, 0, 0, ())
            await self.callback(self._to_message(partition, carrier))

    async def _on_client_thread(self, call: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop))
