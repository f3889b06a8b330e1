"""Measure recordings, for the commands that need what happened and no plans."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from linemend._cli.tables import printable
from linemend._drawing.wording import counted
from linemend._files.recordings.recording import read_recordings
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected
from models.times import rfc3339
from simfeed.outcomes import Outcome, measure

_MOST_SHOWN = 5
_FAR_MINUTES = 90 * 1440  # one mistyped year must not stretch a downtime or the recording's span


def measure_recordings(paths: Sequence[Path], line: Line, schedule: Schedule) -> tuple[Outcome, int]:
    """Also returns how many records were left out, and names the first few on standard error."""
    left_out = 0

    def usable() -> Iterator[Event]:
        nonlocal left_out
        for event in read_recordings(paths, line, schedule):
            if isinstance(event, Rejected):
                problem = f"{event.source}: {event.reason}"
            elif not schedule.start - _FAR_MINUTES <= event.time <= schedule.end + _FAR_MINUTES:
                problem = f"an event at {rfc3339(event.time)} is far outside the schedule's dates"
            else:
                yield event
                continue
            left_out += 1
            if left_out <= _MOST_SHOWN:
                click.echo(f"Left out: {printable(problem)}", err=True)

    outcome = measure(line, schedule, usable())
    if left_out > _MOST_SHOWN:
        click.echo(f"Left out {counted(left_out, 'record')} in all.", err=True)
    return outcome, left_out
