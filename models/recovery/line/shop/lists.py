"""One list of all steps, in which each machine and pool takes its steps in turn.

To time a list is one pass, which reads and writes a few `clocks`: when each lot, machine and unit is free.
Step 0 is a blank.
"""

from typing import NamedTuple

import numpy as np

from models.recovery.jit import inlined, inner, int64, uint32
from models.recovery.line.kernels.records import Floats, Indices, Records, record

STEP = record(
    floats="minutes release wait",
    indices="reads writes machine lot parents parents_end uses uses_end",
    flags="plain",
)
"""
- `reads`, `writes` and `machine` are clocks. A lot goes on to a new clock after a step that can be late.
- `parents` and `uses` cut its parts of `Shop.links`. A `plain` step has neither, and no wait or release.
"""
LINK = record(floats="", indices="clock lot count")
"""A parent's last clock and its lot, or a pool's first clock and its number of units."""
PROMISE = record(floats="time price", indices="step clock")
TRACE = record(floats="start", indices="place blocker blocked depth")
"""`blocked` is the last step on its critical path that waited for a machine or unit, which its `blocker` had.

`depth` counts such steps on that path.
"""
STRIDE = 8
"""The clocks are noted after every so many steps, so that a trial can begin near its change."""

_SQUEEZE = 0.6
"""A step takes a gap that is this share of its length, and pushes what follows."""


class JobShop(NamedTuple):
    steps: Records
    links: Records
    promises: Records
    first_clocks: Floats
    units: int
    """The clocks from here on are those of pools, each sorted."""


class Desk(NamedTuple):
    """One thread's scratch space."""

    order: Indices
    before: Indices
    traces: Records
    clocks: Floats
    noted: Floats
    writers: Indices
    marks: Records
    """By clock, and last the mark that is in use."""
    best: Indices
    carried: Indices
    chances: Floats
    tabu: Indices
    """By step and lot: until which turn the step may not go behind one of that lot."""
    random: Records


@inlined
def draw(desk: Desk) -> float:
    state = desk.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    desk.random[0] = state
    return int64(state >> np.uint64(11)) * 2.0**-53


@inlined
def _later(one: float, other: float) -> float:
    return one if one > other else other  # unlike max, it compiles to one instruction


@inlined
def _sooner(one: float, other: float) -> float:
    return one if one < other else other


@inlined
def cost_of(shop: JobShop, clocks: Floats) -> float:
    cost = 0.0
    for promise in shop.promises:
        cost += promise.price * _later(clocks[promise.clock] - promise.time, 0.0)
    return cost


@inlined
def time_trial(shop: JobShop, desk: Desk, changed: int) -> None:
    """Leave the clocks as they are at the end of the list, which has changed from this place on."""
    clocks, size = desk.clocks, uint32(len(desk.clocks))
    noted = uint32(changed // STRIDE * size)
    for clock in range(size):
        clocks[uint32(clock)] = desk.noted[uint32(noted + clock)]
    for place in range(changed // STRIDE * STRIDE, len(desk.order)):
        step = shop.steps[desk.order[uint32(place)]]
        if step.plain:
            finish = _later(clocks[step.reads], clocks[step.machine]) + step.minutes
        else:
            start = _later(_later(clocks[step.reads] + step.wait, step.release), clocks[step.machine])
            for link in range(step.parents, step.parents_end):
                start = _later(start, clocks[shop.links[uint32(link)].clock] + step.wait)
            for link in range(step.uses, step.uses_end):
                start = _later(start, clocks[shop.links[uint32(link)].clock])
            finish = start + step.minutes
            for link in range(step.uses, step.uses_end):
                pool = shop.links[uint32(link)]
                last, free = uint32(pool.clock + pool.count - 1), finish
                for unit in range(pool.clock, last):
                    following = clocks[uint32(unit + 1)]
                    clocks[uint32(unit)], free = _sooner(following, free), _later(following, finish)
                clocks[last] = free
        clocks[step.writes] = clocks[step.machine] = finish


@inner
def time_all(shop: JobShop, desk: Desk) -> None:
    """Time the whole list, and note its clocks and critical paths."""
    clocks, writers, traces, size = desk.clocks, desk.writers, desk.traces, len(desk.clocks)
    for clock in range(size):
        clocks[clock], writers[clock] = shop.first_clocks[clock], 0
    for place in range(len(desk.order)):
        if place % STRIDE == 0:
            for clock in range(size):
                desk.noted[uint32(place // STRIDE * size + clock)] = clocks[uint32(clock)]
        number = desk.order[uint32(place)]
        step, trace = shop.steps[number], traces[number]
        ready, earlier = clocks[step.reads], writers[step.reads]
        free, blocker = clocks[step.machine], writers[step.machine]
        if not step.plain:
            for link in range(step.parents, step.parents_end):
                parent = shop.links[uint32(link)].clock
                if clocks[parent] > ready:
                    ready, earlier = clocks[parent], writers[parent]
            ready += step.wait
            if step.release > ready:
                ready, earlier = step.release, uint32(0)
            for link in range(step.uses, step.uses_end):
                unit = shop.links[uint32(link)].clock
                if clocks[unit] > free:
                    free, blocker = clocks[unit], writers[unit]
        waits = free > ready
        cause = traces[blocker if waits else earlier]
        blocked = waits & (blocker > 0)
        trace.start, trace.place, trace.blocker = _later(ready, free), place, blocker
        trace.blocked, trace.depth = number if blocked else cause.blocked, cause.depth + blocked
        finish = trace.start + step.minutes
        clocks[step.writes] = clocks[step.machine] = finish
        writers[step.writes] = writers[step.machine] = number
        for link in range(step.uses, step.uses_end):
            pool = shop.links[uint32(link)]
            unit = pool.clock
            while unit + 1 < pool.clock + pool.count and clocks[uint32(unit + 1)] < finish:
                clocks[unit], writers[unit] = clocks[uint32(unit + 1)], writers[uint32(unit + 1)]
                unit = uint32(unit + 1)
            clocks[unit], writers[unit] = finish, number


@inner
def sort_by_start(desk: Desk) -> bool:
    """By start, which keeps the machines' orders and can only help a pool. True if the list has changed."""
    order, traces, changed = desk.order, desk.traces, False
    for place in range(1, len(order)):
        number, to = order[uint32(place)], place
        while to and traces[order[uint32(to - 1)]].start > traces[number].start:
            order[uint32(to)] = order[uint32(to - 1)]
            to, changed = to - 1, True
        order[uint32(to)] = number
    return changed


@inlined
def pass_step(shop: JobShop, desk: Desk, source: int, target: int) -> bool:
    """The step at one place passes the one at another, and takes along all that is tied to it.

    False if that is the other step too.
    """
    order, marks, way = desk.order, desk.marks, 1 if target > source else -1
    first, passed = shop.steps[order[source]], shop.steps[order[target]]
    marks[-1] += 1
    kept, taken, mark = source, 0, marks[-1]
    for place in range(source, target + way, way):
        number = order[uint32(place)]
        step = shop.steps[number]
        goes = (place == source) | (marks[step.lot] == mark) | (marks[step.machine] == mark)
        if way > 0:
            for link in range(step.parents, step.parents_end):
                goes |= marks[shop.links[uint32(link)].lot] == mark
        if not goes:
            order[uint32(kept)] = number
            kept += way
            continue
        if place == target:
            return False
        marks[step.lot], desk.carried[taken] = mark, number
        taken += 1
        if place != source or first.machine != passed.machine:
            marks[step.machine] = mark
        if way < 0:
            for link in range(step.parents, step.parents_end):
                marks[shop.links[uint32(link)].lot] = mark
    for entry_ in range(taken):
        order[uint32(kept + way * entry_)] = desk.carried[entry_]
    return True


@inner
def fill_gaps(shop: JobShop, desk: Desk) -> None:
    """Each step in turn takes the first gap on its machine. `writers` and `blocker` chain its steps."""
    clocks, firsts, traces = desk.clocks, desk.writers, desk.traces
    for clock in range(len(clocks)):
        clocks[clock], firsts[clock] = shop.first_clocks[clock], 0
    for number in desk.order:
        step = shop.steps[number]
        start = max(clocks[step.reads] + step.wait, step.release, clocks[step.machine])
        for link in range(step.parents, step.parents_end):
            start = max(start, clocks[shop.links[link].clock] + step.wait)
        earlier, later = uint32(0), firsts[step.machine]
        while later and start + _SQUEEZE * step.minutes > traces[later].start:
            start = max(start, traces[later].start + shop.steps[later].minutes)
            earlier, later = later, traces[later].blocker
        traces[number].start, traces[number].blocker, traces[earlier].blocker = start, later, number
        if not earlier:
            firsts[step.machine] = number
        clocks[step.writes] = start + step.minutes
    sort_by_start(desk)
