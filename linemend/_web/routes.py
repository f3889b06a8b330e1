"""The routes that read. Each takes a snapshot on the event loop, and turns it into text off the loop."""

import asyncio
import re
from collections.abc import Callable
from concurrent.futures import Executor
from time import time
from typing import Any

from aiohttp import web

from linemend._web import documents, page
from linemend._web.board import SILENT_SECONDS, Board, Freshness
from linemend._web.replies import Refusal, json_reply, owned_line
from linemend._web.snapshot import Snapshot
from models.live.views import LineStatus
from streams.metrics import CONTENT_TYPE, Metrics, statuses
from streams.observer import LineDesk


class Routes:
    def __init__(
        self, source: LineDesk, metrics: Metrics, renderer: Executor, takes_commands: bool, simulated: bool
    ) -> None:
        self._source = source
        self._metrics = metrics
        self._renderer = renderer
        self._takes_commands = takes_commands
        self._simulated = simulated
        self._snapshots: dict[str, Snapshot] = {}

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/api/lines", self._lines),
            web.get("/api/lines/{line:[^/]+}", self._line),
            web.get("/api/lines/{line:[^/]+}/dispatch.csv", self._dispatch),
            web.get("/api/lines/{line:[^/]+}/lots/{lot:[^/]+}", self._lot),
            web.get("/metrics", self._scrape),
            web.get("/healthz", self._healthy),
            web.get("/readyz", self._ready),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        owned = self._source.line_ids()
        line_id = request.query.get("line", owned[0] if len(owned) == 1 else None)
        if line_id is None or line_id not in owned:
            text = await self._render(page.overview_page, await self._every_line(), line_id)
            return web.Response(text=text, content_type="text/html", status=200 if line_id is None else 404)
        snapshot = self._snapshot(line_id)
        freshness, query = self._freshness(snapshot.view.status), request.query

        async def html(
            draw: Callable[..., str], *arguments: object, key: str = "", found: bool = True
        ) -> web.Response:
            def drawn(board: Board) -> bytes:
                frame = page.Frame(board, freshness, len(owned) > 1, self._takes_commands)
                return draw(frame, *arguments).encode()

            body = await snapshot.once((draw, key, freshness.as_shown, len(owned) > 1), drawn)
            return web.Response(
                body=body, content_type="text/html", charset="utf-8", status=200 if found else 404
            )

        if (machine := query.get("machine")) is not None:
            return await html(page.machine_page, machine, key=machine, found=machine in snapshot.view.queues)
        if not (text := query.get("lot", query.get("find", ""))).strip():
            return await html(page.line_page)
        lot = self._source.lot(line_id, text) if "lot" in query else None
        matches = [text] if lot else page.lots_matching(text, self._source.lot_ids(line_id))
        if len(matches) == 1 and (lot := lot or self._source.lot(line_id, matches[0])):
            return await html(page.lot_page, lot, key=lot.lot)
        return await html(page.search_page, text, matches, key=text, found=bool(matches))

    async def _lines(self, request: web.Request) -> web.Response:
        return json_reply(await self._render(documents.line_list, await self._every_line()))

    async def _line(self, request: web.Request) -> web.Response:
        snapshot = self._snapshot(owned_line(request, self._source))
        detail = await snapshot.once("detail", documents.line_detail)
        return json_reply(
            documents.line_summary(snapshot.view.status, self._freshness(snapshot.view.status)) | detail
        )

    async def _lot(self, request: web.Request) -> web.Response:
        name = request.match_info["lot"]
        lot = self._source.lot(owned_line(request, self._source), name)
        if lot is None:
            raise Refusal(404, f"this line has no lot {name!r}")
        return json_reply(documents.lot_detail(lot))

    async def _dispatch(self, request: web.Request) -> web.Response:
        snapshot = self._snapshot(owned_line(request, self._source))
        name = re.sub(r"[^A-Za-z0-9._-]+", "_", snapshot.view.status.line.id)
        return web.Response(
            text=await snapshot.once("csv", documents.dispatch_csv),
            content_type="text/csv",
            headers={"Content-Disposition": f'attachment; filename="dispatch-{name}.csv"'},
        )

    async def _scrape(self, request: web.Request) -> web.Response:
        return web.Response(body=await self._metrics.scrape(), headers={"Content-Type": CONTENT_TYPE})

    async def _healthy(self, request: web.Request) -> web.Response:
        return _probe(self._source.healthy(), "healthy")

    async def _ready(self, request: web.Request) -> web.Response:
        return _probe(self._source.ready(), "ready")

    async def _every_line(self) -> list[tuple[LineStatus, Freshness]]:
        return [(status, self._freshness(status)) async for status in statuses(self._source)]

    def _freshness(self, status: LineStatus) -> Freshness:
        real_time = status.clock is None or abs(time() - 60 * status.clock) <= SILENT_SECONDS
        age = self._metrics.telemetry_age_seconds(status)
        return Freshness(age, self._source.ready(), real_time, self._simulated)

    def _snapshot(self, line_id: str) -> Snapshot:
        view, known = self._source.view(line_id), self._snapshots.get(line_id)
        if known is None or known.view is not view:
            owned = self._source.line_ids()
            self._snapshots = {line: each for line, each in self._snapshots.items() if line in owned}
            known = self._snapshots[line_id] = Snapshot(view, self._renderer)
        return known

    async def _render(self, function: Callable[..., Any], *arguments: object) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._renderer, function, *arguments)


def _probe(passed: bool, word: str) -> web.Response:
    return web.Response(text=f"{word}\n" if passed else f"not {word}\n", status=200 if passed else 503)
