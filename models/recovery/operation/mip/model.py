"""The paper's model in docplex, with soft windows, conversions between neighbours only, and tight big-Ms.

In the inequalities, i and j are lots and k is a machine. x is a start, a an assignment, p a process time and
s a conversion. Each M is the most by which its row could be broken, given the bounds on the starts.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from docplex.mp.constants import WriteLevel
from docplex.mp.model import Model

from models.recovery.operation.instance import (
    EPSILON,
    Floats,
    Sequences,
    last_needed_start,
    soonest_starts,
    starts_of,
)
from models.recovery.operation.mip.part import Part
from models.recovery.operation.ranking import (
    OperationRank,
    ideal_rank,
    last_affordable_starts,
    machines_of,
    rank_of,
    start_limits,
)

Variable = Any
_SLACK = 1e-5
"""Keeps the warm start feasible in spite of rounding."""
_INSTANT = 1e-2
"""Minutes too few for the starts to tell reliably which of two lots is first."""
_IDLE = -1
"""Stands for the machine's state before its first lot."""


class RecoveryModel:
    """Minimises one field of the rank, and holds the fields before it to the warm start's."""

    def __init__(self, part: Part, field: str, min_gain: float) -> None:
        self.model = Model(ignore_names=True, checker="off")
        self._part, self._instance = part, part.instance
        self._warm: dict[Variable, float] = {}
        self._warm_starts = starts_of(part.instance, part.sequences)
        self._warm_machines = machines_of(part.sequences)
        self._warm_place = {lot: place for row in part.sequences for place, lot in enumerate(row)}
        known = rank_of(part.instance, part.sequences).charged(min_gain)
        self._soonest = soonest_starts(part.instance)
        self._first, self._last = self._soonest.min(axis=0), self._last_starts(known, field)
        self._lots = range(len(self._first))
        self._start = [
            self._continuous(self._warm_starts[i], self._first[i], self._last[i]) for i in self._lots
        ]
        self._assigned = [self._assign(lot) for lot in self._lots]
        self._order: dict[tuple[int, int], Variable] = {}
        self._arcs: dict[int, dict[tuple[int, int], Variable]] = {}
        for machine in range(len(part.sequences)):
            self._sequence(machine)
        self._rank(known, field, min_gain)
        # Left to itself, docplex would drop the continuous values, which HiGHS needs.
        self.model.add_mip_start(self.model.new_solution(self._warm), write_level=WriteLevel.AllVars)

    def sequences(self, values: Sequence[float]) -> Sequences:
        """Read a solution, given as each variable's value by its index."""
        rows: Sequences = [[] for _ in self._part.sequences]
        tail_lots = {lot for tail in self._part.tails for lot in tail}
        for lot in sorted(set(self._lots) - tail_lots, key=lambda i: values[self._start[i].index]):
            rows[max(self._assigned[lot], key=lambda k: values[self._assigned[lot][k].index])].append(lot)
        for machine, arcs in self._arcs.items():
            follower = {i: j for (i, j), arc in arcs.items() if values[arc.index] > 0.5}
            place, lot = {}, _IDLE
            while lot in follower:
                lot = follower.pop(lot)
                place[lot] = len(follower)
            rows[machine].sort(key=lambda i: -place.get(i, 0))
        return [row + tail for row, tail in zip(rows, self._part.tails, strict=True)]

    def _last_starts(self, known: OperationRank, field: str) -> Floats:
        instance = self._instance
        last = np.minimum(start_limits(instance, known, ideal_rank(instance)), last_needed_start(instance))
        if field != "broken":
            last = np.minimum(last, instance.latest + known.overrun)
        if field in ("delay", "moved"):
            last = np.minimum(last, last_affordable_starts(instance, known.delay))
        return np.maximum(last, self._warm_starts) + EPSILON

    def _continuous(self, warm: float, low: float = 0.0, high: float | None = None) -> Variable:
        variable = self.model.continuous_var(float(low), None if high is None else float(high))
        self._warm[variable] = float(warm)
        return variable

    def _binary(self, warm: object) -> Variable:
        variable = self.model.binary_var()
        self._warm[variable] = float(bool(warm))
        return variable

    def _assign(self, lot: int) -> dict[int, Variable]:
        """sum_k a_ik = 1, over the qualified machines that are free in time."""
        machines = np.flatnonzero(self._soonest[:, lot] <= self._last[lot]).tolist()
        assigned = {machine: self._binary(self._warm_machines[lot] == machine) for machine in machines}
        self.model.add(self.model.sum_vars(assigned.values()) == 1)
        soonest = self.model.sum(float(self._soonest[k, lot]) * a for k, a in assigned.items())
        self.model.add(self._start[lot] >= soonest)
        return assigned

    def _sequence(self, machine: int) -> None:
        tail = self._part.tails[machine]
        for before, after in pairwise(tail):
            self.model.add(self._start[after] >= self._start[before] + self._gap(machine, before, after))
        lots = [lot for lot in self._lots if machine in self._assigned[lot] and lot not in tail[1:]]
        if not lots:
            return
        head = tail[0] if tail else None
        if self._pairs_suffice(machine, lots):
            self._order_pairs(machine, lots, head)
        else:
            self._link_neighbours(machine, lots, head)

    def _gap(self, machine: int, before: int, after: int) -> float:
        """p_ik + s_kij. After `_IDLE`, the time at which the machine could start j."""
        instance = self._instance
        conversion = instance.conversion[instance.table[machine], :, instance.group[after]]
        if before == _IDLE:
            return float(instance.available[machine] + conversion[instance.tool[machine]])
        return float(instance.process[machine, before] + conversion[instance.group[before]])

    def _pairs_suffice(self, machine: int, lots: list[int]) -> bool:
        """Conversions between all pairs equal those between neighbours, unless a lot is a short cut."""
        instance = self._instance
        groups, minutes = instance.group[lots], instance.process[machine, lots]
        direct = instance.conversion[instance.table[machine]][
            np.ix_([*groups, instance.tool[machine]], groups)
        ]
        detour = (direct[:, :, None] + minutes[None, :, None] + direct[None, :-1, :]).min(axis=1)
        return bool(minutes.min() >= _INSTANT and (direct <= detour).all())

    def _can_precede(self, machine: int, before: int, after: int, head: int | None) -> bool:
        start = 0.0 if before == _IDLE else self._soonest[machine, before]
        return before not in (head, after) and start + self._gap(machine, before, after) <= self._last[after]

    def _overlap(self, machine: int, before: int, after: int) -> float:
        """The M of the row that puts `after` behind `before`."""
        last = 0.0 if before == _IDLE else self._last[before]
        return float(last + self._gap(machine, before, after) - self._first[after])

    def _follow(self, machine: int, before: int, after: int, unless: Any) -> None:
        """x_j >= x_i + p_ik + s_kij - M * unless"""
        if (big := self._overlap(machine, before, after)) > 0:
            start = 0 if before == _IDLE else self._start[before]
            self.model.add(self._start[after] >= start + self._gap(machine, before, after) - big * unless)

    def _order_pairs(self, machine: int, lots: list[int], head: int | None) -> None:
        """The paper's (6) to (8): of two lots on a machine one goes first, and z_ij = 0 when i does."""
        for lot in lots:
            self._follow(machine, _IDLE, lot, 1 - self._assigned[lot][machine])
        for i, j in combinations(lots, 2):
            apart = 2 - self._assigned[i][machine] - self._assigned[j][machine]
            orders = [pair for pair in ((i, j), (j, i)) if self._can_precede(machine, *pair, head)]
            if not orders:
                self.model.add(apart >= 1)
            elif len(orders) == 1:
                self._follow(machine, *orders[0], apart)
            elif all(self._overlap(machine, *pair) > 0 for pair in orders):
                if (i, j) not in self._order:
                    self._order[i, j] = self._binary(self._warm_starts[j] < self._warm_starts[i])
                self._follow(machine, i, j, apart + self._order[i, j])
                self._follow(machine, j, i, apart + 1 - self._order[i, j])

    def _link_neighbours(self, machine: int, lots: list[int], head: int | None) -> None:
        """y_ijk = 1 when j directly follows i: sum_i y_ijk = a_jk, and sum_j y_ijk <= a_ik."""
        model, neighbours = self.model, set(pairwise([_IDLE, *self._part.sequences[machine]]))
        arcs = self._arcs[machine] = {
            (i, j): self._binary((i, j) in neighbours)
            for i in (_IDLE, *lots)
            for j in lots
            if self._can_precede(machine, i, j, head)
        }
        model.add(model.sum_vars(arcs[_IDLE, j] for j in lots if (_IDLE, j) in arcs) <= 1)
        for lot in lots:
            assigned = self._assigned[lot][machine]
            model.add(model.sum_vars(arcs[i, lot] for i in (_IDLE, *lots) if (i, lot) in arcs) == assigned)
            model.add(model.sum_vars(arcs[lot, j] for j in lots if (lot, j) in arcs) <= assigned)
        for (i, j), arc in arcs.items():
            self._follow(machine, i, j, 1 - arc)
        self._forbid_instant_loops(machine, lots)

    def _forbid_instant_loops(self, machine: int, lots: list[int]) -> None:
        """Lots that take no time could follow each other in a ring, so places must rise along each arc."""
        arcs, count = self._arcs[machine], len(lots)
        instant = [(i, j) for i, j in arcs if i != _IDLE and self._gap(machine, i, j) < _INSTANT]
        place = {
            lot: self._continuous(min(self._warm_place[lot], count - 1), 0, count - 1)
            for lot in sorted({lot for pair in instant for lot in pair})
        }
        for i, j in instant:
            self.model.add(place[j] >= place[i] + 1 - count * (1 - arcs[i, j]))

    def _rank(self, known: OperationRank, field: str, min_gain: float) -> None:
        broken, overrun = self._windows()
        moved = self._moves()
        totals = (broken, overrun, self._delay() + min_gain * moved, moved)
        for name, total, limit in zip(OperationRank._fields, totals, known, strict=True):
            if name == field:
                self.model.minimize(total)
                return
            if not total.is_constant():
                self.model.add(total <= limit + _SLACK)

    def _windows(self) -> tuple[Any, Any]:
        """The paper's (9), made soft: x_i - latest_i <= overrun_i <= M * broken_i."""
        broken, overrun = self.model.linear_expr(), self.model.linear_expr()
        for lot in np.flatnonzero(self._last > self._instance.latest + 2.5 * EPSILON).tolist():
            latest = float(self._instance.latest[lot])
            warm = self._warm_starts[lot] - latest
            breaks, minutes = self._binary(warm > EPSILON), self._continuous(warm if warm > EPSILON else 0)
            self.model.add(self._start[lot] - latest <= minutes)
            self.model.add(minutes <= float(self._last[lot] - latest) * breaks)
            broken += breaks
            overrun += minutes
        return broken, overrun

    def _delay(self) -> Any:
        """The paper's (10): d_i >= x_i + sum_k p_ik a_ik - due_i."""
        instance, total = self._instance, self.model.linear_expr()
        for lot in np.flatnonzero(instance.weight > 0).tolist():
            finish = self._warm_starts[lot] + instance.process[self._warm_machines[lot], lot]
            delay = self._continuous(max(0.0, finish - instance.due[lot]))
            minutes = self.model.sum(
                float(instance.process[k, lot]) * a for k, a in self._assigned[lot].items()
            )
            self.model.add(delay >= self._start[lot] + minutes - float(instance.due[lot]))
            total += float(instance.weight[lot]) * delay
        return total

    def _moves(self) -> Any:
        total = self.model.linear_expr()
        for lot, home in enumerate(self._instance.home.tolist()):
            if home >= 0:
                total += 1 - self._assigned[lot].get(home, 0)
        return total
