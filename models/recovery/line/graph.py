"""A whole-line problem as numbered steps and the ties between them, for the bound and the MIP.

Times are minutes from now. Every step comes after the steps that it waits for.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple

from models.closures import disjoint
from models.recovery.problem import ClosedPeriod, LineProblem, Step, StepKey

EPSILON = 1e-6


@dataclass(slots=True)
class Node:
    """A step, with what it takes from its lot filled in."""

    key: StepKey
    step: Step
    release: float
    """When its lot has arrived, and the units that it needs are free of what holds them now."""
    due: float
    weight: float
    group: str | None
    before: list[int]
    """The parts of the step before it, or of its parents' last steps."""
    short_of: str | None = None
    """The resource that sets its `release`."""

    @property
    def recipe(self) -> tuple[str, str | None]:
        return self.step.operation, self.group if self.step.recipe is None else self.step.recipe


class WindowArc(NamedTuple):
    name: str | None
    opener: int | None
    """None for a window that is open already. Its limit then counts from now."""
    closer: int
    limit: float


class MachineNode(NamedTuple):
    """A machine."""

    available: float
    """When its first place is free."""
    tool: str | None
    capacity: int
    closed: list[ClosedPeriod]
    down: bool


def _free(busy_until: Sequence[float], count: int, needed: int = 1) -> float:
    """When so many of a pool's units or a machine's places are free."""
    others = count - needed
    return sorted(busy_until)[-others - 1] if len(busy_until) > others else -math.inf


class Graph:
    def __init__(self, problem: LineProblem) -> None:
        self.now = problem.now
        self.nodes: list[Node] = []
        self.windows: list[WindowArc] = []
        self._add_lots(problem)
        self.index = {node.key: index for index, node in enumerate(self.nodes)}
        self.machines = self._machines(problem)
        self._rules = {
            (c.machine, c.operation, c.from_group, c.to_group): c.minutes for c in problem.conversions
        }

    def conversion(self, machine: str, tool: str | None, node: Node) -> float:
        if tool is not None and node.group is not None and self._rules:
            operation = node.step.operation
            for where, what in (machine, operation), (machine, None), (None, operation), (None, None):
                if (minutes := self._rules.get((where, what, tool, node.group))) is not None:
                    return minutes
        return 0.0

    def _add_lots(self, problem: LineProblem) -> None:
        lots, now = {lot.id: lot for lot in problem.lots}, problem.now
        pools = {pool.id: pool for pool in problem.resources}
        first: dict[str, int] = {}
        for name in TopologicalSorter({lot.id: lot.after for lot in problem.lots}).static_order():
            lot, first[name] = lots[name], len(self.nodes)
            before: list[int] = []
            parts = [first[parent] + part for parent in lot.after for part in lots[parent].stages()[-1]]
            for key, step in zip(lot.step_keys(), lot.steps, strict=True):
                if not (step.beside and len(self.nodes) > first[name]):
                    before, parts = parts, []
                release = max(lot.ready, now, now if step.ready is None else step.ready) - now
                short_of = None
                for pool, amount in Counter(step.resources).items() if step.resources else ():
                    if (free := _free(pools[pool].free_at, pools[pool].count, amount) - now) > release:
                        release, short_of = free, pool
                due = math.inf if step.due is None else step.due - now
                weight = lot.weight if step.weight is None else step.weight
                group = step.group or lot.group
                self.nodes.append(Node(key, step, release, due, weight, group, before, short_of))
                parts.append(len(self.nodes) - 1)
                if step.latest_start is not None:
                    self.windows.append(WindowArc(step.open_window, None, parts[-1], step.latest_start - now))
            for window in lot.windows:
                opener, closer = (
                    first[window.from_lot or name] + window.from_step,
                    first[name] + window.to_step,
                )
                self.windows.append(WindowArc(lot.window_name(window), opener, closer, window.max_minutes))

    def _machines(self, problem: LineProblem) -> Mapping[str, MachineNode]:
        now = problem.now
        first_planned: dict[str, float] = {}
        for node in self.nodes:
            if slot := node.step.planned:
                first_planned[slot.machine] = min(slot.start, first_planned.get(slot.machine, math.inf))
        machines = {}
        for machine in problem.machines:
            closed = [
                ClosedPeriod(p.start - now, p.until - now, p.pause) for p in machine.closed if p.until > now
            ]
            late = machine.available_at > max(now, first_planned.get(machine.id, math.inf)) + EPSILON
            machines[machine.id] = MachineNode(
                available=max(
                    0.0, machine.available_at - now, _free(machine.places_free_at, machine.places) - now
                ),
                tool=machine.tool,
                capacity=machine.capacity,
                closed=disjoint(closed) if closed else [],
                down=late if machine.down is None else machine.down,
            )
        return machines
