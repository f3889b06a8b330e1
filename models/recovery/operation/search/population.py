"""A population of plans, for problems on which one annealing run stays near the plan where it first cooled.

Offspring that take some hours from one good plan and the rest from another do get away.
"""

from random import Random
from typing import NamedTuple

import numpy as np

from models.recovery.operation.instance import Floats, Instance, Sequences, starts_of
from models.recovery.operation.ranking import OperationRank
from models.recovery.operation.search.annealer import Candidate

MEMBERS = 16
OFFSPRING = 8
"""In each generation."""
_MOST_STALE_GENERATIONS = 12


class _Member(NamedTuple):
    sequences: Sequences
    starts: Floats


class Population:
    def __init__(self, instance: Instance, min_gain: float, seed: tuple[int, ...]) -> None:
        self._instance, self._min_gain, self._random = instance, min_gain, Random(str(seed))
        self._members: dict[OperationRank, _Member] = {}
        """Best first. Plans of equal cost count as one, which keeps the members apart."""
        self._stale = 0

    @property
    def has_parents(self) -> bool:
        return len(self._members) > 1

    def admit(self, candidates: list[Candidate]) -> None:
        """Keeps the best. A population whose leader has long stood still makes way for a new one."""
        leader = next(iter(self._members), None)
        for sequences, rank in candidates:
            cost = OperationRank(
                *(round(value, 5) for value in rank.charged(self._min_gain)._replace(moved=0))
            )
            if cost not in self._members:
                self._members[cost] = _Member(sequences, starts_of(self._instance, sequences))
        self._members = {cost: self._members[cost] for cost in sorted(self._members)[:MEMBERS]}
        self._stale = self._stale + 1 if next(iter(self._members), None) == leader else 0
        if self._stale == _MOST_STALE_GENERATIONS:
            self._members.clear()

    def offspring(self) -> list[Sequences]:
        members = list(self._members.values())
        return [self._crossover(*self._random.sample(members, 2)) for _ in range(OFFSPRING)]

    def _crossover(self, one: _Member, other: _Member) -> Sequences:
        """A stretch of time as `one` runs it. The other lots go before and after it as `other` runs them."""
        begin, end = sorted(self._random.choices(one.starts.tolist(), k=2))
        kept = (begin <= one.starts) & (one.starts <= end)
        rest = np.flatnonzero(~kept)
        rest = rest[np.argsort(other.starts[rest], kind="stable")].tolist()
        count = int((one.starts < begin).sum())
        before, after = set(rest[:count]), set(rest[count:])
        return [
            [lot for lot in others if lot in before]
            + [lot for lot in own if kept[lot]]
            + [lot for lot in others if lot in after]
            for own, others in zip(one.sequences, other.sequences, strict=True)
        ]
