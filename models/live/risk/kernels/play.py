"""Play the floor forward once for each future: a machine that is free picks its next lot by habit.

Runs are numbered in order of rank, so those under way come first. An option is a run on one machine.
An array whose name ends in `_at` gives item i the entries of another from at[i] to at[i + 1].
"""

from math import inf
from typing import Any, NamedTuple

from models.recovery.jit import entry, inlined

Array = Any
_URGENT = 1e9
_EPSILON = 1e-6


class Shop(NamedTuple):
    """What every future shares."""

    patience: float
    first_come: bool
    urgency: float
    under_way: int
    # By run
    planned: Array
    not_before: Array
    min_wait: Array
    overlap: Array
    kind: Array
    """Runs of one kind may share a load."""
    awaited: Array
    """False for a lot on hold, which no machine waits for."""
    opener: Array
    """Of its tightest window, or -1."""
    limit: Array
    """The minutes from the opener's finish or, with none, the deadline."""
    upstream: Array
    """How many runs it waits for."""
    later_at: Array
    later: Array
    options_at: Array
    """A run's first option is the machine in force."""
    # By option
    run: Array
    machine: Array
    minutes: Array
    tool: Array
    conversions_at: Array
    """Where its row begins in `conversions`, which has the minutes from each of its machine's tools."""
    conversions: Array
    needs_at: Array
    needs: Array
    """A pool for each unit."""
    # By machine
    capacity: Array
    has_places: Array
    listed_at: Array
    listed: Array
    """The runs that it has in force."""
    queue_at: Array
    closed_at: Array
    closed: Array
    """Rows of start, end and whether it is a pause."""
    # By pool
    crew: Array
    units_at: Array
    units_back: Array


class Luck(NamedTuple):
    """A row for each future or, while one is played, that row alone."""

    pace: Array
    stopped: Array
    """The minutes that stops add to each run."""
    held: Array
    """The minutes that the lot is yet to spend on hold before each run. No machine waits for it then."""
    ready: Array
    loose: Array
    """Whether any qualified machine may take the run."""
    jumps: Array
    """Whether it is taken out of turn."""
    free: Array
    """By machine."""
    start: Array
    finish: Array
    """Both are given for the runs under way, and are infinite for the others until they are played."""


class Scratch(NamedTuple):
    pending: Array
    tool: Array
    head: Array
    queued: Array
    queue: Array
    """Each machine's options whose ready time is known."""
    wake: Array
    soonest: Array
    """A tournament tree over `wake`."""
    units: Array
    taken: Array


@entry
def play(shop: Shop, luck: Luck, work: Scratch) -> None:
    for row in range(len(luck.pace)):
        future = Luck(
            luck.pace[row],
            luck.stopped[row],
            luck.held[row],
            luck.ready[row],
            luck.loose[row],
            luck.jumps[row],
            luck.free[row],
            luck.start[row],
            luck.finish[row],
        )
        _reset(shop, future, work)
        while work.wake[work.soonest[1]] < inf:
            machine = work.soonest[1]
            time = work.wake[machine]
            option, again = _pick(shop, future, work, machine, time)
            if option >= 0:
                _begin(shop, future, work, option, time)
                again = max(future.free[machine], time)
            _wake(work, machine, again)


@inlined
def _reset(shop: Shop, future: Luck, work: Scratch) -> None:
    leaves = len(work.wake)
    for machine in range(leaves):
        work.wake[machine], work.soonest[leaves + machine] = inf, machine
    for node in range(leaves - 1, 0, -1):
        work.soonest[node] = work.soonest[2 * node]
    for machine in range(len(shop.capacity)):
        work.tool[machine], work.head[machine] = 0, shop.listed_at[machine]
        work.queued[machine] = shop.queue_at[machine]
    for unit in range(len(work.units)):
        work.units[unit] = shop.units_back[unit]
    for run in range(len(shop.planned)):
        work.pending[run] = shop.upstream[run]
    for run in range(shop.under_way):
        option = shop.options_at[run]
        _take_units(shop, work, option, False)
        _give_units(shop, work, option, False, future.finish[run])
        _pass_on(shop, future, work, run)
    for run in range(shop.under_way, len(shop.planned)):
        if shop.upstream[run] == 0:
            _enqueue(shop, future, work, run)


@inlined
def _wake(work: Scratch, machine: int, time: float) -> None:
    work.wake[machine] = time
    node = (len(work.wake) + machine) // 2
    while node:
        left, right = work.soonest[2 * node], work.soonest[2 * node + 1]
        work.soonest[node] = right if work.wake[right] < work.wake[left] else left
        node //= 2


@inlined
def _enqueue(shop: Shop, future: Luck, work: Scratch, run: int) -> None:
    first = shop.options_at[run]
    for option in range(first, shop.options_at[run + 1] if future.loose[run] else first + 1):
        machine = shop.machine[option]
        work.queue[work.queued[machine]] = option
        work.queued[machine] += 1
        time = max(future.free[machine], future.ready[run], shop.not_before[run])
        if time < work.wake[machine]:
            _wake(work, machine, time)


@inlined
def _pass_on(shop: Shop, future: Luck, work: Scratch, run: int) -> None:
    for place in range(shop.later_at[run], shop.later_at[run + 1]):
        later = shop.later[place]
        ready = future.finish[run] + shop.min_wait[later] + future.held[later]
        future.ready[later] = max(future.ready[later], ready)
        work.pending[later] -= 1
        if work.pending[later] == 0:
            _enqueue(shop, future, work, later)


@inlined
def _awaited(shop: Shop, future: Luck, work: Scratch, machine: int, time: float) -> int:
    """The run on the machine's list that it stands idle for, or -1."""
    end = shop.listed_at[machine + 1]
    while work.head[machine] < end and future.start[shop.listed[work.head[machine]]] < inf:
        work.head[machine] += 1
    at_hand = inf
    for place in range(work.head[machine], end):
        run = shop.listed[place]
        if future.start[run] < inf or future.loose[run] or not shop.awaited[run]:
            continue
        if shop.planned[run] > at_hand:
            break
        if not work.pending[run] and future.ready[run] - future.held[run] <= time < future.ready[run]:
            continue
        ready = inf if work.pending[run] else max(future.ready[run], shop.not_before[run])
        if ready <= time:
            at_hand = shop.planned[run] if shop.capacity[machine] > 1 else -inf
        elif time < shop.planned[run] + shop.patience or ready < time + shop.patience:
            return int(run)
    return -1


@inlined
def _pick(shop: Shop, future: Luck, work: Scratch, machine: int, time: float) -> tuple[int, float]:
    """The option to run now. With none it is -1, and the machine looks again at the time given."""
    awaited, again = -1, inf
    if shop.patience > 0 and not shop.has_places[machine]:
        awaited = _awaited(shop, future, work, machine, time)
        if awaited >= 0 and shop.planned[awaited] + shop.patience > time:
            again = shop.planned[awaited] + shop.patience
    best, least, kept = -1, inf, shop.queue_at[machine]
    for place in range(shop.queue_at[machine], work.queued[machine]):
        option = work.queue[place]
        run = shop.run[option]
        if future.start[run] < inf:
            continue
        work.queue[kept] = option
        kept += 1
        ready = max(future.ready[run], shop.not_before[run])
        if ready > time:
            again = min(again, ready)
            continue
        conversion = shop.conversions[shop.conversions_at[option] + work.tool[machine]]
        deadline = shop.limit[run] + (future.finish[shop.opener[run]] if shop.opener[run] >= 0 else 0.0)
        turn = (future.ready[run] if shop.first_come else shop.planned[run]) + run * _EPSILON
        if future.loose[run] and conversion > 0:
            turn += conversion
            if _is_set_up_elsewhere(shop, future, work, run, time + conversion):
                again = min(again, time + conversion)
                continue
        if 0 <= deadline - time - conversion < shop.urgency:
            turn = deadline - _URGENT
        elif future.jumps[run]:
            turn -= _URGENT / 2
        elif awaited >= 0 and not future.loose[run]:
            in_its_load = shop.capacity[machine] > 1 and shop.planned[run] == shop.planned[awaited]
            if run > awaited or in_its_load:
                continue
        if turn < least:
            best, least = option, turn
    work.queued[machine] = kept
    return best, again


@inlined
def _is_set_up_elsewhere(shop: Shop, future: Luck, work: Scratch, run: int, by: float) -> bool:
    for option in range(shop.options_at[run], shop.options_at[run + 1]):
        machine = shop.machine[option]
        if (
            future.free[machine] < by
            and not shop.conversions[shop.conversions_at[option] + work.tool[machine]]
        ):
            return True
    return False


@inlined
def _begin(shop: Shop, future: Luck, work: Scratch, option: int, time: float) -> None:
    run, machine = shop.run[option], shop.machine[option]
    conversion = shop.conversions[shop.conversions_at[option] + work.tool[machine]]
    converted = time
    if time <= max(future.ready[run], shop.not_before[run]):
        # No event shows a conversion, so one may have begun when the lot came. A list lets it begin sooner.
        ahead = 0.0 if future.loose[run] else min(shop.patience, conversion)
        converted = max(future.free[machine], min(future.ready[run], time - ahead))
    if conversion > 0:
        converted = max(converted, _take_units(shop, work, option, True)) + conversion
        _give_units(shop, work, option, True, converted)
    overlap = shop.overlap[run] if option == shop.options_at[run] else 0.0
    start = max(max(converted, time) - overlap, future.ready[run], shop.not_before[run])
    start = max(start, _take_units(shop, work, option, False))
    minutes = shop.minutes[option] * future.pace[run] + future.stopped[run]
    finish = start + minutes
    for period in range(shop.closed_at[machine], shop.closed_at[machine + 1]):
        closes, opens = shop.closed[period, 0], shop.closed[period, 1]
        if closes >= finish - _EPSILON and closes > start:
            break
        if opens > start:
            if shop.closed[period, 2] and closes > start:
                finish += opens - closes
            else:
                start, finish = opens, opens + minutes
    _give_units(shop, work, option, False, finish)
    if not shop.has_places[machine]:
        future.free[machine], work.tool[machine] = max(future.free[machine], finish), shop.tool[option]
    kind = shop.kind[run]
    for _ in range(shop.capacity[machine]):
        future.start[run], future.finish[run] = start, finish
        _pass_on(shop, future, work, run)
        run = _next_in_load(shop, future, work, machine, kind, start) if shop.capacity[machine] > 1 else -1
        if run < 0:
            break


@inlined
def _next_in_load(shop: Shop, future: Luck, work: Scratch, machine: int, kind: int, start: float) -> int:
    first = -1
    for place in range(shop.queue_at[machine], work.queued[machine]):
        run = shop.run[work.queue[place]]
        at_hand = future.start[run] == inf and max(future.ready[run], shop.not_before[run]) <= start
        if at_hand and shop.kind[run] == kind and (first < 0 or run < first):
            first = run
    return first


@inlined
def _take_units(shop: Shop, work: Scratch, option: int, crews: bool) -> float:
    """Take the units that come free first, of its crews or of its other pools. Returns when all are free."""
    time = -inf
    for need in range(shop.needs_at[option], shop.needs_at[option + 1]):
        pool = shop.needs[need]
        if shop.crew[pool] == crews:
            first = shop.units_at[pool]
            for unit in range(first + 1, shop.units_at[pool + 1]):
                if work.units[unit] < work.units[first]:
                    first = unit
            time = max(time, work.units[first])
            work.taken[need], work.units[first] = first, inf
    return time


@inlined
def _give_units(shop: Shop, work: Scratch, option: int, crews: bool, time: float) -> None:
    for need in range(shop.needs_at[option], shop.needs_at[option + 1]):
        if shop.crew[shop.needs[need]] == crews:
            work.units[work.taken[need]] = time
