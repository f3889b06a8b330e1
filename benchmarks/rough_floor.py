"""A week on an independent untidy floor, which drives `linemend pipe` and checks it against the truth.

With plans and without, its operators may start a lot an hour early.

python -m benchmarks.rough_floor [SEED ...] [--quick] [--tool FILE]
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

from benchmarks.experiments import print_targets
from models.recovery.solve import warm_up

_TOOL = Path(__file__).parents[2] / "shared" / "tools" / "rough_floor.py"
Week = dict[str, Any]


def _run(tool: Path, days: float, seed: int) -> Week:
    command = [sys.executable, "-B", str(tool), str(seed), "--days", str(days), "--early", "60"]
    environment = {**os.environ, "LINEMEND": str(Path(sys.executable).with_name("linemend"))}
    week: Week = orjson.loads(
        subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    )
    live = week["live"]
    print(
        f"Seed {seed}: {_delay(week, 'with')} hours of delay against {_delay(week, 'without')}, "
        f"{_broken(week, 'with')} windows broken against {_broken(week, 'without')}, "
        f"{live['revisions_per_shift']} revisions a shift, {live.get('machine_changes', 0)} machine changes",
        flush=True,
    )
    return week


def _delay(week: Week, plans: str) -> int:
    return int(week[f"floor_{plans}_plans"]["delay_hours"])


def _broken(week: Week, plans: str) -> int:
    return len(week[f"floor_{plans}_plans"]["windows_broken_by_minutes"])


def _targets(weeks: list[Week]) -> list[tuple[str, str, bool]]:
    lives = [week["live"] for week in weeks]

    def risk(name: str) -> list[int]:
        shares = [map(int, live["risk"][name].split("/")) for live in lives]
        return [sum(counts) for counts in zip(*shares, strict=True)]

    def faults(kind: str) -> int:
        return sum(
            n["rows"]
            for live in lives
            for name, n in live["faults"].items()
            if name.partition("/")[2] == kind
        )

    delay, unplanned = (sum(_delay(week, plans) for week in weeks) for plans in ("with", "without"))
    broken, unplanned_broken = (sum(_broken(week, plans) for week in weeks) for plans in ("with", "without"))
    saved, least = (
        1 - delay / unplanned,
        min(1 - _delay(week, "with") / _delay(week, "without") for week in weeks),
    )
    incident = mean(week["share_of_time_in_incident_from_a_day_after_last_repair"] for week in weeks)
    (true, warnings), (warned, breaks) = risk("at_risk_precision"), risk("at_risk_recall")
    return [
        (
            "40% of delay saved, and no seed worse off",
            f"{saved:.0%} ({delay:,} of {unplanned:,} hours); at least {least:.0%}",
            saved >= 0.40 and least >= 0,
        ),
        (
            "A tenth of the broken windows",
            f"{broken} against {unplanned_broken}",
            10 * broken <= unplanned_broken,
        ),
        (
            "25% of the time in an incident, from a day after the last repair",
            f"{incident:.0%}",
            incident <= 0.25,
        ),
        ("Half of the warnings come true or close", f"{true} of {warnings}", 2 * true >= warnings),
        ("Every break is warned of", f"{warned} of {breaks}", warned == breaks),
        (
            "No plan row is wrong about what it was told",
            f"{faults('told')} told, {faults('inferable')} inferable, {faults('')} impossible",
            faults("told") == faults("") == 0,
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(1, 9), metavar="SEED")
    parser.add_argument("--quick", action="store_true", help="two days of the first seed")
    tool = os.environ.get("LINEMEND_ROUGH_FLOOR", _TOOL)
    parser.add_argument("--tool", type=Path, default=tool, help="the floor (or set LINEMEND_ROUGH_FLOOR)")
    arguments = parser.parse_args()
    if not arguments.tool.is_file():
        print(f"{arguments.tool} is not there. The floor is not in this repository: give it with --tool.")
        return
    seeds, days = (arguments.seeds[:1], 2) if arguments.quick else (arguments.seeds, 7)
    warm_up()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print_targets(_targets(list(pool.map(partial(_run, arguments.tool, days), seeds))))


if __name__ == "__main__":
    main()
