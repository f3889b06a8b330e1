"""The operation agent: turns arrivals into a checked plan."""

from dataclasses import dataclass, replace

from models.live.answer import Answer, answer, refine
from models.live.chain import Arrivals, pending_arrivals
from models.live.state import LineState, Proposal
from models.live.task import Task, build_task
from models.recovery.solve import SolveOptions


@dataclass(frozen=True)
class OperationAgent:
    strategy: str = "auto"
    options: SolveOptions = SolveOptions()  # noqa: RUF009 (it is frozen)
    refine_options: SolveOptions | None = None
    """The MIP's budget after an `auto` plan has gone out. None leaves it out."""

    def prepare(self, state: LineState, arrivals: Arrivals) -> Task | None:
        pending = pending_arrivals(state)
        if pending is None or pending.request != arrivals.request:
            return None
        return build_task(state, arrivals)

    def solve(self, task: Task) -> Answer:
        return answer(task, self.strategy, _for_line(self.options, task))

    def refine(self, first: Answer) -> Proposal | None:
        settled = first.plan.solver.status == "optimal" or first.task.need.proposal is not None
        if self.refine_options is None or self.strategy != "auto" or settled or not first.solved.wanted:
            return None
        return refine(first, _for_line(self.refine_options, first.task))


def _for_line(options: SolveOptions, task: Task) -> SolveOptions:
    return replace(
        options, min_gain_minutes=task.line.min_gain_minutes, freeze_minutes=task.line.freeze_minutes
    )
