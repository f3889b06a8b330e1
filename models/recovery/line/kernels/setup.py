"""Putting a whole plan into the network: its orders, any steps with no place, and the windows' limits."""

import numpy as np

from models.recovery.jit import entry, inlined, inner, single_use, uint32
from models.recovery.line.kernels.agenda import request
from models.recovery.line.kernels.journal import compare, is_moved, keep, price_place, take_option, undo
from models.recovery.line.kernels.places import place_best
from models.recovery.line.kernels.pointers import opened
from models.recovery.line.kernels.records import (
    CURRENT,
    EPSILON,
    KEPT,
    NO,
    NONE,
    Floats,
    Indices,
    Network,
    Records,
)
from models.recovery.line.kernels.timetable import ready_time, retime, set_limit, spread

_TICKS = 600
"""To a minute. Both seconds and hundredths are whole numbers of them."""
_MOST_PASSES = 4


@inner
def _link_all(net: Network, places: Records) -> None:
    steps, run, totals = net.steps, net.run[0], net.totals[CURRENT]
    totals.broken = totals.overrun = totals.cost = totals.moved = totals.disorder = totals.loads = 0.0
    for index in range(run.rows):
        steps[index].next = NONE
    for index in range(1, run.steps + 1):
        step, place = steps[index], places[index]
        step.previous, step.option, step.joins, step.order = (
            place.previous,
            place.option,
            place.joins,
            place.start,
        )
        step.start, step.hold = place.start, -np.inf
        step.cost = step.overrun = step.broken = 0.0
        take_option(step, net.options[place.option])
        step.finish = step.free = step.start + step.minutes
        if place.previous != NONE:
            steps[place.previous].next = index
            price_place(steps, uint32(index))
            totals.cost += step.price
            totals.loads += step.leads
            totals.disorder += step.disorder
            totals.moved += step.home != NONE and is_moved(steps, step.machine, step.home)


@single_use
def _link_uses(net: Network, seats: Indices) -> None:
    for number in range(len(seats)):
        net.uses[number].next = NONE
    for number in range(len(seats)):
        use = net.uses[number]
        if use.step != NONE:
            use.previous, use.begin = seats[number], -np.inf
            net.uses[use.previous].next = number
            for unit in range(use.units, use.units + use.count):
                net.units[unit].free = -np.inf


@entry
def fill(
    network: Network, places: Records, homeless: Indices, not_before: Floats, push_weight: float
) -> None:
    """Place these steps in turn among the others. Each step's `start` is then a guess at its time.

    With no `places`, it goes on from the last call.
    """
    net = opened(network)
    if len(places):
        _link_all(net, places)
    for entry_ in range(len(homeless)):
        index = homeless[entry_]
        place_best(net, index, max(ready_time(net, index), not_before[entry_]), push_weight, 0.0)
    keep(net)


@entry
def load(network: Network, places: Records, seats: Indices, limits: Floats) -> bool:
    """Time a plan from nothing. False if its orders cannot keep these limits."""
    net = opened(network)
    _link_all(net, places)
    _link_uses(net, seats)
    for index in range(len(limits)):
        net.windows[index].limit = net.windows[index].was_limit = limits[index]
    for index in range(1, net.run[0].steps + 1):
        step = net.steps[index]
        step.start = step.finish = step.free = -np.inf
        request(net, uint32(index), NO)
    if spread(net, np.inf):
        keep(net)
        return True
    undo(net)
    return False


@entry
def tighten(network: Network, windows: Indices, margins: bool, work: int) -> None:
    """Keep each of these windows in turn, as far as that ranks better and the work lasts.

    With `margins`, try for those too.
    """
    net = opened(network)
    run = net.run[0]
    for index in windows:
        if _wait(net, index) <= net.windows[index].most:
            _try_limit(net, index, net.windows[index].most)
    end = run.work + work
    for _ in range(_MOST_PASSES):
        broken = net.totals[CURRENT].broken
        for index in windows:
            if run.work < end:
                _try_limit(net, index, net.windows[index].most)
        if net.totals[CURRENT].broken == broken:
            break
    for index in windows:
        window = net.windows[index]
        if run.work >= end:
            return
        if window.limit > window.most:
            _shorten(net, index, end)
        elif margins and not _try_limit(net, index, window.most - run.margin):
            _try_limit(net, index, window.most - run.margin / 2)


@inlined
def _wait(net: Network, index: int) -> float:
    return net.steps[net.windows[index].closer].start - net.steps[net.windows[index].opener].finish


@inner
def _try_limit(net: Network, index: int, limit: float) -> bool:
    if net.windows[index].limit <= limit:
        return True
    set_limit(net, index, limit)
    if retime(net, np.inf) and compare(net.totals[CURRENT], net.totals[KEPT]) <= 0:
        keep(net)
        return True
    undo(net)
    return False


@single_use
def _shorten(net: Network, index: int, end: int) -> None:
    """Find the least wait for a window that is lost, by halving."""
    most = net.windows[index].most
    fails, holds = 0, int((_wait(net, index) - most + EPSILON) * _TICKS) + 1
    ticks = holds - 2  # it often cannot be shortened at all
    while holds - fails > 1 and net.run[0].work < end:
        if ticks > fails and _try_limit(net, index, most + ticks / _TICKS):
            holds = ticks
        else:
            fails = max(fails, ticks)
        ticks = (fails + holds) // 2
