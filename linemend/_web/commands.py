"""The routes that write: a command's cost, and the command itself."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from inspect import isawaitable
from secrets import token_urlsafe
from typing import Any

import orjson
from aiohttp import web

from linemend._drawing.wording import PlantTime
from linemend._web import documents
from linemend._web.access import MOST_COMMAND_BYTES, CommandGate, writes
from linemend._web.replies import Refusal, json_reply, owned_line
from linemend._web.sentences import command_text
from models.errors import InputError
from models.live.planning.preview import Overtaken
from models.live.views import LineStatus
from models.parsing.format import Format
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import LINE_COMMAND, LineCommand, Rejected
from models.telemetry.mapping import PlantMapping
from models.times import rfc3339
from streams.observer import LineDesk

log = logging.getLogger("linemend.commands")
_MOST_PREVIEWS_AT_ONCE, _MOST_PROMISES = 3, 100


class CommandRoutes:
    def __init__(self, desk: LineDesk, gate: CommandGate, solver: Executor) -> None:
        self._desk = desk
        self._gate = gate
        self._solver = solver
        self._previews = 0
        self._promised: dict[str, LineCommand] = {}
        """The latest previews' commands, each with its plan, by token."""

    def table(self) -> list[web.RouteDef]:
        return [
            web.post("/api/lines/{line:[^/]+}/commands", self._give),
            web.post("/api/lines/{line:[^/]+}/commands/preview", self._preview),
        ]

    @writes
    async def _give(self, request: web.Request) -> web.Response:
        with _logged(request, "command") as facts:
            command, status = await self._read(request, facts)
            promised = command if command.preview is None else self._as_promised(command)
            sending = self._desk.submit(promised)
            if isawaitable(sending):
                await sending
            log.info("command given: %s", command_text(command), extra=facts)
        return json_reply(documents.command_receipt(command, _local(status)), 202)

    @writes
    async def _preview(self, request: web.Request) -> web.Response:
        with _logged(request, "preview") as facts:
            command, status = await self._read(request, facts)
            if self._previews >= _MOST_PREVIEWS_AT_ONCE:
                raise Refusal(429, "other commands are being costed; try again in a moment", retry_seconds=2)
            job = self._desk.preview_job(command)
            self._previews += 1
            try:
                preview = await asyncio.get_running_loop().run_in_executor(self._solver, job)
            finally:
                self._previews -= 1
        token = token_urlsafe(16)
        promised = replace(command, preview=token, promise=preview.promise)
        self._promised = dict([*self._promised.items(), (token, promised)][-_MOST_PROMISES:])
        return json_reply(documents.command_cost(command, preview, _local(status)) | {"preview": token})

    def _as_promised(self, command: LineCommand) -> LineCommand:
        """A token serves once, and only the command that was previewed. Its name and note may differ."""
        known = self._promised.get(command.preview or "")
        if known is None:
            raise Overtaken("this preview has been used, is too old, or was made before the worker restarted")
        promised = replace(command, promise=known.promise)
        if promised != replace(known, time=command.time, by=command.by, note=command.note):
            raise Overtaken("this preview was of another command")
        del self._promised[known.preview or ""]
        return promised

    async def _read(self, request: web.Request, facts: dict[str, Any]) -> tuple[LineCommand, LineStatus]:
        self._gate.admit(request)
        fields = await _body(request)
        status = self._desk.status(owned_line(request, self._desk))
        if not self._desk.ready():
            raise Refusal(503, "the worker is not ready, so it cannot tell what a command would do")
        command = _decoded(fields, status)
        facts.update(command.to_message())
        facts["line_time"] = facts.pop("time")  # the log has a time of its own
        return command, status


@contextmanager
def _logged(request: web.Request, subject: str) -> Iterator[dict[str, Any]]:
    """Yields the facts for the log. Whatever goes wrong inside is logged, and answered as a refusal."""
    facts: dict[str, Any] = {"line": request.match_info["line"], "remote": request.remote}
    try:
        try:
            yield facts
        except Overtaken as error:
            raise Refusal(409, f"nothing was done, because {error}") from None
        except InputError as error:
            raise Refusal(422, str(error)) from None
        except OSError as error:
            raise Refusal(503, f"the command may not have been sent: {error}") from None
    except Refusal as refusal:
        if refusal.status != 429:  # or a flood of requests would become a flood of log lines
            log.warning("%s refused: %s", subject, refusal.reason, extra=facts)
        raise


def _local(status: LineStatus) -> PlantTime:
    return PlantTime(status.line.timezone, today=status.clock)


async def _body(request: web.Request) -> dict[str, Any]:
    if request.content_type != "application/json":
        raise Refusal(415, "send the command as application/json")
    try:
        fields = orjson.loads(await request.read())
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(413, f"a command may have at most {MOST_COMMAND_BYTES:,} bytes") from None
    except (orjson.JSONDecodeError, web.RequestPayloadError) as error:
        raise Refusal(400, f"not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise Refusal(400, "a command is a JSON object")
    return fields


def _decoded(fields: dict[str, Any], status: LineStatus) -> LineCommand:
    """Read as the topic reads it, so that both refuse alike, but in our own words and at the line's clock."""
    if status.clock is None:
        raise InputError("the line has sent no telemetry yet")
    if not str(fields.get("by") or "").strip():
        raise InputError("give your name, as `by`")
    if not isinstance(token := fields.get("preview"), str | None):
        raise InputError("preview must be the token that the preview gave")
    line = replace(status.line, mapping=PlantMapping(), format=Format())
    message = fields | {"type": LINE_COMMAND, "line": line.id, "time": rfc3339(status.clock)}
    for event in EventDecoder([line]).decode_record(message, "page", LINE_COMMAND):
        if isinstance(event, Rejected):
            raise InputError(event.reason)
        if isinstance(event, LineCommand):
            return replace(event, preview=token)
    raise InputError("it holds no command")
