"""A line small enough to work out by hand. Times are minutes after T0."""

from models.line import Line, Operation, Window
from models.schedule import ConversionRule, Schedule, ScheduledStep
from models.telemetry.events import LotMove, MachineState
from models.times import from_rfc3339, rfc3339
from simfeed.backtest.recorded import Recorded

T0 = from_rfc3339("2026-01-05T00:00:00Z")
LINE = Line(
    "small",
    (Operation("O1", ("A", "B"), transfer_minutes=10), Operation("O2", ("C",))),
    (Window("W", "O1", "O2", 60),),
)


def step(lot, machine, start, minutes=30, group="G", ready=None, also=(), slack=0):
    process = dict.fromkeys((machine, *also), minutes)
    ready = None if ready is None else T0 + ready
    (operation,) = LINE.operations_of[machine]
    return ScheduledStep(
        lot, group, operation, machine, T0 + start, T0 + start + minutes + slack, process, ready
    )


def schedule_of(*steps, conversion=0, line=LINE):
    rules = [ConversionRule(operation.id, "*", "*", conversion) for operation in line.operations]
    return Schedule(line, steps, rules)


def plan(*rows, revision=1, time=0, incident="I1", operation="O1", line=LINE.id):
    """Each row is (lot, machine, start)."""
    return {
        "type": "recovery-plan",
        "id": f"{incident}/{revision}/{operation}",
        "line": line,
        "incident": incident,
        "revision": revision,
        "operation": operation,
        "time": rfc3339(T0 + time),
        "assignments": [{"lot": lot, "machine": on, "start": rfc3339(T0 + at)} for lot, on, at in rows],
    }


def moves(events, kind):
    """(lot, machine, time) of each move of one kind."""
    chosen = (event for event in events if isinstance(event, LotMove) and event.move == kind)
    return [(event.lot, event.machine, round(event.time - T0, 3)) for event in chosen]


def measure(line, schedule, events, end=None):
    """What the events show, by the evidence rules."""
    ticks = [] if end is None else [MachineState(line.id, end, line.machines[1], "up")]
    return Recorded.of(line, schedule, [*events, *ticks]).outcome
