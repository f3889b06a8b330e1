"""From a `down` produced to its whole revision consumed, on assembly lines with loops and loads.

python -m benchmarks.revision [--quick] [--lines FOLDER]
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import orjson
from kafka import KafkaConsumer

from benchmarks.experiments import print_table, print_targets
from benchmarks.kafka_rig import kafka_rig, save_as
from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from models.messages import RECOVERY_PLAN, RecoveryPlan
from models.telemetry.events import Event, Rejected
from models.times import from_rfc3339
from streams.kafka.cluster.clients import consumer_client, partitions_of
from tests.rig import Rig

TARGET_SECONDS = 1.5
_NAMES = ("full-1", "full-2", "full-3", "full-4")
_SHARED = Path(__file__).parents[2] / "shared" / "cases" / "lines"
_PATIENCE_SECONDS = 120


def _race(rig: Rig, consumer: KafkaConsumer, down: Event) -> tuple[float, list[RecoveryPlan]]:
    plans: list[RecoveryPlan] = []
    began = time.perf_counter()
    rig.send([down])
    while not plans or len(plans) < len(plans[0]["operations"]):
        assert time.perf_counter() < began + _PATIENCE_SECONDS, "a plan did not come"
        for records in consumer.poll(timeout_ms=100).values():
            found = (orjson.loads(record.value) for record in records)
            plans += (p for p in found if p["line"] == down.line and from_rfc3339(p["time"]) >= down.time)
    return time.perf_counter() - began, plans


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="each line once, and not ten times")
    parser.add_argument("--lines", type=Path, default=os.environ.get("LINEMEND_LINES_CASES", _SHARED))
    arguments = parser.parse_args()
    if not (arguments.lines / _NAMES[0]).is_dir():
        print(f"Not run: {arguments.lines} does not hold {', '.join(_NAMES)}. Give --lines.")
        return
    with kafka_rig() as rig, consumer_client(rig.settings) as consumer:
        folders, downs = [], []
        for name in _NAMES:
            line, schedule = read_line_folder(arguments.lines / name)
            recorded = list(read_recordings([arguments.lines / name / "events.jsonl"], line, schedule))
            for copy in range(1 if arguments.quick else 10):
                line_id = f"{name}.{copy}"
                *before, down = (replace(e, line=line_id) for e in recorded if not isinstance(e, Rejected))
                folders.append(save_as(rig, line_id, line, schedule))
                downs.append((copy, name, down))
                rig.send(before)
        rig.start_worker(*folders, "--refine-seconds", 10).wait_ready()
        rig.wait_until_idle()
        consumer.assign(partitions_of(consumer, [rig.settings.topic(RECOVERY_PLAN)]))
        consumer.poll(timeout_ms=500)
        results: dict[str, list[tuple[float, list[RecoveryPlan]]]] = {name: [] for name in _NAMES}
        for _, name, down in sorted(downs, key=lambda trial: trial[:2]):
            results[name].append(_race(rig, consumer, down))
            time.sleep(0.5)
    rows = []
    for name, trials in results.items():
        times, plans = [seconds for seconds, _ in trials], trials[0][1]
        rows.append([name, str(len(plans)), f"{np.median(times):.2f}", f"{max(times):.2f}"])
    print_table(["Line", "Plans", "Median seconds", "Longest"], rows)
    times = [seconds for trials in results.values() for seconds, _ in trials]
    p95 = float(np.percentile(times, 95))
    measured = f"{p95:.2f} s over {len(times)} failures; median {np.median(times):.2f} s"
    print_targets([(f"The whole revision: p95 at most {TARGET_SECONDS} s", measured, p95 <= TARGET_SECONDS)])


if __name__ == "__main__":
    main()
