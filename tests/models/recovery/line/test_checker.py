"""The whole-line checker takes a plan that uses every rule, and rejects each kind of impossible one."""

import math
from dataclasses import replace

import pytest

from models.recovery.checker import PlanError, check_plan
from models.recovery.plan import LinePlan, Plan, SolverReport, StepAssignment, StepViolation
from models.recovery.problem import (
    ClosedPeriod,
    Conversion,
    LineProblem,
    Machine,
    Overlap,
    RoutedLot,
    Slot,
    Step,
    TimeWindow,
)

MACHINES = {
    "oven": Machine("oven", 5, "a", capacity=2),
    "bonder": Machine("bonder", 0, "a", closed=[ClosedPeriod(60, 70, pause=True), ClosedPeriod(100, 120)]),
    "spare": Machine("spare", -20),
}
BOND = {"bonder": 20, "spare": 20}
LOTS = {
    "X": RoutedLot(
        "X",
        0,
        [Step("cure", {"oven": 30}, recipe="hot"), Step("bond", BOND, due=70, min_wait=5, weight=2)],
        "a",
        windows=[TimeWindow(0, 1, 10)],
    ),
    "Y": RoutedLot("Y", 8, [Step("cure", {"oven": 20}, recipe="hot"), Step("cure", {"oven": 10})], "b"),
    "Z": RoutedLot(
        "Z",
        0,
        [Step("bond", BOND, latest_start=115, planned=Slot("spare", 0))],
        "a",
        after=["X"],
        windows=[TimeWindow(0, 0, 90, "floor life", "X")],
    ),
}
CONVERSIONS = [Conversion("a", "b", 4), Conversion("b", "a", 50)]
ROWS = {
    "X1": StepAssignment("X", "oven", 10, 40, 0, operation="cure"),
    "Y1": StepAssignment("Y", "oven", 10, 40, 0, operation="cure"),
    "Y2": StepAssignment("Y", "oven", 40, 50, 0, operation="cure", visit=2),
    "X2": StepAssignment("X", "bonder", 45, 75, 5, operation="bond"),
    "Z1": StepAssignment("Z", "bonder", 120, 140, 0, operation="bond"),
}
LATE = StepViolation("Z", 5, operation="bond")
REPORT = SolverReport("test", "feasible", 10, 0)


def line(now=0, conversions=(), **changes):
    machines = [replace(machine, **changes.get(name, {})) for name, machine in MACHINES.items()]
    lots = []
    for name, lot in LOTS.items():
        steps = [replace(step, **changes.get(f"{name}{n}", {})) for n, step in enumerate(lot.steps, 1)]
        lots.append(replace(lot, steps=steps, **changes.get(name, {})))
    return LineProblem(now, machines, lots, [*CONVERSIONS, *conversions])


def plan(order=tuple(ROWS), **changes):
    rows = tuple(replace(ROWS[name], **changes.pop(name, {})) for name in order)
    return replace(LinePlan(rows, 5, 10, 0, (LATE,), 1, REPORT), **changes)


def at(start, finish, **more):
    return {"start": start, "finish": finish, **more}


AFTER_Y1 = ("Y", "cure", 1)
EARLY = {"min_wait": -5}


@pytest.mark.parametrize(
    ("problem", "good"),
    [
        (line(), plan()),
        (line(), plan(order=("Z1", "Y2", "X2", "X1", "Y1"))),
        (line(Y2=EARLY | {"overlap": Overlap("oven", AFTER_Y1, 5)}), plan(Y2=at(35, 45))),
        (line(oven={"available_at": 12}, X1={"overlap": Overlap("oven", None, 6)}), plan()),
        (line(conversions=[Conversion("a", "b", 9, None, "cure"), Conversion("a", "b", 5, "oven")]), plan()),
        (line(oven={"closed": [ClosedPeriod(0, 10), ClosedPeriod(50, 60, True)]}), plan()),
        (line(bonder={"closed": [ClosedPeriod(63, 70, True), ClosedPeriod(60, 66, True)]}), plan()),
    ],
    ids=[
        "as it is",
        "rows in any order",
        "the master's overlap",
        "an overlap with the running step",
        "a machine's rule before an operation's",
        "converting while closed, and ending as a pause begins",
        "pauses that overlap count once",
    ],
)
def test_a_possible_plan_passes(problem, good):
    check_plan(problem, good)


@pytest.mark.parametrize(
    ("problem", "bad", "message"),
    [
        (line(), plan(order=tuple(ROWS)[1:]), "lot X at cure is missing"),
        (line(), plan(order=(*ROWS, "Y2")), r"lot Y at cure \(visit 2\) is planned more than once"),
        (line(), plan(assignments=(*ROWS.values(), replace(ROWS["X1"], visit=2))), "not in the problem"),
        (line(), plan(X1={"machine": "spare"}), "not qualified for spare"),
        (line(), plan(Z1=at(math.nan, 140)), "no finite start"),
        (line(now=11), plan(), "starts in the past"),
        (line(Y={"ready": 11}), plan(), "lot Y at cure starts before it is ready"),
        (line(X2={"ready": 46}), plan(), "lot X at bond starts before it is ready"),
        (line(), plan(X2=at(35, 55)), "starts before lot X at cure finishes"),
        (line(), plan(X2=at(44, 74)), "does not wait 5 minutes after lot X at cure"),
        (line(), plan(Z1=at(70, 90, machine="spare")), "lot Z at bond starts before lot X at bond finishes"),
        (line(Z1={"min_wait": 46}), plan(), "does not wait 46 minutes after lot X at bond"),
        (line(oven={"available_at": 11}), plan(), "before it is available"),
        (line(oven={"capacity": 1}), plan(X1=at(10, 40), Y1=at(10, 30)), "before lot X at cure finishes"),
        (line(Y1={"recipe": "cool"}), plan(), "one operation and one recipe"),
        (line(X1={"recipe": None}, Y1={"recipe": None}), plan(), "one operation and one recipe"),
        (line(Y1={"operation": "bake"}, Y2={"visit": 2}), plan(Y1={"operation": "bake"}), "one operation"),
        (line(Y2={"recipe": "hot", "min_wait": -30}), plan(Y2=at(10, 40)), "its capacity is 2"),
        (line(), plan(Y1=at(10, 30)), "a load finishes together"),
        (line(), plan(Y1=at(11, 40)), "a load starts together"),
        (line(), plan(X1=at(10, 30), Y1=at(10, 30)), "the finish of lot X at cure is given as 30"),
        (line(), plan(X1=at(8, 38), Y1=at(8, 38)), "before its conversion ends"),
        (line(), plan(order=("Y1", "X1", "Y2", "X2", "Z1")), r"\(visit 2\) starts on oven before its conv"),
        (line(conversions=[Conversion("a", "b", 6, None, "cure")]), plan(), "before its conversion ends"),
        (line(conversions=[Conversion("a", "b", 6, "oven", "cure")]), plan(), "before its conversion ends"),
        (line(Y2=EARLY), plan(Y2=at(35, 45)), "starts on oven before lot Y at cure finishes"),
        (line(Y2=EARLY | {"overlap": Overlap("oven", AFTER_Y1, 4)}), plan(Y2=at(35, 45)), "on oven before"),
        (line(Y2=EARLY | {"overlap": Overlap("oven", None, 5)}), plan(Y2=at(35, 45)), "on oven before"),
        (line(Y2=EARLY | {"overlap": Overlap("spare", AFTER_Y1, 5)}), plan(Y2=at(35, 45)), "on oven before"),
        (line(), plan(X2=at(45, 65)), "the finish of lot X at bond is given as 65, but is 75"),
        (line(), plan(X2=at(60, 90)), "starts while bonder is closed from 60 to 70"),
        (line(), plan(Z1=at(110, 130)), "starts while bonder is closed from 100 to 120"),
        (line(), plan(Z1=at(90, 130)), "runs while bonder is closed from 100 to 120"),
        (line(), plan(violations=()), "the overrun of the open window of lot Z at bond is given as 0"),
        (line(), plan(violations=(replace(LATE, overrun_minutes=4),)), "is given as 4, but is 5"),
        (line(), plan(violations=(LATE, LATE)), "listed as broken more often than it is"),
        (line(), plan(violations=(LATE, replace(LATE, window="floor life"))), "listed as broken"),
        (line(X={"windows": [TimeWindow(0, 1, 4)]}), plan(), "the overrun of window cure-bond of lot X"),
        (line(), plan(Z1=at(131, 151), violations=(replace(LATE, overrun_minutes=16),)), "window floor life"),
        (line(), plan(X2={"delay_minutes": 0}), "the delay of lot X at bond"),
        (line(), plan(total_delay_minutes=10), "the total delay"),
        (line(), plan(weighted_delay_minutes=5), "the weighted delay"),
        (line(), plan(moved_lots=0), "the number of steps moved"),
        (line(), plan(solver=replace(REPORT, lower_bound_minutes=11)), "the lower bound 11 is above"),
        (line(), Plan((), 0, 0, 0, (), 0, REPORT), "needs a LinePlan"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_impossible_plan_is_rejected(problem, bad, message):
    with pytest.raises(PlanError, match=message):
        check_plan(problem, bad)


def test_steps_of_no_length_may_start_together_on_a_machine_for_one():
    lots = [RoutedLot(name, 0, [Step("scan", {"spare": minutes})]) for name, minutes in (("X", 0), ("Y", 3))]
    problem = LineProblem(0, [MACHINES["spare"]], lots)
    rows = tuple(
        StepAssignment(name, "spare", 0, end, 0, operation="scan") for name, end in (("X", 0), ("Y", 3))
    )
    good = LinePlan(rows, 0, 0, 0, (), 0, replace(REPORT, lower_bound_minutes=None))
    check_plan(problem, good)
    with pytest.raises(PlanError, match="before lot Y at scan finishes"):
        check_plan(problem, replace(good, assignments=rows[::-1]))


def test_the_step_after_two_parts_waits_for_both():
    parts = [Step("bond", {"A": 30}), Step("bond", {"B": 10}, beside=True)]
    lot = RoutedLot("X", 0, [*parts, Step("mould", {"B": 5})])
    problem = LineProblem(0, [Machine("A", 0), Machine("B", 0)], [lot])

    def moulded_at(start):
        rows = (
            StepAssignment("X", "A", 0, 30, 0, operation="bond"),
            StepAssignment("X", "B", 0, 10, 0, operation="bond", visit=2),
            StepAssignment("X", "B", start, start + 5, 0, operation="mould"),
        )
        return LinePlan(rows, 0, 0, 0, (), 0, replace(REPORT, lower_bound_minutes=None))

    check_plan(problem, moulded_at(30))
    with pytest.raises(PlanError, match="at mould starts before lot X at bond finishes"):
        check_plan(problem, moulded_at(10))
