"""The lot agent: files each move, and decides whether it makes the plans in force wrong."""

from agents.command import plan_if_unscheduled
from agents.machine import machine_changed
from agents.window import settle_windows
from models.live.evidence.moves import Effects, take_move
from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.state import LineState, Need, Visit
from models.live.state.lots import OFF_ROUTE
from models.messages import RecoveryPlan, WindowRisk
from models.telemetry.events import LotMove
from models.times import EPSILON, from_rfc3339

LATE = "late-telemetry"
_IN_TURN = ("arrive", "start", "finish")
_CHANGES_THE_LIST = ("hold", "release", "scrap", "store", "retrieve", "split", "merge", "abort")
_DRIFT_SETTLES_MINUTES = 3.0


def on_lot_move(live: LiveLine, event: LotMove) -> list[WindowRisk]:
    state = live.state
    before = plannable_steps(live, event.lot) if event.move in _CHANGES_THE_LIST else None
    started = event.move == "start"
    effects = take_move(state, event)
    if not effects.lots:
        return []
    if event.lot not in state.schedule.routes:
        plan_if_unscheduled(live, event)
    projection = live.projection
    if started and effects.visit is not None:
        _note_passed_over(live, event.lot, effects.visit)
    for lot, rewritten in reversed(effects.lots.items()):  # a displaced lot leaves its machine first
        if rewritten or event.move not in _IN_TURN:
            projection.rebuild(lot)
        else:
            projection.lot_moved_on(lot)
    for name in effects.machines:
        machine_changed(live, name)
    record, rewritten = state.lots[event.lot], effects.lots.get(event.lot, False)
    if rewritten and any(visit.number == OFF_ROUTE for visit in record.visits.values()):
        live.unscheduled.add(event.lot)
    if state.head.off_master:
        _review(live, event, effects, before)
    if rewritten:
        return settle_windows(state, event.lot, record, record.visits.values())
    return settle_windows(state, event.lot, record, (effects.visit,)) if started and effects.visit else []


def note_drift(state: LineState, operation: str) -> None:
    """The plan waits a little, for the other events of the moment and for a mistake to be taken back."""
    need = Need(operation, "drift", "if-better", state.clock + _DRIFT_SETTLES_MINUTES)
    state.head.needs.setdefault(need.key, need)


def end_burst(state: LineState) -> bool:
    """No more late events are at hand, so they need not wait for the clock to move."""
    needs = [need for need in state.head.needs.values() if need.cause == LATE]
    for need in needs:
        need.not_before -= 2 * EPSILON
    return bool(needs)


def _note_passed_over(live: LiveLine, lot: str, visit: Visit) -> None:
    """Lots ahead of it that have never been heard of stay in the plans."""
    queue = live.projection.queues.get(visit.machine or "")
    first = queue.first if queue else None
    if queue is None or first is None or not first.track.presumed or first.track.lot == lot:
        return
    own = next((run for run in queue if run.track.lot == lot), None)
    seen_from = live.state.machines[first.machine].seen_from or 0.0
    if own is not None and seen_from <= first.planned_start < own.planned_start and not first.upstream:
        live.state.note_inference("passed-over", first.track.lot, visit.operation)


def _review(live: LiveLine, event: LotMove, effects: Effects, before: set[tuple[str, int]] | None) -> None:
    state, policy = live.state, Policy(live.state)
    if before is not None:
        changed = {operation for operation, _ in before ^ plannable_steps(live, event.lot)}
        if event.into or event.until or event.move == "release":
            changed |= {operation for operation, _ in before}
        for plan in state.current_plans():
            if plan["operation"] in changed:
                policy.ask_to_relist(plan["operation"], event.move)
        return
    if event.time < state.head.planned_at:
        _review_late_move(state, event)
    visit = effects.visit
    if visit is None or event.move != "start":
        return
    placement = state.slots[visit.operation].get((event.lot, visit.number))
    step = state.schedule.step(event.lot, visit.operation, visit.number)
    if placement is not None and step is not None and placement.machine != step.machine:
        policy.note_move(followed=placement.machine == visit.machine)
    if placement is not None and placement.machine != visit.machine and state.clock >= policy.next_review():
        note_drift(state, visit.operation)


def plannable_steps(live: LiveLine, lot: str) -> set[tuple[str, int]]:
    """The operation and visit of each step that a plan would list, with a sign for one that has begun."""
    track, horizon = live.projection.tracks.get(lot), live.state.clock + live.state.line.horizon_minutes
    return {
        (run.step.operation, run.step.visit * (1 if run.visit is None else -1))
        for run in (track.runs if track else ())
        if not run.blocked and (run.placement is not None or run.step.start < horizon)
    }


def _review_late_move(state: LineState, event: LotMove) -> None:
    """A plan made without an event from before its time may be wrong. A burst of them is answered once."""
    operation = event.operation or ""
    plan = state.plans.get(operation)
    if plan is None or event.time >= from_rfc3339(plan["time"]) - EPSILON:
        return
    policy, need = Policy(state), Need(operation, LATE, "if-better")
    if need.key not in state.head.needs:
        # Where noise has already blurred the plan, it can wait for the next review.
        review = max(policy.next_review(urgent=True), state.head.reviewed_at + state.head.durations.noise)
        need.not_before = max(policy.when_settled(LATE), review, state.clock + EPSILON)
    need = state.head.needs.setdefault(need.key, need)
    if _contradicts(state, plan, event):
        need.condition = "always"


def _contradicts(state: LineState, plan: RecoveryPlan, event: LotMove) -> bool:
    rows = [row for row in plan["assignments"] if row["lot"] == event.lot]
    if not rows:
        return event.move in ("arrive", "start")
    if event.move not in ("start", "finish"):
        return False
    times = (from_rfc3339(row["start"] if event.move == "start" else row["finish"]) for row in rows)
    return not any(
        event.machine in (None, row["machine"])
        and abs(time - event.time) <= state.line.drift_tolerance_minutes
        for row, time in zip(rows, times, strict=True)
    )
