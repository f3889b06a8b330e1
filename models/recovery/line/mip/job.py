"""What the MIP is asked, and what it answers. These cross between processes."""

from typing import NamedTuple

from models.recovery.deadline import Deadline
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan
from models.recovery.problem import LineProblem, Slot, StepKey


class Effort(NamedTuple):
    patience: int
    """It ends when this many neighbourhoods in a row gain nothing."""
    most_neighbourhoods: int
    whole_steps: int
    """The whole problem is tried if it has no more steps than this."""
    whole_nodes: int
    insists: bool = False
    """It runs even on a plan that meets its bound."""


class Job(NamedTuple):
    problem: LineProblem
    plan: LinePlan
    """The warm start."""
    options: SolveOptions
    effort: Effort
    deadline: Deadline


class MipProgress(NamedTuple):
    slots: dict[StepKey, Slot] | None = None
    """A better plan than the warm start."""
    floor: tuple[float, ...] = ()
    """The least value of each field of the rank, among plans that reach the floor of the fields before it."""
    backends: tuple[str, ...] = ()
    """Those that have run."""
