"""Three weeks of a change feed in which one row in ten is corrected, through the decoder and one line.

python -m benchmarks.corrections [--against CHECKOUT]
"""

import argparse
import gc
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import orjson

import agents
from benchmarks.experiments import print_targets
from linemend._files.line.folder import write_line_folder
from models.line import Line
from models.schedule import Schedule
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import Event, Rejected
from models.times import rfc3339
from simfeed.floor.floor import Floor
from simfeed.lines.paper import LineSettings, generate

WRONG_SHARE, MOST_GROWTH, LEAST_RATE = 0.1, 1.15, 0.9
_EVENTS_UNTIL_CORRECTED = 30
_MINUTES_WRONG = 5
_ROUNDS = 3
_LATER_SETTINGS = ("notice_minutes", "watch_only", "ship_weight", "overlaps")
_PLAIN_JSON = """
import sys, time, agents, linemend
from models.telemetry.decoder import EventDecoder
try:
    from linemend._files.line.folder import read_line_folder
except ImportError:
    from linemend._files.folder import read_line_folder
line, schedule = read_line_folder(sys.argv[1])
records = open(sys.argv[1] + "/events.jsonl", "rb").readlines()
decoder, runner = EventDecoder([line]), agents.embedded(line, schedule, "wait")
began = time.process_time()
for record in records:
    for event in decoder.decode(record, "events"):
        runner.feed(event)
print(len(records) / (time.process_time() - began))
"""


def _weeks_on_schedule() -> tuple[Line, Schedule, list[Event]]:
    """Such a floor needs no plan, so only the taking of events is timed."""
    line, schedule = generate(LineSettings(lots=528, days=21))
    return line, schedule, list(Floor(line, schedule, []).run_until(schedule.end))


def _feed(events: list[Event]) -> Iterator[bytes]:
    rng, later = random.Random(0), {}
    for number, event in enumerate(events):
        row = event.to_message() | {"id": number}
        source = {"table": row.pop("type"), "ts_ms": event.time * 60_000}
        if rng.random() < WRONG_SHARE:
            later[number + _EVENTS_UNTIL_CORRECTED] = {"op": "u", "after": row, "source": source}
            row = row | {"time": rfc3339(event.time - _MINUTES_WRONG)}
        yield orjson.dumps({"op": "c", "after": row, "source": source})
        if update := later.pop(number, None):
            update["source"] = update["source"] | {"ts_ms": source["ts_ms"]}  # type: ignore[operator]
            yield orjson.dumps(update)


def _plain_rate(checkout: Path, folder: str) -> float:
    command = [sys.executable, "-c", _PLAIN_JSON, folder]
    return float(subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="an earlier checkout, to compare plain JSON with")
    arguments = parser.parse_args()
    line, schedule, events = _weeks_on_schedule()
    records = list(_feed(events))
    decoder, runner = EventDecoder([line]), agents.embedded(line, schedule, "wait")
    sizes, began = [], time.process_time()
    for number, record in enumerate(records, 1):
        for event in decoder.decode(record, f"feed:{number}"):
            assert not isinstance(event, Rejected)
            runner.feed(event)
        if number % (len(records) // 21) == 0:
            gc.collect()
            sizes.append(sys.getallocatedblocks())
    rate = len(records) / (time.process_time() - began)
    growth = max(sizes[14:]) / max(sizes[:7])
    counted = runner.status().inferences.get("corrected-row", 0)
    figure = f"{growth:.2f} times, over {counted:,} corrections, at {rate:,.0f} records a second"
    targets = [("Memory in the last third, against the first", figure, growth <= MOST_GROWTH)]
    if arguments.against:
        with tempfile.TemporaryDirectory() as folder:
            write_line_folder(Path(folder), line, schedule)
            settings = Path(folder, "line.toml")
            kept = (
                text for text in settings.read_text().splitlines() if not text.startswith(_LATER_SETTINGS)
            )
            settings.write_text("\n".join(kept))
            lines = (orjson.dumps(event.to_message()) for event in events)
            Path(folder, "events.jsonl").write_bytes(b"\n".join(lines))
            rounds = [
                [_plain_rate(at, folder) for at in (Path.cwd(), arguments.against)] for _ in range(_ROUNDS)
            ]
        ours, theirs = map(max, zip(*rounds, strict=True))
        figure = f"{ours / theirs:.2f} times: {ours:,.0f} events a second against {theirs:,.0f}"
        targets.append(("Plain JSON, against the earlier checkout", figure, ours >= LEAST_RATE * theirs))
    print_targets(targets)


if __name__ == "__main__":
    main()
