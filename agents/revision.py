"""The revision agent: leads a revision through the chain, puts it in force, and ends incidents."""

from models.live.live_line import LiveLine
from models.live.planning.requests import Revision, Solved
from models.live.planning.station import station_of
from models.live.policy import DRIFT, STORM_MINUTES, UPSETS, Policy
from models.live.state import Chain, Condition, Incident, LineState, Need
from models.messages import RecoveryPlan
from models.times import to_datetime

_STRENGTH: dict[Condition, int] = {"always": 0, "if-it-saves": 1, "if-better": 2}
_CAUSES = ("command", "failure", "schedule", "estimate", "overrun")  # these name a revision before any other


def begin_revision(state: LineState, optimising: bool) -> None:
    """It serves the needs that were only held back, too."""
    head = state.head
    keys = [key for key in sorted(head.needs) if _is_at_hand(state, head.needs[key])]
    needs = sorted((head.needs.pop(key) for key in keys), key=_precedence)
    incident = state.incident
    if incident is None or (needs[0].cause == "failure" and incident.cause in DRIFT):
        _open_incident(state, needs[0].cause)
    head.chain = Chain([], reasons=needs)
    for need in needs:
        if need.cause in UPSETS or not optimising:
            _give_turn(state, head.chain, need)
    head.requests += 1


def take_answer(live: LiveLine, solved: Solved) -> list[RecoveryPlan]:
    """Returns the plans to publish."""
    state, head = live.state, live.state.head
    chain = head.chain
    assert chain is not None
    head.requests += 1
    if chain.needs and (solved.wanted or solved.plan is not None):
        return _take_turn(live, chain, solved)
    head.chain = None
    if any(need.proposal is None for need in chain.reasons):
        Policy(state).note_review(published=solved.revision is not None)
    if solved.lost is not None:
        _note_lost_lots(state, solved.lost)
    return [] if solved.revision is None else _put_in_force(live, solved.revision, chain)


def end_incident_if_over(live: LiveLine) -> None:
    """Its effect is over when the line has rejoined the master schedule, or ordinary noise has drowned it."""
    state, head, projection = live.state, live.state.head, live.projection
    rejoined = not projection.diverted and all(run.placement is None for run in projection.drifting)
    if state.line.watch_only:  # no run has a plan, so the advice stands while the floor is behind
        rejoined = not projection.drifting
    incident = state.incident
    if not rejoined and (incident is None or not _is_drowned(state, incident)):
        return
    if any(state.machines[name].planned_up is not None for name in live.down):
        return
    if any(_is_at_hand(state, need) and (rejoined or need.cause in UPSETS) for need in head.needs.values()):
        return
    if rejoined:
        head.off_master = head.margins_paid = False
        head.fruitless = 0
    if incident is not None:
        incident.open = False


def _is_drowned(state: LineState, incident: Incident) -> bool:
    """For a horizon or more since the last repair, runs have missed their means by more than it cost."""
    if incident.cause == "failure" and not incident.lost_minutes:  # it was only an `up` that got lost
        return state.head.durations.noise > 0
    since = state.clock - max(incident.repaired_at, incident.opened)
    if since < state.line.horizon_minutes:
        return False
    spread = state.head.durations.spread
    missed = sum(spread(operation.id, since) * len(operation.machines) for operation in state.line.operations)
    return missed > max(incident.lost_minutes, state.line.long_failure_minutes)


def _is_at_hand(state: LineState, need: Need) -> bool:
    """Announced downtime may be days away."""
    return need.cause != "planned-down" or need.not_before <= state.clock + STORM_MINUTES


def _take_turn(live: LiveLine, chain: Chain, solved: Solved) -> list[RecoveryPlan]:
    """Add an operation's answer to the draft, and pass its changed finishes down the line."""
    state, need = live.state, chain.needs.pop(0)
    station = station_of(state.line, need.operation)
    chain.turns.append(station[0])
    for operation in station:
        chain.arrivals.pop(operation, None)
    chain.draft = list({step[:3]: step for step in (*chain.draft, *solved.draft)}.values())
    if solved.bound is not None:
        chain.bounds[need.operation] = solved.bound
    for operation, ready in solved.arrivals.items() if solved.wanted else ():
        chain.arrivals.setdefault(operation, {}).update(ready)
        _give_turn(state, chain, Need(operation, need.cause))
    if solved.plan is None:
        return []
    # The answer of an older release, whose plan went out at its turn. It keeps its id and content.
    if not chain.needs and not chain.draft:
        state.head.chain = None
    return _adopt(live, [solved.plan]) if solved.wanted else []


def _give_turn(state: LineState, chain: Chain, need: Need) -> None:
    """Each station has one turn. Where routes loop back to it, the whole-line pass takes over."""
    line = state.line
    first = station_of(line, need.operation)[0]
    if first not in chain.turns and all(
        station_of(line, other.operation)[0] != first for other in chain.needs
    ):
        chain.needs = sorted([*chain.needs, need], key=lambda each: line.position[each.operation])


def _put_in_force(live: LiveLine, revision: Revision, chain: Chain) -> list[RecoveryPlan]:
    state, head = live.state, live.state.head
    state.revision, state.revision_changed = revision.summary.following(state.revision), True
    head.margins_paid |= revision.pays_for_margins
    upset = {need.operation for need in chain.reasons if need.cause in UPSETS}
    for plan in revision.plans:
        if plan["operation"] in upset and plan["solver"]["strategy"] == "auto":
            head.to_refine[plan["operation"]] = plan["id"]
    return _adopt(live, revision.plans)


def _adopt(live: LiveLine, plans: list[RecoveryPlan]) -> list[RecoveryPlan]:
    state, head = live.state, live.state.head
    assert head.incident is not None
    for plan in plans:
        state.set_plan(plan)
        head.incident.revision = plan["revision"]
        for row in plan["assignments"]:
            if row["lot"] not in state.lots:
                state.edit_lot(row["lot"])  # a planned lot is followed even before it is heard of
        for machine in state.line.operation(plan["operation"]).machines:
            if state.machines[machine].planned_up is not None:
                state.edit_machine(machine).planned_for = True
    if not head.off_master:
        head.off_master_since, head.incident.open = state.clock, True
    head.off_master = live.outdated = True
    head.planned_at = state.clock
    return plans


def _open_incident(state: LineState, cause: str) -> None:
    """Its id comes from the input, so a replay or a redelivery gives the same one.

    With no failure, it opens only if a plan leaves the master schedule. Later revisions share its id.
    """
    failures = [
        (machine.down_since, name)
        for name, machine in state.machines.items()
        if machine.planned_up is not None and machine.down_since is not None
    ]
    last = state.head.incident
    if not failures and state.head.off_master and last and last.revision and last.cause != "failure":
        return
    since, subject = min(failures, default=(state.clock, cause))
    name = f"{subject}-{to_datetime(since):%Y%m%dT%H%M%SZ}"
    revision = last.revision if last is not None and last.id == name else 0
    state.head.incident = Incident(name, since, cause, revision, open=bool(failures))


def _note_lost_lots(state: LineState, lost: dict[str, str]) -> None:
    for lot in [lot for lot, record in state.lots.items() if record.lost_cause and lot not in lost]:
        state.edit_lot(lot).lost_cause = None
    for lot, cause in lost.items():
        record = state.edit_lot(lot)
        record.lost_cause, record.rescue_tried = cause, state.clock


def _precedence(need: Need) -> tuple[int, int]:
    return _STRENGTH[need.condition], _CAUSES.index(need.cause) if need.cause in _CAUSES else len(_CAUSES)
