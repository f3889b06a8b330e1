"""One operation of a master schedule under construction."""

from dataclasses import dataclass, field
from functools import cache
from math import ceil
from random import Random
from statistics import fmean

from models.line import Operation
from models.schedule import ScheduledStep

_GROUPS_IN_A_FAMILY = 4


@cache
def tool_family(group: str) -> int:
    """G1 to G4 share a family, then G5 to G8, and so on."""
    return (int(group[1:]) - 1) // _GROUPS_IN_A_FAMILY


@dataclass
class DraftLot:
    id: str
    group: str
    size: float
    """Scales its process time at every operation."""
    ready: float
    """For its next operation."""
    steps: list[ScheduledStep] = field(default_factory=list)


@dataclass
class Stage:
    operation: Operation
    minutes: dict[str, float]
    """The process time of a lot of size 1, by group."""
    conversion_minutes: float
    qualified: float
    slack_share: float
    opens: float
    random: Random

    def __post_init__(self) -> None:
        self.mean_minutes = fmean(self.minutes.values())
        self.free = dict.fromkeys(self.operation.machines, self.opens)
        self.tool: dict[str, str] = {}

    def conversion(self, tool: str | None, group: str) -> float:
        if tool is None or tool == group:
            return 0.0
        if tool_family(tool) == tool_family(group):
            return self.conversion_minutes // 3
        return self.conversion_minutes

    def process_minutes(self, lot: DraftLot) -> float:
        return round(2 * lot.size * self.minutes[lot.group]) / 2

    def slot_minutes(self, lot: DraftLot) -> float:
        """The process time plus slack. Padded slots end on whole minutes, as in the paper's Table II."""
        minutes = self.process_minutes(lot)
        return ceil(minutes * (1 + self.slack_share)) if self.slack_share else minutes

    def earliest(self, machine: str, group: str) -> float:
        return self.free[machine] + self.conversion(self.tool.get(machine), group)

    def soonest(self, lot: DraftLot, wanted: float) -> str:
        """The machine that can start the lot soonest. Among equals, the one with the least conversion."""

        def rank(machine: str) -> tuple[float, float, float]:
            conversion = self.conversion(self.tool.get(machine), lot.group)
            return max(self.free[machine] + conversion, wanted), conversion, self.free[machine]

        return min(self.operation.machines, key=rank)

    def book(self, lot: DraftLot, machine: str, not_before: float) -> None:
        start = max(not_before, lot.ready, self.earliest(machine, lot.group))
        finish = start + self.slot_minutes(lot)
        process = dict.fromkeys(self._qualify(machine), self.process_minutes(lot))
        ready = None if lot.steps else lot.ready
        lot.steps.append(
            ScheduledStep(lot.id, lot.group, self.operation.id, machine, start, finish, process, ready)
        )
        lot.ready = finish + self.operation.transfer_minutes
        self.free[machine], self.tool[machine] = finish, lot.group

    def _qualify(self, planned: str) -> list[str]:
        """The planned machine and, where the operation has one, at least one other."""
        machines = self.operation.machines
        others = [machine for machine in machines if machine != planned]
        sure = {planned, self.random.choice(others or [planned])}
        return [machine for machine in machines if machine in sure or self.random.random() < self.qualified]
