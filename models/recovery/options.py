"""What a caller may ask of a solve."""

import math
from dataclasses import dataclass
from typing import Final

from models.errors import InputError

STRATEGIES: Final = ("auto", "search", "mip", "wait", "move", "move-late")
BACKENDS: Final = ("auto", "cplex", "highs")
MAX_THREADS = 256


@dataclass(frozen=True)
class SolveOptions:
    seed: int = 0
    time_limit: float | None = None
    """Wall-clock seconds. Without one, a solve counts work and is exactly repeatable."""
    work: int | None = None
    """The search's budget in steps, each the timing of one lot. None scales it to the problem."""
    threads: int | None = None
    """None means every core for `solve`, and one for `first_answer`."""
    min_gain_minutes: float = 0.0
    """The least weighted delay that moving a lot to another machine must save."""
    freeze_minutes: float = 0.0
    """Lots that start within this long keep their machine and order, unless the machine is down."""
    backend: str = "auto"
    """The MIP back end. `auto` is CPLEX where it is installed and takes the model, else HiGHS."""

    def __post_init__(self) -> None:
        for name in ("time_limit", "min_gain_minutes", "freeze_minutes"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and value >= 0):
                raise InputError(f"{name}: must be a finite number, 0 or more, not {value}")
        if self.work is not None and self.work < 0:
            raise InputError(f"work: must be 0 or more, not {self.work}")
        if self.threads is not None and not 1 <= self.threads <= MAX_THREADS:
            raise InputError(f"threads: must be from 1 to {MAX_THREADS}, not {self.threads}")
        if self.backend not in BACKENDS:
            raise InputError(f"backend: must be one of {', '.join(BACKENDS)}, not {self.backend!r}")
