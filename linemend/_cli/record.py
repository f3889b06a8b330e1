"""`linemend record`: save the topics as a line folder and a recording."""

import signal
import threading
from contextlib import closing
from pathlib import Path

import click

from linemend._cli.kafka_options import kafka_options
from linemend._cli.tables import printable
from linemend._cli.time_range import range_options, read_range
from linemend._drawing.wording import counted
from linemend._files.line.folder import read_line_folder
from linemend._replay.recorder import Recorder
from models.errors import InputError
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.reader import TopicReader


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="A new folder.")
@range_options
@click.option("--follow", is_flag=True, help="Go on with new events, until Ctrl-C or --until.")
@click.option("--gzip", "packed", is_flag=True, help="Write events.jsonl.gz.")
@kafka_options
def command(
    folder: Path,
    out: Path,
    start: str | None,
    until: str | None,
    follow: bool,
    packed: bool,
    kafka: KafkaSettings,
) -> None:
    """Save a line's telemetry, schedule and published plans as a line folder that `replay` reads."""
    line, schedule = read_line_folder(folder)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"--out: {out} is not an empty folder; nothing was overwritten")
    path = out / ("events.jsonl.gz" if packed else "events.jsonl")
    reader = TopicReader(kafka, line, lambda text: click.echo(printable(f"Warning: {text}"), err=True))
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with closing(Recorder(path, line, schedule, *read_range(line, schedule, start, until))) as recorder:
        for events in reader.read(follow, stop.is_set):
            recorder.add(events)
            recorder.add_plans(reader.take_plans())
            if follow and recorder.past_the_end and not reader.is_behind_on_plans:
                stop.set()
    skipped = f"{counted(reader.skipped, 'record')} of other lines, or bad, left out"
    if not recorder.events:
        where = "in that range" if start or until else "on the topics"
        raise InputError(f"line {line.id!r} has no event {where} ({skipped}); nothing was written")
    source = f"published schedule {recorder.published}" if recorder.published else f"the schedule in {folder}"
    click.echo(printable(f"Wrote {counted(recorder.events, 'event')} to {path}, with {source} ({skipped})."))
    if recorder.plans:
        click.echo(printable(f"Wrote {counted(recorder.plans, 'published plan')} to {recorder.plans_path}."))
