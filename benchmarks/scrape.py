"""Time a scrape of 100 lines over HTTP, and what it costs the events that share its event loop.

python -m benchmarks.scrape [--quick]
"""

import argparse
import asyncio
from statistics import median
from time import perf_counter
from typing import cast

from aiohttp import ClientSession

import agents
from linemend._web.server import serve
from linemend._web.settings import WebSettings
from linemend._worker import favour_the_loop
from models.live.views import LineStatus, LineView
from models.recovery.solve import warm_up
from models.telemetry.events import MachineState
from simfeed.lines.paper import LineSettings, generate
from simfeed.lines.scenarios import example_failure
from simfeed.loop import Scenario, drive
from streams.embedded import EmbeddedRunner
from streams.metrics import Metrics
from streams.observer import LineDesk

LINES = 100
TARGET_SECONDS = 0.2
_EVENT_GAP_SECONDS = 0.001


class _Lines:
    """Lines of 37 machines, every one in an incident."""

    def __init__(self) -> None:
        self.runners: dict[str, EmbeddedRunner] = {}
        self.metrics = Metrics(self)
        lines = [generate(LineSettings(seed=number % 5, line_id=f"line-{number}")) for number in range(LINES)]
        warm_up()
        favour_the_loop()  # at the same point as a worker, before there is any live state
        for line, schedule in lines:
            failure = example_failure(line, schedule)
            runner = self.runners[line.id] = agents.embedded(line, schedule, "search", work=100_000)
            runner.observer = self.metrics
            floor = Scenario(line, schedule, [failure], failure.start - 60).floor()
            list(drive(floor, runner, failure.start + 1))

    def line_ids(self) -> list[str]:
        return list(self.runners)

    def status(self, line_id: str) -> LineStatus:
        return self.runners[line_id].status()

    def view(self, line_id: str) -> LineView:
        return self.runners[line_id].view()

    def healthy(self) -> bool:
        return True

    def ready(self) -> bool:
        return True


async def _handle_events(runner: EmbeddedRunner, waits: list[float]) -> None:
    status = runner.status()
    event = MachineState(status.line.id, status.clock or 0.0, status.machines[0].id, "up")
    while True:
        due = perf_counter() + _EVENT_GAP_SECONDS
        await asyncio.sleep(_EVENT_GAP_SECONDS)
        waits.append(perf_counter() - due)
        runner.feed(event)


async def _measure(lines: _Lines, scrapes: int) -> None:
    waits: list[float] = []
    seconds = []
    desk = cast(LineDesk, lines)  # a scrape asks for no lot and gives no command
    async with serve(desk, lines.metrics, WebSettings(port=0)) as url, ClientSession() as session:
        events = asyncio.create_task(_handle_events(lines.runners["line-0"], waits))
        await asyncio.sleep(scrapes * 0.1)
        quiet = sorted(waits)
        waits.clear()
        for _ in range(scrapes):
            began = perf_counter()
            async with session.get(url + "metrics", raise_for_status=True) as response:
                text = await response.text()
            seconds.append(perf_counter() - began)
        events.cancel()
    series = sum(not row.startswith("#") for row in text.splitlines())
    print(f"{LINES} lines, {series:,} series, {scrapes} scrapes, with an event due every millisecond")
    print(
        f"scrape: median {median(seconds) * 1000:.0f} ms, slowest {max(seconds) * 1000:.0f} ms "
        f"(target: under {TARGET_SECONDS * 1000:.0f} ms)"
    )
    print(f"an event's wait, while scraping: {_spread(sorted(waits))} (target: far less than a scrape)")
    print(f"an event's wait, with no scrape: {_spread(quiet)}")


def _spread(waits: list[float]) -> str:
    figures = (median(waits), waits[len(waits) * 99 // 100], waits[-1])
    return "median {:.1f} ms, p99 {:.1f} ms, longest {:.1f} ms".format(*(wait * 1000 for wait in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 scrapes and not 50")
    scrapes = 10 if parser.parse_args().quick else 50
    asyncio.run(_measure(_Lines(), scrapes))


if __name__ == "__main__":
    main()
