"""Moulds, load boards and crews: what the floor has few of."""

from collections import Counter
from collections.abc import Sequence

from models.line import Line
from simfeed.floor.steps import FloorStep, Load


class FloorPools:
    def __init__(self, line: Line) -> None:
        self._counts = {pool.id: pool.count for pool in line.resources}
        self._out: set[str] = set()
        self._holders: dict[str, list[Load]] = {name: [] for name in self._counts}
        crews = [pool for pool in line.resources if pool.during == "conversion"]
        self._crews = {
            name: [pool.id for pool in crews if name in pool.operations or not pool.operations]
            for name in line.position
        }
        self._booked_until = {pool.id: [0] * pool.count for pool in crews}

    def __contains__(self, name: str) -> bool:
        return name in self._counts

    def set_out(self, name: str, out: bool) -> None:
        """One unit goes out of service, or comes back. One that is in use ends its work first."""
        (self._out.add if out else self._out.discard)(name)

    def has_room(self, steps: Sequence[FloorStep]) -> bool:
        if not self._counts:
            return True
        return all(units <= self._in_service(n) - len(self._holders[n]) for n, units in needs(steps).items())

    def take(self, load: Load) -> None:
        for name in needs(load.steps).elements() if self._counts else ():
            self._holders[name].append(load)

    def give_back(self, load: Load) -> bool:
        """False if it held nothing."""
        held = list(needs(load.steps).elements()) if self._counts else []
        for name in held:
            self._holders[name].remove(load)
        return bool(held)

    def expected_free(self, name: str, now: int) -> list[int]:
        """When each unit that is in service should come free, soonest first."""
        ends = sorted(max(load.expected_end, now + 1) for load in self._holders[name])
        spare = self._in_service(name) - len(ends)
        return [now] * spare + ends if spare >= 0 else ends[-spare:]

    def needs_crew(self, operation: str) -> bool:
        return bool(self._crews[operation])

    def book_crew(self, operation: str, now: int, ticks: int) -> int | None:
        """When the conversion ends. None while a crew has nobody."""
        crews = [(self._booked_until[name], self._in_service(name)) for name in self._crews[operation]]
        if not all(size for _, size in crews):
            return None
        end = max(now, *(min(booked[:size]) for booked, size in crews)) + ticks
        for booked, size in crews:
            booked[booked.index(min(booked[:size]))] = end
        return end

    def _in_service(self, name: str) -> int:
        return self._counts[name] - (name in self._out)


def needs(steps: Sequence[FloorStep]) -> Counter[str]:
    """The lots of a load share what they need."""
    needed: Counter[str] = Counter()
    for step in steps:
        if step.master.resources:
            needed |= Counter(step.master.resources)
    return needed
