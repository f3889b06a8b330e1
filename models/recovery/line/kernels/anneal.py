"""Simulated annealing over the whole line, with moves chosen on the paths that make lots late."""

import math

from models.recovery.jit import entry, inlined, inner, int64, single_use, uint32
from models.recovery.line.kernels.agenda import leader
from models.recovery.line.kernels.journal import compare, copy_totals, folded, keep, undo
from models.recovery.line.kernels.moves import (
    any_option,
    change_limit,
    move_block,
    reinsert_lot,
    send_home,
    shift,
    step_near,
    swap,
)
from models.recovery.line.kernels.places import below, uniform
from models.recovery.line.kernels.pointers import opened
from models.recovery.line.kernels.pools import holder
from models.recovery.line.kernels.records import (
    BEST,
    CURRENT,
    EPSILON,
    NONE,
    Floats,
    Indices,
    Network,
    Records,
)
from models.recovery.line.kernels.timetable import ready_time, retime

SHIFT, CARRY, SWAP, SWAP_LOTS, BLOCK, EXCHANGE, REINSERT, HOME, LIMIT = range(9)
"""Places in the list of the moves' shares."""
_MOVE_WORK = 6
"""Choosing a move and undoing it take about as long as timing this many steps."""
_MOVES_A_SURVEY = 0.5
"""For each step of the problem: the moves after which the critical steps are found again."""
_WITH_LIMIT = 0.2
"""While a window is broken, this share of moves change a limit too, as neither may pay alone."""
_WINDOWS_FIRST = 0.5
"""While a window is broken, this share of surveys ignore delay."""
_RIVAL, _AROUND_RIVAL = 0.7, 0.7
"""The chances of listing a step that is in a critical one's way on another machine, and its neighbours."""


@entry
def anneal(
    network: Network,
    best: Records,
    seats: Indices,
    limits: Floats,
    shares: Floats,
    temperature: float,
    focus: float,
    work: int,
) -> None:
    """Search for this much work. `shares` are cumulative. A share `focus` of moves is on critical steps."""
    net = opened(network)
    run = net.run[0]
    end, until_survey = run.work + work, 0.0
    while run.work < end:
        if until_survey <= 0:
            _find_critical(net)
            until_survey = _MOVES_A_SURVEY * run.steps
        until_survey -= 1
        run.work += _MOVE_WORK
        if run.critical and uniform(net) < focus:
            index = net.lists[below(net, run.critical)].critical
        else:
            index = uint32(1 + below(net, run.steps))
        before = folded(net.totals, CURRENT)
        ceiling = before - temperature * math.log(1.0 - uniform(net)) + EPSILON
        kind, chance = 0, uniform(net)
        while chance > shares[kind]:
            kind += 1
        if net.totals[CURRENT].broken and run.windows and kind != LIMIT and uniform(net) < _WITH_LIMIT:
            _change_a_limit(net, index)
        if _move(net, kind, index) and retime(net, ceiling) and folded(net.totals, CURRENT) <= ceiling:
            keep(net)
            if compare(net.totals[CURRENT], net.totals[BEST]) < 0:
                save(net, best, seats, limits)
        else:
            undo(net)


@single_use
def _move(net: Network, kind: int, index: int) -> bool:
    if kind <= CARRY:
        return shift(net, index, kind == CARRY)
    if kind <= SWAP_LOTS:
        return swap(net, index, kind == SWAP_LOTS)
    if kind <= EXCHANGE:
        return move_block(net, index, kind == EXCHANGE)
    if kind == REINSERT:
        return reinsert_lot(net, index)
    if kind == HOME:
        return send_home(net, index)
    return _change_a_limit(net, index)


@inlined
def _change_a_limit(net: Network, index: int) -> bool:
    step = net.steps[index]
    if step.links_end > step.opens:
        return change_limit(net, net.links[step.opens + below(net, int64(step.links_end - step.opens))])
    return change_limit(net, below(net, net.run[0].windows))


@inner
def save(net: Network, best: Records, seats: Indices, limits: Floats) -> None:
    for index in range(1, net.run[0].steps + 1):
        step, place = net.steps[index], best[index]
        place.start, place.option, place.previous, place.joins = (
            step.start,
            step.option,
            step.previous,
            step.joins,
        )
    for number in range(len(seats)):
        seats[number] = net.uses[number].previous
    for index in range(len(limits)):
        limits[index] = net.windows[index].limit
    copy_totals(net.totals[CURRENT], net.totals[BEST])
    net.run[0].work += net.run[0].steps // 16


@inlined
def _find_critical(net: Network) -> None:
    """List the steps that are late or break a window, and all that they wait for. `queued` marks them."""
    steps, run = net.steps, net.run[0]
    run.critical = 0
    windows_first = net.totals[CURRENT].broken > 0 and uniform(net) < _WINDOWS_FIRST
    for number in range(1, run.steps + 1):
        index, step = uint32(number), steps[number]
        if run.calming:
            if step.home and (step.machine != step.home or step.disorder):
                _list(net, index)
        elif step.broken or (step.cost > EPSILON and not windows_first):
            while _list(net, index):
                index = _waits_for(net, index)
    for place in range(run.critical):
        index = net.lists[place].critical
        if uniform(net) < _RIVAL:
            machine = steps[index].home if run.calming else net.options[any_option(net, index)].machine
            ready = ready_time(net, index)
            rival = step_near(net, machine, ready + uniform(net) * (steps[index].finish - ready))
            if _list(net, rival) and uniform(net) < _AROUND_RIVAL:
                _list(net, steps[rival].next)
                _list(net, steps[rival].before)
    for entry_ in range(run.critical):
        steps[net.lists[entry_].critical].queued = False
    run.work += run.steps // 4


@inner
def _list(net: Network, index: int) -> bool:
    run = net.run[0]
    if index == NONE or index > run.steps or net.steps[index].queued:
        return False
    net.steps[index].queued = True
    net.lists[run.critical].critical = index
    run.critical += 1
    return True


@inlined
def _waits_for(net: Network, index: int) -> int:
    steps = net.steps
    step = steps[index]
    if ready_time(net, index) >= step.start - EPSILON:
        last = step.before
        for link in range(step.parents, step.children):
            if steps[net.links[link]].finish > steps[last].finish:
                last = net.links[link]
        return last
    if step.hold >= step.finish - EPSILON:
        return net.windows[net.links[step.opens]].closer
    member = leader(net, index)
    previous = steps[member].previous
    while member != NONE:
        if member != index and ready_time(net, member) >= step.start - EPSILON:
            return member
        if net.run[0].pools and holder(net, member) != NONE:
            return holder(net, member)
        member = steps[member].next if steps[steps[member].next].joins else NONE
    return previous
