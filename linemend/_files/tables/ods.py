"""What calamine does not tell of an OpenDocument sheet: its size before loading, and its merged cells."""

import io
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
Merge = tuple[tuple[int, int], tuple[int, int]]
"""The first and last cell, each as a row and a column from 0."""


@dataclass
class Shape:
    rows: int = 0
    columns: int = 0
    merges: list[Merge] = field(default_factory=list)


def sheet_shapes(content: bytes) -> dict[str, Shape]:
    shapes, shape, row = {}, Shape(), 0
    for _, element in iterparse(io.BytesIO(content)):
        if element.tag == f"{_TABLE}table-row":
            repeats, column = _count(element, "rows-repeated"), 0
            for cell in (cell for cell in element if cell.tag in _CELLS):
                if (spanned := _count(cell, "rows-spanned")) > 1:
                    shape.merges.append(((row, column), (row + spanned - 1, column)))
                column += _count(cell, "columns-repeated")
                if len(cell) or any(name.endswith("value") for name in cell.attrib):
                    shape.rows, shape.columns = row + repeats, max(shape.columns, column)
            row += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            shapes[element.get(f"{_TABLE}name", "")] = shape
            shape, row = Shape(), 0
    return shapes


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
