"""When to plan: long failures, revised and overrun repairs, early returns, holds and drift."""

from models.live.projection import Projection
from models.live.state import Condition, LineState, Need
from models.messages import RecoveryPlan
from models.telemetry.events import LotMove
from models.times import EPSILON, from_rfc3339

LATE = "late-telemetry"
_STORM_MINUTES = 60.0
_FLIPS_AN_HOUR = 3
_ESTIMATES_AN_HOUR = 6
_LOT_CHANGES_AN_HOUR = 6
_MOST_DRIFT_DOUBLINGS = 3


def review_machine(state: LineState, machine_id: str) -> None:
    """Compare a machine's state with what the plans assume of it."""
    line, clock, machine = state.line, state.clock, state.machines[machine_id]
    assumed = machine.planned_up
    if machine.down_since is None:
        if assumed is not None:
            _note_return(state, machine_id, early=clock < assumed - EPSILON)
        return
    estimate = machine.estimate if machine.estimate is not None and machine.estimate > clock else None
    if assumed is None:
        if (estimate or clock) - machine.down_since < line.long_failure_minutes - EPSILON:
            return
        cause, not_before = "failure", _paced(state, f"flip/{machine_id}", _FLIPS_AN_HOUR)
    elif estimate is not None and abs(estimate - assumed) > EPSILON:
        cause, not_before = "estimate", _paced(state, f"estimate/{machine_id}", _ESTIMATES_AN_HOUR)
    elif clock > assumed + EPSILON:
        cause, not_before = "overrun", clock
    else:
        return
    state.edit_machine(machine_id).planned_up = estimate or clock + line.default_repair_minutes
    state.head.needs[f"machine/{machine_id}"] = Need(
        line.operation_of[machine_id], cause, "always", not_before
    )


def threshold_time(state: LineState, machine_id: str) -> float | None:
    """When a stop that is still short becomes long."""
    machine = state.machines[machine_id]
    if machine.down_since is None or machine.planned_up is not None:
        return None
    return machine.down_since + state.line.long_failure_minutes


def review_flag(state: LineState, lot: str, move: str) -> None:
    """A hold, release or scrap changes which lots the open incident's plans should list."""
    if state.incident is None:
        return
    operations = [
        plan["operation"]
        for plan in state.plans_of_incident()
        if _concerns(state, lot, plan["operation"], released=move == "release")
    ]
    if operations:
        not_before = _paced(state, "lots", _LOT_CHANGES_AN_HOUR)
        for operation in operations:
            state.head.needs[f"lots/{operation}"] = Need(operation, move, "always", not_before)


def review_start(state: LineState, lot: str, operation: str) -> None:
    slot = state.slots[operation].get(lot)
    if slot is not None and state.incident is not None:
        machine = state.lots[lot].visits[operation].machine
        if machine != slot.machine:
            state.head.needs[f"drift/{operation}"] = Need(operation, "drift", "always", _drift_time(state))


def review_late_move(state: LineState, event: LotMove) -> None:
    """A plan made without an event from before its time may be wrong. A burst of them is answered once."""
    operation = event.operation or ""
    plan = state.plans.get(operation)
    if state.incident is None or plan is None or event.time >= from_rfc3339(plan["time"]) - EPSILON:
        return
    key = f"{LATE}/{operation}"
    need = state.head.needs.get(key)
    if need is None:
        not_before = max(_paced(state, key, _LOT_CHANGES_AN_HOUR), state.clock + EPSILON)
        need = state.head.needs[key] = Need(operation, LATE, "if-better", not_before)
    if _contradicts(state, plan, event):
        need.condition = "always"


def end_burst(state: LineState) -> bool:
    """No more late events are at hand, so they need not wait for the clock to move."""
    needs = [need for need in state.head.needs.values() if need.cause == LATE]
    for need in needs:
        need.not_before -= 2 * EPSILON
    return bool(needs)


def review_drift(state: LineState, projection: Projection) -> None:
    """A flapping machine looks like drift, but its plan is being held back on purpose."""
    if any(key.startswith(("machine/", "return/")) for key in state.head.needs):
        return
    if state.clock >= _drift_time(state) and state.clock > state.head.drift_excused_until:
        for operation in {run.step.operation for run in projection.drifting}:
            state.head.needs[f"drift/{operation}"] = Need(operation, "drift")


def note_revision(state: LineState, drift: bool) -> None:
    head = state.head
    calm_for_long = state.clock - head.planned_at > 2 * (_drift_time(state) - head.planned_at)
    head.drift_revisions = head.drift_revisions + 1 if drift and not calm_for_long else 0
    head.planned_at = state.clock


def replan_all(state: LineState, cause: str, condition: Condition, first_place: int = 0) -> list[Need]:
    """A need for each of the open incident's operations, from a place in the flow on."""
    operations = [plan["operation"] for plan in state.plans_of_incident()]
    return [Need(name, cause, condition) for name in operations if state.line.position[name] >= first_place]


def _note_return(state: LineState, machine_id: str, early: bool) -> None:
    machine = state.edit_machine(machine_id)
    machine.planned_up, machine.planned_for = None, False
    state.head.needs.pop(f"machine/{machine_id}", None)
    if early:
        not_before = _paced(state, f"flip/{machine_id}", _FLIPS_AN_HOUR)
        place = state.line.position[state.line.operation_of[machine_id]]
        for need in replan_all(state, "early-return", "if-better", place):
            need.not_before = not_before
            state.head.needs[f"return/{need.operation}"] = need


def _contradicts(state: LineState, plan: RecoveryPlan, event: LotMove) -> bool:
    row = next((row for row in plan["assignments"] if row["lot"] == event.lot), None)
    if event.move == "arrive":
        return row is None
    if row is None:
        return event.move == "start"
    expected = from_rfc3339(row["start"] if event.move == "start" else row["finish"])
    elsewhere = event.machine not in (None, row["machine"])
    return elsewhere or abs(expected - event.time) > state.line.drift_tolerance_minutes


def _concerns(state: LineState, lot: str, operation: str, released: bool) -> bool:
    record = state.lots[lot]
    visit = record.visits.get(operation)
    if record.furthest(state.line) > state.line.position[operation] or (visit and visit.finished):
        return False
    if visit is not None and visit.started is not None:
        return record.scrapped
    if not released:
        return lot in state.slots[operation]
    step = state.schedule.step(lot, operation)
    due_soon = step is not None and step.start < state.clock + state.line.horizon_minutes
    return due_soon and not record.held and lot not in state.slots[operation]


def _paced(state: LineState, source: str, an_hour: int) -> float:
    """At once, unless the source keeps asking. Then when it has settled, or an hour after the last plan."""
    head, clock = state.head, state.clock
    recent = [time for time in head.recent_needs.get(source, ()) if time > clock - _STORM_MINUTES]
    head.recent_needs[source] = [*recent, clock][-an_hour:]
    if len(recent) < an_hour:
        return clock
    return min(clock + state.line.settle_minutes, head.planned_at + _STORM_MINUTES)


def _drift_time(state: LineState) -> float:
    """A floor that ignores its plans gets them ever less often."""
    doublings = min(state.head.drift_revisions, _MOST_DRIFT_DOUBLINGS)
    return state.head.planned_at + max(state.line.drift_tolerance_minutes, 1.0) * 2.0**doublings
