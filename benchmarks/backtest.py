"""The back-test against the truth of an independent floor, which is then really run under the plans.

python -m benchmarks.backtest [SEED ...] [--quick] [--tool FILE]
"""

import argparse
import os
import resource
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import orjson

from benchmarks.experiments import print_targets
from benchmarks.plant_floor import add_tool_option
from linemend._files.line.folder import read_line_folder
from linemend._pilot.reading import Recordings
from models.recovery.solve import warm_up

_LINEMEND = str(Path(sys.executable).with_name("linemend"))
_ENOUGH_RUNS = 20
_SLOW = 1.08
Name = tuple[str, str]
"""An operation, and a machine or group."""


def _run(command: list[str]) -> list[Any]:
    environment = {"LINEMEND": _LINEMEND, **os.environ}
    printed = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return [orjson.loads(line) for line in printed.splitlines()]


def _case(tool: Path, folder: Path, seed: int, flags: list[str]) -> dict[str, Any]:
    policies = ["--policies", "shadow", "linemend", "--json", "--keep", str(folder)]
    watched, obeyed = _run([sys.executable, "-B", str(tool), str(seed), *policies, *flags])
    line = folder / f"seed-{seed}"
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    (found,) = _run([_LINEMEND, "backtest", str(line), str(line / "shadow-input.jsonl"), "--json"])
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    hours = {
        name: outcome["total_delay_minutes"] / 60
        for name, outcome in {"recorded": found["recorded"], **found["strategies"]}.items()
    }
    hours |= {"truth": watched["delay_h"], "obeyed": obeyed["delay_h"]}
    figures = ", ".join(f"{name} {value:,.0f}" for name, value in hours.items())
    print(f"Seed {seed} {' '.join(flags)}: hours of delay: {figures}; {seconds:.0f} s")
    broken = {name: len(outcome["violations"]) for name, outcome in found["strategies"].items()}
    broken |= {"truth": watched["broken"], "obeyed": obeyed["broken"]}
    print("  broken windows:", ", ".join(f"{name} {count}" for name, count in broken.items()), flush=True)
    named = {(row["operation"], row.get("machine") or row["group"]) for row in found["process_times"]}
    return hours | {"seconds": seconds, "named": named, "paces": paces_in(line)}


def paces_in(folder: Path) -> dict[tuple[str, str], tuple[str, str, float]]:
    """Each step's machine, group and pace."""
    recordings = Recordings.of(*read_line_folder(folder), [folder / "shadow-input.jsonl"])
    return {
        (run.lot, run.operation): (run.machine, run.step.group, run.worked / run.standard)
        for run in recordings.read(warn=lambda message: None)[0].history.runs
        if run.step and run.machine and run.worked
    }


def truly_slow(
    plain: dict[tuple[str, str], tuple[str, str, float]],
    biased: dict[tuple[str, str], tuple[str, str, float]],
) -> dict[Name, int]:
    """With the number of runs. A step has the same luck on both floors, so the bias is all that differs."""
    cells: defaultdict[tuple[str, str, str], list[float]] = defaultdict(list)
    runs: defaultdict[Name, int] = defaultdict(int)
    for key, (machine, group, pace) in biased.items():
        runs[key[1], machine] += 1
        runs[key[1], group] += 1
        if key in plain:
            cells[key[1], machine, group].append(pace / plain[key][2])
    factors = {cell: median(found) for cell, found in cells.items()}

    def least(values: Iterable[tuple[Name, float]]) -> dict[Name, float]:
        return dict(sorted(values, key=lambda pair: -pair[1]))

    on_machine = least(((operation, machine), each) for (operation, machine, _), each in factors.items())
    groups: dict[Name, float] = defaultdict(lambda: 1.0)
    for (operation, machine, group), factor in factors.items():
        groups[operation, group] = max(groups[operation, group], factor / on_machine[operation, machine])
    machines = least(((op, name), each / groups[op, group]) for (op, name, group), each in factors.items())
    return {name: runs[name] for name, factor in (machines | groups).items() if factor > _SLOW}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*")
    parser.add_argument("--quick", action="store_true", help="one seed")
    add_tool_option(parser)
    arguments = parser.parse_args()
    if not arguments.tool.is_file():
        sys.exit(f"{arguments.tool} is missing: give the floor's program with --tool")
    warm_up()
    cases, missed, false = [], 0, []
    for seed in arguments.seeds or [1, 2, 3, 4][: 1 if arguments.quick else 4]:
        with TemporaryDirectory() as folder:
            plain, biased = (_case(arguments.tool, Path(folder), seed, flags) for flags in ([], ["--bias"]))
        slow = truly_slow(plain["paces"], biased["paces"])
        missed += sum(runs >= _ENOUGH_RUNS and name not in biased["named"] for name, runs in slow.items())
        false += [len(plain["named"]), len(biased["named"] - slow.keys())]
        cases += [plain, biased]

    def within(name: str, truth: str, share: float) -> tuple[str, str, bool]:
        off = sum(case[name] for case in cases) / sum(case[truth] for case in cases) - 1
        return f"`{name}` within {share:.0%} of the truth", f"{off:+.1%}", abs(off) <= share

    seconds = max(case["seconds"] for case in cases)
    print_targets(
        [
            within("recorded", "truth", 0.03),
            within("as-run", "truth", 0.05),
            within("linemend", "obeyed", 0.15),
            (
                f"Every slow machine and group with {_ENOUGH_RUNS} runs is named",
                f"{missed} missed",
                not missed,
            ),
            ("At most one false name a recording", f"{max(false)} at most", max(false) <= 1),
            ("Three days in two minutes", f"{seconds:.0f} s of processor time at most", seconds <= 120),
        ]
    )


if __name__ == "__main__":
    main()
