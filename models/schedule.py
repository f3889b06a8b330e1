"""The master schedule, and the tool conversions that go with it."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from statistics import median

from models.line import Line

ANY_GROUP = "*"


@dataclass(frozen=True, slots=True)
class Step:
    """One lot at one operation."""

    lot: str
    group: str
    operation: str
    machine: str
    start: float
    finish: float
    process: Mapping[str, float]
    """Minutes on each qualified machine, the planned one included."""
    ready: float | None = None
    """None means the previous finish plus transfer or, at the lot's first operation, its start."""
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class ConversionRule:
    operation: str
    from_group: str
    to_group: str
    minutes: float
    machine: str | None = None


class Schedule:
    """Valid steps, indexed for lookup. Never changed once built."""

    def __init__(self, line: Line, steps: Iterable[Step], conversions: Iterable[ConversionRule] = ()) -> None:
        self.steps = tuple(sorted(steps, key=lambda step: (step.start, step.lot, step.operation)))
        self.conversions = tuple(conversions)
        self.routes: dict[str, list[Step]] = {}
        """Each lot's steps in flow order. Lots are in the order of their first starts."""
        for step in self.steps:
            self.routes.setdefault(step.lot, []).append(step)
        for route in self.routes.values():
            route.sort(key=lambda step: line.position[step.operation])
        self.start = self.steps[0].start if self.steps else 0.0
        self.end = max((step.finish for step in self.steps), default=0.0)
        self._rules = {
            (rule.operation, rule.machine, rule.from_group, rule.to_group): rule.minutes
            for rule in self.conversions
        }
        self._resolved: dict[tuple[str, str | None, str, str], float] = {}

    def step(self, lot: str, operation: str) -> Step | None:
        for step in self.routes.get(lot, ()):
            if step.operation == operation:
                return step
        return None

    def lots_between(self, earliest: float, latest: float) -> list[str]:
        """The lots whose routes overlap a span of time, found without reading the whole schedule."""
        routes, starts, reach = self._spans
        found = routes[bisect_left(reach, earliest) : bisect_left(starts, latest)]
        return [route[0].lot for route in found if route[-1].finish >= earliest]

    def next_start(self, time: float) -> float | None:
        index = bisect_left(self.steps, time, key=lambda step: step.start)
        return self.steps[index].start if index < len(self.steps) else None

    def tool_at(self, machine: str, time: float) -> str | None:
        """The group of the last lot that `machine` is scheduled to start before `time`."""
        steps = self._by_machine.get(machine, [])
        index = bisect_left(steps, time, key=lambda step: step.start)
        return steps[index - 1].group if index else None

    @cached_property
    def _by_machine(self) -> dict[str, list[Step]]:
        steps: dict[str, list[Step]] = {}
        for step in self.steps:
            steps.setdefault(step.machine, []).append(step)
        return steps

    @cached_property
    def usual_minutes(self) -> dict[str, float]:
        """The median process time of each operation."""
        minutes: dict[str, list[float]] = {}
        for step in self.steps:
            minutes.setdefault(step.operation, []).append(step.process[step.machine])
        return {operation: median(values) for operation, values in minutes.items()}

    @cached_property
    def _spans(self) -> tuple[list[list[Step]], list[float], list[float]]:
        routes = list(self.routes.values())
        starts = [min(step.start for step in route) for route in routes]
        return routes, starts, list(accumulate((route[-1].finish for route in routes), max))

    def conversion(self, operation: str, machine: str | None, tool: str | None, group: str) -> float:
        """Minutes to convert `machine` from `tool` to `group`.

        A machine's own rule wins, then a named group over `*`. A `*` never charges for keeping the tool.
        """
        if tool is None or not self._rules:
            return 0.0
        key = (operation, machine, tool, group)
        minutes = self._resolved.get(key)
        if minutes is None:
            pairs = [(tool, group)]
            if tool != group:
                pairs += [(tool, ANY_GROUP), (ANY_GROUP, group), (ANY_GROUP, ANY_GROUP)]
            keys = ((operation, owner, *pair) for owner in (machine, None) for pair in pairs)
            minutes = self._resolved[key] = next((self._rules[k] for k in keys if k in self._rules), 0.0)
        return minutes
