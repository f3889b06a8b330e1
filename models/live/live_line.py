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
        if state.clock >= state.head.tidied + TIDY_EVERY_MINUTES:
            plans = len(state.plans)
            tidy(state)
            self.outdated |= len(state.plans) != plans
            if not self.outdated:
                self.projection.look_ahead(self._until())
        if self.outdated:
            self._project()
        else:
            self.projection.update()

    def _until(self) -> float:
        return self.state.head.tidied + TIDY_EVERY_MINUTES + self.state.line.horizon_minutes

    def _project(self) -> None:
        self.projection = Projection(self.state, self._until())
        self.risk = RiskWatch(self.state, self.projection)
        self.outdated = False
