"""The operation agent: takes its turn in the chain, closes the chain, or runs the second stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from agents.promise import rehearse
from models.errors import InputError
from models.live.evidence.commands import refusal
from models.live.live_line import LiveLine
from models.live.planning.closing import close
from models.live.planning.outlook import Outlook
from models.live.planning.preview import private_copy
from models.live.planning.requests import Answer, Arrivals, Solved, Task, pending_arrivals
from models.live.planning.second_stage import refine
from models.live.planning.station import Station
from models.live.planning.turn import plan_turn
from models.live.state import LineState, Proposal
from models.live.views import CommandPreview
from models.recovery.options import SolveOptions
from models.telemetry.events import LineCommand


@dataclass(frozen=True)
class OperationAgent:
    strategy: str = "auto"
    options: SolveOptions = SolveOptions()  # noqa: RUF009 (it is frozen)
    refine_options: SolveOptions | None = None
    """The second stage's budget, after an `auto` revision has gone out. None leaves it out."""

    def prepare(self, state: LineState, arrivals: Arrivals) -> Task | None:
        pending, chain = pending_arrivals(state), state.head.chain
        if pending is None or chain is None or pending.request != arrivals.request:
            return None
        chain = replace(chain, needs=list(chain.needs), turns=list(chain.turns), bounds=dict(chain.bounds))
        return Task(state.snapshot(), chain, replace(arrivals, ready=dict(arrivals.ready)))

    def solve(self, task: Task) -> Answer:
        return self._close_chain(task) if task.whole_line else self._take_turn(task)

    def refine_job(self, state: LineState) -> Callable[[], Proposal] | None:
        if self.refine_options is None or not state.head.to_refine or state.head.chain is not None:
            return None
        snapshot = state.snapshot()
        snapshot.head.to_refine = dict(state.head.to_refine)
        return partial(refine, snapshot, min(state.head.to_refine), self.refine_options)

    def preview_job(self, live: LiveLine, command: LineCommand) -> Callable[[], CommandPreview]:
        if (reason := refusal(live.state, command)) is not None:
            raise InputError(reason)
        return partial(rehearse, private_copy(live.state), command, self._answer_pending)

    def _answer_pending(self, state: LineState) -> Solved:
        arrivals = pending_arrivals(state)
        task = self.prepare(state, arrivals) if arrivals else None
        assert task is not None
        return self.solve(task).solved

    def _take_turn(self, task: Task) -> Answer:
        state, arrivals = task.state, task.arrivals
        outlook = Outlook(state, task.chain.draft)
        station = Station(outlook, task.operation, arrivals.ready)
        plan, bound = plan_turn(outlook, station, task.chain, self.strategy, self.options)
        draft, changed = station.draft(plan)
        solved = Solved(arrivals.line, arrivals.request, None, True, changed, draft, bound)
        return Answer(solved, task, plan.solver.seconds if plan else 0.0)

    def _close_chain(self, task: Task) -> Answer:
        found, revision = close(task.state, task.chain, self.strategy, self.options)
        lost = {item.lot: item.cause for item in found.plan.violations}
        for message in revision.plans if revision else ():
            lost.update((item["lot"], item["cause"]) for item in message["violations"])
        solved = Solved(task.arrivals.line, task.arrivals.request, revision=revision, lost=lost)
        solved.wanted = revision is not None
        return Answer(solved, task, found.plan.solver.seconds)
