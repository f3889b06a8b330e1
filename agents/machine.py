"""The machine agent: decides when a stop is a long failure, and how long its repair will take."""

from statistics import median

from models.live.evidence.machine_rules import closed_until, take_announcement, take_state
from models.live.evidence.pools import units_out
from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.state import LineState, MachineRecord, Need
from models.telemetry.events import MachineState, PlannedDown
from models.times import EPSILON

_OF_A_STOP = ("failure", "estimate", "overrun")


def on_machine_state(live: LiveLine, event: MachineState) -> None:
    if take_state(live.state, event):
        machine_changed(live, event.machine)


def machine_changed(live: LiveLine, name: str) -> None:
    machine = live.state.machines.get(name)
    if machine is None:
        _pool_changed(live, name)
        return
    if machine.down_since is not None:
        live.down.add(name)
    elif name in live.down:
        live.down.remove(name)
        if machine.planned_up is not None:
            _note_return(live.state, name, machine)
    live.projection.machine_changed(name)


def _pool_changed(live: LiveLine, name: str) -> None:
    """A unit that is out for long is a failure, and one that is back may allow a better plan."""
    state, policy = live.state, Policy(live.state)
    live.outdated = True
    policy.withdraw(_OF_A_STOP, name)
    pool = next((pool for pool in state.line.resources if pool.id == name), None)
    users = (step.operation for step in state.schedule.steps if name in (step.resources or ()))
    operation = next(users, None) or next(iter(pool.operations if pool else ()), None)
    if operation is None:
        return
    long, settled = state.line.long_failure_minutes, policy.when_settled(f"flip/{name}")
    out = units_out(state, name)
    due = [state.clock if (unit.estimate or 0.0) >= unit.time + long else unit.time + long for unit in out]
    if due:
        policy.ask(Need(operation, "failure", "always", max(min(due), settled), subject=name))
    elif state.head.off_master:
        policy.ask(Need(operation, "early-return", "if-better", settled, subject=name))


def on_planned_down(live: LiveLine, event: PlannedDown) -> None:
    state, name = live.state, event.machine
    spans = [(run.start, run.finish) for run in live.projection.queues[name]]
    if take_announcement(state, event):
        live.outdated = True
        spans += scheduled_spans(state, name, live.projection.until)
        ask_to_plan_around(state, name, event.start, event.end, spans)


def scheduled_spans(state: LineState, name: str, since: float) -> list[tuple[float, float]]:
    loads = state.schedule.loads.get(name, ())
    return [(step.start, step.finish) for load in loads for step in load if step.finish > since]


def ask_to_plan_around(
    state: LineState, name: str, start: float, end: float, runs: list[tuple[float, float]]
) -> None:
    """Downtime that hits a run is planned for once that run is within the horizon."""
    policy, period, operation = Policy(state), f"{name}/{start}", state.line.operations_of[name][0]
    hit = [began for began, finish in runs if began < end and start < min(finish, end)]
    if hit:
        due = min(hit) - state.line.horizon_minutes
        policy.ask(Need(operation, "planned-down", "always", due, subject=period))
    elif state.head.off_master:  # it may have been cancelled or cut short
        policy.ask(Need(operation, "planned-down", "if-better", subject=period))
    else:
        policy.withdraw(("planned-down",), period)


def review_stop(live: LiveLine, name: str, planning: bool = False) -> None:
    """Compare a stopped machine with what the plans assume of it. No new plan counts on a time gone by."""
    state = live.state
    clock, machine = state.clock, state.machines[name]
    policy, assumed = Policy(state), machine.planned_up
    estimate = machine.estimate if machine.estimate is not None and machine.estimate > clock else None
    if assumed is None:
        if (estimate or clock) < long_from(state, name) - EPSILON:
            return
        cause, not_before = "failure", policy.when_settled(f"flip/{name}")
    elif estimate is not None and abs(estimate - assumed) > EPSILON:
        cause, not_before = "estimate", policy.when_settled(f"estimate/{name}")
    elif clock <= assumed + EPSILON:
        return
    elif _may_be_up(live, name):
        if planning:
            state.edit_machine(name).planned_up = clock
        return
    elif planning or clock > assumed + policy.grace:
        cause, not_before = "overrun", clock
    else:
        return
    state.edit_machine(name).planned_up = estimate or clock + _repair_left(state, machine)
    policy.withdraw(_OF_A_STOP, name)
    for operation in state.line.operations_of[name]:
        policy.ask(Need(operation, cause, "always", not_before, subject=name))


def long_from(state: LineState, name: str) -> float:
    """When a stop becomes a long failure. Time in a closed period does not count."""
    since = state.machines[name].down_since or 0.0
    return (closed_until(state, name, since) or since) + state.line.long_failure_minutes


def _repair_left(state: LineState, machine: MachineRecord) -> float:
    """What its own longer repairs still took. With none: as long again, and at least the default."""
    lost = state.clock - (machine.down_since or 0.0)
    longer = [took - lost for took in machine.repairs if took > lost]
    if longer:
        return max(median(longer), state.line.long_failure_minutes)
    return max(state.line.default_repair_minutes, lost)


def _may_be_up(live: LiveLine, name: str) -> bool:
    """On a floor that is not exact, an idle machine's `up` may have been lost. Its next lot shows that."""
    state = live.state
    if not state.head.durations.noise or state.machines[name].estimate is not None:
        return False
    live.refresh()
    run = live.projection.queues[name].first
    if run is None:
        return True
    due = max(run.planned_start, run.ready)
    return run.visit is None and state.clock <= due + state.line.drift_tolerance_minutes


def _note_return(state: LineState, name: str, machine: MachineRecord) -> None:
    policy, clock = Policy(state), state.clock
    early = clock < (machine.planned_up or 0.0) - EPSILON
    state.edit_machine(name)
    machine.planned_up, machine.planned_for = None, False
    policy.withdraw(_OF_A_STOP, name)
    incident = state.incident
    if incident is None:
        return
    stops = [end - start for start, end in machine.stops_after(incident.opened)]
    if stops and not machine.reports[-1].inferred:  # otherwise it may never have been a long failure
        incident.lost_minutes += stops[-1]
        incident.repaired_at = clock
    if early and state.head.off_master:
        operation, not_before = state.line.operations_of[name][0], policy.when_settled(f"flip/{name}")
        policy.ask(Need(operation, "early-return", "if-better", not_before, subject=name))
