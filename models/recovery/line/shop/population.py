"""A population of lists. Each child takes its lots' times from two parents, and is then improved.

To change which lots are on time takes many moves at once, which a local search alone seldom finds.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from models.recovery.line import orders
from models.recovery.line.annealing import Budget, unit_of
from models.recovery.line.kernels.records import Floats, Indices, Network
from models.recovery.line.orders import Orders
from models.recovery.line.shop import arrays, kernels
from models.recovery.line.shop.lists import Desk

_PATIENCE, _USUAL_TURNS, _TURN_WORK = 500, 1_000, 0.25
"""The tabu search of one child, in turns, and the work of a turn for each step of the shop."""
_MOVES, _MOVE_WORK = 60, 0.15
"""To anneal one child, and the work of a move, both for each step of the shop."""
_LEAST_CHILDREN, _LEAST_STEPS = 100, 30
"""With fewer of either, the general search does as well."""
_SIZE, _LEAST_SIZE, _MOST_SIZE = 0.55, 4, 60
"""The population is this share of the root of the number of children."""
_HOT, _COLD = 2.0, 0.4
"""In units, with ten steps that can be late. Fewer such steps need less."""
_NOISE = 0.4
"""The first members start their lots in order of price over work, each this uncertain."""
_BY_LOTS, _BLENDED, _TRADED = 0.4, 0.2, 0.25
"""The shares of children that take each lot from one parent, lie halfway, or trade two lots' times.

The rest move two lots to any time.
"""
_NEAR, _NEAR_WITH_POOLS = 2.0, 1.0
"""At first, two members are alike if their starts lie this many usual steps apart."""


class _ImprovedList(NamedTuple):
    cost: float
    unbeatable: bool
    work: float
    order: Indices
    starts: Floats


def _child_work(net: Network) -> float:
    steps = int(net.run["steps"][0])
    return steps * (_MOVES * steps * _MOVE_WORK if net.run["pools"][0] else _USUAL_TURNS * _TURN_WORK)


def suits(net: Network, work: float) -> bool:
    """Whether the line is a job shop, and this much work is enough for a population."""
    enough = net.run["steps"][0] >= _LEAST_STEPS and work > _LEAST_CHILDREN * _child_work(net)
    return bool(enough) and arrays.is_job_shop(net)


def evolve(net: Network, budget: Budget, expected_work: float, seed: int, runs: int, threads: int) -> Orders:
    """The best orders found. The budget is that of all runs together."""
    size = int(np.clip(_SIZE * np.sqrt(expected_work / _child_work(net)), _LEAST_SIZE, _MOST_SIZE))
    population, random = _Population(net, size), np.random.default_rng(seed % 2**64)
    desks = [arrays.new_desk(population.shop, int(random.integers(2**62))) for _ in range(3 * runs)]
    began, seconds, work, done = time.perf_counter(), budget.deadline.left, 0.0, 0.0
    with ThreadPoolExecutor(threads) as pool:
        while done < 1 and not any(member.unbeatable for member in population.members):
            children = [population.child(random) for _ in desks]
            for member in list(pool.map(population.improved, desks, children)):
                population.admit(member, 1 - done)
                work += member.work
            done = max(work / budget.work, (time.perf_counter() - began) / max(seconds, 1e-9))
    best = min(population.members, key=lambda member: member.cost)
    return orders.keep_windows(net, arrays.arrangement_of(net, best.order, np.append(-np.inf, best.starts)))


def warm_up(net: Network) -> None:
    """Call the kernels on a job shop of one step."""
    shop = arrays.build_shop(net)
    desk = arrays.new_desk(shop, 0)
    desk.order[:] = 1
    kernels.anneal(shop, desk, 1.0, 1.0, 1)
    kernels.descend(shop, desk, 1)


class _Population:
    def __init__(self, net: Network, size: int) -> None:
        self.shop, self._net, self._size = arrays.build_shop(net), net, size
        self.members: list[_ImprovedList] = []
        steps, promises = self.shop.steps[1:], self.shop.promises
        _, firsts, self._lots = np.unique(steps["lot"], return_index=True, return_inverse=True)
        began = np.cumsum(steps["minutes"]) - steps["minutes"]
        self._into_route = began - began[firsts][self._lots]
        self._releases = steps["release"][firsts]
        prices = np.bincount(self._lots[promises["step"] - 1], promises["price"], len(firsts))
        work = np.bincount(self._lots, steps["minutes"])
        self._urgency = prices / np.maximum(work, 1e-9)
        self._span = np.bincount(steps["machine"], steps["minutes"]).max() - work.mean() / 2
        self._has_pools = bool(net.run["pools"][0])
        self._near = float(steps["minutes"].mean()) * (_NEAR_WITH_POOLS if self._has_pools else _NEAR)
        self._unit = unit_of(net) * min(len(promises) / 10, 1.0)

    def child(self, random: np.random.Generator) -> Indices:
        lots, count = self._lots, len(self._releases)
        if len(self.members) < self._size:
            urgency = self._urgency * random.lognormal(0, _NOISE, count)
            ranks = np.argsort(np.lexsort((random.random(count), -urgency)))
            starts = self._into_route + np.maximum(self._releases, self._span * ranks / count)[lots]
        else:
            one, other = (self.members[place].starts for place in random.choice(self._size, 2, replace=False))
            if (chance := random.random()) < _BY_LOTS:
                starts = np.where((random.random(count) < 0.5)[lots], one, other)
            elif chance < _BY_LOTS + _BLENDED:
                starts = (one + other) / 2
            elif chance < _BY_LOTS + _BLENDED + _TRADED:
                starts = self._traded(one, random.choice(count, 2).astype(np.uint32))
            else:
                anew = (
                    self._into_route * random.uniform(1, 1.3)
                    + (one.max() * random.uniform(-0.2, 0.7, count))[lots]
                )
                starts = np.where(np.isin(lots, random.choice(count, 2)), anew, one)
        turns = orders.turns(self._net, np.append(-np.inf, starts))
        return (1 + np.argsort(turns[1:], kind="stable")).astype(np.uint32)

    def _traded(self, starts: Floats, lots: Indices) -> Floats:
        traded, (one, other) = starts.copy(), (np.flatnonzero(self._lots == lot) for lot in lots)
        for own, taken in (one, other), (other, one):
            traded[own] = np.interp(
                np.linspace(0, len(taken) - 1, len(own)), np.arange(len(taken)), starts[taken]
            )
        return traded

    def improved(self, desk: Desk, order: Indices) -> _ImprovedList:
        desk.order[:] = order
        if self._has_pools:
            hot, cold = _HOT * self._unit, _COLD * self._unit
            cost, unbeatable, turns = kernels.anneal(self.shop, desk, hot, cold, _MOVES * len(order))
        else:
            cost, unbeatable, turns = kernels.descend(self.shop, desk, _PATIENCE)
        work = turns * len(order) * (_MOVE_WORK if self._has_pools else _TURN_WORK)
        return _ImprovedList(cost, unbeatable, work, desk.order.copy(), desk.traces["start"][1:].copy())

    def admit(self, child: _ImprovedList, left: float) -> None:
        """It competes with a member that is much like it, or else with the worst. `left` narrows "like"."""
        members = self.members
        if len(members) < self._size:
            members.append(child)
            return
        distances = np.abs(np.array([member.starts for member in members]) - child.starts).mean(axis=1)
        rival = int(distances.argmin())
        if distances[rival] > self._near * left:
            rival = max(range(len(members)), key=lambda place: members[place].cost)
        if child.cost < members[rival].cost or child.unbeatable:
            members[rival] = child
