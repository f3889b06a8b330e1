"""`linemend generate`: write a synthetic line folder."""

from math import inf
from pathlib import Path
from typing import Any

import click

from linemend._cli.outputs import force_folder_option, require_free
from linemend._drawing.wording import counted
from linemend._files.line.folder import write_line_folder
from linemend._files.recordings.recording import write_recording
from models.errors import InputError
from models.parsing.format import Format
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader
from models.times import rfc3339
from simfeed.floor import USUAL_NOISE, Floor
from simfeed.floor.failures import random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate

_PAPER, _ASSEMBLY = LineSettings(), AssemblySettings()


def _usual(name: str) -> str:
    return f"  [default: {getattr(_PAPER, name)}; assembly {getattr(_ASSEMBLY, name)}]"


@click.command(context_settings={"show_default": True})
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.option(
    "--kind",
    type=click.Choice(["paper", "assembly"]),
    default="paper",
    help="Four operations in a row, or an assembly line with stacked dies, ovens and maintenance.",
)
@click.option("--seed", type=int, default=0, help="The same seed and sizes give the same files.")
@click.option(
    "--machines",
    metavar="N,N,...",
    help="How many at each of the four operations, or of an assembly line's seven kinds of machine."
    "  [default: 11,3,8,15; assembly as many as the lots need]",
)
@click.option("--groups", type=int, help="Product groups." + _usual("groups"))
@click.option("--lots", type=int, help="Lots." + _usual("lots"))
@click.option("--days", type=float, help="The span that the lots fill." + _usual("days"))
@click.option("--line-id", help="The line's id." + _usual("line_id"))
@click.option("--start", default=rfc3339(_PAPER.start), metavar="TIME", help="UTC unless it has an offset.")
@click.option("--slack/--no-slack", default=True, help="Pad each lot's slot for short stops.")
@click.option("--tools", is_flag=True, help="Give each group of an assembly line its moulds and load boards.")
@click.option("--events", is_flag=True, help="Also write events.jsonl: a simulated run with random failures.")
@force_folder_option
def command(
    folder: Path,
    kind: str,
    machines: str | None,
    start: str,
    events: bool,
    tools: bool,
    force: bool,
    **sizes: Any,
) -> None:
    """Write a synthetic line folder."""
    sizes |= {"machines": None if machines is None else _counts(machines), "start": _time(start)}
    given = {name: value for name, value in sizes.items() if value is not None}
    if tools and kind == "paper":
        raise InputError("--tools: only the assembly line has them; add --kind assembly")
    settings = LineSettings(**given) if kind == "paper" else AssemblySettings(**given, tools=tools)
    require_free(folder, force)
    line, schedule = generate(settings) if isinstance(settings, LineSettings) else generate_assembly(settings)
    write_line_folder(folder, line, schedule)
    click.echo(
        f"Wrote {folder}: {counted(len(schedule.routes), 'lot')} on {len(line.machines)} machines, "
        f"from {rfc3339(schedule.start)} to {rfc3339(schedule.end)}."
    )
    if events:
        failures = random_failures(line, schedule.start, schedule.end, settings.seed)
        floor = Floor(line, schedule, failures, noise=USUAL_NOISE, seed=settings.seed)
        count = write_recording(folder / "events.jsonl", floor.run_until(inf))
        long = sum(failure.minutes >= line.long_failure_minutes for failure in failures)
        click.echo(
            f"Wrote {folder / 'events.jsonl'}: {counted(count, 'simulated event')}, with "
            f"{counted(len(failures) - long, 'short stop')}, {counted(long, 'long failure')} and no recovery."
        )


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(count) for count in text.split(","))
    except ValueError:
        raise InputError(f"--machines: {text!r} is not a list of counts such as 11,3,8,15") from None


def _time(text: str) -> float:
    try:
        return TimeReader("UTC", Format(), bare_dates=True).read(text)
    except BadValue as error:
        raise InputError(f"--start: {error}") from None
