"""Schedule recovery for semiconductor packaging lines.

The names in `__all__` are the whole public API. Every other module of this distribution is private.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from linemend._api import (
        Assignment,
        ClosedPeriod,
        Conversion,
        InputError,
        LinePlan,
        LineProblem,
        Lot,
        Machine,
        Plan,
        PlanError,
        Problem,
        RoutedLot,
        Slot,
        SolverReport,
        Step,
        StepAssignment,
        StepViolation,
        TimeWindow,
        Violation,
        backtest,
        check_plan,
        load_problem,
        plan,
        replay,
        solve,
    )

__all__ = [
    "Assignment",
    "ClosedPeriod",
    "Conversion",
    "InputError",
    "LinePlan",
    "LineProblem",
    "Lot",
    "Machine",
    "Plan",
    "PlanError",
    "Problem",
    "RoutedLot",
    "Slot",
    "SolverReport",
    "Step",
    "StepAssignment",
    "StepViolation",
    "TimeWindow",
    "Violation",
    "backtest",
    "check_plan",
    "load_problem",
    "plan",
    "replay",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Loads the API on first use, as the command must start quickly and set its own search path first."""
    if name not in __all__:
        raise AttributeError(f"module 'linemend' has no attribute {name!r}")
    from linemend._isolation import require_own_packages

    require_own_packages()
    from linemend import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
