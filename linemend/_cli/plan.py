"""`linemend plan`: make the first master schedule, or the next one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click
import orjson

from linemend._cli.outputs import force_option
from linemend._cli.tables import printable
from linemend._drawing.wording import counted
from linemend._planning import write_plan
from models.line import Line
from models.recovery.options import SolveOptions
from models.times import from_rfc3339, to_datetime

_PATH = click.Path(path_type=Path)
_MOST_LISTED = 20


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=_PATH)
@click.argument("recordings", metavar="[EVENTS]...", nargs=-1, type=_PATH)
@click.option("--lots", type=_PATH, metavar="FILE", help="New lots, each with its group.")
@click.option("--now", metavar="TIME", help="When it begins. Default: the last event, or else the present.")
@click.option("--out", required=True, type=_PATH, metavar="FILE", help="The schedule, as CSV.")
@click.option(
    "--time-limit",
    type=float,
    metavar="S",
    help="Seconds. Without one, the same input gives the same schedule.",
)
@click.option("--seed", type=int, default=0, help="For the search.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@force_option
def command(
    folder: Path,
    recordings: tuple[Path, ...],
    lots: Path | None,
    now: str | None,
    out: Path,
    time_limit: float | None,
    seed: int,
    as_json: bool,
) -> None:
    """Make a master schedule from routes and lots, or the next one from the present one and a recording."""
    line, summary = write_plan(folder, recordings, lots, now, out, SolveOptions(seed, time_limit))
    for warning in summary["warnings"]:
        click.echo(printable(f"Warning: {warning}."), err=True)
    if as_json:
        click.echo(orjson.dumps(summary))
    else:
        for text in _told(line, summary):
            click.echo(printable(text))


def _told(line: Line, summary: dict[str, Any]) -> Iterator[str]:
    def local(time: str) -> str:
        return f"{to_datetime(from_rfc3339(time)).astimezone(ZoneInfo(line.timezone)):%Y-%m-%d %H:%M}"

    def order(late: dict[str, Any]) -> str:
        how = (
            f"{late['late_minutes']:,.0f} minutes late"
            if late["late_minutes"]
            else f"{late['probability']:.0%}"
        )
        return (
            f"{late['order']}, due {local(late['ship_date'])}: {how}. Lot {late['lots'][0]}: {late['cause']}"
        )

    what = f"{counted(summary['lots'], 'lot')} and {counted(summary['steps'], 'step')}"
    yield f"Wrote {what} to {summary['out']}, from {local(summary['time'])} to {local(summary['end'])}."
    if summary["lots"] > summary["new_lots"]:
        running, moved = (
            counted(summary["running_steps"], "running step"),
            counted(summary["moved_steps"], "step"),
        )
        yield f"It keeps {running}, and gives another machine to {moved}."
    if slack := summary["slack"]:
        yield f"Each run is followed by slack for short stops, of up to {max(slack.values()):.1%}."
    broken = [
        f"lot {one['lot']}, window {one['window']}, by {one['overrun_minutes']:,.0f} minutes: {one['cause']}"
        for one in summary["violations"]
    ]
    late = [order(one) for one in summary["late_orders"] if one["late_minutes"]]
    at_risk = [order(one) for one in summary["late_orders"] if not one["late_minutes"]]
    yield from _listed("Broken windows", broken) if broken else ["No window is broken."]
    yield from _listed("Ship dates that are not met", late) if late else ["No ship date is missed."]
    yield from _listed("Ship dates at risk, as run times scatter", at_risk)
    yield from _listed("Left out", [f"lot {one['lot']}: {one['reason']}" for one in summary["left_out"]])


def _listed(heading: str, items: list[str]) -> Iterator[str]:
    if items:
        yield f"{heading}: {len(items):,}"
        yield from (f"  {item}" for item in items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        yield f"  and {len(items) - _MOST_LISTED:,} more, which --json lists"
