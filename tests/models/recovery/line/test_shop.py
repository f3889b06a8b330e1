"""The search for job shops, against the timetable and against trying every order."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

from models.recovery.deadline import Deadline
from models.recovery.line import orders
from models.recovery.line.annealing import Budget
from models.recovery.line.network import build_network
from models.recovery.line.shop import arrays, kernels, population
from models.recovery.line.solve import solve
from models.recovery.options import SolveOptions
from models.recovery.plan import rank
from models.recovery.problem import (
    Conversion,
    LineProblem,
    Machine,
    Resource,
    RoutedLot,
    Slot,
    Step,
    TimeWindow,
)
from tests.models.recovery.line.shared import SharedOracle
from tests.models.recovery.line.tiny import NOW


def job_shop(seed, lots, machines):
    """With releases, waits, parents, parts and ship dates. Odd seeds have pools."""
    random, names = Random(seed), "ABCDEF"[:machines]

    def step(name, last):
        return Step(
            name,
            {name: random.randint(1, 9)},
            due=NOW + random.randint(3, 8 * machines) if last or random.random() < 0.1 else None,
            min_wait=random.choice((0, 0, 0, 2, -1)),
            ready=random.choice((None, None, None, NOW + 6)),
            resources=random.sample(("crew", "board"), random.randint(0, 2) * (seed % 2)),
            ship_date=NOW + 15 if last and random.random() < 0.3 else None,
            ship_price=3,
            beside=name != route[0] and random.random() < 0.1,
        )

    found = []
    for number in range(lots):
        route, after = random.sample(names, machines), [f"L{number - 1}"] * (number % 4 == 3)
        steps = [step(name, name == route[-1]) for name in route]
        found.append(RoutedLot(f"L{number}", NOW + random.randint(0, 4), steps, "g", 1 + number % 3, after))
    pools = [Resource("crew", 2, free_at=[NOW + 5]), Resource("board", 1)]
    return LineProblem(NOW, [Machine(name, NOW + random.choice((0, 4))) for name in names], found, (), pools)


@pytest.mark.parametrize("seed", range(20))
def test_a_list_costs_what_the_timetable_makes_of_it(seed):
    _, net = build_network(job_shop(seed, lots=6, machines=5), SolveOptions())
    shop = arrays.build_shop(net)
    desk = arrays.new_desk(shop, seed)
    desk.order[:] = np.arange(1, len(shop.steps))
    costs = set()
    for moves in (1, 20, 2_000):
        cost, *_ = (
            kernels.anneal(shop, desk, 20.0, 1.0, moves) if seed % 4 else kernels.descend(shop, desk, moves)
        )
        arrangement = arrays.arrangement_of(net, desk.order, desk.traces["start"])
        timed = orders.keep_windows(net, arrangement).rank.cost
        assert timed == cost or (seed % 2 and timed < cost)  # it hands pools out in order of start
        costs.add(cost)
    assert len(costs) > 1


@pytest.mark.parametrize("seed", range(10))
def test_the_population_finds_the_cost_that_enumeration_finds(seed):
    problem = job_shop(seed, lots=2 if seed % 2 else 3, machines=3 - seed % 2)
    _, net = build_network(problem, SolveOptions())
    found = population.evolve(net, Budget(20_000, Deadline()), 20_000, seed, runs=1, threads=1)
    assert found.rank.cost == SharedOracle(problem).best_rank()[2]


def test_the_plan_is_the_same_on_any_number_of_cores_and_no_worse_than_the_general_search(monkeypatch):
    problem, options = job_shop(2, lots=8, machines=6), SolveOptions(work=4_000_000, threads=1)
    assert population.suits(build_network(problem, options)[1], options.work / 2)
    plan = solve(problem, "search", options)
    assert plan.assignments == solve(problem, "search", replace(options, threads=2)).assignments
    monkeypatch.setattr(population, "suits", lambda *_: False)
    assert rank(plan) <= rank(solve(problem, "search", options))


@pytest.mark.parametrize(
    "change",
    [{"process": {"A": 1, "B": 1}}, {"planned": Slot("A", 0)}, {"latest_start": 200}, {"group": "h"}, None],
)
def test_a_line_with_any_other_choice_or_tie_is_no_job_shop(change):
    problem = job_shop(0, lots=2, machines=2)
    lot = problem.lots[0]
    changed = (
        replace(lot, steps=[replace(lot.steps[0], **change), lot.steps[1]])
        if change
        else replace(lot, windows=[TimeWindow(0, 1, 9)])
    )
    line = replace(problem, lots=[changed, problem.lots[1]], conversions=[Conversion("g", "h", 5)])
    assert arrays.is_job_shop(build_network(replace(line, lots=problem.lots), SolveOptions())[1])
    assert not arrays.is_job_shop(build_network(line, SolveOptions())[1])
