"""A line: its operations, machines, windows and rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from models.closures import Closure, finish_after, periods_between
from models.parsing.format import Format
from models.recovery.problem import ClosedPeriod, Resource
from models.telemetry.mapping import PlantMapping

_LONGEST_RUN = 2 * 525_600
"""A machine whose breaks never end must not hang the reader that is about to refuse it."""


@dataclass(frozen=True)
class Operation:
    id: str
    machines: tuple[str, ...]
    transfer_minutes: float = 0.0


@dataclass(frozen=True)
class Window:
    """A lot must next start `to_operation` within `max_minutes` of last finishing `from_operation`."""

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
    capacities: Mapping[str, int] = field(default_factory=dict, hash=False)
    """The lots in one load, for each machine that takes more than one."""
    closures: tuple[Closure, ...] = ()
    notice_minutes: float = 60.0
    """How far ahead the floor reads its lists. A change to what is due within it is an instruction."""
    watch_only: bool = False
    """Nobody follows the plans, so risk is judged by what this floor does by itself."""
    ship_weight: float = 10.0
    """The minutes of delay that a minute past a ship date costs, times the lot's weight."""
    overlaps: Literal["keep", "resolve"] = "keep"
    """Whether plans allow the overlaps that the master schedule has."""
    places: Mapping[str, int] = field(default_factory=dict, hash=False)
    """For each machine that has several: the lots that it holds, which go in and come out one by one."""
    resources: tuple[Resource, ...] = ()

    @cached_property
    def machines(self) -> tuple[str, ...]:
        """Each machine once, in the order of first listing."""
        return tuple(self.operations_of)

    @cached_property
    def operations_of(self) -> dict[str, tuple[str, ...]]:
        """The operations that each machine serves."""
        served: dict[str, tuple[str, ...]] = {}
        for operation in self.operations:
            for machine in operation.machines:
                served[machine] = (*served.get(machine, ()), operation.id)
        return served

    def capacity(self, machine: str) -> int:
        return self.capacities.get(machine, 1)

    def closed_periods(self, machine: str, earliest: float, latest: float) -> list[ClosedPeriod]:
        """The machine's closed periods that reach between two finite times: in order, and disjoint."""
        closures = self._closures_of.get(machine)
        return periods_between(closures, self.timezone, earliest, latest) if closures else []

    def finish_of_run(self, machine: str, start: float, minutes: float) -> float:
        """When a run ends that stands still for the machine's breaks."""
        finish, reach = start + minutes, start
        while reach < finish < start + _LONGEST_RUN:  # each break that is added may bring in another
            reach = finish
            finish = finish_after(start, minutes, self.closed_periods(machine, start, reach))
        return finish

    def recurring(self, machine: str) -> tuple[Closure, ...]:
        """The machine's daily and weekly closures."""
        return tuple(rule for rule in self._closures_of[machine] if rule.recurs)

    @cached_property
    def _closures_of(self) -> dict[str, tuple[Closure, ...]]:
        return {name: tuple(rule for rule in self.closures if rule.covers(name)) for name in self.machines}

    @cached_property
    def position(self) -> dict[str, int]:
        """Each operation's place in `line.toml`. Lots may take them in another order."""
        return {operation.id: index for index, operation in enumerate(self.operations)}

    def operation(self, operation_id: str) -> Operation:
        return self.operations[self.position[operation_id]]

    def names(self) -> list[str]:
        """The ids and plant's words that this line's files may be expected to hold."""
        tables = (self.mapping.fields, *self.mapping.values.values())
        mapped = [word for table in tables for words in table.values() for word in words]
        groups = [group for window in self.windows for group in window.groups or ()]
        return [self.id, *self.position, *self.machines, *groups, *mapped]
