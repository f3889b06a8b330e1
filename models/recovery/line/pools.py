"""Shared tools and crews as the kernels' arrays, and the order in which a rough plan hands them out."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from models.recovery.line.kernels.records import NONE, UNIT, USE, Floats, Indices, Network, Records
from models.recovery.problem import LineProblem, Step

_LOOKAHEAD = 12
"""A crew that waits for the most urgent conversion looks among this many others for one to do meanwhile."""
_AFTER = 2e-6
"""Minutes that put a conversion's turn after that of the step before it."""


def free_times(busy_until: Sequence[float], count: int) -> list[float]:
    """When each of so many units or places comes free. If more are in use, it takes the last to end."""
    if len(busy_until) > count:
        return sorted(busy_until)[-count:]
    return [*busy_until, *[-np.inf] * (count - len(busy_until))]


def claims(problem: LineProblem, steps: Sequence[Step]) -> list[list[tuple[str, int, bool]]]:
    """For each step: a resource, how many units, and whether they are for its conversion."""
    crews = defaultdict(list)
    for pool in problem.resources:
        if pool.during == "conversion":
            for operation in set(pool.operations):
                crews[operation].append((pool.id, 1, True))
    return [
        [*crews[step.operation], *((name, amount, False) for name, amount in Counter(step.resources).items())]
        for step in steps
    ]


def build_uses(problem: LineProblem, steps: Sequence[Step], rows: Records) -> tuple[Records, Records]:
    """`Network.uses` and `units`. Pool n has head n + 1, and no uses if it cannot run short."""
    if not problem.resources:
        return np.zeros(1, USE), np.zeros(1, UNIT)
    needs = claims(problem, steps)
    counts = _scarce_counts(problem, steps, needs)
    heads = {pool.id: head for head, pool in enumerate(problem.resources, 1)}
    table = [(0, 0, 0, 0, False), *((0, head, 0, counts.get(name, 0), False) for name, head in heads.items())]
    ends = [len(table)]
    for number, need in enumerate(needs, 1):
        table += [(number, heads[name], n, counts[name], crew) for name, n, crew in need if name in counts]
        ends.append(len(table))
    rows["uses"][1 : len(ends)], rows["uses_end"][1 : len(ends)] = ends[:-1], ends[1:]
    uses = np.zeros(len(table) if counts else 1, USE)
    for name, column in zip(
        ("step", "pool", "amount", "count", "converts"), zip(*table, strict=True), strict=True
    ):
        uses[name] = column[: len(uses)]
    uses["begin"] = -np.inf
    uses["units"] = np.cumsum(uses["count"]) - uses["count"]
    units = np.zeros(1 + int(uses["count"].sum()), UNIT)
    for pool in problem.resources:
        if count := counts.get(pool.id):
            first = int(uses["units"][heads[pool.id]])
            units["free"][first : first + count] = np.sort(free_times(pool.free_at, count)) - problem.now
    return uses, units


def _scarce_counts(
    problem: LineProblem, steps: Sequence[Step], needs: list[list[tuple[str, int, bool]]]
) -> dict[str, int]:
    """The pools of which the line could want more at once than there is."""
    places = {machine.id: machine.places for machine in problem.machines}
    in_all: Counter[str] = Counter()
    on_machine: dict[str, Counter[str]] = defaultdict(Counter)
    for step, need in zip(steps, needs, strict=True):
        for name, amount, _ in need:
            in_all[name] += amount
            for machine in step.process:
                on_machine[name][machine] = max(on_machine[name][machine], amount * places[machine])
    overlaps = any(step.overlap for step in steps)
    counts = {}
    for pool in problem.resources:
        most = in_all[pool.id] if overlaps else min(in_all[pool.id], on_machine[pool.id].total())
        if most and most + len(pool.free_at) > pool.count:
            counts[pool.id] = pool.count
    return counts


def seats(net: Network, places: Records, starts: Floats, ranks: Indices) -> Indices:
    """Each use's `previous`, when pools follow these starts. `ranks` settle ties."""
    uses = net.uses
    previous = np.zeros(len(uses), np.uint32)
    numbers = np.flatnonzero(uses["step"])
    if not len(numbers):
        return previous
    steps, converts, pools = (uses[name][numbers] for name in ("step", "converts", "pool"))
    times = starts[steps]
    if converts.any():
        times = np.where(converts, _conversion_times(net, places, starts)[steps], times)
    order = np.lexsort((~converts, ranks[steps], times, pools))
    numbers, pools = numbers[order], pools[order]
    previous[numbers] = np.where(pools == np.append(NONE, pools[:-1]), np.roll(numbers, 1), pools)
    return previous


def _conversion_times(net: Network, places: Records, starts: Floats) -> Floats:
    """When the crews would begin each conversion, so that the steps can keep these starts."""
    options, before = net.options[places["option"]], places["previous"]
    began = np.append(starts, np.full(len(net.steps) - len(starts), -np.inf))
    finishes = np.append(starts + options["minutes"], net.steps["free"][len(starts) :])
    leaders = np.arange(len(net.steps))
    while len(joined := np.flatnonzero(places["joins"][leaders[: len(starts)]])):
        leaders[joined] = before[leaders[joined]]
    np.maximum.at(finishes, leaders, finishes)
    before = before[leaders[: len(starts)]]
    minutes = np.zeros(len(starts))
    needed = net.conversions[options["conversions"] + net.steps["group"][before]]
    np.maximum.at(minutes, leaders[: len(starts)], needed)
    times = finishes[leaders[before]]
    crews = net.uses[net.uses["converts"] & (minutes[net.uses["step"]] > 0)]
    for pool in np.unique(crews["pool"]).tolist():
        head, steps = net.uses[pool], crews["step"][crews["pool"] == pool]
        jobs = sorted(zip((starts - minutes)[steps], times[steps], minutes[steps], steps, strict=True))
        _dispatch(net.units["free"][head["units"] : head["units"] + head["count"]].tolist(), jobs, times)
    return np.minimum(np.maximum(times, began[before] + _AFTER), starts)


def _dispatch(free: list[float], jobs: list[tuple[float, float, float, int]], times: Floats) -> None:
    """The most urgent job goes first, unless another can begin sooner and leave it its time.

    A job is its latest and its earliest beginning, its minutes and its step.
    """
    jobs.reverse()
    while jobs:
        latest, earliest, *_ = jobs[-1]
        chosen, soonest = len(jobs) - 1, max(free[0], earliest)
        spare = len(free) > 1 and free[1] <= latest
        for place in range(len(jobs) - 2, max(-1, len(jobs) - _LOOKAHEAD), -1):
            begin = max(free[0], jobs[place][1])
            if begin < soonest and (spare or begin + jobs[place][2] <= latest):
                chosen, soonest = place, begin
        _, _, minutes, step = jobs.pop(chosen)
        times[step] = soonest
        heapq.heapreplace(free, soonest + minutes)
