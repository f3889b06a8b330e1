"""`linemend init`."""

import re
from pathlib import Path
from typing import get_args

import click

from linemend._cli.tables import printable
from linemend._cli.understood import route_lines, span
from linemend._drawing.wording import counted
from linemend._files.findings import Findings, summary
from linemend._files.line.folder import LINE_FILE
from linemend._files.line.inference import infer_line, write_starter
from linemend._files.line.line_file import read_line
from linemend._files.line.settings import Section
from models.errors import InputError
from models.line import Line
from models.parsing.format import DateOrder, DecimalMark, DurationUnit, RepeatedHour


@click.command("init")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--lots", type=click.Path(path_type=Path), help="A list of lots. It may also be one of FILES.")
@click.option(
    "--out", type=click.Path(path_type=Path), default="line", show_default=True, help="The folder to write."
)
@click.option("--id", "line_id", help="The line's id in its events. Default: the folder's name.")
@click.option(
    "--timezone", metavar="ZONE", help="For times with no offset, such as Europe/Berlin. Default: UTC."
)
@click.option(
    "--column", "columns", multiple=True, metavar="OURS=THEIRS", help="A column's own name, such as lot=Los."
)
@click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="Settles 03/04/2026.")
@click.option("--repeated-hour", type=click.Choice(get_args(RepeatedHour)), help="Settles a clock change.")
@click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="Settles 1.234.")
@click.option("--duration-unit", type=click.Choice(get_args(DurationUnit)), help="Settles a duration of 2.5.")
@click.option("--encoding", help="The code page, such as cp1251, if the file is not UTF-8 or UTF-16.")
@click.option("--sheet", help="The sheet to read, if several hold a schedule.")
def command(
    files: tuple[Path, ...],
    lots: Path | None,
    out: Path,
    line_id: str | None,
    timezone: str | None,
    columns: tuple[str, ...],
    **format_settings: str | None,
) -> None:
    """Write a line folder from FILES: a schedule, or a table of routes and any list of lots.

    Operations, machines, visits, capacities and places are inferred.
    """
    blank = _blank_line(line_id or out.resolve().name or "line", timezone or "UTC", columns, format_settings)
    findings = Findings()
    try:
        starter = infer_line(files, blank, findings, lots)
    except InputError as error:
        raise InputError(_with_flags(str(error), list(format_settings))) from None
    line, master, paths = starter.line, starter.schedule, write_starter(out, starter)
    for text in summary(findings.flaws + findings.cautions):
        click.echo(printable(f"Warning: {_with_flags(text, list(format_settings), ' ')}"), err=True)
    count = counted(len({*master.routes, *(new.lot for new in starter.lots)}), "lot")
    click.echo(f"Wrote the folder {out}, for line {line.id!r} with {count},")
    routes = f"and routes for {counted(len(master.group_routes), 'group')}"
    click.echo(f"{span(master.start, master.end, line) if master.steps else routes}.")
    for operation in line.operations:
        click.echo(printable(f"  {operation.id}: {', '.join(operation.machines)}"))
    if inferred := list(route_lines(line, master)):
        click.echo("Also inferred from the schedule:")
        click.echo("\n".join(printable(f"  {text}") for text in inferred))
    for pool in line.resources:
        click.echo(
            printable(f"Resource {pool.id} has a count of {pool.count}; raise it if the plant has more.")
        )
    if timezone is None and (starter.has_local_times or not master.steps):
        click.echo("Times with no offset are read as UTC until you set timezone.")
    click.echo(
        f"Next, fill in the windows and transfer times in {out / LINE_FILE}, and run: linemend check {out}"
    )
    if not master.steps:
        listed = paths.get("lots", "LOTS")
        click.echo(f"Then make a schedule: linemend plan {out} --lots {listed} --out {out / 'schedule.csv'}")


def _blank_line(
    line_id: str, timezone: str, columns: tuple[str, ...], format_settings: dict[str, str | None]
) -> Line:
    """The flags pass the same tests as the settings that they become."""
    findings = Findings()
    fields: dict[str, list[str]] = {}
    for column in columns:
        ours, equals, theirs = column.partition("=")
        if not equals:
            raise InputError(f"--column {column}: write it as OURS=THEIRS, such as lot=Los")
        fields.setdefault(ours.strip(), []).append(theirs)
    given = {key: value for key, value in format_settings.items() if value is not None}
    settings = {"id": line_id, "timezone": timezone, "format": given, "mapping": {"fields": fields}}
    line = read_line(settings, Section("options", findings))
    findings.errors = [re.sub(r"^options: (?=id|timezone)", "options: --", text) for text in findings.errors]
    findings.settle()
    return line


def _with_flags(message: str, settings: list[str], joint: str = "\n") -> str:
    """The messages name settings in line.toml, which does not exist yet."""
    named = (re.search(rf"\bset ({key})\b(?: to (\w+))?", message) for key in settings)
    flags = [f"--{found[1].replace('_', '-')} {found[2] or ''}".strip() for found in named if found]
    if "[mapping.fields]" in message and "= []" not in message:
        flags.append("--column OURS=THEIRS")
    return f"{message}.{joint}With init, use {' and '.join(flags)}." if flags else message
