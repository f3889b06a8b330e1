"""`linemend rules`: the Prometheus alert rules."""

from importlib.resources import files

import click


@click.command()
def command() -> None:
    """Print the Prometheus alert rules. Scrape each worker or `pipe --web-port` under the job `linemend`."""
    click.echo(files("streams").joinpath("alerts.yml").read_text("utf-8"), nl=False)
