"""What `check` understood of a line's recordings."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.recordings.event_files import ReadEvents
from linemend._files.recordings.recording import Reading, RecordingFile
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import (
    PLANNED_DOWN,
    WITHDRAWN,
    Event,
    LotMove,
    MachineState,
    PlannedDown,
    Withdrawal,
    kind_of,
)


@dataclass
class RecordingSurvey:
    path: str
    counts: Counter[str] = field(default_factory=Counter)
    """Events by move or state, and bad records as `rejected`."""
    first: float = math.inf
    last: float = -math.inf
    columns: dict[str, str] = field(default_factory=dict)
    """Our field for each of the plant's names. Empty for flawless messages in our own words."""
    unused_columns: list[str] = field(default_factory=list)
    skipped: dict[str, tuple[int, list[int]]] = field(default_factory=dict)
    """The count of the rows that gave no event, and the first few of them, by cause."""


def survey_recordings(
    paths: Sequence[Path], line: Line, schedule: Schedule | None, findings: Findings
) -> list[RecordingSurvey]:
    """They are read together, as a replay reads them, and a file that cannot be used is an error."""
    # A schedule that has lost rows to errors would make its own lots look like strangers.
    reading = Reading(paths, line, schedule, findings.cautions.append, not findings.errors, math.inf)
    surveys = [RecordingSurvey(str(path)) for path in paths]
    for _ in reading.in_order(
        [_surveyed(file, survey, findings) for file, survey in zip(reading.files, surveys, strict=True)]
    ):
        pass
    return surveys


def _surveyed(file: RecordingFile, survey: RecordingSurvey, findings: Findings) -> Iterator[ReadEvents]:
    with findings.gathering():
        for batch in file.batches():
            _count(batch.events, survey)
            yield batch
        if complaint := file.tally.complaint():
            findings.errors.append(complaint)
        else:
            findings.flaws += file.tally.rejections.messages(survey.path)
    if rejected := file.tally.rejections.count:
        survey.counts["rejected"] = rejected
    notes = file.notes
    survey.columns, survey.unused_columns = notes.used, notes.unused
    survey.skipped = {
        cause: (count, notes.skipped_rows[cause]) for cause, count in notes.skipped_counts.items()
    }


def _count(events: Iterable[Event], survey: RecordingSurvey) -> None:
    for event in events:
        survey.counts[_kind(event)] += 1
        if not isinstance(event, Withdrawal):
            survey.first, survey.last = min(survey.first, event.time), max(survey.last, event.time)


def _kind(event: Event) -> str:
    if isinstance(event, LotMove):
        return event.move
    if isinstance(event, MachineState):
        return event.state
    if isinstance(event, Withdrawal):
        return WITHDRAWN
    return PLANNED_DOWN if isinstance(event, PlannedDown) else kind_of(event)
