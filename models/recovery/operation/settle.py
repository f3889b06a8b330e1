"""Turn the best order into start times, and undo each change that gains nothing."""

from operator import add

from models.recovery.operation.baselines import Timetable
from models.recovery.operation.freeze import Freeze
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import Instance, Sequences
from models.recovery.operation.kernels import settle as kernel
from models.recovery.operation.kernels.state import blank_state, current_sequences, new_state
from models.recovery.operation.ranking import OperationRank, rank_of

_STEPS, _STEPS_PER_LOT = 300_000, 2_000
"""Enough for a few passes over the lots."""


def settle(freeze: Freeze, best: Incumbent) -> tuple[Timetable, Incumbent]:
    """The timetable of the whole problem, and the incumbent with the frozen lots counted in."""
    steps = _STEPS + _STEPS_PER_LOT * len(freeze.open.ready)
    timetable = _settled(freeze.open, best.sequences, best.min_gain, steps)
    best = best._replace(sequences=timetable.sequences, rank=rank_of(freeze.open, timetable.sequences))
    if freeze.open is freeze.held:
        return timetable, best
    timetable = _settled(freeze.held, freeze.with_frozen(best.sequences), best.min_gain, 0)
    rank = rank_of(freeze.held, timetable.sequences)
    frozen = [whole - part for whole, part in zip(rank, best.rank, strict=True)]
    bound = OperationRank(*map(add, best.bound, frozen))
    return timetable, best._replace(sequences=timetable.sequences, rank=rank, bound=bound)


def _settled(instance: Instance, sequences: Sequences, min_gain: float, steps: int) -> Timetable:
    state = new_state(blank_state(instance, min_gain), sequences)
    kernel.settle(state, steps)
    return Timetable(current_sequences(state), state.lots["start"].copy())
