"""Recordings: several files of events become one stream, in the order of their times."""

import gzip
import heapq
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import BinaryIO

import orjson

from linemend._files.findings import Findings
from linemend._files.output.writing import replacing
from linemend._files.recordings.coverage import Tally
from linemend._files.recordings.event_files import ReadEvents, read_batches
from linemend._files.recordings.file_notes import FileNotes
from linemend._files.recordings.foresight import Foresight
from linemend._files.recordings.misreadings import Plausibility
from models.errors import InputError
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected
from models.telemetry.remarks import Warn
from models.times import EPSILON

REORDER_EVENTS = 100_000
"""How far out of place an event may be in a JSON Lines file, and still be put in order."""
MOST_SEARCHED = 20_000
"""Only `check` searches a recording of more events for gaps."""
_time = attrgetter("time")


def read_recordings(
    paths: Iterable[str | Path], line: Line, schedule: Schedule | None = None, warn: Warn | None = None
) -> Iterator[Event | Rejected]:
    """Stream the events of every file. Bad records come out as soon as they are read, as Rejected.

    Raises InputError for a file that is unreadable or ambiguous, and if no file has an event for this
    line or, given the schedule, for its dates. Unless it is huge, such a recording yields nothing first.
    Without `warn`, the warnings that `check` gives are logged.
    """
    reading = Reading([Path(path) for path in paths], line, schedule, warn)
    return reading.in_order([reading.once_relevant()])


class RecordingFile:
    def __init__(
        self, path: Path, line: Line, schedule: Schedule | None, foresight: Foresight, warn: Warn, rank: int
    ) -> None:
        self._foresight, self._rank = foresight, rank
        self.notes = FileNotes(path, line, schedule, foresight, warn)
        self.tally = Tally(path, line, schedule)
        self._read = partial(read_batches, path, line, schedule, self.notes)

    def batches(self) -> Iterator[ReadEvents]:
        return self.tally.counting(self._stamped(self._read()))

    def _stamped(self, batches: Iterator[ReadEvents]) -> Iterator[ReadEvents]:
        """Of two exports, the one with the newer rows is the later, or else the one that is given later."""
        newest = 0.0
        for batch in batches:
            if rows := [row for event in batch.events if (row := getattr(event, "row", None))]:
                self._foresight.has_rows = True
                starts = (opening.time for row in rows if (opening := row.opening))
                newest = max(newest, batch.newest or max(starts, default=0.0))
                for row in rows:
                    row.stamp = row.stamp or newest + self._rank * EPSILON
            yield batch


class Reading:
    """One pass over recordings that belong together."""

    def __init__(
        self,
        paths: Sequence[Path],
        line: Line,
        schedule: Schedule | None,
        warn: Warn | None,
        trust_schedule: bool = True,
        most_searched: float = MOST_SEARCHED,
    ) -> None:
        self._unlogged = Findings()
        self._warn = warn or self._unlogged.cautions.append
        self._foresight = Foresight(line)
        self.files = [
            RecordingFile(path, line, schedule, self._foresight, self._warn, rank)
            for rank, path in enumerate(paths)
        ]
        name = str(paths[0]) if len(paths) == 1 else "the recordings"
        self._plausibility = Plausibility(name, line, schedule if trust_schedule else None, most_searched)

    def once_relevant(self) -> Iterator[ReadEvents]:
        """Every file's batches, held back until one file is known to be of use."""
        tallies = [file.tally for file in self.files]
        held: list[ReadEvents] = []
        count = 0
        for batch in heapq.merge(*(file.batches() for file in self.files), key=_middle_time):
            held.append(batch)
            count += len(batch.events) + len(batch.rejected)
            if count > REORDER_EVENTS or any(tally.is_relevant for tally in tallies):
                yield from held
                held.clear()
        complaints = [complaint for tally in tallies if (complaint := tally.complaint())]
        if len(complaints) == len(tallies):
            raise InputError("\n".join(complaints) or "no recording was given")
        for complaint in complaints:
            self._warn(complaint)
        yield from held

    def in_order(self, streams: Sequence[Iterable[ReadEvents]]) -> Iterator[Event | Rejected]:
        """The warnings come before the last events, as a replay of part of the time does not read on."""
        waiting: list[Event] = []
        released = 0.0
        late = 0
        for batch in heapq.merge(*streams, key=_middle_time):
            yield from batch.rejected
            if batch.events and batch.events[0].time < released:
                late += sum(event.time < released for event in batch.events)
            waiting += batch.events
            if len(waiting) >= REORDER_EVENTS * 1.5:  # sorting in large steps costs far less than a heap
                waiting.sort(key=_time)
                due, waiting = waiting[:-REORDER_EVENTS], waiting[-REORDER_EVENTS:]
                released = due[-1].time
                yield from self._seen(due)
        if late:
            self._warn(
                f"{late:,} events were over {REORDER_EVENTS:,} places out of order; sort the file by time"
            )
        last = self._seen(sorted(waiting, key=_time))
        if any(file.tally.complaint() is None for file in self.files):
            for warning in self._plausibility.warnings():
                self._warn(warning)
        self._unlogged.settle()
        yield from last

    def _seen(self, events: list[Event]) -> list[Event]:
        events = self._foresight.added(events)
        self._plausibility.see(events)
        return events


def write_recording(path: str | Path, events: Iterable[Event]) -> int:
    """Write events as they come, and count them."""
    count = 0
    with replacing(path) as plain, packed_if_named(path, plain) as file:
        for event in events:
            file.write(orjson.dumps(event.to_message(), option=orjson.OPT_APPEND_NEWLINE))
            count += 1
    return count


def packed_if_named(path: str | Path, file: BinaryIO) -> AbstractContextManager[BinaryIO | gzip.GzipFile]:
    return gzip.GzipFile(path, "wb", 6, file) if str(path).lower().endswith(".gz") else nullcontext(file)


def _middle_time(batch: ReadEvents) -> float:
    """Files take turns by this, which one event stamped far ahead cannot move."""
    return batch.events[len(batch.events) // 2].time if batch.events else 0.0
