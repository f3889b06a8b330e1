"""The trigger agent: after each input, it decides whether a revision begins."""

from dataclasses import replace
from math import inf
from typing import Literal

from agents.lot import LATE, note_drift
from agents.machine import long_from, review_stop
from agents.revision import begin_revision, end_incident_if_over
from agents.stalls import note_stalls
from agents.window import WindowAgent
from models.live.evidence.learning import learn_again
from models.live.live_line import LiveLine
from models.live.policy import UPSETS, Policy
from models.live.projection.runs import Run
from models.live.state import Need, Proposal
from models.messages import WindowRisk
from models.recovery.options import OPTIMISING

Moment = Literal["input", "tick", "look", "planning"]
"""Why the line is deciding. A tick judges no window, nor does planning that is only advice. A stop to look at
the windows is no sign of drift."""


class TriggerAgent:
    def __init__(self, strategy: str) -> None:
        # The baselines stand for a floor that heeds no window.
        self._optimising = strategy in OPTIMISING
        self._windows = WindowAgent(rescues=self._optimising)

    def decide(self, live: LiveLine, moment: Moment = "input") -> list[WindowRisk]:
        """Act on the state as it now stands. Risk is judged after the plans, which often remove it."""
        state, head = live.state, live.state.head
        if head.unlearned and head.unlearned > head.durations.runs:
            live.outdated |= learn_again(state)
        if live.down:
            for machine in sorted(live.down):
                review_stop(live, machine)
                live.projection.retime(machine)
        live.refresh()
        if head.quiet_until and state.clock < head.quiet_until:
            return []
        watching = state.line.watch_only
        if head.needs and not watching and self._begin(live):
            return []
        news = moment == "input" or (moment == "planning" and not watching)
        risks = self._windows.assess(live) if news or state.clock >= head.watch.look_at else []
        projection = live.projection
        if projection.drifting and moment != "look":
            _review(live, projection.drifting)
        elif projection.diverted and moment != "look" and self._optimising and Policy(state).is_stale:
            _review(live, projection.diverted)
        if head.needs and self._begin(live):
            return risks
        if head.off_master or (head.incident is not None and head.incident.open):
            end_incident_if_over(live)
        return risks

    def _begin(self, live: LiveLine) -> bool:
        state = live.state
        if all(need.not_before > state.clock for need in state.head.needs.values()):
            return False
        for machine in sorted(live.down):
            review_stop(live, machine, planning=True)
            live.projection.retime(machine)
        if state.head.unlearned and not state.line.watch_only:  # advice must not change the odds
            live.outdated |= learn_again(state)
        note_stalls(live)
        begin_revision(state, self._optimising)
        return True


def next_threshold(live: LiveLine) -> float:
    """When the clock alone next calls for a plan: a stop becomes long, or a wait for one ends."""
    state, head = live.state, live.state.head
    clock, soonest = head.clock or inf, inf
    for name in live.down:
        if state.machines[name].planned_up is None and clock < (time := long_from(state, name)) < soonest:
            soonest = time
    for need in head.needs.values():
        if need.cause != LATE and clock < need.not_before < soonest:
            soonest = need.not_before
    return head.quiet_until if clock < head.quiet_until < soonest else soonest


def on_proposal(live: LiveLine, proposal: Proposal) -> None:
    """Its steps are only a start for the whole-line pass, so they do no harm if the line has moved on."""
    state, head = live.state, live.state.head
    in_force = state.plans.get(proposal.operation)
    latest = in_force is not None and in_force["id"] == proposal.improves
    if head.to_refine.get(proposal.operation) == proposal.improves:
        del head.to_refine[proposal.operation]
    elif not latest or proposal.basis:  # a repeat, unless it is from a release that awaited none
        return
    if not latest:
        proposal = replace(proposal, bound=None)
    if head.off_master and (proposal.steps or proposal.slots or proposal.bound is not None):
        Policy(state).ask(Need(proposal.operation, "improved", "if-better", proposal=proposal))


def _review(live: LiveLine, runs: set[Run]) -> None:
    """These are behind what is in force, or were planned long ago. A revision goes out only if it pays."""
    state, head, policy = live.state, live.state.head, Policy(live.state)
    if not head.off_master:
        behind = sum(run.start - run.planned_start for run in runs)
        if not policy.is_worth_leaving_master(round(behind, 3), bool(live.projection.far_behind)):
            return
    if state.clock < policy.next_review() or state.clock <= head.drift_excused_until:
        return
    if any(need.cause in UPSETS and need.cause != "planned-down" for need in head.needs.values()):
        return  # a flapping machine looks like drift, but its plan is being held back on purpose
    for operation in {run.step.operation for run in runs}:
        note_drift(state, operation)
