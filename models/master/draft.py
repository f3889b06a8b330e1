"""A first draft of a long schedule, for the search to start from: lot by lot, each into the first gaps.

Only its machines and its order count. The solver works out the times again, and checks them.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from math import inf
from operator import attrgetter
from typing import NamedTuple

from models.closures import fit_run
from models.recovery.plan import StepAssignment
from models.recovery.problem import LineProblem, Machine, Resource, RoutedLot, Slot, Step, StepKey
from models.times import EPSILON

_LOOK_BACK = 40
"""Gaps further than this many loads before a machine's latest booking are taken to be too small."""
_MOST_TRIES, _LEAST_HOLD_MINUTES = 40, 5.0
_FINISH = attrgetter("finish")
_Rules = Mapping[tuple[str | None, str | None, str | None, str | None], float]


@dataclass(slots=True)
class _Load:
    start: float
    finish: float
    operation: str = ""
    group: str | None = None
    recipe: str | None = None
    lots: int = 1


class _Offer(NamedTuple):
    cost: float
    start: float
    finish: float
    place: "_Place"
    joins: _Load | None = None


class _Place:
    """A machine, one of a station's places, or one unit of a pool."""

    def __init__(self, machine: Machine, free: float, rules: _Rules) -> None:
        self.machine, self._rules = machine, rules
        self._loads = [_Load(-inf, free, group=machine.tool, lots=machine.capacity)]
        self._latest = 0

    def offer(self, step: Step, earliest: float, minutes: float, thrift: float) -> _Offer:
        """`thrift` is how many minutes later a step may end, for each minute of machine time saved."""
        loads, machine = self._loads, self.machine
        first = max(bisect_right(loads, earliest, key=_FINISH) - 1, self._latest - _LOOK_BACK, 0)
        alone = None
        for at in range(first, len(loads)):
            load = loads[at]
            if alone is not None and load.start > alone.cost:
                break
            if load.lots < machine.capacity and load.start >= earliest and _may_join(load, step, minutes):
                return _Offer(load.finish, load.start, load.finish, self, load)
            after = loads[at + 1] if at + 1 < len(loads) else None
            if alone is None and (after is None or after.start - load.finish >= minutes):
                alone = self._between(load, after, step, earliest, minutes, thrift)
                if alone is not None and machine.capacity == 1:
                    break
        assert alone is not None
        return alone

    def book(self, step: Step, start: float, finish: float) -> None:
        at = self._latest = bisect_right(self._loads, start + EPSILON, key=_FINISH)
        self._loads.insert(max(at, 1), _Load(start, finish, step.operation, step.group, step.recipe))

    def _between(
        self, load: _Load, after: _Load | None, step: Step, earliest: float, minutes: float, thrift: float
    ) -> _Offer | None:
        spent = self._conversion(load.group, step)
        start, finish = fit_run(self.machine.closed, max(earliest, load.finish + spent), minutes)
        if after is not None:
            back = self._conversion(step.group, after)
            if finish + back > after.start + EPSILON:
                return None
            spent += back - self._conversion(load.group, after)
        spent += minutes * (1 - 1 / self.machine.capacity) / 2 + minutes - min(step.process.values())
        return _Offer(finish + thrift * spent, start, finish, self)

    def _conversion(self, tool: str | None, to: Step | _Load) -> float:
        own = self._rules.get((self.machine.id, to.operation, tool, to.group))
        return self._rules.get((None, to.operation, tool, to.group), 0.0) if own is None else own


def _may_join(load: _Load, step: Step, minutes: float) -> bool:
    alike = (load.operation, load.recipe or load.group) == (step.operation, step.recipe or step.group)
    return alike and minutes <= load.finish - load.start + EPSILON


class _Draft:
    def __init__(self, problem: LineProblem, thrift: float, margin: float) -> None:
        rules: _Rules = {
            (c.machine, c.operation, c.from_group, c.to_group): c.minutes for c in problem.conversions
        }
        self._thrift, self._margin = thrift, margin
        self._places = {
            machine.id: [
                _Place(machine, max(free, machine.available_at), rules)
                for free in _filled(machine.places_free_at, machine.places)
            ]
            for machine in problem.machines
        }
        self._units = {pool.id: _units(pool) for pool in problem.resources}
        self._spans: dict[str, list[tuple[float, float]]] = {}
        self.slots: dict[StepKey, Slot] = {}

    def keep(self, lots: Mapping[str, RoutedLot], rows: Iterable[StepAssignment]) -> None:
        steps = {
            key: step for lot in lots.values() for key, step in zip(lot.step_keys(), lot.steps, strict=True)
        }
        for row in sorted(rows, key=attrgetter("start")):
            key = row.lot, row.operation, row.visit
            step, minutes = steps[key], steps[key].process[row.machine]
            offers = (place.offer(step, row.start, minutes, 0.0) for place in self._places[row.machine])
            offer = min(offers, key=attrgetter("start"))
            self._book(key, step, offer._replace(start=row.start, finish=row.finish))

    def add(self, lot: RoutedLot) -> None:
        """Where a window would break, the step that opens it is held back and the rest is placed again."""
        floors = [max(step.ready or 0.0, lot.ready) for step in lot.steps]
        parents = (
            self._spans[name][-1][1] + lot.steps[0].min_wait for name in lot.after if name in self._spans
        )
        floors[0] = max([floors[0], *parents])
        offers: list[_Offer] = []
        tries = 0
        while len(offers) < len(lot.steps):
            at, step = len(offers), lot.steps[len(offers)]
            offers.append(self._best(step, max(floors[at], offers[-1].finish + step.min_wait if at else 0.0)))
            for window in lot.windows:
                if window.to_step != at or window.from_lot is not None or tries == _MOST_TRIES:
                    continue
                opener = offers[window.from_step]
                most = window.max_minutes - min(self._margin, window.max_minutes / 4)
                most = most if tries < _MOST_TRIES / 2 else window.max_minutes
                if (over := offers[at].start - opener.finish - most) > EPSILON:
                    floors[window.from_step] = opener.start + max(over, _LEAST_HOLD_MINUTES)
                    del offers[window.from_step :]
                    tries += 1
                    break
        for key, step, offer in zip(lot.step_keys(), lot.steps, offers, strict=True):
            self._book(key, step, offer)

    def _best(self, step: Step, earliest: float) -> _Offer:
        thrift = 0.0 if step.latest_start is not None else self._thrift
        for _ in range(_MOST_TRIES):
            offers = (
                place.offer(step, earliest, minutes, thrift)
                for name, minutes in step.process.items()
                for place in self._places[name]
            )
            best = min(offers, key=attrgetter("cost"))
            tools = (self._unit(name, step, best).start for name in step.resources if best.joins is None)
            if (earliest := max(tools, default=best.start)) <= best.start + EPSILON:
                break
        return best

    def _unit(self, pool: str, step: Step, run: _Offer) -> _Offer:
        offers = (unit.offer(step, run.start, run.finish - run.start, 0.0) for unit in self._units[pool])
        return min(offers, key=attrgetter("start"))

    def _book(self, key: StepKey, step: Step, offer: _Offer) -> None:
        if offer.joins is not None:
            offer.joins.lots += 1
        else:
            offer.place.book(step, offer.start, offer.finish)
            for name in step.resources:
                unit = self._unit(name, step, offer)
                unit.place.book(step, unit.start, unit.finish)
        self.slots[key] = Slot(offer.place.machine.id, offer.start)
        self._spans.setdefault(key[0], []).append((offer.start, offer.finish))


def draft(
    problem: LineProblem, thrift: float, margin: float, kept: Sequence[StepAssignment] = ()
) -> dict[StepKey, Slot]:
    """The lots in `kept` stay where they are, and the others are taken in order of urgency."""
    lots, booked = {lot.id: lot for lot in problem.lots}, {row.lot for row in kept}
    made = _Draft(problem, thrift, margin)
    made.keep(lots, kept)
    for name in _most_urgent_first(lots):
        if name not in booked:
            made.add(lots[name])
    return made.slots


def _most_urgent_first(lots: Mapping[str, RoutedLot]) -> list[str]:
    """A family stays together, with parents first."""
    order = list(TopologicalSorter({name: lot.after for name, lot in lots.items()}).static_order())
    urgency = {name: _urgency(lot) for name, lot in lots.items()}
    for name in reversed(order):
        for parent in lots[name].after:
            urgency[parent] = min(urgency[parent], urgency[name])
    for name in order:
        if parents := lots[name].after:
            urgency[name] = max(urgency[parent] for parent in parents)
    return sorted(order, key=urgency.__getitem__)


def _urgency(lot: RoutedLot) -> tuple[float, float, float]:
    """An open window, and then the latest time at which it could start."""
    deadline = min((step.latest_start for step in lot.steps if step.latest_start is not None), default=inf)
    last = lot.steps[-1]
    if last.ship_date is None and last.planned is None:
        return deadline, inf, lot.ready - (last.weight or 0.0)
    work = sum(step.min_wait + min(step.process.values()) for step in lot.steps)
    return deadline, max((last.ship_date or last.due or 0.0) - work, lot.ready), -last.ship_price


def _units(pool: Resource) -> list[_Place]:
    return [_Place(Machine(pool.id, 0.0), free, {}) for free in _filled(pool.free_at, pool.count)]


def _filled(taken: Sequence[float], count: int) -> list[float]:
    return [*taken, *[0.0] * (count - len(taken))]
