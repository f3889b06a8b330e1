"""A table as people save it: find its header, whatever is above it, and name its columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from linemend._files.cells import unguard
from linemend._files.delimited import SEPARATORS, parse_rows, split_lines
from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.source import Source
from linemend._files.text import decode, telltales
from models.errors import InputError
from models.line import Line
from models.telemetry.names import UNDECODED, nearest, shown, trim

_HEADER_ROWS = 100
_TOTALS = re.compile(r"\s*(?:(?:grand )?totals?|sum|summe|gesamt(?:ergebnis)?):?[\s\d.,]*", re.IGNORECASE)
_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    fields: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    """Any one of these sets of columns will do."""

    def missing(self, found: Iterable[str]) -> list[str]:
        present = set(found)
        return min(([name for name in names if name not in present] for names in self.required), key=len)


@dataclass
class Table:
    path: Path
    header: list[str]
    header_row: int
    places: dict[str, list[int]]
    separator: str | None = None
    """None for a workbook."""
    sheet: str | None = None
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    broken: list[tuple[int, str, str]] = field(default_factory=list)
    """The number, fault and text of each row that could not be split into its cells."""

    def where(self, row: int) -> str:
        return f"{self.path}:{row}"

    def records(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's number, and its filled cells under our field names."""
        columns = [(name, places[0]) for name, places in self.places.items()]
        for number, cells in self.rows:
            yield number, {name: text for name, index in columns if (text := unguard(trim(cells[index])))}

    def column(self, *names: str) -> Iterator[str]:
        for name in names:
            for index in self.places.get(name, ()):
                yield from (cells[index] for _, cells in self.rows)

    def unused_columns(self) -> list[str]:
        used = {places[0] for places in self.places.values()}
        return [name for index, name in enumerate(self.header) if name and index not in used]


def read_table(
    source: Source, layout: Layout, line: Line, warn: Callable[[str], None], known: Iterable[str] = ()
) -> Table:
    """`known` are names beyond the line's own that may tell the file's code page."""
    path, data = source.path, source.whole(MAX_TABLE_BYTES)
    if data.startswith(_OLD_EXCEL_MARK):
        raise InputError(f"{path}: an old or password-protected Excel file; save it as xlsx or CSV")
    if data.startswith(_ZIP_MARK):
        table = _from_workbook(path, data, layout, line)
    else:
        assumed = f"{path}: not UTF-8, so read as Western European; if it is not, set encoding under [format]"
        text = decode(data, line.format.encoding, telltales([*line.names(), *known]), lambda: warn(assumed))
        table = _from_text(source, text, layout, line)
    for column in table.unused_columns():
        if meant := nearest(column, [name for name in layout.fields if name not in table.places], 0.85):
            warn(f"{table.where(table.header_row)}: column {shown(column)} is ignored; is it {shown(meant)}?")
    return table


def _from_workbook(path: Path, data: bytes, layout: Layout, line: Line) -> Table:
    from linemend._files.workbook import read_sheets

    candidates = []
    for sheet, rows in read_sheets(path, data, line.format.sheet):
        tops = [
            _headed(path, cells, number, layout, line) for number, cells in enumerate(rows[:_HEADER_ROWS], 1)
        ]
        if tops:
            table = _likeliest(tops, layout)
            table.sheet = sheet
            _fill(table, enumerate(rows[table.header_row :], table.header_row + 1))
            candidates.append(table)
    usable = [table for table in candidates if table.rows and not layout.missing(table.places)]
    if len(usable) > 1:
        sheets = ", ".join(shown(table.sheet) for table in usable)
        raise InputError(
            f"{path}: the sheets {sheets} could each be meant; set sheet under [format] in line.toml"
        )
    return _chosen(path, usable or candidates, layout)


def _from_text(source: Source, text: str, layout: Layout, line: Line) -> Table:
    lines = split_lines(source.path, text)
    candidates = []
    for separator in SEPARATORS:
        for number, cells in parse_rows(lines[:_HEADER_ROWS], 0, separator):
            candidates.append(_headed(source.path, cells or [], number, layout, line))
            candidates[-1].separator = separator
    table = _chosen(source.path, candidates, layout)
    unfinished = None if lines[-1].endswith(("\n", "\r")) else lines[-1]
    if source.damage:
        lost = lines.pop() if unfinished else ""
        table.broken.append((len(lines) + 1, f"{source.damage}; nothing from this line on can be read", lost))
    rows = list(parse_rows(lines, table.header_row - 1, table.separator or ","))[1:]
    if unfinished and not source.damage and _ends_short(rows, len(table.header)):
        table.broken.append((rows.pop()[0], "the file is cut off in the middle of this line", unfinished))
    _fill(table, _splittable(table, rows, lines))
    return table


def _ends_short(rows: Sequence[tuple[int, list[str] | None]], width: int) -> bool:
    """Whether the last row alone lacks cells. A file typed by hand may leave them off in any row."""
    short = [number for number, cells in rows if cells and len(cells) < width and "".join(cells).strip()]
    return bool(rows) and short == [rows[-1][0]]


def _splittable(
    table: Table, rows: Iterable[tuple[int, list[str] | None]], lines: list[str]
) -> Iterator[tuple[int, list[str]]]:
    width = len(table.header)
    for number, cells in rows:
        if cells is None:
            fault = "a quote is opened and not closed"
        elif "".join(cells[width:]).strip():
            fault = f"{len(cells)} cells under a header of {width}; a separator inside a cell needs quotes"
        else:
            yield number, cells + [""] * (width - len(cells))
            continue
        table.broken.append((number, fault, lines[number - 1].rstrip("\r\n")))


def _fill(table: Table, rows: Iterable[tuple[int, list[str]]]) -> None:
    """Keep the rows that hold data: not empty ones, comments, totals, or the header again on a new page."""
    for number, cells in rows:
        text, first = " ".join(cells).strip(), trim(cells[0])
        is_comment = first.startswith("#") and text == first
        is_header = first == table.header[0] and _trimmed(cells) == table.header
        if text and not (is_comment or is_header or _TOTALS.fullmatch(text)):
            table.rows.append((number, cells))


def _trimmed(cells: list[str]) -> list[str]:
    return [trim(cell) for cell in cells]


def _headed(path: Path, cells: list[str], number: int, layout: Layout, line: Line) -> Table:
    """The empty table that would result if this row were the header."""
    header = _trimmed(cells)
    return Table(path, header, number, line.mapping.locate(layout.fields, header))


def _likeliest(candidates: list[Table], layout: Layout) -> Table:
    def likeness(table: Table) -> tuple[bool, int, int]:
        is_complete = not layout.missing(table.places)
        # One known word may be a title, or a value in a table with foreign headers: then go by width.
        known = len(table.places) if len(table.places) > 1 else 0
        return is_complete, known, 0 if is_complete else sum(map(bool, table.header))

    return max(candidates, key=likeness)


def _chosen(path: Path, candidates: list[Table], layout: Layout) -> Table:
    table = _likeliest(candidates, layout) if candidates else None
    if table is None or not any(table.header):
        raise InputError(f"{path}: the file is empty")
    where = table.where(table.header_row)
    if missing := layout.missing(table.places):
        raise InputError(f"{where}: {_missing_columns(table, missing)}")
    for name, places in table.places.items():
        if len(places) > 1:
            numbers = " and ".join(str(index + 1) for index in places[:2])
            raise InputError(f"{where}: columns {numbers} are both {shown(name)}; rename or remove one")
    return table


def _missing_columns(table: Table, missing: list[str]) -> str:
    spare = table.unused_columns()
    guesses = {name: nearest(name, spare, 0.6) for name in missing}
    listed = ", ".join(
        name + (f" (is it {shown(guess)}?)" if guess else "") for name, guess in guesses.items()
    )
    found = ", ".join(shown(name) for name in table.header[:20] if name)
    message = (
        f"missing column{'s' * (len(missing) > 1)}: {listed}. The header has {found}. "
        "If the plant has its own names, give them "
        f'under [mapping.fields] in line.toml, as in {missing[0]} = "Their name"'
    )
    if UNDECODED in found:
        message += ". The file is not UTF-8: if it is text, set encoding under [format]"
    return message
