"""Time the embedded runner on a recording, solves aside, and on one ten times as long.

python -m benchmarks.replay
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, median
from time import process_time

import agents
from linemend._files.recordings.recording import read_recordings, write_recording
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected
from simfeed.floor import USUAL_NOISE, Floor
from simfeed.floor.failures import SHORT_STOPS, random_failures
from simfeed.lines.paper import LineSettings, generate

TARGET_RATE = 30_000
TARGET_RATIO = 12
_REPEATS = 9


def recorded_weeks(times: int) -> tuple[Line, Schedule, list[Event]]:
    """A line of the paper's size over `times` three weeks, with short stops and noisy process times."""
    line, schedule = generate(LineSettings(lots=528 * times, days=21 * times))
    stops = random_failures(line, schedule.start, schedule.end, 0, SHORT_STOPS)
    return line, schedule, list(Floor(line, schedule, stops, noise=USUAL_NOISE).run_until(schedule.end))


def _seconds(line: Line, schedule: Schedule, path: Path) -> float:
    runner = agents.embedded(line, schedule)
    began = process_time()
    for event in read_recordings([path], line, schedule):
        assert not isinstance(event, Rejected)
        runner.feed(event)
    return process_time() - began - runner.solve_seconds


def _saved(path: Path, times: int) -> tuple[int, Callable[[], float]]:
    line, schedule, events = recorded_weeks(times)
    write_recording(path, events)
    return len(events), partial(_seconds, line, schedule, path)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        few, short = _saved(Path(scratch, "short.jsonl"), 1)
        many, long = _saved(Path(scratch, "long.jsonl"), 10)
        # Ten short runs beside each long one, so that a shared machine's slow spells weigh on both alike.
        pairs = [(mean(short() for _ in range(10)), long()) for _ in range(_REPEATS)]
    for count, seconds in zip((few, many), zip(*pairs, strict=True), strict=True):
        print(
            f"{count:,} events: a median of {count / median(seconds):,.0f} a second from a file, "
            f"{count / max(seconds):,.0f} at the slowest (target: {TARGET_RATE:,})"
        )
    ratio = median(longer / shorter for shorter, longer in pairs)
    print(f"Ten times the events take {ratio:.1f} times as long (target: {TARGET_RATIO})")


if __name__ == "__main__":
    main()
