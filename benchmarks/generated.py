"""The generated problems: one second of ours, against the best known and against two minutes of CP-SAT.

python -m benchmarks.generated [--quick] [--peer-seconds N]
"""

import argparse
from statistics import median

from benchmarks import cpsat
from benchmarks.problems import BEST_KNOWN, GENERATED, case
from models.recovery.solve import SolveOptions, first_answer, solve

SECONDS = 1.0
TARGET_SHARE, TARGET_MINUTES = 0.02, 2.0


def _measure(name: str, seeds: int, peer_seconds: float) -> None:
    problem, best = case(name), BEST_KNOWN[name]
    target = best + max(TARGET_SHARE * best, TARGET_MINUTES)
    plans = [solve(problem, "auto", SolveOptions(seed=seed, time_limit=SECONDS)) for seed in range(seeds)]
    delays = [plan.total_delay_minutes for plan in plans]
    print(f"{name}: {len(problem.lots)} lots, wait {plans[0].wait_delay_minutes:g}, best known {best:g}")
    print(
        f"  {SECONDS:g} s: median {median(delays):g} minutes ({min(delays):g} to {max(delays):g}), "
        f"{median(plan.moved_lots for plan in plans):g} moved, "
        f"{sum(len(plan.violations) for plan in plans)} windows broken, "
        f"longest {max(plan.solver.seconds for plan in plans):.3f} s; "
        f"{sum(delay <= target for delay in delays)} of {seeds} seeds within the target of {target:g}"
    )
    for label, plan in (("first answer", first_answer(problem)), ("no time limit", solve(problem))):
        print(
            f"  {label}: {plan.total_delay_minutes:g} minutes, {plan.moved_lots} moved, "
            f"bound {plan.solver.lower_bound_minutes:g}, in {plan.solver.seconds:.2f} s"
        )
    if peer_seconds:
        peer = cpsat.run(problem, peer_seconds)
        level = sum(peer.delay is None or delay <= peer.delay for delay in delays)
        print(f"  {cpsat.describe(peer)}; ours is no worse on {level} of {seeds} seeds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two seeds and not ten, and 5 s of CP-SAT")
    parser.add_argument("--peer-seconds", type=float, help="CP-SAT's time for each problem; 0 leaves it out")
    arguments = parser.parse_args()
    seeds, peer_seconds = (2, 5.0) if arguments.quick else (10, cpsat.SECONDS)
    for name in GENERATED:
        _measure(name, seeds, peer_seconds if arguments.peer_seconds is None else arguments.peer_seconds)


if __name__ == "__main__":
    main()
