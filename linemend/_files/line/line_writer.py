"""Writing `line.toml`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import tomli_w

from linemend._files.line.line_schema import RULES
from models.closures import DAYS, Closure
from models.line import Line, Operation, Window
from models.recovery.problem import Resource

_RECENT_RULES = ("notice_minutes", "watch_only", "ship_weight", "overlaps")
"""They are left out at their defaults, so that a worker that is not yet upgraded can read the folder."""


def line_text(line: Line) -> str:
    rules = {key: getattr(line, key) for key in RULES}
    rules |= {key: None for key in _RECENT_RULES if rules[key] == getattr(Line, key)}
    sections = [
        settings_text({"id": line.id, "timezone": line.timezone} | rules),
        *map(operation_text, line.operations),
        *machine_texts("capacity", line.capacities),
        *machine_texts("places", line.places),
        *map(resource_text, line.resources),
        *map(closure_text, line.closures),
        *map(window_text, line.windows),
        plant_text(line),
    ]
    return "\n".join(filter(None, sections))


def settings_text(settings: dict[str, Any]) -> str:
    """One `key = value` a line, with whole numbers written whole."""
    return "".join(f"{_pair(key, value)}\n" for key, value in settings.items() if value is not None)


def operation_text(operation: Operation) -> str:
    return "[[operations]]\n" + settings_text(dataclasses.asdict(operation))


def machine_texts(key: str, lots: Mapping[str, int]) -> list[str]:
    return ["[[machines]]\n" + settings_text({"id": name, key: count}) for name, count in lots.items()]


def resource_text(pool: Resource) -> str:
    crew = {"during": pool.during, "operations": tuple(pool.operations) or None}
    return "[[resources]]\n" + settings_text(
        {"id": pool.id, "count": pool.count} | (crew if pool.during != "run" else {})
    )


def closure_text(closure: Closure) -> str:
    settings = {
        "machines": None if closure.machines is None else sorted(closure.machines),
        "from": closure.start,
        "until": closure.until,
        "days": None if closure.days is None else [DAYS[day] for day in sorted(closure.days)],
        "pause": closure.pause or None,
    }
    return "[[closed]]\n" + settings_text(settings)


def window_text(window: Window) -> str:
    ends = {"id": window.id, "from": window.from_operation, "to": window.to_operation}
    groups = None if window.groups is None else tuple(sorted(window.groups))
    return "[[windows]]\n" + settings_text(ends | {"max_minutes": window.max_minutes, "groups": groups})


def plant_text(line: Line) -> str:
    """The `[format]` and `[mapping]` tables that have something in them."""
    tables: dict[str, dict[str, Any]] = {
        "format": dataclasses.asdict(line.format),
        "mapping.fields": line.mapping.fields,
        **{f"mapping.values.{field}": table for field, table in line.mapping.values.items()},
    }
    bodies = {title: settings_text(table) for title, table in tables.items()}
    return "\n".join(f"[{title}]\n{body}" for title, body in bodies.items() if body)


def _pair(key: str, value: Any) -> str:
    return f"{tomli_w.dumps({key: 0}).removesuffix(' = 0' + chr(10))} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, tuple | list):  # the library would give each machine a line of its own
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        value = int(value) if value.is_integer() else float(value)
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")
