"""The events that could not be used, grouped by what was wrong."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from models.telemetry.events import Rejected

_PARTICULARS = re.compile(r"'[^']*'|\"[^\"]*\"|\d+")


@dataclass(frozen=True)
class Rejection:
    count: int
    example: Rejected


def rejections_of(letters: Iterable[Rejected]) -> list[Rejection]:
    """The commonest first. Reasons that differ only in a quoted name or a number are one kind."""
    kinds: dict[str, list[Rejected]] = {}
    for letter in letters:
        kinds.setdefault(_PARTICULARS.sub("", letter.reason), []).append(letter)
    return sorted((Rejection(len(same), same[0]) for same in kinds.values()), key=lambda kind: -kind.count)
