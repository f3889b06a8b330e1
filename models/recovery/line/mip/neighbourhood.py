"""Which part of a plan the MIP may change."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from random import Random
from typing import NamedTuple

from models.recovery.line.graph import Graph
from models.recovery.line.mip.draft import Draft, is_moved, lateness_cost

_SHIFTING_STEPS = 120
_MOST_CLOSED_PERIODS = 12
"""On one machine, for the whole problem to be tried. Each takes binaries for every position."""


class Gap(NamedTuple):
    """A machine's loads from `first` up to `end` are taken out, and `positions` empty ones put in."""

    first: int
    end: int
    positions: int


class Neighbourhood(NamedTuple):
    gaps: Mapping[str, Gap]
    """The steps taken out of any gap may go into any position of a gap on a qualified machine."""
    shifting: frozenset[int]
    """Other steps, which keep their machine, load and order but not their time. The rest keep all."""
    earliest: float
    latest: float
    """No position starts outside these times."""
    reach: float
    """How far a shifting step may shift."""


def frozen_loads(
    graph: Graph, draft: Draft, freeze_minutes: float, stations: Iterable[str]
) -> dict[str, int]:
    """How many of each machine's first loads must stay as they are. On a station with places, all must."""
    frozen = dict.fromkeys(graph.machines, 0)
    for name, queue in draft.loads.items():
        for position, load in enumerate(() if graph.machines[name].down else queue):
            slots = (graph.nodes[step].step.planned for step in load.members)
            if load.start < freeze_minutes and any(slot and slot.machine == name for slot in slots):
                frozen[name] = position + 1
    return frozen | {name: len(draft.loads[name]) for name in stations}


def whole(graph: Graph, draft: Draft, frozen: Mapping[str, int]) -> Neighbourhood | None:
    """Everything that is not frozen, with time enough for the best plan. None if the calendar is too long."""
    if any(len(machine.closed) > _MOST_CLOSED_PERIODS for machine in graph.machines.values()):
        return None
    gaps = {}
    for name, queue in draft.loads.items():
        if qualified := sum(name in node.step.process for node in graph.nodes):
            gaps[name] = Gap(frozen[name], len(queue), qualified - frozen[name])
    # Once all is released and open, a time in which nothing runs, converts or must wait can be cut out.
    latest = max(draft.load_of(step).finish for step in draft.place)
    latest = max(latest, *(node.release for node in graph.nodes))
    for name in gaps:
        machine = graph.machines[name]
        latest = max([latest, machine.available, *(period.until for period in machine.closed)])
    tools = {node.group for node in graph.nodes} | {machine.tool for machine in graph.machines.values()}
    for node in graph.nodes:
        latest += max(0.0, node.step.min_wait) + max(
            minutes + graph.conversion(name, tool, node)
            for name, minutes in node.step.process.items()
            for tool in tools
        )
    return Neighbourhood(gaps, frozenset(), 0.0, latest, 0.0)


class Chooser:
    """Draws neighbourhoods around the steps that make a plan rank badly."""

    def __init__(self, graph: Graph, frozen: Mapping[str, int], random: Random) -> None:
        self._graph, self._frozen, self._random = graph, frozen, random
        self._tied: dict[int, list[int]] = defaultdict(list)
        """The steps that a step pushes or holds when it shifts."""
        for step, node in enumerate(graph.nodes):
            for other in node.before:
                self._tied[other].append(step)
        for window in graph.windows:
            if window.opener is not None:
                self._tied[window.closer].append(window.opener)

    def choose(self, draft: Draft, size: int) -> Neighbourhood | None:
        """About `size` steps: one step's neighbours on its machines, then those of the next on its route."""
        step: int | None = self._sore_step(draft)
        gaps: dict[str, Gap] = {}
        while step is not None and (room := size - len(taken_out(draft, gaps))) > 0:
            self._open_around(draft, step, room if gaps else self._random.randint(size // 2, size), gaps)
            later = [other for other in self._tied[step] if other > step]
            step = self._random.choice(later) if later else None
        free = taken_out(draft, gaps)
        if not free:
            return None
        loads = [draft.load_of(step) for step in free]
        reach = 1.0 + 2 * max(load.finish - load.start for load in loads)
        earliest, latest = min(load.start for load in loads), max(load.start for load in loads)
        return Neighbourhood(
            gaps, self._shifting(draft, free), max(0.0, earliest - reach), latest + reach, reach
        )

    def _sore_step(self, draft: Draft) -> int:
        """A step that breaks a window, is late or has moved, or one before it on its route."""
        graph, random = self._graph, self._random
        broken = [window.closer for window in draft.broken(graph.windows)]
        late = [
            i for i, node in enumerate(graph.nodes) if lateness_cost(graph, node, draft.load_of(i).finish)
        ]
        moved = [i for i, node in enumerate(graph.nodes) if is_moved(node, draft.place[i][0])]
        kinds = [kind for kind in (broken, late, late, moved) if kind] or [list(draft.place)]
        step = random.choice(random.choice(kinds))
        while graph.nodes[step].before and random.random() < 0.5:
            step = random.choice(graph.nodes[step].before)
        return step

    def _open_around(self, draft: Draft, step: int, size: int, gaps: dict[str, Gap]) -> None:
        """Take out the loads that are nearest in time, on its machine and on up to two others."""
        own, start = draft.place[step][0], draft.load_of(step).start
        others = [name for name in self._graph.nodes[step].step.process if name != own]
        self._random.shuffle(others)
        others.sort(key=lambda name: is_moved(self._graph.nodes[step], name))
        names = [name for name in (own, *others[: self._random.randint(1, 2)]) if name not in gaps]
        for name in names:
            queue, least = draft.loads[name], self._frozen[name]
            first = end = max(least, sum(load.start < start for load in queue))
            taken = 0
            while taken < size / len(names) and (first > least or end < len(queue)):
                if end < len(queue) and (
                    first == least or queue[end].start - start <= start - queue[first - 1].start
                ):
                    taken, end = taken + len(queue[end].members), end + 1
                else:
                    taken, first = taken + len(queue[first - 1].members), first - 1
            gaps[name] = Gap(first, end, end - first + 1)

    def _shifting(self, draft: Draft, free: list[int]) -> frozenset[int]:
        """The nearest steps that the free ones can push or hold, load by load."""
        seen, queue = set(free), deque(free)
        while queue and len(seen) < len(free) + _SHIFTING_STEPS:
            step = queue.popleft()
            name, position = draft.place[step]
            behind = [load.members[0] for load in draft.loads[name][position + 1 : position + 2]]
            for other in (*self._tied[step], *behind):
                name, position = draft.place[other]
                if other not in seen and position >= self._frozen[name]:
                    seen.update(members := draft.load_of(other).members)
                    queue.extend(members)
        return frozenset(seen.difference(free))


def taken_out(draft: Draft, gaps: Mapping[str, Gap]) -> list[int]:
    return [
        step
        for name, gap in gaps.items()
        for load in draft.loads[name][gap.first : gap.end]
        for step in load.members
    ]
