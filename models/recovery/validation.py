"""What makes a problem valid, whether it was read from a file or built by hand."""

import reprlib
from collections.abc import Mapping, Sequence, Sized
from numbers import Real
from typing import Any, cast

from models.errors import InputError
from models.recovery.problem import Conversion, Lot, Machine, Problem, Slot

MAX_LOTS = 5_000
MAX_MACHINES = 500
MAX_CONVERSIONS = 500_000
MAX_CONVERSION_CELLS = 20_000_000
MAX_TIME = 1e9  # beyond this a float cannot hold a millionth of a minute
MAX_AMOUNT = 1e6


def validate_problem(problem: Problem) -> None:
    """Raise InputError, naming the field, unless the solvers can take the problem."""
    check_size("machines", problem.machines, MAX_MACHINES)
    check_size("lots", problem.lots, MAX_LOTS)
    check_size("conversions", problem.conversions, MAX_CONVERSIONS)
    _time("now", problem.now)
    machines = _unique_ids("machines", problem.machines, Machine)
    _unique_ids("lots", problem.lots, Lot)
    for index, machine in enumerate(problem.machines):
        _time(f"machines[{index}].available_at", machine.available_at)
        if machine.tool is not None:
            _name(f"machines[{index}].tool", machine.tool)
    for index, lot in enumerate(problem.lots):
        try:
            _lot(lot, machines)
        except InputError as error:
            raise InputError(f"lots[{index}].{error} (lot {reprlib.repr(lot.id)})") from None
    _conversions(problem.conversions, machines)


def check_size(field: str, rows: Sized, limit: int) -> None:
    if len(rows) > limit:
        raise InputError(f"{field}: {len(rows):,} entries are more than the limit of {limit:,}")


def _unique_ids(field: str, rows: Sequence[Any], kind: type) -> dict[str, int]:
    seen: dict[str, int] = {}
    for index, row in enumerate(rows):
        _instance(f"{field}[{index}]", row, kind)
        _name(f"{field}[{index}].id", row.id)
        if (first := seen.setdefault(row.id, index)) != index:
            raise InputError(f"{field}[{index}].id: duplicate id {row.id!r}, also at {field}[{first}]")
    return seen


def _lot(lot: Lot, machines: Mapping[str, int]) -> None:
    _time("ready", lot.ready)
    _time("due", lot.due)
    _amount("weight", lot.weight)
    if lot.latest_start is not None:
        _time("latest_start", lot.latest_start)
    if lot.group is not None:
        _name("group", lot.group)
    if not isinstance(lot.process, Mapping):
        raise InputError("process: must map each qualified machine to minutes")
    if not lot.process:
        raise InputError("process: the lot has no qualified machine")
    for machine, minutes in lot.process.items():
        _machine("process", machine, machines)
        _amount(f"process.{machine}", minutes)
    if lot.planned is not None:
        _instance("planned", lot.planned, Slot)
        _machine("planned.machine", lot.planned.machine, machines)
        _time("planned.start", lot.planned.start)


def _conversions(conversions: Sequence[Conversion], machines: Mapping[str, int]) -> None:
    seen: dict[tuple[str | None, str, str], float] = {}
    for index, row in enumerate(conversions):
        _instance(f"conversions[{index}]", row, Conversion)
        try:
            _name("from", row.from_group)
            _name("to", row.to_group)
            _amount("minutes", row.minutes)
            if row.machine is not None:
                _machine("machine", row.machine, machines)
            earlier = seen.setdefault((row.machine, row.from_group, row.to_group), row.minutes)
            if earlier != row.minutes:
                raise InputError(f"minutes: a duplicate of an earlier row that says {earlier:g}")
        except InputError as error:
            raise InputError(f"conversions[{index}].{error}") from None
    tables = len({machine for machine, _, _ in seen} | {None})
    groups = len({group for _, *pair in seen for group in pair})
    if tables * groups**2 > MAX_CONVERSION_CELLS:
        raise InputError(
            f"conversions: {groups:,} groups in {tables:,} tables are more than the limit of "
            f"{MAX_CONVERSION_CELLS:,} pairs"
        )


def _instance(field: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{field}: must be a {kind.__name__}, not {reprlib.repr(value)}")


def _name(field: str, value: object) -> None:
    if not isinstance(value, str) or not value:
        raise InputError(f"{field}: must be text that is not empty, not {reprlib.repr(value)}")


def _machine(field: str, value: object, machines: Mapping[str, int]) -> None:
    if not isinstance(value, str) or value not in machines:
        raise InputError(f"{field}: unknown machine {reprlib.repr(value)}")


def _time(field: str, value: Any) -> None:
    _number(field, value, MAX_TIME)


def _amount(field: str, value: Any) -> None:
    _number(field, value, MAX_AMOUNT)
    if value < 0:
        raise InputError(f"{field}: must not be negative, but is {value}")


def _number(field: str, value: Any, limit: float) -> None:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{field}: must be a number, not {reprlib.repr(value)}")
    if not -limit <= cast(float, value) <= limit:
        raise InputError(
            f"{field}: must be a finite number within the limit of {limit:,.0f}, not {reprlib.repr(value)}"
        )
