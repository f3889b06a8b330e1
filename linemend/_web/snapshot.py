"""One state of a line, and what has been drawn from it. However many ask, each thing is drawn once."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, TypeVar

from linemend._web.board import Board
from models.live.views import LineView

_Drawn = TypeVar("_Drawn")
_MOST_KEPT = 256


class Snapshot:
    def __init__(self, view: LineView, renderer: Executor) -> None:
        self.view = view
        self._renderer = renderer
        self._drawn: dict[Hashable, asyncio.Future[Any]] = {}

    async def once(self, key: Hashable, draw: Callable[[Board], _Drawn]) -> _Drawn:
        """`draw` runs off the event loop. A reader who leaves does not stop it for the others."""
        drawing: asyncio.Future[_Drawn] | None = self._drawn.get(key)
        if drawing is None:
            drawing = asyncio.get_running_loop().run_in_executor(self._renderer, lambda: draw(self._board))
            if len(self._drawn) < _MOST_KEPT:
                self._drawn[key] = drawing
        return await asyncio.shield(drawing)

    @cached_property
    def _board(self) -> Board:
        return Board(self.view)
