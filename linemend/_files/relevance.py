"""Whether a recording has anything to say about this line and this schedule."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from linemend._files.event_files import Batch, span_of
from linemend._files.limits import MAX_LEADING_BAD_RECORDS
from models.errors import InputError
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import Event, LotMove, Rejected, SchedulePart
from models.times import rfc3339

_MARGIN_MINUTES = 12 * 60
_ARRIVAL_LEAD_MINUTES = 14 * 1440
_SAMPLE = 100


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
        self._rejected: list[Rejected] = []

    def counting(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        rejected = 0
        for batch in batches:
            if not self.is_relevant:
                self._rejected += batch.rejected[: _SAMPLE - len(self._rejected)]
                for event in batch.events:
                    self._add(event)
                rejected += len(batch.rejected)
                if rejected > MAX_LEADING_BAD_RECORDS and self._first == math.inf:
                    raise InputError(self.complaint())
            yield batch

    def complaint(self) -> str | None:
        """Once the file is read: why it is of no use, if it is not."""
        if self.is_relevant:
            return None
        if self._schedule and self._first <= self._last:
            start, end = self._span
            if self._only_arrivals and self._last >= start - _ARRIVAL_LEAD_MINUTES and self._first <= end:
                return None
            return (
                f"{self.path}: the recording is outside the schedule's dates: its events run from "
                f"{rfc3339(self._first)} to {rfc3339(self._last)}, and the schedule from "
                f"{rfc3339(self._schedule.start)} to {rfc3339(self._schedule.end)}"
            ) + (f". Other records were rejected. {self._commonest()}" if self._rejected else "")
        if self._rejected:
            return f"{self.path}: no record is an event of line {self._line.id!r}. {self._commonest()}"
        return f"{self.path}: the recording is empty: it holds no events"

    def _add(self, event: Event) -> None:
        start, end = self._span
        if isinstance(event, SchedulePart) or start - _MARGIN_MINUTES <= event.time <= end + _MARGIN_MINUTES:
            self.is_relevant = True
        self._first, self._last = min(self._first, event.time), max(self._last, event.time)
        self._only_arrivals &= isinstance(event, LotMove) and event.move == "arrive"

    def _commonest(self) -> str:
        reason = Counter(rejected.reason for rejected in self._rejected).most_common(1)[0][0]
        return next(
            f"At {rejected.source}: {reason}" for rejected in self._rejected if rejected.reason == reason
        )
