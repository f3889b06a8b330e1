"""Why a lot changed, and why a window breaks, in words for the floor."""

from functools import cached_property

import numpy as np

from models.recovery.operation.baselines import Timetable
from models.recovery.operation.instance import EPSILON, Floats, Instance, soonest_starts
from models.recovery.problem import LineProblem


class LotExplainer:
    def __init__(
        self,
        problem: LineProblem,
        instance: Instance,
        failed: list[bool],
        waiting: Timetable,
        chosen: Timetable,
    ) -> None:
        self._problem, self._instance, self._failed = problem, instance, failed
        self._waiting, self._chosen = waiting, chosen

    def reason(self, lot: int, machine: int) -> str | None:
        """None if the lot keeps its planned place, or had none."""
        instance = self._instance
        home, planned, start = instance.home[lot], instance.planned[lot], self._chosen.starts[lot]
        if home < 0 or (machine == home and abs(start - planned) <= EPSILON):
            return None
        name = self._problem.machines[home].id
        if np.isinf(instance.process[home, lot]):
            return f"it is not qualified for {name}"
        waited = self._waiting.starts[lot]
        if waited > instance.latest[lot] + EPSILON >= start:
            return "it saves its window"
        if instance.ready[lot] > max(planned, instance.available[home]) + EPSILON:
            return "it arrives late"
        if self._failed[home] and max(waited, instance.available[home]) > planned + EPSILON:
            return f"{name} is down"
        if start < waited - EPSILON and waited > instance.latest[lot] + EPSILON:
            return "it shortens its window overrun"
        finish_if_waiting = waited + instance.process[home, lot]
        if finish_if_waiting > max(instance.due[lot], start + instance.process[machine, lot]) + EPSILON:
            return "it cuts its delay"
        if instance.available[home] > planned + EPSILON:
            return f"{name} is still busy" if instance.available[home] > 0 else "its planned start has passed"
        other = self._displacer(lot)
        if other is not None:
            return f"it makes room for lot {self._problem.lots[other].id}"
        return f"{name} needs a conversion first" if start > planned else "it cuts the delay of other lots"

    def cause(self, lot: int) -> str:
        instance = self._instance
        limit = instance.latest[lot] + EPSILON
        if limit < 0:
            return "its window has already closed"
        if instance.ready[lot] > limit:
            return "it arrives after its window closes"
        if self._soonest[:, lot].min() <= limit:
            return "this plan has no earlier place for it on a qualified machine"
        qualified = np.flatnonzero(np.isfinite(instance.process[:, lot])).tolist()
        down = [self._problem.machines[machine].id for machine in qualified if self._failed[machine]]
        cause = "no qualified machine is free in time"
        return f"{cause}: {', '.join(down)} {'is' if len(down) == 1 else 'are'} down" if down else cause

    @cached_property
    def _soonest(self) -> Floats:
        return soonest_starts(self._instance)

    def _displacer(self, lot: int) -> int | None:
        """The lot that now runs nearest to this one's planned place, preferring one that changed too."""
        instance, home = self._instance, self._instance.home[lot]
        others = np.array([other for other in self._chosen.sequences[home] if other != lot], int)
        if not len(others):
            return None
        starts = self._chosen.starts[others]
        begin, end = instance.planned[lot], instance.planned[lot] + instance.process[home, lot]
        overlap = np.minimum(end, starts + instance.process[home, others]) - np.maximum(begin, starts)
        changed = (instance.home[others] != home) | (np.abs(starts - instance.planned[others]) > EPSILON)
        return int(others[np.lexsort((overlap, changed))[-1]])
