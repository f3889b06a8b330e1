"""Queues that a machine could run in a part of a plan, found by a beam search at given prices of the lots."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.recovery.operation.instance import EPSILON, Floats, Ints, starts_of
from models.recovery.operation.mip.part import Part

_Integers = NDArray[np.int64]

MOST_LOTS = 38
"""That a part may free. With more, the queues that the MIP can take are too few of the good ones."""
_WIDTH = 120
_TIE_BREAK = 1e-3
"""The least price of a move, so that it is made only for a gain."""


class Column(NamedTuple):
    """A queue, as the MIP sees it."""

    machine: int
    lots: tuple[int, ...]
    cost: float
    """Its weighted delay, with that of the machine's tail and the price of its moves."""


class _Beam(NamedTuple):
    """Queues of one length on one machine."""

    free: Floats
    tool: Ints
    taken: _Integers
    """A bit for each lot in the queue."""
    net_cost: Floats
    """So far, less the prices of its lots."""
    lots: _Integers


class QueueFinder:
    """No lot of a queue or of its tail starts past its window, or later than now if that is broken."""

    def __init__(self, part: Part, min_gain: float) -> None:
        self._instance, self._tails = part.instance, part.tails
        self._move_price = max(min_gain, _TIE_BREAK)
        self._limits = np.maximum(part.instance.latest, starts_of(part.instance, part.sequences)) + EPSILON
        self.lots = np.array([lot for row in part.free for lot in row], np.int64)
        usable = np.isfinite(part.instance.process[:, self.lots])
        self.current = [self._costed(k, row) for k, row in enumerate(part.free) if usable[k].any()]
        """The plan so far, on each machine that could take a free lot."""

    def cheapest(self, prices: Floats, count: int) -> Iterator[Column]:
        """For each machine, the `count` queues that cost least once their lots' prices are taken off."""
        for machine, _, _ in self.current:
            beams = list(self._beams(machine, prices))
            free, tool, taken, net = map(np.concatenate, zip(*(beam[:4] for beam in beams), strict=True))
            rows = [row for beam in beams for row in beam.lots]
            net = net + self._cost_of(machine, self._tails[machine], free, tool)
            best = np.argsort(net, kind="stable")
            best = best[_firsts(taken[best])][:count]
            for index in best[np.isfinite(net[best])]:
                yield Column(machine, tuple(rows[index].tolist()), net[index] + prices[rows[index]].sum())

    def _beams(self, machine: int, prices: Floats) -> Iterator[_Beam]:
        lots = self.lots[np.isfinite(self._instance.process[machine, self.lots])]
        bits = 1 << np.arange(len(lots))
        minute_price = prices[lots].sum() / max(self._instance.process[machine, lots].sum(), EPSILON)
        beam = self._empty(machine)
        while len(beam.free):
            yield beam
            finish, cost = self._next(machine, lots, beam.free[:, None], beam.tool[:, None])
            cost -= prices[lots]
            # A lot that costs more than its price is better left out.
            before, last = np.nonzero((cost < EPSILON) & (beam.taken[:, None] & bits == 0))
            free, net = finish[before, last], beam.net_cost[before] + cost[before, last]
            taken = beam.taken[before] | bits[last]
            kept = np.argsort(net + minute_price * free, kind="stable")[: 3 * _WIDTH]
            kept = kept[_firsts(taken[kept] * MOST_LOTS + last[kept])][:_WIDTH]
            added = lots[last[kept]]
            rows = np.column_stack((beam.lots[before[kept]], added))
            beam = _Beam(free[kept], self._instance.group[added], taken[kept], net[kept], rows)

    def _empty(self, machine: int) -> _Beam:
        free, tool = self._instance.available[[machine]], self._instance.tool[[machine]]
        return _Beam(free, tool, np.zeros(1, np.int64), np.zeros(1), np.zeros((1, 0), np.int64))

    def _costed(self, machine: int, lots: list[int]) -> Column:
        cost = self._cost_of(machine, lots + self._tails[machine], *self._empty(machine)[:2])
        return Column(machine, tuple(lots), float(cost[0]))

    def _cost_of(self, machine: int, lots: list[int], free: Floats, tool: Any) -> Floats:
        """Of running these lots in turn, after each of the given states."""
        total = np.zeros(len(free))
        for lot in lots:
            free, cost = self._next(machine, lot, free, tool)
            total, tool = total + cost, self._instance.group[lot]
        return total

    def _next(self, machine: int, lots: int | _Integers, free: Floats, tool: Any) -> tuple[Floats, Floats]:
        """The finish and cost of each lot if it ran next. The cost is infinite past its limit."""
        instance = self._instance
        conversion = instance.conversion[instance.table[machine]][tool, instance.group[lots]]
        start = np.maximum(instance.ready[lots], free + conversion)
        finish = start + instance.process[machine, lots]
        moved = (instance.home[lots] >= 0) & (instance.home[lots] != machine)
        cost = instance.weight[lots] * np.maximum(0, finish - instance.due[lots]) + self._move_price * moved
        return finish, np.where(start > self._limits[lots], np.inf, cost)


def _firsts(keys: _Integers) -> _Integers:
    """Where each key first stands, in order."""
    return np.sort(np.unique(keys, return_index=True)[1])
