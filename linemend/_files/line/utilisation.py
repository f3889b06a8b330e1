"""How busy a schedule keeps each operation."""

from dataclasses import dataclass

from models.line import Line, Operation
from models.schedule import Schedule, ScheduledStep


@dataclass(frozen=True)
class OperationLoad:
    id: str
    machines: int
    lots: int
    busy_minutes: float
    load: float
    """The share of its machines' time, from its first start to its last finish, that is planned."""
    usual_minutes: float | None


def operation_loads(line: Line, schedule: Schedule) -> list[OperationLoad]:
    """A load of several lots occupies its machine once."""
    runs: dict[str, list[list[ScheduledStep]]] = {operation.id: [] for operation in line.operations}
    for loads in schedule.loads.values():
        for load in loads:
            runs[load[0].operation].append(load)
    return [_operation_load(operation, runs[operation.id], schedule) for operation in line.operations]


def _operation_load(
    operation: Operation, loads: list[list[ScheduledStep]], schedule: Schedule
) -> OperationLoad:
    machines = len(operation.machines)
    if not loads:
        return OperationLoad(operation.id, machines, 0, 0, 0.0, None)
    spans = [(load[0].start, max(step.finish for step in load)) for load in loads]
    busy = sum(finish - start for start, finish in spans)
    available = (max(finish for _, finish in spans) - min(spans)[0]) * machines
    share = round(busy / available, 3) if available else 0.0
    usual = round(schedule.usual_minutes[operation.id], 1)
    return OperationLoad(operation.id, machines, sum(map(len, loads)), round(busy, 1), share, usual)
