"""What the commands that take recordings share: the --schedule flag, and telling what was left out."""

import os
from collections.abc import Sequence
from pathlib import Path

import click

from linemend._cli.tables import printable
from linemend._cli.time_range import read_time
from linemend._drawing.wording import counted
from linemend._files.line.folder import read_line_folder
from linemend._files.output.writing import protect
from linemend._pilot.reading import Recordings, later_master
from models.telemetry.events import Rejected

_MOST_SHOWN = 5

schedule_option = click.option(
    "--schedule",
    "schedules",
    multiple=True,
    metavar="FILE@TIME",
    help="A later master schedule, and when it took force. May be repeated.",
)


def open_recordings(folder: Path, paths: Sequence[Path], schedules: Sequence[str] = ()) -> Recordings:
    line, schedule = read_line_folder(folder)
    later = []
    for text in schedules:
        file, time = _split(text)
        later.append(later_master(file, read_time("--schedule", time, line, schedule), folder))
    return Recordings.of(line, schedule, paths, later)


def protect_input(folder: Path, paths: Sequence[Path], schedules: Sequence[str] = ()) -> None:
    protect(folder, *paths, *(_split(text)[0] for text in schedules))


def tell_left_out(rejected: Sequence[Rejected]) -> None:
    for each in rejected[:_MOST_SHOWN]:
        click.echo(printable(f"Left out: {each.source}: {each.reason}"), err=True)
    if len(rejected) > _MOST_SHOWN:
        click.echo(f"Left out {counted(len(rejected), 'record')} in all.", err=True)


def _split(text: str) -> tuple[Path, str | None]:
    file, at, time = text.rpartition("@")
    return (Path(file), time) if at and not os.path.isfile(text) else (Path(text), None)
