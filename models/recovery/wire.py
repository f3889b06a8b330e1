"""Problems and plans to and from the JSON objects that `linemend solve` reads and prints."""

import reprlib
from dataclasses import asdict
from typing import Any

from models.errors import InputError
from models.recovery.plan import Assignment, Plan, SolverReport, Violation
from models.recovery.problem import Conversion, Lot, Machine, Problem, Slot
from models.recovery.validation import MAX_CONVERSIONS, MAX_LOTS, MAX_MACHINES, check_size, validate_problem

Json = dict[str, Any]


def problem_from_json(data: object) -> Problem:
    """A valid problem, or InputError naming the field. Unknown fields are ignored."""
    top = _object(data, "", "now", "machines", "lots")
    machines = _rows(top, "machines", MAX_MACHINES, "id", "available_at")
    lots = _rows(top, "lots", MAX_LOTS, "id", "ready", "due", "process")
    conversions = _rows(top, "conversions", MAX_CONVERSIONS, "from", "to", "minutes")
    problem = Problem(
        now=top["now"],
        machines=tuple(_machine(row, index) for index, row in enumerate(machines)),
        lots=tuple(_lot(row, index) for index, row in enumerate(lots)),
        conversions=tuple(
            Conversion(row["from"], row["to"], row["minutes"], row.get("machine")) for row in conversions
        ),
    )
    validate_problem(problem)
    return problem


def problem_to_json(problem: Problem) -> Json:
    return {
        "now": problem.now,
        "machines": [_present(asdict(machine)) for machine in problem.machines],
        "lots": [_present(asdict(lot)) for lot in problem.lots],
        "conversions": [
            _present(
                {"from": row.from_group, "to": row.to_group, "minutes": row.minutes, "machine": row.machine}
            )
            for row in problem.conversions
        ],
    }


def plan_to_json(plan: Plan) -> Json:
    data = asdict(plan)
    data["assignments"] = [_present(row) for row in data["assignments"]]
    data["violations"] = list(data["violations"])
    return data


def plan_from_json(data: Json) -> Plan:
    """Read a plan that `plan_to_json` wrote."""
    return Plan(
        assignments=tuple(Assignment(**row) for row in data["assignments"]),
        total_delay_minutes=data["total_delay_minutes"],
        weighted_delay_minutes=data["weighted_delay_minutes"],
        wait_delay_minutes=data["wait_delay_minutes"],
        violations=tuple(Violation(**row) for row in data["violations"]),
        moved_lots=data["moved_lots"],
        solver=SolverReport(**data["solver"]),
    )


def _machine(row: Json, index: int) -> Machine:
    down = row.get("down")
    if down is not None and not isinstance(down, bool):
        raise InputError(f"machines[{index}].down: must be true or false, not {reprlib.repr(down)}")
    return Machine(row["id"], row["available_at"], row.get("tool"), down)


def _lot(row: Json, index: int) -> Lot:
    planned = None
    if row.get("planned") is not None:
        slot = _object(row["planned"], f"lots[{index}].planned", "machine", "start")
        planned = Slot(slot["machine"], slot["start"])
    return Lot(
        id=row["id"],
        ready=row["ready"],
        due=row["due"],
        process=row["process"],
        group=row.get("group"),
        latest_start=row.get("latest_start"),
        weight=1.0 if row.get("weight") is None else row["weight"],
        planned=planned,
    )


def _rows(top: Json, field: str, limit: int, *required: str) -> list[Json]:
    rows = top.get(field)
    if rows is None:
        return []
    if not isinstance(rows, list):
        raise InputError(f"{field}: must be a list, not {reprlib.repr(rows)}")
    check_size(field, rows, limit)
    return [_object(row, f"{field}[{index}]", *required) for index, row in enumerate(rows)]


def _object(value: object, field: str, *required: str) -> Json:
    if not isinstance(value, dict):
        raise InputError(f"{field or 'the problem'}: must be an object, not {reprlib.repr(value)}")
    for key in required:
        if value.get(key) is None:
            raise InputError(f"{field}.{key}: missing" if field else f"{key}: missing")
    return value


def _present(row: Json) -> Json:
    return {key: value for key, value in row.items() if value is not None}
