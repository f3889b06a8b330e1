"""Lots that telemetry has not placed. What is presumed of them changes with time and with their machines."""

from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush

from models.live.runs import Track
from models.live.state import LineState
from models.schedule import Step
from models.times import EPSILON


class PresumedLots:
    def __init__(self, state: LineState) -> None:
        self.expiring: list[tuple[float, str]] = []
        """A heap of the times at which a lot is presumed to start or to finish."""
        self._state = state
        self._noted: set[tuple[float, str]] = set()
        self._by_machine: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def add(self, route: list[Step]) -> None:
        for step in route:
            self._by_machine[step.machine][step.lot] = None

    def forget(self, route: list[Step]) -> None:
        for step in route:
            self._by_machine[step.machine].pop(step.lot, None)

    def on(self, machine: str) -> Iterable[str]:
        return list(self._by_machine[machine])

    def watch(self, track: Track) -> None:
        run = track.runs[0]
        machine = self._state.machines[run.machine]
        if run.in_plan or machine.seen_from is not None or machine.down_since is not None:
            return
        if track.held and run.started is None:
            return
        entry = (run.planned_start if run.started is None else run.started + run.minutes - EPSILON, track.lot)
        if entry not in self._noted:
            self._noted.add(entry)
            heappush(self.expiring, entry)

    def take_expired(self, clock: float) -> list[str]:
        lots = []
        while self.expiring and self.expiring[0][0] < clock:
            self._noted.remove(self.expiring[0])
            lots.append(heappop(self.expiring)[1])
        return lots
