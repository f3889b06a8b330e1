"""Local search on a job shop's list. A move lets a step on a late one's critical path pass what holds it up.

Each entry improves `desk.order`, and leaves its starts in the traces. It gives the cost, whether none can be
lower, and its number of turns.
"""

import math

import numpy as np

from models.recovery.jit import entry, inlined, inner, int64, uint32
from models.recovery.line.kernels.records import YES, Indices
from models.recovery.line.shop.lists import (
    Desk,
    JobShop,
    cost_of,
    draw,
    fill_gaps,
    pass_step,
    sort_by_start,
    time_all,
    time_trial,
)

_FURTHER = 0.3
"""A step passes one more of those that hold it up, one behind the other."""
_SORT_EVERY = 16
"""Turns. Without pools, a sorted list only keeps moves short."""
_PATHS = 2
"""A turn of the tabu search looks at the critical paths of this many late steps."""
_LEAST_TENURE, _MORE_TENURE = 4, 6
_MOST_PATIENCES = 10


@inlined
def _copy(source: Indices, target: Indices, first: int, end: int) -> None:
    for place in range(first, end):
        target[uint32(place)] = source[uint32(place)]


@inner
def _survey(shop: JobShop, desk: Desk, sorts: bool, least: float) -> tuple[float, float]:
    """Time the list, and keep it if it beats `least`. Gives its cost, and the sum of `desk.chances`.

    A step's chance of being looked at is its price, if it is late and has waited.
    """
    time_all(shop, desk)
    if sorts and sort_by_start(desk):
        time_all(shop, desk)
    cost, total = cost_of(shop, desk.clocks), 0.0
    _copy(desk.order, desk.before, 0, len(desk.order))
    if cost < least:
        _copy(desk.order, desk.best, 0, len(desk.order))
    for place, promise in enumerate(shop.promises):
        waited = desk.traces[promise.step].depth > 0
        total += promise.price * ((desk.clocks[promise.clock] > promise.time) & waited)
        desk.chances[place] = total
    return cost, total


@inlined
def _any_late_step(shop: JobShop, desk: Desk, total: float) -> int:
    chance, chosen = draw(desk) * total, 0
    for bound in desk.chances:
        chosen += bound <= chance
    return uint32(shop.promises[chosen].step)


@inlined
def _any_pair(shop: JobShop, desk: Desk, total: float) -> tuple[int, int]:
    """The places of a step that holds another up, and of that other."""
    traces = desk.traces
    late = traces[_any_late_step(shop, desk, total)]
    waiting = late.blocked
    for _ in range(int(draw(desk) * late.depth)):
        waiting = traces[traces[waiting].blocker].blocked
    blocker = traces[waiting].blocker
    while traces[blocker].blocked == blocker and draw(desk) < _FURTHER:
        blocker = traces[blocker].blocker
    return int64(traces[blocker].place), int64(traces[waiting].place)


@entry
def anneal(shop: JobShop, desk: Desk, hot: float, cold: float, moves: int) -> tuple[float, bool, int]:
    """For a shop with pools, where many moves change nothing that the cost shows."""
    least, total, move = np.inf, 1.0, 0
    while move < moves and total:
        cost, total = _survey(shop, desk, YES, least)
        least, temperature = min(least, cost), hot * (cold / hot) ** (move / moves)
        while move < moves and total:
            move += 1
            low, high = _any_pair(shop, desk, total)
            source, target = (low, high) if draw(desk) < 0.5 else (high, low)
            if pass_step(shop, desk, source, target):
                time_trial(shop, desk, low)
                if cost_of(shop, desk.clocks) <= cost - temperature * math.log(1.0 - draw(desk)):
                    break
            _copy(desk.before, desk.order, low, high + 1)
    _copy(desk.best, desk.order, 0, len(desk.order))
    time_all(shop, desk)
    return least, not total, move


@inlined
def _tabu_place(shop: JobShop, desk: Desk, step: int, other: int) -> int:
    return uint32(step * len(desk.clocks) + shop.steps[other].lot)


@inlined
def _best_swap(shop: JobShop, desk: Desk, cost: float, total: float, turn: int) -> int:
    """The step that had best pass its blocker, or the first that gains. 0 if all are tabu."""
    traces, least, best = desk.traces, np.inf, uint32(0)
    for _ in range(_PATHS):
        waiting, blocks = traces[_any_late_step(shop, desk, total)].blocked, False
        while waiting and least >= cost and desk.tabu[_tabu_place(shop, desk, waiting, waiting)] != turn:
            desk.tabu[_tabu_place(shop, desk, waiting, waiting)] = turn  # the other path need not go over it
            blocker = traces[waiting].blocker
            is_blocked = traces[blocker].blocked == blocker
            # A swap inside a run of blocked steps cannot shorten their path.
            if not (blocks and is_blocked) and desk.tabu[_tabu_place(shop, desk, blocker, waiting)] < turn:
                low, high = int64(traces[blocker].place), int64(traces[waiting].place)
                if pass_step(shop, desk, low, high):
                    time_trial(shop, desk, low)
                    found = cost_of(shop, desk.clocks) * (1 + 1e-9 * draw(desk))
                    if found < least:
                        least, best = found, waiting
                _copy(desk.before, desk.order, low, high + 1)
            waiting, blocks = traces[blocker].blocked, is_blocked
    return best


@entry
def descend(shop: JobShop, desk: Desk, patience: int) -> tuple[float, bool, int]:
    """A tabu search, for a shop with no pools. It ends after so many turns with no gain."""
    for place in range(len(desk.tabu)):
        desk.tabu[place] = 0
    fill_gaps(shop, desk)
    least, total, turn, gained = np.inf, 1.0, 0, 0
    while turn < min(gained + patience, _MOST_PATIENCES * patience):
        turn += 1
        cost, total = _survey(shop, desk, turn % _SORT_EVERY == 0, least)
        if cost < least:
            least, gained = cost, turn
        if not total:
            break
        waiting = _best_swap(shop, desk, cost, total, turn)
        if waiting:
            blocker = desk.traces[waiting].blocker
            pass_step(shop, desk, int64(desk.traces[blocker].place), int64(desk.traces[waiting].place))
            tenure = _LEAST_TENURE + int(draw(desk) * _MORE_TENURE)
            desk.tabu[_tabu_place(shop, desk, waiting, blocker)] = turn + tenure
    _copy(desk.best, desk.order, 0, len(desk.order))
    time_all(shop, desk)
    return least, not total, turn
