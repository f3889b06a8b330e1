"""Finds where a whole-line plan is not calm, holds a lot wrongly or gives a false reason."""

import re
from collections import defaultdict
from dataclasses import replace

from models.closures import disjoint
from models.recovery.checker import PlanError, check_plan
from models.recovery.plan import rank
from models.recovery.problem import Slot
from tests.models.recovery.line.tiny import Oracle

NEAR = 2e-5


def finish_after(start, minutes, closed):
    finish = start + minutes
    for period in closed:
        if period.pause and start < period.until and period.start < finish - NEAR:
            finish += period.until - max(start, period.start)
    return finish


class Audit(Oracle):
    def __init__(self, problem, plan, margin=30):
        super().__init__(problem)
        self.given, self.margin = plan, margin
        self.rows = {(row.lot, row.operation, row.visit): row for row in plan.assignments}
        self.slots = {key: Slot(row.machine, row.start) for key, row in self.rows.items()}
        self.times = {key: (row.start, row.finish) for key, row in self.rows.items()}
        self.order = self.order_of(self.slots)
        self.loads = {key: load for queue in self.order.values() for load in queue for key in load}

    def laid_out(self, slots):
        """The plan with exactly these starts. It may be impossible."""
        order, times = self.order_of(slots), {}
        for name, queue in order.items():
            for load in queue:
                start, minutes = slots[load[0]].start, max(self.steps[key].process[name] for key in load)
                finish = finish_after(start, minutes, disjoint(self.machines[name].closed))
                times.update(dict.fromkeys(load, (start, finish)))
        plan = self.plan(order, times)
        return replace(plan, violations=tuple(v for v in plan.violations if v.overrun_minutes > 1e-5))

    def changed(self, key):
        planned, row = self.steps[key].planned, self.rows[key]
        return bool(planned) and (planned.machine != row.machine or abs(planned.start - row.start) > NEAR)

    def needless_changes(self):
        """Steps that could take their planned slot again, with no other step touched, at no cost."""
        for key, step in self.steps.items():
            if self.changed(key) and step.planned.machine in step.process:
                plan = self.laid_out(self.slots | {key: step.planned})
                as_good = rank(plan) <= rank(self.given) and self.is_possible(plan)
                if as_good and self._lost_margin(plan) <= self._lost_margin(self.given) + NEAR:
                    yield key

    def wrong_holds(self):
        """A step starts later than it could and than planned only for a window, and says which."""
        for key, row in self.rows.items():
            load, planned = self.loads[key], self.steps[key].planned
            waits = row.start > self._soonest(row.machine, load) + NEAR
            if row.held_for is None:
                slots = [self.steps[member].planned for member in load]
                if waits and not any(slot and slot.start >= row.start - NEAR for slot in slots):
                    yield key, "waits for nothing"
            elif not waits or (planned and not self.changed(key)):
                yield key, "is not held"
            elif not any(
                w[3] == row.held_for and self._needs_hold(w, row) for w in self.windows if w[0] in load
            ):
                yield key, "is held for too long"

    def false_reasons(self):
        for key, row in self.rows.items():
            if (row.reason is not None) != self.changed(key) or (row.reason and not self._is_true(key, row)):
                yield key, row.reason

    def is_possible(self, plan):
        try:
            check_plan(self.problem, plan)
        except PlanError:
            return False
        return True

    def _rooms(self, plan):
        """The minutes left in each window, by the step that closes it."""
        rows, rooms = {(r.lot, r.operation, r.visit): r for r in plan.assignments}, defaultdict(list)
        for opener, closer, most, _ in self.windows:
            rooms[closer].append(rows[opener].finish + most - rows[closer].start)
        for key, step in self.steps.items():
            if step.latest_start is not None:
                rooms[key].append(step.latest_start - rows[key].start)
        return rooms

    def _lost_margin(self, plan):
        return sum(
            self.margin - min(max(r, 0), self.margin) for rooms in self._rooms(plan).values() for r in rooms
        )

    def _minutes(self, name, load):
        return max(self.steps[key].process[name] for key in load)

    def _is_open(self, name, start, minutes):
        closed = disjoint(self.machines[name].closed)
        finish = finish_after(start, minutes, closed)
        return not any(
            period.until > start + NEAR and period.start < (start + 1e-9 if period.pause else finish - NEAR)
            for period in closed
        )

    def _soonest(self, name, load, not_before=float("-inf")):
        free = max(not_before, self._unblocked(name, self.order[name], load, self.times))
        starts = [free, *(period.until for period in self.machines[name].closed if period.until > free)]
        return min(start for start in starts if self._is_open(name, start, self._minutes(name, load)))

    def _needs_hold(self, window, row):
        """Starting a little sooner, or before a closed period, would leave less than the margin."""
        closes, load = self.rows[window[1]].start, self.loads[window[0]]
        minutes, closed = self._minutes(row.machine, load), disjoint(self.machines[row.machine].closed)
        starts = [row.start - 0.02, *(p.start - gap for p in closed for gap in (0.02, minutes))]
        sooner = (s for s in starts if s < row.start - 0.01 and self._is_open(row.machine, s, minutes))
        return all(finish_after(s, minutes, closed) + window[2] - closes < self.margin + NEAR for s in sooner)

    def _ready(self, key):
        return max(
            [self.release[key], *(self.times[k][1] + self.steps[key].min_wait for k in self.before[key])]
        )

    def _is_true(self, key, row):
        step, load = self.steps[key], self.loads[key]
        planned, home, now = step.planned.start, self.machines[step.planned.machine], self.problem.now
        minutes, queue = step.process.get(home.id, 0), self.order[row.machine]
        before = queue[queue.index(load) - 1] if queue.index(load) else ()
        tool = self.steps[before[-1]].group if before else home.tool
        on_home = {k[0] for other in self.order[home.id] for k in other if k != key}
        mates = {other[0] for other in load if other != key}
        has_window = key in self._rooms(self.given)
        kept = sum((v.lot, v.operation, v.visit) == key for v in self.given.violations) < len(
            self._rooms(self.given)[key]
        )
        later = [other for other, earlier in self.before.items() if key in earlier]
        claims = {
            "it is not qualified for (.+)": lambda m: m == home.id and m not in step.process,
            "(.+) is down": lambda m: (
                m == home.id and home.down is not False and home.available_at > max(now, planned)
            ),
            "(.+) is still busy": lambda m: m == home.id and home.available_at > max(now, planned),
            "(.+) is closed": lambda m: (
                m == home.id
                and any(
                    p.until > min(planned, row.start) and p.start < max(row.finish, planned + minutes) + 30
                    for p in home.closed
                )
            ),
            "(.+) needs a conversion first": lambda m: (
                m == row.machine and any(self._conversion(m, tool, self.steps[member]) for member in load)
            ),
            "it arrives late": lambda: self._ready(key) > planned,
            "its planned start has passed": lambda: planned < now,
            "it is held for window (.+)": lambda window: window == row.held_for,
            "it saves its window": lambda: has_window and kept,
            "it shortens its window overrun": lambda: has_window and row.start < planned,
            "it leaves more room in its window": lambda: has_window and row.start < planned,
            "it cuts its delay": lambda: (
                step.due is not None and (row.machine != home.id or row.start < planned)
            ),
            "it makes room for lot (.+)": lambda lot: lot in on_home and lot != key[0],
            "it waits for lot (.+)": lambda lot: lot in {other[0] for other in before} and lot != key[0],
            "it waits for its own earlier step": lambda: key[0] in {other[0] for other in before},
            "it (?:shares|waits to share) a load with lot (.+)": lambda lot: lot in mates,
            "its next step starts early": lambda: any(
                self.times[other][0] < planned + row.finish - row.start + self.steps[other].min_wait
                for other in later
            ),
            "(?:keeping it on .+|starting it as planned) would hold up other steps": lambda: (
                key not in set(self.needless_changes())
            ),
        }
        found = ((re.fullmatch(pattern, row.reason), claim) for pattern, claim in claims.items())
        return any(match and claim(*match.groups()) for match, claim in found)
