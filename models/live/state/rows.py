"""What a line remembers of a row that may yet be corrected."""

from dataclasses import dataclass, field

from models.telemetry.events import Row


@dataclass(slots=True)
class RowRecord:
    row: Row
    """Its latest version."""
    seen: float
    """The line's clock when that came."""
    filed: list[int] = field(default_factory=list)
    """Which of its events have been taken. In a recording, each waits for its time."""
    withdrawn: bool = False
    """The record stays, so that an earlier version cannot bring the row back."""
    is_status: bool = False
    """It is a machine's or a lot's one row, which each new event overwrites."""
    corrected: bool = False
    is_orphan: bool = False
    """It began with a correction, and no earlier version has turned up."""
