"""How a floor strays from its plans. The values are assumed, and are not measured in a plant.

Every draw belongs to a step, so each strategy meets the same slow runs, holds and whims.
"""

from dataclasses import dataclass
from functools import lru_cache
from random import Random

from models.line import Line
from models.schedule import ScheduledStep
from simfeed.floor.steps import Stay, StepLuck

USUAL_NOISE = 0.01


def process_factor(step: ScheduledStep, noise: float, seed: int) -> float:
    """Actual over planned process time."""
    if not noise:
        return 1.0
    return _random(step, seed).lognormvariate(-(noise**2) / 2, noise)


@dataclass(frozen=True)
class Bias:
    """Standard times that are wrong for good, for some machines and for some groups at an operation."""

    machine_share: float = 0.2
    group_share: float = 0.05
    paces: tuple[float, float] = (1.05, 1.2)

    def pace(self, step: ScheduledStep, machine: str, seed: int) -> float:
        of_machine = _slowness(f"{seed}/slow/{machine}", self.machine_share, self.paces)
        group = f"{seed}/slow/{step.operation}/{step.group}"
        return of_machine * _slowness(group, self.group_share, self.paces)


@lru_cache(maxsize=4096)
def _slowness(subject: str, share: float, paces: tuple[float, float]) -> float:
    random = Random(subject)
    return random.uniform(*paces) if random.random() < share else 1.0


@dataclass(frozen=True)
class Whims:
    """What people do about one step."""

    reaction_minutes: float
    passed_over: bool
    carried_off: bool
    hold_minutes: float


@dataclass(frozen=True)
class OperatorHabits:
    reaction_minutes: float = 2.0
    """The mean time that an operator takes to start a lot that could start."""
    early_minutes: float = 60.0
    """How long before its time a machine's next lot may start, unless it opens a window or is held."""
    patience_minutes: float = 15.0
    """How long a lot that is due waits for the lots ahead of it to turn up."""
    load_patience_minutes: float = 45.0
    """How long it waits for the rest of its load. Any waiting lot of the recipe then fills a free place."""
    pass_over_share: float = 0.05
    """The share of lots that the operator runs after the one behind them."""
    pull_forward_minutes: float = 60.0
    """How far ahead of its planned start that other lot may be taken. A hold in a plan is respected."""
    carry_off_share: float = 0.3
    """The share of overdue lots that somebody takes to another qualified machine, once one is idle."""
    carry_off_minutes: float = 60.0
    hold_share: float = 0.01
    """The share of steps before which the lot is put on a quality hold."""
    hold_minutes: tuple[float, float] = (30.0, 180.0)

    def whims(self, step: ScheduledStep, seed: int) -> Whims:
        random = _random(step, f"{seed}/whims")
        return Whims(
            reaction_minutes=random.expovariate(1) * self.reaction_minutes,
            passed_over=random.random() < self.pass_over_share,
            carried_off=random.random() < self.carry_off_share,
            hold_minutes=random.uniform(*self.hold_minutes) * (random.random() < self.hold_share),
        )


def draw_luck(
    line: Line, noise: float, bias: Bias | None, habits: OperatorHabits | None, seed: int, step: ScheduledStep
) -> StepLuck:
    luck = StepLuck()
    if noise or bias:
        factor = process_factor(step, noise, seed)
        luck.paces = {
            name: factor * (bias.pace(step, name, seed) if bias else 1.0)
            for name in step.process
            if line.capacity(name) == 1  # a timer ends a load
        }
    if habits:
        whims = habits.whims(step, seed)
        luck.reaction = whims.reaction_minutes
        luck.stays = (Stay(whims.hold_minutes),) if whims.hold_minutes else ()
    return luck


def _random(step: ScheduledStep, seed: int | str) -> Random:
    visit = "" if step.visit == 1 else f"/{step.visit}"
    return Random(f"{seed}/{step.lot}/{step.operation}{visit}")
