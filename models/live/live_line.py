"""A line's state together with what is derived from it."""

from models.live.projection import Projection
from models.live.risk import RiskWatch
from models.live.state import LineState
from models.live.tidy import TIDY_EVERY_MINUTES, tidy


class LiveLine:
    def __init__(self, state: LineState) -> None:
        self.state = state
        self.down = {name for name, machine in state.machines.items() if machine.down_since is not None}
        self.unscheduled: set[str] = set()
        """Lots seen where the schedule does not have them. The runner reports and empties it."""
        self.outdated = False
        """Set after a change that the projection cannot follow step by step."""
        self._project()

    def refresh(self) -> None:
        """Bring the projection up to date with the state and its clock."""
        state = self.state
        clock = state.clock
        if clock >= state.head.tidied + TIDY_EVERY_MINUTES:
            tidy(state)
            self.outdated = True
        if self.outdated:
            self._project()
        else:
            self.projection.update()

    def _project(self) -> None:
        state = self.state
        until = state.head.tidied + TIDY_EVERY_MINUTES + state.line.horizon_minutes
        self.projection = Projection(state, until)
        self.risk = RiskWatch(state, self.projection)
        self.outdated = False
