"""After an upset's first answer has gone out: the MIP at that operation, then a full search of the line."""

from collections.abc import Sequence
from dataclasses import replace

from models.live.planning.outlook import Outlook
from models.live.planning.scores import SAME_MINUTES
from models.live.planning.station import Station
from models.live.planning.whole_line import placed_steps, search
from models.live.state import LineState, Need, Placed, Proposal
from models.recovery.line.solve import improve
from models.recovery.options import SolveOptions
from models.recovery.solve import first_answer, improve_by_mip

_MIP_SHARE = 0.5


def refine(state: LineState, operation: str, options: SolveOptions) -> Proposal:
    """It rests on the state alone, so a worker that takes over can do it again."""
    proposal = Proposal(state.line.id, operation, state.head.to_refine[operation])
    draft = _by_mip(state, proposal, _share(options, _MIP_SHARE))
    outlook = Outlook(state)
    outlook.widen()
    options = outlook.options(options)
    found = search(outlook, "auto", _at_once(options), draft)
    found = replace(found, plan=improve(found.problem, found.plan, _share(options, 1 - _MIP_SHARE)))
    after, before = found.score, found.score_in_force
    if (after.broken, after.overrun, after.cost + SAME_MINUTES) < (
        before.broken,
        before.overrun,
        before.cost,
    ):
        proposal.steps = placed_steps(state.clock, found.plan)
        machines = {step[:3]: step.machine for step in proposal.steps}
        kept = proposal.outcome == "improved" and all(
            machines.get(step[:3]) == step.machine for step in draft
        )
        proposal.found_by = "mip" if kept else found.plan.solver.found_by
        proposal.backend = proposal.backend or found.plan.solver.backend
    return proposal


def proposed_steps(proposal: Proposal) -> list[Placed]:
    older = [
        Placed(lot, proposal.operation, 1, slot.machine, slot.start) for lot, slot in proposal.slots.items()
    ]
    return proposal.steps or older


def bound_to_publish(state: LineState, reasons: Sequence[Need]) -> dict[str, float]:
    """By operation: a proposal's bound, if nothing else asks for a revision and its steps still wait."""
    proposal = reasons[0].proposal
    if len(reasons) > 1 or proposal is None or proposal.bound is None:
        return {}
    same = Station(Outlook(state, []), proposal.operation, {}).basis == proposal.basis
    return {proposal.operation: proposal.bound} if same else {}


def _by_mip(state: LineState, proposal: Proposal, options: SolveOptions) -> list[Placed]:
    """Warm-started from the plans in force. Notes what came of it in `proposal`."""
    outlook = Outlook(state, [])
    station = Station(outlook, proposal.operation, {})
    if not station.runs:
        return []
    problem, options = station.problem(from_master=False), outlook.options(options)
    plan, proposal.outcome = improve_by_mip(
        problem, first_answer(problem, "auto", _at_once(options)), options
    )
    proposal.backend, bound = plan.solver.backend, plan.solver.lower_bound_minutes
    if bound is not None and station.on_facts and not plan.violations:
        published = state.plans.get(proposal.operation)
        known = (published["solver"]["lower_bound_minutes"] or 0.0) if published else 0.0
        if station.running_delay() + bound > known + SAME_MINUTES:
            proposal.bound, proposal.basis = bound, station.basis
    return station.draft(plan)[0] if proposal.outcome == "improved" else []


def _at_once(options: SolveOptions) -> SolveOptions:
    return replace(options, work=0, time_limit=None)


def _share(options: SolveOptions, share: float) -> SolveOptions:
    return replace(options, time_limit=options.time_limit and options.time_limit * share)
