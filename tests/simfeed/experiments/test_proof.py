from dataclasses import replace
from datetime import time
from itertools import permutations
from math import inf
from random import Random

import pytest

from models.closures import Closure
from models.line import Line, Operation, Window
from models.schedule import ScheduledStep
from models.telemetry.events import LotMove
from simfeed.experiments.proof import doomed_lots
from simfeed.floor import Floor
from simfeed.floor.failures import Failure
from tests.simfeed.small import T0, measure, plan, schedule_of

FEEDERS = tuple(f"F{number}" for number in range(4))
LINE = Line(
    "small", (Operation("O1", FEEDERS, 5), Operation("O2", ("C", "D"))), (Window("W", "O1", "O2", 150),)
)
FAILURE = Failure.announced("C", T0 + 100, 200)


def random_schedule(random):
    """Four lots leave O1 before the failure, and then queue for C."""
    steps = []
    for place, feeder in enumerate(FEEDERS):
        lot, group, opened = f"L{place}", random.choice("GH"), T0 + random.uniform(10, 95)
        qualified = dict.fromkeys("CD" if random.random() < 0.95 else "C", random.uniform(15, 70))
        start = T0 + 100 + 80 * place
        steps.append(ScheduledStep(lot, group, "O1", feeder, opened - 10, opened, {feeder: 10}))
        steps.append(ScheduledStep(lot, group, "O2", "C", start, start + qualified["C"], qualified))
    return schedule_of(*steps, conversion=10, line=LINE)


def fewest_lost_on_the_floor(schedule):
    """C is back after every deadline, so only the order on D is open."""
    lost = []
    opened = [
        LotMove(LINE.id, first.finish, lot, "O1", "finish", first.machine)
        for lot, (first, _) in schedule.routes.items()
    ]
    opened.sort(key=lambda event: event.time)
    for order in permutations(schedule.routes):
        floor = Floor(LINE, schedule, [FAILURE], start=FAILURE.start)
        floor.obey(plan(*((lot, "D", place) for place, lot in enumerate(order)), operation="O2"))
        lost.append(len(measure(LINE, schedule, [*opened, *floor.run_until(inf)]).broken_windows))
    return min(lost)


def test_the_losses_proven_are_the_fewest_that_any_plan_gives_the_floor():
    seen = set()
    for seed in range(30):
        schedule = random_schedule(Random(seed))
        doom = doomed_lots(LINE, schedule, FAILURE)
        seen.add(lost := doom.lost if doom else 0)
        assert lost == fewest_lost_on_the_floor(schedule), seed
    assert seen >= {0, 1, 2}


def test_an_oven_takes_both_lots_unless_it_is_closed():
    steps = []
    for lot, feeder in zip("XY", FEEDERS, strict=False):
        steps.append(ScheduledStep(lot, "G", "O1", feeder, T0 - 10, T0, {feeder: 10}))
        steps.append(ScheduledStep(lot, "G", "O2", "C", T0 + 100, T0 + 190, dict.fromkeys("CD", 90)))
    ovens = replace(LINE, capacities={"C": 2, "D": 2})
    assert doomed_lots(ovens, schedule_of(*steps, line=ovens), FAILURE) is None
    closed = replace(ovens, closures=(Closure(time(3), time(4), frozenset("D")),))
    assert doomed_lots(closed, schedule_of(*steps, line=closed), FAILURE) == (["X", "Y"], 2)


@pytest.mark.parametrize(("minutes", "doomed"), [(50, None), (51, (["X"], 1))])
def test_a_lot_with_one_machine_is_doomed_once_the_repair_outlasts_its_window(minutes, doomed):
    first = ScheduledStep("X", "G", "O1", "F0", T0 - 10, T0, {"F0": 10})
    schedule = schedule_of(
        first, ScheduledStep("X", "G", "O2", "C", T0 + 100, T0 + 130, {"C": 30}), line=LINE
    )
    assert doomed_lots(LINE, schedule, Failure.announced("C", T0 + 100, minutes)) == doomed
