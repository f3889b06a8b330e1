"""What 100 open control-room pages cost a worker on Kafka, and whether its plans come later for them.

python -m benchmarks.pages [--quick]
"""

import argparse
import asyncio
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import aiohttp
import orjson

from benchmarks.experiments import print_targets
from benchmarks.kafka_rig import kafka_rig, save_as
from models.telemetry.events import LineCommand, MachineState
from simfeed.floor import Floor
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from tests.rig import Rig, WorkerProcess

PAGES, REFRESH_SECONDS, MOST_CORES = 100, 2.0, 0.2
_LINE = "assembly"
_REPORT_SECONDS = 0.25


def _processor_seconds(worker: WorkerProcess) -> float:
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def _read_page(session: aiohttp.ClientSession, url: str, delay: float) -> None:
    await asyncio.sleep(delay)
    while True:
        async with session.get(url, raise_for_status=True) as reply:
            await reply.read()
        await asyncio.sleep(REFRESH_SECONDS)


async def _measure(
    rig: Rig, worker: WorkerProcess, urls: list[str], reports: Iterator[Any], seconds: float, plans: int
) -> tuple[float, list[float]]:
    """The cores that the worker uses while the line keeps changing, and then the seconds to some plans."""
    async with aiohttp.ClientSession() as session:
        delays = (REFRESH_SECONDS * place / PAGES for place in range(PAGES))
        pages = [asyncio.create_task(_read_page(session, *page)) for page in zip(urls, delays, strict=False)]
        await asyncio.sleep(REFRESH_SECONDS)
        began, used = time.monotonic(), _processor_seconds(worker)
        while time.monotonic() < began + seconds:
            rig.send([next(reports)])
            await asyncio.sleep(_REPORT_SECONDS)
        cores = (_processor_seconds(worker) - used) / (time.monotonic() - began)
        waits = [await asyncio.to_thread(_time_a_plan, rig, worker) for _ in range(plans)]
        assert not any(page.done() for page in pages), "a page was refused"
        for page in pages:
            page.cancel()
    return cores, waits


def _time_a_plan(rig: Rig, worker: WorkerProcess) -> float:
    """From a new weight for a lot to the revision that obeys it."""
    line = orjson.loads(worker.get(f"/api/lines/{_LINE}")[1])
    lot = min(step["lot"] for step in line["steps"] if step["status"] == "upcoming")
    revision = line["revision"]["number"]
    command = LineCommand(_LINE, 0.0, "benchmark", "weight", lot, weight=1 + revision / 1000)
    began = time.monotonic()
    rig.send([command.to_message() | {"time": line["time"]}])
    rig.wait_for(lambda: rig.read("recovery-plan")[-1]["revision"] > revision, "a plan", pause=0.02)
    seconds = time.monotonic() - began
    time.sleep(1.0)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one round of 10 s, and not three of 20 s")
    rounds, seconds = (1, 10.0) if parser.parse_args().quick else (3, 20.0)
    line, schedule = generate_assembly(AssemblySettings())
    line, now = replace(line, id=_LINE), (schedule.start + schedule.end) / 2
    failing = next(step.machine for step in schedule.steps if step.start > now and len(step.process) > 1)
    working = next(name for name in line.machines if name != failing)
    reports = (MachineState(_LINE, now + tick * _REPORT_SECONDS / 60, working, "up") for tick in range(10**6))
    lots = sorted({step.lot for step in schedule.steps if now < step.start < now + 240})[:10]
    tablets = [f"?machine={line.machines[place % len(line.machines)]}" for place in range(70)]
    views = [*tablets, *(f"?lot={lot}" for lot in lots), *[""] * PAGES][:PAGES]
    with kafka_rig() as rig:
        worker = rig.start_worker(save_as(rig, _LINE, line, schedule))
        rig.send(Floor(line, schedule, (), start=now - 720).run_until(now))
        rig.send([MachineState(_LINE, now, failing, "down", now + 300)])
        urls = [worker.wait_ready().url + view for view in views]
        rig.wait_for_messages("recovery-plan")
        runs = [
            asyncio.run(_measure(rig, worker, open_pages, reports, seconds, 4))
            for open_pages in [[], urls] * rounds
        ]
    closed, opened = (
        (median(cores for cores, _ in half), median(wait for _, waits in half for wait in waits))
        for half in (runs[::2], runs[1::2])
    )
    print_targets(
        [
            (
                f"{PAGES} pages take under {MOST_CORES:g} of a core",
                f"{opened[0] - closed[0]:.2f}: {opened[0]:.2f} with them, and {closed[0]:.2f} without",
                opened[0] - closed[0] < MOST_CORES,
            ),
            (
                "Plans are no slower, to within a tenth",
                f"A median of {opened[1]:.2f} s with them, and {closed[1]:.2f} s without",
                opened[1] <= 1.1 * closed[1],
            ),
        ]
    )


if __name__ == "__main__":
    main()
