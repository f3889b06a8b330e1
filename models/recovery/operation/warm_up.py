"""Run each kernel once on a tiny problem, so that it is compiled before a solve's clock starts."""

from models.recovery.deadline import Deadline
from models.recovery.operation import baselines
from models.recovery.operation.bound import raise_bound
from models.recovery.operation.budget import BoundBudget, SearchBudget
from models.recovery.operation.freeze import Freeze
from models.recovery.operation.incumbent import Incumbent
from models.recovery.operation.instance import flatten
from models.recovery.operation.search.rounds import search
from models.recovery.operation.settle import settle
from models.recovery.problem import LineProblem, Machine, RoutedLot, Slot, Step

_LOTS = [RoutedLot(name, 0, [Step("O", {"A": 1, "B": 1}, due=1, planned=Slot("A", 0))]) for name in "XYZ"]
_INSTANCE = flatten(LineProblem(0, [Machine("A", 1), Machine("B", 0)], _LOTS))
_WAITING = baselines.wait(_INSTANCE)
_START = Incumbent.starting_from(_INSTANCE, _WAITING.sequences, 0.0)


def call_search_kernel() -> None:
    search(_INSTANCE, _START, _START.sequences, (), SearchBudget(100, 1, 1, 1.0), Deadline())


def call_bound_and_settle_kernels() -> None:
    raise_bound(_INSTANCE, _START, BoundBudget(1000), Deadline())
    settle(Freeze(_INSTANCE, [False, False], _WAITING, 0.0), _START)


KERNEL_CALLS = (call_search_kernel, call_bound_and_settle_kernels)
