"""What counts as late: each step's due time and weight, and each lot's ship date."""

from collections.abc import Sequence
from dataclasses import dataclass

from models.line import Line
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import LineCommand


@dataclass(frozen=True, slots=True)
class LateOrder:
    order: str
    """The lot's id, for a lot with no order."""
    lots: tuple[str, ...]
    """Those that are late or at risk, worst first. The fields below, but `probability`, are the first's."""
    ship_date: float
    finish: float
    late_minutes: float
    """0 for an order that is only at risk."""
    probability: float
    cause: str


class Targets:
    """`commands` are those in force for the step's lot."""

    def __init__(self, line: Line, schedule: Schedule) -> None:
        self._line, self._schedule = line, schedule

    def due(self, step: ScheduledStep) -> float:
        """A master schedule that allows a step less than its process time has not made it late."""
        return max(step.finish, self._schedule.run_finish(step))

    def delay(self, step: ScheduledStep, finish: float) -> float:
        return max(finish - self.due(step), 0.0)

    def weight(self, step: ScheduledStep, commands: Sequence[LineCommand] = ()) -> float:
        weights = (command.weight for command in reversed(commands) if command.weight is not None)
        return next(weights, step.weight)

    def ship_date(self, step: ScheduledStep) -> float | None:
        """Only the step with which a lot leaves the line has one."""
        if step.ship_date is None or step.lot in self._schedule.children:
            return None
        last = self._schedule.parts(self._schedule.routes[step.lot][-1])
        return step.ship_date if any(part.key == step.key for part in last) else None

    def ship_price(self, step: ScheduledStep, commands: Sequence[LineCommand] = ()) -> float:
        """The weighted delay that each minute past the ship date costs."""
        return self._line.ship_weight * self.weight(step, commands) if self.ship_date(step) else 0.0
