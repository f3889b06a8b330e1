"""The command group. It imports a command only to run it, so that `--help` is quick."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from linemend._files.output.writing import guarded
from models.errors import InputError

COMMANDS = {
    "demo": "Simulate a shift with a long failure, recover, and write a report.",
    "init": "Write a line folder from a schedule, or from routes and lots.",
    "check": "Validate files and say what was understood.",
    "plan": "Make the first master schedule, or the next one.",
    "replay": "Run recordings through the agents, with no broker.",
    "pipe": "Run a line on JSON Lines from standard input, with no broker.",
    "backtest": "Run a recorded period again: the floor itself, a dispatch rule and linemend.",
    "what-if": "Compare the strategies on recorded or added failures, by simulation.",
    "solve": "Re-plan one operation or a whole line.",
    "worker": "Run the agents on Kafka.",
    "feed": "Publish simulated or recorded telemetry to Kafka.",
    "record": "Save the topics as a line folder and a recording.",
    "publish-schedule": "Swap in a new master schedule.",
    "command": "Steer, add or cancel a lot on a running line.",
    "topics": "Print the topics and least ACLs for a Kafka administrator.",
    "rules": "Print the Prometheus alert rules.",
    "generate": "Write a synthetic line folder.",
    "slack": "Pad a schedule for the short stops in a recording.",
    "experiment": "Run the paper's experiments.",
    "schema": "Print the JSON Schema of a message.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"linemend._cli.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a lot's name may be beyond the console's code page
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with guarded():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader has left
        except InputError as error:
            message = str(error)
        except OSError as error:
            message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        click.echo(f"Error: {message}", err=True)
        ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="linemend")
def root() -> None:
    """Schedule recovery for semiconductor packaging lines."""
