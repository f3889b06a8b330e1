"""The wall-clock limit of a solve."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.perf_counter() + seconds)

    @property
    def is_set(self) -> bool:
        return self.at < math.inf

    @property
    def left(self) -> float:
        return max(0.0, self.at - time.perf_counter())

    def share(self, fraction: float) -> "Deadline":
        """The deadline for a stage that may use this fraction of the time left."""
        return Deadline.after(self.left * fraction) if self.is_set else self
