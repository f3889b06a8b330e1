"""The trigger agent: moves the clock, and starts a revision when the rules call for one."""

from models.live.chain import close_if_rejoined, start_chain
from models.live.live_line import LiveLine
from models.live.state import Need, Proposal
from models.live.triggers import review_drift, review_machine, threshold_time
from models.messages import WindowRisk


def next_threshold(live: LiveLine) -> float | None:
    """When the next short stop becomes a long failure."""
    times = (threshold_time(live.state, machine) for machine in live.down)
    return min((time for time in times if time is not None), default=None)


def on_proposal(live: LiveLine, proposal: Proposal) -> None:
    state = live.state
    in_force = state.plans.get(proposal.operation)
    if state.incident is not None and in_force is not None and in_force["id"] == proposal.improves:
        need = Need(proposal.operation, "improved", "if-better", proposal=proposal)
        state.head.needs[f"proposal/{proposal.operation}"] = need


def decide(live: LiveLine, rescue: bool) -> list[WindowRisk]:
    """Act on the state as it now stands. Risk is judged after the plans, which often remove it."""
    state = live.state
    head = state.head
    if live.down:
        for machine in sorted(live.down):
            review_machine(state, machine)
            live.projection.retime(machine)
    live.refresh()
    incident = state.incident
    if incident is not None and live.projection.drifting:
        review_drift(state, live.projection)
    if head.needs and start_chain(state):
        return []
    risks = live.risk.assess(rescue)
    if not (head.needs and start_chain(state)) and incident is not None:
        close_if_rejoined(state, live.projection)
    return risks
