"""A part of a plan that is small enough for the MIP: the lots around a late one."""

from typing import NamedTuple

import numpy as np

from models.recovery.operation.instance import EPSILON, Floats, Instance, Sequences, restrict, starts_of
from models.recovery.operation.ranking import least_delays, machines_of

_MOST_MACHINES = 4
_LEAST_LOTS_ACROSS = 3
"""For each machine of a wide part."""


class Part(NamedTuple):
    instance: Instance
    sequences: Sequences
    """The plan so far, which is the warm start."""
    tails: Sequences
    """The end of each sequence. These lots keep their machine and order, but their delay counts."""

    @property
    def free(self) -> Sequences:
        return [row[: len(row) - len(tail)] for row, tail in zip(self.sequences, self.tails, strict=True)]


class Cut(NamedTuple):
    part: Part
    lots: list[int]
    """The whole problem's number for each lot of the part."""
    fixed: Sequences
    """What each machine runs before the part."""

    def paste(self, sequences: Sequences) -> Sequences:
        return [
            before + [self.lots[lot] for lot in sequence]
            for before, sequence in zip(self.fixed, sequences, strict=True)
        ]


def cut(instance: Instance, sequences: Sequences, size: int, random: np.random.Generator) -> Cut:
    """Free about `size` lots: a troubled one, its neighbours, and those in the places it could take."""
    starts, machines = starts_of(instance, sequences), machines_of(sequences)
    centre = _troubled_lot(instance, starts, machines, random)
    own = int(machines[centre])
    others = [int(k) for k in np.flatnonzero(np.isfinite(instance.process[:, centre])) if k != own]
    others = sorted(random.permutation(others).tolist(), key=lambda k: k != instance.home[centre])
    others = others[: random.integers(1, _MOST_MACHINES)]
    share = max(2, size // (len(others) + 1))
    on_time = min(
        starts[centre], instance.due[centre] - instance.process[own, centre], instance.latest[centre]
    )
    wanted = random.uniform(instance.ready[centre], max(instance.ready[centre], on_time))
    if random.random() < 0.3:
        wanted = random.uniform(wanted, max(wanted, starts[centre]))
    spans = {own: _span(sequences[own].index(centre), share, len(sequences[own]), random)}
    for machine in others:
        place = int(np.searchsorted(starts[sequences[machine]], wanted))
        spans[machine] = _span(place, share, len(sequences[machine]), random)
    return _cut_at(instance, sequences, spans)


def cut_across(instance: Instance, sequences: Sequences, size: int, random: np.random.Generator) -> Cut:
    """Free the `size` lots that start nearest to a troubled one, on as many machines as that allows."""
    starts, machines = starts_of(instance, sequences), machines_of(sequences)
    centre = _troubled_lot(instance, starts, machines, random)
    others = random.permutation(len(sequences)).tolist()
    others.sort(key=lambda k: (k != machines[centre], np.isinf(instance.process[k, centre])))
    chosen = others[: max(2, size // _LEAST_LOTS_ACROSS)]
    time = starts[centre] + random.normal() * instance.process[machines[centre], centre]
    near = np.flatnonzero(np.isin(machines, chosen))
    near = near[np.argsort(np.abs(starts[near] - time), kind="stable")[:size]]
    spans = {}
    for machine in chosen:
        places = np.flatnonzero(np.isin(sequences[machine], near)).tolist()
        begin = places[0] if places else int(np.searchsorted(starts[sequences[machine]], time))
        spans[machine] = begin, begin + len(places)
    return _cut_at(instance, sequences, spans)


def _troubled_lot(
    instance: Instance, starts: Floats, machines: np.ndarray, random: np.random.Generator
) -> int:
    """A broken window is likeliest to be drawn, then needless delay, then a move."""
    finishes = starts + instance.process[machines, np.arange(len(starts))]
    late = np.maximum(0, instance.weight * (finishes - instance.due) - least_delays(instance))
    broken = starts > instance.latest + EPSILON
    moved = (instance.home >= 0) & (instance.home != machines)
    shares = ((2.0, broken), (1.0, np.sqrt(late)), (0.15, moved))
    odds = sum((share * lots / (lots.sum() or 1) for share, lots in shares), np.full(len(starts), 1e-9))
    return int(random.choice(len(odds), p=odds / odds.sum()))


def _span(place: int, count: int, length: int, random: np.random.Generator) -> tuple[int, int]:
    begin = max(0, min(place - int(random.integers(count)), length - count))
    return begin, min(length, begin + count)


def _cut_at(instance: Instance, sequences: Sequences, spans: dict[int, tuple[int, int]]) -> Cut:
    ends = [spans.get(machine, (len(row), len(row))) for machine, row in enumerate(sequences)]
    fixed = [row[:begin] for row, (begin, _) in zip(sequences, ends, strict=True)]
    lots = [lot for row, (begin, _) in zip(sequences, ends, strict=True) for lot in row[begin:]]
    number = {lot: index for index, lot in enumerate(lots)}
    rows = [[number[lot] for lot in row[begin:]] for row, (begin, _) in zip(sequences, ends, strict=True)]
    tails = [row[end - begin :] for row, (begin, end) in zip(rows, ends, strict=True)]
    smaller = restrict(instance, fixed, lots)
    allowed = np.zeros(smaller.process.shape, bool)
    allowed[list(spans)] = True
    for machine, tail in enumerate(tails):
        allowed[:, tail] = False
        allowed[machine, tail] = True
    return Cut(
        Part(smaller._replace(process=np.where(allowed, smaller.process, np.inf)), rows, tails), lots, fixed
    )
