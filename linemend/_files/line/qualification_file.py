"""A separate table of which machines may run which lots: a matrix, or a list."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.line.machine_lists import MachineLists, Qualified
from linemend._files.line.patterns import fixed_characters, is_any, matching
from linemend._files.line.schedule_file import ScheduleFile
from linemend._files.tables.habits import respell
from linemend._files.tables.lengths import Lengths
from linemend._files.tables.rows import TableRow, fill_gaps, records_of, rows_of
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, Table, read_table
from models.errors import InputError
from models.line import Line
from models.parsing.names import BadValue, shown, trim, unknown, whole_code
from models.parsing.numbers import NumberReader
from models.parsing.units import length_headings
from models.schedule import ANY_GROUP

_KEYS = ("lot", "group", "operation")
_LAYOUT = Layout(
    (*_KEYS, "machine", "qualified", "process_minutes", "status"),
    tuple((name,) for name in ("group", "lot", "operation", "machine")),
    aliases={
        "group": ("product", "package", "device", "group/machine"),
        "qualified": ("machines", "eligible machines", "allowed machines", "allowed", "released"),
        "process_minutes": length_headings("", "process", "run"),
    },
)
_TICKS = frozenset(("o", "\u25cb", "\u3007", "\u25ef", "\u25ce", "\u25cf", "\u2713", "\u2714", "\u221a", "v"))
_CROSSES = frozenset(("x", "\xd7"))
_YES = frozenset(("1", "y", "yes", "true", "ok", "q", "qualified", "released", "active", "ja", "是", *_TICKS))
_NO = frozenset(
    ("", "0", "-", "n", "no", "false", "ng", "n/a", "not qualified", "expired", "nein", "否", "\u2717")
)
_Key = tuple[str, str, str]
"""A lot, a group and an operation. Each may be `*`, and the first two may be patterns."""


def read_qualifications(
    path: Path, line: Line, lots: set[str], groups: set[str], findings: Findings
) -> "Qualifications | None":
    """A file with faults is reported, and not used."""
    own = Findings()
    with own.gathering():
        table = read_table(Source(path, MAX_TABLE_BYTES), _LAYOUT, line, own.cautions.append, groups)
        rules = _Reader(table, line, {"lot": lots, "group": groups}, own).read()
    if own.errors:
        findings.flaws += [*own.errors, f"{path}: ignored until it is corrected"]
        return None
    findings.cautions += own.cautions
    return rules


@dataclass
class Qualifications:
    line: Line
    table: Table
    machines: dict[_Key, Qualified] = field(default_factory=dict)
    ranks: dict[_Key, tuple[int, ...]] = field(default_factory=dict)

    def apply(self, file: ScheduleFile, findings: Findings) -> None:
        """Qualify each step that lists no machines of its own."""
        for number, step in file.steps.items():
            if number in file.listed:
                continue
            if (qualified := self.find(step.lot, step.group, step.operation)) is not None:
                file.qualify(number, qualified)
            else:
                findings.cautions.append(
                    f"{file.table.where(number)}: group {shown(step.group)} at {shown(step.operation)} is "
                    f"not in {self.table.path.name}, so lot {shown(step.lot)} keeps its machine; add a row"
                )

    def find(self, lot: str, group: str, operation: str) -> Qualified | None:
        """By the most particular rule that speaks of this operation or of its machines."""
        serves = self.line.operation(operation).machines
        for who in ((lot, group), (lot, ANY_GROUP), (ANY_GROUP, group), (ANY_GROUP, ANY_GROUP)):
            if (*who, operation) in self.machines:
                return self.machines[*who, operation]
            general = self.machines.get((*who, ANY_GROUP), {})
            if found := {name: minutes for name, minutes in general.items() if name in serves}:
                return found
        return None

    def add(self, key: _Key, rank: tuple[int, ...], qualified: Qualified) -> None:
        """Rows of one rank add up. A row that names a group replaces those whose patterns cover it."""
        if rank > self.ranks.get(key, ()):
            self.machines[key], self.ranks[key] = {}, rank
        if rank == self.ranks[key]:
            self.machines[key].update(qualified)


class _Reader:
    def __init__(self, table: Table, line: Line, names: dict[str, set[str]], findings: Findings) -> None:
        self._table = table
        self._line = line
        self._names = names
        self._findings = findings
        self._rules = Qualifications(line, table)
        self._matching = cache(lambda kind, text: matching(text, names[kind]))
        self._axis, self._columns = self._matrix_columns()
        places = [*self._columns, *table.places.get("process_minutes", ())]
        self._cells = dict(table.rows)
        marks = {_mark(cells[place]) for cells in self._cells.values() for place in places}
        # Beside circles or ticks, a cross means no. Beside a 1, 2 and 3 are ranks and not minutes.
        self._yes = _YES | (frozenset() if marks & _TICKS else _CROSSES)
        if "1" in marks:
            self._yes |= frozenset("23456789")
        numbers = NumberReader(line.format.decimal, table.separator, marks)
        self._lengths = Lengths(numbers, table.heading("process_minutes"), line.format.duration_unit)
        self._lists = MachineLists(line, {}, self._lengths.read)

    def read(self) -> Qualifications:
        table = self._table
        if not (self._columns or table.places.keys() & {"machine", "qualified"}):
            raise InputError(
                f"{table.where(table.header_row)}: no column is a machine of the line; give each machine a "
                "column, or list them in a column called qualified"
            )
        records = records_of(table, self._line, self._findings)
        respell(records, "lot", self._names["lot"])
        fill_gaps(table, records, (*_KEYS, "machine"), self._findings)
        for row in rows_of(table, records, self._line, self._findings):
            lot, group, operation = (row.name(name) or ANY_GROUP for name in _KEYS)
            row.require(name for name in ("group",) if name in table.places and "lot" not in row.cells)
            if operation not in self._line.position and is_any(operation):
                operation = ANY_GROUP
            elif operation not in self._line.position:
                row.refuse(unknown("operation", operation, self._line.position))
            try:
                for key, qualified in self._entries(
                    row, {"lot": lot, "group": group, "operation": operation}
                ):
                    self._add(key, qualified)
            except BadValue as error:
                row.note(error)
        table.matrix = list(self._columns)
        return self._rules

    def _matrix_columns(self) -> tuple[str, dict[int, str]]:
        """What the columns with no field stand for, and the name of each."""
        table, line = self._table, self._line
        used = {places[0] for places in table.places.values()}
        spare = {
            place: whole_code(name) for place, name in enumerate(table.header) if name and place not in used
        }
        axes: dict[str, Collection[str]] = {
            "machine": line.machines,
            **self._names,
            "operation": line.position,
        }
        for axis, known in axes.items():
            if axis not in table.places and (axis == "machine") != ("machine" in table.places):
                named = {place: _heading_name(line, axis, name) for place, name in spare.items()}
                if columns := {place: name for place, name in named.items() if matching(name, known)}:
                    self._findings.cautions += [
                        f"{table.where(table.header_row)}: column {shown(name)} is no {axis} of this "
                        "schedule or line, and is not used"
                        for place, name in named.items()
                        if place not in columns and axis == "machine"
                    ]
                    return axis, columns
        return "", {}

    def _entries(self, row: TableRow, key: dict[str, str]) -> Iterator[tuple[dict[str, str], Qualified]]:
        operation = "" if key["operation"] == ANY_GROUP else key["operation"]
        if self._axis == "machine":
            yield key, {}
            for place, machine in self._columns.items():
                yield key, self._marked(self._cells[row.number][place], machine, operation)
        elif "machine" not in self._table.places:
            yield key, self._lists.read(row.cells["qualified"], operation) if "qualified" in row.cells else {}
        elif "machine" not in row.cells:
            row.refuse("machine is empty")
        elif self._axis:
            for place, name in self._columns.items():
                cell = self._cells[row.number][place]
                yield key | {self._axis: name}, self._marked(cell, row.cells["machine"], operation)
        else:
            marks = [
                row.cells.get(name, "") for name in ("qualified", "status") if name in self._table.places
            ]
            found = [self._marked(mark, row.cells["machine"], operation) for mark in marks or ["yes"]]
            own = row.read("process_minutes", self._lengths.read, None)
            yield (
                key,
                {name: minutes if own is None else own for name, minutes in min(found, key=len).items()},
            )

    def _marked(self, cell: str, machines: str, operation: str) -> Qualified:
        mark = _mark(cell)
        if mark not in self._yes and (mark in _NO or mark in _CROSSES):
            return {}
        try:
            minutes = None if mark in self._yes else self._lengths.read(mark)
        except BadValue:
            raise BadValue(f"{shown(cell)} is neither a mark such as x, yes or no, nor minutes") from None
        return dict.fromkeys(self._lists.read(machines, operation), minutes)

    def _add(self, key: dict[str, str], qualified: Qualified) -> None:
        lots, groups = (
            [ANY_GROUP]
            if is_any(key[kind]) and key[kind] not in self._names[kind]
            else self._matching(kind, key[kind])
            for kind in ("lot", "group")
        )
        rank = tuple(
            fixed_characters(key[kind]) + (key[kind] in self._names[kind]) for kind in ("lot", "group")
        )
        for lot in lots:
            for group in groups:
                self._rules.add((lot, group, key["operation"]), rank, qualified)


def _heading_name(line: Line, axis: str, heading: str) -> str:
    """A heading that cannot be a name, such as a long note, stays as it is and matches none."""
    try:
        return line.mapping.name(axis, heading)
    except BadValue:
        return heading


def _mark(cell: str) -> str:
    return whole_code(trim(cell)).lower()
