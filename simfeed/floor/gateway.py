"""The way from the floor to linemend, on which events are lost, come late, or pile up."""

from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random

from models.telemetry.events import LotMove
from simfeed.floor import Telemetry


@dataclass(frozen=True)
class GatewayFaults:
    lost_share: float = 0.03
    late_share: float = 0.05
    late_minutes: tuple[float, float] = (1.0, 20.0)
    silent_every_minutes: float | None = None
    """Once in each such span, at a random time, it sends nothing for a while and then sends its backlog."""
    silent_minutes: float = 30.0


class Gateway:
    """With no faults, it hands on each event at once. An event's fate is the same under every strategy."""

    def __init__(self, faults: GatewayFaults | None = None, seed: int = 0) -> None:
        self._faults, self._seed = faults, seed
        self._under_way: list[tuple[float, int, Telemetry]] = []
        self._sent = count()

    @property
    def next_time(self) -> float:
        return self._under_way[0][0] if self._under_way else inf

    def relay(self, events: Iterable[Telemetry], now: float) -> list[Telemetry]:
        """Take the floor's latest events, and return all that come through by `now`."""
        if self._faults is None:
            return list(events)
        for event in events:
            if (arrives := self._arrival(event, self._faults)) is not None:
                heappush(self._under_way, (arrives, next(self._sent), event))
        through = []
        while self._under_way and self._under_way[0][0] <= now:
            through.append(heappop(self._under_way)[2])
        return through

    def _arrival(self, event: Telemetry, faults: GatewayFaults) -> float | None:
        random = Random(f"{self._seed}/gateway/{_identity(event)}")
        fate, time = random.random(), event.time
        if fate < faults.lost_share:
            return None
        if fate < faults.lost_share + faults.late_share:
            time += random.uniform(*faults.late_minutes)
        if every := faults.silent_every_minutes:
            span = time // every
            offset = Random(f"{self._seed}/silence/{span}").uniform(0, every - faults.silent_minutes)
            silent = span * every + offset
            if silent <= time < silent + faults.silent_minutes:
                return silent + faults.silent_minutes
        return time


def _identity(event: Telemetry) -> tuple[object, ...]:
    """A lot's move has another time under each strategy, and a machine's report has not."""
    if isinstance(event, LotMove):
        return event.lot, event.operation, event.visit, event.move
    return event.machine, event.time
