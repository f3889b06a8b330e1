"""A worker process: the Faust app, the session that it is running, and how it stops."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from time import monotonic
from typing import Any

from faust.types import TP

from models.live.viewing import status_of, view_of
from models.live.views import LineStatus, LineView
from streams.kafka.app import add_agent, add_tables, build_app
from streams.kafka.context import Context, WorkerSetup
from streams.kafka.guards import Batch, GuardedApp, GuardedConsumer
from streams.kafka.line_runner import LineRunner
from streams.kafka.outbox import Outbox
from streams.kafka.session import Session
from streams.kafka.settings import LINE_LOG
from streams.kafka.tables import ALL_TABLES, Tables
from streams.kafka.topics import ensure_worker_topics
from streams.observer import Observer

_STOP_SECONDS = 8.0
_HANDOVER_SECONDS = 50.0  # inside the 60 that the group waits for a member to rejoin
_STUCK_SECONDS = 120.0

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, setup: WorkerSetup) -> None:
        """Reaches the broker and creates the missing topics."""
        self.observer = Observer()
        self._setup = setup
        self._operations = sorted({name for line, _ in setup.lines.values() for name in line.position})
        self._partitions = ensure_worker_topics(setup.kafka, self._operations, ALL_TABLES)
        self._session: Session | None = None
        self._consumer: GuardedConsumer | None = None
        self._failure: BaseException | None = None
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        """Work until `stop`. A failure is raised, with nothing committed that is not durable."""
        app = self._build()
        jobs = [self._spawn(self._context.outbox.run()), self._spawn(self._run_app(app))]
        await self._stopping.wait()
        if self._failure is None:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._end_session(), _STOP_SECONDS)
        for job in jobs:
            job.cancel()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=_STOP_SECONDS)
        if self._failure is not None:
            raise self._failure

    def stop(self) -> None:
        self._stopping.set()

    def line_ids(self) -> list[str]:
        return list(self._session.runners) if self._session else []

    def status(self, line_id: str) -> LineStatus:
        return status_of(self._runners()[line_id].handler.live)

    def view(self, line_id: str) -> LineView:
        return view_of(self._runners()[line_id].handler.live)

    def healthy(self) -> bool:
        stuck = self._consumer is not None and monotonic() > self._consumer.last_turn + _STUCK_SECONDS
        return self._failure is None and not stuck

    def ready(self) -> bool:
        return self._session is not None and self._consumer is not None and self._consumer.in_touch()

    async def on_open(self, positions: dict[TP, int], ends: dict[TP, int]) -> None:
        if self._stopping.is_set() or self._consumer is None:
            return
        try:
            session = Session(self._context, self._consumer, self._tables, positions)
            session.start(ends, self._spawn)
        except Exception as error:
            self._fail(error)
            return
        self._session = session
        log.info("ready", extra={"lines": self.line_ids()})

    async def on_close(self) -> None:
        try:
            await asyncio.wait_for(self._end_session(), _HANDOVER_SECONDS)
        except TimeoutError:
            # Writes still in flight could land after the next owner's.
            self._fail(RuntimeError("the broker did not confirm the last writes before a rebalance"))

    def wanted(self) -> set[TP]:
        return self._session.wanted() if self._session else set()

    def _runners(self) -> dict[str, LineRunner]:
        return self._session.runners if self._session else {}

    def _build(self) -> GuardedApp:
        kafka = self._setup.kafka
        app = build_app(self._setup, self._partitions)
        app.owner = self
        tables = add_tables(app)
        add_agent(app, "intake", kafka.input_names, self._agent(lambda session: session.intake.receive))
        add_agent(app, "lines", [kafka.topic(LINE_LOG)], self._agent(lambda session: session.receive_log))
        for topic in {kafka.arrivals_topic(operation) for operation in self._operations}:
            add_agent(app, topic, [topic], self._agent(lambda session: session.planners.receive))
        self._context = Context(self._setup, self._partitions, Outbox(app.producer), self.observer)
        self._tables = Tables(self._context, tables)
        assert isinstance(app.consumer, GuardedConsumer)
        self._consumer = app.consumer
        return app

    def _agent(self, choose: Callable[[Session], Callable[[Batch], None]]) -> Callable[[Batch], None]:
        def handle(batch: Batch) -> None:
            session = self._session
            if session is not None and session.epoch == batch.epoch:
                try:
                    session.receive(batch, choose(session))
                except Exception as error:  # Faust would restart the agent and skip the batch
                    self._fail(error)

        return handle

    async def _run_app(self, app: GuardedApp) -> None:
        await app.start()
        await app.wait_until_stopped()
        raise app.crash_reason or RuntimeError("the Faust app stopped by itself")

    async def _end_session(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def check(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) is not None:
                self._fail(error)

        task = asyncio.create_task(job)
        task.add_done_callback(check)
        return task

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        session, self._session = self._session, None
        if session is not None:
            session.abandon()
        self._stopping.set()
