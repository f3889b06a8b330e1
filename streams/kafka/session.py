"""A worker's work between two rebalances. It starts from the tables and keeps nothing when it ends."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from itertools import chain
from typing import Any

from faust.types import TP

from streams.kafka.checkpoint.tables import StoredLine, Tables
from streams.kafka.cluster.settings import LINE_LOG, TELEMETRY_TOPICS
from streams.kafka.context import Context
from streams.kafka.guards.consumer import Batch, GuardedConsumer, Span
from streams.kafka.intake.consuming import Intake
from streams.kafka.intake.formats import RecordDecoder
from streams.kafka.line_runner import LineRunner
from streams.kafka.planners import Planners

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]

_CHECKPOINT_SECONDS = 1.0
_REPORT_SECONDS = 0.5
_MOST_QUEUED_RECORDS = 2000

log = logging.getLogger(__name__)


class Session:
    def __init__(
        self,
        context: Context,
        consumer: GuardedConsumer,
        tables: Tables,
        decoder: RecordDecoder,
        spans: dict[TP, Span],
    ) -> None:
        kafka = context.setup.kafka
        self._log_topic, self._input_names = kafka.topic(LINE_LOG), kafka.input_names
        inputs = {tp: span for tp, span in spans.items() if tp.topic in self._input_names}
        self.epoch = consumer.epoch
        self.runners: dict[str, LineRunner] = {}
        self.intake = Intake(context, consumer, decoder, inputs)
        self.planners = Planners(context, self.runners)
        self.has_saved = False
        self._half_saved = False
        """Changes have been taken from the lines, and are not known to be durable."""
        self._context = context
        self._consumer = consumer
        self._tables = tables
        self._spans = spans
        self._read_to = {tp: span.start for tp, span in spans.items() if tp not in inputs}
        """In the worker's own topics."""
        self._committed = {tp: span.start for tp, span in spans.items()}
        self._log_grew = asyncio.Event()
        self._saving = asyncio.Lock()
        self._work: list[asyncio.Task[None]] = []
        self._sending: list[asyncio.Task[None]] = []

    async def start(self, spawn: Spawn) -> None:
        log_ends = {tp.partition: span.end for tp, span in self._spans.items() if tp.topic == self._log_topic}
        stored_lines = self._tables.load()
        for line_id in self._context.setup.lines:
            log_end = log_ends.get(self._context.partition_of(line_id))
            if log_end is not None:
                stored = stored_lines.pop(line_id, None) or StoredLine()
                self.runners[line_id] = LineRunner(
                    self._context, line_id, stored, log_end, self.planners.request
                )
                await asyncio.sleep(0)
        self._report_losses()
        jobs = [self._run_lines(), self._keep_saving(), self._keep_reporting()]
        jobs += [self.intake.run(), self.planners.run()]
        if self._context.setup.clock == "wall":
            jobs.append(self.intake.tick())
        self._work, self._sending = [spawn(job) for job in jobs], [spawn(self._context.outbox.run())]

    async def close(self) -> None:
        async with self._saving:
            for task in self._work:
                task.cancel()
            await self._checkpoint(final=True)
            await self._context.outbox.confirm()

    def abandon(self) -> None:
        for task in (*self._work, *self._sending):
            task.cancel()
        self._context.observer.lag({})
        self._context.observer.blind({})

    def wanted(self) -> set[TP]:
        """Only input is held back. The log must flow, as it carries the answers that lines wait for."""
        room = self._log_lag() < _MOST_QUEUED_RECORDS
        return self._read_to.keys() | (self.intake.wanted() if room else set())

    def receive_log(self, batch: Batch) -> None:
        for record in batch.records:
            runner = self.runners.get((record.key or b"").decode(errors="replace"))
            if runner is not None and record.value and record.partition == runner.partition:
                runner.receive(record)
            else:
                reason = "no such line in this worker's folders: give every worker the same ones"
                self._context.reject_record(record, reason)
        self._read_to[batch.partition] = batch.next_offset
        self._log_grew.set()

    def receive_arrivals(self, batch: Batch) -> None:
        self.planners.receive(batch)
        self._read_to[batch.partition] = batch.next_offset

    async def _run_lines(self) -> None:
        """A record from each line in turn, so that none starves the others or the web server."""
        while True:
            self._log_grew.clear()
            while runnable := [runner for runner in self.runners.values() if runner.runnable]:
                for runner in runnable:
                    runner.step()
                    await asyncio.sleep(0)
            await self._log_grew.wait()

    async def _keep_saving(self) -> None:
        while True:
            await asyncio.sleep(_CHECKPOINT_SECONDS)
            async with self._saving:
                await self._checkpoint(final=False)

    async def _checkpoint(self, final: bool) -> None:
        """Outputs first, then the tables, and only then the offsets that caused them."""
        if self._half_saved:  # an earlier one failed, so this one would commit offsets past what that lost
            return
        due = [runner for runner in self.runners.values() if runner.needs_saving(final)]
        # A commit fails for a worker that has lost its partitions unawares. It may even have claimed the
        # fence after its successor did, so it must write no table.
        if due and not await self._consumer.commit_durable(self._committed):
            return
        self._half_saved = True
        changes = {runner.line_id: runner.take_changes() for runner in due}
        offsets = dict(self._read_to)
        for source, offset in chain(self._unsaved(), self.intake.offsets()):
            if offset < offsets.get(source, offset + 1):  # type: ignore[call-overload]
                offsets[TP(*source)] = offset
        await self._context.outbox.confirm()
        if changes:
            await self._tables.save(changes, self._context.outbox)
            self.has_saved = True
        self._half_saved = False
        if offsets != self._committed and await self._consumer.commit_durable(offsets):
            self._committed = offsets

    def _unsaved(self) -> Iterator[tuple[tuple[str, int], int]]:
        for runner in self.runners.values():
            for offset in (runner.unsaved_from, runner.queue[0].offset if runner.queue else None):
                if offset is not None:
                    yield (self._log_topic, runner.partition), offset

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.sleep(_REPORT_SECONDS)
            self.intake.sight.look()
            self._context.observer.lag({**self.intake.sight.lag(), LINE_LOG: self._log_lag()})

    def _log_lag(self) -> int:
        lag = sum(len(runner.queue) for runner in self.runners.values())
        for partition, read_to in self._read_to.items():
            if partition.topic == self._log_topic and (extent := self._consumer.extent(partition)):
                lag += max(extent.end - read_to, 0)
        return lag

    def _report_losses(self) -> None:
        """With no committed offset, the lines' own record of their input says where reading had got to."""
        lost = Counter[str]()
        for partition, span in self._spans.items():
            name = LINE_LOG if partition.topic == self._log_topic else self._input_names.get(partition.topic)
            seen = max((runner.seen.next_offset(partition) for runner in self.runners.values()), default=0)
            read_to = (seen or span.first) if span.committed is None else span.committed
            if name is not None and read_to < span.first:
                lost[name] += span.first - read_to
        for name, count in lost.items():
            log.error("records were deleted before they were read", extra={"topic": name, "records": count})
            self._context.observer.lost(name, count)
        if lost.keys() & TELEMETRY_TOPICS:
            self.intake.tell_of_loss(self._context.setup.lines)
        elif LINE_LOG in lost:
            self.intake.tell_of_loss(self.runners)
