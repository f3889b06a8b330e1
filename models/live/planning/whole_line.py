"""The whole-line pass: search from the chain's draft, and time the result until its effect dies out."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from math import inf

from models.live.planning.outlook import Outlook
from models.live.planning.problems import ProblemBuilder
from models.live.planning.scores import SAME_MINUTES, Score, score, times_of
from models.live.projection.runs import Run, Track
from models.live.state import Placed
from models.recovery.line.solve import first_answer, slots_of, timed
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan, StepAssignment
from models.recovery.problem import LineProblem, Slot, StepKey
from models.times import EPSILON

_MISLEADING_SHARE = 0.5
Retime = Callable[["Found", ProblemBuilder, Sequence[Track], Mapping[StepKey, Slot]], LinePlan]


@dataclass(frozen=True)
class Found:
    """The best that was found for the lots in reach."""

    outlook: Outlook
    problem: LineProblem
    plan: LinePlan
    options: SolveOptions
    retime: Retime
    """Times these slots for more lots, in the way of the strategy that found it."""

    @cached_property
    def runs(self) -> list[Run]:
        return [self.outlook.runs[row.key] for row in self.plan.assignments]

    @cached_property
    def score(self) -> Score:
        return score(self.outlook, self.runs, times_of(self.outlook, self.plan))

    @cached_property
    def score_in_force(self) -> Score:
        return score(self.outlook, self.runs, {})


def search(outlook: Outlook, strategy: str, options: SolveOptions, *starts: Sequence[Placed]) -> Found:
    builder, tracks = ProblemBuilder(outlook), outlook.tracks_before(outlook.fringe)
    problem = builder.line_problem(tracks)
    slots = [slots_in(builder, tracks, start) for start in starts if start]
    plan = first_answer(problem, strategy, options, slots, briefly=bool(slots))
    return Found(outlook, problem, plan, options, _timed_again)


def or_master(found: Found) -> Found:
    """The master schedule, wherever it is no worse. So no plan is worse than waiting, and plans end."""
    outlook, runs = found.outlook, found.runs
    times = {run.step.key: (run.start, run.finish) for run in outlook.waiting().runs()}
    own, waiting = found.score, score(outlook, runs, times)
    began_from_it = not any(outlook.state.slots.values())
    if not _beats(waiting, own, found.options) or (began_from_it and _beats(own, waiting, found.options)):
        return found
    builder, tracks = ProblemBuilder(outlook), outlook.tracks_before(outlook.fringe)
    slots, frozen = master_slots(builder, tracks), outlook.now + outlook.state.line.freeze_minutes
    for run in runs:
        if run.start < frozen > outlook.now and not outlook.state.machines[run.machine].planned_up:
            del slots[run.step.key]
    plan = timed(builder.line_problem(tracks, slots), slots, found.options)
    explained = timed(found.problem, slots_of(plan), found.options) if plan.moved_lots else plan
    master = replace(found, plan=replace(explained, solver=replace(found.plan.solver, found_by="wait")))
    return master if _beats(master.score, own, found.options) else found


def complete(found: Found) -> LinePlan:
    """The checked plan to publish. It takes in later lots until it leaves the last ones untouched."""
    outlook = found.outlook
    state, extent = outlook.state, outlook.first_extent()
    plan, planned_lots = found.plan, 0 if state.head.durations.noise else len(found.problem.lots)
    while True:
        builder, tracks = ProblemBuilder(outlook, to_publish=True), outlook.tracks_before(extent)
        if len(tracks) > planned_lots:
            slots = with_later_steps(builder, outlook, tracks, slots_of(found.plan))
            plan, planned_lots = found.retime(found, builder, tracks, slots), len(tracks)
        reached = _changed_until(outlook, plan)
        further = reached + max(state.line.horizon_minutes, (extent - outlook.now) / 2)
        if reached < extent or state.schedule.next_start(extent) is None or not outlook.extend(further):
            return replace(plan, solver=found.plan.solver)
        extent = further


def widen_if_misled(found: Found, completed: LinePlan) -> bool:
    """Bring later lots into sight, if their delay takes back much of what the search promised."""
    outlook, seen = found.outlook, {row.key for row in found.plan.assignments}
    later = [outlook.runs[row.key] for row in completed.assignments if row.key not in seen]
    pushed = score(outlook, later, times_of(outlook, completed)).cost - score(outlook, later, {}).cost
    if pushed < SAME_MINUTES:
        return False
    misled = pushed > _MISLEADING_SHARE * (found.score_in_force.cost - found.score.cost)
    return misled and outlook.widen(_changed_until(outlook, completed))


def placed_steps(now: float, plan: LinePlan) -> list[Placed]:
    return [
        Placed(row.lot, row.operation, row.visit, row.machine, now + row.start) for row in plan.assignments
    ]


def slots_in(
    builder: ProblemBuilder, tracks: Sequence[Track], steps: Iterable[Placed]
) -> dict[StepKey, Slot]:
    """A proposal was made for an earlier moment, so some of its steps may have begun or been barred."""
    slots, waiting = {}, {run.step.key: run for track in tracks for run in track.runs if not run.under_way}
    for step in steps:
        run = waiting.get(key := (step.lot, step.operation, step.visit))
        if run is not None and step.machine in builder.process(run):
            slots[key] = Slot(step.machine, builder.relative(step.start))
    return slots


def master_slots(builder: ProblemBuilder, tracks: Sequence[Track]) -> dict[StepKey, Slot]:
    steps = (run.step for track in tracks for run in track.runs if not run.under_way)
    return {step.key: Slot(step.machine, builder.relative(step.start)) for step in steps}


def _beats(master: Score, own: Score, options: SolveOptions) -> bool:
    cost, own_cost = (one.cost + options.margin_price * one.shortfall for one in (master, own))
    windows, own_windows = ((one.broken, round(one.overrun, 2)) for one in (master, own))
    return windows < own_windows or (windows == own_windows and cost < own_cost + SAME_MINUTES)


def _timed_again(
    found: Found,
    builder: ProblemBuilder,
    tracks: Sequence[Track],
    slots: Mapping[StepKey, Slot],
) -> LinePlan:
    """The search's holds and margins stay. Later lots get none that they do not need."""
    runs, rows = found.outlook.runs, {row.key: row for row in found.plan.assignments}
    held = {
        key: row.start
        for key, row in rows.items()
        if row.held_for or ((placement := runs[key].placement) is not None and placement.held_for)
    }
    problem = builder.line_problem(tracks, {key: slots[key] for key in rows}, held)
    plan = timed(problem, slots, replace(found.options, margin_price=0.0))
    merged = (_as_explained(row, rows.get(row.key)) for row in plan.assignments)
    return replace(plan, assignments=tuple(merged))


def _as_explained(row: StepAssignment, first: StepAssignment | None) -> StepAssignment:
    if first is None or (first.held_for is None and first.reason == row.reason):
        return row
    return replace(row, held_for=first.held_for or row.held_for, reason=first.reason)


def with_later_steps(
    builder: ProblemBuilder, outlook: Outlook, tracks: Sequence[Track], solved: Mapping[StepKey, Slot]
) -> dict[StepKey, Slot]:
    """A step that the search did not see stays behind those that it was behind, and with its load."""
    slots, lots = dict(solved), {track.lot for track in tracks}
    sizes = Counter(solved.values())
    for name, queue in outlook.projection.queues.items():
        behind = -inf
        waiting = (run for run in queue if not run.under_way and run.track.lot in lots)
        for start, load in groupby(waiting, key=lambda run: run.planned_start):
            keys = [run.step.key for run in load]
            later = [key for key in keys if key not in solved]
            stayed = [solved[key] for key in keys if key in solved and solved[key].machine == name]
            behind = max([behind, *(slot.start for slot in stayed)])
            if not later:
                continue
            slot = max(stayed, key=lambda slot: slot.start, default=None)
            # Steps that the master schedule starts together stay tied, so that its overlaps order them.
            is_tied = slot is not None and slot.start == behind == builder.relative(start)
            if slot is None or (sizes[slot] + len(later) > queue.capacity and not is_tied):
                slot = Slot(name, behind := max(behind + EPSILON, builder.relative(start)))
            sizes[slot] += len(later)
            slots.update(dict.fromkeys(later, slot))
    return slots


def _changed_until(outlook: Outlook, plan: LinePlan) -> float:
    """When the last step that is off the master schedule has left its machine, and that is converted back."""
    latest = 0.0
    for row in plan.assignments:
        step = outlook.runs[row.key].step
        if row.machine != step.machine or abs(outlook.now + row.start - step.start) > SAME_MINUTES:
            latest = max(latest, row.finish)
    return (
        outlook.now + latest + max((rule.minutes for rule in outlook.state.schedule.conversions), default=0.0)
    )
