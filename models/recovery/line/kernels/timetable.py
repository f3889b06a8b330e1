"""The one timetable: from each machine's order to the earliest start times that keep the windows.

A change spreads forward from the steps that it touches, in order of time, until times settle. A window that
has grown too long holds its opening step, and the change spreads from there. A hold is let go as soon as the
step that closes its window starts sooner.
"""

import numpy as np

from models.recovery.jit import inlined, inner, single_use
from models.recovery.line.kernels.agenda import dequeue, enqueue, request
from models.recovery.line.kernels.calendar import fit, reopens, start_to_finish_at
from models.recovery.line.kernels.journal import folded, is_moved, note_times, price_place
from models.recovery.line.kernels.pools import seat_placed, sort_uses, take_units, wait_for_units
from models.recovery.line.kernels.records import CURRENT, EPSILON, NO, NONE, YES, Network, Record

_SLACK = 2e-9
"""A hold falls short by this much, so that a ring of windows that fit exactly cannot hold itself up."""
_FROZEN_STEP = 1e4
"""Pushing a frozen step counts as this many broken windows."""
_CLOSURE_ROUNDS, _EXACT_CLOSURE_ROUNDS = 3, 400
"""Holds may need extra rounds to get past a closed period, or to another unit of a pool.

The search gives up sooner.
"""
_DETOURS = 12
"""More turns back in time than this, on top of two for each moved step, mean that the orders deadlock."""
_TURNS, _EXACT_TURNS = 30, 3_000
"""For each step: a last guard, so that retiming always ends."""
_MOST_WORK = 4_000_000
"""It also ends within a second, as Python heeds no signal meanwhile."""


@inlined
def ready_time(net: Network, index: int) -> float:
    """When its lot lets it start."""
    steps = net.steps
    step = steps[index]
    ready = max(step.release, step.floor, steps[step.before].finish + step.wait)
    if step.tied:
        for link in range(step.parents, step.children):
            ready = max(ready, steps[net.links[link]].finish + step.wait)
    return ready


@inner
def set_limit(net: Network, index: int, limit: float) -> None:
    """Have the timetable keep a window within this many minutes."""
    window, run = net.windows[index], net.run[0]
    if window.limit == window.was_limit:
        net.lists[run.limited].limited = index
        run.limited += 1
    if limit > window.limit:
        _let_go(net, window.opener)
    window.limit = limit
    request(net, window.closer, NO)


@inner
def _let_go(net: Network, opener: int) -> None:
    step = net.steps[opener]
    note_times(net, opener)
    step.hold = -np.inf
    request(net, opener, YES)
    for link in range(step.opens, step.closes):
        request(net, net.windows[net.links[link]].closer, NO)


@inner
def retime(net: Network, ceiling: float) -> bool:
    """Settle the times after a move. False if the orders cannot keep the limits, or cost more than `ceiling`.

    Undo the move then. With a ceiling of infinity it is patient, and gives up only where it must.
    """
    run = net.run[0]
    _queue_relinked(net)
    may_fall = run.falling > 0
    if not spread(net, ceiling):
        return False
    if run.pools and sort_uses(net) and not spread(net, ceiling):
        return False
    if run.closures and may_fall and folded(net.totals, CURRENT) <= ceiling and _let_go_at_closures(net):
        return spread(net, np.inf)
    return True


@single_use
def _let_go_at_closures(net: Network) -> bool:
    """A hold that pushes a step past a closed period can be the only cause of itself, so find it afresh."""
    for index in range(net.run[0].windows):
        window = net.windows[index]
        opener = net.steps[window.opener]
        if opener.hold > -np.inf and reopens(net, opener.start, net.steps[window.closer].start):
            _let_go(net, window.opener)
    return net.run[0].queued > 0


@inner
def spread(net: Network, ceiling: float) -> bool:
    """Time the loads that are queued, and all that changes with them."""
    run = net.run[0]
    patient = ceiling == np.inf
    exact = patient and not run.yields
    spare_rounds = 1 + (run.closures | run.pools) * (_EXACT_CLOSURE_ROUNDS if exact else _CLOSURE_ROUNDS)
    most_detours = _DETOURS + 2 * run.relinked
    turns = (run.steps + 10) * _TURNS
    most_work = run.work + max(turns, min((run.steps + 10) * _EXACT_TURNS, _MOST_WORK) * patient)
    reached = last = -np.inf
    first_round, raised, detours = run.rounds, 0, 0
    while run.queued or run.pending:
        if run.pending and (not run.queued or net.queue[0].order > reached):
            # Each round follows one more window back, so more rounds than windows is a ring with no end.
            raised += _hold_openers(net, first_round)
            if run.rounds - first_round > raised + spare_rounds:
                if not run.yields:
                    return False
                _give_up_newest(net, first_round)
                first_round, raised = run.rounds, 0
            last, detours = -np.inf, 0
            continue
        order = net.queue[0].order
        if order > reached:
            reached, first_round, raised = order, run.rounds, 0
        else:
            detours += order < last and not patient
            if detours > most_detours or run.work > most_work:
                return False
        last = -np.inf if _time_load(net, dequeue(net)) else order
        if folded(net.totals, CURRENT) > ceiling + run.falling * run.hope:
            return False
    return True


@single_use
def _give_up_newest(net: Network, first_round: int) -> None:
    """Break a ring of holds at the window that closes last, and let go of the holds that it has raised."""
    newest, latest = 0, -np.inf
    for index in range(net.run[0].windows):
        window = net.windows[index]
        if window.raised > first_round:
            _let_go(net, window.opener)
            if net.steps[window.closer].order >= latest:
                newest, latest = index, net.steps[window.closer].order
    net.windows[newest].limit = net.windows[newest].was_limit = np.inf
    net.run[0].work += net.run[0].windows // 16


@inlined
def _queue_relinked(net: Network) -> None:
    steps, run, totals = net.steps, net.run[0], net.totals[CURRENT]
    for entry in range(run.relinked):
        index = net.lists[entry].relinked
        step = steps[index]
        if index == NONE or index > run.steps:
            continue
        totals.cost -= step.price
        totals.disorder -= step.disorder
        totals.loads -= step.leads
        price_place(steps, index)
        totals.loads += step.leads
        totals.cost += step.price
        totals.disorder += step.disorder
        # A step that only has a new successor keeps its times, unless its load has changed.
        follows_another = step.placed or step.previous != step.was_previous
        if follows_another or net.machines[step.machine].capacity > 1:
            request(net, index, YES)
        if step.placed:
            if step.home:
                was_moved = is_moved(steps, net.options[step.was_option].machine, step.home)
                totals.moved += 1.0 * is_moved(steps, step.machine, step.home) - 1.0 * was_moved
            if step.uses_end > step.uses:
                seat_placed(net, index)
            _announce(net, step, step.finish < step.was_finish)


@inlined
def _announce(net: Network, step: Record, falling: bool) -> None:
    """A step that was just placed holds guessed times, which the steps tied to it have not seen."""
    if step.after != NONE:
        request(net, step.after, falling)
    if step.tied:
        _queue_tied(net, step, falling)
        for link in range(step.closes, step.links_end):
            opener = net.windows[net.links[link]].opener
            if net.steps[opener].hold > -np.inf:
                _let_go(net, opener)


@inlined
def _queue_tied(net: Network, step: Record, falling: bool) -> None:
    for link in range(step.children, step.opens):
        request(net, net.links[link], falling)
    for link in range(step.opens, step.closes):
        closer = net.windows[net.links[link]].closer
        if closer != step.after:
            request(net, closer, falling)


@inlined
def _time_load(net: Network, first: int) -> bool:
    """Time a load from what comes before it, and queue what follows. True if it let a hold go."""
    steps, run = net.steps, net.run[0]
    lead = steps[first]
    previous = steps[lead.previous]
    start, minutes, conversion, hold = previous.start, 0.0, 0.0, -np.inf
    index, relinked, overlap = first, False, 0.0
    while True:
        step = steps[index]
        relinked |= step.relinked
        if step.overlap_on == step.machine and _in_load(net, lead.previous, step.overlap_after):
            overlap = max(overlap, step.overlap)
        start, minutes = max(start, ready_time(net, index)), max(minutes, step.minutes)
        conversion = max(conversion, net.conversions[step.conversions + previous.group])
        hold = max(hold, step.hold)
        if not steps[step.next].joins:
            break
        index = step.next
    last = step
    start = max(start, previous.free + conversion - overlap)
    converts_from = 0.0
    if run.pools:
        start, converts_from = wait_for_units(net, first, start, previous.free - overlap, conversion)
    if run.closures:
        machine = net.machines[lead.machine]
        if hold > start:
            start = max(start, start_to_finish_at(net.closures, machine, hold, minutes))
        start, finish = fit(net.closures, machine, start, minutes)
    else:
        start = max(start, hold - minutes)
        finish = start + minutes
    if run.pools:
        take_units(net, first, start, finish, converts_from, conversion)
    free = max(finish, previous.free)
    if last.next != NONE and (free != last.free or start != last.start or relinked):
        enqueue(net, last.next, free < last.free)
    let_go = False
    index = first
    while True:
        step = steps[index]
        run.work += 1
        if start != step.start or finish != step.finish or free != step.free or step.placed or step.tied:
            let_go |= _set_times(net, index, start, finish, free)
        if not steps[step.next].joins:
            return let_go
        index = step.next


@inlined
def _in_load(net: Network, last: int, index: int) -> bool:
    while last != index and net.steps[last].joins:
        last = net.steps[last].previous
    return last == index


@inlined
def _set_times(net: Network, index: int, start: float, finish: float, free: float) -> bool:
    step, totals = net.steps[index], net.totals[CURRENT]
    note_times(net, index)
    sooner, changed, falling = start < step.start, finish != step.finish, finish < step.finish
    step.start, step.finish, step.free = start, finish, free
    if changed and step.after != NONE:
        enqueue(net, step.after, falling)
    cost = step.weight * _lateness(finish - step.due, step.spread)
    if step.ship_price:
        cost += step.ship_price * _lateness(finish - step.ship, step.spread)
    let_go = False
    if step.tied:
        let_go, margin_cost = _follow_ties(net, index, changed, falling, sooner)
        cost += margin_cost
    totals.cost += cost - step.cost
    step.cost = cost
    return let_go


@inlined
def _lateness(past: float, spread: float) -> float:
    """Its mean, if the real finish lies anywhere within `spread` of the planned one."""
    if abs(past) >= spread:
        return max(0.0, past)
    return (past + spread) ** 2 / (4 * spread)


@inlined
def _follow_ties(net: Network, index: int, changed: bool, falling: bool, sooner: bool) -> tuple[bool, float]:
    """Pass a change to children and windows. Gives whether a hold was let go, and the price of margins."""
    steps, run, totals = net.steps, net.run[0], net.totals[CURRENT]
    step = steps[index]
    if changed:
        _queue_tied(net, step, falling)
    over = step.start - step.latest
    broken, overrun = (1.0, over) if over > EPSILON else (0.0, 0.0)
    lost_margin = min(max(over + run.margin, 0.0), run.margin)
    if step.start > step.frozen_at + EPSILON:
        broken += _FROZEN_STEP
    let_go = False
    for link in range(step.closes, step.links_end):
        window = net.windows[net.links[link]]
        opener = steps[window.opener]
        wait = step.start - opener.finish
        if sooner and opener.hold > -np.inf:
            _let_go(net, window.opener)
            let_go = True
        if wait > window.limit + 2 * _SLACK and not window.pending:
            window.pending = True
            net.lists[run.pending].pending = net.links[link]
            run.pending += 1
        over = min(wait, window.limit) - window.most
        lost_margin += min(max(over + run.margin, 0.0), run.margin)
        if over > EPSILON:
            broken, overrun = broken + 1, overrun + over
    totals.broken += broken - step.broken
    totals.overrun += overrun - step.overrun
    step.broken, step.overrun = broken, overrun
    return let_go, run.margin_price * lost_margin


@inlined
def _hold_openers(net: Network, first_round: int) -> int:
    """One round of holds. Gives the number of windows that had not asked for one since `first_round`."""
    steps, run = net.steps, net.run[0]
    run.rounds += 1
    new = 0
    for entry in range(run.pending):
        window = net.windows[net.lists[entry].pending]
        window.pending = False
        opener = steps[window.opener]
        needed = steps[window.closer].start - window.limit - _SLACK
        if needed > opener.finish + _SLACK and needed > opener.hold:
            note_times(net, window.opener)
            opener.hold = needed
            request(net, window.opener, NO)
            new += window.raised <= first_round
            window.raised = run.rounds
    run.pending = 0
    return new
