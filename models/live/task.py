"""Build one operation's recovery problem from the observed state."""

from dataclasses import dataclass, replace

from models.line import Line
from models.live.chain import Arrivals
from models.live.projection import Projection
from models.live.runs import Run
from models.live.state import LineState, Need
from models.messages import Outage
from models.recovery.problem import Conversion, Lot, Machine, Problem, Slot
from models.schedule import Step
from models.times import EPSILON, from_rfc3339, rfc3339

_SPILL_MINUTES = 7 * 1440.0  # how far past the horizon delay is followed
_MOST_HORIZONS = 3  # past this, lots are shifted right and not optimised


@dataclass(frozen=True, slots=True)
class Entry:
    """What a plan needs to know of a lot besides its place in the problem."""

    step: Step
    machine_in_force: str
    finish_in_force: float
    reason_in_force: str | None
    next_operation: str | None
    transfer: float
    listed: bool
    """It is in the horizon, so the plan lists it even if it does not change."""


@dataclass(frozen=True, slots=True)
class Running:
    lot: str
    machine: str
    start: float
    finish: float


@dataclass(frozen=True)
class Task:
    """All that a solve needs, sharing nothing mutable with the live state. Problem times count from `now`."""

    line: Line
    operation: str
    request: str
    incident: str
    revision: int
    need: Need
    now: float
    down: list[Outage]
    problem: Problem
    """The lots to optimise."""
    whole: Problem
    """Those, and the later lots that they may push."""
    pinned: list[Running]
    unscheduled: list[Running]
    entries: dict[str, Entry]


def build_task(state: LineState, arrivals: Arrivals) -> Task:
    chain, incident = state.head.chain, state.head.incident
    assert chain is not None and incident is not None
    line, now, operation = state.line, state.clock, arrivals.operation
    names = line.operation(operation).machines
    horizon = max(now + line.horizon_minutes, *(state.machines[name].back_at(now) for name in names))
    projection = Projection(state, horizon + _SPILL_MINUTES)
    lanes = {name: list(projection.runs_on(name)) for name in names}
    runs = [run for lane in lanes.values() for run in lane]
    lots = {run: _lot(run, now, arrivals.ready) for run in runs if run.started is None}
    listed = {run for run, lot in lots.items() if _in_horizon(run, lot, horizon, now, arrivals)}
    optimised = _reach(lanes, listed, horizon, horizon + (_MOST_HORIZONS - 1) * line.horizon_minutes)
    machines = [_machine(state, name, lane) for name, lane in lanes.items()]
    whole = Problem(0.0, machines, list(lots.values()), _conversions(state, operation, machines, list(lots)))
    running = [run for run in runs if run.started is not None]
    return Task(
        line=line,
        operation=operation,
        request=arrivals.request,
        incident=incident.id,
        revision=chain.revision,
        need=chain.needs[0],
        now=now,
        down=_outages(state),
        problem=replace(whole, lots=[lot for run, lot in lots.items() if run in optimised]),
        whole=whole,
        pinned=[_running(run) for run in running if run.scheduled],
        unscheduled=[_running(run) for run in running if not run.scheduled],
        entries=_entries(state, operation, runs, listed),
    )


def relative(time: float, now: float) -> float:
    """Rounded, because minutes since the epoch carry noise in their ninth decimal."""
    return round(time - now, 6)


def _in_horizon(run: Run, lot: Lot, horizon: float, now: float, arrivals: Arrivals) -> bool:
    urgent = lot.latest_start is not None and now + lot.latest_start < min(horizon, run.start)
    return min(run.planned_start, run.step.start) < horizon or urgent or lot.id in arrivals.ready


def _reach(lanes: dict[str, list[Run]], listed: set[Run], horizon: float, limit: float) -> set[Run]:
    """The listed lots, those that waiting would push, and each machine's next lot for the conversion back."""
    reach = max([horizon, *(run.finish for run in listed)])
    for lane in lanes.values():
        for run in lane:
            if run.planned_start < reach and run.start > run.planned_start + EPSILON:
                reach = max(reach, run.finish)
    reach = min(reach, limit)
    optimised = set()
    for lane in lanes.values():
        waiting = [run for run in lane if run.started is None]
        within = sum(run.planned_start < reach for run in waiting)
        optimised.update(waiting[: within + 1])
    return optimised


def _lot(run: Run, now: float, arrivals: dict[str, float]) -> Lot:
    step = run.step
    ready = max(run.ready, arrivals.get(step.lot, 0.0), _earliest_start(run))
    latest = latest_start(run)
    return Lot(
        id=step.lot,
        ready=relative(ready, now),
        due=relative(step.finish, now),
        process=step.process,
        group=step.group,
        latest_start=None if latest is None else relative(latest, now),
        weight=step.weight,
        planned=Slot(run.machine, relative(run.planned_start, now)),
    )


def latest_start(run: Run) -> float | None:
    """A window that spans this operation leaves time for every step up to its end."""
    starts = []
    for span in run.track.spans:
        if span.closer.rank[0] < run.rank[0] or (span.opener and span.opener.rank[0] >= run.rank[0]):
            continue
        latest, between = span.deadline, run
        while between is not span.closer and between.downstream is not None:
            latest -= between.minutes + between.downstream.transfer
            between = between.downstream
        starts.append(latest)
    return min(starts, default=None)


def _earliest_start(run: Run) -> float:
    """Finishing here opens a window, so a lot is never pulled so far forward that the window breaks."""
    earliest = 0.0
    for span in run.track.spans:
        if span.opener is run:
            # A late lot's own lateness says nothing of when the later operation can take it.
            late = run.start > run.planned_start + EPSILON
            closes = span.closer.planned_start if late else span.closer.start
            earliest = max(earliest, closes - span.window.max_minutes - min(run.step.process.values()))
    return min(earliest, run.planned_start)


def _machine(state: LineState, name: str, lane: list[Run]) -> Machine:
    record, now = state.machines[name], state.clock
    free, tool = max(record.back_at(now), now), record.tool
    if record.seen_from is None:  # a machine never seen to run a lot has followed the schedule so far
        tool = state.schedule.tool_at(
            name, min([record.down_since or now, *(run.step.start for run in lane)])
        )
    for run in lane:
        if run.started is not None:
            free, tool = max(free, run.finish), run.step.group if run.scheduled else tool
    if lane and lane[0].started is None and record.down_since is None:
        step, start = lane[0].step, lane[0].start
        if start < now + state.schedule.conversion(step.operation, name, tool, step.group):
            free, tool = start, step.group  # an idle machine has begun to convert for a lot that is due
    return Machine(name, relative(free, now), tool, down=record.planned_up is not None)


def _conversions(
    state: LineState, operation: str, machines: list[Machine], runs: list[Run]
) -> list[Conversion]:
    """The schedule's rules with `*` spelt out, for the groups at hand."""
    rules = [rule for rule in state.schedule.conversions if rule.operation == operation]
    if not rules:
        return []
    groups = sorted({run.step.group for run in runs})
    tools = sorted({*groups, *(machine.tool for machine in machines if machine.tool is not None)})
    special = sorted({rule.machine for rule in rules if rule.machine is not None})
    conversions = []
    for tool in tools:
        for group in groups:
            usual = state.schedule.conversion(operation, None, tool, group)
            if usual:
                conversions.append(Conversion(tool, group, usual))
            for machine in special:
                own = state.schedule.conversion(operation, machine, tool, group)
                if own != usual:
                    conversions.append(Conversion(tool, group, own, machine))
    return conversions


def _entries(state: LineState, operation: str, runs: list[Run], listed: set[Run]) -> dict[str, Entry]:
    plan = state.plans.get(operation)
    rows = {row["lot"]: row for row in plan["assignments"]} if plan else {}
    entries = {}
    for run in runs:
        step, row, downstream = run.step, rows.get(run.step.lot), run.downstream
        entries[step.lot] = Entry(
            step=step,
            machine_in_force=run.machine,
            finish_in_force=from_rfc3339(row["finish"]) if row else step.start + step.process[step.machine],
            reason_in_force=row.get("reason") if row else None,
            next_operation=downstream.step.operation if downstream and not downstream.held else None,
            transfer=downstream.transfer if downstream else 0.0,
            listed=run in listed,
        )
    return entries


def _running(run: Run) -> Running:
    return Running(run.step.lot, run.machine, run.start, run.finish)


def _outages(state: LineState) -> list[Outage]:
    return [
        Outage(
            machine=name,
            since=rfc3339(machine.down_since),
            expected_up=rfc3339(machine.planned_up),
            assumed=machine.planned_up != machine.estimate,
        )
        for name, machine in state.machines.items()
        if machine.down_since is not None and machine.planned_up is not None
    ]
