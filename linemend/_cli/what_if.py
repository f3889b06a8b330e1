"""`linemend what-if`: compare the strategies on recorded or added failures, by simulation."""

from functools import partial
from pathlib import Path
from typing import Any

import click
import orjson

from linemend._cli.added_failure import EXAMPLE, read_failure
from linemend._cli.measured import measure_recordings
from linemend._cli.outputs import force_option
from linemend._cli.tables import print_table, printable
from linemend._drawing.wording import PlantTime, counted, duration, number
from linemend._files.line.folder import read_line_folder
from linemend._files.output.own_outputs import is_report
from linemend._files.output.writing import claim, protect
from models.errors import InputError
from models.line import Line
from models.telemetry.events import PlannedDown
from models.times import rfc3339
from simfeed.floor.failures import Failure, merge
from simfeed.loop import OURS, Scenario, Trial, compare

_MOST_LISTED = 10
_MOST_OPERATIONS_ACROSS = 5


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("recordings", metavar="[EVENTS]...", nargs=-1, type=click.Path(path_type=Path))
@click.option("--failure", "added", multiple=True, metavar="TEXT", help=f'Like "{EXAMPLE}". May be repeated.')
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the search.")
@click.option(
    "--report", type=click.Path(path_type=Path, dir_okay=False), metavar="FILE.html", help="Write a report."
)
@force_option
@click.option("--json", "as_json", is_flag=True, help="Print the comparison as one JSON object.")
def command(
    folder: Path,
    recordings: tuple[Path, ...],
    added: tuple[str, ...],
    seed: int,
    report: Path | None,
    as_json: bool,
) -> None:
    """Simulate the recorded failures, and any that you add, under each strategy."""
    protect(folder, *recordings)
    claim(report, is_report)
    scenario, dead_letters = _scenario(folder, recordings, added)

    import agents  # after the input is known to be good, as Numba loads slowly
    from linemend._report.write import write_report

    trials = compare(scenario, partial(agents.embedded, seed=seed))
    if as_json:
        click.echo(orjson.dumps(_document(scenario, trials) | {"dead_letters": dead_letters}))
    else:
        _print(scenario, trials)
    if report is not None:
        line, schedule, ours = scenario.line, scenario.schedule, trials[OURS]
        write_report(report, line, schedule, ours.events, ours.outputs, comparison=trials, simulated=True)
        click.echo(f"Wrote {report}.", err=as_json)


def _scenario(folder: Path, recordings: tuple[Path, ...], added: tuple[str, ...]) -> tuple[Scenario, int]:
    line, schedule = read_line_folder(folder)
    failures: list[Failure] = []
    announced: list[PlannedDown] = []
    since, dead_letters = schedule.start, 0
    if recordings:
        outcome, dead_letters = measure_recordings(recordings, line, schedule)
        failures = [
            stop for stop in outcome.failures if stop.end > schedule.start and stop.start < schedule.end
        ]
        announced = [
            down for down in outcome.announcements if schedule.start < down.end and down.start < schedule.end
        ]
        since = max(since, outcome.start)
    failures += [read_failure(text, line, schedule, since) for text in added]
    if not failures and not announced:
        where = (
            f"{', '.join(map(str, recordings))}: no machine fails" if recordings else "no failure is given"
        )
        raise InputError(f'{where}; add one with --failure "{EXAMPLE}"')
    failures = merge(failures)
    start = min([*(stop.start for stop in failures), *(min(down.time, down.start) for down in announced)])
    return Scenario(line, schedule, failures, start, announcements=announced), dead_letters


def _document(scenario: Scenario, trials: dict[str, Trial]) -> dict[str, Any]:
    return {
        "simulated": True,
        "line": scenario.line.id,
        "failures": [
            {"machine": failure.machine, "time": rfc3339(failure.start), "minutes": round(failure.minutes, 2)}
            for failure in scenario.failures
        ],
        "strategies": {name: _summary(scenario.line, trial) for name, trial in trials.items()},
    }


def _summary(line: Line, trial: Trial) -> dict[str, Any]:
    outcome = trial.outcome
    return {
        "total_delay_minutes": round(outcome.delay_minutes(), 2),
        "delay_by_operation": {name: round(outcome.delay_minutes(name), 2) for name in line.position},
        "violations": [broken.to_json() for broken in outcome.broken_windows],
        "moved_lots": outcome.moved_lots,
        "plans": len(trial.plans),
    }


def _print(scenario: Scenario, trials: dict[str, Trial]) -> None:
    line = scenario.line
    _print_failures(scenario)
    click.echo("\nSimulated outcomes, not measurements. Delays are minutes, summed over lots.")
    headings = ["Strategy", *line.position, "Total delay", "Broken windows", "Lots moved"]
    rows = [headings]
    for name, trial in trials.items():
        outcome = trial.outcome
        delays = [*(outcome.delay_minutes(operation) for operation in line.position), outcome.delay_minutes()]
        rows.append([name, *map(number, [*delays, len(outcome.broken_windows), outcome.moved_lots])])
    if len(line.operations) > _MOST_OPERATIONS_ACROSS:
        rows = [list(column) for column in zip(*rows, strict=True)]
    print_table(rows[0], rows[1:])
    for broken in trials[OURS].outcome.broken_windows[:_MOST_LISTED]:
        late = duration(broken.overrun_minutes)
        click.echo(printable(f"With {OURS}, lot {broken.lot} still misses window {broken.window} by {late}."))


def _print_failures(scenario: Scenario) -> None:
    line, local = scenario.line, PlantTime(scenario.line.timezone)
    long = [failure for failure in scenario.failures if failure.minutes >= line.long_failure_minutes]
    listed = (long or scenario.failures)[:_MOST_LISTED]
    for failure in listed:
        when = f"{local.time(failure.start)} ({line.timezone})"
        click.echo(printable(f"{failure.machine} is down from {when} for {duration(failure.minutes)}."))
    if rest := len(scenario.failures) - len(listed):
        click.echo(f"The simulation includes {counted(rest, 'other stop')}.")
    if planned := {(down.machine, down.start) for down in scenario.announcements}:
        click.echo(f"The simulation includes {counted(len(planned), 'planned downtime')}.")
    elif not long:
        click.echo(f"No stop lasts the {duration(line.long_failure_minutes)} that makes a failure long.")
