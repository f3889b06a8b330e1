"""The checker rejects each kind of impossible plan."""

from dataclasses import replace

import pytest

from models.recovery.checker import PlanError, check_plan
from models.recovery.plan import Assignment, Plan, SolverReport, Violation
from models.recovery.problem import Conversion, Machine, Problem
from tests.models.recovery.small import lot

GIVEN = Problem(
    now=5,
    machines=[Machine("A", 20, tool="a"), Machine("B", 0), Machine("C", 0)],
    lots=[
        lot("X", 0, group="b", weight=2, latest_start=20),
        lot("Y", 10, group="a"),
        lot("Z", 20, also="B", ready=8),
        lot("W", 90, on="C"),
    ],
    conversions=[Conversion("a", "b", 9), Conversion("a", "b", 3, machine="A"), Conversion("b", "a", 4)],
)
ROWS = {
    "X": Assignment("X", "A", 23, 33, 23),
    "Y": Assignment("Y", "A", 37, 47, 27),
    "Z": Assignment("Z", "B", 20, 30, 0),
    "W": Assignment("W", "C", 90, 100, 0),
}
GOOD = Plan(
    tuple(ROWS.values()), 50, 73, 0, (Violation("X", 3),), 1, SolverReport("search", "feasible", 70, 0)
)


def with_row(name, **changes):
    return replace(GOOD, assignments=tuple((ROWS | {name: replace(ROWS[name], **changes)}).values()))


def starting(name, start):
    finish, due = start + 10, next(item.due for item in GIVEN.lots if item.id == name)
    return with_row(name, start=start, finish=finish, delay_minutes=max(0, finish - due))


def test_a_plan_with_no_minute_to_spare_passes():
    assert check_plan(GIVEN, GOOD) is None


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (replace(GOOD, assignments=GOOD.assignments[1:]), "lot X is missing"),
        (replace(GOOD, assignments=(*GOOD.assignments, ROWS["Y"])), "lot Y is planned more than once"),
        (
            replace(GOOD, assignments=(*GOOD.assignments, replace(ROWS["Z"], lot="Q"))),
            "lot Q is not in the problem",
        ),
        (with_row("X", machine="B"), "lot X is not qualified for B"),
        (starting("W", float("nan")), "lot W has no finite start"),
        (starting("W", 4), "lot W starts in the past"),
        (starting("Z", 7), "lot Z starts before it is ready"),
        (starting("X", 19), "lot X starts on A before it is available"),
        (starting("X", 22), "lot X starts on A before its conversion ends"),
        (starting("Y", 32), "lot Y starts on A before lot X finishes"),
        (starting("Y", 36.9), "lot Y starts on A before its conversion ends"),
        (with_row("Z", finish=29), "the finish of lot Z"),
        (with_row("Y", delay_minutes=0), "the delay of lot Y"),
        (replace(GOOD, violations=()), "the overrun of the open window of lot X"),
        (replace(GOOD, violations=(Violation("X", 3), Violation("Y", 1))), "lot Y is listed as broken"),
        (replace(GOOD, violations=(Violation("X", 3), Violation("Q", 1))), "lot Q is listed as broken"),
        (replace(GOOD, violations=2 * GOOD.violations), "lot X is listed as broken more often"),
        (replace(GOOD, total_delay_minutes=49), "the total delay"),
        (replace(GOOD, weighted_delay_minutes=75), "the weighted delay"),
        (replace(GOOD, moved_lots=0), "the number of steps moved"),
        (replace(GOOD, solver=replace(GOOD.solver, lower_bound_minutes=74)), "the lower bound 74"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_impossible_plan_is_rejected(plan, cause):
    with pytest.raises(PlanError) as caught:
        check_plan(GIVEN, plan)
    assert cause in str(caught.value).replace(" at the operation", "")
