"""`linemend feed`: publish simulated or recorded telemetry."""

import signal
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path

import click

from linemend._cli.added_failure import EXAMPLE, read_failure
from linemend._cli.kafka_options import kafka_options
from linemend._cli.time_range import range_options, read_range
from linemend._drawing.wording import PlantTime, counted, number
from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from models.errors import InputError
from models.line import Line
from models.schedule import Schedule
from simfeed.feeder import feed_floor, feed_recording, publisher
from simfeed.floor import USUAL_NOISE, Floor
from simfeed.floor.failures import SHORT_STOPS, random_failures
from simfeed.outcomes import score
from streams.kafka.cluster.settings import KafkaSettings

_SIMULATION_SPEED = 60.0
_TOP_SPEED = 1e9


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("recordings", metavar="[EVENTS]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--speed",
    type=float,
    metavar="X",
    help="Times real time; 0 never waits. Default: 0 for recordings, 60 for the simulation.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the simulation.")
@range_options
@click.option(
    "--failure",
    "added",
    multiple=True,
    metavar="TEXT",
    help=f'Simulate this long failure, like "{EXAMPLE}", in place of random ones. May be repeated.',
)
@click.option("--obey", is_flag=True, help="The simulated floor follows the plans on recovery-plan.")
@kafka_options
def command(
    folder: Path,
    recordings: tuple[Path, ...],
    speed: float | None,
    seed: int,
    start: str | None,
    until: str | None,
    added: tuple[str, ...],
    obey: bool,
    kafka: KafkaSettings,
) -> None:
    """Publish recordings or, with none, a simulation of the line. Run the worker with --clock events."""
    if speed is None:
        speed = 0.0 if recordings else _SIMULATION_SPEED
    if not 0 <= speed <= _TOP_SPEED:
        raise InputError(f"--speed: must be from 0 to {_TOP_SPEED:,.0f}, not {speed:g}")
    if recordings and (obey or added or start or until):
        raise InputError("--obey, --failure, --from and --until are for the simulation: give no recording")
    if obey and speed == 0:
        raise InputError("--obey needs a --speed above 0, or the floor is done before any plan comes")
    line, schedule = read_line_folder(folder)
    first, last = _span(line, schedule, start, until)
    floor = None if recordings else _floor(line, schedule, first, added, seed)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with publisher(kafka) as out, suppress(KeyboardInterrupt):
        if floor is None:
            events = read_recordings(recordings, line, schedule)
            feed_recording(out, line.id, events, speed, schedule.end + line.max_clock_jump_minutes)
        else:
            click.echo(f"Simulating from {PlantTime(line.timezone).iso(first)}. Ctrl-C stops it.", err=True)
            for _ in feed_floor(kafka, out, floor, last, speed, obey):
                pass
    if floor is not None:
        click.echo(_outcome(floor))
    click.echo(f"Published {counted(out.events, 'event')} and {counted(out.dead_letters, 'dead letter')}.")


def _span(line: Line, schedule: Schedule, start: str | None, until: str | None) -> tuple[float, float]:
    first, last = read_range(line, schedule, start, until)
    first, last = max(first or -inf, schedule.start), inf if last is None else last
    if first >= schedule.end or last < schedule.start:
        local = PlantTime(line.timezone)
        span = f"{local.iso(schedule.start)} to {local.iso(schedule.end)}"
        raise InputError(f"--from and --until leave out the whole schedule, which runs from {span}")
    return first, last


def _floor(line: Line, schedule: Schedule, start: float, added: Sequence[str], seed: int) -> Floor:
    failures = [read_failure(text, line, schedule, start) for text in added]
    failures += random_failures(line, start, schedule.end, seed, SHORT_STOPS if added else None)
    return Floor(line, schedule, failures, start=start, noise=USUAL_NOISE, seed=seed)


def _outcome(floor: Floor) -> str:
    outcome = score(floor)
    delay, broken = number(outcome.delay_minutes()), counted(len(outcome.broken_windows), "broken window")
    moved = counted(outcome.moved_lots, "lot")
    return f"The simulated floor had {delay} minutes of delay and {broken}, and moved {moved}."
