"""Runs on a machine that closes. Its closures are sorted, and do not overlap."""

from models.recovery.jit import entry, inner, uint32
from models.recovery.line.kernels.pointers import address
from models.recovery.line.kernels.records import EPSILON, NONE, Network, Record, Records

_PAST_A_PAUSE = 0.01
"""The least work to leave for after a pause, when a step must not finish before it."""


@inner
def fit(closures: Records, machine: Record, start: float, minutes: float) -> tuple[float, float]:
    """The start and finish of the first run that begins at `start` or later."""
    finish = start + minutes
    for index in range(machine.closures, machine.closures_end):
        closure = closures[index]
        if closure.until <= start:
            continue
        if closure.start > start + EPSILON:
            if closure.start >= finish - EPSILON:
                break
            if closure.pause:
                finish += closure.until - closure.start
                continue
        start, finish = closure.until, closure.until + minutes
    return start, finish


@inner
def reopens(net: Network, earliest: float, latest: float) -> bool:
    """Whether any machine reopens in this span of time."""
    low, high = net.machines[NONE].closures, net.machines[NONE].closures_end
    while low < high:
        middle = uint32((low + high) // 2)
        if net.closures[middle].until < earliest - EPSILON:
            low = uint32(middle + 1)
        else:
            high = middle
    return low < net.machines[NONE].closures_end and net.closures[low].until <= latest + EPSILON


@entry
def first_run(
    closures: Records, machines: Records, head: int, start: float, minutes: float
) -> tuple[float, float]:
    """`fit`, for Python."""
    return fit(address(closures), machines[head], start, minutes)


@inner
def start_to_finish_at(closures: Records, machine: Record, finish: float, minutes: float) -> float:
    """The least start from which `fit` finishes no sooner than `finish`."""
    start = finish - minutes
    for back in range(machine.closures_end - machine.closures):
        closure = closures[machine.closures_end - 1 - back]
        if closure.until <= start + EPSILON:
            break
        if not closure.pause or closure.start >= finish - EPSILON:
            continue
        if closure.until >= finish:
            start = closure.start + min(minutes, _PAST_A_PAUSE) - minutes
        else:
            start -= closure.until - closure.start
    return start
