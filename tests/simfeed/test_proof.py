from itertools import permutations
from math import inf
from random import Random

import pytest

from models.line import Line, Operation, Window
from models.schedule import Step
from simfeed.experiments.proof import doomed_lots
from simfeed.failures import Failure
from simfeed.floor import Floor
from simfeed.outcomes import measure
from tests.simfeed.small import T0, plan, schedule_of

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
        qualified = dict.fromkeys("CD" if random.random() < 0.95 else "C", random.uniform(15, 40))
        start = T0 + 100 + 50 * place
        steps.append(Step(lot, group, "O1", feeder, opened - 10, opened, {feeder: 10}))
        steps.append(Step(lot, group, "O2", "C", start, start + qualified["C"], qualified))
    return schedule_of(*steps, conversion=10, line=LINE)


def floor_can_save(schedule):
    """C is back after every deadline, so only the order on D is open."""
    for order in permutations(schedule.routes):
        floor = Floor(LINE, schedule, [FAILURE], start=FAILURE.start)
        floor.obey(plan(*((lot, "D", place) for place, lot in enumerate(order)), operation="O2"))
        if not measure(LINE, schedule, floor.run_until(inf)).broken_windows:
            return True
    return False


def test_a_proof_is_found_exactly_when_no_plan_saves_the_floor():
    verdicts = set()
    for seed in range(30):
        schedule = random_schedule(Random(seed))
        doomed = doomed_lots(LINE, schedule, FAILURE) is not None
        assert doomed != floor_can_save(schedule), seed
        verdicts.add(doomed)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("minutes", "doomed"), [(50, None), (51, ["X"])])
def test_a_lot_with_one_machine_is_doomed_once_the_repair_outlasts_its_window(minutes, doomed):
    first = Step("X", "G", "O1", "F0", T0 - 10, T0, {"F0": 10})
    schedule = schedule_of(first, Step("X", "G", "O2", "C", T0 + 100, T0 + 130, {"C": 30}), line=LINE)
    assert doomed_lots(LINE, schedule, Failure.announced("C", T0 + 100, minutes)) == doomed
