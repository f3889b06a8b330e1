"""`linemend demo`: a simulated shift with a long failure, with no broker."""

import asyncio
from contextlib import suppress
from functools import partial
from math import isfinite
from pathlib import Path

import click

import agents
from linemend._cli.outputs import force_option
from linemend._cli.progress import progress
from linemend._cli.web_options import web_options
from linemend._demo.ledger import LINE, RECORDING, REPORT, claim_demo, note_written
from linemend._demo.live import play
from linemend._demo.story import opening, outcome
from linemend._files.line.folder import write_line_folder
from linemend._files.recordings.recording import write_recording
from linemend._report.write import write_simulated_report
from linemend._web.settings import WebSettings
from models.errors import InputError
from simfeed.lines.scenarios import like_the_paper, mould_failure
from simfeed.loop import compare

_SCENARIOS = {"assembly": mould_failure, "paper": like_the_paper}


@click.command("demo")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="linemend-demo",
    show_default=True,
    help="The folder for the line, the recording and the report.",
)
@click.option(
    "--kind",
    type=click.Choice(list(_SCENARIOS)),
    default="assembly",
    show_default=True,
    help="A mould fails on an assembly line, or a machine fails on a line like the paper's.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Picks the line.")
@click.option(
    "--serve", is_flag=True, help="Then play the shift with the control-room page and /metrics live."
)
@click.option("--speed", default=120.0, show_default=True, help="With --serve: times faster than real time.")
@force_option
@web_options
def command(
    out: Path,
    kind: str,
    seed: int,
    serve: bool,
    speed: float,
    web: WebSettings,
) -> None:
    """Simulate a shift with a long failure, recover, and write a report."""
    if not (isfinite(speed) and speed > 0):
        raise InputError(f"--speed: must be a positive number, not {speed:g}")
    claim_demo(out)
    scenario = _SCENARIOS[kind](seed)
    line, schedule = scenario.line, scenario.schedule
    folder, recording, report = out / LINE, out / RECORDING, out / REPORT
    write_line_folder(folder, line, schedule)
    note_written(out)
    click.echo(opening(scenario))
    click.echo("Simulating. The first run also compiles the solver, which takes longer.\n", err=True)
    with progress("Simulating") as show:
        trials = compare(scenario, partial(agents.embedded, refine=True), progress=show)
    ours = trials["linemend"]
    write_recording(recording, ours.events)
    note_written(out)
    write_simulated_report(report, scenario, trials)
    click.echo(outcome(scenario, trials))
    click.echo(f"\nLine folder: {folder}\nRecording:   {recording}\nReport:      {report}")
    if serve:
        with suppress(KeyboardInterrupt):
            asyncio.run(play(scenario, web, speed, click.echo))
