"""Incidents and their revisions. A revision is a chain of plans, one operation after another."""

from dataclasses import dataclass

from models.live.projection import Projection
from models.live.risk import RESCUE_RETRY_MINUTES
from models.live.state import Chain, Condition, Incident, LineState, Need
from models.live.triggers import note_revision
from models.messages import RecoveryPlan
from models.times import rfc3339, to_datetime

_STRENGTH: dict[Condition, int] = {"always": 0, "if-better": 1, "if-it-saves": 2}
_CAUSES = ("failure", "schedule", "estimate", "overrun")  # these name a revision before any other


@dataclass(slots=True)
class Arrivals:
    """Asks an operation's agent for a plan. It travels on that operation's arrivals topic."""

    line: str
    operation: str
    request: str
    ready: dict[str, float]
    """The lots whose arrival has changed, with their new ready times."""


@dataclass(slots=True)
class Solved:
    """An operation agent's answer."""

    line: str
    request: str
    plan: RecoveryPlan | None
    """None if the agent itself failed."""
    wanted: bool
    """The plan meets the condition under which it was asked for."""
    arrivals: dict[str, dict[str, float]]
    """Changed ready times at later operations, by operation and lot."""


def start_chain(state: LineState) -> bool:
    """Begin a revision if a need is due. It serves the needs that were held back, too."""
    head = state.head
    if all(need.not_before > state.clock for need in head.needs.values()):
        return False
    needs = sorted((head.needs[key] for key in sorted(head.needs)), key=_precedence)
    head.needs = {}
    incident = state.incident or _open_incident(state, needs[0].cause)
    by_operation: dict[str, Need] = {}
    for need in needs:
        by_operation.setdefault(need.operation, need)
    head.chain = Chain(incident.revision + 1, _in_flow_order(state, list(by_operation.values())))
    head.requests += 1
    return True


def pending_arrivals(state: LineState) -> Arrivals | None:
    chain = state.head.chain
    if chain is None:
        return None
    operation = chain.needs[0].operation
    request = f"{state.head.requests}/{operation}/{rfc3339(state.clock)}"
    return Arrivals(state.line.id, operation, request, chain.arrivals.get(operation, {}))


def take_answer(state: LineState, solved: Solved) -> None:
    """Put the plan in force if it is wanted, and pass its changed finishes down the line."""
    head = state.head
    assert head.chain is not None and head.incident is not None
    chain, incident = head.chain, head.incident
    need = chain.needs.pop(0)
    chain.arrivals.pop(need.operation, None)
    if solved.plan is not None:
        _note_lost_lots(state, solved.plan)
    if solved.plan is not None and solved.wanted:
        if incident.revision != chain.revision:
            incident.revision, incident.open = chain.revision, True
            note_revision(state, drift=need.cause == "drift")
        _adopt(state, solved.plan)
        for operation, ready in solved.arrivals.items():
            chain.arrivals.setdefault(operation, {}).update(ready)
            others = [other for other in chain.needs if other.operation != operation]
            chain.needs = _in_flow_order(state, [*others, Need(operation, need.cause)])
    head.requests += 1
    if not chain.needs:
        head.chain = None


def close_if_rejoined(state: LineState, projection: Projection) -> None:
    incident = state.incident
    if incident is None or state.head.needs or projection.diverted or projection.drifting:
        return
    if all(machine.planned_up is None for machine in state.machines.values()):
        incident.open = False


def _open_incident(state: LineState, cause: str) -> Incident:
    """Its id comes from the input, so a replay or a redelivery gives the same one."""
    failures = [
        (machine.down_since, name)
        for name, machine in state.machines.items()
        if machine.planned_up is not None and machine.down_since is not None
    ]
    since, subject = min(failures, default=(state.clock, cause))
    name = f"{subject}-{to_datetime(since):%Y%m%dT%H%M%SZ}"
    last = state.head.incident
    revision = last.revision if last is not None and last.id == name else 0
    state.head.incident = Incident(name, since, cause, revision, open=bool(failures))
    return state.head.incident


def _adopt(state: LineState, plan: RecoveryPlan) -> None:
    state.set_plan(plan)
    for row in plan["assignments"]:
        if row["lot"] not in state.lots:
            state.edit_lot(row["lot"])  # a planned lot is followed even before it is heard of
    for machine in state.line.operation(plan["operation"]).machines:
        if state.machines[machine].planned_up is not None:
            state.edit_machine(machine).planned_for = True


def _note_lost_lots(state: LineState, plan: RecoveryPlan) -> None:
    for violation in plan["violations"]:
        record = state.edit_lot(violation["lot"])
        record.lost_cause = violation["cause"]
        record.rescue_after = state.clock + RESCUE_RETRY_MINUTES


def _precedence(need: Need) -> tuple[int, int]:
    return _STRENGTH[need.condition], _CAUSES.index(need.cause) if need.cause in _CAUSES else len(_CAUSES)


def _in_flow_order(state: LineState, needs: list[Need]) -> list[Need]:
    return sorted(needs, key=lambda need: state.line.position[need.operation])
