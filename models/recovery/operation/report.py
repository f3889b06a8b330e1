"""Write a timetable as a plan, with a reason for each change and a cause for each broken window."""

import math
from dataclasses import replace

import numpy as np

from models.collector import without_collection
from models.recovery.operation.baselines import Timetable
from models.recovery.operation.explain import LotExplainer
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import EPSILON, Floats, Instance
from models.recovery.operation.ranking import machines_of
from models.recovery.plan import LinePlan, SolverReport, StepAssignment, StepViolation
from models.recovery.problem import LineProblem


def solver_report(strategy: str, best: Incumbent | None) -> SolverReport:
    """A baseline has no incumbent, and proves nothing."""
    if best is None:
        return SolverReport(strategy, "feasible", None, 0.0, found_by=strategy)
    return SolverReport(
        strategy=strategy,
        status="optimal" if best.is_optimal else "feasible",
        lower_bound_minutes=math.inf if best.is_optimal and not best.min_gain else best.bound.delay,
        seconds=0.0,
        backend="+".join(best.backends) or None,
        found_by=best.found_by,
    )


@without_collection()
def write_plan(
    problem: LineProblem,
    instance: Instance,
    failed: list[bool],
    waiting: Timetable,
    chosen: Timetable,
    report: SolverReport,
) -> LinePlan:
    """The report's bound is capped at the plan's own delay."""
    explainer = LotExplainer(problem, instance, failed, waiting, chosen)
    machines, delays = machines_of(chosen.sequences), _delays(instance, chosen)
    overruns = chosen.starts - instance.latest
    order = [lot for sequence in chosen.sequences for lot in sequence]
    weighted = rounded((instance.weight * delays).sum())
    if report.lower_bound_minutes is not None:
        report = replace(report, lower_bound_minutes=min(weighted, rounded(report.lower_bound_minutes)))

    def assignment(index: int) -> StepAssignment:
        lot, machine = problem.lots[index], problem.machines[machines[index]].id
        step = lot.steps[0]
        if step.planned and chosen.starts[index] == instance.planned[index]:
            start = float(step.planned.start)
        else:
            start = round(float(problem.now + chosen.starts[index]), 9)
        finish = round(start + float(step.process[machine]), 9)
        reason = explainer.reason(index, machines[index])
        placing = lot.id, machine, start, finish, rounded(delays[index]), reason
        return StepAssignment(*placing, operation=step.operation, visit=step.visit or 1)

    def violation(index: int) -> StepViolation:
        lot, step = problem.lots[index], problem.lots[index].steps[0]
        fault = lot.id, rounded(overruns[index]), explainer.cause(index)
        return StepViolation(*fault, operation=step.operation, visit=step.visit or 1, window=step.open_window)

    return LinePlan(
        assignments=tuple(map(assignment, order)),
        total_delay_minutes=rounded(delays.sum()),
        weighted_delay_minutes=weighted,
        wait_delay_minutes=rounded(_delays(instance, waiting).sum()),
        violations=tuple(violation(lot) for lot in order if overruns[lot] > EPSILON),
        moved_lots=int(((instance.home >= 0) & (instance.home != machines)).sum()),
        solver=report,
    )


def rounded(value: float) -> float:
    return round(float(value), 6)


def _delays(instance: Instance, timetable: Timetable) -> Floats:
    minutes = instance.process[machines_of(timetable.sequences), np.arange(len(timetable.starts))]
    return np.maximum(0, timetable.starts + minutes - instance.due)
