"""Tiny lines that also have places, pools, crews and ship dates, and their best rank by trying everything.

Where a pool is overdrawn, each of its users is in turn put after each other. The solvers work otherwise.
"""

from collections import Counter
from dataclasses import replace
from itertools import permutations
from random import Random

from models.recovery.problem import Resource
from tests.models.recovery.line.tiny import NOW, Oracle, tiny_line


def shared_line(seed, steps=5):
    random, problem = Random(f"shared {seed}"), tiny_line(seed, steps)

    def taken(count):
        return [NOW + random.randint(1, 12) for _ in range(random.choice((0, 0, 1, count, count + 1)))]

    def machine(one):
        if one.capacity > 1 or random.random() < 0.6:
            return one
        return replace(one, places=2, places_free_at=taken(2))

    def step(one):
        needs = random.choice(([], ["mould"], ["mould"], ["board"], ["board", "board"], ["board", "mould"]))
        ships = random.random() < 0.25
        return replace(
            one,
            resources=[*needs, *["crew"] * (random.random() < 0.1)],
            ship_date=NOW + random.randint(3, 20) if ships else None,
            ship_price=10.0 * ships,
        )

    crew = random.choice((1, 1, 2))
    resources = [
        Resource("mould", 1, free_at=taken(1)),
        Resource("board", random.choice((2, 2, 3)), free_at=taken(2)),
        Resource("crew", crew, "conversion", random.choice((["bond"], ["bond", "cure"])), taken(crew)),
        Resource("fitter", 1, "conversion", ["cure"]),
    ]
    return replace(
        problem,
        machines=[machine(one) for one in problem.machines],
        lots=[replace(lot, steps=[step(one) for one in lot.steps]) for lot in problem.lots],
        resources=resources[: random.choice((3, 4))],
    )


def _place_by_place(problem):
    """Each place is a machine, whose id is the station's and its number."""
    names, machines = {}, []
    for machine in problem.machines:
        taken = sorted([NOW] * machine.places + list(machine.places_free_at))[-machine.places :]
        names[machine.id] = [machine.id] if machine.places == 1 else [f"{machine.id}{n}" for n in (1, 2)]
        for name, free in zip(names[machine.id], taken, strict=True):
            machines.append(replace(machine, id=name, available_at=max(machine.available_at, free)))

    def step(one):
        return replace(one, process={name: one.process[key] for key in one.process for name in names[key]})

    return replace(
        problem,
        machines=machines,
        lots=[replace(lot, steps=[step(one) for one in lot.steps]) for lot in problem.lots],
        conversions=[
            replace(rule, machine=name)
            for rule in problem.conversions
            for name in names.get(rule.machine, [None])
        ],
    )


class SharedOracle(Oracle):
    """A use is a load with "run" or "conversion", or the time until which a unit is taken."""

    def __init__(self, problem):
        super().__init__(_place_by_place(problem))
        self.after, self.order = frozenset(), {}

    def best_rank(self):
        best = (float("inf"),)
        for order in self.orders():
            self.order, seen, trials = order, set(), [(frozenset(), frozenset())]
            while trials:
                if (trial := trials.pop()) not in seen:
                    seen.add(trial)
                    best = self._try(*trial, best, trials)
        return best

    def _try(self, after, allowed, best, trials):
        self.after = after
        try:
            times = self.earliest(self.order, dict(allowed))
        except RecursionError:  # conversions that wait for each other
            return best
        if times is None:
            return best
        plan = self.plan(self.order, times)
        ships = ((step, times[key][1]) for key, step in self.steps.items() if step.ship_date)
        cost = plan.weighted_delay_minutes + sum(s.ship_price * max(0, end - s.ship_date) for s, end in ships)
        planned = ((self.steps[row.lot, row.operation, row.visit].planned, row) for row in plan.assignments)
        moved = sum(slot.machine != row.machine[0] for slot, row in planned if slot)
        late = [one.overrun_minutes for one in plan.violations if one.window is None]
        if (len(late), sum(late), cost, moved) >= best:  # waiting longer cannot improve these
            return best
        if clash := self._overdrawn(times):
            trials += [(after | {pair}, allowed) for pair in permutations(clash, 2) if pair[1][1] != "taken"]
            return best
        for window in self.windows:
            if (wait := times[window[1]][0] - times[window[0]][1]) > window[2]:
                trials.append((after, frozenset((dict(allowed) | {window: wait - 1}).items())))
        overruns = [one.overrun_minutes for one in plan.violations]
        return min(best, (len(overruns), sum(overruns), cost, moved))

    def _overdrawn(self, times):
        loads = [load for queue in self.order.values() for load in queue]
        for pool in self.problem.resources:
            uses = {((end, n), "taken"): 1 for n, end in enumerate(pool.free_at)}
            for load in loads:
                uses[load, "run"] = max(Counter(self.steps[key].resources)[pool.id] for key in load)
                uses[load, "conversion"] = load[0][1] in pool.operations
            spans = {use: self._span(use, times) for use, amount in uses.items() if amount}
            for use, (start, finish) in spans.items():
                together = [other for other, span in spans.items() if span[0] <= start < span[1]]
                if use[1] != "taken" and finish > start and sum(map(uses.get, together)) > pool.count:
                    return together
        return None

    def _span(self, use, times, depth=0):
        load, kind = use
        if kind != "conversion":
            return times[load[0]] if kind == "run" else (float("-inf"), load[0])
        if depth > len(self.steps):
            raise RecursionError
        name, queue = next((name, queue) for name, queue in self.order.items() if load in queue)
        free, tool = self._machine_free(name, queue, load, times)
        ends = (self._span(first, times, depth + 1)[1] for first, then in self.after if then == use)
        start = max([free, *ends])
        return start, start + max(self._conversion(name, tool, self.steps[key]) for key in load)

    def _unblocked(self, name, queue, load, times):
        waits = [self._span(first, times)[1] for first, then in self.after if then == (load, "run")]
        converted = self._span((load, "conversion"), times)[1]
        return max(super()._unblocked(name, queue, load, times), converted, *waits)
