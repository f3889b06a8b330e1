"""The master schedule, and the tool conversions that go with it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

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

    def step(self, lot: str, operation: str) -> Step | None:
        for step in self.routes.get(lot, ()):
            if step.operation == operation:
                return step
        return None

    def conversion(self, operation: str, machine: str | None, tool: str | None, group: str) -> float:
        """Minutes to convert `machine` from `tool` to `group`.

        A machine's own rule wins, then a named group over `*`. A `*` never charges for keeping the tool.
        """
        rules = self._rules
        if tool is None or not rules:
            return 0.0
        pairs = [(tool, group)]
        if tool != group:
            pairs += [(tool, ANY_GROUP), (ANY_GROUP, group), (ANY_GROUP, ANY_GROUP)]
        for owner in (machine, None):
            for source, target in pairs:
                minutes = rules.get((operation, owner, source, target))
                if minutes is not None:
                    return minutes
        return 0.0
