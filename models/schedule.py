"""The master schedule, and the tool conversions that go with it."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import accumulate, groupby, pairwise
from statistics import median

from models.line import Line, Window
from models.parts import parts_at
from models.recovery.problem import Overlap, StepKey
from models.times import EPSILON

ANY_GROUP = "*"


@dataclass(frozen=True, slots=True)
class ScheduledStep:
    """One lot at one visit to an operation."""

    lot: str
    group: str
    operation: str
    machine: str
    start: float
    finish: float
    process: Mapping[str, float]
    """Minutes on each qualified machine, the planned one included."""
    ready: float | None = None
    """None means the previous finish plus transfer or, at the lot's first operation, its start."""
    weight: float = 1.0
    visit: int = 1
    """Counts the lot's steps at this operation. A `Schedule` raises it where the route needs that."""
    recipe: str | None = None
    """None means the group."""
    quantity: float | None = None
    """The units in the lot."""
    rest: float | None = None
    """The least minutes after the step before, where the lot needs more than the transfer time."""
    ship_date: float | None = None
    """When the lot's last step must finish. All of a lot's steps have the same, as for `order`."""
    order: str | None = None
    resources: tuple[str, ...] | None = None
    """It holds one unit of each while it runs."""
    unqualified: bool | None = None
    """`machine` has been taken off the qualified list, so no plan may use it."""
    provisional: bool = False
    """No planner gave it this machine and time, so they excuse no overlap and no short transfer."""

    @property
    def key(self) -> StepKey:
        return self.lot, self.operation, self.visit

    @property
    def load_kind(self) -> tuple[str, str]:
        """Steps may share a load only if this is the same."""
        return self.operation, self.recipe or self.group


@dataclass(frozen=True, slots=True)
class RouteStep:
    """A step of a group's route, which any new lot of the group takes."""

    operation: str
    process: Mapping[str, float]
    """Minutes on each qualified machine. They are 0 where only `units_per_hour` is known."""
    recipe: str | None = None
    resources: tuple[str, ...] | None = None
    rest: float | None = None
    units_per_hour: float | None = None
    """With a lot's quantity, it gives the minutes."""


@dataclass(frozen=True, slots=True)
class RouteWindow:
    """A window as one lot meets it. `opening` is a step of the lot, or of an ancestor."""

    window: Window
    opening: ScheduledStep
    closing: ScheduledStep


@dataclass(frozen=True, slots=True)
class ConversionRule:
    operation: str
    from_group: str
    to_group: str
    minutes: float
    machine: str | None = None


class Schedule:
    """Valid steps, indexed for lookup. Never changed once built."""

    def __init__(
        self,
        line: Line,
        steps: Iterable[ScheduledStep],
        conversions: Iterable[ConversionRule] = (),
        parents: Mapping[str, Sequence[str]] | None = None,
        group_routes: Mapping[str, Sequence[RouteStep]] | None = None,
    ) -> None:
        self._line = line
        self.group_routes = {group: tuple(route) for group, route in sorted((group_routes or {}).items())}
        """As routes.csv gives them."""
        self.routes = _routes(line, steps)
        """Each lot's steps in order of start. Lots are in the order of their first starts."""
        every = (step for route in self.routes.values() for step in route)
        self.steps = tuple(sorted(every, key=lambda step: (step.start, step.lot, step.operation)))
        self.conversions = tuple(conversions)
        self.parents = {lot: tuple(sorted(names)) for lot, names in sorted((parents or {}).items()) if names}
        """The lots that each child is split from or merged from. Other lots have no entry."""
        self.children: dict[str, tuple[str, ...]] = {}
        for child, names in self.parents.items():
            for parent in names:
                self.children[parent] = (*self.children.get(parent, ()), child)
        self.start = self.steps[0].start if self.steps else 0.0
        self.end = max((step.finish for step in self.steps), default=0.0)
        self._rules = {
            (rule.operation, rule.machine, rule.from_group, rule.to_group): rule.minutes
            for rule in self.conversions
        }
        self._min_waits: dict[StepKey, float] = {}
        self._resolved: dict[tuple[str, str | None, str, str], float] = {}

    def step(self, lot: str, operation: str, visit: int = 1) -> ScheduledStep | None:
        for step in self.routes.get(lot, ()):
            if step.operation == operation and step.visit == visit:
                return step
        return None

    def parts(self, step: ScheduledStep) -> list[ScheduledStep]:
        """The rows that share the lot's units with it, on other machines at once. It is among them."""
        return self._parts.get(step.key) or [step]

    def before(self, step: ScheduledStep) -> list[ScheduledStep]:
        """What `step` waits for: the lot's step before it or, for a first step, its parents' last steps.

        A step in parts is waited for whole, and its parts do not wait for each other.
        """
        if place := self._places[self.parts(step)[0].key]:
            return self.parts(self.routes[step.lot][place - 1])
        last = (self.routes[parent][-1] for parent in self.parents.get(step.lot, ()))
        return [part for earlier in last for part in self.parts(earlier)]

    def min_wait(self, step: ScheduledStep) -> float:
        """The least wait after the last of `before(step)` ends.

        It is the transfer time or the step's rest. It is less where `ready` comes sooner, and less, even
        below 0, where the master schedule itself leaves less and overlaps are kept. It never lets the step
        start before one of those has, on whichever machine.
        """
        wait = self._min_waits.get(step.key)
        if wait is None:
            wait = self._min_waits[step.key] = self._min_wait(step)
        return wait

    def _min_wait(self, step: ScheduledStep) -> float:
        earlier = self.before(step)
        if not earlier:
            return 0.0
        finish = max(map(self.run_finish, earlier))
        wait = max(self._line.operation(other.operation).transfer_minutes for other in earlier)
        if any(other.provisional for other in earlier):
            return max(wait, step.rest or 0.0)
        if step.ready is not None:
            wait = min(wait, max(step.ready - finish, 0.0))
        wait, gap = max(wait, step.rest or 0.0), step.start - finish
        if gap >= wait - EPSILON or self._line.overlaps == "resolve":
            return wait
        return max(gap, -min(minutes for other in earlier for minutes in other.process.values()))

    def run_finish(self, step: ScheduledStep) -> float:
        """When `step` ends if it starts as scheduled: after its load's longest process time, and pauses."""
        return self._run_finishes[step.key]

    def overlap(self, step: ScheduledStep) -> Overlap | None:
        """How long before its machine is free and converted the master schedule starts `step`, if at all."""
        return self._overlaps.get(step.key)

    def turn(self, step: ScheduledStep) -> int:
        """The place of its load among those of its machine."""
        return self._turns[step.key]

    def side_by_side(self, one: ScheduledStep, other: ScheduledStep) -> bool:
        """Whether one machine is scheduled to run them at once, though they are not one load."""
        if one.machine != other.machine or self.turn(one) == self.turn(other):
            return False
        if one.provisional or other.provisional:
            return False
        return one.start == other.start or (
            one.start < self.run_finish(other) and other.start < self.run_finish(one)
        )

    def tool_for(self, step: ScheduledStep, running: ScheduledStep) -> str:
        """What `step` finds set up while `running` lasts: a step that ran beside that may have changed it."""
        if self._overlaps and step.machine == running.machine:
            last = next(self.ahead_of(step), running)
            if self.turn(last) > self.turn(running) and self.side_by_side(last, running):
                return last.group
        return running.group

    def ahead_of(self, step: ScheduledStep) -> Iterator[ScheduledStep]:
        """The steps of the loads before its own on its machine, nearest first."""
        loads = self.loads[step.machine]
        place = bisect_left(loads, step.start, key=lambda load: load[0].start)
        while all(member.key != step.key for member in loads[place]):
            place += 1
        for earlier in range(place - 1, -1, -1):
            yield from reversed(loads[earlier])

    def windows(self, lot: str) -> list[RouteWindow]:
        """The windows that the lot's steps close, in route order.

        A merged lot has one from each parent that leaves the window open; the earliest deadline holds.
        """
        return self._windows.get(lot, [])

    @cached_property
    def shipments(self) -> list[ScheduledStep]:
        """The steps with which lots that have a ship date leave the line."""
        last = (route[-1] for lot, route in self.routes.items() if lot not in self.children)
        return [step for step in last if step.ship_date is not None]

    @cached_property
    def loads(self) -> dict[str, list[list[ScheduledStep]]]:
        """Each machine's loads in order. A lot that runs alone is a load of one."""
        return {
            name: self._loads(steps, self._line.capacity(name)) for name, steps in self._by_machine.items()
        }

    def _loads(self, steps: list[ScheduledStep], capacity: int) -> list[list[ScheduledStep]]:
        """`steps` are one machine's, in order of start.

        Loads that start together are in an order that their routes allow, and then the shortest is first.
        """
        loads: list[list[ScheduledStep]] = []
        for _, group in groupby(steps, key=lambda step: step.start):
            starting = list(group)
            if len(starting) == 1:
                loads.append(starting)
                continue
            together: list[list[ScheduledStep]] = []
            filling: dict[tuple[int, tuple[str, str], float | None, bool], list[ScheduledStep]] = {}
            longest = {step.load_kind: step.finish for step in sorted(starting, key=lambda step: step.finish)}
            for step in starting:
                leaves = self._leaves_early(step, longest[step.load_kind])
                kind = (self._ties(step), step.load_kind, leaves, step.provisional)
                if kind not in filling or len(filling[kind]) >= capacity:
                    filling[kind] = []
                    together.append(filling[kind])
                filling[kind].append(step)
            loads += sorted(together, key=lambda load: (self._ties(load[0]), _end(load)))
        return loads

    def _leaves_early(self, step: ScheduledStep, longest: float) -> float | None:
        """Its finish, if it has no length or its lot moves on while a longer one runs."""
        if not step.process[step.machine]:
            return step.start
        route, place = self.routes[step.lot], self._places[step.key]
        later = route[place + 1 : place + 2] or [
            self.routes[lot][0] for lot in self.children.get(step.lot, ())
        ]
        return step.finish if step.finish < longest and any(one.start < longest for one in later) else None

    def _ties(self, step: ScheduledStep) -> int:
        """How many steps before it on its route start at the same moment."""
        turn = 0
        while tied := [earlier for earlier in self.before(step) if earlier.start == step.start]:
            turn, step = turn + 1, tied[0]
        return turn

    @cached_property
    def _parts(self) -> dict[StepKey, list[ScheduledStep]]:
        found: dict[StepKey, list[ScheduledStep]] = {}
        for route in self.routes.values():
            for place, (step, later) in enumerate(pairwise(route)):
                if step.operation == later.operation and len(places := parts_at(route, place)) > 1:
                    parts = route[places.start : places.stop]
                    found.update(dict.fromkeys((part.key for part in parts), parts))
        return found

    @cached_property
    def _places(self) -> dict[StepKey, int]:
        return {step.key: place for route in self.routes.values() for place, step in enumerate(route)}

    @cached_property
    def _turns(self) -> dict[StepKey, int]:
        turns = dict.fromkeys(self._places, 0)  # one key for each step, however many tables hold it
        for loads in self.loads.values():
            turns.update((step.key, turn) for turn, load in enumerate(loads) for step in load)
        return turns

    @cached_property
    def _run_finishes(self) -> dict[StepKey, float]:
        finishes = dict.fromkeys(self._places, 0.0)
        for machine, loads in self.loads.items():
            for load in loads:
                minutes = max(step.process[machine] for step in load)
                finish = self._line.finish_of_run(machine, load[0].start, minutes)
                for step in load:
                    finishes[step.key] = finish
        return finishes

    @cached_property
    def _overlaps(self) -> dict[StepKey, Overlap]:
        overlaps = {}
        for machine, every in self.loads.items():
            if not (loads := [load for load in every if not load[0].provisional]):
                continue
            last = loads[0][-1]
            free = self.run_finish(last)
            for load in loads[1:]:
                convert = max(self.conversion(s.operation, machine, last.group, s.group) for s in load)
                if (early := free + convert - load[0].start) > EPSILON:
                    overlaps.update({step.key: Overlap(machine, last.key, early) for step in load})
                last = load[-1]
                free = max(free, self.run_finish(last))
        return overlaps

    @cached_property
    def _windows(self) -> dict[str, list[RouteWindow]]:
        found: dict[str, list[RouteWindow]] = {}
        family = list(TopologicalSorter(self.parents).static_order())
        lots = dict.fromkeys([*family, *self.routes])
        for window in self._line.windows:
            left_open: dict[str, list[ScheduledStep]] = {}
            for lot in lots:
                inherited = (step for parent in self.parents.get(lot, ()) for step in left_open[parent])
                openers = list({step.key: step for step in inherited}.values())
                for step in self.routes[lot]:
                    if openers and step.operation == window.to_operation and self.parts(step)[0] is step:
                        found.setdefault(lot, []).extend(RouteWindow(window, each, step) for each in openers)
                        openers = []
                    if step.operation == window.from_operation and window.covers(step.group):
                        openers = [step]
                left_open[lot] = openers
        for windows in found.values():
            windows.sort(key=lambda each: self._places[each.closing.key])
        return found

    def lots_between(self, earliest: float, latest: float) -> list[str]:
        """The lots whose routes overlap a span of time, found without reading the whole schedule."""
        routes, starts, reach = self._spans
        found = routes[bisect_left(reach, earliest) : bisect_left(starts, latest)]
        return [route[0].lot for route in found if _end(route) >= earliest]

    def next_start(self, time: float) -> float | None:
        index = bisect_left(self.steps, time, key=lambda step: step.start)
        return self.steps[index].start if index < len(self.steps) else None

    def tool_at(self, machine: str, time: float) -> str | None:
        """The group of the last lot that `machine` is scheduled to start before `time`."""
        steps = self._by_machine.get(machine, [])
        index = bisect_left(steps, time, key=lambda step: step.start)
        return steps[index - 1].group if index else None

    @cached_property
    def _by_machine(self) -> dict[str, list[ScheduledStep]]:
        steps: dict[str, list[ScheduledStep]] = {}
        for step in self.steps:
            steps.setdefault(step.machine, []).append(step)
        return steps

    @cached_property
    def usual_minutes(self) -> dict[str, float]:
        """The median process time of each operation."""
        minutes: dict[str, list[float]] = {}
        for step in self.steps:
            minutes.setdefault(step.operation, []).append(step.process[step.machine])
        return {operation: median(values) for operation, values in minutes.items()}

    @cached_property
    def _spans(self) -> tuple[list[list[ScheduledStep]], list[float], list[float]]:
        routes = list(self.routes.values())
        starts = [route[0].start for route in routes]
        return routes, starts, list(accumulate(map(_end, routes), max))

    def conversion(self, operation: str, machine: str | None, tool: str | None, group: str) -> float:
        """Minutes to convert `machine` from `tool` to `group`.

        A machine's own rule wins, then a named group over `*`. A `*` never charges for keeping the tool.
        """
        if tool is None or not self._rules:
            return 0.0
        key = (operation, machine, tool, group)
        minutes = self._resolved.get(key)
        if minutes is None:
            pairs = [(tool, group)]
            if tool != group:
                pairs += [(tool, ANY_GROUP), (ANY_GROUP, group), (ANY_GROUP, ANY_GROUP)]
            keys = ((operation, owner, *pair) for owner in (machine, None) for pair in pairs)
            minutes = self._resolved[key] = next((self._rules[k] for k in keys if k in self._rules), 0.0)
        return minutes


def _end(route: list[ScheduledStep]) -> float:
    return max(step.finish for step in route)


def _routes(line: Line, steps: Iterable[ScheduledStep]) -> dict[str, list[ScheduledStep]]:
    def order(step: ScheduledStep) -> tuple[float, str, bool, int, float, str]:
        """Of a lot's steps that start together, one of no length goes first."""
        place = line.position.get(step.operation, 0)
        return step.start, step.lot, step.finish > step.start, place, step.finish, step.machine

    routes: dict[str, list[ScheduledStep]] = {}
    visits: dict[tuple[str, str], int] = {}
    for step in sorted(steps, key=order):
        visit = max(step.visit, visits.get((step.lot, step.operation), 0) + 1)
        visits[step.lot, step.operation] = visit
        routes.setdefault(step.lot, []).append(step if step.visit == visit else replace(step, visit=visit))
    return routes
