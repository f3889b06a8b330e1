"""From machines and rough start times to a timed plan: the way into the one timetable."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from models.recovery.line import pools, stations
from models.recovery.line.kernels import setup
from models.recovery.line.kernels.records import (
    CURRENT,
    EPSILON,
    NONE,
    PLACE,
    Floats,
    Indices,
    Network,
    Records,
)
from models.recovery.line.network import Indexed
from models.recovery.problem import Slot, StepKey

_NO_PUSHING = 1e3
"""A step with no place takes a gap that fits it before one that does not."""
_MANY_STEPS = 2_000
"""Beyond this, to try each window in turn would surely take too long."""
_FILLED_AT_ONCE = 500
"""Between these, Python can heed a signal."""
_APART = 1e-5
"""Minutes between the turns of two steps that a route puts in order."""


class Rank(NamedTuple):
    """Lower is better, field by field."""

    broken: float
    overrun: float
    cost: float
    """Weighted delay, and the prices of late shipments, of changes and of lost margins."""
    moved: float
    disorder: float

    @classmethod
    def of(cls, totals: Records) -> "Rank":
        return cls(*(round(value, 4) + 0.0 for value in totals.tolist()[: len(cls._fields)]))


class Orders(NamedTuple):
    """The order of each machine and pool, and each window's limit, which together fix a timetable."""

    places: Records
    seats: Indices
    """Each use's `previous`."""
    limits: Floats
    rank: Rank


class Arrangement(NamedTuple):
    """Orders that have not been timed."""

    places: Records
    seats: Indices


def orders_of(net: Network) -> Orders:
    places = np.zeros(int(net.run["steps"][0]) + 1, PLACE)
    for name in PLACE.names or ():
        places[name] = net.steps[name][: len(places)]
    return Orders(
        places, net.uses["previous"].copy(), net.windows["limit"].copy(), Rank.of(net.totals[CURRENT])
    )


def put(net: Network, orders: Orders) -> None:
    if not setup.load(net, orders.places, orders.seats, orders.limits):
        keep_windows(net, Arrangement(orders.places, orders.seats))


def keep_windows(net: Network, layout: Arrangement, holds: bool = True) -> Orders:
    """Time these orders, and keep as many windows as they can.

    Each window is tried in turn. Where that takes too long, one sweep gives up those that clash.
    """
    most, found = np.ascontiguousarray(net.windows["most"]), []
    if not holds or len(layout.places) <= _MANY_STEPS:
        began = int(net.run["work"][0])
        if not (holds and setup.load(net, *layout, most) and not net.totals[CURRENT]["broken"]):
            _keep_no_windows(net, layout)
        if holds:
            tighten(net)
        found.append(orders_of(net))
        if not (holds and found[0].rank.broken and net.run["work"][0] > began + allowance(net)):
            return found[0]
    net.run["yields"] = True
    swept = setup.load(net, *layout, most)
    net.run["yields"] = False
    if not swept:
        _keep_no_windows(net, layout)
    tighten(net)
    was_better = found and found[0].rank < Rank.of(net.totals[CURRENT])
    if was_better and not setup.load(net, *layout, found[0].limits):
        _keep_no_windows(net, layout)
    return orders_of(net)


def _keep_no_windows(net: Network, layout: Arrangement) -> None:
    timed = setup.load(net, *layout, np.full(len(net.windows), np.inf))
    assert timed, "orders made from start times cannot deadlock"


def tighten(net: Network) -> None:
    in_time = np.argsort(net.steps["start"][net.windows["closer"]], kind="stable").astype(np.uint32)
    setup.tighten(net, in_time, bool(net.run["margin_price"][0]), allowance(net))


def allowance(net: Network) -> int:
    """The work of one pass of trials over the line. Each may time all of it, so they need a limit."""
    return 600_000 + 30 * int(net.run["steps"][0])


class Wish(NamedTuple):
    """By step: where and about when it should run."""

    options: Indices
    """`NONE` where it has no usable place."""
    starts: Floats
    listed: Indices
    """Decides among steps that start together."""


def wanted(indexed: Indexed, slots: Mapping[StepKey, Slot]) -> Wish:
    """From each step's slot, or else its planned one."""
    options, starts = [NONE], [-np.inf]
    for key, (_, step), choices in zip(indexed.keys, indexed.steps, indexed.options, strict=True):
        slot = slots.get(key)
        if slot is None or (slot.machine not in choices and step.planned is not None):
            slot = step.planned
        options.append(NONE if slot is None else choices.get(slot.machine, NONE))
        starts.append(-np.inf if slot is None else slot.start - indexed.problem.now)
    listed = np.zeros(len(options), np.uint32)
    listed[[indexed.number.get(key, NONE) for key in slots]] = np.arange(1, len(slots) + 1)
    return Wish(np.array(options, np.uint32), np.array(starts), listed)


def arrange(net: Network, wish: Wish, push_weight: float = _NO_PUSHING) -> Arrangement:
    """Orders that follow the starts. A step with no option goes where it finishes first, from its start."""
    options, starts = stations.choose_places(net, wish.options, wish.starts), wish.starts.copy()
    homeless = np.flatnonzero(options == NONE)[1:].astype(np.uint32)
    if len(homeless):
        soonest = turns(net, np.maximum(starts, net.steps["release"][: len(starts)]))
        homeless = homeless[np.argsort(soonest[homeless], kind="stable")]
        placed, _ = _in_order(net, wish._replace(options=options))
        for first in range(0, len(homeless), _FILLED_AT_ONCE):
            some = homeless[first : first + _FILLED_AT_ONCE]
            setup.fill(net, placed[:0] if first else placed, some, starts[some], push_weight)
        options[homeless], starts[homeless] = net.steps["option"][homeless], net.steps["order"][homeless]
    places, ranks = _in_order(net, Wish(options, turns(net, starts), wish.listed))
    starts = np.round(places["start"], 6)
    if net.run["pools"][0] and net.steps["floor"].max() > -np.inf:
        starts = _starts_with_no_pools(
            net, places
        )  # a floor gives a tool to the lot that is ready for it first
    return Arrangement(places, pools.seats(net, places, starts, ranks))


def _starts_with_no_pools(net: Network, places: Records) -> Floats:
    net.run["pools"] = False
    setup.load(net, places, np.zeros(0, np.uint32), np.full(len(net.windows), np.inf))
    net.run["pools"] = True
    return np.round(net.steps["start"][: len(places)], 6)


def turns(net: Network, starts: Floats) -> Floats:
    """The starts, raised until they rise along every route. Orders that follow them cannot deadlock."""
    times, links = starts.tolist(), net.links.tolist()
    ties = net.steps[["before", "parents", "children"]][1 : len(times)].tolist()
    for number, (before, parents, end) in enumerate(ties, 1):
        for earlier in (before, *links[parents:end]) if parents < end else (before,):
            if times[number] <= times[earlier] + EPSILON:
                times[number] = times[earlier] + _APART
    return np.array(times)


def _in_order(net: Network, wish: Wish) -> tuple[Records, Indices]:
    """Places, and a rank for each step that rises along every machine and route.

    Steps that have one turn on one machine share a load if they can.
    """
    options, starts, listed = wish
    places = np.zeros(len(options), PLACE)
    places["option"], places["start"] = options, starts
    heads, recipes = net.options["machine"][options], net.steps["recipe"][: len(options)]
    ticks = np.round(starts, 6)
    placed = np.flatnonzero(options)
    # Of steps that start together, one of no length goes first, and one that overlaps another follows it.
    brief = net.options["minutes"][options] <= EPSILON
    depth = _overlap_depths(net, ticks)
    keys = (listed, recipes * ~brief, depth, ~brief, ticks, heads)
    ordered = placed[np.lexsort(tuple(key[placed] for key in keys))]
    rows = zip(
        ordered.tolist(),
        *(key[ordered].tolist() for key in (heads, ticks, recipes, depth, brief)),
        strict=True,
    )
    capacities = net.machines["capacity"].tolist()
    previous, joins = [], []
    last, load, size = NONE, (NONE, 0.0, 0, 0, False), 0
    for number, head, *kind in rows:
        shares = (head, *kind) == load and size < capacities[head]
        previous.append(last if head == load[0] else head)
        joins.append(shares)
        last, load, size = number, (head, *kind), size + 1 if shares else 1
    places["previous"][ordered], places["joins"][ordered] = previous, joins
    ranks = np.zeros(len(options), np.uint32)
    ranks[ordered[np.lexsort((~brief[ordered], ticks[ordered]))]] = np.arange(len(ordered))
    return places, ranks


def _overlap_depths(net: Network, ticks: Floats) -> Indices:
    depths = np.zeros(len(ticks), np.uint32)
    after = net.steps["overlap_after"]
    for number in np.flatnonzero(net.steps["overlap_on"]).tolist():
        earlier = after[number]
        while NONE < earlier < len(ticks) and ticks[earlier] == ticks[number] and depths[number] < len(ticks):
            depths[number], earlier = depths[number] + 1, after[earlier]
    return depths
