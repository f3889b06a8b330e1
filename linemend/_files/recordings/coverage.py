"""Whether a recording has anything to say about this line and this schedule."""

import math
from collections.abc import Iterator
from pathlib import Path

from linemend._files.limits import MAX_LEADING_BAD_RECORDS
from linemend._files.recordings.event_files import ReadEvents, span_of
from linemend._files.recordings.rejections import Rejections
from models.errors import InputError
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, LotMove, SchedulePart
from models.times import rfc3339

MARGIN_MINUTES = 12 * 60
ARRIVAL_LEAD_MINUTES = 14 * 1440
_MOST_COUNTED = 1_000_000


class Tally:
    """Watches one file go by."""

    def __init__(self, path: Path, line: Line, schedule: Schedule | None) -> None:
        self.path = path
        self.is_relevant = False
        self._line = line
        self._schedule = schedule
        self._span = span_of(schedule) or (-math.inf, math.inf)
        self._first, self._last = math.inf, -math.inf
        self._only_arrivals = True
        self.rejections = Rejections()

    def counting(self, batches: Iterator[ReadEvents]) -> Iterator[ReadEvents]:
        for batch in batches:
            self.rejections.add(batch.rejected)
            if not self.is_relevant:
                for event in batch.events:
                    self._add(event)
                if self.rejections.count > MAX_LEADING_BAD_RECORDS and self._first == math.inf:
                    raise InputError(self._past_the_limit(batches))
            yield batch

    def _past_the_limit(self, rest: Iterator[ReadEvents]) -> str:
        """It reads on for a while, keeping nothing, so that the count and the cause are the file's own."""
        found = "no record is an event of line {line!r}: all {count:,} are bad"
        for batch in rest:
            self.rejections.add(batch.rejected)
            if batch.events:
                found = "{count:,} records are bad before those of line {line!r} begin"
                break
            if self.rejections.count > _MOST_COUNTED:
                found = "its first {count:,} records are bad, and the rest were not read"
                break
        return (
            f"{self.path}: {found.format(count=self.rejections.count, line=self._line.id)}; the limit is "
            f"{MAX_LEADING_BAD_RECORDS:,} bad records before the first event. {self.rejections.commonest()}"
        )

    def complaint(self) -> str | None:
        """Once the file is read: why it is of no use, if it is not."""
        if self.is_relevant:
            return None
        if self._schedule and self._first <= self._last:
            start, end = self._span
            if self._only_arrivals and self._last >= start - ARRIVAL_LEAD_MINUTES and self._first <= end:
                return None
            return (
                f"{self.path}: the recording is outside the schedule's dates: its events run from "
                f"{rfc3339(self._first)} to {rfc3339(self._last)}, and the schedule from "
                f"{rfc3339(self._schedule.start)} to {rfc3339(self._schedule.end)}"
            ) + (
                f". Other records were rejected. {self.rejections.commonest()}"
                if self.rejections.count
                else ""
            )
        if self.rejections.count:
            return (
                f"{self.path}: no record is an event of line {self._line.id!r}. {self.rejections.commonest()}"
            )
        return f"{self.path}: the recording is empty: it holds no events"

    def _add(self, event: Event) -> None:
        start, end = self._span
        if isinstance(event, SchedulePart) or start - MARGIN_MINUTES <= event.time <= end + MARGIN_MINUTES:
            self.is_relevant = True
        self._first, self._last = min(self._first, event.time), max(self._last, event.time)
        self._only_arrivals &= isinstance(event, LotMove) and event.move == "arrive"
