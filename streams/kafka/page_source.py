"""A worker's lines, as the metrics and the control-room page see them."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple
from weakref import WeakKeyDictionary

import orjson

from models.errors import InputError
from models.live.live_line import LiveLine
from models.live.planning.preview import Overtaken
from models.live.views import CommandPreview, LineStatus, LineView, LotView
from models.live.views.build import lot_ids, lot_view, status_of, view_of
from models.telemetry.events import LINE_COMMAND, LineCommand
from streams.kafka import line_log
from streams.kafka.checkpoint.outbox import Write
from streams.kafka.cluster.refusals import SEE_TOPICS, WriteRefused
from streams.kafka.cluster.settings import LINE_LOG
from streams.kafka.worker import Worker

_SUBMIT_SECONDS, _VERDICT_SECONDS, _POLL_SECONDS = 5.0, 20.0, 0.02
_VIEW_SECONDS = 1.0

log = logging.getLogger("linemend.commands")


class _Taken(NamedTuple):
    view: LineView
    taken: float
    requests: int


class WorkerDesk:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._views: WeakKeyDictionary[LiveLine, _Taken] = WeakKeyDictionary()

    def line_ids(self) -> list[str]:
        return list(self._worker.runners)

    def healthy(self) -> bool:
        return self._worker.healthy()

    def ready(self) -> bool:
        return self._worker.ready()

    def status(self, line_id: str) -> LineStatus:
        return status_of(self._live(line_id))

    def view(self, line_id: str) -> LineView:
        """A busy line changes with every event, so a view serves for a moment, or until a plan comes."""
        live = self._live(line_id)
        known, now = self._views.get(live), monotonic()
        if known is None or known.requests != live.state.head.requests or now > known.taken + _VIEW_SECONDS:
            known = self._views[live] = _Taken(view_of(live), now, live.state.head.requests)
        return known.view

    def lot_ids(self, line_id: str) -> list[str]:
        return lot_ids(self._live(line_id))

    def lot(self, line_id: str, lot: str) -> LotView | None:
        return lot_view(self._live(line_id), lot)

    def preview_job(self, command: LineCommand) -> Callable[[], CommandPreview]:
        return self._worker.setup.operations.preview_job(self._live(command.line), command)

    async def submit(self, command: LineCommand) -> None:
        """Returns once Kafka holds the command. Raises InputError if it is refused, or Kafka is slow."""
        topic = self._worker.setup.kafka.topic(LINE_COMMAND)
        if topic not in self._worker.topics.inputs:
            raise InputError(f"Commands need the Kafka topic {topic}, and then a restart. {SEE_TOPICS}")
        write = Write(topic, command.line.encode(), orjson.dumps(command.to_message()))
        if command.promise is None:
            if (reason := self._worker.runners[command.line].handler.refusal(command)) is not None:
                raise InputError(reason)
            return await self._send(write)
        await self._confirm(command)
        try:  # for recordings and other readers: the line knows it for a repeat
            await self._send(write)
        except InputError as error:
            log.warning("a command is in force, but may be missing from %s: %s", topic, error)

    async def _confirm(self, command: LineCommand) -> None:
        """It goes straight into the line's log. Only there can the line tell whether its plan still holds."""
        runner, token = self._worker.runners[command.line], command.preview or ""
        record = line_log.encode_events([command], None, blind=runner.handler.live.state.head.blind)
        topic, deadline = self._worker.setup.kafka.topic(LINE_LOG), monotonic() + _VERDICT_SECONDS
        await self._send(Write(topic, command.line.encode(), record, runner.partition))
        while token not in (live := self._worker.runners.get(command.line, runner).handler.live).verdicts:
            if monotonic() > deadline:
                raise InputError("the line has not yet reached the command, which may still take effect")
            await asyncio.sleep(_POLL_SECONDS)
        self._views.pop(live, None)
        if (reason := live.verdicts[token]) is not None:
            raise Overtaken(reason)

    async def _send(self, write: Write) -> None:
        try:
            await asyncio.wait_for(self._worker.send(write), _SUBMIT_SECONDS)
        except WriteRefused as error:
            raise InputError(str(error)) from None
        except TimeoutError:
            raise InputError("Kafka has not confirmed the command, which may still take effect") from None

    def _live(self, line_id: str) -> LiveLine:
        return self._worker.runners[line_id].handler.live
