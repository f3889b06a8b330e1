"""`linemend feed`: publish simulated or recorded telemetry."""

from pathlib import Path

import click

from linemend._cli.added_failure import EXAMPLE, read_failure
from linemend._cli.kafka_options import kafka_options
from linemend._drawing.wording import counted, number
from linemend._files.folder import read_line_folder
from linemend._files.recording import read_recordings
from models.errors import InputError
from simfeed.failures import SHORT_STOPS, random_failures
from simfeed.feeder import feed_floor, feed_recording, publisher
from simfeed.floor import USUAL_NOISE, Floor
from simfeed.outcomes import measure
from streams.kafka.settings import KafkaSettings

_SIMULATION_SPEED = 60.0


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=click.Path(path_type=Path))
@click.argument("recordings", metavar="[EVENTS]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--speed",
    type=click.FloatRange(0, 1e9),
    metavar="X",
    help="Times real time; 0 never waits. Default: 0 for recordings, 60 for the simulation.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the simulation.")
@click.option("--hours", type=click.FloatRange(0, 1e6), metavar="N", help="Simulate only this long.")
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
    hours: float | None,
    added: tuple[str, ...],
    obey: bool,
    kafka: KafkaSettings,
) -> None:
    """Publish recordings or, with none, a simulation of the line. Run the worker with --clock events."""
    line, schedule = read_line_folder(folder)
    if recordings and (obey or added or hours is not None):
        raise InputError("--obey, --failure and --hours are for the simulation: leave out the recordings")
    if obey and speed == 0:
        raise InputError("--obey needs a --speed above 0, or the floor is done before any plan comes")
    failures = [read_failure(text, line, schedule, schedule.start) for text in added]
    with publisher(kafka) as out:
        if recordings:
            events = read_recordings(recordings, line, schedule)
            feed_recording(out, line.id, events, speed or 0.0, schedule.end + line.max_clock_jump_minutes)
        else:
            failures += random_failures(
                line, schedule.start, schedule.end, seed, SHORT_STOPS if added else None
            )
            floor = Floor(line, schedule, failures, noise=USUAL_NOISE, seed=seed)
            until = float("inf") if hours is None else schedule.start + hours * 60
            sent = feed_floor(kafka, out, floor, until, _SIMULATION_SPEED if speed is None else speed, obey)
            outcome = measure(line, schedule, sent)
            delay, broken = number(outcome.delay_minutes()), len(outcome.broken_windows)
            click.echo(
                f"The simulated floor had {delay} minutes of delay and {counted(broken, 'broken window')}."
            )
    click.echo(f"Published {counted(out.events, 'event')} and {counted(out.dead_letters, 'dead letter')}.")
