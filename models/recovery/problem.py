"""The recovery problem of one operation. Times are minutes on any common origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Machine:
    id: str
    available_at: float
    tool: str | None = None
    down: bool | None = None
    """Whether it has failed. None means that it has if it comes free after a start planned on it."""


@dataclass(frozen=True, slots=True)
class Slot:
    machine: str
    start: float


@dataclass(frozen=True, slots=True)
class Lot:
    id: str
    ready: float
    due: float
    process: Mapping[str, float]
    group: str | None = None
    latest_start: float | None = None
    weight: float = 1.0
    planned: Slot | None = None
    """Its place in the plan in force. The machine may be one that `process` does not list."""


@dataclass(frozen=True, slots=True)
class Conversion:
    from_group: str
    to_group: str
    minutes: float
    machine: str | None = None


@dataclass(frozen=True)
class Problem:
    now: float
    machines: Sequence[Machine]
    lots: Sequence[Lot]
    conversions: Sequence[Conversion] = ()
