"""Time the embedded runner on a recording, solves aside, and on one ten times as long.

python -m benchmarks.replay
"""

import tempfile
from pathlib import Path
from time import process_time

import agents
from linemend._files.recording import read_recordings, write_recording
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected
from simfeed.failures import SHORT_STOPS, random_failures
from simfeed.floor import USUAL_NOISE, Floor
from simfeed.generator import LineSettings, generate

TARGET_RATE = 30_000
TARGET_RATIO = 12
_REPEATS = 5


def recorded_weeks(times: int) -> tuple[Line, Schedule, list[Event]]:
    """A line of the paper's size over `times` three weeks, with short stops and noisy process times."""
    line, schedule = generate(LineSettings(lots=528 * times, days=21 * times))
    stops = random_failures(line, schedule.start, schedule.end, 0, SHORT_STOPS)
    return line, schedule, list(Floor(line, schedule, stops, noise=USUAL_NOISE).run_until(schedule.end))


def _seconds(line: Line, schedule: Schedule, source: list[Event] | Path) -> float:
    runner = agents.embedded(line, schedule)
    began = process_time()
    for event in read_recordings([source], line, schedule) if isinstance(source, Path) else source:
        assert not isinstance(event, Rejected)
        runner.feed(event)
    return process_time() - began - runner.solve_seconds


def main() -> None:
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "events.jsonl"
        for times in (1, 10):
            line, schedule, events = recorded_weeks(times)
            write_recording(path, events)
            alone = min(_seconds(line, schedule, events) for _ in range(_REPEATS))
            seconds.append(min(_seconds(line, schedule, path) for _ in range(_REPEATS)))
            print(
                f"{len(events):,} events: {len(events) / seconds[-1]:,.0f} a second from a file (target: "
                f"{TARGET_RATE:,}), {len(events) / alone:,.0f} through the agents alone"
            )
    print(f"Ten times the events take {seconds[1] / seconds[0]:.1f} times as long (target: {TARGET_RATIO})")


if __name__ == "__main__":
    main()
