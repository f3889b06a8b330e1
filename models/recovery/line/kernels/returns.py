"""Moved steps that stand in each other's way, and so can only go back to their machines together.

A set starts from one step. It takes in every moved step that is in the way of a member, and then, a few
times over, the moved steps next to its members. `Network.lists` holds it, in the column `critical`.
"""

from models.recovery.jit import inlined, inner, single_use, uint32
from models.recovery.line.kernels.journal import SAME, compare, folded, is_moved, keep, undo
from models.recovery.line.kernels.places import (
    count_walk,
    has_room,
    last_of_load,
    link,
    option_on,
    place_as_planned,
    unlink,
)
from models.recovery.line.kernels.records import CURRENT, EPSILON, KEPT, NO, NONE, YES, Network
from models.recovery.line.kernels.timetable import ready_time, retime

_RINGS = 3
"""How often a set takes in its neighbours."""
_FEW = 4
"""A set is also tried on its way to this size, as a step that is in the way may have room to shift."""


@inner
def may_return(net: Network, index: int) -> bool:
    step = net.steps[index]
    if step.home == NONE or not is_moved(net.steps, step.machine, step.home):
        return False
    return option_on(net, index, step.home) != NONE


@single_use
def return_together(net: Network, index: int) -> bool:
    """True if a set with this step has gone back: at its present times, or else at its planned ones."""
    run, gained = net.run[0], False
    for as_planned in (NO, YES):
        run.critical = 0
        _take_in(net, index)
        gained = _grow(net, as_planned)
        for entry in range(run.critical):
            net.steps[net.lists[entry].critical].returning = False
        if gained:
            break
    return gained


@single_use
def _grow(net: Network, as_planned: bool) -> bool:
    run, cleared, tried = net.run[0], 0, 1
    for _ in range(1 + _RINGS):
        while cleared < run.critical:
            _clear_the_way(net, net.lists[cleared].critical, as_planned)
            cleared += 1
            if cleared > tried and (cleared <= _FEW or cleared == run.critical):
                tried = cleared
                if _try(net, cleared, as_planned):
                    return True
        for entry in range(cleared):
            step = net.steps[net.lists[entry].critical]
            for neighbour in (step.previous, step.next, step.before, step.after):
                _take_in(net, neighbour)
    return False


@inner
def _take_in(net: Network, index: int) -> None:
    run = net.run[0]
    if not net.steps[index].returning and may_return(net, index):
        net.steps[index].returning = True
        net.lists[run.critical].critical = index
        run.critical += 1


@inlined
def _clear_the_way(net: Network, index: int, as_planned: bool) -> None:
    """Take in the guests on its planned machine that leave it no time to run and convert."""
    steps = net.steps
    step, option = steps[index], net.options[option_on(net, index, steps[index].home)]
    start = step.planned if as_planned else step.start
    other, walked = steps[step.home].next, 0
    while other != NONE:
        guest = steps[other]
        if guest.start < start + option.minutes + net.conversions[guest.conversions + step.group] - EPSILON:
            if guest.finish + net.conversions[option.conversions + guest.group] > start + EPSILON:
                _take_in(net, other)
        elif guest.home == step.home:
            break
        other, walked = guest.next, walked + 1
    count_walk(net, walked)


@inner
def _try(net: Network, count: int, as_planned: bool) -> bool:
    ceiling = folded(net.totals, CURRENT) + SAME
    for entry in range(count):
        unlink(net, net.lists[entry].critical)
    for entry in range(count):
        index = net.lists[entry].critical
        option = option_on(net, index, net.steps[index].home)
        if as_planned:
            place_as_planned(net, index, option, ready_time(net, index))
        else:
            _place_at_its_time(net, index, option)
    if retime(net, ceiling) and compare(net.totals[CURRENT], net.totals[KEPT]) < 0:
        keep(net)
        return True
    undo(net)
    return False


@single_use
def _place_at_its_time(net: Network, index: int, option: int) -> None:
    steps = net.steps
    start, previous, joins, walked = steps[index].start, net.options[option].machine, NO, 0
    while steps[previous].next != NONE:
        following = steps[previous].next
        later = steps[following]
        if not later.joins:
            began = later.was_start if later.timed else later.start
            if abs(began - start) <= EPSILON and has_room(net, following, index):
                previous, joins = last_of_load(net, following), YES
                break
            if began >= start:
                break
        previous, walked = following, walked + 1
    count_walk(net, walked)
    link(net, uint32(index), option, previous, joins, max(start, ready_time(net, index)))
