"""A line's state together with its projection."""

from models.live.evidence.retention import TIDY_EVERY_MINUTES, tidy
from models.live.projection.projection import Projection
from models.live.state import LineState


class LiveLine:
    def __init__(self, state: LineState) -> None:
        self.state = state
        self.down = {name for name, machine in state.machines.items() if machine.down_since is not None}
        self.unscheduled: set[str] = set()
        """Lots seen where the schedule does not have them. The runner reports and empties it."""
        self.verdicts: dict[str, str | None] = {}
        """Why each of the latest confirmed previews was overtaken, or None if it is in force."""
        self.version = 0
        """It rises whenever the state may have changed."""
        self.outdated = False
        """Set after a change that the projection cannot follow step by step."""
        self.projection = self._project()

    def refresh(self) -> None:
        """Bring the projection up to date with the state and its clock."""
        state = self.state
        if self.outdated:
            self.projection, self.outdated = self._project(), False
        else:
            self.projection.update()
        if (state.head.clock or 0.0) >= state.head.tidied + TIDY_EVERY_MINUTES:
            # Closed periods are looked up for the span in view.
            self.outdated = tidy(state, self.projection.tracks.values()) or bool(state.line.closures)
            if not self.outdated:
                self.projection.look_ahead(self._until())
            self.refresh()

    def _project(self) -> Projection:
        return Projection(self.state, self._until(), self.state.followed)

    def _until(self) -> float:
        return self.state.head.tidied + TIDY_EVERY_MINUTES + self.state.line.horizon_minutes
