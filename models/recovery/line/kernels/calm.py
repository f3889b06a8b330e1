"""Calm: whatever can go back to its planned machine, order or time at no cost goes back."""

import numpy as np

from models.recovery.jit import entry, inlined, inner, single_use, uint32
from models.recovery.line.kernels.agenda import leader, request
from models.recovery.line.kernels.journal import SAME, compare, folded, is_moved, keep, undo
from models.recovery.line.kernels.places import has_room, last_of_load, link, option_on, place_near, unlink
from models.recovery.line.kernels.pointers import opened
from models.recovery.line.kernels.pools import seat_load
from models.recovery.line.kernels.records import CURRENT, EPSILON, KEPT, NO, NONE, YES, Indices, Network
from models.recovery.line.kernels.returns import may_return, return_together
from models.recovery.line.kernels.timetable import ready_time, retime, set_limit

_MARGIN_SHARES = (1.0, 0.5, 0.25)
"""A window gets the largest of these parts of the margin that is free."""


@entry
def restore_places(network: Network, work: int) -> None:
    """Try each changed step at every place on its planned machine, and moved steps in sets.

    It ends when none gains, or when the work is spent.
    """
    net = opened(network)
    steps, run = net.steps, net.run[0]
    end, gained = run.work + work, True
    while gained:
        gained = False
        for index in range(1, run.steps + 1):
            step = steps[index]
            changed = step.machine != step.home or step.disorder or steps[step.next].disorder
            if step.home and run.work < end and (changed or _in_new_load(net, uint32(index))):
                gained |= _restore_place(net, uint32(index), end)
        if not gained:
            for index in range(1, run.steps + 1):
                if run.work < end and may_return(net, uint32(index)):
                    gained |= return_together(net, uint32(index))


@inlined
def _in_new_load(net: Network, index: int) -> bool:
    step = net.steps[index]
    return step.joins and net.steps[step.previous].planned != step.planned


@single_use
def _restore_place(net: Network, index: int, end: int) -> bool:
    steps = net.steps
    step = steps[index]
    option = option_on(net, index, step.home)
    previous, ready = step.home, ready_time(net, index)
    while option != NONE and net.run[0].work < end:
        following = steps[previous].next if steps[previous].next != index else step.next
        if following == NONE or steps[following].finish > min(ready, steps[step.before].start):
            for joins in (YES, NO):
                if _try_place(net, index, option, previous, joins):
                    return True
        if following == NONE:
            break
        previous = following
    return False


@single_use
def _try_place(net: Network, index: int, option: int, previous: int, joins: bool) -> bool:
    ceiling = folded(net.totals, CURRENT) + SAME
    unlink(net, index)
    possible = last_of_load(net, previous) == previous
    if possible and joins:
        possible = previous <= net.run[0].steps and has_room(net, leader(net, previous), index)
    if possible:
        link(net, index, option, previous, joins, ready_time(net, index))
        if retime(net, ceiling) and compare(net.totals[CURRENT], net.totals[KEPT]) < 0:
            keep(net)
            return True
    undo(net)
    return False


@entry
def restore_times(network: Network, latest_first: Indices, reorder: bool, work: int) -> None:
    """A step goes back to its planned time if that is free. One that is early waits for as much as is.

    `work` limits all but the first of these, which is cheap.
    """
    net = opened(network)
    steps, run = net.steps, net.run[0]
    end = run.work + work
    for index in latest_first:
        if steps[index].start >= steps[index].planned - EPSILON:
            steps[index].floor = steps[index].planned
    for index in latest_first:
        step = steps[index]
        if step.start < step.planned - EPSILON:
            _try_floor(net, index, step.planned)
        if run.work >= end:
            continue
        as_planned = (
            not is_moved(steps, step.machine, step.home) and abs(step.start - step.planned) <= EPSILON
        )
        if reorder and step.home and not as_planned:
            _try_planned_slot(net, index)
        if step.start < step.planned - EPSILON:
            _start_later(net, index)
    end = run.work + work
    for index in latest_first:
        if run.margin and run.work < end:
            for link_ in range(steps[index].opens, steps[index].closes):
                _add_margin(net, net.links[link_])


@single_use
def _try_planned_slot(net: Network, index: int) -> None:
    step = net.steps[index]
    option, floor = option_on(net, index, step.home), step.floor
    if option == NONE or max(ready_time(net, index), net.steps[step.home].free) > step.planned + EPSILON:
        return
    step.floor = step.planned
    for join in (YES, NO):
        unlink(net, index)
        place_near(net, index, option, step.planned + EPSILON, step.planned, join)
        if step.start > step.planned + EPSILON:
            undo(net)
        elif _keep_if_free(net, index):
            return
    step.floor = floor


@single_use
def _start_later(net: Network, index: int) -> None:
    """A window may tie it to an earlier step that cannot follow all the way, so halve what is not free."""
    low, high = net.steps[index].start, min(_latest_start(net, index), net.steps[index].planned)
    floor = high
    while floor > low + EPSILON:
        if _try_floor(net, index, floor):
            low = floor
        else:
            high = floor
        floor = low + np.floor((high - low) / 2)


@inlined
def _latest_start(net: Network, index: int) -> float:
    """As late as it can start and push nothing, be no later, and leave its margins."""
    steps, margin = net.steps, net.run[0].margin
    last = steps[last_of_load(net, index)]
    finish, start = np.inf, np.inf
    if last.next != NONE:
        finish = steps[last.next].start - net.conversions[steps[last.next].conversions + last.group]
    member = leader(net, index)
    while True:
        step = steps[member]
        start = min(start, step.latest - margin, step.frozen_at)
        if step.weight:
            finish = min(finish, step.due - step.spread)
        if step.ship_price:
            finish = min(finish, step.ship - step.spread)
        if step.after != NONE:
            finish = min(finish, steps[step.after].start - steps[step.after].wait)
        for link_ in range(step.children, step.opens):
            finish = min(finish, steps[net.links[link_]].start - steps[net.links[link_]].wait)
        if not steps[step.next].joins:
            return min(start, finish - (step.finish - step.start))
        member = step.next


@inner
def _try_floor(net: Network, index: int, floor: float) -> bool:
    step = net.steps[index]
    before, step.floor = step.floor, floor
    request(net, index, NO)
    if net.run[0].pools:
        seat_load(net, index, floor)
    if _keep_if_free(net, NONE):
        return True
    step.floor = before
    return False


@single_use
def _add_margin(net: Network, index: int) -> None:
    window = net.windows[index]
    for share in _MARGIN_SHARES:
        limit = window.most - share * net.run[0].margin
        if limit >= net.steps[window.closer].start - net.steps[window.opener].finish - EPSILON:
            return
        if window.limit > limit and window.limit <= window.most:
            set_limit(net, index, limit)
            if _keep_if_free(net, NONE):
                return


@inner
def _keep_if_free(net: Network, returning: int) -> bool:
    """Free means that it costs nothing, takes no step off its planned start, and uses up no margin.

    The step `returning` must end up at its planned start, and may be out of turn there.
    """
    current, kept, steps = net.totals[CURRENT], net.totals[KEPT], net.steps
    free = retime(net, folded(net.totals, KEPT) + SAME) and compare(current, kept) < 2
    free &= returning == NONE or abs(steps[returning].start - steps[returning].planned) <= EPSILON
    for entry_ in range(net.run[0].timed):
        step = steps[net.lists[entry_].timed]
        if step.start > step.was_start + EPSILON and step.start > step.planned + EPSILON:
            free &= abs(step.was_start - step.planned) > EPSILON
            free &= step.start <= step.latest - net.run[0].margin
    if free:
        keep(net)
    else:
        undo(net)
    return free
