"""From a command given on the page to the revision that obeys it, through Kafka and a default worker.

python -m benchmarks.commands [--quick]
"""

import argparse
import time
from collections.abc import Iterator
from itertools import islice
from random import Random
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import orjson

from benchmarks.experiments import print_targets
from benchmarks.kafka_rig import kafka_rig, save_as
from linemend._web.access import COMMAND_TOKEN_HEADER, MOST_REQUESTS_A_MINUTE
from models.schedule import Schedule
from models.telemetry.events import MachineState
from models.times import rfc3339
from simfeed.floor import Floor
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from tests.rig import wait_for

TARGET_SECONDS = 2.0
_LINE, _TOKEN = "assembly", "benchmark"
_PAUSE_SECONDS = 2 * 60 / MOST_REQUESTS_A_MINUTE  # a preview and a command, within the rate limit


def _call(url: str, body: dict[str, Any] | None = None) -> Any:
    headers = {"Content-Type": "application/json", COMMAND_TOKEN_HEADER: _TOKEN}
    request = Request(url, None if body is None else orjson.dumps(body), headers)
    with build_opener(ProxyHandler({})).open(request) as reply:
        return orjson.loads(reply.read())


def _commands(schedule: Schedule, now: float) -> Iterator[dict[str, Any]]:
    """Pin, bar, weight, add and clear in turn, on lots that have a choice of machine in the next hours."""
    steps = [s for s in schedule.steps if now + 60 < s.start < now + 600 and len(s.process) > 1]
    Random(0).shuffle(steps)
    choices = iter({step.lot: step for step in steps}.values())
    for pinned, barred, weighted in zip(choices, choices, choices, strict=False):
        other = next(name for name in pinned.process if name != pinned.machine)
        place = {"operation": pinned.operation, "visit": pinned.visit, "machine": other}
        yield {"command": "pin", "lot": pinned.lot, **place}
        yield {"command": "bar", "lot": barred.lot, "machine": barred.machine}
        yield {"command": "weight", "lot": weighted.lot, "weight": 5}
        rush = {"lot": f"RUSH-{pinned.lot}", "group": pinned.group, "ship_date": rfc3339(now + 1440)}
        yield {"command": "add", **rush}
        yield {"command": "clear", "lot": pinned.lot}


def _time(url: str, command: dict[str, Any]) -> tuple[float, float]:
    """Seconds for the preview, and from confirming to a view with a revision made after the command."""
    began = time.perf_counter()
    token = _call(f"{url}/commands/preview", command)["preview"]
    previewed = time.perf_counter() - began
    before = _call(url)

    def obeyed() -> bool:
        line = _call(url)
        revised = line["revision"] != before["revision"] and line["revision"]["cause"] == "command"
        return bool(revised and line["commands"] != before["commands"])

    began = time.perf_counter()
    _call(f"{url}/commands", command | {"preview": token})
    wait_for(obeyed, f"a revision for {command}", pause=0.1)
    return previewed, time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="4 commands and not 20")
    count = 4 if parser.parse_args().quick else 20
    line, schedule = generate_assembly(AssemblySettings())
    now = (schedule.start + schedule.end) / 2
    with kafka_rig() as rig:
        folder = save_as(rig, _LINE, line, schedule)
        worker = rig.start_worker(folder, "--refine-seconds", 10, env={"LINEMEND_WEB_COMMAND_TOKEN": _TOKEN})
        failing = next(step.machine for step in schedule.steps if step.start > now and len(step.process) > 1)
        events = [*Floor(line, schedule, (), start=now - 720).run_until(now)]
        events.append(MachineState(_LINE, now, failing, "down", now + 300))
        rig.send(event.to_message() | {"line": _LINE} for event in events)
        url = f"{worker.wait_ready().url}api/lines/{_LINE}"
        rig.wait_for_messages("recovery-plan")
        rig.wait_for(
            lambda: not rig.table("lines").get((_LINE, "head"), {}).get("to_refine", True), "the second stage"
        )
        times = []
        for command in islice(_commands(schedule, now), count):
            time.sleep(_PAUSE_SECONDS)
            times.append(_time(url, command | {"by": "benchmark"}))
    previews, revisions = np.array(times).T
    measured = (
        f"{revisions.max():.2f} s at most over {len(times)} commands; median {np.median(revisions):.2f} s. "
        f"The cost shows in {previews.max():.2f} s at most"
    )
    target = f"A command shows in the plan within {TARGET_SECONDS:g} s"
    print_targets([(target, measured, revisions.max() <= TARGET_SECONDS)])


if __name__ == "__main__":
    main()
