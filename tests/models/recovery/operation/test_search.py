"""The one-operation search: its running costs, and long sequences with conversions."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from benchmarks.problems import with_many_conversions
from models.recovery.one_step import as_line
from models.recovery.operation.baselines import wait
from models.recovery.operation.instance import flatten
from models.recovery.operation.kernels.anneal import Mix, RunSettings, anneal
from models.recovery.operation.kernels.state import (
    best_sequences,
    blank_state,
    current_sequences,
    new_state,
    with_near_lots,
)
from models.recovery.operation.ranking import rank_of
from models.recovery.operation.search.tours import nearness_spacing
from models.recovery.options import SolveOptions
from models.recovery.plan import rank
from models.recovery.solve import first_answer, solve
from tests.models.recovery.small import awkward, case, close_to

BROKEN_PRICE, OVERRUN_PRICE = 500.0, 3.0
EVERY_MOVE = Mix(rebuild=0.3, relink=0.5, focus=0.5, scatter=0.5)


def annealing(instance, seed):
    state = new_state(with_near_lots(blank_state(instance, 0.0)), wait(instance).sequences, (seed,))
    state.run["goal"]["broken"] = -1  # out of reach, so that the run goes on
    return state


def cooling(temperature):
    return RunSettings(temperature, temperature, 0.0, BROKEN_PRICE, OVERRUN_PRICE, 10.0, EVERY_MOVE)


def priced(instance, sequences):
    broken, overrun, delay, _ = rank_of(instance, sequences)
    return BROKEN_PRICE * broken + OVERRUN_PRICE * overrun + delay


@pytest.mark.parametrize("seed", range(40))
def test_the_running_rank_of_the_best_plan_equals_a_full_recomputation(seed):
    instance = flatten(as_line(awkward(seed, most_lots=30)))
    state = annealing(instance, seed)
    anneal(state, cooling(20.0)._replace(penalty=2.0 * (seed % 2)), 0.0, 1.0, 50_000)
    sequences = best_sequences(state)
    assert sorted(lot for row in sequences for lot in row) == list(range(len(instance.ready)))
    assert state.run["best"].item() == close_to(tuple(rank_of(instance, sequences)))


@pytest.mark.parametrize("seed", range(20))
def test_with_no_heat_no_change_raises_the_true_cost(seed):
    instance = flatten(as_line(awkward(seed, most_lots=30)))
    state, costs = annealing(instance, seed), []
    for _ in range(60):
        costs.append(priced(instance, current_sequences(state)))
        anneal(state, cooling(1e-9), 0.0, 1.0, 100)
    assert all(after <= before + 1e-4 for before, after in pairwise(costs))


@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_a_hidden_order_with_no_conversions(seed):
    """Every lot is due when the work could end, and only one order gets there. The others are near it."""
    given = with_many_conversions(0.3, 0.25, 0.25, seed, lots=40)
    order = Random(seed).sample([lot.group for lot in given.lots], 40)
    links = set(pairwise(["idle", *order]))
    conversions = [
        replace(row, minutes=0 if (row.from_group, row.to_group) in links else row.minutes + 1)
        for row in given.conversions
    ]
    end = sum(lot.process["M1"] for lot in given.lots)
    lots = [replace(lot, due=end, weight=1) for lot in given.lots]
    plan = solve(replace(given, lots=lots, conversions=conversions), "search", SolveOptions(work=400_000_000))
    group_of = {lot.id: lot.group for lot in lots}
    assert [group_of[row.lot] for row in plan.assignments] == order


def test_a_population_of_tours_repeats_on_any_number_of_threads_and_beats_a_short_search():
    given = with_many_conversions(0.6, 0.25, 0.75, lots=40)
    plans = [solve(given, "search", SolveOptions(work=30_000_000, threads=n)) for n in (1, 3)]
    assert plans[0].assignments == plans[1].assignments
    assert rank(plans[0]) < rank(first_answer(given))


def test_only_long_sequences_of_many_groups_count_as_tours():
    tour = with_many_conversions(0.3, 0.25, 0.25)
    alike = replace(tour, conversions=[replace(row, minutes=30) for row in tour.conversions])
    short = with_many_conversions(0.3, 0.25, 0.25, machines=10)
    problems = tour, alike, short, case("paper"), case("generated-3-machines")
    assert [nearness_spacing(flatten(as_line(given))) > 0 for given in problems] == [
        True,
        False,
        False,
        False,
        False,
    ]
