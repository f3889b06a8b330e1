"""No set of moves stays that could go back at no cost, and no two reasons point at each other."""

import re
from dataclasses import replace
from itertools import combinations
from random import Random

import pytest

from models.recovery.line.solve import first_answer
from models.recovery.options import SolveOptions
from models.recovery.plan import rank
from models.recovery.problem import Conversion, LineProblem, Machine, RoutedLot, Slot, Step
from tests.models.recovery.line.audit import Audit

NO_SEARCH = SolveOptions(work=0)


def busy_line(seed, down):
    """Two operations with staggered runs on like machines, and slots that pass each queue to the next."""
    random, lots, passed_on = Random(seed), [], {}
    names = {operation: [f"{operation}{n}" for n in range(random.randint(2, 3))] for operation in "DW"}
    free = {name: 10 * n for machines in names.values() for n, name in enumerate(machines)}
    for number in range(9):
        steps, ready = [], 0
        for operation, machines in names.items():
            machine, minutes = min(machines, key=free.get), random.choice((30, 40, 60))
            start = max(ready, free[machine] + 5)
            ready = free[machine] = start + minutes
            process = dict.fromkeys(machines, minutes)
            steps.append(Step(operation, process, due=ready, planned=Slot(machine, start), ready=start - 5))
            passed_on[f"L{number}", operation, 1] = Slot(machines[machines.index(machine) - 1], start)
        lots.append(RoutedLot(f"L{number}", 0, steps, random.choice("ab")))
    machines = [Machine(name, down if name == "W0" else 0) for name in free]
    return LineProblem(0, machines, lots, [Conversion("a", "b", 5), Conversion("b", "a", 5)]), passed_on


def free_returns(problem, plan):
    """By trying every set of the moved steps at one operation, at the times that they have."""
    audit = Audit(problem, plan)
    for operation in "DW":
        homes = {
            key: Slot(step.planned.machine, audit.slots[key].start)
            for key, step in audit.steps.items()
            if key[1] == operation and step.planned.machine != audit.slots[key].machine
        }
        for keys in (keys for size in range(len(homes)) for keys in combinations(homes, size + 1)):
            back = audit.laid_out(audit.slots | {key: homes[key] for key in keys})
            if rank(back) < rank(plan) and audit.is_possible(back):
                yield keys


@pytest.mark.parametrize("seed", range(30))
def test_no_set_of_moves_could_go_back_and_no_two_reasons_point_at_each_other(seed):
    problem, passed_on = busy_line(seed, down=150)
    plan = first_answer(problem, "search", replace(NO_SEARCH, work=3_000 * (seed % 3)), [passed_on])
    assert list(free_returns(problem, plan)) == []
    named = ((row, re.search(r"lot (\w+)", row.reason or "")) for row in plan.assignments)
    pointers = {(row.operation, row.lot, match[1]) for row, match in named if match}
    assert not pointers & {(operation, other, lot) for operation, lot, other in pointers}
    assert list(Audit(problem, plan).false_reasons()) == []


def test_two_lots_that_gain_by_trading_machines_do_not_blame_each_other():
    def lot(name, home, process):
        return RoutedLot(name, 0, [Step("O", process, due=30, planned=Slot(home, 0), weight=0)])

    lots = [lot("X", "A", {"A": 60, "B": 30}), lot("Y", "B", {"A": 30, "B": 60})]
    lots = [
        replace(one, steps=[replace(one.steps[0], due=None), Step("P", {"C": 0}, due=30)]) for one in lots
    ]
    plan = first_answer(LineProblem(0, [Machine(name, 0) for name in "ABC"], lots), "search", SolveOptions())
    assert {row.lot: row.reason for row in plan.assignments if row.operation == "O"} == {
        "X": "it makes room for lot Y",
        "Y": "keeping it on B would hold up other steps",
    }
