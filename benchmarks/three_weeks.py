"""Time the closed loop over a whole generated schedule, embedded, with random failures and noise.

python -m benchmarks.three_weeks [--quick]
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import agents
from benchmarks.experiments import print_targets
from models.recovery.solve import warm_up
from simfeed.floor import USUAL_NOISE
from simfeed.floor.failures import random_failures
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, simulate

TARGET_SECONDS = 30
TARGET_MEGABYTES = 500
_RSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


def _run(seed: int) -> tuple[int, float]:
    """How many plans were made, and the peak megabytes."""
    line, schedule = generate(LineSettings(seed=seed))
    failures = random_failures(line, schedule.start, schedule.end, seed)
    scenario = Scenario(line, schedule, failures, schedule.start, noise=USUAL_NOISE, seed=seed)
    trial = simulate(scenario, agents.embedded(line, schedule))
    assert sum(run.finish is not None for run in trial.outcome.runs) == len(schedule.steps)
    return len(trial.plans), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT_BYTES / 1e6


def _in_a_new_process(seed: int) -> tuple[float, int, float]:
    began = perf_counter()
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        plans, megabytes = process.submit(_run, seed).result()
    return perf_counter() - began, plans, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed and not three")
    seeds = range(1 if parser.parse_args().quick else 3)
    with ProcessPoolExecutor(1, get_context("spawn")) as process:  # a child inherits its parent's peak
        process.submit(warm_up).result()
    runs = [_in_a_new_process(seed) for seed in seeds]
    seconds, plans, _ = max(runs)
    megabytes = max(megabytes for _, _, megabytes in runs)
    slowest = f"{seconds:.1f} seconds and {plans} plans, the slowest of {len(runs)}"
    print_targets(
        [
            (f"Three weeks in under {TARGET_SECONDS} seconds", slowest, seconds < TARGET_SECONDS),
            (
                f"Three weeks in under {TARGET_MEGABYTES} MB",
                f"{megabytes:.0f} MB",
                megabytes < TARGET_MEGABYTES,
            ),
        ]
    )


if __name__ == "__main__":
    main()
