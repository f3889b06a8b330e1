"""The search's moves. Each changes the machines' orders around one step, and says whether it did."""

import numpy as np

from models.recovery.jit import inlined, inner, int64, single_use, uint32
from models.recovery.line.kernels.agenda import leader
from models.recovery.line.kernels.places import (
    below,
    count_walk,
    last_of_load,
    link,
    option_on,
    place_as_planned,
    place_best,
    place_near,
    take_turn,
    uniform,
    unlink,
)
from models.recovery.line.kernels.pools import holder
from models.recovery.line.kernels.records import EPSILON, NO, NONE, YES, Network
from models.recovery.line.kernels.timetable import ready_time, set_limit

_MOST_RETRIES = 3
"""How often a lot's steps are placed again, later, when they leave a window too long."""
_MOST_LOADS = 4
"""In a block."""

# Chances. Each keeps both of its outcomes common, and the results hardly depend on the exact values.
_DURING_WAIT = 0.4
"""A new time is drawn from the step's wait, and not from around its start."""
_JOIN = 0.75
"""A step that lands on a batch machine looks for a load with room."""
_DEEPER = 0.6
"""The choice passes to the next member of a load."""
_WHOLE_LOT, _STEP_BACK, _STEP_ON = 0.3, 0.5, 0.8
"""The stretch of a route that is taken out is all of it, or else grows by a step each way."""
_RELEASE_LATER = 0.4
"""A lot that is put back starts later than it could."""
_RECLAIM = 0.8
"""A lot that is put back tries again for a window that it had lost."""
_AHEAD = 0.6
"""A block goes before the load that it was aimed at, and not after."""
_JUMP, _OTHER_TURN = 0.25, 0.6
"""A step takes its turn in its pools before the step that it waits for, or else later than it could."""
_EITHER = 0.5
_GIVE_UP, _IN_PART = 0.2, 0.4
"""A window that holds a step is given up. One that is lost, or has its margin, is changed only in part."""

_MOST_PUSH_WEIGHT, _MOST_NOISE = 4.0, 0.5
"""For `place_best`. Each move draws its own, so that the same lot is put back in many ways."""
_LEAST_REACH, _MORE_REACH, _EARLIER = 2.0, 8.0, 0.4
"""A new time lies in a span of so many process times, with this share of it before the present start."""
_FRONT = 0.25
"""A step that trades times aims at this point of the other's run, which puts it ahead of any that follow."""


@inlined
def any_option(net: Network, index: int) -> int:
    step = net.steps[index]
    return uint32(step.options + below(net, int64(step.options_end - step.options)))


@inlined
def _any_time(net: Network, index: int, ready: float) -> float:
    """A time for a step: anywhere in its wait, or a few process times from where it is."""
    step = net.steps[index]
    if uniform(net) < _DURING_WAIT:
        return ready + uniform(net) * (step.start + step.minutes - ready)
    spread = uniform(net)
    reach = (_LEAST_REACH + _MORE_REACH * spread * spread) * step.minutes
    return max(ready, step.start + (uniform(net) - _EARLIER) * reach)


@inlined
def _stayed(net: Network, index: int) -> bool:
    step = net.steps[index]
    return step.previous == step.was_previous and step.joins == step.was_joins and step.next == step.was_next


@inner
def shift(net: Network, index: int, carry: bool) -> bool:
    """A step goes to another place. With `carry`, the rest of its route follows to wherever it fits."""
    steps = net.steps
    step, ready = steps[index], ready_time(net, index)
    time = _any_time(net, index, ready)
    unlink(net, index)
    place_near(net, index, any_option(net, index), time, ready, uniform(net) < _JOIN)
    if step.uses_end > step.uses:  # its turn in its pools may change, even if its place does not
        chance, rival = uniform(net), holder(net, index)
        if chance < _JUMP and rival != NONE:
            take_turn(net, index, steps[rival].order)
        elif chance < _OTHER_TURN:
            take_turn(net, index, time)
    elif _stayed(net, index):
        return False
    if step.after != NONE and (carry or step.start >= steps[step.after].finish):
        reinsert(net, step.after, NONE, -np.inf)
    return True


@inner
def reinsert(net: Network, first: int, until: int, not_before: float) -> None:
    """Take a lot's steps out, from `first` up to `until`, and put each back where it fits best."""
    steps = net.steps
    index = first
    while index != until:
        unlink(net, index)
        index = steps[index].after
    push_weight, noise = _MOST_PUSH_WEIGHT * uniform(net) ** 2, _MOST_NOISE * uniform(net)
    place_route(net, first, until, not_before, push_weight, noise)


@inner
def place_route(
    net: Network, first: int, until: int, not_before: float, push_weight: float, noise: float
) -> None:
    """Place unlinked steps in turn. Where a wait grows too long, go back to the step that opens it."""
    steps = net.steps
    index, retries = first, 0
    while index != until:
        place_best(net, index, max(ready_time(net, index), not_before), push_weight, noise)
        step, not_before = steps[index], -np.inf
        following = step.after
        for entry in range(step.closes, step.links_end):
            window = net.windows[net.links[entry]]
            over = step.start - steps[window.opener].finish - min(window.limit, window.most)
            if over > EPSILON and first <= window.opener < index and retries < _MOST_RETRIES:
                retries += 1
                following, not_before = window.opener, steps[window.opener].start + over
                for placed in range(window.opener, index + 1):
                    unlink(net, uint32(placed))
                break
        index = following


@inner
def reinsert_lot(net: Network, index: int) -> bool:
    """Some or all of a lot's steps, this one among them, are placed afresh."""
    steps = net.steps
    first, whole = index, uniform(net) < _WHOLE_LOT
    while steps[first].before != NONE and (whole or uniform(net) < _STEP_BACK):
        first = steps[first].before
    until = steps[index].after
    while until != NONE and (whole or uniform(net) < _STEP_ON):
        until = steps[until].after
    step = first
    while step != until:
        for entry in range(steps[step].closes, steps[step].links_end):
            window = net.windows[net.links[entry]]
            if window.limit > window.most and uniform(net) < _RECLAIM:
                set_limit(net, net.links[entry], window.most)
        step = steps[step].after
    ready = ready_time(net, first)
    reinsert(net, first, until, _any_time(net, first, ready) if uniform(net) < _RELEASE_LATER else ready)
    return True


@inner
def step_near(net: Network, machine: int, time: float) -> int:
    """The step on a machine that runs at this time or next, or else its last."""
    steps = net.steps
    index, walked = steps[machine].next, 0
    while index != NONE and steps[index].finish <= time and steps[index].next != NONE:
        index, walked = steps[index].next, walked + 1
    count_walk(net, walked)
    while steps[steps[index].next].joins and uniform(net) < _DEEPER:
        index = steps[index].next
    return index


@inner
def _trade(net: Network, one: int, other: int) -> None:
    """Two steps trade places or, if one cannot run in the other's, trade times."""
    steps = net.steps
    first, second = steps[one], steps[other]
    if second.order < first.order or second.next == one:
        one, other, first, second = other, one, second, first
    one_option, other_option = option_on(net, one, second.machine), option_on(net, other, first.machine)
    shared = first.joins or second.joins or steps[first.next].joins or steps[second.next].joins
    one_previous, one_joins, other_previous, other_joins = (
        first.previous,
        first.joins,
        second.previous,
        second.joins,
    )
    one_next, other_next = first.next, second.next
    one_leads, other_leads = steps[one_next].joins, steps[other_next].joins
    one_middle, other_middle = first.start + _FRONT * first.minutes, second.start + _FRONT * second.minutes
    unlink(net, one)
    unlink(net, other)
    if one_option == NONE or other_option == NONE or (shared and first.recipe != second.recipe):
        if one_option == NONE or other_option == NONE:
            one_option, other_option = first.option, second.option
        place_near(net, other, other_option, one_middle, ready_time(net, other), YES)
        place_near(net, one, one_option, other_middle, ready_time(net, one), YES)
        return
    link(net, other, other_option, one_previous, one_joins, ready_time(net, other))
    previous = other if other_previous == one else other_previous
    link(net, one, one_option, previous, other_joins, ready_time(net, one))
    if one_next != other and one_next != NONE:
        steps[one_next].joins = one_leads
    if other_next != NONE:
        steps[other_next].joins = other_leads


@inner
def swap(net: Network, index: int, along_routes: bool) -> bool:
    """Two steps trade places. With `along_routes`, so do the steps around them on their routes."""
    steps = net.steps
    machine = net.options[any_option(net, index)].machine
    other = step_near(net, machine, _any_time(net, index, ready_time(net, index)))
    if other == NONE or leader(net, other) == leader(net, index):
        return False
    if not along_routes:
        if option_on(net, other, steps[index].machine) == NONE:
            return False
        _trade(net, index, other)
        return True
    if _same_lot(net, index, other):
        return False
    count = 1
    while steps[index].before != NONE and steps[other].before != NONE and uniform(net) < _STEP_BACK:
        index, other, count = steps[index].before, steps[other].before, count + 1
    refit = uniform(net) < _EITHER
    while index != NONE and other != NONE and (count > 0 or not refit):
        if leader(net, other) != leader(net, index):
            _trade(net, index, other)
        index, other, count = steps[index].after, steps[other].after, count - 1
    if refit:
        _refit_two(net, index, other)
    return True


@inlined
def _same_lot(net: Network, one: int, other: int) -> bool:
    index = min(one, other)
    while index != NONE and index < max(one, other):
        index = net.steps[index].after
    return index != NONE


@single_use
def _refit_two(net: Network, one: int, other: int) -> None:
    for first in (one, other):
        index = first
        while index != NONE:
            unlink(net, index)
            index = net.steps[index].after
    if one != NONE and other != NONE and ready_time(net, other) < ready_time(net, one):
        one, other = other, one
    push_weight, noise = _MOST_PUSH_WEIGHT * uniform(net) ** 2, _MOST_NOISE * uniform(net)
    place_route(net, one, NONE, -np.inf, push_weight, noise)
    place_route(net, other, NONE, -np.inf, push_weight, noise)


@inner
def _block_end(net: Network, first: int, loads: int, machine: int) -> int:
    """The last step of up to `loads` loads from `first` that all fit another machine, or `NONE`."""
    steps, last, index, size = net.steps, NONE, first, 0
    while index != NONE and loads > 0:
        size = size + 1 if steps[index].joins else 1
        if size > net.machines[machine].capacity or option_on(net, index, machine) == NONE:
            break
        if not steps[steps[index].next].joins:
            last, loads = index, uint32(loads - 1)
        index = steps[index].next
    return last


@inner
def _move_block(net: Network, first: int, last: int, previous: int) -> None:
    steps = net.steps
    machine, index, joins = steps[previous].machine, first, NO
    while True:
        following = steps[index].next
        following_joins = steps[following].joins
        unlink(net, index)
        link(net, index, option_on(net, index, machine), previous, joins, ready_time(net, index))
        if index == last:
            return
        previous, index, joins = index, following, following_joins


@inner
def move_block(net: Network, index: int, exchange: bool) -> bool:
    """A few loads in a row go to another place or, with `exchange`, trade with some that are there."""
    steps = net.steps
    first, machine = leader(net, index), net.options[any_option(net, index)].machine
    alone = not steps[steps[first].next].joins
    loads = uint32(1 + (alone and not exchange) + uniform(net) ** 2 * (_MOST_LOADS - 1))
    last = _block_end(net, first, loads, machine)
    if last == NONE:
        return False
    target = step_near(net, machine, _any_time(net, first, ready_time(net, first)))
    if target == NONE:
        _move_block(net, first, last, machine)
        return True
    target, source = leader(net, target), steps[first].previous
    same = machine == steps[first].machine
    if same and _within(net, target, first, last):
        return False
    if not exchange:
        ahead = steps[target].start < steps[first].start if same else uniform(net) < _AHEAD
        previous = steps[target].previous if ahead else last_of_load(net, target)
        if previous in (source, last):
            return False
        _move_block(net, first, last, previous)
        return True
    loads = uint32(1 + uniform(net) ** 2 * (_MOST_LOADS - 1))
    target_last = _block_end(net, target, loads, steps[first].machine)
    if target_last == NONE or (same and _within(net, first, target, target_last)):
        return False
    if steps[target].previous != last:
        _move_block(net, first, last, steps[target].previous)
    if source != target_last:
        _move_block(net, target, target_last, source)
    return True


@inlined
def _within(net: Network, index: int, first: int, last: int) -> bool:
    while first != index and first != last:
        first = net.steps[first].next
    return first == index


@inner
def send_home(net: Network, index: int) -> bool:
    """A step goes back to its planned machine, among the steps that were planned around it."""
    steps = net.steps
    step = steps[index]
    option = option_on(net, index, step.home)
    if option == NONE:
        return False
    unlink(net, index)
    ready = ready_time(net, index)
    if uniform(net) < _EITHER:
        place_near(net, index, option, max(ready, step.start), ready, uniform(net) < _JOIN)
    else:
        place_as_planned(net, index, option, ready)
    return not _stayed(net, index)


@inner
def change_limit(net: Network, index: int) -> bool:
    """Give a window its margin, take that away, give the window up, or win some of it back."""
    run = net.run[0]
    window = net.windows[index]
    wait = net.steps[window.closer].start - net.steps[window.opener].finish
    share = uniform(net) if uniform(net) < _IN_PART else 0.0
    if wait >= window.limit - EPSILON and uniform(net) < _GIVE_UP:
        limit = np.inf
    elif wait > window.most + EPSILON:
        limit = window.most + max(0.0, np.ceil((wait - window.most) * share * (2 - share)) - 1)
    elif run.margin_price:
        limit = window.most - np.floor(run.margin * (1.0 - share if window.limit >= window.most else share))
    else:
        limit = window.most
    if limit == window.limit:
        return False
    set_limit(net, index, limit)
    return True
