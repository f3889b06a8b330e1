"""The page and the metrics of an embedded runner, served while another thread waits for its input."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from typing import Any, TypeVar

from linemend._replay.pipe import InTurn
from linemend._web.server import serve
from linemend._web.settings import WebSettings
from streams.embedded import EmbeddedRunner
from streams.metrics import Metrics

T = TypeVar("T")


@contextmanager
def served(runner: EmbeddedRunner, settings: WebSettings) -> Iterator[tuple[str, InTurn]]:
    """The page's address, and the only way to use the runner meanwhile."""
    loop, server = asyncio.new_event_loop(), AsyncExitStack()
    runner.observer = metrics = Metrics(runner)

    def on_the_loop(job: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(job, loop).result()

    async def do(work: Callable[[], Sequence[object]]) -> Sequence[object]:
        return work()

    threading.Thread(target=loop.run_forever, daemon=True).start()
    try:
        url = on_the_loop(server.enter_async_context(serve(runner, metrics, settings)))
        yield url, lambda work: on_the_loop(do(work))
    finally:
        on_the_loop(server.aclose())
        loop.call_soon_threadsafe(loop.stop)
