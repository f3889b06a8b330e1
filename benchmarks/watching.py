"""Warnings and probabilities with `watch_only`, on an independent assembly line that follows no plan.

python -m benchmarks.watching [SEED ...] [--quick] [--tool FILE]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import mean, median
from typing import Any

import orjson

import agents
from benchmarks.experiments import print_targets
from benchmarks.plant_floor import add_tool_option
from linemend._files.line.folder import read_line_folder
from models.live.risk.futures import warm_up as warm_up_futures
from models.parsing.time_reader import TimeReader
from models.recovery.solve import warm_up
from models.telemetry.decoder import EventDecoder

_KEEPS_LISTS, _DISPATCHES = "shadow-schedule", "shadow"
Run = dict[str, Any]


def _run(tool: Path, case: tuple[int, tuple[str, ...], str]) -> Run:
    seed, flags, policy = case
    environment = {"LINEMEND": str(Path(sys.executable).with_name("linemend")), **os.environ}
    with tempfile.TemporaryDirectory() as kept:
        command = [sys.executable, "-B", str(tool), str(seed), "--policies", policy, *flags, "--json"]
        command += ["--set", "watch_only=true", "--keep", kept]
        run: Run = orjson.loads(subprocess.check_output(command, env=environment))
        run["forecasts"] = list(_forecasts(Path(kept, f"seed-{seed}"), policy))
    print(
        f"Seed {seed}, {' '.join((policy, *flags))}: {run['warned']} warnings, "
        f"{len(run['leads'])} of them for the {run['close']} windows that broke or came close",
        flush=True,
    )
    return run


def _forecasts(folder: Path, policy: str) -> Iterator[tuple[float, bool]]:
    """Each hour, the probability of every window that has not yet run out, and whether it did break."""
    line, schedule = read_line_folder(folder)
    rows = map(orjson.loads, (folder / f"{policy}-truth.jsonl").read_bytes().splitlines())
    truth = {(lot, operation): (start, finish) for lot, operation, _, _, start, finish, _ in rows}
    windows = {window.id: window for window in line.windows}
    runner = agents.embedded(line, schedule, "wait")  # the odds owe nothing to the plans, and these are cheap
    decoder = EventDecoder([line], TimeReader(line.timezone, line.format))
    for raw in (folder / f"{policy}-input.jsonl").read_bytes().splitlines():
        message = orjson.loads(raw)
        if message["type"] != "tick":
            for event in decoder.decode(raw, policy):
                runner.feed(event)
        elif message["time"].endswith(":00:00Z"):
            for risk in runner.status().risks:
                window = windows[risk.window]
                waited = truth[risk.lot, window.to_operation][0] - truth[risk.lot, window.from_operation][1]
                if risk.level != "violated":
                    yield risk.probability or 0.0, waited > window.max_minutes


def _targets(runs: list[Run]) -> Iterator[tuple[str, str, bool]]:
    listed = [run for run in runs if run["policy"] == _KEEPS_LISTS]
    leads = [lead for run in listed for lead in run["leads"]]
    warned, close = (sum(run[name] for run in listed) for name in ("warned", "close"))
    notice = median(leads or [0])
    yield "A floor that keeps its lists: a median notice of 90 minutes", f"{notice:.0f}", notice >= 90
    yield "Half of the warnings come true or close", f"{len(leads)} of {warned}", 2 * len(leads) >= warned
    yield "90% of those windows are warned of", f"{len(leads)} of {close}", len(leads) >= 0.9 * close
    false = [run["warned"] - len(run["leads"]) for run in runs if run["policy"] == _DISPATCHES]
    yield "A floor that dispatches: 5 false warnings a run", " ".join(map(str, false)), max(false) <= 5
    forecasts = [forecast for run in runs for forecast in run["forecasts"]]
    for third, name in enumerate(("lowest", "middle", "highest")):
        own = [forecast for forecast in forecasts if min(int(3 * forecast[0]), 2) == third]
        target = f"Probabilities in the {name} third are within 0.15 of the share that broke"
        if own:
            said, broke = (mean(column) for column in zip(*own, strict=True))
            yield target, f"{said:.2f} against {broke:.2f}, of {len(own):,}", abs(said - broke) <= 0.15
        else:
            yield target, "none were given", False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(1, 5), metavar="SEED")
    parser.add_argument("--quick", action="store_true", help="the first seed, and no slow machines")
    add_tool_option(parser)
    arguments = parser.parse_args()
    if not arguments.tool.is_file():
        print(f"{arguments.tool} is not there. The floor is not in this repository: give it with --tool.")
        return
    seeds, biases = (arguments.seeds[:1], [()]) if arguments.quick else (arguments.seeds, [(), ("--bias",)])
    warm_up()
    warm_up_futures()
    with ProcessPoolExecutor(1 if arguments.quick else None) as pool:
        cases = product(seeds, biases, (_KEEPS_LISTS, _DISPATCHES))
        print_targets(_targets(list(pool.map(partial(_run, arguments.tool), cases))))


if __name__ == "__main__":
    main()
