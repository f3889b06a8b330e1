"""One step on several machines at once. Each part is a row of the route, with a visit of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from models.schedule import ScheduledStep


def parts_at(route: Sequence[ScheduledStep], place: int) -> range:
    """The places of the parts of the step at `place`. A usual step is its own only part."""
    operation, first = route[place].operation, place
    while first and route[first - 1].operation == operation:
        first -= 1
    end = first + 1
    while end < len(route) and route[end].operation == operation:
        if not _runs_beside(route[end], route[first:end]):
            if end > place:
                break
            first = end
        end += 1
    if end - first > 1 and end < len(route) and not _waits_for(route[end], route[first:end]):
        return range(place, place + 1)
    return range(first, end)


def _waits_for(step: ScheduledStep, parts: Sequence[ScheduledStep]) -> bool:
    """If it overlaps one row by more than another lasts, those rows are visits that overlap, and no parts."""
    shortest = min(minutes for part in parts for minutes in part.process.values())
    return step.start + shortest >= max(part.finish for part in parts)


def _runs_beside(step: ScheduledStep, others: Sequence[ScheduledStep]) -> bool:
    is_elsewhere = all(step.machine != other.machine for other in others)
    return is_elsewhere and any(step.start < other.finish for other in others)
