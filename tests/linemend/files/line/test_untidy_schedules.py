"""However a schedule overlaps itself, a failure that touches no lot delays nothing."""

import random
from dataclasses import replace

import pytest

from agents import embedded
from models.line import Line, Operation
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import MachineState

ORIGIN = 29_500_000.0
LINE = Line("t", (Operation("X", ("A", "B", "Idle")), Operation("Y", ("B", "C"))), horizon_minutes=120)


def shop_log(seed, lots=4, starts=20):
    """Overlaps on lots and machines, steps of no length, and several rows for one step."""
    rng, steps = random.Random(seed), {}
    for lot in range(lots):
        start = ORIGIN + 10 * rng.randrange(starts)
        for _ in range(rng.randint(1, 3)):
            operation, machine = rng.choice(["XA", "XB", "YB", "YC"])
            for _ in range(rng.randint(1, 2)):
                minutes = rng.choice([0, 10, 30, 60, 150])
                step = ScheduledStep(
                    f"L{lot}", "G", operation, machine, start, start + minutes, {machine: minutes}
                )
                steps[lot, operation, machine, start, minutes] = step
                start += max(minutes + rng.choice([0, 0, -20, -100, 40]), 0)
    return Schedule(LINE, steps.values()), ORIGIN + rng.randrange(-10, 250, 5)


def delays(schedule, now, strategy, line=LINE):
    runner = embedded(line, schedule, strategy)
    messages = [*runner.feed(MachineState("t", now, "Idle", "down", now + 100)), *runner.finish()]
    plans = [message for message in messages if message["type"] == "recovery-plan"]
    return {
        (row["lot"], row["start"]): row["delay_minutes"]
        for plan in plans
        for row in plan["assignments"]
        if row["delay_minutes"]
    }


@pytest.mark.parametrize("strategy", ["wait", "move", "auto"])
def test_an_idle_machines_failure_delays_nothing(strategy):
    assert [seed for seed in range(60) if delays(*shop_log(seed), strategy)] == []


BEYOND_THE_SEARCH = {
    "starting together": "P A 1778 2198, P B 3343 3763, Q B 3343 3403, "
    "R A 10543 10548, R C 13388 13988, S C 13553 14153, R C 13688 14288",
    "between two steps": "P A 10 20, P B 13388 13988, Q B 13553 14153, P B 13688 14288",
}


@pytest.mark.parametrize("strategy", ["wait", "auto"])
@pytest.mark.parametrize("name", BEYOND_THE_SEARCH)
def test_nor_does_it_where_the_overlapped_lot_is_far_ahead(name, strategy):
    steps = []
    for row in BEYOND_THE_SEARCH[name].split(", "):
        lot, machine, start, finish = row.split()
        times, minutes = (ORIGIN + int(start), ORIGIN + int(finish)), int(finish) - int(start)
        steps.append(ScheduledStep(lot, "G", "XY"[machine != "A"], machine, *times, {machine: minutes}))
    assert delays(Schedule(LINE, steps), ORIGIN, strategy, replace(LINE, horizon_minutes=720)) == {}
