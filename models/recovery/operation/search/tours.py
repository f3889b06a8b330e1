"""Cooling schedules for long sequences of lots from many groups, with conversions between them.

A good order is then much like a travelling salesman's tour. What a change costs is set by a few minutes of
conversion, times the weight of the late lots that follow, and so are the temperatures.
"""

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import Instance
from models.recovery.operation.kernels.anneal import Mix, RunSettings
from models.recovery.operation.kernels.state import NEAR_LOTS
from models.recovery.operation.search.annealer import QueueAnnealer
from models.recovery.operation.search.schedules import Schedules

_FEWEST_GROUPS_PER_MACHINE, _MOST_LOTS_PER_GROUP = 12, 4
"""With fewer groups or larger ones, forming campaigns matters more than their order."""
_MOVES = Mix(rebuild=0.02, relink=0.9, focus=0.0, scatter=0.7)
"""Putting lots back one at a time seldom finds short conversions, so rebuilds get little."""

_FROM_NOTHING = 0.9, 0.02
"""First and last temperatures, as multiples of what one lot's wait for another costs."""
# As multiples of what it costs to follow a lot with its next nearest.
_FOUNDER_HOT, _OFFSPRING_HOT, _REFINE_HOT, _COLD, _REFINE_COLD = 12.0, (3.0, 4.0, 5.0, 6.0), 3.0, 1.5, 0.5
_LEAST_UNIT = 0.005
"""The least that cost is taken to be, in waits. Any colder, and lots could not pass each other."""

_MUTATE_EVERY, _MUTATION_MARKUP = 3, 3.0
_MUTATION_SHARES = 0.1, 0.6, 0.3
"""Of an offspring's work: before, with and after the markup."""
_LEAST_STEPS_PER_LOT, _MOST_STEPS_PER_LOT, _WANTED_OFFSPRING = 6_000, 50_000, 128
"""A tour takes long to mend, so a few well mended offspring do better than many rough ones."""


def nearness_spacing(instance: Instance) -> float:
    """How much longer a lot's conversion to each next nearest lot is, on average.

    0 where an order is not like a tour.
    """
    groups, count = instance.group, len(np.unique(instance.group))
    if (
        count < _FEWEST_GROUPS_PER_MACHINE * len(instance.available)
        or len(groups) > _MOST_LOTS_PER_GROUP * count
    ):
        return 0.0
    spreads = []
    for table in np.unique(instance.table):
        # The nearest is the lot itself.
        nearest = np.partition(instance.conversion[table][np.ix_(groups, groups)], (1, NEAR_LOTS), axis=1)
        spreads.append(np.mean(nearest[:, NEAR_LOTS] - nearest[:, 1]))
    return float(np.mean(spreads)) / (NEAR_LOTS - 1)


class TourSchedules(Schedules):
    def __init__(self, instance: Instance, min_gain: float, spacing: float) -> None:
        super().__init__(instance, min_gain)
        self._spacing, self._unit = spacing, _LEAST_UNIT

    def follow(self, best: Incumbent) -> None:
        super().follow(best)
        weight = self._instance.weight
        late = weight * (self._delays(best) > 0)
        # The weight of the late lots from a place on, as a mean over the places.
        slope = sum(late[row] @ np.arange(1, len(row) + 1) for row in best.sequences) / self._lots
        self._unit = max(float(slope) * self._spacing / self._wait_cost, _LEAST_UNIT)

    def suit_population(self, best: Incumbent) -> bool:
        return not best.has_least_delay

    def offspring_steps(self, steps_in_all: float) -> float:
        least, most = _LEAST_STEPS_PER_LOT * self._lots, _MOST_STEPS_PER_LOT * self._lots
        return min(max(steps_in_all / _WANTED_OFFSPRING, least), most)

    def explore(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        if self._only_moves_can_give:
            super().explore(annealer, steps, deadline)
        else:
            annealer.cool(self._cooling(_FROM_NOTHING, _MOVES), steps, deadline)

    def found(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        annealer.cool(self._touring(_FOUNDER_HOT, _COLD), steps, deadline)

    def mend(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        """Some offspring are mutated: a late lot is marked up until the tour has settled around another.

        Otherwise the choice of late lots would stay, as a new choice only pays once the tour suits it.
        """
        hot = _OFFSPRING_HOT[annealer.number // 2 % len(_OFFSPRING_HOT)]
        if annealer.number % _MUTATE_EVERY:
            annealer.cool(self._touring(hot, _COLD), steps, deadline)
            return
        warm, (before, during, after) = (hot * _COLD) ** 0.5, _MUTATION_SHARES
        annealer.cool(self._touring(hot, hot), before * steps, deadline.share(before))
        annealer.mark_up_a_late_lot(_MUTATION_MARKUP)
        annealer.cool(self._touring(hot, warm), during * steps, deadline.share(during / (during + after)))
        annealer.clear_markups()
        annealer.cool(self._touring(warm, _COLD), after * steps, deadline)

    def refine(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        annealer.cool(self._touring(_REFINE_HOT, _REFINE_COLD), steps, deadline)

    def _touring(self, hot: float, cold: float) -> RunSettings:
        return self._cooling((hot * self._unit, cold * self._unit), _MOVES)
