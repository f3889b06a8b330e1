"""Shared tools and crews. A pool has an order of its own, and each use takes the first free units.

Any plan that keeps to a pool is matched by handing the pool out in the order of that plan's starts, so
nothing is lost by leaving the choice of units out of the search.
"""

import numpy as np

from models.recovery.jit import inlined, inner, uint32
from models.recovery.line.kernels.agenda import leader, request
from models.recovery.line.kernels.journal import note_use
from models.recovery.line.kernels.places import uniform
from models.recovery.line.kernels.records import EPSILON, NONE, YES, Network, Record

_AHEAD = 1e-7
"""A step that was just placed goes before those that begin at the same time."""


@inlined
def _next_member(net: Network, index: int) -> int:
    following = net.steps[index].next
    return following if net.steps[following].joins else NONE


@inlined
def _gate(net: Network, use: Record) -> float:
    return net.units[net.uses[use.previous].units + use.takes - uint32(1)].free


@inlined
def _needs(net: Network, first: int, use: Record, conversion: float) -> int:
    """A load takes the most that any member needs, through the first use that names the pool."""
    if use.converts:
        return uint32(use.step == first and conversion > 0)
    most, member = uint32(0), first
    while member != NONE:
        for number in range(net.steps[member].uses, net.steps[member].uses_end):
            other = net.uses[number]
            if other.pool == use.pool and not other.converts:
                if most == 0 and member != use.step:
                    return most
                most = max(most, other.amount)
        member = _next_member(net, member)
    return most


@inner
def wait_for_units(
    net: Network, first: int, start: float, machine_free: float, conversion: float
) -> tuple[float, float]:
    """When a load that could start at `start` has its units, and when its conversion begins."""
    ready, converts_from, member = start, machine_free, first
    while member != NONE:
        for number in range(net.steps[member].uses, net.steps[member].uses_end):
            use = net.uses[number]
            note_use(net, uint32(number))
            use.takes, use.gate = _needs(net, first, use, conversion), -np.inf
            if use.takes and _gate(net, use) > (machine_free if use.converts else start):
                use.gate = _gate(net, use)
                if use.converts:
                    converts_from = max(converts_from, use.gate)
                ready = max(ready, use.gate + conversion * use.converts)
        member = _next_member(net, member)
    return ready, converts_from


@inner
def take_units(
    net: Network, first: int, start: float, finish: float, converts_from: float, conversion: float
) -> None:
    member = first
    while member != NONE:
        for number in range(net.steps[member].uses, net.steps[member].uses_end):
            use = net.uses[number]
            use.begin = converts_from if use.converts else start
            use.end = converts_from + conversion if use.converts else finish
        member = _next_member(net, member)
    member = first  # only now, as one of its uses may follow another
    while member != NONE:
        for number in range(net.steps[member].uses, net.steps[member].uses_end):
            _pass_on(net, uint32(number))
        member = _next_member(net, member)


@inlined
def _pass_on(net: Network, number: int) -> None:
    """Carry a change down the pool's order, until it fades or reaches a step that must be timed again."""
    while _leave_units(net, number):
        number = net.uses[number].next
        use = net.uses[number]
        if number == NONE:
            return
        if use.takes and not use.gate <= _gate(net, use) <= use.begin:
            request(net, use.step, _gate(net, use) < use.gate)
            return
        if net.steps[use.step].queued:
            return


@inlined
def _leave_units(net: Network, number: int) -> bool:
    """Work out when the units are free after this use. True if that has changed."""
    use, units = net.uses[number], net.units
    before, changed = net.uses[use.previous].units, False
    note_use(net, number)
    for unit in range(use.count):
        free = max(units[before + unit].free, use.end)
        if unit + use.takes < use.count:
            free = min(free, units[before + unit + use.takes].free)
        changed |= free != units[use.units + unit].free
        units[use.units + unit].free = free
    net.run[0].work += 1 + use.count // 8
    return changed


@inner
def _seat(net: Network, number: int, time: float) -> None:
    """Move a use to where this time falls in its pool's order."""
    uses = net.uses
    use = uses[number]
    note_use(net, number)
    use.begin, target = time, use.previous
    while uses[target].begin > time:
        target = uses[target].previous
    if target == use.previous:
        following = use.next
        while following != NONE and uses[following].begin < time:
            target, following = following, uses[following].next
    if target != use.previous:
        _chain(net, use.previous, use.next)
        _chain(net, number, uses[target].next)
        _chain(net, target, number)


@inner
def _chain(net: Network, earlier: int, later: int) -> None:
    note_use(net, earlier)
    net.uses[earlier].next = later
    if later != NONE:
        note_use(net, later)
        net.uses[later].previous = earlier
        request(net, net.uses[later].step, YES)


@inner
def seat_placed(net: Network, index: int) -> None:
    """A step with a new place takes its turn in its pools from there, and its conversion some turn before."""
    step = net.steps[index]
    for number in range(step.uses, step.uses_end):
        time = step.order - _AHEAD
        if net.uses[number].converts:
            time -= max(0.0, time - net.steps[step.previous].free) * (1.0 - uniform(net) ** 2)
        _seat(net, uint32(number), time)


@inner
def seat_load(net: Network, index: int, time: float) -> None:
    """A load that is to start at this time lets the uses before then go first."""
    member = leader(net, index)
    while member != NONE:
        for number in range(net.steps[member].uses, net.steps[member].uses_end):
            if not net.uses[number].converts:
                _seat(net, uint32(number), time)
        member = _next_member(net, member)


@inner
def sort_uses(net: Network) -> bool:
    """Put the uses that a move has changed in order of time, which can only bring steps forward."""
    uses = net.uses
    for entry in range(net.run[0].noted):
        number = uses[entry].journal
        use = uses[number]
        if use.step != NONE and (
            uses[use.previous].begin > use.begin + EPSILON
            or (use.next != NONE and uses[use.next].begin < use.begin - EPSILON)
        ):
            _seat(net, number, use.begin)
    return net.run[0].queued > 0


@inner
def holder(net: Network, index: int) -> int:
    """The step whose unit this one waited for last, or `NONE`."""
    uses = net.uses
    for number in range(net.steps[index].uses, net.steps[index].uses_end):
        use = uses[number]
        if use.gate >= use.begin - EPSILON:
            earlier = uses[use.previous]
            while earlier.step != NONE and not (earlier.takes and earlier.end == use.gate):
                earlier = uses[earlier.previous]
            return earlier.step
    return NONE
