"""Kill workers with SIGKILL at seeded moments, and compare each shift with an undisturbed run."""

import argparse
import random
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path

from tests.rig import Rig, real_broker
from tests.streams.kafka.dying_worker import POINTS
from tests.streams.kafka.faults import Plant, kill_repeatedly

KILLS_A_SHIFT = 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    deaths, totals = Counter(), Counter()
    with tempfile.TemporaryDirectory() as scratch, real_broker(Path(scratch) / "kafka") as broker:
        for seed in count(arguments.seed):
            if deaths.total() >= arguments.kills:
                break
            with Rig(broker, scratch) as rig:
                plant = Plant(rig, seed)
                totals.update(shifts=1, events=len(plant.unsent), messages=len(plant.outputs))
                totals["long failures"] += len(plant.long_failures)
                deaths += kill_repeatedly(plant, random.Random(seed).sample(POINTS, KILLS_A_SHIFT), seed)
                plant.send()
                plant.start_worker()
                totals["repeated messages"] += plant.assert_undisturbed()
            print(f"seed {seed}: equal to the undisturbed run, {deaths.total()} kills so far", flush=True)
    print(
        f"{deaths.total()} kills:", ", ".join(f"{number} {point}" for point, number in sorted(deaths.items()))
    )
    print(", ".join(f"{number:,} {name}" for name, number in totals.items()))
    print(
        "After every shift the tables and messages equalled the undisturbed run's, and no id had two plans."
    )


if __name__ == "__main__":
    main()
