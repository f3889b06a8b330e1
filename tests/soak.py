"""Disturb workers and brokers at seeded moments, and compare each shift with a quiet pass over its log."""

import argparse
import random
import shutil
import tempfile
import time
from collections import Counter
from itertools import count
from pathlib import Path

from deploy.kafka import LocalCluster
from tests.rig import Rig
from tests.streams.kafka.cluster_faults import QUICK_FAILOVER, Storm
from tests.streams.kafka.dying_worker import POINTS
from tests.streams.kafka.faults import Plant, kill_repeatedly

AIMED_KILLS = 3
STORM = {"worker_killed": 6, "worker_frozen": 8, "leader_killed": 2, "broker_frozen": 3, "rolling_restart": 1}
"""With the aimed kills, and a fault for each broker of the rolling restart, a shift has 25."""


def run_shift(cluster, rig, seed, faults, totals):
    plant, rng = Plant(rig, seed, days=5, refine_seconds=None), random.Random(seed)
    totals.update(shifts=1, events=len(plant.unsent))
    totals["long failures"] += len(plant.long_failures)
    deaths = kill_repeatedly(plant, rng.sample(POINTS, AIMED_KILLS), seed)
    faults.update({f"worker killed {point}": number for point, number in deaths.items()})
    kinds = list(Counter(STORM).elements())
    rng.shuffle(kinds)
    storm = Storm(cluster, plant, rng, len(plant.unsent) // (len(kinds) + 3))
    for kind in kinds:
        if kind == "rolling_restart":
            for number in cluster.nodes:
                storm.broker_restarted(number)
                faults["broker restarted in turn"] += 1
        else:
            getattr(storm, kind)()
            faults[kind.replace("_", " ")] += 1
        storm.assert_no_worker_gave_up()
    plant.send()
    totals["repeated messages"] += plant.assert_undisturbed()
    totals.update({"messages": len(plant.outputs), "second stages": len(plant.proposals)})
    storm.assert_no_worker_gave_up()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", "--kills", type=int, default=200, help="at least this many")
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    faults, totals, began = Counter(), Counter(), time.monotonic()
    scratch = Path(tempfile.mkdtemp(prefix="linemend-soak-"))
    print(f"If it fails, the logs stay in {scratch}", flush=True)
    with LocalCluster(scratch / "kafka", QUICK_FAILOVER) as cluster:
        for seed in count(arguments.seed):
            if faults.total() >= arguments.faults:
                break
            with Rig(cluster.address, scratch) as rig:
                run_shift(cluster, rig, seed, faults, totals)
                rig.delete_topics()
            minutes = (time.monotonic() - began) / 60
            print(
                f"seed {seed}: as undisturbed; {faults.total()} faults in {minutes:.0f} minutes", flush=True
            )
    shutil.rmtree(scratch)
    print(
        f"{faults.total()} faults:", ", ".join(f"{number} {kind}" for kind, number in sorted(faults.items()))
    )
    print(", ".join(f"{number:,} {name}" for name, number in totals.items()))
    print("After each shift the tables and messages were those that its log gives, and no id had two plans.")


if __name__ == "__main__":
    main()
