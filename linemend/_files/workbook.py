"""The sheets of an xlsx file, as rows of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from linemend._files.limits import (
    MAX_ROWS,
    MAX_SHEET_CELLS,
    MAX_WORKBOOK_UNPACKED_BYTES,
    too_large,
    too_many_rows,
)
from models.errors import InputError
from models.telemetry.names import unknown

_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*\s)?r=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_UNCALCULATED = re.compile(rb'<c (r="\w+")[^<>]*(?<!t="str")><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


def read_sheets(path: Path, data: bytes, only: str | None) -> Iterator[tuple[str, list[list[str]]]]:
    """Each sheet's name and rows, from row 1. A sheet called `only` is read alone."""
    try:
        book = CalamineWorkbook.from_filelike(_screened(path, data))
        names = book.sheet_names
        if only is not None and only not in names and len(names) > 1:
            raise InputError(
                f"{path}: {unknown('sheet', only, names)}; see sheet under [format] in line.toml"
            )
        for name in [only] if only in names else names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, [[cell if type(cell) is str else _text(cell) for cell in row] for row in rows]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def _screened(path: Path, data: bytes) -> io.BytesIO:
    """A copy that is within the limits, and in which a cell with no value cannot pass for an empty one."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as original, zipfile.ZipFile(copy, "w") as screened:
        parts = {part.filename: part for part in original.infolist()}
        if sum(part.file_size for part in parts.values()) > MAX_WORKBOOK_UNPACKED_BYTES:
            raise too_large(path, MAX_WORKBOOK_UNPACKED_BYTES, "the unpacked workbook")
        if "xl/workbook.xml" not in parts:
            raise InputError(f"{path}: not an xlsx workbook; save it as xlsx or CSV")
        for name, part in parts.items():
            if name.endswith((".xml", ".rels")):
                screened.writestr(name, _screened_part(path, original.read(part)))
    copy.seek(0)
    return copy


def _screened_part(path: Path, xml: bytes) -> bytes:
    if xml.count(b"<row") > MAX_ROWS:
        raise too_many_rows(path, MAX_ROWS)
    last_row, columns = 0, set()
    for match in _FILLED_CELL.finditer(xml):
        columns.add(match[1])
        if (row := int(match[2])) > last_row:
            last_row = row
    # A sheet is loaded as a full rectangle, so one far-off cell could take all memory.
    if last_row * max(map(_column_number, columns), default=0) > MAX_SHEET_CELLS:
        raise InputError(f"{path}: a sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells")
    xml = xml.replace(b' t="e"', b' t="str"')  # #DIV/0! and its like
    return _UNCALCULATED.sub(rb'<c \1 t="str"><v>=\2</v></c>', xml) if b"<f>" in xml else xml


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _text(cell: Any) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
