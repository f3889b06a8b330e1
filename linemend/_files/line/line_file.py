"""Reading `line.toml`: each table in turn, and what must hold between them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from linemend._files.findings import Findings
from linemend._files.line.line_schema import (
    RULES,
    ClosedSettings,
    FormatSettings,
    MachineSettings,
    MappingSettings,
    OperationSettings,
    ResourceSettings,
    TopSettings,
    WindowSettings,
)
from linemend._files.line.settings import Model, Section, load_toml, read_names
from models.closures import Closure
from models.line import Line, Operation, Window
from models.parsing.columns import ROUTE_FIELDS
from models.parsing.format import Format
from models.parsing.names import BadValue, fold, shown
from models.recovery.problem import Resource
from models.telemetry.mapping import PlantMapping
from models.telemetry.vocabulary import FIELDS, IGNORE, KEYWORDS, NAME_FIELDS, RESERVED_WORDS

_HOMES = {
    **dict.fromkeys(("id", "timezone", *RULES), "to the top of the file, above every [table]"),
    **dict.fromkeys(FormatSettings.model_fields, "under [format]"),
    **dict.fromkeys(("capacity", "places"), "to a [[machines]] table of its own, with the machine's id"),
}
_MAPPED = tuple(dict.fromkeys((*FIELDS, *ROUTE_FIELDS)))
_MIDNIGHT = time()


def read_line_file(path: Path, findings: Findings) -> tuple[Line, bool]:
    """As much of the line as is sound, and whether the file sets a time zone."""
    values = load_toml(path, findings)
    file = Section(str(path), findings, _HOMES)
    given = set(map(fold, values))
    if "id" not in given:
        file.refuse("id is missing")
    line = read_line(values, file)
    if not line.operations:
        file.refuse("there are no [[operations]]; a line needs at least one")
    return line, "timezone" in given


def read_line(values: dict[str, Any], file: Section) -> Line:
    top = file.read(TopSettings, values) or TopSettings()
    settings = file.within("[format]").read(FormatSettings, top.format) or FormatSettings()
    line = Line(
        id=top.id,
        operations=_operations(file, top.operations),
        timezone=top.timezone,
        format=Format(**dict(settings)),
        **{key: getattr(top, key) for key in RULES},
    )
    machines = list(_machines(file, top.machines, line))
    return replace(
        line,
        capacities={entry.id: entry.capacity for entry in machines if entry.capacity > 1},
        places={entry.id: entry.places for entry in machines if entry.places > 1},
        resources=tuple(_resources(file, top.resources, line)),
        closures=tuple(_closures(file, top.closed, line)),
        windows=_windows(file, top.windows, line),
        mapping=_mapping(file, top.mapping, line),
    )


def _each(
    file: Section, title: str, model: type[Model], tables: list[dict[str, Any]], line: Line | None = None
) -> Iterator[tuple[Section, Model]]:
    """The sound ones among the `[[title]]` tables."""
    ids = set()
    for number, values in enumerate(tables, 1):
        section = file.within(f"[[{title}]] {shown(values.get('id', number))}")
        if entry := section.read(model, values, line):
            if (name := getattr(entry, "id", number)) in ids:
                section.refuse(f"another {title.removesuffix('s')} has the same id")
            else:
                ids.add(name)
                yield section, entry


def _operations(file: Section, tables: list[dict[str, Any]]) -> tuple[Operation, ...]:
    operations = []
    for section, entry in _each(file, "operations", OperationSettings, tables):
        if not entry.machines:
            section.refuse("needs a list of machines")
        listed: dict[str, None] = {}
        for machine in entry.machines:
            if "|" in machine:
                section.refuse(
                    f"machine {shown(machine)} has a | in it, which separates machines in a schedule"
                )
            if machine in listed:
                section.refuse(f"machine {shown(machine)} is already listed")
            listed[machine] = None
        operations.append(Operation(entry.id, tuple(listed), entry.transfer_minutes))
    return tuple(operations)


def _machines(file: Section, tables: list[dict[str, Any]], line: Line) -> Iterator[MachineSettings]:
    for section, entry in _each(file, "machines", MachineSettings, tables, line):
        if {"capacity", "places"} <= entry.model_fields_set:
            section.refuse(
                "places cannot stand beside capacity; keep capacity if its lots start and finish together, "
                "or places if they go in and come out one by one"
            )
        else:
            yield entry


def _resources(file: Section, tables: list[dict[str, Any]], line: Line) -> Iterator[Resource]:
    for section, entry in _each(file, "resources", ResourceSettings, tables, line):
        is_crew = entry.during == "conversion"
        if entry.id in line.operations_of:
            section.refuse("id is also a machine's, so an event that names it could mean either")
        if "|" in entry.id:
            section.refuse("id has a | in it, which separates resources in a schedule")
        if entry.operations and not is_crew:
            section.refuse(
                'operations goes with during = "conversion"; a step names what it holds while it runs in '
                "the schedule's column resources"
            )
        operations = entry.operations or (tuple(line.position) if is_crew else ())
        yield Resource(entry.id, entry.count, entry.during, operations)


def _closures(file: Section, tables: list[dict[str, Any]], line: Line) -> Iterator[Closure]:
    for section, entry in _each(file, "closed", ClosedSettings, tables, line):
        start, until = entry.start, entry.until
        if entry.days and not {"start", "until"} & entry.model_fields_set:
            start = until = _MIDNIGHT
        if start is None or until is None:
            section.refuse('needs from and until, or whole days such as days = ["Sat", "Sun"]')
            continue
        closure = Closure(start, until, frozenset(entry.machines or ()) or None, entry.days, entry.pause)
        if isinstance(start, datetime) != isinstance(until, datetime):
            section.refuse("from and until must both have a date, or both be times of day")
        elif entry.days and not closure.recurs:
            section.refuse("days goes with times of day; leave out either days or the dates")
        elif not closure.recurs and any(a >= b for a, b in closure.spans(ZoneInfo(line.timezone), 0, 0)):
            section.refuse("until must come after from")
        else:
            yield closure


def _windows(file: Section, tables: list[dict[str, Any]], line: Line) -> tuple[Window, ...]:
    return tuple(
        Window(
            entry.id,
            entry.opens,
            entry.closes,
            entry.max_minutes,
            None if "*" in entry.groups else frozenset(entry.groups),
        )
        for _, entry in _each(file, "windows", WindowSettings, tables, line)
    )


def _mapping(file: Section, values: dict[str, Any], line: Line) -> PlantMapping:
    section = file.within("[mapping]", dict.fromkeys(FIELDS, "under [mapping.fields]") | _HOMES)
    tables = section.read(MappingSettings, values) or MappingSettings()
    fields = _entries(file, "mapping.fields", tables.fields, _MAPPED, "field")
    translations = {}
    for field, table in tables.values.items():
        if field not in KEYWORDS and field not in NAME_FIELDS:
            file.within("[mapping.values]").refuse_key(field, (*KEYWORDS, *NAME_FIELDS), "field")
        elif not isinstance(table, dict):
            file.within("[mapping.values]").refuse(f"{field} must be a table, not {shown(table)}")
        else:
            translations[field] = _translation(file, table, field, line)
    return PlantMapping(fields, translations)


def _entries(
    file: Section, title: str, table: dict[str, Any], ours: tuple[str, ...], kind: str
) -> dict[str, tuple[str, ...]]:
    """A table that leads from our names to the plant's."""
    reversed_entries = {
        key: f"to the right of the equals sign: {value} = {shown(key)}"
        for key, value in table.items()
        if value in ours
    }
    section, entries = file.within(f"[{title}]", reversed_entries), {}
    for key, value in table.items():
        if key not in ours:
            section.refuse_key(key, ours, kind)
            continue
        try:
            entries[key] = read_names(value)
        except BadValue as error:
            section.refuse(f"{key} {error}")
    return entries


def _translation(file: Section, table: dict[str, Any], field: str, line: Line) -> dict[str, tuple[str, ...]]:
    title = f"mapping.values.{field}"
    ids = {"line": (line.id,), "operation": tuple(line.position), "machine": line.machines}
    ours = (*KEYWORDS[field], IGNORE) if field in KEYWORDS else ids.get(field, tuple(table))
    entries = _entries(file, title, table, ours, field)
    # Our own words keep their meaning, so that what linemend records can be read under the same mapping.
    same = fold if field in KEYWORDS else str
    meanings = {same(key): key for key in ours if field not in KEYWORDS or key in RESERVED_WORDS}
    for key, words in entries.items():
        for word in words:
            meaning = meanings.setdefault(
                word.casefold() if field in KEYWORDS and {*word} & {*"*?"} else same(word), key
            )
            if meaning != key and not (key == IGNORE and word in ours):
                fault = f"{shown(word)} cannot mean both {shown(meaning)} and {shown(key)}"
                file.within(f"[{title}]").refuse(fault)
    return entries
