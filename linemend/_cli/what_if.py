"""`linemend what-if`: compare the strategies on recorded or added failures, by simulation."""

from functools import partial
from pathlib import Path
from typing import Any

import click
import orjson

from linemend._cli.added_failure import EXAMPLE, read_failure
from linemend._cli.outputs import force_option
from linemend._cli.progress import progress
from linemend._cli.recordings import open_recordings, tell_left_out
from linemend._cli.tables import print_table, printable
from linemend._drawing.wording import PlantTime, counted, duration, number
from linemend._files.line.folder import read_line_folder
from linemend._files.output.own_outputs import is_report
from linemend._files.output.writing import claim, protect
from linemend._pilot.findings import against, outcome_json, unmet_failures
from models.errors import InputError
from models.times import rfc3339
from simfeed.backtest.study import what_if
from simfeed.floor.failures import merge
from simfeed.loop import OURS, RULE, Scenario, Trial, compare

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
    from linemend._report.write import write_simulated_report

    with progress("Simulating") as show:
        trials = compare(scenario, partial(agents.embedded, seed=seed), progress=show)
    if as_json:
        click.echo(orjson.dumps(_document(scenario, trials) | {"dead_letters": dead_letters}))
    else:
        _print(scenario, trials)
    if report is not None:
        write_simulated_report(report, scenario, trials)
        click.echo(f"Wrote {report}.", err=as_json)


def _scenario(folder: Path, recordings: tuple[Path, ...], added: tuple[str, ...]) -> tuple[Scenario, int]:
    if not recordings:
        line, schedule = read_line_folder(folder)
        if not (failures := merge(read_failure(text, line, schedule, schedule.start) for text in added)):
            raise InputError(f'no failure is given; add one with --failure "{EXAMPLE}"')
        return Scenario(line, schedule, failures, failures[0].start), 0
    recorded, rejected = open_recordings(folder, recordings).read()
    tell_left_out(rejected)
    for warning in unmet_failures(recorded):
        click.echo(f"Warning: {warning}", err=True)
    line, schedule = recorded.line, recorded.schedule
    since = max(schedule.start, recorded.history.start)
    scenario = what_if(recorded, [read_failure(text, line, schedule, since) for text in added])
    if not scenario.failures and not scenario.announcements:
        names = ", ".join(map(str, recordings))
        raise InputError(f'{names}: no machine fails; add one with --failure "{EXAMPLE}"')
    return scenario, len(rejected)


def _document(scenario: Scenario, trials: dict[str, Trial]) -> dict[str, Any]:
    return {
        "simulated": True,
        "line": scenario.line.id,
        "failures": [
            {"machine": failure.machine, "time": rfc3339(failure.start), "minutes": round(failure.minutes, 2)}
            for failure in scenario.failures
        ],
        "strategies": {
            name: outcome_json(scenario.line, trial.outcome, len(trial.plans))
            for name, trial in trials.items()
        },
    }


def _print(scenario: Scenario, trials: dict[str, Trial]) -> None:
    line = scenario.line
    _print_failures(scenario)
    if scenario.work:
        click.echo("Every strategy starts from the recorded lots, and meets their run times and holds.")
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
    for name, words in ((RULE, "a dispatch rule"), ("wait", "waiting")):
        click.echo(against(trials[OURS].outcome, trials[name].outcome, words))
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
