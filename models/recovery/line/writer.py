"""A timetable as a plan that has passed the checker."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.recovery.line.explain import Explainer
from models.recovery.line.kernels.records import Network, Records
from models.recovery.line.network import Indexed
from models.recovery.line.timeline import SAME_MINUTES, Timeline
from models.recovery.line.units import units_held
from models.recovery.line_checker import check_line_plan
from models.recovery.plan import LinePlan, SolverReport, StepAssignment, StepViolation

_NOISE = 3e-7
"""The timetable leaves times this close to a round one."""


@dataclass(frozen=True)
class Writer:
    indexed: Indexed
    waiting: Records
    """The steps' rows under plain waiting."""
    failed: set[int]

    def plan(self, net: Network, report: SolverReport) -> LinePlan:
        indexed, line = self.indexed, Timeline(net)
        rows, explainer = line.rows, Explainer(indexed, net, line, self.waiting, self.failed)
        units = units_held(indexed, net, line, self._time)
        held = {number: explainer.held_for(number) for number in range(1, len(indexed.steps) + 1)}
        reasons = explainer.reasons(held)
        placed: dict[int, StepAssignment] = {}
        total = weighted = ship_cost = 0.0
        for machine in indexed.problem.machines:
            heads = indexed.heads[machine.id]
            queue = [number for head in heads for number in line.queue(head)]
            if len(heads) > 1:
                queue.sort(key=lambda number: round(rows[number].start, 5))
            for number in queue:
                row, (_, step), (lot, operation, visit) = (
                    rows[number],
                    indexed.steps[number - 1],
                    indexed.keys[number - 1],
                )
                start, finish = self._time(row.start), self._time(row.finish)
                if step.planned is not None and abs(start - step.planned.start) < _NOISE:
                    start = float(step.planned.start)
                delay = 0.0 if step.due is None else max(0.0, round(finish - step.due, 6))
                total, weighted = total + delay, weighted + row.weight * delay
                if step.ship_date is not None:
                    ship_cost += step.ship_price * max(0.0, round(finish - step.ship_date, 6))
                placed[number] = StepAssignment(
                    lot,
                    machine.id,
                    start,
                    finish,
                    delay,
                    reasons[number],
                    operation=operation,
                    visit=visit,
                    held_for=held[number],
                    place=row.machine - heads[0] + 1 if machine.places > 1 else None,
                    units=units.get(number, ()),
                )
        waiting = self.waiting[1 : len(placed) + 1]
        plan = LinePlan(
            assignments=tuple(placed.values()),
            total_delay_minutes=round(total, 6),
            weighted_delay_minutes=round(weighted, 6),
            wait_delay_minutes=round(float(np.maximum(0, waiting["finish"] - waiting["due"]).sum()), 4),
            violations=tuple(self._violations(net, placed, explainer)),
            moved_lots=sum(map(line.is_moved, placed)),
            solver=report,
            ship_cost_minutes=round(ship_cost, 6),
        )
        check_line_plan(indexed.problem, plan)
        return plan

    def _time(self, minutes: float) -> float:
        time = self.indexed.problem.now + minutes
        if time.is_integer():
            return time
        plain = round(time, 6)
        return (
            round(time, 4)
            if abs(round(time, 4) - time) < _NOISE
            else plain
            if abs(plain - time) < 3e-8
            else time
        )

    def _violations(
        self, net: Network, placed: dict[int, StepAssignment], explainer: Explainer
    ) -> Iterator[StepViolation]:
        indexed = self.indexed
        overruns: list[tuple[int, int | None, str | None, float]] = [
            (number, None, step.open_window, placed[number].start - step.latest_start)
            for number, (_, step) in enumerate(indexed.steps, 1)
            if step.latest_start is not None
        ]
        for index, (opener, closer, most) in enumerate(net.windows[["opener", "closer", "most"]].tolist()):
            overrun = placed[closer].start - placed[opener].finish - most
            if overrun > 0:
                overruns.append((closer, index, indexed.window_name(index), overrun))
        for number, window, name, overrun in sorted(overruns, key=lambda item: placed[item[0]].start):
            if overrun > SAME_MINUTES / 2:
                row, cause = placed[number], explainer.cause(number, window)
                yield StepViolation(
                    row.lot, round(overrun, 6), cause, operation=row.operation, visit=row.visit, window=name
                )
