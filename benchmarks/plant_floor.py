"""An independent assembly line that follows linemend's plans, against a competent dispatch rule.

python -m benchmarks.plant_floor [SEED ...] [--quick] [--floor NAME]... [--tool FILE]
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import orjson

from models.recovery.solve import warm_up

_TOOL = Path(__file__).parents[2] / "shared" / "tools" / "plant_floor.py"
FLOORS = {
    "calm": ("--noise", "0.5"),
    "usual": ("--noise", "1"),
    "slow": ("--bias",),
    "rough": ("--noise", "2"),
    "ship-dates": ("--bias", "--ship-dates"),
    "printed-lists": ("--set", "notice_minutes=480"),
}
Run = dict[str, Any]


def add_tool_option(parser: argparse.ArgumentParser) -> None:
    tool = os.environ.get("LINEMEND_PLANT_FLOOR", _TOOL)
    parser.add_argument("--tool", type=Path, default=tool, help="the floor (or set LINEMEND_PLANT_FLOOR)")


def _run(tool: Path, flags: tuple[str, ...], seed: int) -> list[Run]:
    command = [sys.executable, "-B", str(tool), str(seed), "--policies", "rule", "linemend", "--json", *flags]
    environment = {"LINEMEND": str(Path(sys.executable).with_name("linemend")), **os.environ}
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return [orjson.loads(line) for line in output.splitlines()]


def _row(name: str, rule: list[Run], ours: list[Run]) -> str:
    def sums(field: str) -> list[float]:
        return [sum(run[field] for run in runs) for runs in (ours, rule)]

    def means(field: str) -> str:
        return " against ".join(f"{mean(run[field] for run in runs):.0f}" for runs in (ours, rule))

    (delay, rule_delay), (late, rule_late), (broken, rule_broken) = map(sums, ("delay_h", "late_h", "broken"))
    each = " ".join(f"{one['delay_h'] / other['delay_h']:.2f}" for one, other in zip(ours, rule, strict=True))
    return (
        f"{name}: {delay / rule_delay:.2f} of the rule's delay ({each}); {late:.0f} hours past ship dates "
        f"against {rule_late:.0f}; {broken:.0f} broken windows against {rule_broken:.0f}; "
        f"next lot changed {means('next_changes')}, foreseen {means('foreseen')}, in 100 starts"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*")
    parser.add_argument("--quick", action="store_true", help="one seed on one floor")
    parser.add_argument("--floor", action="append", choices=FLOORS)
    add_tool_option(parser)
    options = parser.parse_args()
    if not options.tool.is_file():
        parser.error(f"{options.tool} does not exist; give the floor with --tool or LINEMEND_PLANT_FLOOR")
    seeds = options.seeds or range(1, 2 if options.quick else 9)
    warm_up()
    for name in options.floor or (["calm"] if options.quick else FLOORS):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            rule, ours = zip(*pool.map(partial(_run, options.tool, FLOORS[name]), seeds), strict=True)
        print(_row(name, list(rule), list(ours)), flush=True)


if __name__ == "__main__":
    main()
