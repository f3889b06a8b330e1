"""Recordings: files of events."""

import gzip
from collections.abc import Iterable, Iterator
from pathlib import Path

import orjson

from models.line import Line
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import Event, Rejected


def read_recordings(paths: Iterable[str | Path], line: Line) -> Iterator[Event | Rejected]:
    decoder = EventDecoder([line])
    for path in map(Path, paths):
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            for number, raw in enumerate(file, 1):
                yield from decoder.decode(raw, f"{path.name}:{number}")


def write_recording(path: str | Path, events: Iterable[Event]) -> int:
    """Write events as they come, and count them. If `events` raises, the file is whole up to there."""
    count = 0
    with gzip.open(path, "wb", 6) if str(path).lower().endswith(".gz") else open(path, "wb") as file:
        for count, event in enumerate(events, 1):  # noqa: B007
            file.write(orjson.dumps(event.to_message(), option=orjson.OPT_APPEND_NEWLINE))
    return count
