"""Wire the agents, the Kafka runner and the web server into one process."""

import asyncio
import ctypes
import gc
import logging
import os
import platform
import signal
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr
from functools import partial
from typing import Literal, NoReturn

import uvloop

from agents.line import LineAgent
from agents.operation import OperationAgent
from linemend._web.server import serve
from linemend._web.settings import WebSettings
from models.errors import InputError
from models.line import Line
from models.live.risk.futures import warm_up as warm_up_futures
from models.recovery.options import SolveOptions
from models.recovery.solve import warm_up
from models.schedule import Schedule
from streams.kafka.cluster.refusals import Unreadable, WriteRefused
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.context import WorkerSetup
from streams.kafka.page_source import WorkerDesk
from streams.kafka.worker import Worker
from streams.logs import LoggedText
from streams.metrics import Metrics

_M_ARENA_MAX = -8  # from glibc's malloc.h

log = logging.getLogger("linemend")


def run_worker(
    kafka: KafkaSettings,
    lines: Mapping[str, tuple[Line, Schedule]],
    strategy: str,
    options: SolveOptions,
    refining: SolveOptions | None,
    clock: Literal["wall", "events"],
    session_timeout: float,
    start_from: Mapping[str, float],
    web: WebSettings,
    max_transaction_seconds: float,
) -> NoReturn:
    operations = OperationAgent(strategy, options, refining)
    line_agent = partial(LineAgent, strategy=strategy)
    setup = WorkerSetup(
        kafka, lines, line_agent, operations, clock, session_timeout, start_from, max_transaction_seconds
    )
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))  # until it runs, there is nothing to save
    _share_one_heap()
    worker = Worker(setup)
    with redirect_stderr(LoggedText()):  # a first run tells of its compiling
        warm_up()
        if any(line.windows for line, _ in lines.values()):
            warm_up_futures()
    favour_the_loop()
    status = 0
    try:
        uvloop.new_event_loop().run_until_complete(_serve(worker, web))
    except InputError as error:
        log.error("%s", error)
        status = 2
    except (WriteRefused, Unreadable) as error:
        log.error("%s", error)
        status = 1
    except Exception:
        log.exception("stopped by a failure; a restart goes on from the last checkpoint")
        status = 1
    logging.shutdown()
    os._exit(status)  # Faust's consumer thread may be waiting for a broker that has gone


def favour_the_loop() -> None:
    """Call it once the schedules are loaded."""
    gc.freeze()  # the schedules never die, and walking them would stall the loop
    gc.set_threshold(40_000, 1, 1)  # a scrape's objects then die young, and cause no full collection
    sys.setswitchinterval(0.001)  # a solve's Python parts must not keep the loop waiting


def _share_one_heap() -> None:
    """glibc would give each solve's thread a heap of its own, and keep each at its greatest size."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


async def _serve(worker: Worker, web: WebSettings) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, worker.stop)
    desk = WorkerDesk(worker)
    worker.observer = metrics = Metrics(desk, configured=worker.setup.lines)
    async with serve(desk, metrics, web) as url:
        log.info("serving", extra={"url": url})
        await worker.run()
    log.info("stopped")
