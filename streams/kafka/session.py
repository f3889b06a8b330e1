"""A worker's work between two rebalances. It starts from the tables and keeps nothing when it ends."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from itertools import chain
from time import monotonic
from typing import Any

from faust.types import TP

from streams.kafka.context import Context
from streams.kafka.guards import Batch, GuardedConsumer
from streams.kafka.intake import Intake
from streams.kafka.line_runner import LineRunner
from streams.kafka.planners import Planners
from streams.kafka.settings import LINE_LOG
from streams.kafka.tables import StoredLine, Tables

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]

_CHECKPOINT_SECONDS = 1.0
_SETTLE_SECONDS = 3.0
_MOST_QUEUED_RECORDS = 2000


class Session:
    def __init__(
        self, context: Context, consumer: GuardedConsumer, tables: Tables, positions: dict[TP, int]
    ) -> None:
        kafka = context.setup.kafka
        self.epoch = consumer.epoch
        self.runners: dict[str, LineRunner] = {}
        self.intake = Intake(context, self._inputs_behind)
        self.planners = Planners(context, self.runners)
        self._context = context
        self._consumer = consumer
        self._tables = tables
        self._read_to = dict(positions)
        self._committed = dict(positions)
        self._log_topic = kafka.topic(LINE_LOG)
        self._input_names = kafka.input_names
        self._log_grew = asyncio.Event()
        self._saving = asyncio.Lock()
        self._tasks: list[asyncio.Task[None]] = []

    def start(self, ends: dict[TP, int], spawn: Spawn) -> None:
        log_ends = {tp.partition: end for tp, end in ends.items() if tp.topic == self._log_topic}
        stored_lines = self._tables.load(set(log_ends))
        for line_id in self._context.setup.lines:
            log_end = log_ends.get(self._context.partition_of(line_id))
            if log_end is not None:
                stored = stored_lines.get(line_id) or StoredLine()
                self._tables.write(line_id, stored.unapplied)
                self.runners[line_id] = LineRunner(self._context, line_id, stored, log_end)
        jobs = [self._run_lines(), self._keep_saving(), self.intake.run(), self.planners.run()]
        if self._context.setup.clock == "wall":
            jobs.append(self.intake.tick(lambda: list(self.runners)))
        self._tasks = [spawn(job) for job in jobs]

    async def close(self) -> None:
        async with self._saving:
            self.abandon()
            await self._checkpoint(final=True)
            await self._context.outbox.confirm()

    def abandon(self) -> None:
        for task in self._tasks:
            task.cancel()

    def wanted(self) -> set[TP]:
        """Only input is held back. The log must flow, as it carries the answers that lines wait for."""
        unread = sum(self._lag(tp) or 0 for tp in self._read_to if tp.topic == self._log_topic)
        room = unread + sum(len(runner.queue) for runner in self.runners.values()) < _MOST_QUEUED_RECORDS
        return {tp for tp in self._read_to if room or tp.topic not in self._input_names}

    def receive(self, batch: Batch, handle: Callable[[Batch], None]) -> None:
        handle(batch)
        self._read_to[batch.partition] = batch.next_offset

    def receive_log(self, batch: Batch) -> None:
        for record in batch.records:
            runner = self.runners.get((record.key or b"").decode(errors="replace"))
            if runner is not None and record.value and record.partition == runner.partition:
                runner.receive(record)
            else:
                reason = "no such line in this worker's folders: give every worker the same ones"
                self._context.reject_record(record, reason)
        self._log_grew.set()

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
            self._report_lag()
            async with self._saving:
                await self._checkpoint(final=False)

    async def _checkpoint(self, final: bool) -> None:
        """Outputs first, then the tables, and only then the offsets that caused them."""
        due = [runner for runner in self.runners.values() if runner.needs_saving(final)]
        # A commit fails for a worker that has lost its partitions unawares, which must write no table.
        if due and not await self._consumer.commit_durable(self._committed):
            return
        changes = {runner.line_id: runner.take_changes() for runner in due}
        offsets = dict(self._read_to)
        for source, offset in chain(self._unsaved(), self.intake.unfinished(), self.planners.unfinished()):
            if offset < offsets[source]:  # type: ignore[index]
                offsets[TP(*source)] = offset
        await self._context.outbox.confirm()
        if changes:
            await self._tables.save(changes)
        if offsets != self._committed and await self._consumer.commit_durable(offsets):
            self._committed = offsets

    def _unsaved(self) -> Iterator[tuple[tuple[str, int], int]]:
        for runner in self.runners.values():
            for offset in (runner.unsaved_from, runner.queue[0].offset if runner.queue else None):
                if offset is not None:
                    yield (self._log_topic, runner.partition), offset

    def _lag(self, partition: TP) -> int | None:
        end = self._consumer.end_offset(partition)
        return None if end is None else max(end - self._read_to[partition], 0)

    def _inputs_behind(self) -> set[TP]:
        # After an outage the partitions, and the producers with their backlogs, come back one by one.
        unsure = monotonic() < self._consumer.last_outage + _SETTLE_SECONDS
        return {
            tp for tp in self._read_to if tp.topic in self._input_names and (unsure or self._lag(tp) != 0)
        }

    def _report_lag(self) -> None:
        lag = Counter({LINE_LOG: sum(len(runner.queue) for runner in self.runners.values())})
        for partition in self._read_to:
            name = LINE_LOG if partition.topic == self._log_topic else self._input_names.get(partition.topic)
            if name is not None:
                lag[name] += self._lag(partition) or 0
        self._context.observer.lag(dict(lag))
