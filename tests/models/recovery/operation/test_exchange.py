"""Trading lots among many machines at once."""

import numpy as np
import pytest

from models.recovery.deadline import Deadline
from models.recovery.mip.backends import Limits
from models.recovery.one_step import as_line
from models.recovery.operation.baselines import wait
from models.recovery.operation.budget import MipBudget
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import flatten, sequences_of
from models.recovery.operation.mip.exchange import exchange
from models.recovery.operation.mip.optimise import optimise
from models.recovery.operation.mip.part import cut_across
from models.recovery.operation.mip.queues import QueueFinder
from models.recovery.operation.mip.stage import MipRequest
from models.recovery.operation.ranking import rank_of
from models.recovery.options import SolveOptions
from models.recovery.solve import first_answer
from tests.models.recovery.small import awkward, case, lot, problem

LIMITS = Limits(Deadline(), nodes=100, gap=1e-4, seed=0)


def across(given, size, seed=0):
    instance = flatten(as_line(given))
    return instance, cut_across(instance, wait(instance).sequences, size, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(20))
def test_an_exchange_runs_each_lot_once_and_its_costs_are_the_plans(seed):
    instance, piece = across(awkward(seed, most_lots=30), 12, seed)
    before = rank_of(piece.part.instance, piece.part.sequences)
    finder = QueueFinder(piece.part, min_gain=3)
    if len(finder.current) == len(piece.part.sequences):
        assert sum(queue.cost for queue in finder.current) == pytest.approx(before.charged(3).delay)
    found, _ = exchange(piece.part, 3, "highs", LIMITS)
    rows = piece.paste(found)
    assert sorted(number for row in rows for number in row) == list(range(len(instance.ready)))
    assert all(np.isfinite(instance.process[machine, row]).all() for machine, row in enumerate(rows))
    assert rank_of(piece.part.instance, found).broken <= before.broken


@pytest.mark.parametrize("backend", ["cplex", "highs"])
@pytest.mark.parametrize(("min_gain", "rank"), [(19, (0, 0, 0, 5)), (21, (0, 0, 100, 0))])
def test_a_chain_of_moves_is_made_if_it_pays_as_a_whole(backend, min_gain, rank):
    """Each lot can only take the next machine, and would be very late behind another."""
    names = "ABCDEF"
    lots = [lot(f"L{k}", 0, 200, on=names[k], also=names[k + 1]) for k in range(5)]
    instance, piece = across(problem(*lots, **dict.fromkeys(names, 0) | {"A": 100}), 22)
    found, _ = exchange(piece.part, min_gain, backend, LIMITS)
    assert rank_of(instance, piece.paste(found)) == rank


@pytest.mark.parametrize("machines", [8, 11, 15])
def test_the_mip_gains_on_a_first_answer_with_no_search(machines):
    given, heard = case(f"generated-{machines}-machines"), []
    instance = flatten(as_line(given))
    start = Incumbent.starting_from(instance, sequences_of(as_line(given), first_answer(given)), 0)
    budget = MipBudget(patience=1, most_parts=1, whole_lots=0, whole_nodes=0, exchange_patience=3)
    optimise(MipRequest(instance, start, SolveOptions(backend="highs"), budget, Deadline()), heard.append)
    assert (heard[-1].found_by, heard[-1].rank.broken) == ("mip", 0)
    assert heard[-1].rank.delay < start.rank.delay
