"""How plans rank, and the rank that no plan can beat."""

from typing import NamedTuple

import numpy as np

from models.recovery.operation.instance import (
    EPSILON,
    Floats,
    Instance,
    Ints,
    Sequences,
    soonest_starts,
    starts_of,
)

_TICKS = 600
"""To a minute. Both seconds and hundredths are whole numbers of them."""


class OperationRank(NamedTuple):
    """Lower is better, field by field."""

    broken: float
    overrun: float
    delay: float
    """Weighted."""
    moved: float

    def beats(self, other: "OperationRank", min_gain: float = 0.0) -> bool:
        for mine, theirs in zip(self.charged(min_gain), other.charged(min_gain), strict=True):
            if abs(mine - theirs) > EPSILON:
                return mine < theirs
        return False

    def charged(self, min_gain: float) -> "OperationRank":
        """The rank when each move costs `min_gain` minutes of weighted delay."""
        return self._replace(delay=self.delay + min_gain * self.moved)

    def windows_match(self, other: "OperationRank") -> bool:
        return self.broken == other.broken and abs(self.overrun - other.overrun) <= EPSILON


def rank_of(instance: Instance, sequences: Sequences) -> OperationRank:
    """The rank of the sequences when every lot starts as early as it can."""
    starts, machines = starts_of(instance, sequences), machines_of(sequences)
    finishes = starts + instance.process[machines, np.arange(len(starts))]
    return _rank(instance, starts, finishes, (instance.home >= 0) & (instance.home != machines))


def ideal_rank(instance: Instance) -> OperationRank:
    """The rank if no lot were in another's way: a lower bound on each field."""
    starts = soonest_starts(instance)
    finishes = (starts + instance.process).min(axis=0, initial=np.inf)
    at_home = instance.process[instance.home, np.arange(len(instance.home))]
    must_move = (instance.home >= 0) & np.isinf(at_home)
    return _rank(instance, starts.min(axis=0, initial=np.inf), finishes, must_move)


def start_limits(instance: Instance, known: OperationRank, ideal: OperationRank) -> Floats:
    """For each lot, a start that it does not pass in any plan that ranks at least as well as `known`."""
    if known.broken > ideal.broken:
        return np.full(len(instance.ready), np.inf)  # a better plan may give up any lot to save others
    soonest = soonest_starts(instance).min(axis=0, initial=np.inf)
    lost = soonest > instance.latest + EPSILON
    return np.where(lost, soonest + max(0.0, known.overrun - ideal.overrun), instance.latest)


def least_delays(instance: Instance) -> Floats:
    """Each lot's weighted delay if no other were in its way."""
    finishes = (soonest_starts(instance) + instance.process).min(axis=0, initial=np.inf)
    return instance.weight * np.maximum(0, finishes - instance.due)


def last_affordable_starts(instance: Instance, delay: float) -> Floats:
    """Past this start, one lot alone makes the weighted delay greater than `delay`."""
    least = least_delays(instance)
    spare = delay - least.sum() + least + 10 * EPSILON
    late = np.divide(spare, instance.weight, out=np.full(len(least), np.inf), where=instance.weight > 0)
    return instance.due + late - instance.process.min(axis=0)


def delay_grain(instance: Instance) -> float:
    """A number of which every plan's weighted delay is a multiple, or 0 if the figures have none."""
    times = (instance.ready, instance.due, instance.available, instance.process, instance.conversion)
    return _grain(np.concatenate([part[np.isfinite(part)] for part in times])) * _grain(instance.weight)


def _grain(values: Floats) -> float:
    ticks = np.rint(values * _TICKS)
    if np.abs(values * _TICKS - ticks).max() > 1e-7:
        return 0.0
    return float(np.gcd.reduce(ticks.astype(np.int64))) / _TICKS


def machines_of(sequences: Sequences) -> Ints:
    machines = np.zeros(sum(map(len, sequences)), np.int32)
    for machine, sequence in enumerate(sequences):
        machines[sequence] = machine
    return machines


def _rank(instance: Instance, starts: Floats, finishes: Floats, moved: np.ndarray) -> OperationRank:
    overruns = (starts - instance.latest)[starts > instance.latest + EPSILON]
    delay = (instance.weight * np.maximum(0, finishes - instance.due)).sum()
    return OperationRank(len(overruns), float(overruns.sum()), float(delay), int(moved.sum()))
