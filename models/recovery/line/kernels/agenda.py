"""The loads that wait to be timed again, soonest first."""

from models.recovery.jit import inlined, inner, uint32
from models.recovery.line.kernels.records import Network


@inlined
def leader(net: Network, index: int) -> int:
    """The first step of its load."""
    while net.steps[index].joins:
        index = net.steps[index].previous
    return index


@inlined
def enqueue(net: Network, index: int, falling: bool) -> None:
    """Ask for its load to be timed again. `falling` says that it may come out sooner."""
    index = leader(net, index)
    step, run, queue = net.steps[index], net.run[0], net.queue
    if falling and not step.falling:
        step.falling = True
        run.falling += 1
    if step.queued:
        return
    step.queued = True
    place = uint32(run.queued)
    run.queued += 1
    while place > 0:
        parent = uint32((place - 1) >> 1)
        if queue[parent].order <= step.order:
            break
        queue[place].order, queue[place].step = queue[parent].order, queue[parent].step
        place = parent
    queue[place].order, queue[place].step = step.order, index


@inner
def request(net: Network, index: int, falling: bool) -> None:
    """`enqueue`, for callers that are too rare to be worth a copy of it."""
    enqueue(net, index, falling)


@inlined
def dequeue(net: Network) -> int:
    run, queue = net.run[0], net.queue
    first = queue[0].step
    run.queued -= 1
    size = uint32(run.queued)
    order, index = queue[size].order, queue[size].step
    place, child = uint32(0), uint32(1)
    while child < size:
        child = uint32(child + (queue[uint32(child + 1)].order < queue[child].order))
        if queue[child].order >= order:
            break
        queue[place].order, queue[place].step = queue[child].order, queue[child].step
        place, child = child, uint32(2 * child + 1)
    queue[place].order, queue[place].step = order, index
    step = net.steps[first]
    run.falling -= step.falling
    step.queued = step.falling = False
    return leader(net, first)  # it may have joined a load since it was queued
