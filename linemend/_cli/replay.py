"""`linemend replay`: run recordings through the agents, with no broker."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
import orjson

from linemend._cli.outputs import force_option
from linemend._cli.progress import progress
from linemend._cli.recordings import open_recordings, protect_input, schedule_option
from linemend._cli.time_range import range_options, read_range
from linemend._files.output.dispatch import check_dispatch_path, write_dispatch
from linemend._files.output.own_outputs import is_dispatch_list, is_report
from linemend._files.output.writing import claim
from models.messages import DEAD_LETTER, RECOVERY_PLAN, WINDOW_RISK, Output
from models.recovery.options import STRATEGIES
from models.telemetry.events import Rejected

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
@schedule_option
@click.option("--report", type=_FILE, metavar="FILE.html", help="Write the shift report.")
@click.option("--dispatch", type=_FILE, metavar="FILE", help="Write the plans in force as .csv or .xlsx.")
@force_option
@click.option("--all", "everything", is_flag=True, help="Print every plan and warning of a long replay.")
@click.option("--json", "as_json", is_flag=True, help="Print each message as JSON, then a summary.")
def command(
    folder: Path,
    recordings: tuple[Path, ...],
    strategy: str,
    seed: int,
    refine: bool,
    start: str | None,
    until: str | None,
    schedules: tuple[str, ...],
    report: Path | None,
    dispatch: Path | None,
    everything: bool,
    as_json: bool,
) -> None:
    """Run recordings through the agents, and print what failed and what to run where."""
    if dispatch is not None:
        check_dispatch_path(dispatch)
    protect_input(folder, recordings, schedules)
    claim(dispatch, is_dispatch_list)
    claim(report, is_report)
    opened = open_recordings(folder, recordings, schedules)
    line, schedule = opened.line, opened.schedule
    first, last = read_range(line, schedule, start, until)

    from linemend._replay.digest import Digest  # once the input is known to be good, as Numba loads slowly
    from linemend._replay.run import Replay
    from linemend._replay.story import Story

    replay = Replay(opened, strategy, seed, first, last, refine)
    story = Story(line, schedule)
    teller = story if everything else Digest(line, story)
    kept: list[Output] = []
    with progress("Replaying") as show:
        for output in (
            replay.outputs()
            if as_json
            else replay.outputs(teller.tell_notice, _silent if everything else show)
        ):
            (_print_json if as_json else teller.tell)(output)
            if report is not None:
                kept.append(output)
    if isinstance(teller, Digest):
        teller.flush()
    if as_json:
        _print_json(replay.summary())
    else:
        story.end(replay.summary(), replay.status(), last)
    if dispatch is not None:
        write_dispatch(dispatch, replay.in_force.values(), line.timezone, replay.schedule_in_force())
        click.echo(f"Wrote {dispatch}.", err=as_json)
    if report is not None:
        _write_report(report, replay, kept, seed)
        click.echo(f"Wrote {report}.", err=as_json)


def _print_json(message: object) -> None:
    click.echo(orjson.dumps(message))


def _silent(name: str, share: float) -> None:
    pass


def _write_report(path: Path, replay: "Replay", outputs: list[Output], seed: int) -> None:
    """The report compares strategies as a back-test does."""
    import agents
    from linemend._report.write import write_report
    from simfeed.backtest.study import backtest

    recorded, _ = replay.recorded()
    with progress("Simulating") as show:
        test = backtest(recorded, partial(agents.embedded, seed=seed), seed, show)
    risks = [output for output in outputs if output["type"] == WINDOW_RISK]
    plans = [output for output in outputs if output["type"] == RECOVERY_PLAN]
    letters = (output for output in outputs if output["type"] == DEAD_LETTER)
    rejected = [Rejected(letter["reason"], letter["source"], "") for letter in letters]
    write_report(path, test, risks, rejected, replay.recordings.adherence(recorded), plans)
