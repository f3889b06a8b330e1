"""The start and finish of a run, given the runs that it waits for."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf
from operator import attrgetter

from models.closures import fit_run
from models.durations import expected_end
from models.live.projection import pools
from models.live.projection.runs import Run
from models.live.state import LineState, MachineRecord, Visit
from models.recovery.problem import ClosedPeriod
from models.times import EPSILON

_LOADING_MINUTES = 5.0  # the starts of one load's lots are reported within this long
_UNTIL = attrgetter("until")


def time_run(state: LineState, run: Run, clock: float) -> float:
    """Time a run on a machine that takes no loads. Returns when the clock alone would move it."""
    machine, ahead = run.queue.machine, run.ahead if run.queue.places == 1 else None
    if run.visit is not None and machine is not None:
        run.start = run.visit.started or 0.0
        finish = _running_finish(run, run.visit, machine, clock)
        spread = state.head.durations.spread(run.step.operation, run.minutes)
        if run.visit.since is None or machine.down_since is not None or run.track.presumed:
            finish = max(finish, clock)  # its silence says nothing of what is left
            changes_at = clock if run.visit.since is None else finish
        else:
            finish, changes_at = expected_end(finish, run.minutes, spread, clock)
        run.finish = run.free = finish
        if ahead is not None and ahead.free > finish:
            run.free = ahead.free
        return changes_at
    start = run.not_before if run.not_before > clock else clock  # `max` is slow for this path
    ready = run.known_ready
    for earlier in run.upstream:
        if earlier.finish + run.min_wait > ready:
            ready = earlier.finish + run.min_wait
    run.ready = ready
    if ready > start:
        start = ready
    if machine is not None:
        free = _converted_at(state, (run,), run, ahead, machine, clock)
        if free > start:
            start = free
    if run.pools:
        run.start, run.finish = pools.fit((run,), start, run.minutes)
    elif run.queue.closed:
        run.start, run.finish = fit_run(run.queue.closed, start, run.minutes)
    else:
        run.start, run.finish = start, start + run.minutes
    run.free = run.finish if ahead is None or ahead.free < run.finish else ahead.free
    return start if ahead is None or start < ahead.free or run.pools else inf


def time_loads(state: LineState, runs: list[Run], clock: float) -> float:
    """Time what `loading_together` gave. Returns when the clock alone would move any of them."""
    first, queue = runs[0], runs[0].queue
    assert queue.machine is not None
    if first.visit is not None:
        changes_at = min([time_run(state, run, clock) for run in runs])
        finishes = [max(other.finish for other in runs if _may_share(state, run, other)) for run in runs]
        for run, finish in zip(runs, finishes, strict=True):
            run.finish, run.free = finish, runs[-1].free
        return changes_at
    changes_at, waiting = _join_running_load(runs, clock), [run for run in runs if not run.joining]
    for load in _loads(state, waiting):
        ahead, start = load[0].ahead, clock
        for run in load:
            run.ready = _ready(run)
            start = max(
                start, run.not_before, run.ready, _converted_at(state, load, run, ahead, queue.machine, clock)
            )
        if ahead is None or start < ahead.free or any(run.pools for run in load):
            changes_at = min(changes_at, start)
        start, finish = pools.fit(load, start, max(run.minutes for run in load))
        for run in load:
            run.start, run.finish, run.free = start, finish, max(finish, ahead.free if ahead else 0.0)
    return changes_at


def _loads(state: LineState, runs: list[Run]) -> list[list[Run]]:
    loads: list[list[Run]] = []
    for run in runs:
        if loads and len(loads[-1]) < run.queue.capacity and _may_share(state, loads[-1][-1], run):
            loads[-1].append(run)
        else:
            loads.append([run])
    return loads


def _may_share(state: LineState, run: Run, other: Run) -> bool:
    """Steps that the master schedule overlaps are no load, unless a plan has given them one start."""
    if run.step.load_kind != other.step.load_kind or bool(run.minutes) != bool(other.minutes):
        return False
    if (run.overlap is None and other.overlap is None) or run.master is None or other.master is None:
        return True
    joined = run.planned_start == other.planned_start and run.master.start != other.master.start
    elsewhere = run.machine != run.master.machine
    return joined or elsewhere or not state.schedule.side_by_side(run.master, other.master)


def loading_together(run: Run) -> list[Run]:
    """Its neighbours that are running too, or that wait for the same start."""

    def with_it(other: Run | None) -> bool:
        if other is None or (other.visit is None) != (run.visit is None):
            return False
        return run.visit is not None or other.rank[0] == run.rank[0]

    runs = [run]
    while (ahead := runs[0].ahead) is not None and with_it(ahead):
        runs.insert(0, ahead)
    while (behind := runs[-1].behind) is not None and with_it(behind):
        runs.append(behind)
    return runs


def _ready(run: Run) -> float:
    return max([run.known_ready, *(earlier.finish + run.min_wait for earlier in run.upstream)])


def _join_running_load(runs: list[Run], clock: float) -> float:
    for run in runs:
        run.joining = False
    ahead = runs[0].ahead
    if ahead is None or ahead.visit is None or clock > ahead.start + _LOADING_MINUTES:
        return inf
    room = ahead.queue.capacity - len(loading_together(ahead))
    for run in runs:
        same_load = run.step.load_kind == ahead.step.load_kind and run.planned_start == ahead.planned_start
        run.ready = _ready(run)
        if not room or not same_load or run.upstream or run.ready > ahead.start + _LOADING_MINUTES:
            continue
        room -= 1
        run.joining, run.conversion, run.tool = True, 0.0, None
        run.start, run.finish, run.free = ahead.start, ahead.finish, ahead.free
    return ahead.start + _LOADING_MINUTES


def _converted_at(
    state: LineState, load: Sequence[Run], run: Run, ahead: Run | None, machine: MachineRecord, clock: float
) -> float:
    """When the machine is free and has the run's tool."""
    if ahead is None:
        # Which of a station's places is set up for what is not followed.
        free, tool = machine.last_finish, machine.tool if run.queue.places == 1 else None
        if machine.down_since is not None or (machine.reports and machine.reports[-1].time > free):
            free = max(free, machine.back_at(clock))
    else:
        free, tool = ahead.free, machine.tool if ahead.master is None else ahead.step.group
        if ahead.visit is not None and ahead.master and run.master and run.machine == run.master.machine:
            tool = state.schedule.tool_for(run.master, ahead.master)
    if tool is not run.tool:
        step, run.tool = run.step, tool
        run.conversion = state.schedule.conversion(step.operation, run.machine, tool, step.group)
    run.waits_for, run.converts_at = None, free
    if run.overlap is None or not _may_overlap(state, run, ahead):
        return pools.converted_at(load, run, free) if run.pools else free + run.conversion
    back = 0.0 if machine.down_since is None else machine.back_at(clock)
    return max(free + run.conversion - run.overlap.minutes, ahead.start if ahead else 0.0, back)


def _may_overlap(state: LineState, run: Run, ahead: Run | None) -> bool:
    """The master schedule's own overlap holds on the same machine, behind any step before it there.

    That need not be the step straight before it, which may be out of view, held or scrapped.
    """
    overlap = run.overlap
    if overlap is None or overlap.machine != run.machine:
        return False
    if ahead is None or ahead.visit is not None:
        return True
    schedule, earlier, own = state.schedule, ahead.master or ahead.step, run.master or run.step
    return earlier.machine == own.machine and schedule.turn(earlier) < schedule.turn(own)


def _running_finish(run: Run, visit: Visit, machine: MachineRecord, clock: float) -> float:
    """A run stands still for each stop and break, and for maintenance that a stop has pushed it into.

    One that is paused may resume at any moment.
    """
    since = clock if visit.since is None else visit.since
    left, closed = visit.left + (run.minutes - visit.minutes), run.queue.closed
    finish = since + left if left > 0 else since
    reports, down = machine.reports, machine.down_since is not None
    if closed or down or (reports and reports[-1].time > since):
        stops = reported = list(machine.stops_after(since))
        if closed:
            breaks = [
                (period.start, period.until)
                for period in _from(closed, since)
                if period.pause or (stops and period.start > since)
            ]
            stops = sorted([*stops, *breaks, *((start, end) for start, end, _ in machine.announced)])
        reached, back = since, machine.back_at(clock) if down else 0.0
        for start, end in stops:
            if start >= finish - EPSILON:
                break
            end = back if end == inf else end
            if end > reached:
                finish, reached = finish + end - (start if start > reached else reached), end
        finish += sum(
            end - max(start, reached) for start, end in reported if finish <= start and reached < end < inf
        )
        if back > finish:  # it was overdue at the stop, and has still not been reported
            finish = back
    return finish


def _from(closed: Sequence[ClosedPeriod], time: float) -> Sequence[ClosedPeriod]:
    return closed[bisect_right(closed, time, key=_UNTIL) :]
