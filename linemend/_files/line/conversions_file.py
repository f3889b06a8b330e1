"""A conversions table: a list of rules, or a matrix with a row for each `from` and a column for each `to`."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from statistics import median

from linemend._files.findings import Findings
from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.line.conversion_rules import WrittenRule, covered, resolve
from linemend._files.line.patterns import is_any, is_pattern, matching
from linemend._files.tables.habits import Record, is_written_once
from linemend._files.tables.lengths import Lengths
from linemend._files.tables.rows import TableRow, fill_gaps, records_of, rows_of
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, Table, read_table
from models.errors import InputError
from models.line import Line
from models.parsing.columns import CONVERSION_FIELDS
from models.parsing.names import shown, trim, unknown, whole_code
from models.parsing.numbers import NumberReader, is_bare
from models.parsing.units import length_headings, time_unit
from models.schedule import ANY_GROUP, ConversionRule
from models.telemetry.vocabulary import is_void

_ALIASES = {
    "from": ("from/to", "from product", "from package"),
    "to": ("to product", "to package"),
    "minutes": ("time", "duration", *length_headings("", "setup", "changeover", "conversion", "duration")),
}
_LIST = Layout((*CONVERSION_FIELDS, "status"), (("from", "to", "minutes"),), _ALIASES, may_repeat=("status",))
_MATRIX = Layout(("operation", "machine", "from"), (("from",),), _ALIASES)
_SHORT_MINUTES, _LONG_MINUTES = 4, 480
"""Conversions that are all shorter may be in hours, and ones that are mostly longer in seconds."""
_MOST_NEAR_NAMES = 20


def read_conversions(
    path: Path, line: Line, groups: set[str], findings: Findings
) -> tuple[list[ConversionRule], Table]:
    """`groups` are those of the schedule."""
    table = _read_table(path, line, groups, findings)
    records = records_of(table, line, findings)
    _settle_gaps(table, records, findings)
    if table.matrix:
        records = _listed(table, records)
    texts = [cells["minutes"] for _, cells in records if "minutes" in cells]
    heading = table.heading("minutes") or table.heading("from")
    setting = None if time_unit(heading) else line.format.duration_unit
    lengths = Lengths(NumberReader(line.format.decimal, table.separator, texts), heading, setting)
    rules: dict[tuple[str | None, ...], tuple[int, WrittenRule]] = {}
    for row in rows_of(table, records, line, findings):
        if is_void(row.cells.get("status")):
            table.skip(row.number, "cancelled")
        elif rule := _read_rule(row, table, line, groups, lengths):
            first_row, first = rules.setdefault(rule[:-1], (row.number, rule))
            if first != rule:
                row.refuse(f"minutes differs from row {first_row}, which is for the same conversion")
    _check_groups(table, rules.values(), groups, findings)
    if not setting and any(map(is_bare, texts)):
        _check_unit(table, [rule.minutes for _, rule in rules.values() if rule.minutes], lengths, findings)
    return resolve([rule for _, rule in rules.values()], line, groups, str(path)), table


def _read_table(path: Path, line: Line, groups: set[str], findings: Findings) -> Table:
    try:
        return read_table(Source(path, MAX_TABLE_BYTES), _LIST, line, findings.cautions.append, groups)
    except InputError:
        with suppress(InputError):
            table = read_table(Source(path, MAX_TABLE_BYTES), _MATRIX, line, findings.cautions.append, groups)
            known = {*groups, *map(whole_code, map(trim, table.column("from")))}
            used = {places[0] for places in table.places.values()}
            spare = [place for place, name in enumerate(table.header) if name and place not in used]
            table.matrix = [place for place in spare if matching(whole_code(table.header[place]), known)]
            if table.matrix:
                return table
        raise


def _listed(table: Table, records: list[Record]) -> list[Record]:
    """A record for each filled cell of a matrix."""
    return [
        (number, fields | {"to": whole_code(table.header[place]), "minutes": text})
        for (number, fields), (_, cells) in zip(records, table.rows, strict=True)
        for place in table.matrix
        if (text := trim(cells[place])) not in ("", "-")
    ]


def _settle_gaps(table: Table, records: list[Record], findings: Findings) -> None:
    """An empty `from` or `to` is any group, or the one above if operations are left empty like that too."""
    is_terse = is_written_once(records, "operation")
    doubtful = [name for name in ("from", "to") if not is_terse and is_written_once(records, name)]
    fill_gaps(table, records, ("operation", "from", "to") if is_terse else (), findings)
    for number, cells in records:
        for name in ("from", "to"):
            if name in table.places and name not in cells:
                cells[name] = ANY_GROUP
                fault = f"{table.where(number)}: {name} is empty"
                if name in doubtful:
                    findings.errors.append(
                        f"{fault}; write * if it stands for any group, or else repeat the group"
                    )
                else:
                    findings.cautions.append(f"{fault}, and is taken as any group; to say so, write *")


def _read_rule(
    row: TableRow, table: Table, line: Line, groups: set[str], lengths: Lengths
) -> WrittenRule | None:
    row.require(name for name in ("operation", "minutes") if name in table.places)
    for name, known in (("operation", line.position), ("machine", line.operations_of)):
        if name in row.cells and row.cells[name] not in known and is_any(row.cells[name]):
            del row.cells[name]
    operation, machine = row.place()
    sides = (row.name(name, "group") for name in ("from", "to"))
    tool, group = (ANY_GROUP if is_any(name) and name not in groups else name for name in sides)
    minutes = row.read("minutes", lengths.read, 0.0)
    return WrittenRule(operation or None, machine or None, tool, group, minutes) if row.is_sound else None


def _check_unit(table: Table, minutes: list[float], lengths: Lengths, findings: Findings) -> None:
    is_named = table.matrix or time_unit(table.heading("minutes"))
    if minutes and not (is_named and max(minutes) > _SHORT_MINUTES and median(minutes) < _LONG_MINUTES):
        findings.cautions.append(
            f"{table.where(table.header_row)}: the times are read as {lengths.unit_name}, so a typical "
            f"conversion takes {median(minutes):g} minutes; if that is wrong, put the unit in the header"
        )


def _check_groups(
    table: Table, rules: Collection[tuple[int, WrittenRule]], groups: set[str], findings: Findings
) -> None:
    first_rows: dict[str, int] = {}
    for number, rule in rules:
        first_rows.setdefault(rule.from_group, number)
        first_rows.setdefault(rule.to_group, number)
    idle = [name for name in first_rows if groups and name != ANY_GROUP and not covered(name, groups)]
    for count, name in enumerate(idle):
        fault = unknown("group", name, groups if count < _MOST_NEAR_NAMES else ())
        if is_pattern(name):
            fault = f"pattern {shown(name)} fits no group"
        findings.cautions.append(
            f"{table.where(first_rows[name])}: {fault}; no lot has it, so check its spelling"
        )
