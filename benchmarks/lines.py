"""Assembly lines with one failure each, planned whole, against CP-SAT and the best known.

python -m benchmarks.lines [NAME ...] [--quick] [--peer-seconds N] [--lines FOLDER]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import orjson

from benchmarks.line_cases import chosen, describe, load_line, parser_for
from benchmarks.line_peer import run_peer
from models.recovery.checker import check_plan
from models.recovery.plan import rank
from models.recovery.solve import SolveOptions, solve, warm_up
from models.recovery.wire import plan_from_json

BEST_KNOWN = {
    "flow-1": 28_461,
    "flow-2": 73,
    "flow-3": 2_194,
    "flow-9": 41_262,
    "full-1": 6_158,
    "full-2": 178,
    "full-3": 239,
    "full-4": 0,
}
"""Minutes of delay with no window broken, from CP-SAT and a plain annealer."""
EARLIER_PEER = dict(zip(BEST_KNOWN, (29_795, 73, 2_294, 42_565, 8_329, 178, 3_507, 0), strict=True))
"""What another CP-SAT model reached in 120 s. It shows whether ours is a fair peer."""
SHORT_SECONDS, LONG_SECONDS = 2.0, 5.0
MOST_MOVED = 550
LARGE, LARGE_TARGET = "full-large", "10 s, 1 GB, none broken and 4,131 minutes"
LARGE_SECONDS = 7.5
"""Leaves room within the target for process start and reading the file."""
_LINEMEND = Path(sys.executable).with_name("linemend")


def _measure(names: list[str], arguments: argparse.Namespace) -> None:
    no_worse = near = moved = 0
    for name in names:
        print(f"{name} (best known: {BEST_KNOWN[name]:,}; another CP-SAT model: {EARLIER_PEER[name]:,})")
        problem = load_line(arguments.folder / name / "problem.json")
        short, long = (
            solve(problem, "auto", SolveOptions(time_limit=s)) for s in (SHORT_SECONDS, LONG_SECONDS)
        )
        print(
            f"  in {SHORT_SECONDS:g} s: {describe(short)}\n  in {LONG_SECONDS:g} s: {describe(long)}",
            flush=True,
        )
        if peer := run_peer(problem, arguments):
            no_worse += rank(short) <= rank(peer)
        allowed = BEST_KNOWN[name] + max(0.02 * BEST_KNOWN[name], 60)
        near += not long.violations and long.weighted_delay_minutes <= allowed
        moved += long.moved_lots
    if arguments.peer_seconds:
        print(f"In {SHORT_SECONDS:g} s, {no_worse} of {len(names)} rank no worse than CP-SAT (target: all).")
    print(
        f"In {LONG_SECONDS:g} s, {near} of {len(names)} break no window and are within 2% or 60 minutes of "
        f"the best known (target: all). {moved} steps moved (target for all eight: {MOST_MOVED})."
    )


def _measure_large(path: Path) -> None:
    began = perf_counter()
    command = [str(_LINEMEND), "solve", str(path), "--time-limit", str(LARGE_SECONDS), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds, plan = perf_counter() - began, plan_from_json(orjson.loads(printed))
    check_plan(load_line(path), plan)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{LARGE}: {describe(plan)}; {seconds:.1f} s with process start, {megabytes:.0f} MB at its peak "
        f"(target: {LARGE_TARGET})"
    )


def main() -> None:
    arguments = parser_for(__doc__, "lines", peer_seconds=120).parse_args()
    present = [name for name in (*BEST_KNOWN, LARGE) if (arguments.folder / name / "problem.json").is_file()]
    names = chosen(present, arguments)
    if not names:
        print(f"Not run: {arguments.folder} has no such line. Use --lines or LINEMEND_LINES_CASES.")
        return
    warm_up()
    # First, as a child's peak memory starts from its parent's, which CP-SAT raises.
    if LARGE in names:
        _measure_large(arguments.folder / LARGE / "problem.json")
    if small := [name for name in names if name != LARGE]:
        _measure(small, arguments)


if __name__ == "__main__":
    main()
