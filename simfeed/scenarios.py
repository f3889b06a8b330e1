"""Scenarios after the paper's example, in which an O2 machine fails for four hours as a busy spell begins."""

from dataclasses import replace

from models.line import Line
from models.schedule import Schedule, Step
from simfeed.failures import SHORT_STOPS, Failure, random_failures
from simfeed.floor import USUAL_NOISE
from simfeed.generator import LineSettings, generate
from simfeed.loop import Scenario

EXAMPLE_OPERATION = "O2"
_EXAMPLE_MINUTES = 240.0
_EXAMPLE_WAIT_DELAY = 1967.3
_LEAD_IN_MINUTES = 240.0
_RUN_MINUTES = 1440.0
_EDGE_MINUTES = 2 * 1440.0


def like_the_paper(seed: int = 0) -> Scenario:
    """A day on a generated line, with short stops, noisy process times and, listed last, the failure.

    The failure is chosen from the master schedule alone, with no regard to what recovery makes of it.
    """
    line, schedule = generate(LineSettings(seed=seed))
    failure = example_failure(line, schedule)
    start = failure.start - _LEAD_IN_MINUTES
    end = start + _RUN_MINUTES
    stops = random_failures(line, start, end, seed, SHORT_STOPS)
    return Scenario(line, schedule, (*stops, failure), start, end, USUAL_NOISE, seed)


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
                cost = _cost_of_waiting(schedule, steps[place:], step.start + _EXAMPLE_MINUTES)
                candidates.append((abs(cost - _EXAMPLE_WAIT_DELAY), machine, step.start))
    _, machine, start = min(candidates)
    return Failure.announced(machine, start, _EXAMPLE_MINUTES)


def _cost_of_waiting(schedule: Schedule, steps: list[Step], repaired: float) -> float:
    free, tool, cost = repaired, None, 0.0
    for step in steps:
        free += schedule.conversion(step.operation, step.machine, tool, step.group)
        if free <= step.start:
            break
        free, tool = free + step.process[step.machine], step.group
        cost += max(free - step.finish, 0.0)
    return cost
