"""One thread's network, and the coolings that it runs."""

import time
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.line import orders
from models.recovery.line.kernels import anneal
from models.recovery.line.kernels.records import BEST, CURRENT, PRICES, Floats, Network
from models.recovery.line.network import copy_network
from models.recovery.line.orders import Orders, Rank

_SLICE, _LEAST_SLICES = 40_000, 16
"""The work between two looks at the clock and the temperature: a millisecond or two."""
_BROKEN_PRICE, _OVERRUN_PRICE = 1e4, 50.0
"""In units, and in usual weights a minute. They only steer a run: the ranking itself picks the best plan."""
_DISORDER_PRICE = 0.3
"""Beside that of a moved step."""
_HOPE, _THOROUGH_EVERY = 0.7, 4
"""In units. Most slices drop a move early if it looks lost. Some do not, as that rule misses a few gains."""
_SHARES = {
    anneal.SHIFT: 3.0,
    anneal.CARRY: 1.0,
    anneal.SWAP: 2.0,
    anneal.SWAP_LOTS: 0.6,
    anneal.BLOCK: 0.4,
    anneal.EXCHANGE: 0.8,
    anneal.REINSERT: 1.2,
    anneal.HOME: 0.7,
    anneal.LIMIT: 0.1,
}
"""Roughly in step with what each move gains for its work."""
_HOME_WHEN_CALMING = 5.0


@dataclass(frozen=True)
class Cooling:
    """Temperatures are in units of one usual step's weighted minutes, and prices in temperatures."""

    hot: float
    cold: float
    focus: float = 0.85
    """The share of moves that are on critical steps."""
    first_move_price: float = 0.3
    last_move_price: float = 0.3
    load_price: float = 0.0
    """Without one, loads fall apart by chance, and leave no oven free."""
    calming: bool = False


@dataclass(frozen=True)
class Budget:
    work: float
    deadline: Deadline

    def share(self, fraction: float) -> "Budget":
        return Budget(self.work * fraction, self.deadline.share(fraction))


def unit_of(net: Network) -> float:
    return _usual_weight(net) * max(float(net.options["minutes"].mean()), 1e-3)


def _usual_weight(net: Network) -> float:
    steps = net.steps[1 : int(net.run["steps"][0]) + 1]
    weights = steps["weight"][(steps["due"] < np.inf) & (steps["weight"] > 0)]
    if not len(weights):
        weights = steps["ship_price"][(steps["ship"] < np.inf) & (steps["ship_price"] > 0)]
    return float(weights.mean() if len(weights) else 1.0)


class Annealer:
    def __init__(self, net: Network, seed: np.random.SeedSequence) -> None:
        self.net = copy_network(net)
        self.random = np.random.default_rng(seed)
        self.net.run["random"], self.net.run["work"] = self.random.integers(2**62), 0
        self.stopped = False
        self._unit, self._weight = unit_of(net), _usual_weight(net)
        self._possible = {anneal.HOME: bool(net.steps["home"].any()), anneal.LIMIT: len(net.windows) > 0}

    @property
    def work(self) -> int:
        return int(self.net.run["work"][0])

    def cool(self, start: Orders, cooling: Cooling, budget: Budget) -> Orders:
        """The best orders on the way, which may be `start`. The network is left with the last."""
        net, unit, shares = self.net, self._unit, self._shares(cooling)
        first_work, began, seconds = self.work, time.perf_counter(), budget.deadline.left
        orders.put(net, start)
        net.totals[BEST], net.run["calming"] = net.totals[CURRENT], cooling.calming
        best = orders.orders_of(net)
        done, slices, work = 0.0, 0, int(min(_SLICE, budget.work / _LEAST_SLICES + 1))
        while seconds and budget.work and done < 1:
            if self.stopped:
                raise CancelledError
            temperature = unit * cooling.hot * (cooling.cold / cooling.hot) ** done
            price = cooling.first_move_price + done * (cooling.last_move_price - cooling.first_move_price)
            soft = temperature * np.array([price, price * _DISORDER_PRICE, cooling.load_price])
            net.totals[PRICES] = (_BROKEN_PRICE * unit, _OVERRUN_PRICE * self._weight, 1.0, *soft)
            slices += 1
            thorough = slices % (2 if net.totals[CURRENT]["broken"] else _THOROUGH_EVERY) == 0
            net.run["hope"] = unit * (_BROKEN_PRICE if thorough else _HOPE)
            anneal.anneal(net, best.places, best.seats, best.limits, shares, temperature, cooling.focus, work)
            done = max((self.work - first_work) / budget.work, (time.perf_counter() - began) / seconds)
        return best._replace(rank=Rank.of(net.totals[BEST]))

    def _shares(self, cooling: Cooling) -> Floats:
        shares = np.array([share * self._possible.get(kind, True) for kind, share in _SHARES.items()])
        shares[anneal.HOME] *= _HOME_WHEN_CALMING if cooling.calming else 1.0
        return np.cumsum(shares) / np.cumsum(shares)[-1]
