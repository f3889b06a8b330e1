"""A shift small enough to work out by hand, with names that try to be more than text.

Minutes count from 08:00 plant time. A lot may wait 200 minutes between O1 and O2.

    lot     O1 on A1   deadline   O2 in the master schedule   qualified
    MOVER   0-20       220        B1 60-100                   B1, B2
    STUCK   20-40      240        B1 100-140                  B1
    L3      40-60      260        B2 70-110                   B2

B1 fails at 50, until 230. Waiting runs MOVER at 230 (past its deadline) and STUCK at 270 (past its own):
340 minutes of delay. The best plan runs MOVER on B2 at once, L3 behind it (20 late), and STUCK at 230
(130 late, and at risk with 10 minutes to spare): 150 minutes.
"""

from models.line import Line, Operation, Window
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import LotMove, MachineState
from models.times import from_rfc3339

T0 = from_rfc3339("2026-01-07T00:00:00Z")
MOVER = "<script>alert(1)</script>"
STUCK = "=1+1"


class SmallShift:
    def __init__(self, line_id="small"):
        operations = (Operation("O1", ("A1",)), Operation("O2", ("B1", "B2")))
        self.line = Line(line_id, operations, (Window("W1", "O1", "O2", 200),), "Asia/Kuala_Lumpur")
        rows = [
            (MOVER, "O1", 0, 20, ["A1"]),
            (STUCK, "O1", 20, 20, ["A1"]),
            ("L3", "O1", 40, 20, ["A1"]),
            (MOVER, "O2", 60, 40, ["B1", "B2"]),
            (STUCK, "O2", 100, 40, ["B1"]),
            ("L3", "O2", 70, 40, ["B2"]),
        ]
        steps = [
            ScheduledStep(
                lot, "G", operation, on[0], T0 + start, T0 + start + minutes, dict.fromkeys(on, minutes)
            )
            for lot, operation, start, minutes, on in rows
        ]
        self.schedule = Schedule(self.line, steps)

    def move(self, minute, lot, move, machine):
        return LotMove(self.line.id, T0 + minute, lot, self.line.operations_of[machine][0], move, machine)

    def before_failure(self):
        return [
            self.move(0, MOVER, "start", "A1"),
            self.move(20, MOVER, "finish", "A1"),
            self.move(20, STUCK, "start", "A1"),
            self.move(40, STUCK, "finish", "A1"),
            self.move(40, "L3", "start", "A1"),
        ]

    def failure(self, until=230):
        return MachineState(self.line.id, T0 + 50, "B1", "down", T0 + until)

    def to_failure(self, until=230):
        return [*self.before_failure(), self.failure(until)]

    def during_repair(self):
        return [
            self.move(50, MOVER, "start", "B2"),
            self.move(60, "L3", "finish", "A1"),
            self.move(90, MOVER, "finish", "B2"),
            self.move(90, "L3", "start", "B2"),
            self.move(130, "L3", "finish", "B2"),
        ]

    def repair(self, minute=230):
        return [MachineState(self.line.id, T0 + minute, "B1", "up"), self.move(minute, STUCK, "start", "B1")]
