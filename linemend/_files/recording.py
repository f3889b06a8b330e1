"""Recordings: several files of events become one stream, in the order of their times."""

import gzip
import heapq
from collections.abc import Iterable, Iterator
from operator import attrgetter
from pathlib import Path

import orjson

from linemend._files.event_files import Batch, read_batches
from linemend._files.findings import log
from linemend._files.relevance import Tally
from models.errors import InputError
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected
from models.telemetry.records import Warn

REORDER_EVENTS = 100_000
"""How far out of place an event may be in a JSON Lines file, and still be put in order."""
_MOST_WARNINGS = 10
_time = attrgetter("time")


def read_recordings(
    paths: Iterable[str | Path], line: Line, schedule: Schedule | None = None, warn: Warn | None = None
) -> Iterator[Event | Rejected]:
    """Stream the events of every file. Bad records come out as soon as they are read, as Rejected.

    Raises InputError for a file that is unreadable or ambiguous, and if no file has an event for this
    line or, given the schedule, for its dates. Unless it is huge, such a recording yields nothing first.
    """
    warn = warn or _logging_a_few()
    tallies = [Tally(Path(path), line, schedule) for path in paths]
    files = [tally.counting(read_batches(tally.path, line, schedule, warn)) for tally in tallies]
    batches = heapq.merge(*files, key=_middle_time)
    return _in_order(_once_relevant(batches, tallies, warn), warn)


def write_recording(path: str | Path, events: Iterable[Event]) -> int:
    """Write events as they come, and count them. If `events` raises, the file is whole up to there."""
    count = 0
    with gzip.open(path, "wb", 6) if str(path).lower().endswith(".gz") else open(path, "wb") as file:
        for event in events:
            file.write(orjson.dumps(event.to_message(), option=orjson.OPT_APPEND_NEWLINE))
            count += 1
    return count


def _middle_time(batch: Batch) -> float:
    """Files take turns by this, which one event stamped far ahead cannot move."""
    return batch.events[len(batch.events) // 2].time if batch.events else 0.0


def _once_relevant(batches: Iterator[Batch], tallies: list[Tally], warn: Warn) -> Iterator[Batch]:
    held: list[Batch] = []
    count = 0
    for batch in batches:
        held.append(batch)
        count += len(batch.events) + len(batch.rejected)
        if count > REORDER_EVENTS or any(tally.is_relevant for tally in tallies):
            yield from held
            held.clear()
    complaints = [complaint for tally in tallies if (complaint := tally.complaint())]
    if len(complaints) == len(tallies):
        raise InputError("\n".join(complaints) or "no recording was given")
    for complaint in complaints:
        warn(complaint)
    yield from held


def _in_order(batches: Iterable[Batch], warn: Warn) -> Iterator[Event | Rejected]:
    waiting: list[Event] = []
    released = 0.0
    late = 0
    for batch in batches:
        yield from batch.rejected
        if batch.events and batch.events[0].time < released:
            late += sum(event.time < released for event in batch.events)
        waiting += batch.events
        if len(waiting) >= REORDER_EVENTS * 1.5:  # sorting in large steps costs far less than a heap
            waiting.sort(key=_time)
            due, waiting = waiting[:-REORDER_EVENTS], waiting[-REORDER_EVENTS:]
            released = due[-1].time
            yield from due
    if late:
        warn(f"{late:,} events were over {REORDER_EVENTS:,} places out of order; sort the file by time")
    yield from sorted(waiting, key=_time)


def _logging_a_few() -> Warn:
    allowance = iter(range(_MOST_WARNINGS))

    def warn(message: str) -> None:
        if next(allowance, None) is not None:
            log.warning("Warning: %s", message)

    return warn
