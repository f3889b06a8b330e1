"""A file may hold fields of the plant's own, and a later release may have taken one of their names.

Such a name is read only where its value has the shape that the release gave it. Else it is ignored as before.
"""

import logging
import re
from collections.abc import Callable, Mapping
from typing import Any

from models.errors import InputError

log = logging.getLogger(__name__)

NEEDS_A_LINE = "needs a whole-line problem; give each lot a list of `steps`"

_Json = dict[str, Any]
_Shapes = Mapping[str, Callable[[Any], bool]]
_NUMERAL = re.compile(r"-?\d+(\.\d+)?")


def without_own_fields(data: object, whole_line: bool) -> object:
    """A copy of a problem's JSON object without them. Whatever is malformed stays, for the schema to name."""
    if not isinstance(data, dict):
        return data
    return _of_line(data) if whole_line else _of_operation(data)


def _of_operation(data: _Json) -> _Json:
    """It cannot obey a line's fields. Those that would change the plan stay, to be refused."""
    pools = _ids(data.get("resources"))
    for index, lot in enumerate(_list(data.get("lots"))):
        if isinstance(lot, dict) and _names_one(lot, pools):
            raise InputError(f"lots[{index}].resources: {NEEDS_A_LINE}")
    shapes = {"capacity": _is_several, "places": _is_several, "closed": _is_periods, "places_free_at": _never}
    return _each(data, "machines", lambda machine: _kept(machine, shapes, set()))


def _of_line(data: _Json) -> _Json:
    pools, ignored = _ids(data.get("resources")), set[str]()
    lots = [lot for lot in _list(data.get("lots")) if isinstance(lot, dict)]
    steps = (step for lot in lots for step in _list(lot.get("steps")) if isinstance(step, dict))
    has_pools = any(isinstance(pool, dict) and "count" in pool for pool in _list(data.get("resources"))) or (
        any(_names_one(step, pools) for step in steps)
    )

    def of_step(step: _Json) -> _Json:
        shapes = {
            "resources": lambda names: has_pools or _is_names(names),
            "ship_date": lambda date: _is_number(step.get("ship_price")) or type(date) in (int, float),
            "ship_price": lambda price: _is_number(price) and step.get("ship_date") is not None,
            "spread": _is_number,
        }
        return _kept(step, shapes, ignored)

    def of_lot(lot: _Json) -> _Json:
        return _each(_kept(lot, {"resources": lambda _: _names_one(lot, pools)}, ignored), "steps", of_step)

    data = _each(_kept(data, {"resources": lambda rows: has_pools or rows == []}, ignored), "lots", of_lot)
    data = _each(data, "machines", lambda machine: _kept(machine, {"places": _is_number}, ignored))
    for name in sorted(ignored):
        log.warning("`%s` is ignored where it does not have the form that the reference gives it.", name)
    return data


def _kept(record: _Json, shapes: _Shapes, ignored: set[str]) -> _Json:
    own = [name for name, fits in shapes.items() if record.get(name) is not None and not fits(record[name])]
    ignored.update(own)
    return {name: value for name, value in record.items() if name not in own} if own else record


def _each(record: _Json, name: str, clean: Callable[[_Json], _Json]) -> _Json:
    if not isinstance(rows := record.get(name), list):
        return record
    return record | {name: [clean(row) if isinstance(row, dict) else row for row in rows]}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _ids(pools: Any) -> set[str]:
    return {pool["id"] for pool in _list(pools) if isinstance(pool, dict) and isinstance(pool.get("id"), str)}


def _names_one(work: _Json, pools: set[str]) -> bool:
    return any(isinstance(name, str) and name in pools for name in _list(work.get("resources")))


def _is_number(value: Any) -> bool:
    """One in quotes was meant too, so it is refused and not ignored."""
    return type(value) in (int, float) or (isinstance(value, str) and bool(_NUMERAL.fullmatch(value)))


def _is_several(value: Any) -> bool:
    return (type(value) is int or (type(value) is float and value.is_integer())) and value > 1


def _is_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _is_periods(value: Any) -> bool:
    return any(isinstance(period, dict) and "until" in period for period in _list(value))


def _never(value: Any) -> bool:
    return False
