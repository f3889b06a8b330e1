"""`linemend schema`."""

import json

import click

from models.telemetry.schemas import MESSAGES, json_schema


@click.command("schema")
@click.argument("message", type=click.Choice(list(MESSAGES)), required=False)
def command(message: str | None) -> None:
    """Print the JSON Schema of a message, or an object that holds all of them by name."""
    schema = json_schema(message) if message else {name: json_schema(name) for name in MESSAGES}
    click.echo(json.dumps(schema, indent=2))
