"""Trade lots among many machines at once: the MIP picks one queue for each machine, so that every lot runs.

The paper's model is too weak for this beyond a dozen lots. Here the queues are generated at the prices of the
linear relaxation, which is tight, so a few dozen take a fraction of a second.
"""

import math
from collections.abc import Iterable

import highspy
import numpy as np
from docplex.mp.constants import WriteLevel
from docplex.mp.model import Model

from models.recovery.deadline import Deadline
from models.recovery.mip import backends
from models.recovery.operation.instance import EPSILON, Floats, Sequences
from models.recovery.operation.mip.part import Part
from models.recovery.operation.mip.queues import Column, QueueFinder

_MOST_ROUNDS = 25
_QUEUES_A_ROUND, _QUEUES_AT_LAST = 25, 200
"""For each machine."""
_MOST_COLUMNS = 900
"""The free CPLEX takes 1,000."""
_FIRST_PRICE = 0.5
"""Of a lot, in runs' worth of delay."""
_LEAST_GAIN = 1e-4


def exchange(
    part: Part, min_gain: float, backend: str, limits: backends.Limits
) -> tuple[Sequences, str | None]:
    """The part's sequences after the best trade that was found, and the back end if one was needed."""
    finder = QueueFinder(part, min_gain)
    queues = _promising_queues(finder, _Master(part, finder), limits.deadline)
    if not queues:
        return part.sequences, None
    rows: Sequences = [[] for _ in part.sequences]
    placed: set[int] = set()
    picked, ran = _pick(finder.current, queues, backend, limits)
    for queue in picked:
        rows[queue.machine] = [lot for lot in queue.lots if lot not in placed]
        placed.update(queue.lots)
    return [row + tail for row, tail in zip(rows, part.tails, strict=True)], ran


class _Master:
    """The linear relaxation of `_pick`, which prices each lot and each machine."""

    def __init__(self, part: Part, finder: QueueFinder) -> None:
        instance, self._lots = part.instance, len(part.instance.ready)
        self.queues: list[Column] = []
        self.cost = math.inf
        self.lot_prices, self.machine_prices = np.zeros(self._lots), np.zeros(len(part.sequences))
        self.lot_prices[finder.lots] = _FIRST_PRICE * np.mean(
            instance.weight[finder.lots] * instance.process[:, finder.lots].min(axis=0)
        )
        self._cheapest: dict[tuple[int, frozenset[int]], float] = {}
        self._highs = highspy.Highs()
        self._highs.silent()
        for name, value in ("threads", 1), ("presolve", "off"), ("simplex_strategy", 4):  # primal, to resume
            self._highs.setOptionValue(name, value)
        least = np.zeros(self._lots + len(part.sequences))
        least[finder.lots] = least[[self._lots + queue.machine for queue in finder.current]] = 1
        most = np.where(np.arange(len(least)) < self._lots, np.inf, 1)
        self._highs.addRows(
            len(least), least, most, 0, np.zeros(0, np.int32), np.zeros(0, np.int32), least[:0]
        )
        self.add(finder.current)

    def add(self, queues: Iterable[Column]) -> bool:
        """Whether any is new, and would lower the relaxation's cost."""
        lowers = False
        for queue in queues:
            key = queue.machine, frozenset(queue.lots)
            if queue.cost < self._cheapest.get(key, math.inf) - EPSILON:
                self._cheapest[key] = queue.cost
                self.queues.append(queue)
                rows = np.array([*queue.lots, self._lots + queue.machine], np.int32)
                self._highs.addCol(queue.cost, 0, math.inf, len(rows), rows, np.ones(len(rows)))
                lowers = lowers or self.reduced_cost(queue) < -_LEAST_GAIN
        return lowers

    def solve(self) -> bool:
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        self.lot_prices, self.machine_prices = np.split(self._highs.getSolution().row_dual, [self._lots])
        self.cost = self._highs.getObjectiveValue()
        return True

    def reduced_cost(self, queue: Column) -> float:
        return float(
            queue.cost - self.lot_prices[list(queue.lots)].sum() - self.machine_prices[queue.machine]
        )


def _promising_queues(finder: QueueFinder, master: _Master, deadline: Deadline) -> list[Column]:
    """Those that could be in a better plan, best first. None if the relaxation finds no gain."""

    def generate(prices: Floats, count: int) -> bool:
        return master.add(finder.cheapest(prices, count))

    prices = master.lot_prices
    generate(prices, _QUEUES_A_ROUND)
    for _ in range(_MOST_ROUNDS):
        if deadline.left == 0 or not master.solve():
            return []
        prices = (prices + master.lot_prices) / 2  # the relaxation's own swing widely from round to round
        if not generate(prices, _QUEUES_A_ROUND):
            prices = master.lot_prices
            if not generate(prices, _QUEUES_A_ROUND):
                break
    room = sum(queue.cost for queue in finder.current) - master.cost
    if room < _LEAST_GAIN:
        return []
    generate(master.lot_prices, _QUEUES_AT_LAST)
    queues = (queue for queue in master.queues if master.reduced_cost(queue) < room)
    return sorted(queues, key=master.reduced_cost)[:_MOST_COLUMNS]


def _pick(
    current: list[Column], others: list[Column], backend: str, limits: backends.Limits
) -> tuple[list[Column], str]:
    """min sum_q cost_q x_q, with one queue on each machine and each lot in at least one."""
    queues = list(dict.fromkeys([*current, *others]))
    with Model(ignore_names=True, checker="off") as model:
        picked = dict(zip(queues, model.binary_var_list(len(queues)), strict=True))
        for own in current:
            model.add(model.sum_vars(x for queue, x in picked.items() if queue.machine == own.machine) == 1)
            for lot in own.lots:
                model.add(model.sum_vars(x for queue, x in picked.items() if lot in queue.lots) >= 1)
        model.minimize(model.sum(queue.cost * x for queue, x in picked.items()))
        start = model.new_solution({x: float(queue in current) for queue, x in picked.items()})
        model.add_mip_start(start, write_level=WriteLevel.AllVars)
        values, _, ran = backends.run(model, backend, limits)
    if values is None:
        return current, ran
    return [queue for queue, value in zip(queues, values, strict=True) if value > 0.5], ran
