"""`linemend command`: pin, bar, weight or clear a lot."""

import getpass
import time
from pathlib import Path
from typing import get_args

import click
import orjson

from linemend._cli.kafka_options import kafka_options
from linemend._cli.tables import printable
from linemend._files.line.folder import read_line_folder
from models.errors import InputError
from models.messages import DEAD_LETTER
from models.parsing.names import shown
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import LINE_COMMAND, Command, Rejected
from models.times import rfc3339
from simfeed.feeder import publisher
from streams.kafka.cluster.settings import KafkaSettings

_FLAGS = {"pin": ("operation", "machine"), "bar": ("machine",), "weight": ("weight",), "clear": ()}


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("verb", type=click.Choice(get_args(Command)))
@click.argument("lot")
@click.option("--operation", help="For pin: the step's operation.")
@click.option("--visit", type=click.IntRange(1), help="For pin: which of the lot's visits to it.")
@click.option("--machine", help="For pin and bar.")
@click.option("--weight", type=float, help="For weight: what a minute of this lot's delay counts for.")
@click.option("--by", metavar="NAME", help="Who asks. Default: your login name.")
@click.option("--note", metavar="TEXT", help="Why. The page shows it.")
@kafka_options
def command(
    folder: Path, verb: str, lot: str, by: str | None, note: str | None, kafka: KafkaSettings, **flags: object
) -> None:
    """Pin a step to a machine, bar a lot from one, weight a lot, or clear all three."""
    given = {name: value for name, value in flags.items() if value is not None}
    if missing := [name for name in _FLAGS[verb] if name not in given]:
        raise InputError(f"{verb} needs --{' and --'.join(missing)}")
    if extra := sorted(given.keys() - {*_FLAGS[verb], *(["visit"] if verb == "pin" else [])}):
        raise InputError(f"{verb} takes no --{' or --'.join(extra)}")
    line, schedule = read_line_folder(folder)
    message = {"type": LINE_COMMAND, "line": line.id, "time": rfc3339(time.time() / 60), "command": verb}
    try:
        raw = orjson.dumps({**message, "lot": lot, "by": by or _login_name(), "note": note, **given})
    except orjson.JSONEncodeError as error:
        raise InputError(f"the command cannot be written as JSON: {error}") from None
    [event] = EventDecoder([line]).decode(raw, verb, LINE_COMMAND)
    if isinstance(event, Rejected):
        raise InputError(event.reason)
    if lot not in schedule.routes:  # the schedule in force may be a published one
        click.echo(printable(f"Warning: lot {shown(lot)} is not in the schedule in {folder}."), err=True)
    with publisher(kafka, [LINE_COMMAND]) as out:
        out.send(event)
    refusals = f"If the line refuses it, {kafka.topic(DEAD_LETTER)} says why."
    click.echo(printable(f"Sent {verb} for lot {lot} to line {line.id}. {refusals}"))


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("--by: say who asks, as this user has no login name") from None
