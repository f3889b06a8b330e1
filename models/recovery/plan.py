"""A plan, for one operation or for a whole line."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from models.recovery.problem import StepKey

MipOutcome = Literal["improved", "no-gain", "skipped", "failed"]


@dataclass(frozen=True, slots=True)
class Assignment:
    lot: str
    machine: str
    start: float
    finish: float
    delay_minutes: float
    reason: str | None = None
    """Why the lot left its planned machine or start. None if it did not."""


@dataclass(frozen=True, slots=True)
class Violation:
    lot: str
    overrun_minutes: float
    cause: str = ""


@dataclass(frozen=True, slots=True)
class UnitUse:
    """One unit of a resource, held for a run or for the conversion before it."""

    resource: str
    unit: int
    """From 1. Unit n is the one that `free_at[n - 1]` speaks of."""
    start: float
    finish: float
    during: Literal["run", "conversion"] = "run"


@dataclass(frozen=True, slots=True, kw_only=True)
class StepAssignment(Assignment):
    """A row of a whole-line plan."""

    operation: str
    visit: int = 1
    held_for: str | None = None
    """The window for whose sake it starts later than it could."""
    place: int | None = None
    """From 1, on a machine with several."""
    units: tuple[UnitUse, ...] = ()
    """The lots of a load list the same ones."""

    @property
    def key(self) -> StepKey:
        return self.lot, self.operation, self.visit


@dataclass(frozen=True, slots=True, kw_only=True)
class StepViolation(Violation):
    """A broken window in a whole-line plan. The operation and visit are those of the step that closes it."""

    operation: str
    visit: int = 1
    window: str | None = None
    """None for a `latest_start` with no name."""
    unsavable: bool = False
    """It is proven that no plan keeps this window."""

    @property
    def key(self) -> StepKey:
        return self.lot, self.operation, self.visit


@dataclass(frozen=True, slots=True)
class SolverReport:
    strategy: str
    status: Literal["optimal", "feasible"]
    lower_bound_minutes: float | None
    seconds: float
    backend: str | None = None
    """The MIP back end that ran: `cplex`, `highs`, or None."""
    found_by: str = "search"
    """What made the plan: `search`, `mip`, or a baseline's name."""


@dataclass(frozen=True)
class Plan:
    assignments: tuple[Assignment, ...]
    total_delay_minutes: float
    weighted_delay_minutes: float
    wait_delay_minutes: float
    violations: tuple[Violation, ...]
    moved_lots: int
    solver: SolverReport


@dataclass(frozen=True)
class LinePlan(Plan):
    """`moved_lots` counts steps. Assignments are listed by machine, in running order."""

    assignments: tuple[StepAssignment, ...]
    violations: tuple[StepViolation, ...]
    ship_cost_minutes: float = 0.0
    """Each minute past a ship date, times its price."""


def rank(plan: Plan) -> tuple[int, float, float, int]:
    """Broken windows, minutes past their limits, weighted delay and ship cost, lots moved. Lower wins."""
    overrun = sum(violation.overrun_minutes for violation in plan.violations)
    cost = plan.weighted_delay_minutes + (plan.ship_cost_minutes if isinstance(plan, LinePlan) else 0.0)
    return len(plan.violations), round(overrun, 4), round(cost, 4), plan.moved_lots


_Plan = TypeVar("_Plan", bound=Plan)


def better_of(start: _Plan, found: _Plan) -> _Plan:
    """`found` if it ranks better, else `start`; with all that either solve has proven."""
    if rank(found) > rank(start):  # prices or the freeze can ask for a plan that ranks worse
        report = replace(start.solver, backend=found.solver.backend, seconds=found.solver.seconds)
        return replace(start, solver=report)
    best = found if rank(found) < rank(start) else start
    # A bound holds only among plans that do as well on windows, and `found` does no worse there.
    bounds = [plan.solver.lower_bound_minutes for plan in (start, found)]
    bound = max(
        (one for one in bounds if one is not None and one <= best.weighted_delay_minutes), default=None
    )
    report = replace(
        found.solver,
        strategy=start.solver.strategy,
        status="optimal" if best.solver.status == "optimal" else found.solver.status,
        lower_bound_minutes=bound,
        found_by=best.solver.found_by,
    )
    return replace(best, solver=report)
