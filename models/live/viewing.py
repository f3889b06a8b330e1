"""Take the pictures described in `views`."""

from operator import attrgetter

from models.live.live_line import LiveLine
from models.live.runs import Run
from models.live.state import LineState
from models.live.task import latest_start
from models.live.views import IncidentView, LineStatus, LineView, MachineView, RiskView, StepView
from models.times import EPSILON


def status_of(live: LiveLine) -> LineStatus:
    state = live.state
    incident = state.incident
    return LineStatus(
        line=state.line,
        clock=state.head.clock,
        newest_telemetry=state.head.newest_telemetry,
        machines=tuple(_machine(state, name) for name in state.machines),
        risks=tuple(_risks(live)),
        violations=dict(state.head.violations),
        incident=IncidentView(incident.id, incident.opened, incident.revision, incident.cause)
        if incident
        else None,
        plans=tuple(state.plans_of_incident()),
        unscheduled_lots=tuple(sorted(live.projection.off_schedule)),
        held_lots=tuple(sorted(lot for lot, track in live.projection.tracks.items() if track.held)),
    )


def view_of(live: LiveLine) -> LineView:
    state, projection = live.state, live.projection
    horizon = state.clock + state.line.horizon_minutes
    reasons = {
        (operation, row["lot"]): row.get("reason")
        for operation, plan in state.plans.items()
        for row in plan["assignments"]
    }
    runs = [
        run
        for track in (*projection.tracks.values(), *projection.off_schedule.values())
        for run in track.runs
        if run.in_plan or run.started is not None or run.planned_start < horizon
    ]
    order = {name: index for index, name in enumerate(state.machines)}
    runs.sort(key=lambda run: (order[run.machine], run.start, run.rank))
    steps = (_step(state, run, reasons.get((run.step.operation, run.step.lot))) for run in runs)
    return LineView(status_of(live), tuple(steps))


def _machine(state: LineState, name: str) -> MachineView:
    machine = state.machines[name]
    long_failure = machine.planned_up is not None
    return MachineView(
        id=name,
        operation=state.line.operation_of[name],
        down_since=machine.down_since,
        expected_up=machine.planned_up or machine.estimate,
        assumed=long_failure and machine.planned_up != machine.estimate,
        long_failure=long_failure,
        planned_for=machine.planned_for,
    )


def _risks(live: LiveLine) -> list[RiskView]:
    risks = []
    for lot, track in live.projection.tracks.items():
        record = live.state.lots.get(lot)
        for span in track.spans:
            closer, deadline = span.closer, span.deadline
            if closer.started is not None:
                continue
            known = record.levels.get(span.window.id) if record else None
            lost = record.lost_cause if record and closer.start > deadline + EPSILON else None
            level = known[0] if known else "ok"
            where = (closer.step.operation, closer.machine)
            risks.append(
                RiskView(lot, span.window.id, *where, level, deadline, closer.start, track.held, lost)
            )
    return sorted(risks, key=attrgetter("deadline", "lot", "window"))


def _step(state: LineState, run: Run, reason: str | None) -> StepView:
    step = run.step
    waiting = run.upstream is None and run.ready <= state.clock
    return StepView(
        lot=step.lot,
        group=step.group if run.scheduled else None,
        operation=step.operation,
        machine=run.machine,
        start=run.start,
        finish=run.finish,
        status="running"
        if run.started is not None
        else "held"
        if run.held
        else "waiting"
        if waiting
        else "upcoming",
        conversion_minutes=run.conversion,
        latest_start=latest_start(run) if run.started is None else None,
        master_machine=step.machine if run.scheduled else None,
        master_start=step.start if run.scheduled else None,
        master_finish=step.finish if run.scheduled else None,
        reason=reason,
    )
