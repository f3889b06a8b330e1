"""The closed loop: the floor's telemetry goes to a controller, whose plans go back to the floor."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Protocol

from models.line import Line
from models.messages import RECOVERY_PLAN, Output, RecoveryPlan
from models.schedule import Schedule
from models.telemetry.events import Event, PlannedDown
from models.times import EPSILON
from simfeed.floor import Bias, Floor, OperatorHabits, Telemetry
from simfeed.floor.failures import Failure
from simfeed.floor.gateway import Gateway, GatewayFaults
from simfeed.floor.operators import Operator
from simfeed.floor.work import Work
from simfeed.instructions import Instructions, count_instructions
from simfeed.outcomes import Outcome, score

OURS = "linemend"
RULE = "dispatch"
STRATEGIES = {RULE: None, "wait": None, "move": "move", "move-late": "move-late", OURS: "auto"}
"""The names under which strategies are compared, and what the solver calls those that need it."""
_TICK_MINUTES = 5.0
_CHECK_MINUTES = 120.0


class Controller(Protocol):
    def feed(self, event: Event) -> list[Output]: ...

    def tick(self, time: float) -> list[Output]: ...


ControllerFactory = Callable[[Line, Schedule, str], Controller]
"""Makes a controller for a line, its schedule and a solver strategy."""


@dataclass(frozen=True)
class Scenario:
    """Everything that is the same for every strategy."""

    line: Line
    schedule: Schedule
    failures: Sequence[Failure]
    start: float
    end: float | None = None
    """None runs until the floor has rejoined the master schedule, or has run every lot."""
    noise: float = 0.0
    seed: int = 0
    habits: OperatorHabits | None = None
    gateway: GatewayFaults | None = None
    announcements: Sequence[PlannedDown] = ()
    bias: Bias | None = None
    early_from: float = 0.0
    """When the dispatch rule may begin to work ahead, so that all strategies meet a failure in one state."""
    work: Callable[[], Work] | None = None
    """Without it, the floor begins on the master schedule, and its luck is drawn."""
    operator: Operator | None = None
    masters: Sequence[tuple[float, Schedule]] = ()
    """Where `schedule` stands for several: when each of them takes force."""
    news: Sequence[Event] = ()
    """Commands and published schedules, which go straight to the controller."""
    settled: float | None = None
    """With `work`: when its luck runs out, so that the floor is tidy from then on."""

    @property
    def first_schedule(self) -> Schedule:
        return self.masters[0][1] if self.masters else self.schedule

    def floor(self, dispatching: bool = False) -> Floor:
        return Floor(
            self.line,
            self.schedule,
            self.failures,
            start=self.start,
            noise=self.noise,
            seed=self.seed,
            habits=self.habits,
            announcements=self.announcements,
            bias=self.bias,
            work=self.work() if self.work else None,
            operator=self.operator,
            dispatching=dispatching,
            early_from=self.early_from,
        )


@dataclass(frozen=True)
class Trial:
    """One scenario, simulated under one strategy."""

    events: list[Telemetry]
    """All that happened, whether or not the controller heard of it."""
    outputs: list[Output]
    outcome: Outcome
    instructions: Instructions

    @property
    def plans(self) -> list[RecoveryPlan]:
        return [output for output in self.outputs if output["type"] == RECOVERY_PLAN]


def drive(
    floor: Floor, controller: Controller, until: float, gateway: Gateway | None = None
) -> Iterator[Telemetry | Output]:
    """Advance both to `until`, yielding each event and output. Planning takes no simulated time."""
    gateway, ticked = gateway or Gateway(), floor.now
    while True:
        time = min(floor.next_time, gateway.next_time, ticked + _TICK_MINUTES, until)
        events = floor.run_until(time)
        yield from events
        outputs = [output for event in gateway.relay(events, time) for output in controller.feed(event)]
        if time >= min(ticked + _TICK_MINUTES, until):
            ticked = time
            outputs += controller.tick(floor.now)
        yield from _obeyed(floor, outputs)
        if time >= until and floor.next_time > floor.now:
            return


def simulate(
    scenario: Scenario,
    controller: Controller | None = None,
    dispatching: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Trial:
    """With no controller, the floor keeps to the master schedule, or is `dispatching`."""
    floor, gateway = scenario.floor(dispatching), Gateway(scenario.gateway, scenario.seed)
    tidy = not (scenario.noise or scenario.habits or scenario.bias or scenario.work)
    calm_from = scenario.start if tidy else scenario.settled or inf
    end = inf if scenario.end is None else scenario.end
    masters, news = deque(scenario.masters), deque(scenario.news)
    events: list[Telemetry] = []
    outputs: list[Output] = []
    while True:
        while masters and masters[0][0] <= floor.now + EPSILON:
            floor.adopt(masters.popleft()[1])
        while news and news[0].time <= floor.now + EPSILON:
            event = news.popleft()
            outputs += _obeyed(floor, controller.feed(event) if controller else [])
        until = min(floor.now + _CHECK_MINUTES, end, news[0].time if news else inf)
        for item in drive(floor, controller, until, gateway) if controller else floor.run_until(until):
            if isinstance(item, dict):
                outputs.append(item)
            else:
                events.append(item)
        progress(min((until - floor.start) / max(min(end, scenario.schedule.end) - floor.start, 1), 1))
        if until >= end or (end == inf and (floor.finished or (until >= calm_from and floor.rejoined))):
            return Trial(events, outputs, score(floor), count_instructions(scenario.schedule, outputs))


def _obeyed(floor: Floor, outputs: list[Output]) -> list[Output]:
    for output in outputs:
        if output["type"] == RECOVERY_PLAN:
            floor.obey(output)
    return outputs


def compare(
    scenario: Scenario,
    make_controller: ControllerFactory,
    names: Collection[str] = STRATEGIES,
    progress: Callable[[str, float], None] = lambda name, share: None,
) -> dict[str, Trial]:
    """Simulate the named strategies with the same luck."""
    trials = {}
    for name, strategy in STRATEGIES.items():
        if name in names:
            controller = (
                make_controller(scenario.line, scenario.first_schedule, strategy) if strategy else None
            )
            trials[name] = simulate(scenario, controller, name == RULE, partial(progress, name))
    return trials
