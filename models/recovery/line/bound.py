"""What no plan can beat: the soonest that each step can run if its lot has the line to itself.

Those times give a bound on the delay, and prove that a window cannot be kept.
"""

import math
from typing import NamedTuple

from models.recovery.deadline import Deadline
from models.recovery.line.graph import EPSILON, Graph, MachineNode, Node, WindowArc
from models.recovery.plan import LinePlan
from models.recovery.problem import LineProblem, StepKey

_SURELY = 2e-5
"""More minutes than the checker overlooks."""


class Soonest(NamedTuple):
    start: float
    finish: float
    ready: float
    """When its route lets it start."""


def lower_bound(problem: LineProblem, plan: LinePlan, deadline: Deadline) -> float | None:
    """A weighted delay that no plan beats unless it does worse on windows than `plan`. None if time is up."""
    if plan.weighted_delay_minutes == 0:
        return 0.0
    if deadline.left == 0:
        return None
    graph = Graph(problem)
    return min(round(_least_delay(graph, soonest_times(graph), plan), 6), plan.weighted_delay_minutes)


def is_unbeatable(problem: LineProblem, plan: LinePlan) -> bool:
    """Whether the plan loses no more, on any field of the ranking, than every plan must."""
    steps = (step for lot in problem.lots for step in lot.steps)
    if plan.moved_lots > sum(
        bool(step.planned and step.planned.machine not in step.process) for step in steps
    ):
        return False
    graph = Graph(problem)
    times = soonest_times(graph)
    overruns = [_least_overrun(graph, times, window) for window in graph.windows]
    return (
        len(plan.violations) <= sum(minutes > _SURELY for minutes in overruns)
        and sum(violation.overrun_minutes for violation in plan.violations) <= sum(overruns) + _SURELY
        and plan.weighted_delay_minutes <= _least_delay(graph, times, plan) + _SURELY
        and plan.ship_cost_minutes <= _least_ship_cost(graph, times) + _SURELY
    )


def unsavable(problem: LineProblem) -> dict[tuple[StepKey, str | None], str]:
    """The cause for each window that no plan keeps, by the step that closes it and the window's name."""
    graph = Graph(problem)
    times = soonest_times(graph) if any(window.opener is None for window in graph.windows) else []
    causes = {}
    for window in graph.windows:
        if _least_overrun(graph, times, window) > _SURELY:
            causes[graph.nodes[window.closer].key, window.name] = _cause(graph, times, window)
    return causes


def _least_overrun(graph: Graph, times: list[Soonest], window: WindowArc) -> float:
    """The minutes by which every plan is past the window's limit."""
    wait = (
        times[window.closer].start
        if window.opener is None
        else _least_wait(graph, window.opener, window.closer)
    )
    return max(0.0, wait - window.limit)


def soonest_times(graph: Graph) -> list[Soonest]:
    """No plan starts or finishes a step sooner."""
    free = _SoonestFree(graph)
    times: list[Soonest] = []
    for node in graph.nodes:
        ready = max([node.release, *(times[other].finish + node.step.min_wait for other in node.before)])
        start = finish = math.inf
        for name, minutes in node.step.process.items():
            if start > ready or finish > ready + minutes:
                begins, ends = _first_run(
                    graph.machines[name], max(ready, free.time(name, node, ready)), minutes
                )
                start, finish = min(start, begins), min(finish, ends)
        times.append(Soonest(start, finish, ready))
    return times


class _SoonestFree:
    """When a machine can be ready for a step: converted for it, or done with a quicker load."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._head_starts: dict[str, float] = {}
        self._first_loads: dict[str, float] = {}
        for node in graph.nodes:
            if overlap := node.step.overlap:
                minutes = overlap.minutes if overlap.after is None else 0.0
                self._head_starts[overlap.machine] = max(minutes, self._head_starts.get(overlap.machine, 0.0))

    def time(self, name: str, node: Node, ready: float) -> float:
        """Any time up to `ready` stands for `ready`."""
        graph, machine = self._graph, self._graph.machines[name]
        if name in self._head_starts:
            return machine.available - self._head_starts[name]
        conversion = graph.conversion(name, machine.tool, node)
        if not conversion or machine.available + conversion <= ready:
            return machine.available
        if name not in self._first_loads:
            self._first_loads[name] = min(
                graph.conversion(name, machine.tool, other) + other.step.process[name]
                for other in graph.nodes
                if name in other.step.process
            )
        return machine.available + min(conversion, self._first_loads[name])


def _first_run(machine: MachineNode, start: float, minutes: float) -> tuple[float, float]:
    """The start and finish of the first run that the machine's closed periods allow."""
    finish = start + minutes
    for period in machine.closed:
        if period.start >= finish - _SURELY:
            break
        if period.until <= start + EPSILON:
            continue
        if period.pause and period.start > start:
            finish += period.until - period.start
        else:
            start, finish = period.until, period.until + minutes
    return start, finish


def _least_wait(graph: Graph, opener: int, closer: int) -> float:
    """From one step's finish to a later one's start, by the longest way along the routes."""
    between, unseen = set(), [closer]
    while unseen:
        if (index := unseen.pop()) > opener and index not in between:
            between.add(index)
            unseen += graph.nodes[index].before
    finishes, start = {opener: 0.0}, 0.0
    for index in sorted(between):
        node = graph.nodes[index]
        start = max((finishes.get(other, -math.inf) for other in node.before), default=-math.inf)
        start += node.step.min_wait
        finishes[index] = start + min(node.step.process.values())
    return start


def _least_delay(graph: Graph, times: list[Soonest], plan: LinePlan) -> float:
    finishes = [time.finish for time in times] if plan.violations else _held_finishes(graph, times)
    return sum(
        node.weight * max(0.0, end - node.due) for node, end in zip(graph.nodes, finishes, strict=True)
    )


def _least_ship_cost(graph: Graph, times: list[Soonest]) -> float:
    return sum(
        node.step.ship_price * max(0.0, graph.now + time.finish - node.step.ship_date)
        for node, time in zip(graph.nodes, times, strict=True)
        if node.step.ship_date is not None
    )


def _held_finishes(graph: Graph, times: list[Soonest]) -> list[float]:
    """The soonest finishes when every window is kept, so that a lot waits before the step that opens one."""
    starts, finishes = [time.start for time in times], [time.finish for time in times]
    for window in sorted(graph.windows, key=lambda window: -window.closer):
        if (opener := window.opener) is not None:
            finishes[opener] = max(finishes[opener], starts[window.closer] - window.limit)
            process = graph.nodes[opener].step.process
            # A load or a pause can make a step last longer, and then its finish says nothing of its start.
            if all(
                graph.machines[name].capacity == 1 and not graph.machines[name].closed for name in process
            ):
                starts[opener] = max(starts[opener], finishes[opener] - max(process.values()))
    for index, node in enumerate(graph.nodes):
        for other in node.before:
            soonest = finishes[other] + node.step.min_wait + min(node.step.process.values())
            finishes[index] = max(finishes[index], soonest)
    return finishes


def _cause(graph: Graph, times: list[Soonest], window: WindowArc) -> str:
    if window.opener is not None:
        wait = _least_wait(graph, window.opener, window.closer)
        return f"the steps and waits inside its window take {wait:g} minutes, and it allows {window.limit:g}"
    if window.limit < 0:
        return "its window has already closed"
    closer = graph.nodes[window.closer]
    if closer.release > window.limit + EPSILON:
        return (
            f"no {closer.short_of} is free in time"
            if closer.short_of
            else "it arrives after its window closes"
        )
    if times[window.closer].ready <= window.limit + EPSILON:
        return "no qualified machine is free in time" + _obstacles(graph, closer, times[window.closer])
    index, obstacles = window.closer, ""
    while not obstacles and graph.nodes[index].before and times[index].ready > graph.nodes[index].release:
        index = max(graph.nodes[index].before, key=lambda other: times[other].finish)
        obstacles = _obstacles(graph, graph.nodes[index], times[index])
    return "the steps before it cannot finish in time" + obstacles


def _obstacles(graph: Graph, node: Node, time: Soonest) -> str:
    """The machines that are down or closed while the step is ready and waits."""
    if time.start <= time.ready + EPSILON:
        return ""
    down, closed = [], []
    for name, minutes in node.step.process.items():
        machine = graph.machines[name]
        free = max(time.ready, machine.available)
        if machine.down and free > time.ready:
            down.append(name)
        elif _first_run(machine, free, minutes)[0] > free:
            closed.append(name)
    parts = [
        f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} {state}"
        for names, state in ((down, "down"), (closed, "closed"))
        if names
    ]
    return f": {' and '.join(parts)}" if parts else ""
