"""What the MIP adds on one operation: to the first answer with no search, and to the full search's plan.

python -m benchmarks.mip [--quick] [--seconds N] [--backend NAME]
"""

import argparse
import os
from dataclasses import replace

from benchmarks.problems import BEST_KNOWN, case, generate
from models.recovery.plan import Plan
from models.recovery.problem import Problem
from models.recovery.solve import SolveOptions, first_answer, improve_by_mip, solve

FILES = ("generated-8-machines", "generated-11-machines", "generated-15-machines")
FRESH = ((6, 1), (10, 2), (14, 2), (20, 3))
"""Machines and failures of problems that are generated afresh."""


def _figures(plan: Plan) -> str:
    return f"{plan.total_delay_minutes:g} minutes, {plan.moved_lots} moved, {len(plan.violations)} broken"


def _measure(title: str, problem: Problem, options: SolveOptions) -> None:
    print(f"{title}; {len(problem.lots)} lots, seed {options.seed}")
    counted = replace(options, time_limit=None)
    starts = {
        "first answer": first_answer(problem, "auto", counted),
        "full search": solve(problem, "search", counted),
    }
    for label, start in starts.items():
        began = os.times()
        plan, outcome = improve_by_mip(problem, start, options)
        used = sum(os.times()[:4]) - sum(began[:4])
        print(
            f"  {label}: {_figures(start)}; after the MIP: {_figures(plan)} "
            f"({outcome}, {plan.solver.seconds:.1f} s, {used:.1f} s of processor time)",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed and not three, and the files alone")
    parser.add_argument("--seconds", type=float, default=10.0, help="the MIP's time limit")
    parser.add_argument("--backend", default="highs")
    arguments = parser.parse_args()
    options = SolveOptions(time_limit=arguments.seconds, backend=arguments.backend)
    for name in FILES:
        for seed in range(1 if arguments.quick else 3):
            _measure(f"{name}, best known {BEST_KNOWN[name]:g}", case(name), replace(options, seed=seed))
    for machines, failures in () if arguments.quick else FRESH:
        _measure(f"{machines} machines, {failures} down", generate(machines, failures), options)


if __name__ == "__main__":
    main()
