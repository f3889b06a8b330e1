"""`linemend worker`: run the agents on Kafka."""

import time
from pathlib import Path
from typing import Literal

import click

from linemend._cli.kafka_options import kafka_options, setting
from linemend._cli.web_options import web_options
from linemend._files.line.folder import read_line_folder
from linemend._web.settings import WebSettings
from models.errors import InputError
from models.line import Line
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader
from models.recovery.options import STRATEGIES, SolveOptions
from models.schedule import Schedule
from streams.kafka.cluster.settings import KafkaSettings


@click.command()
@click.argument("folders", metavar="LINE_DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@setting(
    "--clock",
    type=click.Choice(["wall", "events"]),
    default="wall",
    help="With `wall`, time passes even when the topics are silent.",
)
@setting("--strategy", type=click.Choice(STRATEGIES), default="auto", help="How to plan.")
@setting("--seed", type=int, default=0, help="Seeds the search.")
@setting(
    "--refine-seconds",
    type=click.FloatRange(0, 3600),
    default=10.0,
    metavar="SECONDS",
    help="How long the search and the MIP may improve an `auto` plan that has gone out. 0 turns it off.",
)
@setting(
    "--session-timeout",
    type=click.FloatRange(1, 300),
    default=10.0,
    metavar="SECONDS",
    help="How soon the lines of a dead worker go to another.",
)
@setting(
    "--max-transaction-seconds",
    type=click.FloatRange(3, 86_400),
    default=120.0,
    metavar="SECONDS",
    help="A producer's transaction that stays open for longer raises an alert.",
)
@setting(
    "--start-from",
    metavar="TIME",
    help="On a line's first start, earlier events build its state and publish nothing. It may be `now`.",
)
@setting("--log-level", type=click.Choice(["info", "warning", "error"]), default="info", help="What to log.")
@web_options
@kafka_options
def command(
    folders: tuple[Path, ...],
    kafka: KafkaSettings,
    clock: Literal["wall", "events"],
    strategy: str,
    seed: int,
    refine_seconds: float,
    session_timeout: float,
    max_transaction_seconds: float,
    start_from: str | None,
    log_level: str,
    web: WebSettings,
) -> None:
    """Run the agents on Kafka, with the control room and /metrics. Give all workers the same folders."""
    from streams.kafka.cluster.topics import ensure_public_topics
    from streams.logs import start_logging

    start_logging(log_level, [*kafka.secrets, web.token, web.command_token])
    lines = _read_lines(folders)
    starts = {name: _read_start(start_from, line) for name, (line, _) in lines.items()} if start_from else {}
    ensure_public_topics(kafka)  # an unreachable broker is reported before the slow imports

    from linemend._worker import run_worker

    options = SolveOptions(seed=seed, threads=1)
    refining = SolveOptions(seed=seed, threads=1, time_limit=refine_seconds) if refine_seconds else None
    run_worker(
        kafka,
        lines,
        strategy,
        options,
        refining,
        clock,
        session_timeout,
        starts,
        web,
        max_transaction_seconds,
    )


def _read_start(text: str, line: Line) -> float:
    """Without an offset, it is in the line's time zone."""
    try:
        return time.time() / 60 if text == "now" else TimeReader(line.timezone, line.format).read(text)
    except (BadValue, InputError) as error:
        raise InputError(f"--start-from: {error}") from None


def _read_lines(folders: tuple[Path, ...]) -> dict[str, tuple[Line, Schedule]]:
    lines: dict[str, tuple[Line, Schedule]] = {}
    for folder in folders:
        line, schedule = read_line_folder(folder)
        if line.id in lines:
            raise InputError(f"{folder / 'line.toml'}: id: another folder is line {line.id!r} too")
        lines[line.id] = line, schedule
    return lines
