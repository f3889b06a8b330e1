"""`linemend pipe`: run a line behind any program that writes JSON Lines."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import click
import orjson

from linemend._cli.web_options import optional_web_options
from linemend._files.line.folder import read_line_folder
from linemend._web.settings import WebSettings
from models.recovery.options import STRATEGIES


@click.command(context_settings={"show_default": True})
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.option("--strategy", type=click.Choice(STRATEGIES), default="auto", help="How to plan.")
@click.option("--seed", type=int, default=0, help="Seeds the search.")
@click.option(
    "--refine",
    is_flag=True,
    help="Let the MIP and a fuller search try to improve each `auto` plan, as a worker does.",
)
@optional_web_options
def command(folder: Path, strategy: str, seed: int, refine: bool, web: WebSettings | None) -> None:
    """Read messages as JSON Lines from standard input, and write each output message at once.

    {"type": "tick", "time": TIME} moves the clock, and is answered by a status message.
    Only with --web-port does it serve the control room and /metrics, until its input ends.
    """
    line, schedule = read_line_folder(folder)

    import agents  # after the input is known to be good, as Numba loads slowly
    from linemend._replay.pipe import Pipe

    runner = agents.embedded(line, schedule, strategy, seed, refine=refine)
    pipe = Pipe(line, schedule, runner)
    if web is None:
        _write(pipe.answers(sys.stdin.buffer))
        return

    from linemend._cli.pipe_page import served

    with served(runner, web) as (url, in_turn):
        click.echo(f"Control room: {url}\nMetrics:      {url}metrics", err=True)
        _write(pipe.answers(sys.stdin.buffer, in_turn))


def _write(answers: Iterable[Sequence[object]]) -> None:
    out = sys.stdout.buffer
    try:
        for messages in answers:
            out.writelines(orjson.dumps(message, option=orjson.OPT_APPEND_NEWLINE) for message in messages)
            out.flush()
    except BrokenPipeError:  # the reader has left; Python would complain of the unsent rest as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
