"""Play a scenario at speed behind the control-room page."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import suppress

import agents
from linemend._cli.tables import printable
from linemend._demo.story import news
from linemend._web.commands import log as command_log
from linemend._web.server import serve
from linemend._web.settings import WebSettings
from simfeed.loop import Scenario, drive
from streams.embedded import EmbeddedRunner
from streams.metrics import Metrics
from streams.threads import on_a_thread

_LEAD_IN_SECONDS = 10.0
_STEP_SECONDS = 0.25
_LONGEST_STEP_MINUTES = 30.0  # so that the page is served between steps at any speed


class _CommandNews(logging.Handler):
    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say = say

    def emit(self, record: logging.LogRecord) -> None:
        who = getattr(record, "by", None) or getattr(record, "remote", "")
        self._say(printable(f"  {record.getMessage()} ({who})"))


async def play(scenario: Scenario, settings: WebSettings, speed: float, say: Callable[[str], None]) -> None:
    """Begin shortly before the scenario's last failure, and serve until stopped."""
    stopped = asyncio.Event()
    with suppress(NotImplementedError):  # Windows has no such handlers
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    assert scenario.end is not None
    floor = scenario.floor()
    runner = agents.embedded(scenario.line, scenario.schedule, threads=1, refine=True)
    runner.refines_at_once = False
    runner.observer = metrics = Metrics(runner)
    step = min(_STEP_SECONDS * speed / 60, _LONGEST_STEP_MINUTES)

    def advance(until: float) -> None:
        outputs = [item for item in drive(floor, runner, until) if isinstance(item, dict)]
        for text in news(outputs, scenario.line.timezone):
            say(text)

    advance(max(scenario.failures[-1].start - _LEAD_IN_SECONDS * speed / 60, scenario.start))
    command_log.setLevel(logging.INFO)
    command_log.addHandler(_CommandNews(say))
    async with serve(runner, metrics, settings, simulated=True) as url:
        say(f"\nPlaying the shift at {speed:g} times real time. Ctrl-C stops it.")
        say(f"Control room: {url}\nMetrics:      {url}metrics")
        refining = asyncio.create_task(_keep_refining(runner))
        while floor.now < scenario.end and not stopped.is_set():
            await asyncio.sleep(min(step * 60 / speed, _STEP_SECONDS))
            advance(min(floor.now + step, scenario.end))
        if not stopped.is_set():
            say("The shift is over. The page stays up until Ctrl-C.")
            await stopped.wait()
        refining.cancel()


async def _keep_refining(runner: EmbeddedRunner) -> None:
    """As in a worker, the shift goes on while the MIP runs."""
    while True:
        await asyncio.sleep(_STEP_SECONDS)
        if (job := runner.refine_job()) is not None:
            runner.propose(await on_a_thread(job))
