"""A line with a repeat visit, a shared oven that takes loads, and maintenance. Minutes count from 08:00.

    STACK   plasma 60-80, bond 90-130, plasma 140-160, bond 170-210
    X, Y    cure together in OVEN, 100-160
    Z       bake in OVEN, 170-200

A lot may wait 60 minutes between plasma and bond. The one bonder fails at 30, until 270, so STACK must be
held back from its first plasma clean. The oven is closed from 300 to 480.
"""

from datetime import datetime

from models.closures import Closure
from models.line import Line, Operation, Window
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import MachineState
from tests.small_shift import T0


class Stacked:
    def __init__(self):
        machines = {"plasma": "PL", "bond": "WB", "cure": "OVEN", "bake": "OVEN"}
        self.line = Line(
            "stacked",
            tuple(Operation(name, (machine,)) for name, machine in machines.items()),
            (Window("clean", "plasma", "bond", 60),),
            "Asia/Kuala_Lumpur",
            capacities={"OVEN": 3},
            closures=(Closure(datetime(2026, 1, 7, 13), datetime(2026, 1, 7, 16), frozenset({"OVEN"})),),
        )
        rows = [
            *(("STACK", "plasma", 60, 20), ("STACK", "bond", 90, 40)),
            *(("STACK", "plasma", 140, 20), ("STACK", "bond", 170, 40)),
            *(("X", "cure", 100, 60), ("Y", "cure", 100, 60), ("Z", "bake", 170, 30)),
        ]
        steps = [
            ScheduledStep(
                lot, "G", name, machines[name], T0 + start, T0 + start + minutes, {machines[name]: minutes}
            )
            for lot, name, start, minutes in rows
        ]
        self.schedule = Schedule(self.line, steps)

    def to_failure(self):
        return [MachineState("stacked", T0 + 30, "WB", "down", T0 + 270)]
