"""What telemetry has said of one lot."""

from dataclasses import dataclass, field

from models.line import Line
from models.messages import Level


@dataclass(slots=True)
class Visit:
    """A lot at one operation."""

    arrived: float | None = None
    started: float | None = None
    finished: float | None = None
    machine: str | None = None
    displaced: float | None = None
    """When another lot started on its machine, which ends a run whose `finish` went missing."""


@dataclass(slots=True)
class LotRecord:
    visits: dict[str, Visit] = field(default_factory=dict)
    newest: float = 0.0
    """The time of its newest event."""
    held_at: float = 0.0
    released_at: float = 0.0
    scrapped: bool = False

    levels: dict[str, tuple[Level, float]] = field(default_factory=dict)
    """The published level and deadline, by window. Those at `ok` are left out."""
    level_changes: int = 0
    rescue_after: float = 0.0
    lost_cause: str | None = None

    @property
    def held(self) -> bool:
        return self.held_at > self.released_at

    def furthest(self, line: Line) -> int:
        """The place in the flow of the last operation that it has reached, or -1."""
        position = line.position
        furthest = -1
        for operation in self.visits:
            if position[operation] > furthest:
                furthest = position[operation]
        return furthest
