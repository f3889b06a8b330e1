"""Build the views from a line's state and projection."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from heapq import merge
from math import inf
from operator import attrgetter
from weakref import WeakKeyDictionary

from models.live.late_orders import late_orders
from models.live.live_line import LiveLine
from models.live.projection.position import position_of
from models.live.projection.runs import Run, Track, latest_start
from models.live.risk.odds import odds_of
from models.live.state import LineState, LotRecord, visit_key
from models.live.views.pools import pool_views
from models.live.views.reasons import inference_text, store_by, true_now, why_early, why_gone
from models.live.views.types import (
    ClosedView,
    IncidentView,
    InferenceView,
    LateLot,
    LineStatus,
    LineView,
    LotStatus,
    LotView,
    MachineView,
    RevisionView,
    RiskView,
    StepStatus,
    StepView,
)
from models.master.orders import is_cancelled
from models.schedule import ScheduledStep
from models.targets import Targets
from models.times import EPSILON

_LATE_MINUTES = 1.0
_NEWS_MINUTES = 60.0  # a revision that goes back to the master schedule is shown for this long
_VIEWS: WeakKeyDictionary[LiveLine, tuple[int, LineView]] = WeakKeyDictionary()


def status_of(live: LiveLine) -> LineStatus:
    state, head, tracks = live.state, live.state.head, live.projection.tracks
    incident, plans = state.incident, tuple(state.current_plans())
    blocked = [(lot, state.lots.get(lot)) for lot, track in tracks.items() if track.blocked]
    risks = [risk for track in tracks.values() if track.waits for risk in _risks(state, track)]
    return LineStatus(
        line=state.line,
        clock=head.clock,
        newest_telemetry=head.newest_telemetry,
        machines=tuple(_machine(state, name) for name in state.machines),
        risks=tuple(sorted(risks, key=attrgetter("deadline", "lot", "window"))),
        violations=dict(head.violations),
        incident=IncidentView(incident.id, incident.opened, incident.revision, incident.cause)
        if incident
        else None,
        plans=plans,
        unscheduled_lots=tuple(
            sorted(lot for lot, t in tracks.items() if t.runs and t.runs[0].master is None)
        ),
        held_lots=tuple(sorted(lot for lot, record in blocked if record and record.holds)),
        stored_lots=tuple(sorted(lot for lot, record in blocked if record and record.stored_at is not None)),
        inferences=dict(head.inferences),
        commands=tuple(
            command for lot in sorted(tracks) if lot in state.lots for command in state.lots[lot].commands
        ),
        revision=_revision(state) if plans or state.clock < head.planned_at + _NEWS_MINUTES else None,
        blind=head.blind,
        durations=head.durations,
        late_orders=tuple(late_orders(live.projection)),
    )


def view_of(live: LiveLine) -> LineView:
    """The very same object, until the line changes."""
    known = _VIEWS.get(live)
    if known is None or known[0] != live.version:
        known = _VIEWS[live] = live.version, _view_of(live)
    return known[1]


def _view_of(live: LiveLine) -> LineView:
    state, tracks = live.state, live.projection.tracks
    horizon = state.clock + state.line.horizon_minutes
    loads: dict[tuple[str, float], int] = {}
    queues = {name: tuple(_step(state, run, loads) for run in runs) for name, runs in _queues(live, horizon)}
    last_finish = max((step.finish for queue in queues.values() for step in queue), default=horizon)
    left_out = [(lot, track.blocked) for lot, track in tracks.items() if track.blocked]
    left_out += [
        (lot, reason)
        for lot, record in state.lots.items()
        if (reason := why_gone(record)) and record.done < len(state.route(lot))
    ]
    return LineView(
        status=status_of(live),
        queues=queues,
        closed=tuple(_closed(state, max(horizon, last_finish))),
        late_lots=tuple(sorted(_late_lots(live), key=lambda late: (late.due - late.finish, late.lot))),
        left_out=tuple(sorted(left_out)),
        inferred=tuple(
            InferenceView(time, kind, subject, inference_text(kind, subject, operation))
            for time, kind, subject, operation in reversed(state.head.inferred)
        ),
        pools=tuple(pool_views(live.projection, horizon)),
        schedule=state.schedule,
    )


def lot_ids(live: LiveLine) -> list[str]:
    return list({**live.state.schedule.routes, **live.state.lots})


def lot_view(live: LiveLine, lot: str) -> LotView | None:
    state = live.state
    route, track = state.route(lot), live.projection.tracks.get(lot)
    if not route and lot not in state.lots:
        return None
    record = state.lots.get(lot) or LotRecord()
    if record.gone:
        done = record.done
    elif track is None and lot not in state.lots:  # it is out of view: long gone, or far off
        done = len(route) if route[-1].finish < state.clock else position_of(state, lot, route).done
    else:
        done = len(route) if track is None else track.done
    steps = [_scheduled_step(step, "done", record) for step in route[:done]]
    if track is not None:
        loads: dict[tuple[str, float], int] = {}
        steps += [_step(state, run, loads) for run in track.runs]
    elif not record.gone:
        steps += [_scheduled_step(step, "upcoming", record) for step in route[done:]]
    steps = _in_time_order(steps, state.clock)
    ahead = next((step for step in steps if step.status != "done"), None)
    status: LotStatus = "done" if ahead is None else ahead.status
    if record.gone:
        status = "scrapped" if record.scrapped else "split" if record.heirs else "upcoming"
    elif ahead is None and is_cancelled(state, lot):
        status = "cancelled"
    return LotView(
        lot=lot,
        group=route[0].group if route else None,
        status=status,
        steps=tuple(steps),
        late_minutes=max(_last_finish(steps) - _last_finish(route), 0.0)
        if route and not record.gone
        else 0.0,
        note=why_gone(record) or (track.blocked if track else None),
        weight=Targets(state.line, state.schedule).weight(route[min(done, len(route) - 1)], record.commands)
        if route
        else 1.0,
        windows=tuple(_risks(state, track)) if track else (),
        parents=tuple(dict.fromkeys([*state.schedule.parents.get(lot, ()), *record.bequests])),
        children=record.heirs or state.schedule.children.get(lot, ()),
        order=route[-1].order if route else None,
        ship_date=route[-1].ship_date if route else None,
        held_until=record.held_until,
        on_hold=bool(record.holds),
    )


def _revision(state: LineState) -> RevisionView | None:
    """One that an earlier release stored has no news of its own."""
    revision = state.revision
    return revision if revision is None or revision.weighing else revision.following(None)


def _queues(live: LiveLine, horizon: float) -> Iterator[tuple[str, list[Run]]]:
    """A lot that cannot be planned stands where it would have run."""
    state, projection = live.state, live.projection
    blocked: dict[str, list[Run]] = {name: [] for name in projection.queues}
    for track in projection.tracks.values():
        for run in track.runs if track.blocked else ():
            if run.blocked and _is_shown(state, run, horizon):
                blocked[run.machine].append(run)
    by_start = attrgetter("start")
    for name, queue in projection.queues.items():
        runs = list(queue) if queue.places == 1 else sorted(queue, key=by_start)
        while runs and not _is_shown(state, runs[-1], horizon):
            runs.pop()
        yield name, list(merge(runs, sorted(blocked[name], key=by_start), key=by_start))


def _last_finish(steps: Sequence[StepView | ScheduledStep]) -> float:
    """The parts of a step need not end in the order in which they begin."""
    return max(step.finish for step in steps)


def _in_time_order(route: list[StepView], clock: float) -> list[StepView]:
    """A step with no report is put between those before and after it, wherever the schedule had it."""
    ordered: list[StepView] = []
    following = clock
    for place, step in reversed(list(enumerate(route))):
        if step.status == "done" and step.presumed:
            reported = (each.finish for each in route[:place] if not each.presumed)
            earliest = min(max(reported, default=-inf), following)
            finish = max(min(step.finish, following), earliest)
            step = replace(step, start=max(finish - (step.finish - step.start), earliest), finish=finish)
        elif step.status == "done":
            step = replace(step, start=min(step.start, following))
        following = min(following, step.start)
        ordered.append(step)
    return ordered[::-1]


def _machine(state: LineState, name: str) -> MachineView:
    machine = state.machines[name]
    long_failure = machine.planned_up is not None
    return MachineView(
        id=name,
        operation=state.line.operations_of[name][0],
        down_since=machine.down_since,
        expected_up=machine.planned_up or machine.estimate,
        assumed=long_failure and machine.planned_up != machine.estimate,
        long_failure=long_failure,
        planned_for=machine.planned_for,
    )


def _risks(state: LineState, track: Track) -> list[RiskView]:
    record, risks = state.lots.get(track.lot), []
    stored = record is not None and record.stored_at is not None
    for wait in track.binding_waits():
        closer, window, visit = wait.closer, wait.window, wait.visit
        deadline = record.deadline(wait.opens, window, state.clock) if record and stored else wait.deadline
        start = state.clock if closer is None else closer.start
        known = record.levels.get(visit_key(window.id, visit)) if record and record.levels else None
        level = known[0] if known else "ok"
        probability = 0.0
        if known or start > deadline or track.lot in (state.head.watch.odds or ()):
            odds = odds_of(state, track, wait)
            probability = odds.probability
            if state.line.watch_only and not track.blocked:
                deadline, start = odds.deadline, odds.start
        lost = record.lost_cause if record and start > deadline + EPSILON and not stored else None
        hopeless = lost is not None or (level == "at-risk" and track.blocked is not None)
        where = window.to_operation, closer.machine if closer else ""
        held, by = track.blocked is not None, store_by(state, deadline) if hopeless else None
        risks.append(
            RiskView(
                track.lot,
                window.id,
                *where,
                level,
                deadline,
                start,
                held,
                lost,
                visit,
                wait.opens if stored else deadline - window.max_minutes,
                stored,
                by,
                probability,
            )
        )
    return risks


def _is_shown(state: LineState, run: Run, horizon: float) -> bool:
    if run.placement is not None or run.visit is not None or run.planned_start < horizon:
        return True
    record = state.lots.get(run.track.lot)
    return record is not None and bool(record.commands or record.levels)


def _step(state: LineState, run: Run, loads: dict[tuple[str, float], int]) -> StepView:
    step, master, placement = run.step, run.master, run.placement
    shares = run.queue.capacity > 1 and any(
        other and other.start == run.start for other in (run.ahead, run.behind)
    )
    held_for = (
        placement.held_for if placement and not run.under_way and run.planned_start > state.clock else None
    )
    reason = placement.reason if placement and placement.machine == run.machine else None
    if reason is not None and placement and placement.held_for and not held_for:
        reason = reason.replace("it is held", "it was held")
    if reason is not None and run.machine == step.machine and run.start < step.start:
        reason = why_early(reason)
    return StepView(
        lot=step.lot,
        group=step.group if master else None,
        operation=step.operation,
        machine=run.machine,
        start=run.start,
        finish=run.finish,
        status=_status(state, run),
        conversion_minutes=run.conversion,
        latest_start=latest_start(run) if not run.under_way else None,
        master_machine=step.machine if master else None,
        master_start=step.start if master else None,
        master_finish=step.finish if master else None,
        reason=reason and true_now(state, step.lot, reason),
        visit=step.visit,
        held_for=held_for,
        load=loads.setdefault((run.machine, run.start), len(loads) + 1) if shares else None,
        conversion_from=run.tool if run.conversion else None,
        qualified=tuple(step.process),
        presumed=run.visit is not None and run.track.presumed,
        needs=step.resources or (),
        converts_at=run.converts_at if run.conversion and any(pool.crew for pool in run.pools) else None,
    )


def _status(state: LineState, run: Run) -> StepStatus:
    if run.visit is not None:
        return "paused" if run.visit.since is None else "running"
    if run.blocked:
        record = state.lots.get(run.track.lot)
        return "stored" if record and record.stored_at is not None and not record.holds else "held"
    return "waiting" if not run.upstream and run.ready <= state.clock else "upcoming"


def _scheduled_step(step: ScheduledStep, status: StepStatus, record: LotRecord) -> StepView:
    machine, start, finish = step.machine, step.start, step.finish
    visit = record.visits.get(visit_key(step.operation, step.visit))
    if visit is not None and visit.finished is not None:
        machine, finish = visit.machine or machine, visit.finished
        before = (other.finished or inf for other in record.visits.values() if other is not visit)
        ready = max((time for time in before if time < finish), default=-inf)
        start = visit.started or max(finish - step.process[step.machine], ready)
    reported = visit is not None and any(
        (report.move, report.time) == ("finish", visit.finished)
        and report.operation in (None, step.operation)
        for report in record.reports
    )
    presumed = status == "done" and not reported
    master = step.machine, step.start, step.finish
    where = step.lot, step.group, step.operation, machine
    return StepView(
        *(*where, start, finish, status, 0.0, None, *master, None, step.visit),
        qualified=tuple(step.process),
        presumed=presumed,
    )


def _closed(state: LineState, until: float) -> Iterator[ClosedView]:
    since = state.clock - state.line.horizon_minutes
    for name, machine in state.machines.items():
        for period in state.line.closed_periods(name, since, until):
            yield ClosedView(name, period.start, period.until, period.pause, False)
        for start, end, _ in machine.announced:
            if max(start, state.clock) < end and start < until:
                yield ClosedView(name, start, end, False, True)


def _late_lots(live: LiveLine) -> Iterator[LateLot]:
    schedule = live.state.schedule
    for lot, track in live.projection.tracks.items():
        last = track.runs[-1] if track.runs else None
        if last is not None and last.master is not None and lot not in schedule.children:
            due = max(last.step.finish, schedule.run_finish(last.master))
            if last.finish >= due + _LATE_MINUTES:
                yield LateLot(lot, last.step.operation, due, last.finish)
