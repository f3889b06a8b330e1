"""The chain's closing step: look ahead, find a plan for the whole line, decide, complete it, and write it."""

from collections.abc import Sequence
from dataclasses import replace

from models.live.planning import baselines
from models.live.planning.decision import worth_publishing
from models.live.planning.outlook import Outlook, with_long_stops
from models.live.planning.plans import RevisionWriter
from models.live.planning.requests import Revision
from models.live.planning.second_stage import bound_to_publish, proposed_steps
from models.live.planning.whole_line import Found, complete, or_master, placed_steps, search, widen_if_misled
from models.live.state import Chain, LineState, Need, Placed
from models.recovery.line.solve import quick_work
from models.recovery.options import OPTIMISING, SolveOptions


def close(
    state: LineState, chain: Chain, strategy: str, options: SolveOptions
) -> tuple[Found, Revision | None]:
    """The revision is None if the plans in force stay."""
    outlook, options = _look(state, chain.reasons, options)
    starts = [chain.draft, *(proposed_steps(need.proposal) for need in chain.reasons if need.proposal)]
    bounds = bound_to_publish(state, chain.reasons)
    while True:
        found = _find(outlook, strategy, options, starts)
        if not worth_publishing(found, chain.reasons):
            if not bounds:
                return found, None
            found, chain = _in_force(found, chain)
        plan = complete(found)
        if strategy not in OPTIMISING or options.work == 0 or not widen_if_misled(found, plan):
            chain = replace(chain, bounds=chain.bounds | bounds)
            return found, RevisionWriter(found, plan, chain, strategy).revision()
        starts.append(placed_steps(state.clock, plan))


def _look(state: LineState, reasons: Sequence[Need], options: SolveOptions) -> tuple[Outlook, SolveOptions]:
    threatened = [need.operation for need in reasons if need.cause == "window-risk"]
    outlook = Outlook(with_long_stops(state, threatened) if threatened else state)
    options = outlook.options(options, for_a_window=bool(threatened))
    if all(need.proposal is not None for need in reasons):
        outlook.widen()
        return outlook, replace(options, work=0)
    if options.work is not None:
        return outlook, options
    # The budget follows the steps that may change machine. The others only show what a change pushes.
    return outlook, replace(options, work=quick_work(sum(map(outlook.is_free, outlook.runs.values()))))


def _find(
    outlook: Outlook, strategy: str, options: SolveOptions, starts: Sequence[Sequence[Placed]]
) -> Found:
    if strategy not in OPTIMISING:
        return baselines.follow(outlook, strategy, options, starts[0])
    return or_master(search(outlook, strategy, options, *starts))


def _in_force(found: Found, chain: Chain) -> tuple[Found, Chain]:
    """The same plans again, to carry a better bound."""
    reasons = [
        replace(need, cause="bound", proposal=need.proposal and replace(need.proposal, steps=[]))
        for need in chain.reasons
    ]
    return search(found.outlook, "search", found.options), replace(chain, reasons=reasons)
