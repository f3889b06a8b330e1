"""Cooling schedules: the temperatures, prices and mix of moves for each kind of annealing run.

The figures were tuned on the benchmarks' problems and others like them. Temperatures are multiples of a cost
that the problem itself sets, so that they hold for any unit of time or weight.
"""

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import EPSILON, Floats, Instance, starts_of
from models.recovery.operation.kernels.anneal import Mix, RunSettings
from models.recovery.operation.ranking import least_delays, machines_of
from models.recovery.operation.search.annealer import QueueAnnealer

# As multiples of what one lot's wait for another costs: first and last temperatures.
_OPENING = 0.44, 0.02
_PENALISED = 0.33, 0.33
_PENALISED_BRIEFLY = 0.22, 0.22
_QUENCH = 0.176, 0.02
_REFINE = 0.13, 0.01
_CALM = 0.002, 0.0002
_FOUNDER = 0.66, 0.007
_OFFSPRING = 0.13, 0.007
_FULL_COST = 0.45

_MOVE_PRICE, _DEAR_MOVE_PRICE, _CALM_MOVE_PRICE = 0.45, 1.5, 2.0
"""Multiples of the temperature. Even where delay comes first, a price keeps a run near the plan in force."""
_OVERRUN_PRICE = 100
"""A multiple of what delaying every lot costs, so that windows outrank delay."""
_FOCUSED_MOVES = Mix(rebuild=0.75, relink=0.0, focus=0.9, scatter=0.0)
_CROWDED_MOVES = Mix(rebuild=0.5, relink=0.0, focus=0.0, scatter=0.7)
"""Where many lots are late, those on time matter as much, since they hold the room."""

_OPENING_SHARE, _QUENCH_SHARE = 0.1, 0.25
_CYCLE_STEPS_PER_LOT, _FEWEST_CYCLES = 6_000, 3
_MANY_CYCLES = 20
"""A run with fewer has no time to profit from straying far, so it stays cooler."""
_PENALTY = 4.0
_CROWDED_SHARE = 0.3
"""With this share of the lots late, a population does better than penalties."""
_OFFSPRING_STEPS_PER_LOT = 8_000


class Schedules:
    """Each method that takes an annealer is a `Schedule`. They suit the plan last given to `follow`."""

    def __init__(self, instance: Instance, min_gain: float) -> None:
        self._instance, self._lots = instance, len(instance.ready)
        self._only_moves_can_give = False
        minutes = instance.process[np.isfinite(instance.process)]
        weights = instance.weight[instance.weight > 0]
        self._wait_cost = float(minutes.mean() or 1.0) * float(weights.mean() if len(weights) else 1.0)
        self._overrun_price = _OVERRUN_PRICE * float(weights.sum() + min_gain + 1)
        longest_lot = float(minutes.max() + instance.conversion.max())
        span = longest_lot * self._lots + float(instance.available.max()) + 1
        self._broken_price = self._overrun_price * span

    def follow(self, best: Incumbent) -> None:
        self._only_moves_can_give = best.has_least_delay

    def suit_population(self, best: Incumbent) -> bool:
        late = self._delays(best) > least_delays(self._instance) + EPSILON
        return float(late.mean()) >= _CROWDED_SHARE and not best.has_least_delay

    def offspring_steps(self, steps_in_all: float) -> float:
        return _OFFSPRING_STEPS_PER_LOT * self._lots

    def explore(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        """Stay warm with penalties on the late lots, and now and then see where cooling would lead."""
        price = _DEAR_MOVE_PRICE if self._only_moves_can_give else _MOVE_PRICE
        annealer.cool(
            self._cooling(_OPENING, _FOCUSED_MOVES, price),
            _OPENING_SHARE * steps,
            deadline.share(_OPENING_SHARE),
        )
        steps *= 1 - _OPENING_SHARE
        cycles = max(_FEWEST_CYCLES, round(steps / (_CYCLE_STEPS_PER_LOT * self._lots)))
        warm = self._cooling(
            _PENALISED if cycles >= _MANY_CYCLES else _PENALISED_BRIEFLY, _FOCUSED_MOVES, price
        )
        penalised = warm._replace(penalty=_PENALTY, lenient=annealer.number % 2 == 1)
        quench = self._cooling(_QUENCH, _FOCUSED_MOVES, price)
        for _ in range(cycles):
            if annealer.met_goal or deadline.left == 0:
                return
            annealer.cool(penalised, (1 - _QUENCH_SHARE) * steps / cycles, deadline.share(1 - _QUENCH_SHARE))
            annealer.quench(quench, _QUENCH_SHARE * steps / cycles, deadline)

    def found(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        """Make a first member of a population."""
        annealer.cool(self._cooling(_FOUNDER, _CROWDED_MOVES), steps, deadline)

    def mend(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        """Close the seams in an offspring, and keep most of what its parents gave it."""
        annealer.cool(self._cooling(_OFFSPRING, _CROWDED_MOVES), steps, deadline)

    def refine(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        """Cool enough to keep most of the plan."""
        annealer.cool(self._cooling(_REFINE, _FOCUSED_MOVES), steps, deadline)

    def calm(self, annealer: QueueAnnealer, steps: float, deadline: Deadline) -> None:
        """So cold that the delay stays, and only the number of moved lots can give."""
        annealer.cool(self._cooling(_CALM, _FOCUSED_MOVES, _CALM_MOVE_PRICE), steps, deadline)

    def _cooling(
        self, temperatures: tuple[float, float], moves: Mix, move_price: float = _MOVE_PRICE
    ) -> RunSettings:
        hot, cold = (self._wait_cost * temperature for temperature in temperatures)
        full_cost = _FULL_COST * self._wait_cost
        return RunSettings(hot, cold, move_price, self._broken_price, self._overrun_price, full_cost, moves)

    def _delays(self, best: Incumbent) -> Floats:
        instance = self._instance
        minutes = instance.process[machines_of(best.sequences), np.arange(self._lots)]
        return instance.weight * (starts_of(instance, best.sequences) + minutes - instance.due)
