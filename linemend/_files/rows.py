"""Reading the cells of a schedule or conversions row, and noting every bad one."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from linemend._files.findings import Findings
from linemend._files.table import Table
from models.line import Line
from models.telemetry.names import BadValue, unknown
from models.telemetry.records import machine_problem
from models.telemetry.time_reader import DateOrderError

MAX_MINUTES = 525_600.0
Value = TypeVar("Value")
Default = TypeVar("Default")


class Row:
    def __init__(
        self, table: Table, number: int, cells: dict[str, str], line: Line, findings: Findings
    ) -> None:
        self.number = number
        self.cells = cells
        self.is_sound = True
        self._table = table
        self._line = line
        self._findings = findings

    def refuse(self, fault: str) -> None:
        self.is_sound = False
        self._findings.errors.append(f"{self._table.where(self.number)}: {fault}")

    def read(self, field: str, convert: Callable[[str], Value], default: Default) -> Value | Default:
        """The default stands in for an empty cell, and for a bad one once it is noted."""
        if field not in self.cells:
            return default
        try:
            return convert(self.cells[field])
        except DateOrderError as error:
            self.is_sound = False
            if not self._findings.has_ambiguous_dates:  # one setting settles every row, so say it once
                self._findings.has_ambiguous_dates = True
                self.refuse(f"{field} {error}")
        except BadValue as error:
            self.refuse(f"{field} {error}")
        return default

    def require(self, fields: tuple[str, ...]) -> None:
        if empty := [field for field in fields if field not in self.cells]:
            self.refuse(f"{', '.join(empty)} {'is' if len(empty) == 1 else 'are'} empty")

    def name(self, field: str, kind: str | None = None) -> str:
        return self.read(field, lambda text: self._line.mapping.name(kind or field, text), "")

    def place(self) -> tuple[str, str]:
        """The operation and machine. A line with no operations, as before `init`, takes any."""
        line, operation, machine = self._line, self.name("operation"), self.name("machine")
        if line.operations and operation and operation not in line.position:
            self.refuse(unknown("operation", operation, line.position))
        if line.operations and machine and (problem := machine_problem(line, machine, operation)):
            self.refuse(problem)
        return operation, machine


def rows_of(table: Table, line: Line, findings: Findings) -> Iterator[Row]:
    findings.errors += [f"{table.where(number)}: {fault}" for number, fault, _ in table.broken]
    for number, cells in table.records():
        yield Row(table, number, cells, line, findings)
