"""All that remains of a schedule, as one problem."""

import math
from collections import Counter

from models.line import Line
from models.live.planning.outlook import Outlook
from models.live.planning.problems import ProblemBuilder
from models.live.projection.runs import Run
from models.live.state import LineState
from models.recovery.problem import LineProblem
from models.schedule import Schedule

_SPAN_FACTOR = 4.0


class WholeOutlook(Outlook):
    """Every step is in view, and free to change."""

    LEARNED_HORIZONS = math.inf

    def __init__(self, state: LineState, room: float = 0.0) -> None:
        """`room` is how many minutes longer the schedule may grow, new lots aside."""
        self._room = room
        super().__init__(state)
        self.reach = self.fringe = math.inf

    def spread(self, run: Run) -> float:
        """Hedging against scatter is for the live plans. Here it would only move steps off their times."""
        return 0.0

    def _project(self, until: float) -> None:
        """Closed periods are looked up this far, so it must outlast any schedule that may be found."""
        line, schedule, busy = self.state.line, self.state.schedule, Counter[str]()
        for step in schedule.steps:
            for name, minutes in step.process.items() if step.provisional else ():
                busy[name] += math.ceil(minutes / len(step.process) / line.places.get(name, 1))
        super()._project(max(until, schedule.end) + self._room + _SPAN_FACTOR * max(busy.values(), default=0))


def schedule_problem(line: Line, schedule: Schedule, room: float = 0.0) -> LineProblem:
    """Before any lot has begun. Its times count from the schedule's start."""
    state = LineState(line, schedule)
    state.head.clock = state.head.tidied = schedule.start
    outlook = WholeOutlook(state, room)
    return ProblemBuilder(outlook).line_problem(outlook.tracks_before(math.inf))
