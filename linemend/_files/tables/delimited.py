"""CSV and its relatives, as rows of text."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from linemend._files.limits import MAX_ROWS, MAX_TABLE_LINE_CHARACTERS, too_many_rows
from models.errors import InputError

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def split_lines(path: Path, text: str) -> list[str]:
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise too_many_rows(path, MAX_ROWS)
    lines = io.StringIO(text, newline="").readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_TABLE_LINE_CHARACTERS:
            raise InputError(
                f"{path}:{number}: the line is longer than the limit of "
                f"{MAX_TABLE_LINE_CHARACTERS:,} characters"
            )
    return lines


def parse_rows(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """From index `first`, each row's line number and cells. A stray quote gives None, and costs one line."""
    while first < len(lines):
        start = first
        rest = map(lines.__getitem__, range(first, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                end = first + reader.line_num
                if end - start > 1:  # either a cell with a line break, or a quote that swallows other rows
                    list(
                        csv.reader(lines[start:end], delimiter=separator, skipinitialspace=True, strict=True)
                    )
                yield start + 1, cells
                start = end
            return
        except csv.Error:
            yield start + 1, None
            first = start + 1
