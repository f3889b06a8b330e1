"""One failure worth showing on each generated line, chosen from the master schedule alone."""

from dataclasses import replace

from models.line import Line
from models.schedule import Schedule, ScheduledStep
from models.targets import Targets
from simfeed.floor import USUAL_NOISE
from simfeed.floor.failures import SHORT_STOPS, Failure, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.assembly.process import MOULDING
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario

EXAMPLE_OPERATION = "O2"
_EXAMPLE_MINUTES = 240.0
_EXAMPLE_WAIT_DELAY = 1967.3
_MOST_LOTS_DELAYED = 20
_MOULD_MINUTES = 300.0
_LOTS_TO_HOLD = 3
_LEAD_IN_MINUTES = 240.0
_RUN_MINUTES = 1440.0
_EDGE_MINUTES = 2 * 1440.0


def like_the_paper(seed: int = 0) -> Scenario:
    """An O2 machine fails for four hours as a busy spell begins."""
    line, schedule = generate(LineSettings(seed=seed))
    return _day_around(example_failure(line, schedule), line, schedule, seed)


def mould_failure(seed: int = 0) -> Scenario:
    """A mould fails for five hours, just before lots that fit no other are due to be plasma-cleaned."""
    line, schedule = generate_assembly(AssemblySettings(seed, lots=88, days=5))
    first, last = schedule.start + _RUN_MINUTES, schedule.end - _EDGE_MINUTES
    moulded = [step for step in schedule.steps if step.operation == MOULDING.operation]
    failures = [
        Failure.announced(step.machine, schedule.run_finish(step), _MOULD_MINUTES)
        for step in moulded
        if first <= step.start <= last
        and not line.closed_periods(step.machine, step.start, step.start + 2 * _MOULD_MINUTES)
    ]

    def unlikeness(failure: Failure) -> tuple[int, int]:
        openings = _stranded_openings(schedule, failure)
        return sum(step.start < failure.start for step in openings), abs(len(openings) - _LOTS_TO_HOLD)

    return _day_around(min(failures, key=unlikeness), line, schedule, seed)


def _stranded_openings(schedule: Schedule, failure: Failure) -> list[ScheduledStep]:
    """The steps that open a window which only the failed machine can close, and not before it is back."""
    return [
        each.opening
        for lot in schedule.lots_between(failure.start, failure.end)
        for each in schedule.windows(lot)
        if list(each.closing.process) == [failure.machine]
        and each.closing.start >= failure.start
        and schedule.run_finish(each.opening) + each.window.max_minutes < failure.end
    ]


def _day_around(failure: Failure, line: Line, schedule: Schedule, seed: int) -> Scenario:
    """With short stops and noisy process times. The failure is listed last."""
    start = failure.start - _LEAD_IN_MINUTES
    end = start + _RUN_MINUTES
    stops = random_failures(line, start, end, seed, SHORT_STOPS)
    return Scenario(
        line, schedule, (*stops, failure), start, end, USUAL_NOISE, seed, early_from=failure.start
    )


def without_the_failure(scenario: Scenario) -> Scenario:
    return replace(scenario, failures=scenario.failures[:-1])


def steady_span(schedule: Schedule) -> tuple[float, float]:
    """When the line is full, and stays so for long enough to feel a failure."""
    return schedule.start + _EDGE_MINUTES, schedule.end - 2 * _EDGE_MINUTES


def example_failure(line: Line, schedule: Schedule) -> Failure:
    """Among failures at a lot's planned start, the one whose cost of waiting is nearest the paper's."""
    first, last = steady_span(schedule)
    candidates = []
    for machine in line.operation(EXAMPLE_OPERATION).machines:
        steps = [step for step in schedule.steps if step.machine == machine]
        for place, step in enumerate(steps):
            if first <= step.start <= last:
                cost = _cost_of_waiting(
                    Targets(line, schedule),
                    schedule,
                    steps[place : place + _MOST_LOTS_DELAYED],
                    step.start + _EXAMPLE_MINUTES,
                )
                candidates.append((abs(cost - _EXAMPLE_WAIT_DELAY), machine, step.start))
    _, machine, start = min(candidates)
    return Failure.announced(machine, start, _EXAMPLE_MINUTES)


def _cost_of_waiting(
    targets: Targets, schedule: Schedule, steps: list[ScheduledStep], repaired: float
) -> float:
    """`steps` are one machine's, from the failure on."""
    delay, free, tool = 0.0, repaired, None
    for step in steps:
        start = max(step.start, free + schedule.conversion(step.operation, step.machine, tool, step.group))
        free, tool = start + step.process[step.machine], step.group
        delay += targets.delay(step, free)
    return delay
