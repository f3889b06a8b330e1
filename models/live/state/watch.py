"""What the line last found when it looked at its windows."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Habits:
    """How the floor picks its next lot. As it is by default, it keeps the machines and order in force."""

    free: dict[str, float] = field(default_factory=dict)
    """By operation: the share of steps that go to whichever qualified machine comes free."""
    early: tuple[str, ...] = ()
    """The operations that start a lot before its time."""
    patience: float | None = None
    """How long a machine waits for the next lot on its list before it takes another. None is for ever."""
    first_come: bool = False
    """Lots are taken in order of arrival, and not of scheduled start."""
    urgency: float = 0.0
    """A lot with less than this left of its window goes first."""
    out_of_turn: float = 0.0
    """The share of choices that none of this explains."""
    stops_a_day: float = 0.0
    """Of one machine."""
    stop_minutes: tuple[float, ...] = ()
    """Lengths that are equally likely, as in `hold_minutes`."""
    holds: dict[str, float] = field(default_factory=dict)
    """By operation: the share of lots that are put on hold before it."""
    hold_minutes: tuple[float, ...] = ()

    @property
    def strays(self) -> bool:
        """The projection does not say what this floor will do, even if its runs keep their times."""
        return bool(self.free) or self.patience is not None or self.first_come or self.urgency > 0


class Odds(NamedTuple):
    """One window of one lot, over all futures."""

    probability: float
    """That it breaks."""
    tight: float
    """That it breaks or, once it is open, that the lot starts within the margin."""
    unclear: float
    """That the lot is not well clear of that."""
    deadline: float
    start: float
    """Both are medians."""


@dataclass(slots=True)
class Watch:
    look_at: float = 0.0
    """The line's clock stops here to judge every window, whether or not an input has that time."""
    habits: Habits = field(default_factory=Habits)
    learned_at: float = 0.0
    odds: dict[str, dict[str, Odds]] | None = None
    """By lot, then window and visit, leaving out the safe ones. None while the projection will do."""
    basis: str = ""
    """The plans and long failures that `odds` rest on."""
