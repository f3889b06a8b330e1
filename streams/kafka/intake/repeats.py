"""Drops input that reaches a line's log twice, as after a crash or once the group's offsets have expired.

Each log record says where its events came from, and how far the reader had got. A line keeps the sum.
An event's place is its record's offset, followed by its number within that record.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from streams.kafka.intake.reorder import Received, Source

_PARTS = 256


@dataclass(slots=True)
class Reach:
    """The events of one line in one partition that are in the log: all below `top`, but for `holes`."""

    top: int = 0
    holes: set[int] = field(default_factory=set)
    """Held back to keep the order of event time."""
    stamp: int = 0
    """The latest of their Kafka timestamps."""

    def covers(self, place: int) -> bool:
        return place < self.top and place not in self.holes

    def join(self, other: "Reach") -> "Reach":
        holes = {hole for hole in self.holes | other.holes if not (self.covers(hole) or other.covers(hole))}
        return Reach(max(self.top, other.top), holes, max(self.stamp, other.stamp))

    def to_json(self) -> list[Any]:
        return [self.top, sorted(self.holes), self.stamp]

    @staticmethod
    def from_json(row: Sequence[Any]) -> "Reach":
        return Reach(int(row[0]), set(row[1]), int(row[2]))


@dataclass(slots=True)
class Origin:
    """The events of one log record that came from one partition."""

    source: str
    indexes: list[int]
    places: list[int]
    first_stamp: int
    """The Kafka timestamp at the lowest of the places."""
    reach: Reach

    def to_json(self) -> list[Any]:
        return [self.source, self.indexes, self.places, self.first_stamp, self.reach.to_json()]

    @staticmethod
    def from_json(row: Sequence[Any]) -> "Origin":
        return Origin(row[0], row[1], row[2], row[3], Reach.from_json(row[4]))


def source_name(source: Source) -> str:
    return f"{source[0]}[{source[1]}]"


class Forwarded:
    """The reader's side, for one line."""

    def __init__(self) -> None:
        self._reach: defaultdict[Source, Reach] = defaultdict(Reach)
        self._above_top: defaultdict[Source, deque[int]] = defaultdict(deque)

    def expect(self, item: Received) -> None:
        self._above_top[item.source].append(item.offset * _PARTS + item.part)

    def origins(self, items: Iterable[Received]) -> list[Origin]:
        """Call it for each log record in turn, and encode the result at once."""
        grouped: defaultdict[Source, dict[int, Received]] = defaultdict(dict)
        for index, item in enumerate(items):
            grouped[item.source][index] = item
        return [self._origin(source, group) for source, group in grouped.items()]

    def _origin(self, source: Source, group: dict[int, Received]) -> Origin:
        reach, expected = self._reach[source], self._above_top[source]
        places = [item.offset * _PARTS + item.part for item in group.values()]
        stamps = [item.stamped for item in group.values()]
        reach.top, reach.stamp = max(reach.top, max(places) + 1), max(reach.stamp, *stamps)
        while expected and expected[0] < reach.top:
            reach.holes.add(expected.popleft())
        reach.holes.difference_update(places)
        return Origin(source_name(source), list(group), places, stamps[places.index(min(places))], reach)


class Seen:
    """The line's side. It is stored with the line's place in the log."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self._reach = {source: Reach.from_json(row) for source, row in stored.items()}

    def repeats(self, origins: Iterable[Origin]) -> set[int]:
        """The indexes of the events that the line has had."""
        found = set()
        for origin in origins:
            known = self._known(origin)
            if min(origin.places) < known.top:
                pairs = zip(origin.indexes, origin.places, strict=True)
                found |= {index for index, place in pairs if known.covers(place)}
        return found

    def add(self, origins: Iterable[Origin]) -> None:
        for origin in origins:
            self._reach[origin.source] = self._known(origin).join(origin.reach)

    def next_offset(self, source: Source) -> int:
        """After the last record that the line has had from there. 0 if it has had none."""
        return -(-self._reach.get(source_name(source), Reach()).top // _PARTS)

    def to_json(self) -> dict[str, Any]:
        return {source: reach.to_json() for source, reach in self._reach.items()}

    def _known(self, origin: Origin) -> Reach:
        """A newer record at an offset that was read before means that the topic has been made anew."""
        known = self._reach.get(origin.source, Reach())
        return Reach() if known.covers(min(origin.places)) and origin.first_stamp > known.stamp else known
