"""Recovery problems: of one operation, and of a whole line. Times are minutes on any common origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

StepKey = tuple[str, str, int]
"""A lot, an operation and a visit."""


@dataclass(frozen=True, slots=True)
class ClosedPeriod:
    """No step starts or runs from `start` to `until`. A step may stop for a `pause`, and go on after it."""

    start: float
    until: float
    pause: bool = False


@dataclass(frozen=True, slots=True)
class Machine:
    id: str
    available_at: float
    tool: str | None = None
    down: bool | None = None
    """Whether it has failed. None means that it has if it comes free after a start planned on it."""
    capacity: int = 1
    """The lots that one load holds. This and `closed` are for whole-line problems."""
    closed: Sequence[ClosedPeriod] = ()
    places: int = 1
    """The lots that it holds which go in and come out one by one. Not together with `capacity`."""
    places_free_at: Sequence[float] = ()
    """When each place that holds a lot now comes free. The others are free from `available_at`."""


@dataclass(frozen=True, slots=True)
class Resource:
    """A pool of like units: moulds, load boards or people."""

    id: str
    count: int
    during: Literal["run", "conversion"] = "run"
    """A step holds a unit while it runs, or a machine holds one while it is converted."""
    operations: Sequence[str] = ()
    """Those whose conversions need it."""
    free_at: Sequence[float] = ()
    """When each unit that is in use or out of service now comes free. The others are free at once."""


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
    operation: str | None = None
    """In a whole-line problem, limits the rule to incoming steps of this operation."""


@dataclass(frozen=True)
class Problem:
    now: float
    machines: Sequence[Machine]
    lots: Sequence[Lot]
    conversions: Sequence[Conversion] = ()


@dataclass(frozen=True, slots=True)
class Overlap:
    """The master schedule starts a step before its machine is free and converted, so plans may too.

    It holds only while the step runs on `machine` straight after `after`, or first on it if that is None.
    """

    machine: str
    after: StepKey | None
    minutes: float


@dataclass(frozen=True, slots=True)
class Step:
    """A lot at one visit to an operation."""

    operation: str
    process: Mapping[str, float]
    visit: int | None = None
    """None counts the lot's steps at this operation, from 1."""
    due: float | None = None
    weight: float | None = None
    """None means the lot's, as for `group`."""
    min_wait: float = 0.0
    """The least wait after the step before or, for a first step, after the lot's parents."""
    latest_start: float | None = None
    """The deadline of a window that is already open."""
    group: str | None = None
    recipe: str | None = None
    """Steps share a load only at one operation and with one recipe. None means the group."""
    planned: Slot | None = None
    ready: float | None = None
    """It starts no sooner than this, whenever the step before ends."""
    open_window: str | None = None
    """The name of the window that `latest_start` closes."""
    overlap: Overlap | None = None
    move_price: float = 0.0
    """The weighted delay that sending it to another machine must save, on top of the least gain."""
    order_price: float = 0.0
    """The weighted delay that running it straight after a step that was planned later must save."""
    resources: Sequence[str] = ()
    """It holds a unit for each entry while it runs. A load needs one of each, whatever its size."""
    ship_date: float | None = None
    """When it must finish for its lot to ship on time."""
    ship_price: float = 0.0
    """The weighted delay that each minute past `ship_date` costs."""
    spread: float = 0.0
    """Its real finish may be this much sooner or later, so the search weighs its expected lateness."""
    beside: bool = False
    """It is another part of the step before it: it waits for what that does, and the next step for both."""


@dataclass(frozen=True, slots=True)
class TimeWindow:
    """Step `to_step` must start within `max_minutes` of the finish of `from_step`. Steps count from 0."""

    from_step: int
    to_step: int
    max_minutes: float
    id: str | None = None
    from_lot: str | None = None
    """The ancestor whose step opens the window. None means the lot itself."""


@dataclass(frozen=True, slots=True)
class RoutedLot:
    id: str
    ready: float
    steps: Sequence[Step]
    group: str | None = None
    weight: float = 1.0
    after: Sequence[str] = ()
    """Its parents: their last steps finish before its first starts."""
    windows: Sequence[TimeWindow] = ()

    def step_keys(self) -> list[StepKey]:
        """The key of each step, in order."""
        last: dict[str, int] = {}
        keys = []
        for step in self.steps:
            last[step.operation] = step.visit or last.get(step.operation, 0) + 1
            keys.append((self.id, step.operation, last[step.operation]))
        return keys

    def stages(self) -> list[list[int]]:
        """The places of its steps, with the parts of one step together. Each waits for the last."""
        stages: list[list[int]] = []
        for place, step in enumerate(self.steps):
            if not (step.beside and stages):
                stages.append([])
            stages[-1].append(place)
        return stages

    def window_name(self, window: TimeWindow) -> str:
        if window.id is not None:
            return window.id
        opener = window.from_lot or self.steps[window.from_step].operation
        return f"{opener}-{self.steps[window.to_step].operation}"


@dataclass(frozen=True)
class LineProblem:
    now: float
    machines: Sequence[Machine]
    lots: Sequence[RoutedLot]
    conversions: Sequence[Conversion] = ()
    resources: Sequence[Resource] = ()
