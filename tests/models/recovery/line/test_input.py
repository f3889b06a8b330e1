"""Whole-line problems: good ones survive the wire, and bad ones are refused with the field's name."""

import json
import re

import numpy as np
import pytest

from models.errors import InputError
from models.recovery.problem import LineProblem, Lot, Machine, Problem, RoutedLot, Step
from models.recovery.schema import MAX_STEPS
from models.recovery.validation import validate_line
from models.recovery.wire import plan_from_json, plan_to_json, problem_from_json, problem_to_json
from tests.models.recovery.line.tiny import Oracle, tiny_line

STEP = {"operation": "bond", "process": {"A": 30}}
WINDOW = {"from": 0, "to": 1, "max_minutes": 10}
RULE = {"from": "a", "to": "b", "minutes": 1, "operation": "bond"}
MOULD = {"id": "mould", "count": 1}
ONE_STEP = {"id": "X", "ready": 0, "due": 9, "process": {"A": 5}}
FOR_GOOD = {"from": 20, "until": 10**9}


def routed(name="X", step=None, **more):
    return {"id": name, "ready": 0, "steps": [STEP, STEP | (step or {})]} | more


def document(*lots, machine=None, **top):
    machines = [{"id": "A", "available_at": 0} | (machine or {})]
    return {"now": 0, "machines": machines, "lots": list(lots or [routed()])} | top


@pytest.mark.parametrize("seed", range(8))
def test_problems_and_plans_survive_json(seed):
    given = tiny_line(seed)
    again = problem_from_json(json.loads(json.dumps(problem_to_json(given))))
    assert [list(lot.steps) for lot in again.lots] == [lot.steps for lot in given.lots]
    assert [list(lot.windows) for lot in again.lots] == [lot.windows for lot in given.lots]
    assert [list(machine.closed) for machine in again.machines] == [
        machine.closed for machine in given.machines
    ]
    plan = Oracle(given).waiting()
    assert Oracle(again).waiting() == plan
    assert plan_from_json(json.loads(json.dumps(plan_to_json(plan)))) == plan


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (document(routed(after=["X"])), "lots[0].after: a cycle: X after X"),
        (
            document(routed("W"), routed(after=["Y"]), routed("Y", after=["Z"]), routed("Z", after=["X"])),
            "lots[1].after: a cycle: X after Y after Z after X",
        ),
        (document(routed(after=["Q"])), "lots[0].after: unknown lot 'Q'"),
        (document(routed(after="Y")), "lots[0].after: must be a list"),
        (document(routed(windows=[WINDOW | {"from": 1, "to": 0}])), "windows[0].to: the window points back"),
        (document(routed(windows=[WINDOW | {"to": 0}])), "windows[0].to: the window points backwards"),
        (document(routed(windows=[WINDOW | {"to": 2}])), "lots[0].windows[0].to: 2 is outside the route"),
        (document(routed(windows=[WINDOW | {"from": -1}])), "windows[0].from: -1 is outside the route"),
        (document(routed(windows=[WINDOW | {"from": "bond"}])), "windows[0].from: must be a whole number"),
        (document(routed(windows=[WINDOW | {"from": None}])), "windows[0].from: missing"),
        (document(routed(windows=[WINDOW | {"max_minutes": -1}])), "windows[0].max_minutes: must not be neg"),
        (document(routed(windows=[WINDOW | {"from_lot": "Y"}]), routed("Y")), "from_lot: the lot does not"),
        (
            document(routed(step={"process": {}})),
            "steps[1].process: the step has no qualified machine (lot 'X')",
        ),
        (document(routed(step={"process": None})), "lots[0].steps[1].process: missing (lot 'X')"),
        (document(routed(step={"process": {"B": 1}})), "lots[0].steps[1].process: unknown machine 'B'"),
        (
            document(routed(step={"planned": {"machine": "B", "start": 0}})),
            "planned.machine: unknown machine",
        ),
        (document(routed(step={"visit": 1})), "steps[1].visit: visit 1 to bond is also steps[0]"),
        (document(routed(step={"visit": 0})), "steps[1].visit: must be at least 1"),
        (document(routed(step={"min_wait": -31})), "steps[1].min_wait: -31 is more overlap than"),
        (document(routed(step={"operation": ""})), "steps[1].operation: must be text that is not empty"),
        (document(routed(steps=[])), "lots[0].steps: the lot has no step"),
        (document(routed(steps=3)), "lots[0].steps: must be a list"),
        (
            document(routed(), {"id": "Y", "ready": 0, "due": 1, "process": {"A": 1}}),
            "lots[1].steps: missing",
        ),
        (document(routed(due=5)), "lots[0]: `due` belongs to one of its steps"),
        (document(machine={"capacity": 0}), "machines[0].capacity: must be at least 1, not 0"),
        (document(machine={"capacity": 1.5}), "machines[0].capacity: must be a whole number"),
        (document(machine={"capacity": True}), "machines[0].capacity: must be a whole number"),
        (document(machine={"closed": [{"from": 9, "until": 3}]}), "machines[0].closed[0].until: 3 is before"),
        (document(machine={"closed": [{"until": 3}]}), "machines[0].closed[0].from: missing"),
        (
            document(machine={"closed": [FOR_GOOD]}),
            "steps[0].process: the step is longer than any open period",
        ),
        (
            document(machine={"closed": [{"from": 60 * n + 25, "until": 60 * n + 60} for n in range(9000)]}),
            "takes 30 minutes on A, which `closed` leaves open for at most 25",
        ),
        (document(routed(step={"resources": ["mould"]})), "steps[1].resources: unknown resource 'mould'"),
        (document(routed(step={"resources": ["press"]}), resources=[MOULD]), "unknown resource 'press'"),
        (
            document(routed(step={"resources": "mould"}), resources=[MOULD]),
            "steps[1].resources: must be a list",
        ),
        (
            document(routed(step={"resources": ["mould", "mould"]}), resources=[MOULD]),
            "lots[0].steps[1].resources: the step needs 2 of 'mould', whose `count` is 1",
        ),
        (document(routed(resources=["mould"]), resources=[MOULD]), "`resources` belongs to one of its steps"),
        (document(resources=[MOULD | {"count": 0}]), "resources[0].count: must be at least 1, not 0"),
        (document(resources=[MOULD | {"count": "two"}]), "resources[0].count: must be a whole number"),
        (
            document(routed(step={"resources": ["mould"]}), resources=[{"id": "mould"}]),
            "resources[0].count: missing",
        ),
        (document(resources=[MOULD, MOULD]), "resources[1].id: duplicate id 'mould'"),
        (
            document(resources=[MOULD | {"during": "setup"}]),
            "during: must be 'run' or 'conversion', not 'setup'",
        ),
        (document(resources=[MOULD | {"during": "conversion"}]), "resources[0].operations: missing"),
        (document(resources=[MOULD | {"operations": ["bond"]}]), 'resources[0].operations: needs "during"'),
        (document(machine={"places": 0}), "machines[0].places: must be at least 1, not 0"),
        (document(machine={"places": "3"}), "machines[0].places: must be a whole number"),
        (
            document(machine={"places": 3, "capacity": 2}),
            "machines[0].places: cannot stand beside `capacity`",
        ),
        (
            document(routed(step={"ship_date": 5, "ship_price": -1})),
            "steps[1].ship_price: must not be negative",
        ),
        (
            document(routed(step={"ship_date": "Friday", "ship_price": 1})),
            "steps[1].ship_date: must be a number",
        ),
        (
            document(ONE_STEP | {"resources": ["mould"]}, resources=[MOULD]),
            "lots[0].resources: needs a whole-line",
        ),
        (document(conversions=[RULE, RULE | {"minutes": 2}]), "conversions[1].minutes: a duplicate"),
        (
            document(*[routed()] * (MAX_STEPS // 2 + 1)),
            "lots: 25,002 steps are more than the limit of 25,000",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_field_is_named(data, message):
    with pytest.raises(InputError, match=re.escape(message)):
        problem_from_json(data)


@pytest.mark.parametrize(
    "data",
    [
        document(machine={"capacity": 4.0}),
        document(machine={"closed": [{"from": 20, "until": 5000}]}),
        document(machine={"closed": [{"from": 20, "until": 25, "pause": True}, FOR_GOOD | {"from": 35}]}),
        document(routed(step={"min_wait": -30, "due": None, "note": "ignored"})),
        document(routed(step={"min_wait": 99}, windows=[WINDOW])),
        document(conversions=[RULE, RULE | {"minutes": 2, "operation": "cure"}]),
    ],
)
def test_an_odd_but_sound_problem_is_read(data):
    assert isinstance(problem_from_json(data), LineProblem)


def test_a_problem_built_in_python_is_held_to_the_same_rules():
    step = Step("bond", {"A": np.float32(3)}, visit=np.int64(2))
    machines = [Machine("A", 0)]
    validate_line(LineProblem(0, machines, [RoutedLot("X", 0, [step])]))
    with pytest.raises(InputError, match=r"lots\[0\]\.after: a cycle"):
        validate_line(LineProblem(0, machines, [RoutedLot("X", 0, [step], after=["X"])]))
    with pytest.raises(InputError, match=r"lots\[0\]: must be a RoutedLot"):
        validate_line(LineProblem(0, machines, [Lot("X", 0, 1, {"A": 1})]))
    with pytest.raises(InputError, match=r"lots\[0\]\.weight: must be a number, not None"):
        validate_line(LineProblem(0, machines, [RoutedLot("X", 0, [step], weight=None)]))


@pytest.mark.parametrize("field", [{"capacity": 2}, {"places": 2}, {"closed": [{"from": 0, "until": 9}]}])
def test_one_operation_never_ignores_loads_or_closed_periods(field):
    with pytest.raises(InputError, match=rf"machines\[0\]\.{next(iter(field))}: needs a whole-line problem"):
        problem_from_json(document(ONE_STEP, machine=field))
    plain = problem_from_json(document(ONE_STEP, machine={"capacity": 1, "closed": []}))
    assert isinstance(plain, Problem)
    assert problem_to_json(plain)["machines"] == [{"id": "A", "available_at": 0}]


def test_resources_places_and_ship_dates_survive_json():
    step = {"resources": ["mould", "mould"], "ship_date": 90, "ship_price": 10, "spread": 3}
    crew = {"id": "crew", "count": 1, "during": "conversion", "operations": ["bond"]}
    pools = [MOULD | {"count": 2, "free_at": [15]}, crew]
    data = document(routed(step=step), machine={"places": 3, "places_free_at": [5]}, resources=pools)
    assert problem_to_json(problem_from_json(data)) == data


OWN_VALUES = [False, True, "1200 uph", {"bay": 3}, [{"name": "manual"}], [3, "x"]]


@pytest.mark.parametrize("value", [*OWN_VALUES, 0, 0.85, "4", ["Sunday"], []], ids=str)
def test_one_operation_ignores_a_plants_own_field_that_has_a_lines_name(value):
    machine = dict.fromkeys(("capacity", "closed", "places", "places_free_at"), value)
    lot = ONE_STEP | dict.fromkeys(("steps", "resources", "ship_date", "windows", "after"), value)
    own = document(lot, machine=machine, resources=value)
    assert problem_from_json(own) == problem_from_json(document(ONE_STEP))


@pytest.mark.parametrize("value", OWN_VALUES, ids=str)
def test_a_line_ignores_a_plants_own_field_that_has_a_newer_name_and_says_so(value, caplog):
    step = dict.fromkeys(("resources", "ship_date", "ship_price", "spread"), value)
    own = document(routed(step=step, resources=value), machine={"places": value}, resources=value)
    assert problem_from_json(own) == problem_from_json(document())
    assert "`places` is ignored" in caplog.text
