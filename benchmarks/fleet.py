"""A hundred lines on two workers for three simulated weeks: is every failure planned, and is memory flat?

python -m benchmarks.fleet [--quick]

Five lines are rehearsed in the closed loop, and their telemetry is published under twenty names each.
"""

import argparse
import re
from time import perf_counter
from typing import NamedTuple

import agents
from benchmarks.experiments import print_targets
from benchmarks.kafka_rig import kafka_rig, save_as
from models.line import Line
from models.schedule import Schedule
from models.times import from_rfc3339
from simfeed.floor import USUAL_NOISE, Telemetry
from simfeed.floor.failures import Failure, FailureRates, random_failures
from simfeed.lines.paper import DEFAULT_START, LineSettings, generate
from simfeed.loop import Scenario, simulate
from tests.rig import WorkerProcess

TARGET_MEGABYTES = 1000
FLAT_GROWTH = 0.05
"""From the end of the second week to the end of the third."""
_SEEDS, _DAYS, _DAY_MINUTES = 5, 21, 1440
_RATES = FailureRates(long_every_minutes=280_000)  # about two on a line in three weeks


class Rehearsal(NamedTuple):
    line: Line
    schedule: Schedule
    events: list[Telemetry]
    long_failures: list[Failure]


def _rehearse(seed: int) -> Rehearsal:
    line, schedule = generate(LineSettings(seed=seed))
    end = DEFAULT_START + _DAYS * _DAY_MINUTES
    failures = random_failures(line, schedule.start, end - _DAY_MINUTES, seed, _RATES)
    scenario = Scenario(line, schedule, failures, schedule.start, end, USUAL_NOISE, seed)
    events = simulate(scenario, agents.embedded(line, schedule)).events
    return Rehearsal(line, schedule, events, [f for f in failures if f.minutes > line.long_failure_minutes])


def _megabytes(worker: WorkerProcess) -> float:
    found = re.search(r"^process_resident_memory_bytes (\S+)", worker.get("/metrics")[1], re.MULTILINE)
    assert found, "Prometheus's process metrics need Linux"
    return float(found[1]) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 lines and not 100")
    rehearsals = [_rehearse(seed) for seed in range(_SEEDS)]
    lines = {f"line-{n}": rehearsals[n % _SEEDS] for n in range(10 if parser.parse_args().quick else 100)}
    with kafka_rig() as rig:
        folders = [save_as(rig, name, run.line, run.schedule) for name, run in lines.items()]
        workers = [rig.start_worker(*folders, "--refine-seconds", 0) for _ in range(2)]
        for worker in workers:
            worker.wait_ready()
        began, memory = perf_counter(), []
        for day in range(_DAYS):
            today = [
                (event.time, event.to_message() | {"line": name})
                for name, run in lines.items()
                for event in run.events
                if min((event.time - DEFAULT_START) // _DAY_MINUTES, _DAYS - 1) == day
            ]
            rig.send(message for _, message in sorted(today, key=lambda pair: pair[0]))
            rig.wait_until_idle(900)
            memory.append(max(map(_megabytes, workers)))
        seconds, plans = perf_counter() - began, rig.read("recovery-plan")
        owned = [len(worker.logs("ready")[-1]["lines"]) for worker in workers]
    planned = {
        (p["line"], o["machine"], round(60 * from_rfc3339(o["since"]))) for p in plans for o in p["down"]
    }
    failures = {
        (name, f.machine, round(60 * f.start)) for name, run in lines.items() for f in run.long_failures
    }
    events = sum(len(run.events) for run in lines.values())
    print(f"{events:,} events and {len(plans):,} plans in {seconds:.0f} s; the workers had {owned} lines\n")
    weekly = ", ".join(f"{megabytes:.0f}" for megabytes in memory[6::7])
    print_targets(
        [
            (
                "Every long failure is planned",
                f"{len(failures & planned)} of {len(failures)}",
                failures <= planned,
            ),
            ("At most 1 GB a worker", f"{max(memory):.0f} MB", max(memory) <= TARGET_MEGABYTES),
            ("Memory is flat", f"{weekly} MB after each week", memory[-1] <= (1 + FLAT_GROWTH) * memory[13]),
        ]
    )


if __name__ == "__main__":
    main()
