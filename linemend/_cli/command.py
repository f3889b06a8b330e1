"""`linemend command`: steer, add or cancel a lot, or set its ship date."""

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
from models.master.routes import group_route
from models.messages import DEAD_LETTER
from models.parsing.names import shown
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import LINE_COMMAND, Command, LineCommand, Rejected
from models.times import rfc3339
from simfeed.feeder import publisher
from streams.kafka.cluster.settings import KafkaSettings

_NEEDED = {
    "pin": ("operation", "machine"),
    "bar": ("machine",),
    "weight": ("weight",),
    "add": ("group",),
    "ship": ("ship_date",),
}
_OPTIONAL = {
    "pin": ("visit",),
    "hold": ("until",),
    "add": ("operation", "visit", "ready", "ship_date", "order", "weight", "quantity"),
}


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("verb", type=click.Choice(get_args(Command)))
@click.argument("lot")
@click.option("--operation", help="For pin: the step's operation. For add: the lot's next one.")
@click.option("--visit", type=click.IntRange(1), help="For pin and add: which of the lot's visits to it.")
@click.option("--machine", help="For pin and bar.")
@click.option("--weight", type=float, help="For weight and add: what a minute of the lot's delay counts for.")
@click.option("--group", help="For add: the lot takes this group's route.")
@click.option("--ready", metavar="TIME", help="For add: its earliest start. Default: now.")
@click.option("--ship-date", metavar="TIME", help="For ship and add. A date alone means the end of that day.")
@click.option("--order", help="For add: the customer order.")
@click.option("--quantity", type=float, help="For add: its units.")
@click.option("--until", metavar="TIME", help="For hold: the lot is planned from then on.")
@click.option("--by", metavar="NAME", help="Who asks. Default: your login name.")
@click.option("--note", metavar="TEXT", help="Why. The page shows it.")
@kafka_options
def command(
    folder: Path, verb: str, lot: str, by: str | None, note: str | None, kafka: KafkaSettings, **flags: object
) -> None:
    """Steer a lot (pin, bar, weight, clear), hold or release it, add one, set its ship date, or cancel it."""
    given = {name: value for name, value in flags.items() if value is not None}
    if missing := [name for name in _NEEDED.get(verb, ()) if name not in given]:
        raise InputError(f"{verb} needs --{' and --'.join(missing).replace('_', '-')}")
    if extra := sorted(given.keys() - {*_NEEDED.get(verb, ()), *_OPTIONAL.get(verb, ())}):
        raise InputError(f"{verb} takes no --{' or --'.join(extra).replace('_', '-')}")
    line, schedule = read_line_folder(folder)
    message = {"type": LINE_COMMAND, "line": line.id, "time": rfc3339(time.time() / 60), "command": verb}
    try:
        raw = orjson.dumps({**message, "lot": lot, "by": by or _login_name(), "note": note, **given})
    except orjson.JSONEncodeError as error:
        raise InputError(f"the command cannot be written as JSON: {error}") from None
    [event] = EventDecoder([line]).decode(raw, verb, LINE_COMMAND)
    if isinstance(event, Rejected):
        raise InputError(event.reason)
    # The schedule in force may be a published one, so the folder's gives only warnings.
    doubt = None
    if (lot in schedule.routes) == (verb == "add"):
        doubt = f"lot {shown(lot)} is {'already' if verb == 'add' else 'not'} in the schedule"
    elif isinstance(event, LineCommand) and event.group and not group_route(schedule, event.group):
        doubt = f"group {shown(event.group)} has no route"
    if doubt:
        click.echo(printable(f"Warning: {doubt} in {folder}."), err=True)
    with publisher(kafka, [LINE_COMMAND]) as out:
        out.send(event)
    refusals = f"If the line refuses it, {kafka.topic(DEAD_LETTER)} says why."
    click.echo(printable(f"Sent {verb} for lot {lot} to line {line.id}. {refusals}"))


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("--by: say who asks, as this user has no login name") from None
