"""From orders to the times that are published: holds, margins, and every needless change undone."""

import numpy as np

from models.recovery.deadline import Deadline
from models.recovery.line import orders, stations
from models.recovery.line.annealing import unit_of
from models.recovery.line.kernels import calm
from models.recovery.line.kernels.records import EPSILON, PRICES, Indices, Network, Records
from models.recovery.line.orders import Orders, Wish

_BROKEN_PRICE, _OVERRUN_PRICE = 1e4, 10.0
"""In units: high enough to stop a trial as soon as it harms a window."""
_REJOIN_TRIES, _NO_DEADLINE = 6, Deadline()
_TIME_PASSES = 6
"""A step that goes back to its time can free the way for one that was tried before it."""


def settle(net: Network, found: Orders, work: int) -> None:
    """Leave the network with these orders, less the changes that gain nothing. `work` is for places."""
    orders.put(net, found)
    orders.tighten(net)
    unit = unit_of(net)
    net.totals[PRICES] = (_BROKEN_PRICE * unit, _OVERRUN_PRICE * unit, 1.0, 0.0, 0.0, 0.0)
    if work:
        calm.restore_places(net, work)
        orders.tighten(net)
    latest_first = (1 + np.argsort(-net.steps["start"][1 : len(found.places)], kind="stable")).astype(
        np.uint32
    )
    for _ in range(_TIME_PASSES):
        starts = net.steps["start"].copy()
        calm.restore_times(net, latest_first, work > 0, orders.allowance(net))
        if np.array_equal(starts, net.steps["start"]):
            break


def rejoin(net: Network, found: Orders, deadline: Deadline = _NO_DEADLINE) -> Orders:
    """Put back every step planned after some time, and make that time as early as is free.

    Far from the delay the search drifts among equal plans, into tangles that no single step can leave.
    """
    if not (found.rank.moved or found.rank.disorder):
        return found
    steps = net.steps[: len(found.places)]
    homes = stations.home_options(net)
    times = np.unique(steps["planned"][homes > 0])
    in_order = _places_in_loads(found.places)
    best, low, high = found, 0, len(times)
    for _ in range(_REJOIN_TRIES):
        if low >= high or not (best.rank.moved or best.rank.disorder) or not deadline.left:
            break
        middle = (low + high) // 2
        back = (homes > 0) & (steps["planned"] >= times[middle])
        options = np.where(back, homes, found.places["option"])
        wish = Wish(options, np.where(back, steps["planned"], found.places["start"]), in_order * ~back)
        tried = orders.keep_windows(net, orders.arrange(net, wish))
        if tried.rank[:3] <= found.rank[:3]:
            best, high = min(best, tried, key=lambda one: one.rank), middle
        else:
            low = middle + 1
    return best


def _places_in_loads(places: Records) -> Indices:
    """How many steps come before each in its load."""
    counts, members = np.zeros(len(places), np.uint32), np.flatnonzero(places["joins"])
    earlier = members
    while len(members):
        counts[members] += 1
        earlier = places["previous"][earlier]
        members, earlier = members[places["joins"][earlier]], earlier[places["joins"][earlier]]
    return counts


def freeze(net: Network, failed: set[int], minutes: float) -> None:
    """Steps that the network now starts this soon keep their machine and time, unless it is down."""
    steps = net.steps
    frozen = (steps["home"] > 0) & (steps["machine"] == steps["home"]) & (steps["start"] < minutes - EPSILON)
    frozen &= ~np.isin(steps["home"], list(failed))
    steps["release"][frozen] = steps["frozen_at"][frozen] = steps["start"][frozen]
    steps["options"][frozen] = steps["option"][frozen]
    steps["options_end"][frozen] = steps["option"][frozen] + 1
    steps["tied"] |= frozen
