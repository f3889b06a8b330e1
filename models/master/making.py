"""Make a master schedule: all that remains on a line, as one whole-line problem."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from models.closures import finish_after
from models.errors import InputError
from models.live.planning.outlook import Outlook
from models.live.planning.problems import ProblemBuilder
from models.live.planning.whole_schedule import WholeOutlook
from models.live.projection.runs import Run, Track
from models.live.state import LineState
from models.master.draft import draft
from models.master.routes import group_route
from models.recovery.interpreter import cores
from models.recovery.line.solve import first_answer, timed
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan, StepAssignment, rank
from models.recovery.problem import LineProblem, RoutedLot, Step
from models.schedule import Schedule, ScheduledStep
from models.times import EPSILON

_THRIFTS = (1.5, 15.0)
"""One draft suits a line with time to spare, and the other one that has no time to convert."""
_WORK_PER_STEP, _MOST_WORK, _MOST_TIMED_WORK_PER_STEP = 100_000, 300_000_000, 2_000_000
_SHIP_ROOM = 0.1
"""A new lot aims to finish this share of its route's length before its ship date."""
_UNDATED_WEIGHT = 0.1
"""A new lot with no ship date should finish soon, but not at much cost to those that are scheduled."""
_MARGIN_PRICE = 0.05
_RETRY_SHARE = 0.2
"""Of a time limit, for a second try with no slack."""


@dataclass(frozen=True)
class Made:
    schedule: Schedule
    problem: LineProblem
    plan: LinePlan
    """As the checker passed it. Its times count from the state's clock, and its steps hold their slack."""
    slack: Mapping[str, float]


def make_schedule(state: LineState, slack: Mapping[str, float], options: SolveOptions) -> Made:
    """`slack` is each machine's, as a share of a run. It is left out where it would break a window."""
    began = time.perf_counter()
    outlook = WholeOutlook(_with_every_lot_free(state))
    tracks = outlook.tracks_before(math.inf)
    if not tracks and not outlook.runs:
        raise InputError("there is nothing to plan: no lot has a step left")
    whole = ProblemBuilder(outlook).line_problem(tracks)
    if options.time_limit is not None:
        options = replace(options, time_limit=max(options.time_limit - time.perf_counter() + began, 0.0))
    options = replace(outlook.policy.options(options, False), margin_price=_MARGIN_PRICE)
    problem = _as_master(outlook, whole, tracks, slack)
    plan = _solve(problem, options, 1 - _RETRY_SHARE if slack else 1.0)
    if plan.violations and slack:
        tight = _as_master(outlook, whole, tracks, {})
        if rank(other := _solve(tight, options, _RETRY_SHARE))[0] < rank(plan)[0]:
            problem, plan, slack = tight, other, {}
    return Made(_schedule(outlook, plan), problem, plan, slack)


def waits_for_release(state: LineState, lot: str) -> bool:
    """It is held or stored, and nobody has said until when."""
    record = state.lots.get(lot)
    if record is None or record.gone:
        return False
    return record.stored_at is not None or (bool(record.holds) and (record.held_until or 0.0) < state.clock)


def _with_every_lot_free(state: LineState) -> LineState:
    """A schedule must lose no lot, so one that waits for its release is planned from the horizon on."""
    state = state.snapshot()
    for lot, record in state.lots.items():
        if record.amendment and record.amendment.added and not record.visits and (route := state.route(lot)):
            record.opened = dict.fromkeys(_opened_before(state, route[0]), route[0].start) | record.opened
        if waits_for_release(state, lot):
            since = min([*record.holds.values(), record.stored_at or state.clock])
            record.holds, record.stored_at, record.opened = {"": since}, None, {}
            record.hold_ends = {"": state.clock + state.line.horizon_minutes}
    for machine in state.machines.values():
        machine.estimate = machine.planned_up or machine.estimate
    return state


def _opened_before(state: LineState, first: ScheduledStep) -> set[str]:
    """A lot that joins in mid-route has opened these windows, at the latest when it is ready."""
    opened: set[str] = set()
    visits = 0
    for step in group_route(state.schedule, first.group):
        visits += step.operation == first.operation
        if visits == first.visit:
            return opened
        opened -= {window.id for window in state.closes[step.operation]}
        opened |= {window.id for window in state.opens[step.operation] if window.covers(first.group)}
    return set()


def _as_master(
    outlook: Outlook, problem: LineProblem, tracks: Sequence[Track], slack: Mapping[str, float]
) -> LineProblem:
    lots = [_as_lot(outlook, lot, track, slack) for lot, track in zip(problem.lots, tracks, strict=True)]
    machines = [replace(one, available_at=_whole_seconds(one.available_at)) for one in problem.machines]
    return replace(problem, lots=lots, machines=machines)


def _as_lot(outlook: Outlook, lot: RoutedLot, track: Track, slack: Mapping[str, float]) -> RoutedLot:
    """A scheduled lot aims at its old times, and a new one at its ship date. No overlap is excused."""
    runs, line = track.runs[-len(lot.steps) :], outlook.state.line
    length = sum(step.min_wait + min(step.process.values()) for step in lot.steps)
    steps, spare = [], []
    for step, run in zip(lot.steps, runs, strict=True):
        means = {name: _mean(run, name, minutes) for name, minutes in step.process.items()}
        process = {name: time + round(time * slack.get(name, 0.0), 1) for name, time in means.items()}
        spare.append(max(process[name] - means[name] for name in process))
        transfers = (line.operation(earlier.step.operation).transfer_minutes for earlier in run.upstream)
        wait = step.min_wait if run.beside else max([step.min_wait, run.step.rest or 0.0, *transfers])
        step = replace(step, process=process, overlap=None, min_wait=wait)
        if run.step.provisional:
            steps.append(_as_new(step, run is runs[-1], length))
        else:
            weight = (step.weight or 0.0) / len(runs)
            steps.append(replace(step, due=(step.due or 0.0) + spare[-1], weight=weight))
    # A window opens when the run ends, and not when its slack does.
    windows = [
        replace(
            one,
            max_minutes=max(one.max_minutes - _spare(outlook, one.from_lot, slack, spare, one.from_step), 0),
        )
        for one in lot.windows
    ]
    running = (
        earlier.finish + steps[0].min_wait - outlook.now for earlier in runs[0].upstream if earlier.under_way
    )
    return replace(lot, steps=steps, windows=windows, ready=_whole_seconds(max([lot.ready, *running])))


def _spare(
    outlook: Outlook, parent: str | None, slack: Mapping[str, float], own: list[float], place: int
) -> float:
    if parent is None:
        return own[place]
    run = [run for run in outlook.projection.tracks[parent].runs if not run.under_way][place]
    means = outlook.state.head.durations.means(run.step, run.step.process)
    return max(minutes * slack.get(name, 0.0) for name, minutes in means.items()) + 0.1 * bool(slack)


def _as_new(step: Step, is_last: bool, length: float) -> Step:
    if not is_last:
        return replace(step, planned=None, due=None)
    if step.ship_date is None:
        return replace(step, planned=None, weight=(step.weight or 0.0) * _UNDATED_WEIGHT)
    return replace(step, planned=None, due=step.ship_date - _SHIP_ROOM * length)


def _solve(problem: LineProblem, options: SolveOptions, share: float) -> LinePlan:
    began = time.perf_counter()
    scheduled = {lot.id: lot for lot in problem.lots if all(step.planned for step in lot.steps)}
    while orphans := [name for name, lot in scheduled.items() if not scheduled.keys() >= set(lot.after)]:
        scheduled = {name: lot for name, lot in scheduled.items() if name not in orphans}
    starts = [draft(problem, thrift, options.margin_minutes) for thrift in _THRIFTS]
    if 0 < len(scheduled) < len(problem.lots):
        kept = timed(replace(problem, lots=list(scheduled.values())), {}, options).assignments
        starts += [draft(problem, thrift, options.margin_minutes, kept) for thrift in _THRIFTS]
    steps, threads = sum(len(lot.steps) for lot in problem.lots), options.threads or cores()
    work, limit = min(_WORK_PER_STEP * steps, _MOST_WORK), options.time_limit
    if limit is not None:
        work = _MOST_TIMED_WORK_PER_STEP * steps * threads
        limit = max(limit * share - time.perf_counter() + began, 0.0)
    work = work if options.work is None else options.work
    return first_answer(
        problem, "search", replace(options, work=work, time_limit=limit, threads=threads), starts
    )


def _schedule(outlook: Outlook, plan: LinePlan) -> Schedule:
    old = outlook.state.schedule
    steps = [*_running(outlook), *_waiting(outlook, plan.assignments)]
    lots = {step.lot for step in steps}
    # A lot that has begun no longer waits for its parents, whatever is left of them.
    parents = {
        track.lot: sorted({earlier.track.lot for earlier in track.runs[0].upstream} - {track.lot})
        for track in outlook.projection.tracks.values()
        if track.lot in lots
    }
    return Schedule(outlook.state.line, steps, old.conversions, parents, old.group_routes)


def _running(outlook: Outlook) -> Iterator[ScheduledStep]:
    for name, queue in outlook.projection.queues.items():
        runs = [run for run in queue if run.under_way and run.master is not None]
        for run in runs:
            load = (other for other in runs if queue.capacity > 1 and other.finish == run.finish)
            start = min(other.start for other in (run, *load))
            yield _row(
                outlook, run, name, start, _whole_seconds(run.finish - outlook.now) + outlook.now, None
            )


def _waiting(outlook: Outlook, rows: Sequence[StepAssignment]) -> Iterator[ScheduledStep]:
    now, builder = outlook.now, ProblemBuilder(outlook)
    runs = [outlook.runs[row.key] for row in rows]
    longest: dict[tuple[str, float, object], float] = {}
    for row, run in zip(rows, runs, strict=True):
        load = row.machine, row.start, row.place
        longest[load] = max(
            longest.get(load, 0.0), _mean(run, row.machine, builder.process(run)[row.machine])
        )
    for row, run in zip(rows, runs, strict=True):
        minutes, start = longest[row.machine, row.start, row.place], now + row.start
        finish = finish_after(start, minutes, outlook.projection.queues[row.machine].closed)
        yield _row(outlook, run, row.machine, start, finish, _ready(outlook, run, start))


def _ready(outlook: Outlook, run: Run, start: float) -> float | None:
    """A `ready` before the lot could arrive would excuse its transfer, so only one that binds is kept."""
    record = outlook.state.lots.get(run.track.lot)
    if run.upstream or (record is not None and record.holds):
        ready = run.step.ready
        return ready if ready is not None and ready > start - 1 else None
    return min(max(run.known_ready, outlook.now), start)


def _row(
    outlook: Outlook, run: Run, machine: str, start: float, finish: float, ready: float | None
) -> ScheduledStep:
    """It keeps its standard times, which the line goes on learning against, unless they are too long."""
    state = outlook.state
    step = next(own for own in state.route(run.track.lot) if own.key == run.step.key)
    standard = {
        name: time for name, time in step.process.items() if not step.unqualified or name != step.machine
    }
    standard.setdefault(machine, step.process.get(machine, step.process[step.machine]))
    means = state.head.durations.means(step, standard)
    return replace(
        step,
        machine=machine,
        start=start,
        finish=finish,
        process={name: min(time, _mean(run, name, means[name])) for name, time in standard.items()},
        ready=ready,
        quantity=_quantity(state, step),
        unqualified=None,
        provisional=False,
    )


def _quantity(state: LineState, step: ScheduledStep) -> float | None:
    record = state.lots.get(step.lot)
    if record is None or step.quantity is None or (record.source is None and record.share == 1):
        return step.quantity
    listed = state.lots.get(record.source or step.lot)
    return step.quantity * record.share / (listed.amendment.share if listed and listed.amendment else 1)


def _mean(run: Run, machine: str, minutes: float) -> float:
    """A learned time is written to a tenth of a minute."""
    return minutes if minutes == run.step.process.get(machine) else round(minutes, 1)


def _whole_seconds(minutes: float) -> float:
    return math.ceil(minutes * 60 - 1000 * EPSILON) / 60
