"""Problems and plans to and from the JSON objects that `linemend solve` reads and prints."""

from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

from pydantic import TypeAdapter

from models.recovery.plan import LinePlan, Plan
from models.recovery.problem import ClosedPeriod, Conversion, LineProblem, Problem, TimeWindow
from models.recovery.schema import read_fields
from models.recovery.validation import check_crews, check_open_periods, check_references

Json = dict[str, Any]

_JSON_NAMES: Mapping[type, Mapping[str, str]] = {
    Conversion: {"from_group": "from", "to_group": "to"},
    TimeWindow: {"from_step": "from", "to_step": "to"},
    ClosedPeriod: {"start": "from"},
}


def problem_from_json(data: object) -> Problem | LineProblem:
    """A valid problem, or InputError naming the field. Unknown fields are ignored."""
    problem = read_fields(data, _has_routes(data))
    check_references(problem)
    if isinstance(problem, LineProblem):
        check_crews(problem)
        check_open_periods(problem)
    return problem


def problem_to_json(problem: Problem | LineProblem) -> Json:
    """Fields that have their default are left out."""
    data: Json = _to_json(problem)
    return data


def plan_to_json(plan: Plan) -> Json:
    data = asdict(plan)
    data["assignments"] = [_present(row) for row in data["assignments"]]
    data["violations"] = list(data["violations"])
    if not data.get("ship_cost_minutes"):
        data.pop("ship_cost_minutes", None)
    return data


def plan_from_json(data: Json) -> Plan:
    """Read a plan that `plan_to_json` wrote."""
    whole_line = any("operation" in row for row in data["assignments"])
    return TypeAdapter(LinePlan if whole_line else Plan).validate_python(data)


def _has_routes(data: object) -> bool:
    lots = data.get("lots") if isinstance(data, dict) else None
    return isinstance(lots, list) and any(_has_route(lot) for lot in lots if isinstance(lot, dict))


def _has_route(lot: Json) -> bool:
    """Beside `process`, `steps` is a field of the plant's own unless they have a `process` too."""
    if lot.get("process") is None:
        return "steps" in lot
    steps = lot.get("steps")
    return isinstance(steps, list) and any(isinstance(step, dict) and "process" in step for step in steps)


def _to_json(value: Any) -> Any:
    if is_dataclass(value):
        names = _JSON_NAMES.get(type(value), {})
        given = ((field, getattr(value, field.name)) for field in fields(value))
        return {names.get(f.name, f.name): _to_json(inner) for f, inner in given if inner != f.default}
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    return dict(value) if isinstance(value, Mapping) else value


def _present(row: Json) -> Json:
    given = ((key, value) for key, value in row.items() if value not in (None, ()))
    return {key: list(value) if isinstance(value, tuple) else value for key, value in given}
