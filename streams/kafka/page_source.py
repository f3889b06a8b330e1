"""A worker's lines, as the metrics and the control-room page see them."""

import asyncio
from collections.abc import Callable

import orjson

from models.errors import InputError
from models.live.live_line import LiveLine
from models.live.views import CommandPreview, LineStatus, LineView, LotView
from models.live.views.build import lot_ids, lot_view, status_of, view_of
from models.telemetry.events import LINE_COMMAND, LineCommand
from streams.kafka.checkpoint.outbox import Write
from streams.kafka.cluster.refusals import SEE_TOPICS, WriteRefused
from streams.kafka.worker import Worker

_SUBMIT_SECONDS = 5.0


class WorkerDesk:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def line_ids(self) -> list[str]:
        return list(self._worker.runners)

    def healthy(self) -> bool:
        return self._worker.healthy()

    def ready(self) -> bool:
        return self._worker.ready()

    def status(self, line_id: str) -> LineStatus:
        return status_of(self._live(line_id))

    def view(self, line_id: str) -> LineView:
        return view_of(self._live(line_id))

    def lot_ids(self, line_id: str) -> list[str]:
        return lot_ids(self._live(line_id))

    def lot(self, line_id: str, lot: str) -> LotView | None:
        return lot_view(self._live(line_id), lot)

    def preview_job(self, command: LineCommand) -> Callable[[], CommandPreview]:
        return self._worker.setup.operations.preview_job(self._live(command.line), command)

    async def submit(self, command: LineCommand) -> None:
        """Returns once Kafka holds the command. Raises InputError if it is refused, or Kafka is slow."""
        if (reason := self._worker.runners[command.line].handler.refusal(command)) is not None:
            raise InputError(reason)
        topic = self._worker.setup.kafka.topic(LINE_COMMAND)
        if topic not in self._worker.topics.inputs:
            raise InputError(f"Commands need the Kafka topic {topic}, and then a restart. {SEE_TOPICS}")
        write = Write(topic, command.line.encode(), orjson.dumps(command.to_message()))
        try:
            await asyncio.wait_for(self._worker.send(write), _SUBMIT_SECONDS)
        except WriteRefused as error:
            raise InputError(str(error)) from None
        except TimeoutError:
            raise InputError("Kafka has not confirmed the command, which may still take effect") from None

    def _live(self, line_id: str) -> LiveLine:
        return self._worker.runners[line_id].handler.live
