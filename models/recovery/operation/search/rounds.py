"""The search as a stage of a solve: rounds that explore, refine the best plan, and calm it."""

from concurrent.futures import ThreadPoolExecutor

from models.recovery.deadline import Deadline
from models.recovery.operation.budget import SearchBudget
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import Instance, Sequences
from models.recovery.operation.kernels.state import blank_state, with_near_lots
from models.recovery.operation.ranking import OperationRank, least_delays
from models.recovery.operation.search import population
from models.recovery.operation.search.annealer import Candidate, QueueAnnealers, Schedule
from models.recovery.operation.search.schedules import Schedules
from models.recovery.operation.search.tours import TourSchedules, nearness_spacing

_STEPS_PER_SECOND = 150e6
"""Roughly, on one core. It only sizes a round that has a time limit."""
_LONGEST_ROUND = 8
"""As a multiple of the first."""
_SHORTEST_ROUND_SECONDS = 0.002

_POLISH_SHARE, _MOST_POLISH_STEPS_PER_LOT = 0.15, 70_000
"""Of a round, for refining, and again for calming."""
_FEWEST_OFFSPRING = 64
"""With work for fewer, a population gets little further than its first members."""
_FOUNDER_EFFORT = 2
"""A first member starts from a poor plan, so it gets this many times an offspring's work."""


def search(
    instance: Instance,
    best: Incumbent,
    origin: Sequences,
    seed: tuple[int, ...],
    budget: SearchBudget | None,
    deadline: Deadline,
) -> Incumbent:
    """Fresh runs start from `origin`. With no deadline, it finds the same plan on any number of threads."""
    if budget is None or best.is_optimal:
        return best
    with ThreadPoolExecutor(budget.threads) as pool:  # starts no thread unless it is given work
        return _Rounds(instance, best, origin, seed, budget, pool).run(deadline.share(budget.time_share))


class _Rounds:
    def __init__(
        self,
        instance: Instance,
        best: Incumbent,
        origin: Sequences,
        seed: tuple[int, ...],
        budget: SearchBudget,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._instance, self._best, self._origin, self._budget = instance, best, origin, budget
        blank = blank_state(instance, best.min_gain)
        blank.lots["least"], blank.run["goal"] = least_delays(instance), best.bound
        self._schedules = Schedules(instance, best.min_gain)
        if spacing := nearness_spacing(instance):
            blank = with_near_lots(blank)
            self._schedules = TourSchedules(instance, best.min_gain, spacing)
        self._annealers = QueueAnnealers(blank, seed, pool, budget.threads)
        self._population = population.Population(instance, best.min_gain, seed)

    def run(self, deadline: Deadline) -> Incumbent:
        budget, rounds, barren_steps = self._budget, 0, 0.0
        while True:
            rounds += 1
            before, steps = self._cost(), budget.steps * min(rounds, _LONGEST_ROUND)
            if budget.patience and 2 * steps > self._affordable(deadline):
                steps = 2 * self._affordable(deadline)  # one long round does better than two short ones
            self._round(steps, deadline, afresh=rounds % 2 == 1)
            barren_steps = 0.0 if self._cost().beats(before) else barren_steps + steps
            if (
                barren_steps >= budget.patience
                or self._best.is_optimal
                or deadline.left < _SHORTEST_ROUND_SECONDS
            ):
                return self._best

    def _cost(self) -> OperationRank:
        return self._best.rank.charged(self._best.min_gain)._replace(moved=0)

    def _affordable(self, deadline: Deadline) -> float:
        return deadline.left * self._budget.threads * _STEPS_PER_SECOND

    def _round(self, steps: float, deadline: Deadline, afresh: bool) -> None:
        schedules, runs = self._schedules, self._budget.runs
        expected = max(1.0, min(steps, self._affordable(deadline)))
        polish = min(_POLISH_SHARE, _MOST_POLISH_STEPS_PER_LOT * len(self._instance.ready) / expected)
        exploring = (1 - 2 * polish) * steps, deadline.share(1 - 2 * polish)
        in_all = min(steps + self._budget.patience, self._affordable(deadline))
        offspring_steps = schedules.offspring_steps(in_all)
        if in_all >= _FEWEST_OFFSPRING * offspring_steps and schedules.suit_population(self._best):
            self._evolve(offspring_steps, *exploring)
        else:
            self._anneal(
                schedules.explore, [self._origin if afresh else self._best.sequences] * runs, *exploring
            )
        self._anneal(schedules.refine, [self._best.sequences] * runs, polish * steps, deadline.share(0.5))
        if self._best.rank.moved > self._best.bound.moved:
            self._anneal(schedules.calm, [self._best.sequences] * runs, polish * steps, deadline)

    def _evolve(self, offspring_steps: float, steps: float, deadline: Deadline) -> None:
        schedules = self._schedules
        while steps > 0 and deadline.left > 0 and not self._best.is_optimal:
            if self._population.has_parents:
                schedule, starts, effort = schedules.mend, self._population.offspring(), 1
            else:
                schedule, starts, effort = (
                    schedules.found,
                    [self._origin] * population.MEMBERS,
                    _FOUNDER_EFFORT,
                )
            work = effort * len(starts) * offspring_steps
            self._population.admit(self._anneal(schedule, starts, work, deadline))
            steps -= work

    def _anneal(
        self, schedule: Schedule, starts: list[Sequences], steps: float, deadline: Deadline
    ) -> list[Candidate]:
        if self._best.is_optimal or deadline.left == 0 or steps < 1:
            return []
        self._schedules.follow(self._best)
        candidates = self._annealers.run(schedule, starts, steps, deadline)
        for candidate in candidates:
            self._best = self._best.offered(*candidate)
        return candidates
