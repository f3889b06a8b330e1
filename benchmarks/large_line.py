"""One failure at a time on generated assembly lines: with moulds and load boards, and at ten times the size.

python -m benchmarks.large_line [--cases N | --quick] [--only tools|size]
"""

import argparse
import resource
import sys
from collections import Counter
from random import Random
from time import process_time

import numpy as np

import agents
from benchmarks.experiments import print_targets
from models.line import Line
from models.messages import RECOVERY_PLAN, RecoveryPlan
from models.recovery.solve import warm_up
from models.schedule import Schedule
from models.telemetry.events import MachineState
from simfeed.experiments.single_failures import ASSEMBLY_OPERATIONS
from simfeed.lines.assembly import AssemblySettings, generate_assembly

CASES, TARGET_SECONDS = 100, 1.5
LOTS, TIMES, TARGET_MEGABYTES = 300, 10, 1500
_DAY, _DOWN_MINUTES = 24 * 60, 240
_PROVEN = " in time"
"""Only the bound words a cause so, for a window that no plan keeps."""
Target = tuple[str, str, bool]


def _fail(line: Line, schedule: Schedule, kind: str, random: Random) -> tuple[list[RecoveryPlan], float]:
    """The first revision after a failure between the fourth day and the eighth, and its processor time."""
    machine = random.choice(line.operation(ASSEMBLY_OPERATIONS[kind]).machines)
    time = schedule.start + round(random.uniform(3 * _DAY, 8 * _DAY))
    runner, down = (
        agents.embedded(line, schedule),
        MachineState(line.id, time, machine, "down", time + _DOWN_MINUTES),
    )
    began = process_time()
    plans = [output for output in runner.feed(down) if output["type"] == RECOVERY_PLAN]
    return plans, process_time() - began


def _with_tools(cases: int) -> list[Target]:
    line, schedule = generate_assembly(AssemblySettings(tools=True))
    kinds, random = list(ASSEMBLY_OPERATIONS), Random(0)
    trials = [_fail(line, schedule, kinds[case % len(kinds)], random) for case in range(cases)]
    p95 = float(np.percentile([seconds for _, seconds in trials], 95))
    broken = [one for plans, _ in trials for plan in plans for one in plan["violations"]]
    savable = sum(_PROVEN not in one["cause"] for one in broken)
    for cause, count in Counter(one["cause"] for one in broken).items():
        print(f"{count} broken, as {cause}")
    return [
        (
            f"With tools, a revision in {TARGET_SECONDS} s at p95",
            f"{p95:.2f} s in {cases} failures",
            p95 <= TARGET_SECONDS,
        ),
        ("No savable window is broken", f"{len(broken)} broken, {savable} of them savable", not savable),
    ]


def _ten_times(kinds: list[str]) -> list[Target]:
    lines = [generate_assembly(AssemblySettings(lots=lots)) for lots in (LOTS, TIMES * LOTS)]
    targets = []
    for kind in kinds:
        usual, large = (_fail(*line, kind, Random(kind))[1] for line in lines)
        measured = f"{large / usual:.1f} times: {large:.1f} s against {usual:.2f} s"
        targets.append(
            (f"{kind} down: at most {TIMES} times the processor time", measured, large <= TIMES * usual)
        )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    return [
        *targets,
        (f"At most {TARGET_MEGABYTES} MB", f"{megabytes:.0f} MB", megabytes <= TARGET_MEGABYTES),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=CASES, help="failures on the line with tools")
    parser.add_argument(
        "--quick", action="store_true", help="eight failures, and two kinds on the large line"
    )
    parser.add_argument("--only", choices=("tools", "size"))
    arguments = parser.parse_args()
    warm_up()
    targets = [] if arguments.only == "size" else _with_tools(8 if arguments.quick else arguments.cases)
    if arguments.only != "tools":
        targets += _ten_times(list(ASSEMBLY_OPERATIONS)[: 2 if arguments.quick else None])
    print_targets(targets)


if __name__ == "__main__":
    main()
