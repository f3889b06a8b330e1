"""Run the MIP: on parts of the plan while they gain, then on the whole if it is small enough."""

import math
from collections.abc import Callable

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.mip import backends
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import EPSILON, Sequences, last_needed_start
from models.recovery.operation.mip.exchange import exchange
from models.recovery.operation.mip.model import RecoveryModel
from models.recovery.operation.mip.part import Part, cut, cut_across
from models.recovery.operation.mip.queues import MOST_LOTS
from models.recovery.operation.mip.stage import MipRequest
from models.recovery.operation.ranking import OperationRank, delay_grain, ideal_rank, rank_of

_PART_LOTS = 10
_FEWEST_PART_LOTS, _MOST_PART_LOTS = 6, 16
_PART_NODES = 300
_FEWEST_EXCHANGE_LOTS, _EXCHANGE_NODES, _EXCHANGE_GAP = 22, 100, 5e-4
_MOST_EXCHANGES = 40
"""Between two parts."""
_SHARE_BESIDE_EXCHANGES = 0.1
"""Of the time left, for a part. Exchanges gain more, but only a part can mend a window."""
_TOLERANCE = 2e-5
_LONGEST_TRUSTED_MINUTES = 1e6
"""With larger big-Ms a back end's rounding can cut off the best plan, so its bound proves nothing."""
_PARTS_TIME_SHARE = 0.7
_TIME_SHARES = {"broken": 0.5, "overrun": 0.5, "delay": 0.9, "moved": 1.0}


def optimise(request: MipRequest, report: Callable[[Incumbent], None]) -> None:
    """Calls `report` at each step forward, so that being cut short loses only the solve in hand."""
    _Optimiser(request, report).run()


class _Optimiser:
    def __init__(self, request: MipRequest, report: Callable[[Incumbent], None]) -> None:
        self._instance, self._best, self._options, self._budget, self._deadline = request
        self._report, self._min_gain = report, self._best.min_gain
        self._random = np.random.default_rng(self._options.seed % 2**64)
        self._exchanged: set[tuple[object, ...]] = set()

    def run(self) -> None:
        lots = len(self._instance.ready)
        fits = lots <= self._budget.whole_lots
        if lots > _PART_LOTS:
            self._solve_parts(self._deadline.share(_PARTS_TIME_SHARE if fits else 1.0))
        if fits and not self._best.is_optimal:
            self._solve_whole()
        if self._budget.insists and not self._best.backends:
            part = cut(self._instance, self._best.sequences, _PART_LOTS, self._random).part
            self._minimise(part, "delay", OperationRank(*[-math.inf] * 4), _PART_NODES, self._deadline)

    def _solve_parts(self, deadline: Deadline) -> None:
        size, barren = _PART_LOTS, 0
        for _ in range(self._budget.most_parts):
            if barren == self._budget.patience or deadline.left == 0 or self._best.is_optimal:
                return
            piece = cut(self._instance, self._best.sequences, size, self._random)
            part, solved, gained = piece.part, True, False
            known = ideal_rank(part.instance)
            until = deadline.share(_SHARE_BESIDE_EXCHANGES) if self._budget.exchange_patience else deadline
            for field in OperationRank._fields:
                part, bound = self._minimise(part, field, known, _PART_NODES, until.share(0.5))
                solved &= bound >= self._value(part, field)
                gained |= self._offer(piece.paste(part.sequences))
            size += -2 if not solved else 0 if gained else 1
            size = min(max(size, _FEWEST_PART_LOTS), _MOST_PART_LOTS)
            gained |= self._exchange_while_it_gains(deadline)
            barren = 0 if gained else barren + 1

    def _exchange_while_it_gains(self, deadline: Deadline) -> bool:
        before, barren = self._best.rank, 0
        for _ in range(_MOST_EXCHANGES):
            if barren == self._budget.exchange_patience or deadline.left == 0 or self._best.is_optimal:
                break
            barren = 0 if self._exchange(deadline.share(0.3)) else barren + 1
        return self._best.rank != before

    def _exchange(self, deadline: Deadline) -> bool:
        size = int(self._random.integers(_FEWEST_EXCHANGE_LOTS, MOST_LOTS + 1))
        piece = cut_across(self._instance, self._best.sequences, size, self._random)
        key = self._best.rank, *(piece.lots[lot] for row in piece.part.free for lot in row)
        if key in self._exchanged:
            return False
        self._exchanged.add(key)
        limits = backends.Limits(deadline, _EXCHANGE_NODES, _EXCHANGE_GAP, int(self._random.integers(2**30)))
        found, ran = exchange(piece.part, self._min_gain, self._options.backend, limits)
        if ran:
            self._note_backend(ran)
        return self._offer(piece.paste(found))

    def _solve_whole(self) -> None:
        part = Part(self._instance, self._best.sequences, [[] for _ in self._best.sequences])
        proven = last_needed_start(self._instance) <= _LONGEST_TRUSTED_MINUTES
        for field in OperationRank._fields:
            deadline = self._deadline.share(_TIME_SHARES[field])
            # Unless the delay is proven, the moves would be a second hard problem for little gain.
            nodes = self._budget.whole_nodes if proven or field != "moved" else _PART_NODES
            part, bound = self._minimise(part, field, self._best.bound, nodes, deadline)
            if proven and field == "delay" and not self._min_gain:
                self._update(self._best.bounded(delay=bound))
            proven &= bound >= self._value(part, field)
            self._offer(part.sequences)
        self._update(self._best._replace(proven_by_mip=proven))

    def _value(self, part: Part, field: str) -> float:
        return float(getattr(rank_of(part.instance, part.sequences).charged(self._min_gain), field))

    def _minimise(
        self, part: Part, field: str, known: OperationRank, nodes: int, deadline: Deadline
    ) -> tuple[Part, float]:
        """The part, no worse than it was, and a bound on the field. They are equal once proven."""
        value, least = self._value(part, field), getattr(known.charged(self._min_gain), field)
        if value <= least + EPSILON:
            return part, value
        if deadline.left == 0:
            return part, -math.inf
        gap = max(_TOLERANCE, 0.9 * self._grain(part, field))
        limits = backends.Limits(deadline, nodes, gap / 2, int(self._random.integers(2**30)))
        recovery = RecoveryModel(part, field, self._min_gain)
        with recovery.model:
            solution = backends.run(recovery.model, self._options.backend, limits)
            if solution.values is not None:
                found = recovery.sequences(solution.values)
                if rank_of(part.instance, found).beats(
                    rank_of(part.instance, part.sequences), self._min_gain
                ):
                    part = part._replace(sequences=found)
        self._note_backend(solution.backend)
        value = self._value(part, field)
        if not solution.bound <= value + gap:  # a bound above a real plan is the back end's mistake
            return part, -math.inf
        return part, value if value - solution.bound <= gap else solution.bound - _TOLERANCE

    def _grain(self, part: Part, field: str) -> float:
        if field in ("broken", "moved"):
            return 1.0
        return delay_grain(part.instance) if field == "delay" and not self._min_gain else 0.0

    def _offer(self, sequences: Sequences) -> bool:
        best = self._best.offered(sequences, rank_of(self._instance, sequences))
        if better := best is not self._best:
            self._update(best._replace(found_by="mip"))
        return better

    def _note_backend(self, name: str) -> None:
        self._update(self._best._replace(backends=tuple(sorted({*self._best.backends, name}))))

    def _update(self, best: Incumbent) -> None:
        self._best = best
        self._report(best)
