"""A worker process: the Faust app, the session that it is running, and how it stops."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any

from aiokafka.errors import KafkaError
from faust.types import TP

from models.errors import InputError
from streams.kafka.app import add_agent, add_tables, build_app
from streams.kafka.checkpoint.fence import Fence, Fenced
from streams.kafka.checkpoint.outbox import Outbox, Sent, Write
from streams.kafka.checkpoint.tables import ALL_TABLES, Tables
from streams.kafka.cluster.refusals import SEE_TOPICS, Unreadable, refusal
from streams.kafka.cluster.settings import LINE_LOG
from streams.kafka.cluster.topics import ensure_worker_topics
from streams.kafka.context import Context, WorkerSetup
from streams.kafka.guards.app import GuardedApp
from streams.kafka.guards.consumer import Batch, GuardedConsumer, Span
from streams.kafka.guards.producer import GuardedProducer
from streams.kafka.intake.formats import RecordDecoder
from streams.kafka.line_runner import LineRunner
from streams.kafka.session import Session
from streams.observer import Observer

_STOP_SECONDS = 8.0
_HANDOVER_SECONDS = 50.0  # inside the 60 that the group waits for a member to rejoin
_STUCK_SECONDS = 120.0
_RECOVERED_SECONDS = 3.0
_WATCH_SECONDS = 0.25
_VANISHED_SECONDS = 6.0  # a broker that has just started may not know every topic yet
_MOST_FAILED_SESSIONS = 8

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, setup: WorkerSetup) -> None:
        """Reaches the broker, creates the missing topics and checks the rest."""
        self.setup = setup
        self.observer = Observer()
        operations = {operation.id for line, _ in setup.lines.values() for operation in line.operations}
        self.topics = ensure_worker_topics(setup.kafka, sorted(operations), ALL_TABLES)
        self._decoder = RecordDecoder(setup.kafka, [line for line, _ in setup.lines.values()])
        self._session: Session | None = None
        self._consumer: GuardedConsumer | None = None
        self._failed_sessions = 0
        self._failure: BaseException | None = None
        self._stopping = asyncio.Event()

    @property
    def runners(self) -> dict[str, LineRunner]:
        return self._session.runners if self._session else {}

    async def run(self) -> None:
        """Work until `stop`. A failure is raised, with nothing committed that is not durable."""
        app = self._build()
        jobs = [self._spawn(self._run_app(app)), self._spawn(self._watch())]
        await self._stopping.wait()
        await self._end_session(_STOP_SECONDS)
        for job in jobs:
            job.cancel()
        stopping = [asyncio.ensure_future(job) for job in (app.stop(), self._fence.release())]
        await asyncio.wait(stopping, timeout=_STOP_SECONDS)
        if self._failure is not None:
            raise self._failure

    def stop(self) -> None:
        self._stopping.set()

    async def send(self, write: Write) -> None:
        """Outside any session, so that a refusal stops nothing. Raises WriteRefused."""
        sent = Sent(self._producers.plain)
        await sent.add(write)
        await sent.confirm()

    def healthy(self) -> bool:
        stuck = self._consumer is not None and monotonic() > self._consumer.last_turn + _STUCK_SECONDS
        return self._failure is None and not stuck

    def ready(self) -> bool:
        if self._session is None or self._consumer is None:
            return False
        fetching = monotonic() > self._consumer.last_error + _RECOVERED_SECONDS
        return fetching and self._consumer.in_touch() and not self._session.intake.sight.lacks_schema

    async def on_close(self) -> None:
        await self._end_session(_HANDOVER_SECONDS)

    async def on_assign(self, assigned: set[TP]) -> None:
        kafka = self.setup.kafka
        own = [kafka.topic(LINE_LOG), *map(kafka.changelog, ALL_TABLES)]
        partitions = {number for topic, number in assigned if topic in own}
        if not all((topic, number) in assigned for topic in own for number in partitions):
            # A topic was missing when they were shared out, and lines need all their tables. Its return
            # brings another rebalance, which cancels this wait.
            await asyncio.Event().wait()
        await self._fence.claim(partitions)
        self.observer.fenced(self._fence.stands)
        self._tables.clear()

    def on_changes(self, batch: Batch) -> None:
        self._tables.restore(batch.partition.topic, batch.records)

    async def on_open(self, spans: dict[TP, Span]) -> None:
        if self._stopping.is_set() or self._consumer is None:
            return
        outbox = Outbox(self._producers.plain, self._consumer.is_member)
        context = Context(self.setup, self.topics.partitions, outbox, self.observer)
        try:
            session = Session(context, self._consumer, self._tables, self._decoder, spans)
            await session.start(self._spawn)
        except Exception as error:
            self._fail(error)
            return
        self._session = session
        inputs = sum(partition.topic in self.topics.inputs for partition in spans)
        log.info("ready", extra={"lines": list(self.runners), "input_partitions": inputs})

    def on_error(self, error: KafkaError | Unreadable) -> None:
        if isinstance(error, Unreadable):
            self._fail(error)
        elif refused := refusal(error, self.setup.kafka.group, self.setup.session_timeout):
            self._fail(refused)
        else:
            log.warning("Kafka gave an error; trying again", extra={"cause": repr(error)})

    def wanted(self) -> set[TP]:
        return self._session.wanted() if self._session else set()

    def _build(self) -> GuardedApp:
        kafka = self.setup.kafka
        app = build_app(self.setup, self.topics.partitions, self.topics.inputs)
        tables = add_tables(app)
        add_agent(app, "intake", self.topics.inputs, self._agent(lambda session: session.intake.receive))
        add_agent(app, "lines", [kafka.topic(LINE_LOG)], self._agent(lambda session: session.receive_log))
        for topic in self.topics.arrivals:
            add_agent(app, topic, [topic], self._agent(lambda session: session.receive_arrivals))
        assert isinstance(app.consumer, GuardedConsumer) and isinstance(app.producer, GuardedProducer)
        self._consumer, self._producers = app.consumer, app.producer
        self._consumer.owner = self
        self._fence = Fence(kafka, self._producers)
        self._tables = Tables(kafka, self.topics.partitions, self._fence, tables)
        return app

    def _agent(self, choose: Callable[[Session], Callable[[Batch], None]]) -> Callable[[Batch], None]:
        def handle(batch: Batch) -> None:
            session = self._session
            if session is not None and session.epoch == batch.epoch:
                try:
                    choose(session)(batch)
                except Exception as error:  # Faust would restart the agent and skip the batch
                    self._fail(error)

        return handle

    async def _run_app(self, app: GuardedApp) -> None:
        await app.start()
        await app.wait_until_stopped()
        raise app.crash_reason or RuntimeError("the Faust app stopped by itself")

    async def _watch(self) -> None:
        """For what nothing else would report: a refused group, and topics that go or grow."""
        assert self._consumer is not None
        counts: dict[str, int] = {}
        missing_since = None
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            await self._consumer.report_group_errors()
            if not self._consumer.has_joined:
                continue
            for topic in self.topics.inputs:
                count = self._consumer.partition_count(topic)
                if count > counts.setdefault(topic, count) > 0:
                    log.warning("new partitions", extra={"topic": topic, "partitions": count})
                counts[topic] = max(count, counts[topic])
            read = self._consumer.metadata_read
            missing = [topic for topic in self.topics.required if not self._consumer.partition_count(topic)]
            missing_since = (missing_since or read) if missing else None
            if missing_since is not None and read > missing_since + _VANISHED_SECONDS:
                raise InputError(
                    f"deleted, or hidden from this login: topic {', '.join(missing)}. {SEE_TOPICS}"
                )

    async def _end_session(self, seconds: float) -> None:
        """A last checkpoint, if this worker still owns its lines and Kafka answers in time."""
        session, self._session = self._session, None
        if session is None or self._consumer is None:
            return
        closing, deadline = self._spawn(session.close()), monotonic() + seconds
        while (
            not closing.done() and self._consumer.is_member() and monotonic() < deadline and not self._failure
        ):
            await asyncio.wait([closing], timeout=_WATCH_SECONDS)
        closing.cancel()
        session.abandon()

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def check(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) is not None:
                self._start_again(error) if isinstance(error, Fenced) else self._fail(error)

        task = asyncio.create_task(job)
        task.add_done_callback(check)
        return task

    def _start_again(self, error: Fenced) -> None:
        log.warning("checkpoint refused; joining the group again", extra={"cause": str(error)})
        session, self._session = self._session, None
        if session is None or self._consumer is None:
            return
        session.abandon()
        self._failed_sessions = 1 if session.has_saved else self._failed_sessions + 1
        if self._failed_sessions < _MOST_FAILED_SESSIONS:
            self._consumer.rejoin()
        else:
            self._fail(RuntimeError(f"Kafka keeps refusing the checkpoints: {error}"))

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        session, self._session = self._session, None
        if session is not None:
            session.abandon()
        self._stopping.set()
