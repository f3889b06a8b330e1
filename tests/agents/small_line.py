"""Lines small enough to work out by hand. Times in these tests are minutes after `T0`."""

import agents
from models.line import Line, Operation
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import LotMove, MachineState
from models.times import from_rfc3339

T0 = from_rfc3339("2026-03-02T06:00:00Z")


def line_of(*operations, windows=(), transfer=0, **settings):
    """Each operation is a string of its machines, such as "A1 A2". They are called O1, O2 and so on."""
    made = [Operation(f"O{i}", tuple(names.split()), transfer) for i, names in enumerate(operations, 1)]
    return Line("small", tuple(made), tuple(windows), **settings)


def schedule_of(line, *rows, conversions=(), parents=None):
    """A row is (lot, machine, start, finish), then optionally a dict with the keys read below."""
    steps = []
    for lot, machine, start, finish, *rest in rows:
        extra = rest[0] if rest else {}
        process = dict.fromkeys([machine, *extra.get("also", "").split()], float(finish - start))
        ready = T0 + extra["ready"] if "ready" in extra else None
        operation, group = extra.get("at", line.operations_of[machine][0]), extra.get("group", "G")
        steps.append(
            ScheduledStep(
                lot,
                group,
                operation,
                machine,
                T0 + start,
                T0 + finish,
                process,
                ready,
                quantity=extra.get("units"),
            )
        )
    return Schedule(line, steps, conversions, parents)


def down(time, machine, until=None):
    return MachineState("small", T0 + time, machine, "down", None if until is None else T0 + until)


def up(time, machine):
    return MachineState("small", T0 + time, machine, "up")


def move(time, lot, kind, operation="O1", machine=None, **more):
    return LotMove("small", T0 + time, lot, operation, kind, machine, **more)


def minutes(text):
    return round(from_rfc3339(text) - T0, 3)


def places(plan):
    """Each lot's machine, start and finish."""
    return {
        row["lot"]: (row["machine"], minutes(row["start"]), minutes(row["finish"]))
        for row in plan["assignments"]
    }


def of_type(kind, outputs):
    return [output for output in outputs if output["type"] == kind]


def without_timing(outputs):
    return [
        {**output, "solver": {**output["solver"], "seconds": 0}} if "solver" in output else output
        for output in outputs
    ]


class Shift:
    """An embedded runner that remembers its outputs. A bare number is a tick."""

    def __init__(self, line, schedule, strategy="auto"):
        self.runner = agents.embedded(line, schedule, strategy)
        self.outputs = []

    def play(self, *events):
        """Returns the plans that these events caused."""
        outputs = []
        for event in events:
            tick = isinstance(event, int | float)
            outputs += self.runner.tick(T0 + event) if tick else self.runner.feed(event)
        self.outputs += outputs
        return of_type("recovery-plan", outputs)

    @property
    def state(self):
        return self.runner._line.live.state

    def steps(self, lot):
        """The status, machine, start and finish of each step of its route."""
        steps = self.runner.lot("small", lot).steps
        return [(s.status, s.machine, round(s.start - T0, 3), round(s.finish - T0, 3)) for s in steps]

    def deadlines(self):
        return {(risk.lot, risk.visit): round(risk.deadline - T0, 3) for risk in self.runner.status().risks}

    @property
    def inferences(self):
        return self.runner.status().inferences

    @property
    def risks(self):
        return [(minutes(m["time"]), m["lot"], m["level"]) for m in of_type("window-risk", self.outputs)]

    @property
    def dead_letters(self):
        return of_type("dead-letter", self.outputs)


def fading_delay():
    """One machine at each of four operations, and the events of a failure whose delay dies out at O3.

    A1 is down from 0 to 100, so X runs there from 100 to 130 and Y from 130 to 160: 100 + 100 late.
    With 10 minutes' transfer, X reaches O2 at 140 for a slot at 90 (50 late), and Y at 170 for one at 150
    (20 late). They reach O3 at 180 and 210, before their slots at 200 and 230, so nothing changes for O4.
    """
    line = line_of("A1", "B1", "C1", "D1", transfer=10)
    starts = {"X": (0, 90, 200, 300), "Y": (30, 150, 230, 330)}
    rows = [
        (lot, machine, start, start + 30)
        for lot in starts
        for machine, start in zip(("A1", "B1", "C1", "D1"), starts[lot], strict=True)
    ]
    return (
        line,
        schedule_of(line, *rows),
        [move(-5, "X", "arrive"), move(-5, "Y", "arrive"), down(0, "A1", 100)],
    )


FADING_PLANS = [
    ("O1", 200, {"X": ("A1", 100, 130), "Y": ("A1", 130, 160)}),
    ("O2", 70, {"X": ("B1", 140, 170), "Y": ("B1", 170, 200)}),
    ("O3", 0, {"X": ("C1", 200, 230), "Y": ("C1", 230, 260)}),
]
