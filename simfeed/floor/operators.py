"""What a machine runs next: by the list, or as an operator who improvises would have it."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from models.recovery.problem import StepKey
from simfeed.floor.habits import OperatorHabits, Whims
from simfeed.floor.steps import FloorStep, to_ticks


class Choice(NamedTuple):
    steps: list[FloorStep]
    not_before: int


def next_listed_load(queue: Sequence[FloorStep], capacity: int) -> list[FloorStep]:
    load = [queue[0]]
    for step in islice(queue, 1, capacity):
        if not step.may_join(load[-1]):
            break
        load.append(step)
    return load


class Operator:
    """Keeps strictly to the list, and waits for every lot of a load."""

    def choose(
        self, queue: Sequence[FloorStep], present: list[FloorStep], capacity: int, now: int
    ) -> Choice | None:
        """`present` holds those of `queue` that are at the machine. None means wait for news."""
        load = next_listed_load(queue, capacity)
        if any(step.arrived is None for step in load):
            return None
        return Choice(load, max(step.planned_start for step in load))


class Obliging(Operator):
    """Runs the whole queue as one load: somebody else has made the choice."""

    def choose(
        self, queue: Sequence[FloorStep], present: list[FloorStep], capacity: int, now: int
    ) -> Choice | None:
        if len(present) < len(queue):
            return None
        return Choice(list(queue), max(step.planned_start for step in queue))


class Improviser(Operator):
    def __init__(self, habits: OperatorHabits, seed: int) -> None:
        self.habits, self._seed = habits, seed
        self._whims: dict[StepKey, Whims] = {}
        self._due: dict[FloorStep, int] = {}

    def whims(self, step: FloorStep) -> Whims:
        key = step.master.key
        if key not in self._whims:
            self._whims[key] = self.habits.whims(step.master, self._seed)
        return self._whims[key]

    def choose(
        self, queue: Sequence[FloorStep], present: list[FloorStep], capacity: int, now: int
    ) -> Choice | None:
        first, *others = sorted(present, key=lambda step: step.order)
        due = first.planned_start
        if capacity > 1:
            kind = first.master.load_kind
            alike = (step for step in others if step.master.load_kind == kind)
            steps = [first, *(step for step in alike if not step.held or step.planned_start <= max(due, now))]
            del steps[capacity:]
            if len(steps) < capacity and any(s.arrived is None and s.turn == first.turn for s in queue):
                due = max(due, first.arrived or 0) + to_ticks(self.habits.load_patience_minutes)
        elif others and self.whims(first).passed_over and self._may_go_first(others[0], first):
            steps = others[:1]
        else:
            steps = [first]
        if capacity == 1 and first is not queue[0]:
            due = self._due_since(first, now) + to_ticks(self.habits.patience_minutes)
        elif due == first.planned_start and not any(step.held or step.opens for step in steps):
            due -= to_ticks(self.habits.early_minutes)
        last_in = max(step.arrived or 0 for step in steps)
        return Choice(steps, max(due, last_in))

    def _due_since(self, step: FloorStep, now: int) -> int:
        """A plan that only says "now" again does not renew the operator's patience."""
        if step.planned_start > now:
            self._due.pop(step, None)
            return step.planned_start
        return self._due.setdefault(step, step.planned_start)

    def _may_go_first(self, step: FloorStep, first: FloorStep) -> bool:
        reach = first.planned_start + to_ticks(self.habits.pull_forward_minutes)
        return not step.held and step.planned_start <= reach
