"""Lots that a schedule calls 4.0, because it has passed through floats, and the floor calls 4."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from linemend._files.recordings.recording import read_recordings
from models.errors import InputError
from models.line import Line
from models.parsing.names import whole_code
from models.schedule import Schedule

_SAMPLE_EVENTS = 10_000


def named_as_recorded(line: Line, schedule: Schedule, paths: Sequence[Path]) -> Schedule:
    """The schedule with the short names, if the recordings use only those."""
    short = {lot: code for lot in schedule.routes if (code := whole_code(lot)) != lot}
    if not short or schedule.routes.keys() & short.values() or not all(path.is_file() for path in paths):
        return schedule
    steps = [replace(step, lot=short.get(step.lot, step.lot)) for step in schedule.steps]
    both = Schedule(line, [*schedule.steps, *steps])  # so that the reader keeps either spelling
    seen: set[str | None] = set()
    with suppress(InputError):  # the reading proper tells it
        events = read_recordings(paths, line, both, warn=lambda message: None)
        seen.update(getattr(event, "lot", None) for event in islice(events, _SAMPLE_EVENTS))
    if seen & short.keys() or seen.isdisjoint(short.values()):
        return schedule
    parents = {
        short.get(lot, lot): [short.get(name, name) for name in names]
        for lot, names in schedule.parents.items()
    }
    return Schedule(line, steps, schedule.conversions, parents, schedule.group_routes)
