"""Give a whole-line plan to the MIP, and believe only what the timetable and the checker confirm."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from models.recovery.deadline import Deadline
from models.recovery.line.bound import is_unbeatable
from models.recovery.line.graph import Graph
from models.recovery.line.mip.draft import TOLERANCE, Draft
from models.recovery.line.mip.job import Effort, Job, MipProgress
from models.recovery.mip.process import run_in_child
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan
from models.recovery.problem import LineProblem, Slot, StepKey

Retime = Callable[[Mapping[StepKey, Slot]], LinePlan]

_AFTER_SEARCH = Effort(patience=3, most_neighbourhoods=10, whole_steps=8, whole_nodes=3_000)
_AFTER_SEARCH_TIMED = Effort(patience=25, most_neighbourhoods=10**6, whole_steps=12, whole_nodes=50_000)
_ALONE = Effort(patience=15, most_neighbourhoods=80, whole_steps=10, whole_nodes=20_000)
_ALONE_TIMED = Effort(patience=100, most_neighbourhoods=10**6, whole_steps=16, whole_nodes=2**31 - 1)


class MipResult(NamedTuple):
    plan: LinePlan
    """The plan that was given, or a better one from `retime`. Its report has the bound and the back ends."""
    proven: bool
    bound: float | None
    """On the weighted delay of plans that do no worse on windows."""
    backends: tuple[str, ...]
    failed: bool = False


def improve_with_mip(
    problem: LineProblem,
    plan: LinePlan,
    options: SolveOptions,
    deadline: Deadline,
    retime: Retime,
    alone: bool = False,
    insists: bool = False,
) -> MipResult:
    """`alone` says that no search came first, so the MIP works for longer. One that `insists` always runs."""
    if not insists and is_unbeatable(problem, plan):
        return MipResult(plan, True, plan.weighted_delay_minutes, ())
    efforts = (_ALONE, _ALONE_TIMED) if alone else (_AFTER_SEARCH, _AFTER_SEARCH_TIMED)
    job = Job(problem, plan, options, efforts[deadline.is_set]._replace(insists=insists), deadline)
    progress, failed = run_in_child(
        "models.recovery.line.mip.optimise:optimise", job, deadline, MipProgress()
    )
    result = confirm(job, progress, retime)
    report = replace(
        plan.solver,
        lower_bound_minutes=result.bound,
        backend="+".join(result.backends) or None,
        found_by=plan.solver.found_by if result.plan is plan else "mip",
    )
    return result._replace(plan=replace(result.plan, solver=report), failed=failed)


def confirm(job: Job, progress: MipProgress, retime: Retime) -> MipResult:
    """The better plan, and as much of the MIP's floor as holds for it."""
    graph, plan = Graph(job.problem), job.plan
    rank = Draft.of(graph, plan).rank(graph, job.options)
    if progress.slots is not None:
        found = retime(progress.slots)
        if (found_rank := Draft.of(graph, found).rank(graph, job.options)).beats(rank):
            plan, rank = found, found_rank
    reached, bound = 0, None
    for field, value, least in zip(rank._fields, rank, progress.floor, strict=False):
        if value < least - TOLERANCE:  # a floor above a real plan is the back end's mistake
            return MipResult(plan, False, None, progress.backends)
        if field == "cost" and least > 0 and not _has_prices(graph, job.options):
            bound = plan.weighted_delay_minutes if value <= least + TOLERANCE else least
        if value > least + TOLERANCE:
            break
        reached += 1
    return MipResult(plan, reached == len(rank), bound, progress.backends)


def _has_prices(graph: Graph, options: SolveOptions) -> bool:
    priced = any(
        node.step.move_price or node.step.order_price or node.step.ship_price for node in graph.nodes
    )
    return bool(priced or options.min_gain_minutes or options.margin_price)
