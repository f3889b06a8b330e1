"""Assembly lines with one failure each, run live: the first revision, and the second stage.

python -m benchmarks.live_lines [NAME ...] [--quick] [--lines FOLDER]
"""

import resource
import sys
from pathlib import Path
from time import perf_counter

import agents
from benchmarks.experiments import print_targets
from benchmarks.line_cases import chosen, parser_for
from benchmarks.lines import BEST_KNOWN, LARGE
from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from models.line import Line
from models.messages import RECOVERY_PLAN, RecoveryPlan
from models.recovery.solve import warm_up
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected

_LARGE_SECONDS, _LARGE_MEGABYTES = 10.0, 1500
Target = tuple[str, str, bool]


def _read(folder: Path) -> tuple[Line, Schedule, list[Event]]:
    """The last event is the failure."""
    line, schedule = read_line_folder(folder)
    events = read_recordings([folder / "events.jsonl"], line, schedule, warn=lambda message: None)
    return line, schedule, [event for event in events if not isinstance(event, Rejected)]


def _replay(folder: Path, refine: bool) -> tuple[list[RecoveryPlan], float]:
    line, schedule, (*before, failure) = _read(folder)
    runner = agents.embedded(line, schedule, refine=refine)
    for event in before:
        runner.feed(event)
    began = perf_counter()
    plans = [output for output in runner.feed(failure) if output["type"] == RECOVERY_PLAN]
    return plans, perf_counter() - began


def _totals(plans: list[RecoveryPlan]) -> tuple[float, int, int]:
    """The delay, broken windows and moved steps of the plans in force."""
    in_force = {plan["operation"]: plan for plan in plans}.values()
    delay = sum(plan["total_delay_minutes"] for plan in in_force)
    return (
        delay,
        sum(len(plan["violations"]) for plan in in_force),
        sum(plan["moved_lots"] for plan in in_force),
    )


def _quality(folder: Path) -> Target:
    plans, _ = _replay(folder, refine=True)
    best = BEST_KNOWN[folder.name]
    first, broken, moved = _totals([plan for plan in plans if plan["revision"] == 1])
    second, still_broken, _ = _totals(plans)
    if folder.name.startswith("flow"):
        target, met = "3% or 120 minutes", first <= best + max(0.03 * best, 120)
    else:
        target = "10% or 300 minutes, and then 2% or 60"
        met = first <= best + max(0.1 * best, 300) and second <= best + max(0.02 * best, 60)
    measured = f"{first:,.0f} with {moved} moved, and then {second:,.0f}; {broken} broken"
    return f"{folder.name}: within {target} of {best:,}", measured, met and not broken + still_broken


def _large(folder: Path) -> Target:
    plans, seconds = _replay(folder, refine=False)
    delay, broken, moved = _totals(plans)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    measured = f"{seconds:.1f} s, {megabytes:.0f} MB; {delay:,.0f} minutes, {broken} broken, {moved} moved"
    return (
        f"{LARGE}: a revision in 10 s and 1.5 GB",
        measured,
        seconds <= _LARGE_SECONDS and megabytes <= _LARGE_MEGABYTES,
    )


def main() -> None:
    parser = parser_for(__doc__, "lines", peer_seconds=0)
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        print(
            f"{arguments.folder} is not there. The lines are not in this repository: give them with --lines."
        )
        return
    warm_up()
    folders = [arguments.folder / name for name in chosen(list(BEST_KNOWN), arguments)]
    large = not arguments.quick and LARGE in chosen([LARGE], arguments)
    targets = [_large(arguments.folder / LARGE)] if large else []  # first, for its memory
    targets += map(_quality, folders)
    print_targets(targets)


if __name__ == "__main__":
    main()
