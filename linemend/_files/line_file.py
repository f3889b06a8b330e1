"""Reading `line.toml`. A key that is not known is an error, so that a misspelt one cannot go unnoticed."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from linemend._files.findings import Findings
from linemend._files.toml_table import TomlTable, load_toml, minutes, names, one_of
from models.line import Line, Operation, Window
from models.telemetry.mapping import DateOrder, DecimalMark, Format, PlantMapping, RepeatedHour
from models.telemetry.names import BadValue, fold, nearest, read_name, shown, unknown
from models.telemetry.vocabulary import FIELDS, IGNORE, KEYWORDS, NAME_FIELDS

RULES = {field.name: field.default for field in dataclasses.fields(Line) if field.name.endswith("_minutes")}
"""The line's numeric settings, with their defaults."""
_ABOVE_ZERO = ("default_repair_minutes", "horizon_minutes", "max_clock_jump_minutes")
_TOP_KEYS = ("id", "timezone", *RULES)


def read_timezone(value: Any) -> str:
    name = read_name(value)
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        closest = nearest(name, sorted(available_timezones()), 0.5) or "Asia/Kuala_Lumpur"
        raise BadValue(f"{shown(name)} is not a known time zone; write one like {shown(closest)}") from None
    return name


def _encoding(value: Any) -> str:
    name = read_name(value)
    try:
        b"\xe9".decode(name, "replace")
    except (LookupError, ValueError):
        raise BadValue(f"{shown(name)} is not a known code page; write one like 'cp1252'") from None
    return name


FORMAT_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "date_order": one_of(get_args(DateOrder)),
    "repeated_hour": one_of(get_args(RepeatedHour)),
    "decimal": one_of(get_args(DecimalMark)),
    "encoding": _encoding,
    "sheet": read_name,
}
_HOMES = {
    **dict.fromkeys(_TOP_KEYS, "to the top of the file, above every [table]"),
    **dict.fromkeys(FORMAT_SETTINGS, "under [format]"),
}


def read_line_file(path: Path, findings: Findings) -> tuple[Line, bool]:
    """As much of the line as is sound, and whether the file sets a time zone."""
    top = TomlTable(load_toml(path, findings), str(path), findings)
    top.allow((*_TOP_KEYS, "operations", "windows", "format", "mapping"), _HOMES)
    rules: dict[str, Any] = {key: top.get(key, minutes, default) for key, default in RULES.items()}
    for key in _ABOVE_ZERO:
        if not rules[key]:
            top.refuse(f"{key} must be more than 0")
    line = Line(
        id=top.get("id", read_name, "", required=True),
        operations=_operations(top),
        timezone=top.get("timezone", read_timezone, "UTC"),
        format=read_format(top.table("format")),
        **rules,
    )
    windows, mapping = _windows(top, line), read_mapping(top.table("mapping"), line)
    return dataclasses.replace(line, windows=windows, mapping=mapping), "timezone" in top.values


def _operations(top: TomlTable) -> tuple[Operation, ...]:
    operations: dict[str, Operation] = {}
    owners: dict[str, str] = {}
    if not top.values.get("operations"):
        top.refuse("there are no [[operations]]; a line needs at least one")
    for table in top.tables("operations"):
        table.allow(("id", "machines", "transfer_minutes"), _HOMES)
        name = table.get("id", read_name, "", required=True)
        machines = table.get("machines", names, (), required=True)
        if table.values.get("machines") == []:
            table.refuse("machines is empty")
        for machine in machines:
            if "|" in machine:
                table.refuse(
                    f"machine {shown(machine)} has a | in it, which separates machines in the schedule"
                )
            if machine in owners:
                table.refuse(
                    f"machine {shown(machine)} is already listed, in operation {shown(owners[machine])}"
                )
            owners[machine] = name
        operation = Operation(name, machines, table.get("transfer_minutes", minutes, 0.0))
        if name and operations.setdefault(name, operation) is not operation:
            table.refuse("another operation has the same id")
    return tuple(operations.values())


def _windows(top: TomlTable, line: Line) -> tuple[Window, ...]:
    def operation(value: Any) -> str:
        if (name := read_name(value)) not in line.position:
            raise BadValue(f"is an {unknown('operation', name, line.position)}")
        return name

    windows: dict[str, Window] = {}
    for table in top.tables("windows"):
        table.allow(("id", "from", "to", "max_minutes", "groups"), _HOMES)
        name = table.get("id", read_name, "", required=True)
        opens, closes = (table.get(key, operation, "", required=True) for key in ("from", "to"))
        limit = table.get("max_minutes", minutes, None, required=True)
        groups = table.get("groups", names, None)
        if groups == ():
            table.refuse("groups is empty; leave it out to cover every group")
        if name in windows:
            table.refuse("another window has the same id")
        elif opens and closes and line.position[opens] >= line.position[closes]:
            table.refuse(f"from {shown(opens)} must come before to {shown(closes)} in the flow")
        elif name and opens and closes and limit is not None:
            covered = frozenset(groups) if groups and "*" not in groups else None
            windows[name] = Window(name, opens, closes, limit, covered)
    return tuple(windows.values())


def read_format(table: TomlTable) -> Format:
    table.allow(FORMAT_SETTINGS, _HOMES)
    return Format(**{key: table.get(key, convert, None) for key, convert in FORMAT_SETTINGS.items()})


def read_mapping(table: TomlTable, line: Line) -> PlantMapping:
    table.allow(("fields", "values"), dict.fromkeys(FIELDS, "under [mapping.fields]") | _HOMES)
    fields, values = table.table("fields", "mapping.fields"), table.table("values", "mapping.values")
    fields.allow(FIELDS, _HOMES | _reversed_entries(fields, FIELDS), "field")
    values.allow((*KEYWORDS, *NAME_FIELDS), _HOMES, "field")
    translations = {
        field: _translation(values.table(field, f"mapping.values.{field}"), field, line)
        for field in values.values
        if field in KEYWORDS or field in NAME_FIELDS
    }
    named = {key: fields.get(key, names, ()) for key in fields.values if key in FIELDS}
    return PlantMapping(named, translations)


def _reversed_entries(table: TomlTable, ours: tuple[str, ...]) -> dict[str, str]:
    return {
        key: f"to the right of the equals sign: {value} = {shown(key)}"
        for key, value in table.values.items()
        if value in ours
    }


def _translation(table: TomlTable, field: str, line: Line) -> dict[str, tuple[str, ...]]:
    ids = {"line": (line.id,), "operation": tuple(line.position), "machine": tuple(line.operation_of)}
    ours = (*KEYWORDS[field], IGNORE) if field in KEYWORDS else ids.get(field, tuple(table.values))
    table.allow(ours, _HOMES | _reversed_entries(table, ours), field)
    entries = {key: table.get(key, names, ()) for key in table.values if key in ours}
    # Our own words keep their meaning, so that what linemend records can be read under the same mapping.
    same = fold if field in KEYWORDS else str
    meanings = {same(key): key for key in ours}
    for key, words in entries.items():
        for word in words:
            meaning = meanings.setdefault(same(word), key)
            if meaning != key and not (key == IGNORE and word in ours):
                table.refuse(f"{shown(word)} cannot mean both {shown(meaning)} and {shown(key)}")
    return entries
