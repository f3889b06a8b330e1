"""Each field of a problem: its name in JSON, its type and its range."""

import reprlib
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic_core import ErrorDetails

from models.errors import InputError
from models.recovery import problem as types
from models.recovery.problem_extras import without_own_fields

MAX_LOTS = 5_000
MAX_MACHINES = 500
MAX_STEPS = 25_000
MAX_LINE_MACHINES = 2_500
MAX_CONVERSIONS = 500_000
MAX_RESOURCES = 2_500
MAX_TIME = 1e9  # beyond this a float cannot hold a millionth of a minute
MAX_AMOUNT = 1e6

_Name = Annotated[str, Field(strict=True, min_length=1)]
_Time = Annotated[float, Field(strict=True, ge=-MAX_TIME, le=MAX_TIME)]
_Amount = Annotated[float, Field(strict=True, ge=0, le=MAX_AMOUNT)]
_Wait = Annotated[float, Field(strict=True, ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
_Span = Annotated[float, Field(strict=True, ge=0, le=MAX_TIME)]
# In Python, anything may stand for true or false.
_Flag = Annotated[StrictBool, BeforeValidator(lambda value, info: value if info.context else bool(value))]
_Whole = BeforeValidator(lambda value: int(value) if _is_whole(value) else value)
_Index = Annotated[int, Field(strict=True), _Whole]
_Count = Annotated[int, Field(strict=True, ge=1, le=int(MAX_AMOUNT)), _Whole]


def _is_whole(value: Any) -> bool:
    """Spreadsheets write 4 as 4.0, and NumPy has integers of its own."""
    if isinstance(value, float):
        return value.is_integer()
    return isinstance(value, Integral) and not isinstance(value, bool)


def _at_most(limit: int) -> BeforeValidator:
    """Refuses a list that is too long before any of it is read."""

    def check(rows: Any) -> Any:
        if not isinstance(rows, Collection) or isinstance(rows, str | Mapping):
            raise ValueError(f"must be a list, not {reprlib.repr(rows)}")
        if len(rows) > limit:
            raise ValueError(f"{len(rows):,} entries are more than the limit of {limit:,}")
        return rows

    return BeforeValidator(check)


_Names = Annotated[tuple[_Name, ...], _at_most(MAX_STEPS)]
_Times = Annotated[tuple[_Time, ...], _at_most(MAX_STEPS)]


def _called(in_json: str, in_python: str) -> Any:
    return Field(validation_alias=AliasChoices(in_json, in_python))


class _Record(BaseModel):
    """Reads a JSON object into a `kind`, or checks a `kind` that was built in Python."""

    model_config = ConfigDict(from_attributes=True, defer_build=True)
    kind: ClassVar[type]
    misplaced: ClassVar[tuple[str, ...]] = ()
    """Fields of a step. Other unknown fields are ignored, but to ignore these would change the plan."""

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if not info.context:
            if not isinstance(value, cls.kind):
                raise ValueError(f"must be a {cls.kind.__name__}, not {reprlib.repr(value)}")
            return check(value)
        if not isinstance(value, dict):
            raise ValueError(f"must be an object, not {reprlib.repr(value)}")
        if None in value.values():
            value = {name: field for name, field in value.items() if field is not None}
        record = cls.kind(**check(value).__dict__)
        for name in cls.misplaced:
            if name in value:
                raise ValueError(f"`{name}` belongs to one of its steps, not to the lot")
        return record


class _ClosedPeriod(_Record):
    kind = types.ClosedPeriod
    start: _Time = _called("from", "start")
    until: _Time
    pause: _Flag = False


class _Machine(_Record):
    kind = types.Machine
    id: _Name
    available_at: _Time
    tool: _Name | None = None
    down: _Flag | None = None
    capacity: _Count = 1
    closed: Annotated[tuple[_ClosedPeriod, ...], _at_most(100_000)] = ()
    places: _Count = 1
    places_free_at: _Times = ()


class _Resource(_Record):
    kind = types.Resource
    id: _Name
    count: _Count
    during: Literal["run", "conversion"] = "run"
    operations: _Names = ()
    free_at: _Times = ()


class _Slot(_Record):
    kind = types.Slot
    machine: _Name
    start: _Time


class _Lot(_Record):
    kind = types.Lot
    id: _Name
    ready: _Time
    due: _Time
    process: dict[str, _Amount]
    group: _Name | None = None
    latest_start: _Time | None = None
    weight: _Amount = 1.0
    planned: _Slot | None = None


class _Conversion(_Record):
    kind = types.Conversion
    from_group: _Name = _called("from", "from_group")
    to_group: _Name = _called("to", "to_group")
    minutes: _Amount
    machine: _Name | None = None


class _Problem(_Record):
    kind = types.Problem
    now: _Time
    machines: Annotated[tuple[_Machine, ...], _at_most(MAX_MACHINES)]
    lots: Annotated[tuple[_Lot, ...], _at_most(MAX_LOTS)]
    conversions: Annotated[tuple[_Conversion, ...], _at_most(MAX_CONVERSIONS)] = ()


class _Overlap(_Record):
    kind = types.Overlap
    machine: _Name
    after: tuple[_Name, _Name, _Count] | None = None
    minutes: _Span


class _Step(_Record):
    kind = types.Step
    operation: _Name
    process: dict[str, _Amount]
    visit: _Count | None = None
    due: _Time | None = None
    weight: _Amount | None = None
    min_wait: _Wait = 0.0
    latest_start: _Time | None = None
    group: _Name | None = None
    recipe: _Name | None = None
    planned: _Slot | None = None
    ready: _Time | None = None
    open_window: _Name | None = None
    overlap: _Overlap | None = None
    move_price: _Span = 0.0
    order_price: _Span = 0.0
    resources: _Names = ()
    ship_date: _Time | None = None
    ship_price: _Span = 0.0
    spread: _Span = 0.0
    beside: _Flag = False


class _TimeWindow(_Record):
    kind = types.TimeWindow
    from_step: _Index = _called("from", "from_step")
    to_step: _Index = _called("to", "to_step")
    max_minutes: _Span
    id: _Name | None = None
    from_lot: _Name | None = None


class _RoutedLot(_Record):
    kind = types.RoutedLot
    misplaced = ("process", "due", "latest_start", "planned", "resources")
    id: _Name
    ready: _Time
    steps: Annotated[tuple[_Step, ...], _at_most(MAX_STEPS)]
    group: _Name | None = None
    weight: _Amount = 1.0
    after: _Names = ()
    windows: Annotated[tuple[_TimeWindow, ...], _at_most(MAX_STEPS)] = ()


class _LineConversion(_Conversion):
    operation: _Name | None = None


def _few_enough_steps(lots: Any) -> Any:
    routes = (lot.get("steps") if isinstance(lot, dict) else getattr(lot, "steps", None) for lot in lots)
    steps = sum(len(route) for route in routes if isinstance(route, Collection))
    if steps > MAX_STEPS:
        raise ValueError(f"{steps:,} steps are more than the limit of {MAX_STEPS:,}")
    return lots


class _LineProblem(_Record):
    kind = types.LineProblem
    now: _Time
    machines: Annotated[tuple[_Machine, ...], _at_most(MAX_LINE_MACHINES)]
    lots: Annotated[tuple[_RoutedLot, ...], BeforeValidator(_few_enough_steps), _at_most(MAX_STEPS)]
    conversions: Annotated[tuple[_LineConversion, ...], _at_most(MAX_CONVERSIONS)] = ()
    resources: Annotated[tuple[_Resource, ...], _at_most(MAX_RESOURCES)] = ()


def read_fields(data: object, whole_line: bool) -> types.Problem | types.LineProblem:
    """The problem in a JSON object, or InputError naming the first bad field."""
    data = without_own_fields(data, whole_line)
    problem: types.Problem | types.LineProblem = _validate(data, whole_line, from_json=True)
    return problem


def check_fields(problem: object, whole_line: bool) -> None:
    """Raise InputError naming the first bad field of a problem that was built in Python."""
    _validate(problem, whole_line, from_json=False)


def _validate(data: object, whole_line: bool, from_json: bool) -> Any:
    try:
        return (_LineProblem if whole_line else _Problem).model_validate(data, context=from_json)
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    raise InputError(f"{path[1:] or 'the problem'}: {_fault(error)}{_lot_at(data, error['loc'])}")


_MUST = {
    "string_type": "be text that is not empty",
    "string_too_short": "be text that is not empty",
    "string_unicode": "be valid text",
    "float_type": "be a number",
    "int_type": "be a whole number",
    "bool_type": "be true or false",
    "tuple_type": "be a list",
    "dict_type": "map each qualified machine to minutes",
}


def _fault(error: ErrorDetails) -> str:
    kind, limits, given = error["type"], error.get("ctx", {}), reprlib.repr(error["input"])
    if kind == "missing":
        return "missing"
    if kind == "value_error":
        return str(limits["error"])
    if kind == "literal_error":
        return f"must be {limits['expected']}, not {given}"
    if kind in _MUST:
        return f"must {_MUST[kind]}, not {given}"
    if kind not in ("greater_than_equal", "less_than_equal"):
        return error["msg"]
    limit = limits["ge" if "ge" in limits else "le"]
    if limit == 0:
        return f"must not be negative, but is {given}"
    if limit == 1:
        return f"must be at least 1, not {given}"
    return f"must be a finite number within the limit of {abs(limit):,.0f}, not {given}"


def _lot_at(data: Any, path: tuple[int | str, ...]) -> str:
    if len(path) < 2 or path[0] != "lots":
        return ""
    lot = list(data["lots"] if isinstance(data, dict) else data.lots)[int(path[1])]
    name = lot.get("id") if isinstance(lot, dict) else getattr(lot, "id", None)
    return f" (lot {reprlib.repr(name)})" if name and isinstance(name, str) else ""
