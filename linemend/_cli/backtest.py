"""`linemend backtest`: run a recorded period again under each strategy."""

from collections.abc import Sequence
from pathlib import Path

import click
import orjson

from linemend._cli.outputs import force_option
from linemend._cli.progress import progress
from linemend._cli.recordings import open_recordings, protect_input, schedule_option
from linemend._cli.tables import print_table, printable
from linemend._drawing.wording import PlantTime, counted, number
from linemend._files.output.own_outputs import is_report
from linemend._files.output.writing import claim
from linemend._pilot import findings
from models.telemetry.events import Rejected
from simfeed.backtest.study import Backtest

_MOST_LISTED = 10


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("paths", metavar="EVENTS...", nargs=-1, required=True, type=click.Path(path_type=Path))
@schedule_option
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the search and the range.")
@click.option(
    "--report", type=click.Path(path_type=Path, dir_okay=False), metavar="FILE.html", help="Write a report."
)
@force_option
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
def command(
    folder: Path,
    paths: tuple[Path, ...],
    schedules: tuple[str, ...],
    seed: int,
    report: Path | None,
    as_json: bool,
) -> None:
    """Run a recorded period again: the floor's own choices, a dispatch rule and linemend, with its luck."""
    protect_input(folder, paths, schedules)
    claim(report, is_report)
    recordings = open_recordings(folder, paths, schedules)

    from linemend._pilot.api import run_backtest  # after the input is known to be good, as Numba loads slowly
    from linemend._replay.run import warnings_when_watching
    from linemend._report.write import write_report

    with progress("Simulating") as show:
        test, rejected = run_backtest(recordings, seed, show)
    if as_json:
        click.echo(orjson.dumps(findings.document(test, rejected)))
    else:
        _print(test, rejected)
    if report is not None:
        with progress("Watching") as show:
            risks = warnings_when_watching(recordings, seed, show)
        write_report(report, test, risks, rejected, recordings.adherence(test.recorded))
        click.echo(f"Wrote {report}.", err=as_json)


def _print(test: Backtest, rejected: Sequence[Rejected]) -> None:
    line, real = test.recorded.line, test.recorded.outcome
    if warning := findings.why_no_saving(test):
        click.echo(f"{warning}\n")
    else:
        click.echo(f"{findings.verdict(test)}\n{findings.against_the_rule(test)}\n")
    local = PlantTime(line.timezone)
    span = f"{local.time(real.start)} to {local.time(real.end)} ({line.timezone})"
    click.echo(printable(f"Line {line.id}, {span}. All rows but the first are simulated, with its luck."))
    ships = any(step.ship_date for step in test.recorded.schedule.steps)
    rows = [
        [
            name,
            *map(number, (each.delay_minutes(), len(each.broken_windows), each.moved_lots, len(each.missed))),
        ]
        for name, each in {"recorded": real, **test.outcomes}.items()
    ]
    headings = ["Strategy", "Delay (min)", "Broken windows", "Steps moved", "Late orders"][: 4 + ships]
    print_table(headings, [row[: len(headings)] for row in rows])
    if costliest := list(findings.failure_rows(test, _MOST_LISTED)):
        click.echo(f"\nThe costliest of {counted(len(test.costs), 'stop')}:")
        print_table(["Machine", "Stopped", "For", "Cost (min)", "Windows"], costliest, words=(0, 1))
    if wrong := [row for row in test.process_times if row.wrong]:
        click.echo("\nStandard times that chance does not explain:")
        cells = [
            [row.operation, f"{row.kind} {row.name}", str(row.runs), f"{row.ratio:.2f}"] for row in wrong
        ]
        print_table(["Operation", "Of", "Runs", "Recorded / scheduled"], cells, words=(0, 1))
    if notes := findings.unused(test, rejected):
        click.echo("\nNot used, or assumed:")
        for note in notes:
            click.echo(printable(f"  {note}"))
