"""`linemend publish-schedule`: swap in a new master schedule."""

import time
from pathlib import Path

import click

from linemend._cli.kafka_options import kafka_options
from linemend._cli.tables import printable
from linemend._drawing.wording import counted
from linemend._files.line.folder import read_line_folder, read_schedule
from models.publication import to_parts
from models.telemetry.events import MASTER_SCHEDULE
from simfeed.feeder import publisher
from streams.kafka.cluster.settings import KafkaSettings


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("file", metavar="[SCHEDULE]", required=False, type=click.Path(path_type=Path))
@kafka_options
def command(folder: Path, file: Path | None, kafka: KafkaSettings) -> None:
    """Publish the folder's schedule and conversions, or SCHEDULE in its place. Workers need no restart."""
    line, schedule = read_line_folder(folder) if file is None else read_schedule(file, folder)
    parts = to_parts(line, schedule, round(time.time(), 3) / 60)
    with publisher(kafka, [MASTER_SCHEDULE]) as out:
        for part in parts:
            out.send(part)
    what = f"{counted(len(schedule.routes), 'lot')} in {counted(len(parts), 'message')}"
    click.echo(printable(f"Published schedule {parts[0].schedule} for line {line.id}: {what}."))
