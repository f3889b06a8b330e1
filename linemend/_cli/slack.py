"""`linemend slack`: pad a schedule for the short stops in a recording."""

from dataclasses import asdict
from pathlib import Path

import click
import orjson

from linemend._cli.outputs import force_folder_option, require_free
from linemend._cli.recordings import tell_left_out
from linemend._cli.tables import print_table
from linemend._drawing.wording import counted, duration
from linemend._files.line.folder import read_line_folder, write_line_folder
from linemend._pilot.reading import Recordings
from models.errors import InputError
from simfeed.slack import MachineStops, estimate_stops


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("recordings", metavar="EVENTS...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where to write the padded line folder.  [default: LINE_DIR's name with -padded, here]",
)
@force_folder_option
@click.option("--json", "as_json", is_flag=True, help="Print the estimates as one JSON object.")
def command(folder: Path, recordings: tuple[Path, ...], out: Path | None, force: bool, as_json: bool) -> None:
    """Estimate each machine's short stops, and write a schedule with slack for them."""
    line, schedule = read_line_folder(folder)
    out = out or Path(f"{folder.resolve().name}-padded")
    if out.resolve() == folder.resolve():
        raise InputError(
            f"--out: {out} is the line folder itself; name another, so that the original is kept"
        )
    require_free(out, force)
    recorded, rejected = Recordings.of(line, schedule, recordings).read()
    tell_left_out(rejected)
    outcome, dead_letters = recorded.outcome, len(rejected)
    machines = estimate_stops(line, recorded.schedule, outcome)

    from simfeed.lines.padding import pad  # after the input is known to be good, as Numba loads slowly

    padded, share = pad(line, schedule, {stops.machine: stops.slack_minutes for stops in machines})
    write_line_folder(out, line, padded)

    lots = sum(stops.lots for stops in machines)
    per_lot = round(sum(stops.busy_stop_minutes for stops in machines) / lots, 1) if lots else 0.0
    later = round(padded.end - schedule.end, 1)
    if as_json:
        rows = [asdict(stops) | {"slack_minutes": stops.slack_minutes} for stops in machines]
        totals = {"mean_slack_minutes": per_lot, "share_applied": share, "ends_later_minutes": later}
        click.echo(orjson.dumps({"machines": rows, **totals, "dead_letters": dead_letters, "out": str(out)}))
        return
    headings = ["Machine", "Lots", "Short stops", "Minutes", "Of those, on a lot", "Slack a lot"]
    print_table(headings, [_row(stops) for stops in machines])
    stopped = counted(sum(stops.stops for stops in machines), "short stop")
    click.echo(
        f"\n{stopped} in {duration(outcome.end - outcome.start)}: {per_lot:g} minutes a lot on average."
    )
    if share < 1:
        click.echo(f"Only {share:.0%} of that slack fits: more would break a window.")
    click.echo(f"Wrote {out}. Its schedule ends {duration(later)} later.")


def _row(stops: MachineStops) -> list[str]:
    figures = stops.lots, stops.stops, stops.stop_minutes, stops.busy_stop_minutes
    return [stops.machine, *(f"{figure:.0f}" for figure in figures), f"{stops.slack_minutes:.1f}"]
