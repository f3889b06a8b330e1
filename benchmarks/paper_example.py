"""The paper's example: how soon the best plan comes, and how near the bound gets.

python -m benchmarks.paper_example [--quick]
"""

import argparse

from benchmarks.problems import BEST_KNOWN, case
from models.recovery.solve import SolveOptions, solve

PLAN_TARGET_SECONDS = 0.05
BOUND_TARGET_SECONDS = 5.0
BOUND_TARGET_GAP = 0.02
MIP_SECONDS = 5.0
PAPERS_MINUTES = 572.9


def _measure(name: str, seeds: int) -> None:
    problem, best = case(name), BEST_KNOWN[name]
    limit = 0.9 * PLAN_TARGET_SECONDS  # a solve may run 10% over its limit
    plans = [solve(problem, "auto", SolveOptions(seed=seed, time_limit=limit)) for seed in range(seeds)]
    reached = sum(plan.total_delay_minutes <= best for plan in plans)
    print(
        f"{name}: {best:g} minutes on {reached} of {seeds} seeds, "
        f"with up to {max(plan.moved_lots for plan in plans)} lots moved, "
        f"in at most {1000 * max(plan.solver.seconds for plan in plans):.0f} ms "
        f"(target: {1000 * PLAN_TARGET_SECONDS:g} ms)"
    )
    plan = solve(problem, "auto", SolveOptions(time_limit=BOUND_TARGET_SECONDS))
    bound = plan.solver.lower_bound_minutes or 0.0
    print(
        f"  bound {bound:g}, {1 - bound / best:.2%} below, in {plan.solver.seconds:.1f} s, "
        f"{plan.solver.status} (target: {BOUND_TARGET_GAP:.0%} in {BOUND_TARGET_SECONDS:g} s)"
    )
    for backend in ("auto", "highs"):
        plan = solve(problem, "mip", SolveOptions(time_limit=MIP_SECONDS, backend=backend))
        print(
            f"  mip alone, on {plan.solver.backend}: {plan.total_delay_minutes:g} minutes, "
            f"{plan.moved_lots} moved, in {plan.solver.seconds:.1f} s "
            f"(the paper: {PAPERS_MINUTES:g} in 120 s)"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three seeds, and not twenty")
    seeds = 3 if parser.parse_args().quick else 20
    for name in ("paper", "paper-restricted"):
        _measure(name, seeds)


if __name__ == "__main__":
    main()
