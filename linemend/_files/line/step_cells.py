"""The cells that a schedule, the routes and a list of lots have in common."""

import re
from functools import cache, partial

from linemend._files.line.pools import read_resources
from linemend._files.tables.lengths import Lengths
from linemend._files.tables.rows import TableRow
from linemend._files.tables.table import Table
from models.line import Line
from models.parsing.numbers import NumberReader

_MAX_WEIGHT, _MAX_QUANTITY = 1e6, 1e12
_PIECES = re.compile(r" ?(?:pcs?|ea|units?)\.?$", re.IGNORECASE)
_NUMBER_IN_A_LIST = re.compile(r"(?:^|=)\s*([\d.,]+)(?=\s*(?:$|[|;]|min|h))")
"""A machine called M1.2 shows no decimal mark."""


class StepCells:
    def __init__(self, table: Table, line: Line) -> None:
        numeric = {*table.column("process_minutes", "duration", "weight", "rest_minutes")}
        numeric.update(text for text in table.column("qualified") if "=" in text)
        parts = (" ".join(_NUMBER_IN_A_LIST.findall(text)) for text in numeric)
        self.numbers = NumberReader(line.format.decimal, table.separator, parts)
        self._table = table
        self._line = line
        self._rest = Lengths(self.numbers, table.heading("rest_minutes"), None)
        self._weight = cache(partial(self.numbers.read, most=_MAX_WEIGHT))
        self._resources = cache(partial(read_resources, line=line))

    def lengths(self, name: str) -> Lengths:
        return Lengths(self.numbers, self._table.heading(name), self._line.format.duration_unit)

    def weight(self, row: TableRow) -> float:
        return row.read("weight", self._weight, 1.0)

    def rest(self, row: TableRow) -> float | None:
        return row.read("rest_minutes", self._rest.read, None)

    def resources(self, row: TableRow) -> tuple[str, ...] | None:
        return row.read("resources", self._resources, None)

    def pieces(self, text: str) -> float:
        return self.numbers.count(_PIECES.sub("", text), _MAX_QUANTITY)
