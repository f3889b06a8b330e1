"""From a `down` produced to its plans consumed, through Kafka and a worker with its default settings.

python -m benchmarks.latency [--quick] [--against CHECKOUT]
"""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import numpy as np
import orjson
from kafka import KafkaConsumer

import agents
from benchmarks.experiments import print_targets
from benchmarks.kafka_rig import PARTITIONS, kafka_rig, save_as
from linemend._files.line.folder import read_line_folder
from models.messages import RECOVERY_PLAN
from models.telemetry.events import Event, MachineState
from simfeed.floor import Floor
from simfeed.lines.paper import LineSettings, generate
from simfeed.lines.scenarios import steady_span
from streams.kafka.cluster.clients import consumer_client, partitions_of
from tests.rig import LINEMEND, Rig

FIRST_PLAN_SECONDS, CHAIN_SECONDS = 0.5, 3.0
MOST_TIMES_THE_OTHER = 2.0
_TEN_TIMES = LineSettings(machines=(110, 30, 80, 150), lots=5280)
_PATIENCE_SECONDS = 120


@dataclass
class Trial:
    folder: Path
    before: list[Event]
    down: MachineState
    plans: int
    """How many operations the failure reaches, as the embedded runner finds."""


def _trial(rig: Rig, number: int, settings: LineSettings, operation: str) -> Trial:
    """A machine fails for 200 to 400 minutes, just after it has started a lot."""
    folder = save_as(rig, f"line-{number}", *generate(replace(settings, seed=number)))
    line, schedule = read_line_folder(folder)
    random, (first, last) = Random(number), steady_span(schedule)
    step = random.choice([s for s in schedule.steps if s.operation == operation and first <= s.start <= last])
    moment = step.start + 1
    before: list[Event] = list(Floor(line, schedule, (), start=moment - 720).run_until(moment))
    down = MachineState(line.id, moment, step.machine, "down", moment + random.randint(200, 400))
    runner = agents.embedded(line, schedule)
    for event in before:
        runner.feed(event)
    return Trial(folder, before, down, sum(output["type"] == RECOVERY_PLAN for output in runner.feed(down)))


def _race(rig: Rig, consumer: KafkaConsumer, trials: list[Trial]) -> list[list[float]]:
    """Produce these failures together. Gives the seconds until each of each one's plans."""
    seconds: dict[str, list[float]] = {trial.down.line: [] for trial in trials}
    began = time.perf_counter()
    rig.send([trial.down for trial in trials])
    while any(len(seconds[trial.down.line]) < trial.plans for trial in trials):
        assert time.perf_counter() < began + _PATIENCE_SECONDS, "a plan did not come"
        for records in consumer.poll(timeout_ms=100).values():
            for plan in (orjson.loads(record.value) for record in records):
                if plan["line"] in seconds and plan["revision"] == 1:
                    seconds[plan["line"]].append(time.perf_counter() - began)
    time.sleep(0.5)
    return list(seconds.values())


@contextmanager
def _serving(rig: Rig, trials: list[Trial], checkout: Path | None = None) -> Iterator[KafkaConsumer]:
    """A worker that has had all but the failures, and a consumer of its plans."""
    program = (sys.executable, "-m", "linemend") if checkout else (LINEMEND,)
    env = {"PYTHONPATH": str(checkout.resolve())} if checkout else None
    worker = rig.start_worker(*(trial.folder for trial in trials), program=program, env=env)
    rig.send(event for trial in trials for event in trial.before)
    rig.wait_until_idle()
    with consumer_client(rig.settings) as consumer:
        consumer.assign(partitions_of(consumer, [rig.settings.topic(RECOVERY_PLAN)]))
        consumer.poll(timeout_ms=500)
        yield consumer
    worker.stop()


def _first_plans_of(checkout: Path, ours: Rig, trials: list[Trial]) -> list[float]:
    with (
        Rig(ours.settings.brokers[0], ours.folder, PARTITIONS) as rig,
        _serving(rig, trials, checkout) as consumer,
    ):
        return [_race(rig, consumer, [replace(trial, plans=1)])[0][0] for trial in trials]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="12 failures and not 60")
    parser.add_argument(
        "--against", type=Path, help="a checkout of another release, to time on the same failures"
    )
    arguments = parser.parse_args()
    count = 12 if arguments.quick else 60
    with kafka_rig() as rig:
        operations = ("O1", "O2", "O1", "O3", "O1", "O4")
        trials = [_trial(rig, n, LineSettings(), operations[n % 6]) for n in range(count + 1)]
        trials.append(_trial(rig, count + 1, _TEN_TIMES, "O1"))
        with _serving(rig, trials) as consumer:
            chains = [_race(rig, consumer, [trial])[0] for trial in trials[:count]]
            large, small = _race(rig, consumer, [trials[-1], trials[count]])
        others = _first_plans_of(arguments.against, rig, trials[:count]) if arguments.against else []
    firsts = [chain[0] for chain in chains]
    p95, longest = float(np.percentile(firsts, 95)), max(chain[-1] for chain in chains)
    whole = sum(len(chain) == 4 for chain in chains)
    compared = []
    if others:
        theirs = float(np.percentile(others, 95))
        target = f"First plan: p95 at most {MOST_TIMES_THE_OTHER:g} times that of {arguments.against}"
        measured = f"{p95 / theirs:.2f} times its {theirs:.2f} s; its median is {np.median(others):.2f} s"
        compared.append((target, measured, p95 <= MOST_TIMES_THE_OTHER * theirs))
    print_targets(
        [
            *compared,
            (
                f"First plan: p95 at most {FIRST_PLAN_SECONDS} s",
                f"{p95:.2f} s over {count} failures; median {np.median(firsts):.2f} s",
                p95 <= FIRST_PLAN_SECONDS,
            ),
            (
                f"All four operations in {CHAIN_SECONDS:g} s",
                f"{longest:.2f} s at most; {whole} of the failures reached all four",
                whole > 0 and longest <= CHAIN_SECONDS,
            ),
            (
                "A solve on one line does not stall another",
                f"First plan in {small[0]:.2f} s, while a line ten times the size took {large[0]:.2f} s "
                f"for its first and {large[-1]:.2f} s for all",
                small[0] < large[0],
            ),
        ]
    )


if __name__ == "__main__":
    main()
