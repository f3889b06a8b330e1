"""Knopp, Dauzère-Pérès and Yugma's fab instances, planned from nothing, against their published results.

python -m benchmarks.fab [NAME ...] [--quick] [--seconds N ...] [--peer-seconds N] [--public FOLDER]
"""

import csv
from collections import defaultdict

from benchmarks.line_cases import chosen, describe, load_line, parser_for
from benchmarks.line_peer import run_peer
from models.recovery.solve import SolveOptions, solve, warm_up

TARGETS = {10.0: "within 1%", 60.0: "below it"}


def main() -> None:
    parser = parser_for(__doc__, "public", peer_seconds=60)
    parser.add_argument("--seconds", type=float, nargs="+", default=list(TARGETS), help="our time limits")
    arguments = parser.parse_args()
    table = arguments.folder / "published.csv"
    if not table.is_file():
        print(f"Not run: {arguments.folder} has no published.csv. Use --public or LINEMEND_PUBLIC_CASES.")
        return
    with table.open(encoding="utf-8") as file:
        published = {row["file"]: float(row["weighted_delay_minutes"]) for row in csv.DictReader(file)}
    warm_up()
    sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name in chosen(list(published), arguments):
        print(f"{name} (published: {published[name]:,.0f})")
        problem, family = load_line(arguments.folder / name), sums[name.rpartition("-")[0]]
        family["published"] += published[name]
        for seconds in arguments.seconds[:1] if arguments.quick else arguments.seconds:
            plan = solve(problem, "auto", SolveOptions(time_limit=seconds))
            print(f"  in {seconds:g} s: {describe(plan)}", flush=True)
            target = f" (target: {TARGETS[seconds]})" if seconds in TARGETS else ""
            family[f"in {seconds:g} s{target}"] += plan.weighted_delay_minutes
        if peer := run_peer(problem, arguments):
            family["CP-SAT"] += peer.weighted_delay_minutes
    for name, family in sums.items():
        reference = family.pop("published")
        print(f"{name}, against the published sum of {reference:,.0f}:")
        for label, total in family.items():
            print(f"  {label}: {total:,.0f}, {total / reference - 1:+.2%}")


if __name__ == "__main__":
    main()
