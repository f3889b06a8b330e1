"""What passes from stage to stage: the best plan so far, and what is proven about it."""

from typing import NamedTuple

from models.recovery.operation.instance import EPSILON, Instance, Sequences
from models.recovery.operation.ranking import OperationRank, ideal_rank, rank_of


class Incumbent(NamedTuple):
    sequences: Sequences
    rank: OperationRank
    bound: OperationRank
    """No field of the best plan's rank is lower."""
    min_gain: float
    """The weighted delay that each move is charged when plans are compared."""
    found_by: str
    proven_by_mip: bool = False
    backends: tuple[str, ...] = ()
    """The MIP back ends that have run."""
    mip_failed: bool = False

    @classmethod
    def starting_from(
        cls, instance: Instance, sequences: Sequences, min_gain: float, found_by: str = "search"
    ) -> "Incumbent":
        return cls(sequences, rank_of(instance, sequences), ideal_rank(instance), float(min_gain), found_by)

    @property
    def is_optimal(self) -> bool:
        """Every stage passes on an optimal plan untouched."""
        return self.proven_by_mip or not self.bound.beats(self.rank, self.min_gain)

    @property
    def has_least_delay(self) -> bool:
        """Only the number of moved lots can still improve."""
        return self.rank.windows_match(self.bound) and self.rank.delay <= self.bound.delay + EPSILON

    def offered(self, sequences: Sequences, rank: OperationRank) -> "Incumbent":
        """With this plan in place of its own, if that is better."""
        return self._replace(sequences=sequences, rank=rank) if rank.beats(self.rank, self.min_gain) else self

    def bounded(self, **fields: float) -> "Incumbent":
        """With these fields of the bound raised, where they were lower."""
        return self._replace(bound=OperationRank(*map(max, self.bound, self.bound._replace(**fields))))
