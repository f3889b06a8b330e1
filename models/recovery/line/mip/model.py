"""A neighbourhood of a whole-line plan as a docplex model. With every step free, it is the whole problem.

Each machine runs a row of positions, and a position is one load or empty. In the inequalities, j is a step
and p a position. y_jp puts j in p, and u_p says that p is in use. S and F are a position's start and finish,
and s and f a step's. Each M is the most by which its row could be broken, given the bounds on those times.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from docplex.mp.model import Model

from models.recovery.line.bound import Soonest
from models.recovery.line.graph import Graph
from models.recovery.line.mip.draft import Draft, DraftLoad, due_times, is_moved, is_overtaken
from models.recovery.line.mip.neighbourhood import Gap, Neighbourhood, taken_out
from models.recovery.options import SolveOptions

Term = Any
"""A number, a variable or a linear expression."""
_INSTANT = 1e-4
"""Stands for "strictly": a step that stops for a pause does this much work on each side of it."""
_ROUNDING = 1e-5


class Time(NamedTuple):
    term: Term
    low: float
    high: float

    @classmethod
    def fixed(cls, minutes: float) -> "Time":
        return cls(minutes, minutes, minutes)

    @property
    def varies(self) -> bool:
        return not isinstance(self.term, int | float)


@dataclass
class LoadPosition:
    machine: str
    start: Time
    finish: Time
    members: Mapping[int, Term]
    """y_jp. It is 1 for the steps of a load that is kept."""
    kept: DraftLoad | None = None
    used: Term = 1
    tools: Mapping[str | None, Term] = field(default_factory=dict)
    """1 for the tool that the machine has afterwards."""


class Behind(NamedTuple):
    """What a position finds on its machine."""

    free: Time
    tools: Mapping[str | None, Term]
    members: Mapping[int | None, Term]
    """1 for the steps of the last load in use, or for None before the first."""
    position: LoadPosition | None = None


class LineModel:
    def __init__(
        self,
        graph: Graph,
        soonest: Sequence[Soonest],
        draft: Draft,
        scope: Neighbourhood,
        options: SolveOptions,
    ) -> None:
        self.model = Model(ignore_names=True, checker="off")
        self._graph, self._draft, self._scope, self._options = graph, draft, scope, options
        self._free = taken_out(draft, scope.gaps)
        self._openers = {window.opener for window in graph.windows}
        self._closers = {window.closer for window in graph.windows}
        self._overlapping = {node.step.overlap.machine for node in graph.nodes if node.step.overlap}
        self._starts: dict[int, Time] = {}
        self._finishes: dict[int, Time] = {}
        self._broken: list[Term] = []
        self._overruns: list[Term] = []
        self._costs: list[Term] = []
        self._moves: list[Term] = []
        self._as_drafted: list[tuple[Term, float, float]] = []

        touched = {*scope.gaps, *(draft.place[step][0] for step in scope.shifting)}
        self._rows = {name: self._positions(name) for name in graph.machines if name in touched}
        for step in self._free:
            self._assign_step_once(step, soonest[step])
        for name, row in self._rows.items():
            self._run_in_order(name, row)
        self._follow_routes()
        self._keep_windows()
        self._count_delay()
        self.fields = [
            self._total(terms) for terms in (self._broken, self._overruns, self._costs, self._moves)
        ]
        """The part of each field of the rank that the neighbourhood can change."""

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """Meanwhile the model allows only the draft. Solving it then gives a warm start."""
        bounds = [(variable, variable.lb, variable.ub) for variable, _, _ in self._as_drafted]
        for variable, value, slack in self._as_drafted:
            value = min(max(value, variable.lb), variable.ub)
            variable.lb, variable.ub = max(variable.lb, value - slack), min(variable.ub, value + slack)
        yield
        for variable, low, high in bounds:
            variable.lb, variable.ub = low, high

    def read(self, values: Sequence[float]) -> Draft:
        """The plan in a solution, which is given as each variable's value by its index."""

        def value(term: Term) -> float:
            return float(term if isinstance(term, int | float) else values[term.index])

        loads = dict(self._draft.loads)
        for name, row in self._rows.items():
            loads[name] = []
            for position in row:
                members = [step for step, member in position.members.items() if value(member) > 0.5]
                if members and position.kept is None:
                    tool = max(position.tools, key=lambda group: value(position.tools[group]))
                    members = self._listed(members, tool)
                if members:
                    loads[name].append(
                        DraftLoad(tuple(members), value(position.start.term), value(position.finish.term))
                    )
        return Draft(loads)

    def _listed(self, members: list[int], tool: str | None) -> list[int]:
        """In planned order, but with a step of the tool's group last."""
        nodes = self._graph.nodes
        members = sorted(members, key=lambda step: slot.start if (slot := nodes[step].step.planned) else 0.0)
        last = next(step for step in reversed(members) if nodes[step].group == tool)
        return [*(step for step in members if step != last), last]

    # Variables

    def _time(self, low: float, high: float, drafted: float | None = None) -> Time:
        time = Time(self.model.continuous_var(low, max(low, high)), low, max(low, high))
        if drafted is not None:
            self._as_drafted.append((time.term, drafted, _ROUNDING))
        return time

    def _total(self, terms: list[Term]) -> Term:
        total = self.model.continuous_var()
        self.model.add(total == self.model.sum(terms))
        return total

    def _positions(self, name: str) -> list[LoadPosition]:
        queue, gap = self._draft.loads[name], self._scope.gaps.get(name, Gap(0, 0, 0))
        return [
            *(self._kept_position(name, load) for load in queue[: gap.first]),
            *self._open_positions(name, gap),
            *(self._kept_position(name, load) for load in queue[gap.end :]),
        ]

    def _kept_position(self, name: str, load: DraftLoad) -> LoadPosition:
        nodes, reach = self._graph.nodes, self._scope.reach
        start, finish = Time.fixed(load.start), Time.fixed(load.finish)
        tools = {nodes[load.members[-1]].group: 1}
        position = LoadPosition(name, start, finish, dict.fromkeys(load.members, 1), load, tools=tools)
        if load.members[0] in self._scope.shifting:
            release = min(load.start, max(nodes[step].release for step in load.members))
            position.start = self._time(max(release, load.start - reach), load.start + reach, load.start)
            minutes = max(nodes[step].step.process[name] for step in load.members)
            self._run_while_open(position, Time.fixed(minutes))
            for step in load.members:
                self._starts[step], self._finishes[step] = position.start, position.finish
        return position

    def _open_positions(self, name: str, gap: Gap) -> Iterator[LoadPosition]:
        model, scope, queue = self.model, self._scope, self._draft.loads[name]
        steps = [step for step in self._free if name in self._graph.nodes[step].step.process]
        # An empty position takes no time, and must be able to sit where the machine comes free.
        free = max([self._graph.machines[name].available, *(load.finish for load in queue[: gap.first])])
        low, high = min(scope.earliest, free), max(scope.latest, free)
        used: Term = 1
        for index in range(gap.first, gap.first + min(gap.positions, len(steps))):
            drafted = queue[index] if index < gap.end else None
            start = self._time(low, high, drafted.start if drafted else None)
            members = {step: model.binary_var() for step in steps}
            self._as_drafted += [(y, bool(drafted and j in drafted.members), 0) for j, y in members.items()]
            position = LoadPosition(name, start, start, members, used=model.binary_var())
            model.add(position.used <= used)  # empty positions come last
            used = position.used
            self._fill_with_one_recipe(position)
            self._run_while_open(position, self._last_as_long_as_longest(position))
            yield position

    # Loads

    def _assign_step_once(self, step: int, soonest: Soonest) -> None:
        """sum_p y_jp = 1, and a step has the times of its position."""
        model, node = self.model, self._graph.nodes[step]
        rows = [[p for p in row if p.kept is None and step in p.members] for row in self._rows.values()]
        positions = [position for row in rows for position in row]
        model.add(model.sum(position.members[step] for position in positions) == 1)
        earliest = max(node.release, soonest.start - _ROUNDING, min(p.start.low for p in positions))
        start = self._starts[step] = self._time(earliest, max(p.start.high for p in positions))
        finish = self._finishes[step] = self._time(
            soonest.finish - _ROUNDING, max(p.finish.high for p in positions)
        )
        minutes = model.sum(node.step.process[p.machine] * p.members[step] for p in positions)
        model.add(finish.term >= start.term + minutes)
        for row in rows:
            self._share_times_with_position(step, row)
        for position in positions:
            if is_moved(node, position.machine):
                self._moves.append(position.members[step])
                self._costs.append(
                    (self._options.min_gain_minutes + node.step.move_price) * position.members[step]
                )

    def _share_times_with_position(self, step: int, row: list[LoadPosition]) -> None:
        """s_j <= S_p and f_j >= F_p where y_jp = 1. Only a window could gain from them being unequal."""
        start, finish, members = self._starts[step], self._finishes[step], [p.members[step] for p in row]
        for index, position in enumerate(row):
            # Times rise along the row, so each row can speak for all positions on one side of it.
            rises = position.machine not in self._overlapping
            by_now = self.model.sum_vars(members[: index + 1]) if rises else members[index]
            from_now = self.model.sum_vars(members[index:]) if rises else members[index]
            self._no_later_if(by_now, start, position.start)
            self._no_later_if(from_now, position.finish, finish)
            if step in self._closers:
                self._no_later_if(from_now, position.start, start)
            if step in self._openers:
                self._no_later_if(by_now, finish, position.finish)

    def _no_later_if(self, condition: Term, first: Time, second: Time) -> None:
        """first <= second + M (1 - condition)"""
        if (most := first.high - second.low) > 0:
            self.model.add(first.term - second.term + most * condition <= most)

    def _fill_with_one_recipe(self, position: LoadPosition) -> None:
        """u_p <= sum_j y_jp <= capacity u_p, with all of one operation and recipe."""
        model, capacity = self.model, self._graph.machines[position.machine].capacity
        model.add(model.sum_vars(position.members.values()) >= position.used)
        recipes: dict[object, list[Term]] = defaultdict(list)
        for step, member in position.members.items():
            recipes[self._graph.nodes[step].recipe if capacity > 1 else None].append(member)
        chosen = [model.binary_var() for _ in recipes] if len(recipes) > 1 else [position.used]
        if len(recipes) > 1:
            model.add(model.sum_vars(chosen) == position.used)
        for members, runs in zip(recipes.values(), chosen, strict=True):
            model.add(model.sum_vars(members) <= min(capacity, len(members)) * runs)
            if capacity > 1:
                model.add_constraints(member <= runs for member in members)

    def _last_as_long_as_longest(self, position: LoadPosition) -> Time:
        """D_p = max_j process_j y_jp"""
        model = self.model
        minutes = {step: self._graph.nodes[step].step.process[position.machine] for step in position.members}
        longest = position.members
        if self._graph.machines[position.machine].capacity > 1:
            longest = {step: model.binary_var() for step in position.members}
            model.add(model.sum_vars(longest.values()) == position.used)
        duration = model.sum(minutes[step] * is_longest for step, is_longest in longest.items())
        if longest is not position.members:
            for step, member in position.members.items():
                model.add(longest[step] <= member)
                model.add(duration >= minutes[step] * member)
        return Time(duration, 0.0, max(minutes.values()))

    def _run_while_open(self, position: LoadPosition, duration: Time) -> None:
        """A load is before or after each closed period, or stops for it. F_p = S_p + D_p + its pauses."""
        model, start = self.model, position.start
        periods, last = [], start.high + duration.high
        for period in self._graph.machines[position.machine].closed:
            if period.until > start.low and period.start < last:
                periods.append(period)
                last += period.pause * (period.until - period.start)
        finish = position.finish = self._time(start.low + duration.low, last)
        pauses = []
        for period in periods:
            sides = before, after = model.binary_var(), model.binary_var()
            self._no_later_if(before, finish, Time.fixed(period.start))
            self._no_later_if(after, Time.fixed(period.until), start)
            stops = model.binary_var() if period.pause else 0
            if period.pause:
                self._no_later_if(stops, start, Time.fixed(period.start - _INSTANT))
                self._no_later_if(stops, Time.fixed(period.until + _INSTANT), finish)
                pauses.append((period.until - period.start) * stops)
            model.add(model.sum_vars(sides) + stops == position.used)
        model.add(finish.term == start.term + duration.term + model.sum(pauses))

    # Machines

    def _run_in_order(self, name: str, row: list[LoadPosition]) -> None:
        machine = self._graph.machines[name]
        behind = Behind(Time.fixed(machine.available), {machine.tool: 1}, {None: 1})
        for position in row:
            if position.start.varies or behind.free.varies:
                self._wait_for_machine_and_conversion(position, behind)
                self._price_order(position, behind)
            members: Mapping[int | None, Term] = dict(position.members.items())
            if position.kept is None:
                position.tools = self._leave_a_members_tool(position, behind)
                members = self._remember_last_load(position, behind)
            behind = Behind(self._free_after(position, behind), position.tools, members, position)

    def _wait_for_machine_and_conversion(self, position: LoadPosition, behind: Behind) -> None:
        """S_p >= F_(p-1) + s_(tool, j) - overlap, for each j in p."""
        model = self.model
        spare = position.start.term - behind.free.term + self._overlap_as_in_master(position, behind)
        model.add(spare >= 0)
        for step, member in position.members.items():
            node = self._graph.nodes[step]
            minutes = {tool: self._graph.conversion(position.machine, tool, node) for tool in behind.tools}
            if most := max(minutes.values()):
                conversion = model.sum(minutes[tool] * mounted for tool, mounted in behind.tools.items())
                model.add(spare >= conversion - most * (1 - member))

    def _overlap_as_in_master(self, position: LoadPosition, behind: Behind) -> Term:
        """The largest overlap that a member has with the load before. It never starts before that load."""
        model, graph = self.model, self._graph
        claims = []
        for step, member in position.members.items():
            overlap = graph.nodes[step].step.overlap
            if overlap is not None and overlap.machine == position.machine:
                after = None if overlap.after is None else graph.index.get(overlap.after, -1)
                if after in behind.members:
                    claim = model.binary_var()
                    model.add_constraints((claim <= member, claim <= behind.members[after]))
                    claims.append((overlap.minutes, claim))
        if not claims:
            return 0
        model.add(model.sum_vars(claim for _, claim in claims) <= 1)
        if (before := behind.position) is not None and (before.start.varies or position.start.varies):
            self._no_later_if(before.used, before.start, position.start)
        return model.sum(minutes * claim for minutes, claim in claims)

    def _free_after(self, position: LoadPosition, behind: Behind) -> Time:
        """The latest finish so far, which only an overlap can make other than this one's."""
        free, finish = behind.free, position.finish
        if position.machine not in self._overlapping or free.high <= finish.low:
            return finish
        if not (free.varies or finish.varies):
            return free
        latest = self._time(max(free.low, finish.low), max(free.high, finish.high))
        self.model.add_constraints((latest.term >= free.term, latest.term >= finish.term))
        return latest

    def _leave_a_members_tool(self, position: LoadPosition, behind: Behind) -> dict[str | None, Term]:
        """One tool afterwards: the group of a member or, if the position is empty, the tool before."""
        model = self.model
        groups: dict[str | None, list[Term]] = {tool: [] for tool in behind.tools}
        for step, member in position.members.items():
            groups.setdefault(self._graph.nodes[step].group, []).append(member)
        if len(groups) == 1:
            return dict.fromkeys(groups, 1)
        tools = {group: model.binary_var() for group in groups}
        model.add(model.sum_vars(tools.values()) == 1)
        for group, members in groups.items():
            model.add(tools[group] <= model.sum_vars(members) + 1 - position.used)
            model.add(tools[group] <= position.used + behind.tools.get(group, 0))
        return tools

    def _remember_last_load(self, position: LoadPosition, behind: Behind) -> dict[int | None, Term]:
        """L_jp = y_jp, or L_j(p-1) if p is empty. Only overlaps and the price of order ask."""
        model, nodes = self.model, self._graph.nodes
        priced = any(nodes[step].step.order_price for step in self._starts)
        if not priced and position.machine not in self._overlapping:
            return {}
        last = {}
        for step in dict.fromkeys([*behind.members, *position.members]):
            here, before = 0 if step is None else position.members.get(step, 0), behind.members.get(step, 0)
            last[step] = model.continuous_var(0, 1)
            model.add_constraints((last[step] >= here, last[step] >= before - position.used))
            model.add_constraints((last[step] <= here + before, last[step] <= here + 1 - position.used))
        return last

    def _price_order(self, position: LoadPosition, behind: Behind) -> None:
        """A step pays for following one that was planned later. The order inside a load goes unpriced."""
        nodes = self._graph.nodes
        for step, member in position.members.items():
            node = nodes[step]
            if node.step.order_price and self._graph.machines[position.machine].capacity == 1:
                later = [
                    x for j, x in behind.members.items() if j is not None and is_overtaken(node, nodes[j])
                ]
                if later and not is_moved(node, position.machine):
                    pays = self.model.continuous_var()
                    self.model.add(pays >= member + self.model.sum(later) - 1)
                    self._costs.append(node.step.order_price * pays)

    # Lots

    def _start(self, step: int) -> Time:
        return self._starts.get(step) or Time.fixed(self._draft.load_of(step).start)

    def _finish(self, step: int) -> Time:
        return self._finishes.get(step) or Time.fixed(self._draft.load_of(step).finish)

    def _follow_routes(self) -> None:
        """s_j >= f_i + the least wait, where i is the step before j or the last step of a parent."""
        for step, node in enumerate(self._graph.nodes):
            for other in node.before:
                if step in self._starts or other in self._starts:
                    self.model.add(self._start(step).term - self._finish(other).term >= node.step.min_wait)

    def _keep_windows(self) -> None:
        """s_closer - f_opener <= limit + overrun, and overrun <= M broken. Holds follow from this."""
        model, options = self.model, self._options
        for window in self._graph.windows:
            if window.closer not in self._starts and window.opener not in self._starts:
                continue
            closes = self._start(window.closer)
            opens = Time.fixed(0.0) if window.opener is None else self._finish(window.opener)
            excess = closes.term - opens.term - window.limit
            if (most := closes.high - opens.low - window.limit) > 0:
                overrun, broken = model.continuous_var(), model.binary_var()
                excess = excess - overrun
                model.add_constraints((excess <= 0, overrun <= most * broken))
                self._overruns.append(overrun)
                self._broken.append(broken)
            if options.margin_price:
                lost_margin = model.continuous_var()
                model.add(lost_margin >= excess + options.margin_minutes)
                self._costs.append(options.margin_price * lost_margin)

    def _count_delay(self) -> None:
        """delay_j >= f_j - due_j, and the same for its ship date."""
        for step, finish in self._finishes.items():
            for due, price in due_times(self._graph, self._graph.nodes[step]):
                if price and finish.high > due:
                    delay = self.model.continuous_var()
                    self.model.add(delay >= finish.term - due)
                    self._costs.append(price * delay)
