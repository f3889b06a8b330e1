"""Public job shops with due dates, and with a crew, against their best known values and CP-SAT.

python -m benchmarks.shops [NAME ...] [--quick] [--seconds N] [--peer-seconds N] [--public FOLDER]
"""

import csv
from collections import defaultdict
from statistics import mean

from benchmarks.line_cases import chosen, describe, load_line, parser_for
from benchmarks.line_peer import run_peer
from models.recovery.solve import SolveOptions, solve, warm_up

SECONDS = 10.0
TARGETS = {"due": "1% on average, and 5% at worst", "crew": "2% on average"}


def main() -> None:
    parser = parser_for(__doc__, "public", peer_seconds=SECONDS)
    parser.add_argument("--seconds", type=float, default=SECONDS, help="our time limit")
    arguments = parser.parse_args()
    table = arguments.folder / "best-known.csv"
    if not table.is_file():
        print(f"Not run: {arguments.folder} has no best-known.csv. Use --public or LINEMEND_PUBLIC_CASES.")
        return
    with table.open(encoding="utf-8") as file:
        known = {name: float(value) for name, value, *_ in list(csv.reader(file))[1:]}
    warm_up()
    gaps: dict[tuple[str, str], list[float]] = defaultdict(list)
    for name in chosen(list(known), arguments):
        problem, family = load_line(arguments.folder / name), name.partition("-")[0]
        plan = solve(problem, "auto", SolveOptions(time_limit=arguments.seconds))
        print(f"{name} (best known: {known[name]:,.0f})\n  linemend: {describe(plan)}", flush=True)
        gaps[family, "linemend"].append(plan.weighted_delay_minutes / known[name] - 1)
        if peer := run_peer(problem, arguments):
            gaps[family, "CP-SAT"].append(peer.weighted_delay_minutes / known[name] - 1)
    for (family, solver), found in gaps.items():
        target = f" (target: {TARGETS[family]})" if solver == "linemend" and family in TARGETS else ""
        print(f"{family}, {solver}: {mean(found):+.1%} on average, and {max(found):+.1%} at worst{target}")


if __name__ == "__main__":
    main()
