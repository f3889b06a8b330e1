"""A table as people save it: find its header, whatever is above it, and name its columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.tables.cells import unguard
from linemend._files.tables.delimited import SEPARATORS, parse_rows, split_lines
from linemend._files.tables.header import Header, Layout, find_header, with_units
from linemend._files.tables.source import Source
from linemend._files.tables.text import decode, telltales
from models.errors import InputError
from models.line import Line
from models.parsing.names import UNDECODED, nearest, shown, trim

__all__ = ["Layout", "MissingColumns", "Table", "read_table"]

_HEADER_ROWS = 100
_TOTALS = re.compile(
    r"\s*(?:(?:grand |sub-?)?totals?|sum|(?:zwischen)?summe|gesamt(?:ergebnis)?"
    r"|[合总總小][计計]|합계):?[\s\d.,]*",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=+ ]{8,}|```\w*")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP = re.compile(rb"\s*<(?:\?xml|!doctype|html|table|meta)", re.IGNORECASE)


class MissingColumns(InputError):
    """The file may be a table of another kind."""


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
    skipped: dict[str, list[int]] = field(default_factory=dict)
    """The numbers of the rows that were not used, by what they are."""
    other_sheets: list[str] = field(default_factory=list)
    matrix: list[int] = field(default_factory=list)
    """The columns that are headed by a machine or a group, and not by a field."""

    def skip(self, row: int, what: str) -> None:
        self.skipped.setdefault(what, []).append(row)

    def heading(self, name: str) -> str:
        """The plant's header over one of our fields, or nothing."""
        return self.header[self.places[name][0]] if name in self.places else ""

    def where(self, row: int) -> str:
        return f"{self.path}:{row}"

    def records(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's number, and its filled cells under our field names."""
        columns = [(name, places[0]) for name, places in self.places.items()]
        clean = lru_cache(maxsize=2**16)(lambda cell: unguard(trim(cell)))  # most cells are repeats
        for number, cells in self.rows:
            yield number, {name: text for name, index in columns if (text := clean(cells[index]))}

    def column(self, *names: str) -> Iterator[str]:
        for name in names:
            for index in self.places.get(name, ()):
                yield from (cells[index] for _, cells in self.rows)

    def unused_columns(self) -> list[str]:
        used = {*(places[0] for places in self.places.values()), *self.matrix}
        return [name for index, name in enumerate(self.header) if name and index not in used]


def read_table(
    source: Source, layout: Layout, line: Line, warn: Callable[[str], None], known: Iterable[str] = ()
) -> Table:
    """`known` are names beyond the line's own that may tell the file's code page."""
    path, data = source.path, source.whole(MAX_TABLE_BYTES)
    if _MARKUP.match(data):
        raise InputError(f"{path}: a web page or XML, and not a table; open it and save it as xlsx or CSV")

    def assumed(page: str) -> None:
        warn(
            f"{path}: not UTF-8, so read as {page}; if the names look right, set encoding to {page} under "
            "[format]"
        )

    if data.startswith(_WORKBOOK_MARKS):
        table = _from_workbook(path, data, layout, line)
    else:
        text = decode(data, line.format.encoding, telltales([*line.names(), *known]), assumed, line.timezone)
        table = _from_text(source, text, layout, line)
    wanted = [
        name for name in layout.fields if name not in table.places and line.mapping.fields.get(name) != ()
    ]
    wanted = [name for name in wanted if not name.endswith(("_date", "_clock"))]
    for column in table.unused_columns():
        if meant := nearest(column, wanted, 0.85):
            warn(f"{table.where(table.header_row)}: column {shown(column)} is ignored; is it {shown(meant)}?")
    return table


def _from_workbook(path: Path, data: bytes, layout: Layout, line: Line) -> Table:
    from linemend._files.tables.workbook import read_sheets

    sheets, names = read_sheets(path, data, line.format)
    headers, tables = {}, {}
    for sheet, rows in sheets.items():
        if header := find_header(list(enumerate(rows[:_HEADER_ROWS], 1)), layout, line.mapping):
            headers[sheet], tables[sheet] = (
                header,
                Table(path, header.names, header.row, header.places, None, sheet),
            )
            _fill(tables[sheet], enumerate(rows[header.row :], header.row + 1))
    usable = [sheet for sheet, table in tables.items() if table.rows and not layout.missing(table.places)]
    if len(usable) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(shown, usable))} could each be meant; "
            "set sheet under [format] in line.toml"
        )
    table = tables[_likeliest(path, {sheet: headers[sheet] for sheet in usable or headers}, layout)]
    table.other_sheets = [name for name in names if name != table.sheet]
    return table


def _from_text(source: Source, text: str, layout: Layout, line: Line) -> Table:
    lines = split_lines(source.path, text)
    headers = {}
    for separator in SEPARATORS:
        top = [(number, cells or []) for number, cells in parse_rows(lines[:_HEADER_ROWS], 0, separator)]
        if header := find_header(top, layout, line.mapping):
            headers[separator] = header
    separator = _likeliest(source.path, headers, layout)
    header = headers[separator]
    table = Table(source.path, header.names, header.row, header.places, separator)
    unfinished = None if lines[-1].endswith(("\n", "\r")) else lines[-1]
    if source.damage:
        lost = lines.pop() if unfinished else ""
        table.broken.append((len(lines) + 1, f"{source.damage}; nothing from this line on can be read", lost))
    rows = list(parse_rows(lines, table.header_row - 1, separator))[1:]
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
    """Keep the rows that hold data, and note what the others are."""
    names, units = table.header, None
    for number, cells in rows:
        text, first = " ".join(cells).strip(), trim(cells[0])
        if not text:
            continue
        if first.startswith("#") and text == first:
            table.skip(number, "a comment")
        elif first == names[0] and [trim(cell) for cell in cells] == names:
            table.skip(number, "the header again")
        elif _TOTALS.fullmatch(text):
            table.skip(number, "a total")
        elif _RULE.fullmatch(text):
            table.skip(number, "a ruled line")
        elif cells == units or (not table.rows and (header := with_units(names, cells))):
            if units is None:
                table.header, units = header or names, cells
            table.skip(number, "units")
        else:
            table.rows.append((number, cells))


def _likeliest(path: Path, headers: dict[str, Header], layout: Layout) -> str:
    """The sheet or separator with the best header, which must have what is needed."""
    best = max(headers, key=lambda key: headers[key].likeness(layout), default=None)
    if best is None or not any(headers[best].names):
        raise InputError(f"{path}: the file is empty")
    header = headers[best]
    table = Table(path, header.names, header.row, header.places)
    if missing := layout.missing(header.places):
        raise MissingColumns(f"{table.where(header.row)}: {_missing_columns(table, missing)}")
    for name in header.repeated(layout):
        numbers = " and ".join(str(index + 1) for index in header.places[name][:2])
        raise InputError(
            f"{table.where(header.row)}: columns {numbers} are both {shown(name)}; rename or remove one"
        )
    return best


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
