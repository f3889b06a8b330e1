"""Reading the cells of a row of a line folder's tables, and noting every bad one."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import TypeVar

from linemend._files.findings import Findings
from linemend._files.tables.habits import Record, fill_down, repeat_dittos, respell, restore_codes
from linemend._files.tables.table import Table
from models.line import Line
from models.parsing.columns import GENEALOGY_FIELDS
from models.parsing.names import BadValue, unknown
from models.parsing.time_reader import DateOrderError
from models.telemetry.records import machine_problem

MAX_MINUTES = 525_600.0
Value = TypeVar("Value")
Default = TypeVar("Default")
_IDS = ("group", "operation", "machine", "recipe", "from", "to")
_LOTS = ("lot", *GENEALOGY_FIELDS)
_Names = Callable[[str], Callable[[str], str]]
"""A reader for each kind of id."""
_NAME_IT = "correct it, or add it to line.toml"


class TableRow:
    def __init__(self, table: Table, record: Record, line: Line, findings: Findings, names: _Names) -> None:
        self._names = names
        self.number, self.cells = record
        self.is_sound = True
        self._table = table
        self._line = line
        self._findings = findings

    @property
    def where(self) -> str:
        return self._table.where(self.number)

    def refuse(self, fault: str) -> None:
        self.is_sound = False
        self._findings.errors.append(f"{self.where}: {fault}")

    def warn(self, text: str) -> None:
        self._findings.cautions.append(f"{self.where}: {text}")

    def note(self, error: BadValue, field: str = "") -> None:
        self.is_sound = False
        if isinstance(error, DateOrderError):
            if self._findings.has_ambiguous_dates:  # one setting settles every row, so say it once
                return
            self._findings.has_ambiguous_dates = True
        self.refuse(f"{field} {error}".lstrip())

    def read(self, field: str, convert: Callable[[str], Value], default: Default) -> Value | Default:
        """The default stands in for an empty cell, and for a bad one once it is noted."""
        if field not in self.cells:
            return default
        try:
            return convert(self.cells[field])
        except BadValue as error:
            self.note(error, field)
        return default

    def require(self, fields: Iterable[str]) -> None:
        if empty := [field for field in fields if field not in self.cells]:
            self.refuse(f"{', '.join(empty)} {'is' if len(empty) == 1 else 'are'} empty")

    def name(self, field: str, kind: str | None = None) -> str:
        return self.read(field, self._names(kind or field), "")

    def place(self) -> tuple[str, str]:
        """The operation and machine. A line with no operations, as before `init`, takes any."""
        line, operation, machine = self._line, self.name("operation"), self.name("machine")
        if line.operations and operation and operation not in line.position:
            self.refuse(f"{unknown('operation', operation, line.position)}; {_NAME_IT}")
        if line.operations and machine and (problem := machine_problem(line, machine, operation)):
            self.refuse(f"{problem}; {_NAME_IT}")
        return operation, machine


def records_of(table: Table, line: Line, findings: Findings) -> list[Record]:
    findings.errors += [f"{table.where(number)}: {fault}" for number, fault, _ in table.broken]
    records = list(table.records())
    repeat_dittos(
        records, table.places.keys() & {*_IDS, *_LOTS, "ship_date", "order", "resources", "date", "qualified"}
    )
    known = set(line.names())
    proofs = [restore_codes(records, name, known) for name in _IDS if name in table.places]
    if any(proofs):  # events name lots too, so a lot's id is not changed on a guess
        restore_codes(records, "lot", ())
    for name in table.places.keys() & GENEALOGY_FIELDS:
        respell(records, name, {cells["lot"] for _, cells in records if "lot" in cells})
    return records


def fill_gaps(table: Table, records: list[Record], fields: Iterable[str], findings: Findings) -> set[str]:
    """Fill down those of `fields` that are written only where they change, say so, and return them."""
    present = sorted((name for name in fields if name in table.places), key=lambda name: table.places[name])
    filled = fill_down(records, present)
    for name, rows in filled.items():
        findings.cautions.append(
            f"{table.where(rows[0])}: {name} is empty here and in {len(rows) - 1:,} more rows, and is taken "
            "from the row above; if that is wrong, fill it in"
        )
    return set(filled)


def rows_of(table: Table, records: list[Record], line: Line, findings: Findings) -> Iterator[TableRow]:
    names: _Names = cache(lambda kind: cache(partial(line.mapping.name, kind)))
    return (TableRow(table, record, line, findings, names) for record in records)
