"""Ten times the usual size: `linemend solve` on 1,700 lots and 150 machines, with one down and with ten.

python -m benchmarks.large [--quick]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import orjson

from benchmarks.problems import generate
from models.recovery.checker import check_plan
from models.recovery.solve import warm_up
from models.recovery.wire import plan_from_json, problem_to_json

LOTS, MACHINES = 1_700, 150
TIME_LIMIT_SECONDS = 3.0
"""Leaves room within the target for process start and reading the file."""
TARGET = "5 s, 1 GB and 80%"
_LINEMEND = Path(sys.executable).with_name("linemend")


def _measure(path: Path, failures: int) -> None:
    problem = generate(MACHINES, failures, lots=LOTS)
    path.write_bytes(orjson.dumps(problem_to_json(problem)))
    began = perf_counter()
    command = [str(_LINEMEND), "solve", str(path), "--time-limit", str(TIME_LIMIT_SECONDS), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        plan = plan_from_json(orjson.loads(process.stdout.read()))
        usage = os.wait4(process.pid, 0)[2]
    seconds = perf_counter() - began
    check_plan(problem, plan)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{failures} down: {plan.total_delay_minutes:g} of wait's {plan.wait_delay_minutes:g} minutes left "
        f"({1 - plan.total_delay_minutes / plan.wait_delay_minutes:.1%} removed), {plan.moved_lots} moved, "
        f"{len(plan.violations)} windows broken, {seconds:.1f} s with process start, {megabytes:.0f} MB "
        f"(target: {TARGET})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="ten machines down only")
    quick = parser.parse_args().quick
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        for failures in (10,) if quick else (1, 10):
            _measure(Path(scratch, "large.json"), failures)


if __name__ == "__main__":
    main()
