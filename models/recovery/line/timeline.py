"""A timetable as plain Python, and what each step in it waits for."""

from collections.abc import Iterator
from typing import NamedTuple

from models.recovery.line.kernels.calendar import first_run
from models.recovery.line.kernels.records import NONE, Network

SAME_MINUTES = 1e-5


class Timed(NamedTuple):
    """The fields of a step's row that a plan is written from."""

    start: float
    finish: float
    free: float
    minutes: float
    hold: float
    release: float
    wait: float
    due: float
    weight: float
    latest: float
    planned: float
    broken: float
    overlap: float
    overlap_on: int
    overlap_after: int
    machine: int
    home: int
    previous: int
    next: int
    joins: bool
    before: int
    after: int
    group: int
    conversions: int
    parents: int
    children: int
    opens: int
    closes: int
    links_end: int
    uses: int
    uses_end: int
    station: int


class UnitWait(NamedTuple):
    until: float
    """When it lets the step start."""
    pool: int
    """Its place among the problem's resources."""
    converts: bool
    holder: int
    """The step that has the unit until then, or `NONE` if it is taken from the outset."""


class Timeline:
    def __init__(self, net: Network) -> None:
        self._net = net
        self.rows = list(map(Timed._make, net.steps[list(Timed._fields)].tolist()))
        self.links = net.links.tolist()
        self._uses = net.uses[["gate", "end", "step", "pool", "takes", "previous", "converts"]].tolist()

    def is_moved(self, number: int) -> bool:
        row = self.rows[number]
        return row.home > 0 and self.rows[row.machine].station != self.rows[row.home].station

    def queue(self, head: int) -> Iterator[int]:
        number = self.rows[head].next
        while number != NONE:
            yield number
            number = self.rows[number].next

    def load(self, number: int) -> list[int]:
        while self.rows[number].joins:
            number = self.rows[number].previous
        load = [number]
        while self.rows[following := self.rows[load[-1]].next].joins:
            load.append(following)
        return load

    def ready(self, number: int) -> float:
        """When its lot lets it start."""
        row = self.rows[number]
        earlier = (row.before, *self.links[row.parents : row.children])
        return max(row.release, max(self.rows[step].finish for step in earlier) + row.wait)

    def conversion(self, load: list[int]) -> float:
        tool = self.rows[self.rows[load[0]].previous].group
        return float(max(self._net.conversions[self.rows[member].conversions + tool] for member in load))

    def earliest(self, load: list[int]) -> float:
        """When the load's lots, machine and resources are ready."""
        rows, last = [self.rows[member] for member in load], self.rows[load[0]].previous
        previous = self.rows[last]
        allowed = (
            row for row in rows if row.overlap_on == row.machine and row.overlap_after in self.load(last)
        )
        converted = previous.free + self.conversion(load) - max((row.overlap for row in allowed), default=0.0)
        wait = self.unit_wait(load)
        return max(previous.start, converted, *map(self.ready, load), wait.until if wait else converted)

    def unit_wait(self, load: list[int]) -> UnitWait | None:
        """The last resource to come free, of those that the load had to wait for."""
        waits = []
        for row in map(self.rows.__getitem__, load):
            for gate, _, _, pool, _, earlier, converts in self._uses[row.uses : row.uses_end]:
                if gate > -float("inf"):
                    while self._uses[earlier][2] and not (
                        self._uses[earlier][4] and self._uses[earlier][1] == gate
                    ):
                        earlier = self._uses[earlier][5]
                    until = gate + self.conversion(load) if converts else gate
                    waits.append(UnitWait(until, pool - 1, converts, self._uses[earlier][2]))
        return max(waits, default=None)

    def open_start(self, load: list[int]) -> float:
        minutes = max(self.rows[member].minutes for member in load)
        return self.after_closures(self.rows[load[0]].machine, self.earliest(load), minutes)

    def after_closures(self, head: int, start: float, minutes: float) -> float:
        net = self._net
        if not len(net.closures):
            return start
        return first_run(net.closures, net.machines, head, float(start), float(minutes))[0]
