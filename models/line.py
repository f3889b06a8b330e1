"""A line: its operations, machines, windows and rules."""

from dataclasses import dataclass, field
from functools import cached_property

from models.telemetry.mapping import Format, PlantMapping


@dataclass(frozen=True)
class Operation:
    id: str
    machines: tuple[str, ...]
    transfer_minutes: float = 0.0


@dataclass(frozen=True)
class Window:
    """A lot must start `to_operation` within `max_minutes` of finishing `from_operation`."""

    id: str
    from_operation: str
    to_operation: str
    max_minutes: float
    groups: frozenset[str] | None = None

    def covers(self, group: str) -> bool:
        return self.groups is None or group in self.groups


@dataclass(frozen=True)
class Line:
    id: str
    operations: tuple[Operation, ...]
    windows: tuple[Window, ...] = ()
    timezone: str = "UTC"
    long_failure_minutes: float = 60.0
    default_repair_minutes: float = 240.0
    horizon_minutes: float = 720.0
    risk_margin_minutes: float = 30.0
    """A lot projected to start within this much of its deadline is at risk."""
    drift_tolerance_minutes: float = 15.0
    """How far the floor may fall behind the plan in force before it is planned again."""
    settle_minutes: float = 20.0
    """How long a flapping machine must hold one state before it causes another plan."""
    max_clock_jump_minutes: float = 1440.0
    """An event further ahead than this needs a second one to confirm it."""
    retention_minutes: float = 1440.0
    """How long a finished or scrapped lot stays in the tables."""
    min_gain_minutes: float = 0.0
    """The least weighted delay that moving a lot to another machine must save."""
    freeze_minutes: float = 0.0
    """Lots due to start within this long keep their machine and time."""
    format: Format = field(default_factory=Format)
    mapping: PlantMapping = field(default_factory=PlantMapping)

    @cached_property
    def position(self) -> dict[str, int]:
        """Each operation's place in the flow."""
        return {operation.id: index for index, operation in enumerate(self.operations)}

    @cached_property
    def operation_of(self) -> dict[str, str]:
        """Each machine's operation."""
        return {machine: operation.id for operation in self.operations for machine in operation.machines}

    def operation(self, operation_id: str) -> Operation:
        return self.operations[self.position[operation_id]]

    def names(self) -> list[str]:
        """The ids and plant's words that this line's files may be expected to hold."""
        tables = (self.mapping.fields, *self.mapping.values.values())
        mapped = [word for table in tables for words in table.values() for word in words]
        groups = [group for window in self.windows for group in window.groups or ()]
        return [self.id, *self.position, *self.operation_of, *groups, *mapped]
