"""Tiny lines in whole minutes that mix every feature, and their best plans by trying everything.

Nothing here comes from the solvers. Starts are found by adding a minute until every rule holds.
"""

from dataclasses import replace
from functools import cache
from itertools import combinations, permutations, product
from random import Random

from models.recovery.plan import LinePlan, SolverReport, StepAssignment, StepViolation
from models.recovery.problem import (
    ClosedPeriod,
    Conversion,
    LineProblem,
    Machine,
    Overlap,
    RoutedLot,
    Slot,
    Step,
    TimeWindow,
)

SEEDS = range(15)
NOW = 100
END = NOW + 150
"""No tiny line needs a later start."""


def tiny_line(seed, steps=5):
    random = Random(seed)

    def maybe(chance, value, otherwise=None):
        return value if random.random() < chance else otherwise

    def closed():
        starts = random.sample(range(NOW, NOW + 22), random.choice((0, 0, 1, 2)))
        return [ClosedPeriod(start, start + random.randint(1, 6), random.random() < 0.5) for start in starts]

    names = "ABC"[: random.randint(2, 3)]
    machines = [
        Machine(
            name,
            NOW + random.choice((-5, 0, 0, 3, 12)),
            maybe(0.7, random.choice("gh")),
            capacity=random.choice((1, 1, 2, 3)),
            closed=closed(),
        )
        for name in names
    ]
    serves = {operation: random.sample(names, random.randint(1, 2)) for operation in ("bond", "cure")}

    def step(position):
        operation = random.choice(("bond", "cure"))
        process = {name: random.randint(1, 6) for name in serves[operation]}
        home = maybe(0.9, random.choice(serves[operation]), random.choice(names))
        planned = NOW + 5 * position + random.randint(-1, 3)
        return Step(
            operation,
            process,
            due=maybe(0.8, planned + random.randint(1, 7)),
            weight=maybe(0.2, random.choice((0, 3))),
            min_wait=random.choice((0, 0, 0, 2, -1)),
            latest_start=maybe(0.15, planned + random.randint(0, 8)),
            group=maybe(0.15, "k"),
            recipe=maybe(0.5, "r"),
            planned=maybe(0.9, Slot(home, planned)),
            ready=maybe(0.1, planned + 2),
        )

    lots = []
    while (left := steps - sum(len(lot.steps) for lot in lots)) > 0:
        route = [step(position) for position in range(min(left, random.choice((1, 2, 2, 3))))]
        parent = maybe(0.25, random.choice(lots)) if lots else None
        pairs = [pair for pair in combinations(range(len(route)), 2) if random.random() < 0.6][:2]
        windows = [TimeWindow(*pair, random.randint(0, 4) + 3 * (pair[1] - pair[0] - 1)) for pair in pairs]
        if parent and random.random() < 0.5:
            windows.append(TimeWindow(len(parent.steps) - 1, 0, random.randint(0, 5), "inherited", parent.id))
        group, weight, after = (
            maybe(0.85, random.choice("gh")),
            random.choice((1, 1, 2)),
            [parent.id] if parent else [],
        )
        lots.append(
            RoutedLot(f"L{len(lots)}", NOW + random.randint(-2, 4), route, group, weight, after, windows)
        )
    scopes = [(None, None), (names[0], None), (None, "cure"), (names[1], "bond")]
    conversions = [
        Conversion(*pair, random.randint(0, 7), *scope)
        for pair, scope in product(permutations("ghk", 2), scopes)
        if random.random() < 0.4
    ]
    return LineProblem(NOW, machines, _with_overlap(lots, random) if seed % 4 == 3 else lots, conversions)


def _with_overlap(lots, random):
    lot = random.choice(lots)
    machine = random.choice(list(lot.steps[0].process))
    others = [key for other in lots if other is not lot for key in other.step_keys()]
    overlap = Overlap(machine, random.choice([None, *others]), random.randint(1, 4))
    first = replace(lot.steps[0], overlap=overlap, planned=Slot(machine, NOW + 2))
    return [replace(lot, steps=[first, *lot.steps[1:]]) if other is lot else other for other in lots]


class Oracle:
    """An order is a dict of each machine's loads, and a load a tuple of step keys."""

    def __init__(self, problem):
        self.problem, self.machines = problem, {machine.id: machine for machine in problem.machines}
        self.steps, self.before, self.release, self.windows = {}, {}, {}, []
        keys = {lot.id: lot.step_keys() for lot in problem.lots}
        last = {}
        for lot in problem.lots:  # parents come first
            last[lot.id] = [key for parent in lot.after for key in last[parent]]
            for index, (key, step) in enumerate(zip(keys[lot.id], lot.steps, strict=True)):
                weight = lot.weight if step.weight is None else step.weight
                self.steps[key] = replace(step, group=step.group or lot.group, weight=weight)
                self.before[key] = self.before[keys[lot.id][index - 1]] if step.beside else last[lot.id]
                last[lot.id] = [*last[lot.id], key] if step.beside else [key]
                self.release[key] = max(problem.now, lot.ready, step.ready or problem.now)
            for window in lot.windows:
                ends = keys[window.from_lot or lot.id][window.from_step], keys[lot.id][window.to_step]
                self.windows.append((*ends, window.max_minutes, lot.window_name(window)))
        self.finish = cache(self._finish)

    def best(self):
        best, found = (float("inf"),), None
        for order in self.orders():
            for rank, times in self._timings(order, best):
                if rank < best:
                    best, found = rank, (order, times)
        return self.plan(*found)

    def orders(self):
        for chosen in product(*(step.process for step in self.steps.values())):
            queues = [
                [key for key, on in zip(self.steps, chosen, strict=True) if on == m] for m in self.machines
            ]
            for order in product(*map(list, map(self._loadings, self.machines, queues))):
                yield dict(zip(self.machines, order, strict=True))

    def retime(self, slots):
        """The best timing of these machines, loads and orders."""
        order = self.order_of(slots)
        return self.plan(order, min(self._timings(order), key=lambda timing: timing[0])[1])

    def order_of(self, slots):
        order = {name: {} for name in self.machines}
        for key, slot in sorted(slots.items(), key=lambda item: round(item[1].start, 5)):
            loads = order[slot.machine].setdefault(round(slot.start, 5), [()])
            if len(loads[-1]) == self.machines[slot.machine].capacity or not self._mix((*loads[-1], key)):
                loads.append(())
            loads[-1] += (key,)
        return {
            m: [load for loads in starts.values() for load in loads if load] for m, starts in order.items()
        }

    def waiting(self):
        """Some poor plan: each step alone on its first machine, lot by lot."""
        order = {
            m: [(k,) for k, s in self.steps.items() if next(iter(s.process)) == m] for m in self.machines
        }
        return self.plan(order, self.earliest(order, {}))

    def _mix(self, load):
        return len({(key[1], self.steps[key].recipe or self.steps[key].group) for key in load}) == 1

    def _loadings(self, machine, keys):
        if not keys:
            yield []
        for size in range(1, min(len(keys), self.machines[machine].capacity) + 1):
            for load in filter(self._mix, combinations(keys, size)):
                for last in {self.steps[key].group: key for key in load}.values():
                    for rest in self._loadings(machine, [key for key in keys if key not in load]):
                        yield [(*(key for key in load if key != last), last), *rest]

    def _timings(self, order, to_beat=(float("inf"),)):
        """Every way to hold lots: each broken window is in turn allowed one minute less than it takes."""
        seen, allowances = set(), [{}]
        while allowances:
            allowed = allowances.pop()
            times = self.earliest(order, allowed)
            if times is None or (state := tuple(times.values())) in seen:
                continue
            seen.add(state)
            plan = self.plan(order, times)
            late = [v.overrun_minutes for v in plan.violations if v.window is None]
            rest = plan.weighted_delay_minutes, plan.moved_lots
            if (len(late), sum(late), *rest) >= to_beat:  # holding more cannot improve these
                continue
            yield (len(plan.violations), sum(v.overrun_minutes for v in plan.violations), *rest), times
            for window in self.windows:
                if (wait := times[window[1]][0] - times[window[0]][1]) > window[2]:
                    allowances.append(allowed | {window: wait - 1})

    def earliest(self, order, allowed):
        """Each step's soonest (start, finish) at which the windows in `allowed` wait no longer, or None."""
        loads = [(name, load) for name, queue in order.items() for load in queue]
        times = dict.fromkeys(self.steps, (self.problem.now, self.problem.now))
        for _ in range(END - NOW if allowed else len(loads) + 2):
            before = dict(times)
            for name, load in loads:
                minutes = max(self.steps[key].process[name] for key in load)
                start = max(times[load[0]][0], self._unblocked(name, order[name], load, times))
                needed = [times[w[1]][0] - wait for w, wait in allowed.items() if w[0] in load]
                while (finish := self.finish(name, start, minutes)) is None or any(
                    finish < n for n in needed
                ):
                    start += 1
                if start > END:
                    return None
                times.update(dict.fromkeys(load, (start, finish)))
            if times == before:
                return times
        return None

    def _machine_free(self, name, queue, load, times):
        """When the load's conversion may begin, and from which tool."""
        machine, earlier = self.machines[name], queue[: queue.index(load)]
        last = earlier[-1] if earlier else (None,)
        tool = self.steps[last[-1]].group if earlier else machine.tool
        free = max(self.problem.now, machine.available_at, *(times[other[0]][1] for other in earlier))
        overlaps = (self.steps[key].overlap for key in load)
        free -= max((o.minutes for o in overlaps if o and o.machine == name and o.after in last), default=0)
        return free, tool

    def _unblocked(self, name, queue, load, times):
        free, tool = self._machine_free(name, queue, load, times)
        limits = [times[other[0]][0] for other in queue[: queue.index(load)]]
        for key in load:
            step = self.steps[key]
            limits += [self.release[key], free + self._conversion(name, tool, step)]
            limits += [times[other][1] + step.min_wait for other in self.before[key]]
        return max(limits)

    def _conversion(self, name, tool, step):
        rules = [
            rule
            for rule in self.problem.conversions
            if (rule.from_group, rule.to_group) == (tool, step.group)
            and rule.machine in (None, name)
            and rule.operation in (None, step.operation)
        ]
        return min(rules, key=lambda rule: (not rule.machine, not rule.operation)).minutes if rules else 0

    def _finish(self, name, start, minutes):
        """Work minute by minute. None if the machine does not allow the run."""
        clock = start
        while minutes:
            closed = [period for period in self.machines[name].closed if period.start <= clock < period.until]
            if closed and (clock == start or not all(period.pause for period in closed)):
                return None
            clock, minutes = clock + 1, minutes - (not closed)
        return clock

    def plan(self, order, times):
        rows, violations, weighted, moved = [], [], 0, 0
        for name, queue in order.items():
            for key in (key for load in queue for key in load):
                step, (start, finish), where = (
                    self.steps[key],
                    times[key],
                    {"operation": key[1], "visit": key[2]},
                )
                delay = 0 if step.due is None else max(0, finish - step.due)
                rows.append(StepAssignment(key[0], name, start, finish, delay, **where))
                weighted += step.weight * delay
                moved += bool(step.planned and step.planned.machine != name)
                ends = [(times[w[0]][1] + w[2], w[3]) for w in self.windows if w[1] == key]
                ends += [] if step.latest_start is None else [(step.latest_start, None)]
                violations += [
                    StepViolation(key[0], start - end, window=n, **where) for end, n in ends if start > end
                ]
        total, report = sum(row.delay_minutes for row in rows), SolverReport("oracle", "feasible", None, 0)
        return LinePlan(tuple(rows), total, weighted, 0, tuple(violations), moved, report)


@cache
def solved(seed, steps=5):
    """A tiny line and its best plan in whole minutes."""
    problem = tiny_line(seed, steps)
    return problem, Oracle(problem).best()
