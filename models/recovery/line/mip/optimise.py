"""The child process's work: neighbourhoods while they gain, then the whole problem if it is tiny."""

import math
from collections.abc import Callable, Sequence
from random import Random

from docplex.mp.constants import WriteLevel

from models.recovery.deadline import Deadline
from models.recovery.line.bound import soonest_times
from models.recovery.line.graph import Graph
from models.recovery.line.mip.draft import TOLERANCE, Draft
from models.recovery.line.mip.job import Job, MipProgress
from models.recovery.line.mip.model import LineModel, Term
from models.recovery.line.mip.neighbourhood import Chooser, Neighbourhood, frozen_loads, whole
from models.recovery.mip import backends

_STEPS, _FEWEST_STEPS, _MOST_STEPS = 6, 4, 12
"""The free steps of a neighbourhood."""
_NODES = 200
_GAP = TOLERANCE / 10
_SLACK = 1e-6
"""A field that is settled may rise by this much, so that rounding cannot make the warm start infeasible."""
_LONGEST_TRUSTED_MINUTES = 1e5
"""With larger big-Ms a back end's rounding can cut off the best plan, so its bound proves nothing."""
_TIME_SHARES = (0.5, 0.5, 0.9, 1.0)
"""Of the time left, for each field of the rank."""


def optimise(job: Job, report: Callable[[MipProgress], None]) -> None:
    Optimiser(job, report).run()


class Optimiser:
    """Calls `report` at each step forward, so that being cut short loses only the solve in hand."""

    def __init__(self, job: Job, report: Callable[[MipProgress], None]) -> None:
        self._job, self._report, self._progress = job, report, MipProgress()
        self._graph = Graph(job.problem)
        self._soonest = soonest_times(self._graph)
        self._draft = Draft.of(self._graph, job.plan)
        self._rank = self._draft.rank(self._graph, job.options)
        self._stations = [machine.id for machine in job.problem.machines if machine.places > 1]
        self._frozen = frozen_loads(self._graph, self._draft, job.options.freeze_minutes, self._stations)
        self._random = Random(job.options.seed)

    def run(self) -> None:
        job, steps = self._job, len(self._graph.nodes)
        everything = (
            whole(self._graph, self._draft, self._frozen) if steps <= job.effort.whole_steps else None
        )
        if everything is None or steps > _STEPS:
            self._solve_neighbourhoods(job.deadline.share(1.0 if everything is None else 0.4))
        if everything is not None:
            self._solve_whole()
        if job.effort.insists and not self._progress.backends:
            chooser = Chooser(self._graph, self._frozen, self._random)
            if scope := chooser.choose(self._draft, _STEPS):
                self._solve(scope, _NODES, job.deadline, proving=False)

    def _solve_neighbourhoods(self, deadline: Deadline) -> None:
        effort, size, barren = self._job.effort, _STEPS, 0
        chooser = Chooser(self._graph, self._frozen, self._random)
        for _ in range(effort.most_neighbourhoods):
            if barren == effort.patience or deadline.left == 0 or not any(self._rank):
                return
            before, scope = self._rank, chooser.choose(self._draft, size)
            solved = scope is None or self._solve(scope, _NODES, deadline.share(0.5), proving=False)
            barren = barren + 1 if self._rank == before else 0
            size = min(max(size + (-2 if not solved else barren % 2), _FEWEST_STEPS), _MOST_STEPS)

    def _solve_whole(self) -> None:
        if scope := whole(self._graph, self._draft, self._frozen):
            # To leave out resources only relaxes the model, but to leave out places restricts it.
            restricted = self._stations or any(self._frozen.values())
            proving = scope.latest <= _LONGEST_TRUSTED_MINUTES and not restricted
            self._solve(scope, self._job.effort.whole_nodes, self._job.deadline, proving)

    def _solve(self, scope: Neighbourhood, nodes: int, deadline: Deadline, proving: bool) -> bool:
        """Minimise each field of the rank in turn. True if each reached its bound."""
        line = LineModel(self._graph, self._soonest, self._draft, scope, self._job.options)
        with line.model:
            with line.pinned():
                values = self._minimise(line, line.model.sum(line.fields), None, nodes, deadline).values
            if values is None:
                return False
            solved = True
            for field, share in zip(line.fields, _TIME_SHARES, strict=True):
                bound = 0.0
                if values[field.index] > _GAP:
                    # Once one field is unproven, those after it are not worth a long search.
                    limit = nodes if solved else _NODES
                    found = self._minimise(line, field, values, limit, deadline.share(share))
                    values, bound = found.values or values, found.bound
                    self._offer(line.read(values))
                if proving and solved:
                    self._update(floor=(*self._progress.floor, bound))
                solved &= bound >= values[field.index] - 2 * _GAP
                field.ub = max(0.0, values[field.index]) + _SLACK
        return solved

    def _minimise(
        self, line: LineModel, objective: Term, warm: Sequence[float] | None, nodes: int, deadline: Deadline
    ) -> backends.Solution:
        model = line.model
        if deadline.left == 0:
            return backends.Solution(None, -math.inf, "")
        model.minimize(objective)
        model.clear_mip_starts()
        if warm is not None:
            # Left to itself, docplex would drop the continuous values, which HiGHS needs.
            start = model.new_solution(dict(zip(model.iter_variables(), warm, strict=True)))
            model.add_mip_start(start, write_level=WriteLevel.AllVars)
        limits = backends.Limits(deadline, nodes, _GAP, self._random.randrange(2**30))
        solution = backends.run(model, self._job.options.backend, limits)
        if solution.backend not in self._progress.backends:
            self._update(backends=tuple(sorted([*self._progress.backends, solution.backend])))
        return solution

    def _offer(self, draft: Draft) -> None:
        rank = draft.rank(self._graph, self._job.options)
        if rank.beats(self._rank):
            self._draft, self._rank = draft, rank
            self._update(slots=draft.slots(self._graph))

    def _update(self, **changes: object) -> None:
        self._progress = self._progress._replace(**changes)  # type: ignore[arg-type]
        self._report(self._progress)
