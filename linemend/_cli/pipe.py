"""`linemend pipe`: run a line behind any program that writes JSON Lines."""

import os
import sys
from pathlib import Path

import click
import orjson

from linemend._files.line.folder import read_line_folder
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
def command(folder: Path, strategy: str, seed: int, refine: bool) -> None:
    """Read messages as JSON Lines from standard input, and write each output message at once.

    {"type": "tick", "time": TIME} moves the clock, and is answered by a status message.
    """
    line, schedule = read_line_folder(folder)

    import agents  # after the input is known to be good, as Numba loads slowly
    from linemend._replay.pipe import Pipe

    pipe = Pipe(line, schedule, agents.embedded(line, schedule, strategy, seed, refine=refine))
    out = sys.stdout.buffer
    try:
        for messages in pipe.answers(sys.stdin.buffer):
            out.writelines(orjson.dumps(message, option=orjson.OPT_APPEND_NEWLINE) for message in messages)
            out.flush()
    except BrokenPipeError:  # the reader has left; Python would complain of the unsent rest as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
