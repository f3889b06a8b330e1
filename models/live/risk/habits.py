"""Learn how the floor picks its next lot, from the starts that the lots' records still hold.

Each habit has a few possible values. The one that fewest starts contradict is believed.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from operator import attrgetter
from typing import NamedTuple, TypeVar

from models.live.state import LineState, Visit, visit_key
from models.live.state.watch import Habits
from models.schedule import ScheduledStep

_PATIENCES = (inf, 120.0, 60.0, 30.0, 15.0, 0.0)
_URGENCIES = (0.0, 30.0, 60.0, 90.0, 120.0, 180.0, 240.0)
_FREE_URGENCY = 90.0  # people who choose for themselves are taken to heed windows, until their starts deny it
_CHANCE = 2
"""So many starts may contradict what is assumed before another value is believed."""
_WHOLLY_FREE = 0.6  # a floor that dispatches freely still meets the schedule's machine more often than by lot
_EARLY_SHARE = 0.2
_SAME_MINUTES = 3.0
_LENGTHS = 32
_MANY_REPORTS = 32
_DAY = 1440.0

_Value = TypeVar("_Value")


class _Seen(NamedTuple):
    """A step. What has not yet happened is at infinity."""

    step: ScheduledStep
    machine: str | None
    ready: float
    began: float
    finished: float
    deadline: float


def learn_habits(state: LineState) -> Habits:
    """A floor that follows plans is taken at its word, so only its stops and holds are learned."""
    habits = _with_holds(state, _stops(state))
    if not state.line.watch_only:
        return habits
    steps = list(_steps(state))
    starts = sorted((seen for seen in steps if seen.machine), key=attrgetter("began"))
    free = _free_shares(state, starts)
    first_come, urgency, out_of_turn = _order(state, steps, starts, free)
    return replace(
        habits,
        free=free,
        early=_early(state, starts, free),
        patience=_patience(state, steps, starts),
        first_come=first_come,
        urgency=urgency,
        out_of_turn=out_of_turn,
    )


def _stops(state: LineState) -> Habits:
    since = state.head.first_move or state.clock
    lengths: list[float] = []
    watched = 0.0
    for machine in state.machines.values():
        # A machine's older reports are dropped once it has many.
        first = machine.reports[0].time if len(machine.reports) >= _MANY_REPORTS else since
        lengths += [end - start for start, end in machine.stops_after(first) if end < inf]
        watched += state.clock - first
    if len(lengths) <= _CHANCE or watched <= 0:
        return Habits()
    return Habits(stops_a_day=round(len(lengths) / watched * _DAY, 2), stop_minutes=_spread(lengths))


def _with_holds(state: LineState, habits: Habits) -> Habits:
    lengths: list[float] = []
    held: Counter[str] = Counter()
    begun: Counter[str] = Counter()
    for record in state.lots.values():
        visits = sorted((visit.began, visit.operation) for visit in record.visits.values() if visit.began)
        begun.update(operation for _, operation in visits)
        changes = (report for report in record.reports if report.move in ("hold", "release"))
        for hold, release in pairwise(changes):
            operation = next((operation for began, operation in visits if began >= hold.time), None)
            if (hold.move, release.move) == ("hold", "release") and operation is not None:
                held[operation] += 1
                lengths.append(release.time - hold.time)
    if len(lengths) <= _CHANCE:
        return habits
    shares = {name: round(min(held[name] / begun[name], 1.0), 3) for name in sorted(held)}
    return replace(habits, holds=shares, hold_minutes=_spread(lengths))


def _spread(lengths: list[float]) -> tuple[float, ...]:
    """A few that stand for them all."""
    ordered = sorted(lengths)
    return tuple(round(ordered[int((n + 0.5) * len(ordered) / _LENGTHS)], 1) for n in range(_LENGTHS))


def _steps(state: LineState) -> Iterator[_Seen]:
    """Lots that were ever held or stored are left out, as passing them over was no choice."""
    for lot, record in sorted(state.lots.items()):
        stopped = any(report.move in ("hold", "store") for report in record.reports)
        if record.gone or not record.visits or stopped:
            continue
        before = inf
        for place, step in enumerate(state.route(lot)):
            visit = record.visits.get(visit_key(step.operation, step.visit)) or Visit()
            ready = visit.arrived or (before + state.schedule.min_wait(step) if place else step.ready or inf)
            opened = visit.windows if visit.began else record.opened if place == record.done else {}
            closes = (window for window in state.closes[step.operation] if window.id in opened)
            deadline = min((opened[window.id] + window.max_minutes for window in closes), default=inf)
            before = visit.finished or inf
            if visit.began is not None and visit.machine is not None:
                yield _Seen(step, visit.machine, min(ready, visit.began), visit.began, before, deadline)
            elif place >= record.done:
                yield _Seen(step, None, ready, inf, inf, deadline)


def _free_shares(state: LineState, starts: Sequence[_Seen]) -> dict[str, float]:
    """An operation with few starts is taken to be like the line as a whole."""
    moved: Counter[str] = Counter()
    if_free: defaultdict[str, float] = defaultdict(float)
    for seen in starts:
        moved[seen.step.operation] += seen.machine != seen.step.machine
        if_free[seen.step.operation] += 1 - 1 / len(seen.step.process)
    if moved.total() <= _CHANCE:
        return {}
    usual = moved.total() / max(sum(if_free.values()), 1.0)
    shares = {
        name: (moved[name] + _CHANCE * usual) / (if_free[name] + _CHANCE) for name in state.line.position
    }
    return {name: 1.0 if share >= _WHOLLY_FREE else round(share, 2) for name, share in shares.items()}


def _early(state: LineState, starts: Sequence[_Seen], free: dict[str, float]) -> tuple[str, ...]:
    could: Counter[str] = Counter()
    did: Counter[str] = Counter()
    free_at: dict[str | None, float] = {}
    for seen in starts:
        due = seen.step.start - _SAME_MINUTES
        could[seen.step.operation] += seen.began < due or max(seen.ready, free_at.get(seen.machine, 0)) < due
        free_at[seen.machine] = seen.finished
        did[seen.step.operation] += seen.began < due
    return tuple(
        name
        for name in state.line.position
        if (did[name] >= _EARLY_SHARE * could[name] if could[name] > _CHANCE else free.get(name) == 1)
    )


def _patience(state: LineState, steps: Sequence[_Seen], starts: Sequence[_Seen]) -> float | None:
    """A lot is awaited while it is less late than this, or is less than this away."""
    lists, runs = defaultdict(list), defaultdict(list)
    for seen in sorted(steps, key=attrgetter("step.start")):
        lists[seen.step.machine].append(seen)
    for seen in starts:
        runs[seen.machine or ""].append(seen)
    at_most: list[float] = []
    at_least: list[float] = []
    for machine, own in runs.items():
        listed = lists[machine]
        for last, seen in () if _takes_several(state, machine) else pairwise(own):
            listed = [other for other in listed if other.began > seen.began]
            ahead = (other for other in listed if other.step.start < seen.step.start)
            if missed := [_away(other, seen.began) for other in ahead if other.ready > seen.began]:
                at_most.append(min(missed))
            elif seen.step.machine == machine:
                idle = max(last.finished, min((other.ready for other in listed), default=inf))
                if idle < seen.ready - _SAME_MINUTES:
                    at_least.append(_away(seen, idle))

    def contradictions(minutes: float) -> int:
        too_long = sum(max(most, 0.0) + _SAME_MINUTES < minutes for most in at_most)
        return too_long + sum(max(least - _SAME_MINUTES, 1.0) > minutes for least in at_least)

    minutes = _believed(inf, _PATIENCES, contradictions)
    return None if minutes == inf else minutes


def _away(seen: _Seen, time: float) -> float:
    return min(time - seen.step.start, seen.ready - time)


def _order(
    state: LineState, steps: Sequence[_Seen], starts: Sequence[_Seen], free: dict[str, float]
) -> tuple[bool, float, float]:
    """Whether lots are taken as they come, how urgently windows are treated, and what that leaves out."""
    choices = list(_choices(state, steps, starts, free))

    def contradictions(first_come: bool, urgency: float) -> int:
        def turn(seen: _Seen, time: float) -> tuple[float, float]:
            urgent = 0 <= seen.deadline - time < urgency
            return seen.deadline if urgent else inf, seen.ready if first_come else seen.step.start

        return sum(
            any(turn(rival, taken.began) < turn(taken, taken.began) for rival in rivals)
            for taken, rivals in choices
        )

    assumed = _FREE_URGENCY if 1 in free.values() else 0.0
    first_come = _believed(False, (True,), lambda value: contradictions(value, assumed))
    nearest_first = sorted(_URGENCIES, key=lambda value: abs(value - assumed))
    urgency = _believed(assumed, nearest_first, lambda value: contradictions(first_come, value))
    return first_come, urgency, round(contradictions(first_come, urgency) / (len(choices) + _CHANCE), 2)


def _choices(
    state: LineState, steps: Sequence[_Seen], starts: Sequence[_Seen], free: dict[str, float]
) -> Iterator[tuple[_Seen, list[_Seen]]]:
    """Each start, with the waiting lots that the machine could have taken for no more conversion."""
    coming = sorted(steps, key=attrgetter("ready"), reverse=True)
    waiting: defaultdict[str, list[_Seen]] = defaultdict(list)
    for taken in starts:
        while coming and coming[-1].ready < taken.began - _SAME_MINUTES:
            waiting[coming[-1].step.operation].append(coming.pop())
        operation, machine = taken.step.operation, taken.machine or ""
        waiting[operation] = [seen for seen in waiting[operation] if seen.began > taken.began]
        rivals = [
            seen
            for seen in waiting[operation]
            if (machine in seen.step.process if free.get(operation) == 1 else machine == seen.step.machine)
            and not state.schedule.conversion(operation, machine, taken.step.group, seen.step.group)
        ]
        if rivals and not _takes_several(state, machine):
            yield taken, rivals


def _takes_several(state: LineState, machine: str) -> bool:
    return state.line.capacity(machine) > 1 or machine in state.line.places


def _believed(assumed: _Value, others: Sequence[_Value], contradictions: Callable[[_Value], int]) -> _Value:
    best = min(others, key=contradictions)
    return best if contradictions(best) + _CHANCE < contradictions(assumed) else assumed
