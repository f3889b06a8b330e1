"""How long a step takes on this floor: its mean and spread on a machine, and what is left of a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

from models.paces import OperationPaces
from models.schedule import ScheduledStep
from models.times import EPSILON

_LEAST_RUNS = 3
_UNSEEN = OperationPaces()
_NORMAL = NormalDist()
_MOST_SPREADS = 4.0  # a run that is later than this is not late by chance


@dataclass(frozen=True, slots=True)
class Durations:
    """Until runs have been seen, every step takes its standard time."""

    operations: dict[str, OperationPaces] = field(default_factory=dict)
    noise: float = 0.0
    """The minutes by which a usual run misses its mean."""
    runs: int = 0
    """How many it was learned from."""

    @property
    def exact(self) -> bool:
        """The floor has been seen to keep its standard times to the second."""
        kept = (paces == OperationPaces(runs=paces.runs) for paces in self.operations.values())
        return self.runs >= _LEAST_RUNS and all(kept)

    def pace(self, operation: str, machine: str, group: str) -> float:
        """Real minutes for each standard one."""
        return self.operations.get(operation, _UNSEEN).of(machine, group)

    def means(self, step: ScheduledStep, standard: Mapping[str, float]) -> Mapping[str, float]:
        """By machine, as `standard` is."""
        paces = self.operations.get(step.operation, _UNSEEN)
        if paces.pace == 1 and not paces.machines and not paces.groups:
            return standard
        return {machine: minutes * paces.of(machine, step.group) for machine, minutes in standard.items()}

    def spread(self, operation: str, minutes: float) -> float:
        """The standard deviation of a run that takes `minutes` on average."""
        return self.operations.get(operation, _UNSEEN).spread * minutes


def expected_end(due: float, minutes: float, spread: float, clock: float) -> tuple[float, float]:
    """When a run that was to end at `due`, and has not, will end. Also how long that answer holds.

    Near `due` it is the mean of the runs that last so long. Well past it, something is wrong, and that
    takes half as long again. The answer moves in steps, so that it does not stir the line each minute.
    """
    if clock <= due - spread + EPSILON:
        return due, due - spread + EPSILON
    step = max(spread / 2, 1.0)
    reached = due - spread + step * math.floor((clock - due + spread) / step)
    overdue, by_chance = reached - due, 0.0
    if spread and (late := overdue / spread) < _MOST_SPREADS:
        by_chance = spread * (_NORMAL.pdf(late) / _NORMAL.cdf(-late) - late)
    return reached + max(min(max(by_chance, overdue / 2), minutes), step), reached + step - EPSILON
