"""How delay and lots moved trade off as the least gain worth a move rises. It repeats exactly.

python -m benchmarks.least_gain [--quick]
"""

import argparse

from benchmarks.problems import GENERATED, case
from models.recovery.solve import SolveOptions, solve

LEAST_GAINS = (0, 2, 5, 15, 60, 240)
WORK = 40_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the work")
    work = WORK // 10 if parser.parse_args().quick else WORK
    print("Minutes of delay / lots moved, by the least gain in minutes")
    print(" " * 22, *(f"{gain:>12}" for gain in LEAST_GAINS))
    for name in ("paper", *GENERATED):
        problem = case(name)
        plans = [
            solve(problem, "search", SolveOptions(work=work, min_gain_minutes=gain)) for gain in LEAST_GAINS
        ]
        cells = [f"{plan.total_delay_minutes:g} / {plan.moved_lots}" for plan in plans]
        print(f"{name:<22}", *(f"{cell:>12}" for cell in cells))


if __name__ == "__main__":
    main()
