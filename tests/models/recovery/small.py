"""Small problems, and their best rank found by trying every plan. No solver code is used."""

from functools import cache
from itertools import permutations, product
from pathlib import Path
from random import Random

import pytest

from models.recovery.problem import Conversion, Lot, Machine, Problem, Slot
from models.recovery.problem_file import load_problem

PROBLEMS = Path(__file__).parents[2] / "cases" / "problems"


def case(name):
    return load_problem(PROBLEMS / f"{name}.json")


def lot(name, start, minutes=10, on="A", also="", ready=0, **fields):
    """A lot that is planned `on` a machine and due as planned."""
    fields.setdefault("due", start + minutes)
    return Lot(name, ready, process=dict.fromkeys(on + also, minutes), planned=Slot(on, start), **fields)


def problem(*lots, conversions=(), **available):
    return Problem(0, [Machine(name, time) for name, time in available.items()], lots, conversions)


def places(plan):
    return {row.lot: (row.machine, row.start) for row in plan.assignments}


def close_to(expected):
    return pytest.approx(expected, abs=2e-4)


def awkward(seed, most_lots=6):
    """Zero weights and times, closed windows, short cuts through a third group, and impossible plans."""
    random = Random(seed)
    now = random.choice((0, -40, 29_000_000.25))

    def minutes(most):
        return round(random.uniform(0, most), (0, 0, 1, 5)[seed % 4])

    names, groups = "ABC"[: random.randint(1, 3)], ["g", "h", "i", None]
    machines = [
        Machine(name, now + minutes(random.choice((5, 80))) - 5, random.choice(groups)) for name in names
    ]
    lots = []
    for number in range(random.randint(min(3, most_lots), most_lots)):
        ready = now + minutes(50) - 10
        qualified = random.sample(names, random.randint(1, len(names)))
        planned = Slot(random.choice(names if random.random() < 0.2 else qualified), ready + minutes(30))
        lots.append(
            Lot(
                id=f"L{number}",
                ready=ready,
                due=ready + minutes(70),
                process={name: 0 if random.random() < 0.08 else minutes(30) for name in qualified},
                group=random.choice(groups),
                latest_start=ready + minutes(70) - 5 if random.random() < 0.4 else None,
                weight=random.choice((0, 1, 1, 1, 2.5, 10)),
                planned=planned if random.random() < 0.85 else None,
            )
        )
    conversions = [
        Conversion(before, after, minutes(random.choice((3, 60))), machine)
        for before, after, machine in product("ghi", "ghi", (None, "A"))
        if random.random() < (0.2 if machine or before == after else 0.8)
    ]
    return Problem(now, machines, lots, conversions if seed % 5 else [])


@cache
def solved(seed):
    given = awkward(seed)
    return given, best_rank(given)


def best_rank(given, min_gain=0):
    """With `min_gain`, the third field is the weighted delay plus that much for each move."""

    @cache
    def best_on(index, mine):
        orders = permutations(given.lots[number] for number in mine)
        return min(
            (_rank_on(given, given.machines[index], order, min_gain) for order in orders), key=_rounded
        )

    ranks = []
    for choice in product(*(item.process for item in given.lots)):
        parts = [
            best_on(index, tuple(number for number, name in enumerate(choice) if name == machine.id))
            for index, machine in enumerate(given.machines)
        ]
        ranks.append(tuple(map(sum, zip(*parts, strict=True))))
    return min(ranks, key=_rounded)


def _rounded(rank):
    return tuple(round(field, 6) for field in rank)


def _rank_on(given, machine, order, min_gain):
    rules = {(row.machine, row.from_group, row.to_group): row.minutes for row in given.conversions}
    free, tool = max(0, machine.available_at - given.now), machine.tool
    broken = overrun = delay = moved = 0
    for item in order:
        conversion = rules.get((machine.id, tool, item.group), rules.get((None, tool, item.group), 0))
        start = max(item.ready - given.now, free + conversion)
        free, tool = start + item.process[machine.id], item.group
        late = 0 if item.latest_start is None else start - (item.latest_start - given.now)
        if late > 1e-6:
            broken, overrun = broken + 1, overrun + late
        delay += item.weight * max(0, free - (item.due - given.now))
        moved += item.planned is not None and item.planned.machine != machine.id
    return broken, overrun, delay + min_gain * moved, moved
