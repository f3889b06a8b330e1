"""The closed loop: the floor's telemetry goes to a controller, whose plans go back to the floor."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from models.line import Line
from models.messages import RECOVERY_PLAN, Output, RecoveryPlan
from models.schedule import Schedule
from models.telemetry.events import Event, PlannedDown
from simfeed.floor import Floor, Habits, Telemetry
from simfeed.floor.failures import Failure
from simfeed.floor.gateway import Gateway, GatewayFaults
from simfeed.instructions import Instructions, count_instructions
from simfeed.outcomes import Outcome, measure

OURS = "linemend"
STRATEGIES = {"wait": None, "move": "move", "move-late": "move-late", OURS: "auto"}
"""The names under which strategies are compared, and what the solver calls each. Waiting needs no solver."""
SIMPLE_RULES = ("move", "move-late")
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
    habits: Habits | None = None
    gateway: GatewayFaults | None = None
    announcements: Sequence[PlannedDown] = ()

    def floor(self) -> Floor:
        return Floor(
            self.line,
            self.schedule,
            self.failures,
            start=self.start,
            noise=self.noise,
            seed=self.seed,
            habits=self.habits,
            announcements=self.announcements,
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
        for output in outputs:
            if output["type"] == RECOVERY_PLAN:
                floor.obey(output)
            yield output
        if time >= until and floor.next_time > floor.now:
            return


def simulate(scenario: Scenario, controller: Controller | None = None) -> Trial:
    """With no controller, the floor keeps to the master schedule's machines and order."""
    floor, gateway = scenario.floor(), Gateway(scenario.gateway, scenario.seed)
    tidy = not (scenario.noise or scenario.habits)
    events: list[Telemetry] = []
    outputs: list[Output] = []
    while True:
        until = floor.now + _CHECK_MINUTES if scenario.end is None else scenario.end
        for item in drive(floor, controller, until, gateway) if controller else floor.run_until(until):
            if isinstance(item, dict):
                outputs.append(item)
            else:
                events.append(item)
        if scenario.end is not None or floor.finished or (tidy and floor.rejoined):
            break
    outcome = measure(scenario.line, scenario.schedule, events, floor.start, floor.now)
    return Trial(events, outputs, outcome, count_instructions(scenario.schedule, outputs))


def compare(
    scenario: Scenario, make_controller: ControllerFactory, names: Collection[str] = STRATEGIES
) -> dict[str, Trial]:
    """Simulate the named strategies on the same failures and process times."""
    line, schedule = scenario.line, scenario.schedule
    return {
        name: simulate(scenario, make_controller(line, schedule, strategy) if strategy else None)
        for name, strategy in STRATEGIES.items()
        if name in names
    }


def best_simple_rule(outcomes: Mapping[str, Outcome]) -> str | None:
    """The rule that did best in a comparison, ranked as plans are: windows, then delay, then moves."""

    def rank(name: str) -> tuple[int, float, int]:
        outcome = outcomes[name]
        return len(outcome.broken_windows), round(outcome.delay_minutes(), 2), outcome.moved_lots

    return min((name for name in SIMPLE_RULES if name in outcomes), key=rank, default=None)
