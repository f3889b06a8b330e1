"""What a spreadsheet leaves in a table's cells: values on a group's first row alone, and codes like 3.0."""

from collections.abc import Collection, Iterable, Sequence

from models.parsing.names import whole_code

Record = tuple[int, dict[str, str]]
"""A row's number, and its filled cells."""
_DITTO = frozenset(('"', "''", "\u3003", "\u201d", "ditto", "dto.", "同上"))


def fill_down(records: Sequence[Record], fields: Iterable[str]) -> dict[str, list[int]]:
    """Fill the empty cells of each field that is written only where it changes. Returns the rows filled.

    `fields` are in the order of their columns. A value may be written again where one further left changes.
    A column that repeats its values anywhere else leaves cells empty for another reason, and is left alone.
    """
    filled: dict[str, list[int]] = {}
    changes: set[int] = set()
    for name in fields:
        if all(name in cells for _, cells in records):
            continue
        if not is_written_once(records, name, changes) or _comes_back(records, name, changes):
            continue
        above = ""
        for number, cells in records:
            if name in cells:
                above = cells[name]
                changes.add(number)
            else:
                cells[name] = above
                filled.setdefault(name, []).append(number)
    return filled


def is_written_once(records: Sequence[Record], name: str, changes: Collection[int] = ()) -> bool:
    """Whether a column has gaps that can only mean "as above". `changes` are the rows that begin a block."""
    above, has_gaps = None, False
    for number, cells in records:
        text = cells.get(name)
        if text is None and (above is None or number in changes):
            return False
        if text is not None and text == above and number not in changes:
            return False
        above, has_gaps = text or above, has_gaps or text is None
    return has_gaps


def _comes_back(records: Sequence[Record], name: str, changes: Collection[int]) -> bool:
    """Whether a value heads two runs of rows in one block, so that the table is not grouped by it."""
    seen: set[str] = set()
    for number, cells in records:
        if number in changes:
            seen.clear()
        if name in cells:
            if cells[name] in seen:
                return True
            seen.add(cells[name])
    return False


def repeat_dittos(records: Sequence[Record], fields: Iterable[str]) -> None:
    for name in fields:
        above = None
        for _, cells in records:
            if (text := cells.get(name)) in _DITTO and above:
                cells[name] = above
            elif text:
                above = text


def spread_over_lot(records: Sequence[Record], name: str) -> int:
    """Give each lot's rows the value that its first row alone has. Returns how many were filled."""
    if all(name in cells for _, cells in records):
        return 0
    firsts: dict[str | None, dict[str, str]] = {}
    varied = set()
    for _, cells in records:
        if firsts.setdefault(cells.get("lot"), cells) is not cells and name in cells:
            varied.add(cells.get("lot"))
    filled = 0
    for _, cells in records:
        lot = cells.get("lot")
        if name not in cells and lot and lot not in varied and name in firsts[lot]:
            cells[name] = firsts[lot][name]
            filled += 1
    return filled


def restore_codes(records: Sequence[Record], name: str, known: Collection[str]) -> bool:
    """The id 3.0 is 3 if only 3 is known, or all its column's numbers end in .0. Beside 3.1 it is not.

    Returns whether a known id came back, which proves that the file has passed through floats.
    """
    texts = {cells[name] for _, cells in records if name in cells}
    codes = {text: whole_code(text) for text in texts if text.replace(".", "", 1).isdecimal()}
    if any(text == code or text in known for text, code in codes.items()):
        codes = {text: code for text, code in codes.items() if code in known and text not in known}
    for _, cells in records if codes else ():
        if cells.get(name) in codes:
            cells[name] = codes[cells[name]]
    return any(code in known for code in codes.values())


def respell(records: Sequence[Record], name: str, known: Collection[str]) -> None:
    """3 and 3.0 are whichever of them is known."""
    spellings = {whole_code(text): text for text in known}
    for _, cells in records:
        if name in cells and cells[name] not in known:
            cells[name] = spellings.get(whole_code(cells[name]), cells[name])
