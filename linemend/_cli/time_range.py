"""The --from and --until flags."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from models.errors import InputError
from models.line import Line
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader
from models.schedule import Schedule

_Command = TypeVar("_Command", bound=Callable[..., Any])


def range_options(command: _Command) -> _Command:
    zone = "Without an offset, it is in the line's time zone."
    command = click.option(
        "--until", metavar="TIME", help="The last event time to include. A replay's clock runs on to it."
    )(command)
    return click.option("--from", "start", metavar="TIME", help=f"The first event time to include. {zone}")(
        command
    )


def read_time(flag: str, text: str | None, line: Line, schedule: Schedule) -> float | None:
    try:
        reader = TimeReader(line.timezone, line.format, (schedule.start, schedule.end))
        return None if text is None else reader.read(text)
    except (BadValue, InputError) as error:
        raise InputError(f"{flag}: {error}") from None


def read_range(
    line: Line, schedule: Schedule, start: str | None, until: str | None
) -> tuple[float | None, float | None]:
    first, last = read_time("--from", start, line, schedule), read_time("--until", until, line, schedule)
    if first is not None and last is not None and first > last:
        raise InputError(f"--from: {start} is after --until {until}")
    return first, last
