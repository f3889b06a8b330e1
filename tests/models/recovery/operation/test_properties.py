"""The solvers against exhaustive enumeration, across the whole ranking."""

from itertools import islice

import pytest

from models.recovery.deadline import Deadline
from models.recovery.one_step import as_line
from models.recovery.operation.baselines import wait
from models.recovery.operation.bound import Relaxation
from models.recovery.operation.budget import MipBudget
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import flatten, sequences_of
from models.recovery.operation.mip.optimise import optimise
from models.recovery.operation.mip.stage import MipRequest
from models.recovery.operation.ranking import rank_of
from models.recovery.options import STRATEGIES, SolveOptions
from models.recovery.plan import rank
from models.recovery.solve import first_answer, solve
from tests.models.recovery.small import awkward, best_rank, close_to, solved


def run_mip_here(given, options):
    """What the MIP's process does, without the second that it takes to start."""
    instance, heard = flatten(as_line(given)), []
    budget = MipBudget(patience=5, most_parts=10, whole_lots=10, whole_nodes=10**6)
    start = Incumbent.starting_from(instance, wait(instance).sequences, options.min_gain_minutes)
    optimise(MipRequest(instance, start, options, budget, Deadline()), heard.append)
    answer = heard[-1] if heard else None
    return rank_of(instance, (answer or start).sequences), answer


@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_the_best_rank_and_its_bound_is_true(seed):
    given, best = solved(seed)
    plan = first_answer(given, "search")
    assert rank(plan) == close_to(best)
    assert plan.solver.lower_bound_minutes <= best[2] + 1e-5


@pytest.mark.parametrize("backend", ["cplex", "highs"])
@pytest.mark.parametrize("seed", range(20))
def test_the_mip_finds_and_proves_the_best_rank(seed, backend):
    given, best = solved(seed)
    found, answer = run_mip_here(given, SolveOptions(backend=backend))
    assert found == close_to(best)
    if answer is not None:  # else waiting was plainly the best
        assert answer.proven_by_mip
        assert answer.backends == (backend,)
        assert answer.bound.delay <= best[2] + 1e-5


@pytest.mark.parametrize("seed", range(40))
def test_a_poor_plan_is_never_called_optimal_nor_given_a_false_bound(seed):
    given, best = solved(seed)
    plan = solve(given, "search", SolveOptions(work=0))
    assert rank(plan) <= rank(solve(given, "wait"))
    assert plan.solver.lower_bound_minutes <= best[2] + 1e-5
    assert plan.solver.status == "feasible" or rank(plan) == close_to(best)


def test_the_relaxation_is_true_and_mostly_exact():
    exact = 0
    for given, best in islice((pair for pair in map(solved, range(150)) if pair[1][0] == 0), 20):
        sequences = sequences_of(as_line(given), first_answer(given))
        bound = Relaxation(flatten(as_line(given)), sequences).bound(best[2] + 50, 5e6, Deadline())
        assert bound <= best[2] + 1e-5
        exact += bound >= 0.98 * best[2]
    assert exact >= 10


@pytest.mark.parametrize("seed", range(8))
def test_a_least_gain_is_charged_for_each_move(seed):
    given, options = awkward(seed), SolveOptions(min_gain_minutes=15, backend="highs")
    best = best_rank(given, min_gain=15)
    plan = first_answer(given, "search", options)
    broken, overrun, delay, moved = rank(plan)
    assert (broken, overrun, delay + 15 * moved, moved) == close_to(best)
    assert plan.solver.lower_bound_minutes <= solved(seed)[1][2] + 1e-5
    assert run_mip_here(given, options)[0].charged(15) == close_to(best)


@pytest.mark.parametrize("seed", range(8))
def test_larger_problems_get_checked_plans_that_rank_no_worse_than_waiting(seed):
    given = awkward(seed, most_lots=40)
    plans = {name: first_answer(given, name) for name in STRATEGIES if name != "mip"}
    assert rank(plans["search"]) == min(map(rank, plans.values()))


@pytest.mark.parametrize("backend", ["cplex", "highs"])
def test_sub_mips_improve_problems_too_large_for_the_whole_model(backend):
    large = (given for seed in range(100) if len((given := awkward(seed, most_lots=30)).lots) > 15)
    for given in islice(large, 2):
        found, answer = run_mip_here(given, SolveOptions(backend=backend))
        assert tuple(found) < rank(solve(given, "wait"))
        assert not answer.proven_by_mip
