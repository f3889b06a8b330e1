"""The sheets of an xlsx, xls or ods file, as rows of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, PasswordError

from linemend._files.limits import (
    MAX_ROWS,
    MAX_SHEET_CELLS,
    MAX_WORKBOOK_UNPACKED_BYTES,
    too_large,
    too_many_rows,
)
from linemend._files.tables.ods import Merge, Shape, sheet_shapes
from models.errors import InputError
from models.parsing.format import Format
from models.parsing.names import unknown
from models.parsing.numbers import number_text

_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*\s)?r=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_ROW_END_AFTER_A_VALUE = re.compile(rb"</c>(?:<c [^<>]*/>)*+</row>")
"""Formatting whole columns leaves a million rows with no value."""
_FAR_CELL = re.compile(rb"""r=["'][A-Za-z](?:[A-Za-z]|\d{6})""")  # past column Z, or row 99,999
_UNCALCULATED = re.compile(rb'<c (r="\w+")[^<>]*(?<!t="str")><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')
_DAY_ZERO = datetime(1899, 12, 31)
_UNREADABLE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error, ParseError),
    *(EOFError, RuntimeError, OverflowError, ValueError),
)


def read_sheets(path: Path, data: bytes, settings: Format) -> tuple[dict[str, list[list[str]]], list[str]]:
    """The rows of each sheet from row 1, or of the one that `settings` names; and the names of all sheets."""
    try:
        content, shapes = _screened(path, data) if data.startswith(b"PK") else (data, {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names, only = book.sheet_names, settings.sheet
        if only is not None and only not in names and len(names) > 1:
            raise InputError(
                f"{path}: {unknown('sheet', only, names)}; see sheet under [format] in line.toml"
            )
        sheets = {}
        for name in [only] if only in names else names:
            sheet = book.get_sheet_by_name(name, load_merged_cells=name not in shapes)
            sheets[name] = [
                [cell if type(cell) is str else _text(cell, settings) for cell in row]
                for row in sheet.to_python(skip_empty_area=False)
            ]
            _unmerge(sheets[name], shapes[name].merges if name in shapes else sheet.merged_cell_ranges or ())
        return sheets, names
    except InputError:
        raise
    except PasswordError:
        raise InputError(f"{path}: the workbook has a password; save it without one") from None
    except BaseException as error:  # calamine panics at some damaged files, and a panic is no Exception
        if not isinstance(error, _UNREADABLE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{path}: not a readable xlsx, xls or ods workbook ({error})") from None


def _unmerge(rows: list[list[str]], merges: Iterable[Merge]) -> None:
    """A cell that is merged down over several rows holds for each of them."""
    filled_to: dict[int, int] = {}
    for (top, column), (bottom, _) in sorted(merges):
        if filled_to.get(column, -1) < top < len(rows) and column < len(rows[top]):
            filled_to[column] = bottom
            for row in rows[top + 1 : bottom + 1]:
                row[column] = rows[top][column]


def _screened(path: Path, data: bytes) -> tuple[bytes, dict[str, Shape]]:
    """A copy that is within the limits, and in which a cell with no value cannot pass for an empty one."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as original, zipfile.ZipFile(copy, "w") as screened:
        parts = {part.filename: part for part in original.infolist()}
        if sum(part.file_size for part in parts.values()) > MAX_WORKBOOK_UNPACKED_BYTES:
            raise too_large(path, MAX_WORKBOOK_UNPACKED_BYTES, "the unpacked workbook")
        if "content.xml" in parts:
            shapes = sheet_shapes(original.read("content.xml"))
            for shape in shapes.values():
                _check_size(path, shape.rows, shape.columns)
            return data, shapes
        if "xl/workbook.xml" not in parts:
            raise InputError(f"{path}: not an xlsx or ods workbook; save it as xlsx or CSV")
        for name, part in parts.items():
            if name.endswith((".xml", ".rels")):
                screened.writestr(name, _screened_part(path, original.read(part)))
    return copy.getvalue(), {}


def _check_size(path: Path, rows: int, columns: int) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could take all memory."""
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(f"{path}: a sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells")


def _screened_part(path: Path, xml: bytes) -> bytes:
    if xml.count(b"<row") > MAX_ROWS and sum(1 for _ in _ROW_END_AFTER_A_VALUE.finditer(xml)) > MAX_ROWS:
        raise too_many_rows(path, MAX_ROWS)
    last_row, columns = 0, set()
    for match in _FILLED_CELL.finditer(xml) if _FAR_CELL.search(xml) else ():
        columns.add(match[1])
        if (row := int(match[2])) > last_row:
            last_row = row
    _check_size(path, last_row, max(map(_column_number, columns), default=0))
    xml = xml.replace(b' t="e"', b' t="str"')  # #DIV/0! and its like
    return _UNCALCULATED.sub(rb'<c \1 t="str"><v>=\2</v></c>', xml) if b"<f>" in xml else xml


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _hours_text(length: timedelta) -> str:
    minutes, seconds = divmod(round(abs(length.total_seconds())), 60)
    return f"{'-' * (length.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _text(cell: Any, settings: Format) -> str:
    if isinstance(cell, date) and cell.year <= 1900:  # a time of day from 24:00 on, in a cell formatted h:mm
        return _hours_text(datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO)
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return _hours_text(cell)
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    return (
        number_text(cell) if settings.decimal == "," else str(cell)
    )  # the point in 1.234 marks no thousands
