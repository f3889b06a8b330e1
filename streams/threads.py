"""Blocking work, off the event loop."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")
_BACKGROUND_NICENESS = 5


async def on_a_thread(work: Callable[[], T], in_background: bool = False) -> T:
    """A daemon thread, unlike an executor's, does not hold up the worker's exit.

    Background work, with the threads and processes that it starts, gives way to all else on a busy core.
    """
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            if in_background and sys.platform == "linux":  # elsewhere it would slow the whole process
                os.nice(_BACKGROUND_NICENESS)
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)
