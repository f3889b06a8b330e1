"""`linemend replay`: run recordings through the agents, with no broker."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
import orjson

from linemend._cli.outputs import force_option
from linemend._cli.time_range import range_options, read_range
from linemend._files.line.folder import read_line_folder
from linemend._files.output.dispatch import check_dispatch_path, write_dispatch
from linemend._files.output.own_outputs import is_dispatch_list, is_report
from linemend._files.output.writing import claim, protect
from models.messages import Output
from models.recovery.options import STRATEGIES

if TYPE_CHECKING:
    from linemend._replay.run import Replay

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.command(context_settings={"show_default": True})
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("recordings", metavar="EVENTS...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--strategy", type=click.Choice(STRATEGIES), default="auto", help="How to plan.")
@click.option("--seed", type=int, default=0, help="Seeds the search.")
@click.option(
    "--refine",
    is_flag=True,
    help="Let a fuller search and the MIP try to improve each `auto` plan, as a worker does.",
)
@range_options
@click.option("--report", type=_FILE, metavar="FILE.html", help="Write the shift report.")
@click.option("--dispatch", type=_FILE, metavar="FILE", help="Write the plans in force as .csv or .xlsx.")
@force_option
@click.option("--json", "as_json", is_flag=True, help="Print each message as JSON, then a summary.")
def command(
    folder: Path,
    recordings: tuple[Path, ...],
    strategy: str,
    seed: int,
    refine: bool,
    start: str | None,
    until: str | None,
    report: Path | None,
    dispatch: Path | None,
    as_json: bool,
) -> None:
    """Run recordings through the agents, and print what failed and what to run where."""
    if dispatch is not None:
        check_dispatch_path(dispatch)
    protect(folder, *recordings)
    claim(dispatch, is_dispatch_list)
    claim(report, is_report)
    line, schedule = read_line_folder(folder)
    first, last = read_range(line, schedule, start, until)

    from linemend._replay.run import Replay  # after the input is known to be good, as Numba loads slowly
    from linemend._replay.story import Story

    replay = Replay(line, schedule, recordings, strategy, seed, first, last, refine)
    story = Story(line, schedule)
    kept: list[Output] = []
    for output in replay.outputs() if as_json else replay.outputs(story.tell_notice):
        (_print_json if as_json else story.tell)(output)
        if report is not None:
            kept.append(output)
    if as_json:
        _print_json(replay.summary())
    else:
        story.end(replay.summary(), replay.status(), last)
    if dispatch is not None:
        write_dispatch(dispatch, replay.in_force.values(), line.timezone)
        click.echo(f"Wrote {dispatch}.", err=as_json)
    if report is not None:
        _write_report(report, replay, kept, seed)
        click.echo(f"Wrote {report}.", err=as_json)


def _print_json(message: object) -> None:
    click.echo(orjson.dumps(message))


def _write_report(path: Path, replay: "Replay", outputs: list[Output], seed: int) -> None:
    """The recorded failures are also simulated under each strategy, for the report to compare."""
    import agents
    from linemend._report.write import write_report
    from simfeed.loop import Scenario, compare
    from simfeed.outcomes import measure

    line, schedule = replay.line, replay.schedule
    failures = measure(line, schedule, replay.events()).failures
    comparison = None
    if any(failure.minutes >= line.long_failure_minutes for failure in failures):
        scenario = Scenario(line, schedule, failures, min(failure.start for failure in failures))
        comparison = compare(scenario, partial(agents.embedded, seed=seed))
    write_report(path, line, schedule, replay.events(), outputs, comparison=comparison)
