"""CSV in which users' text stays text: a spreadsheet must never run a lot's name as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Apostrophes already in front count too, so that `unguard` is an exact inverse.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Strings are guarded, numbers stay numbers, and None is an empty cell."""
    out = io.StringIO()
    writer = csv.writer(out)
    for row in (header, *rows):
        writer.writerow([guard(cell) if isinstance(cell, str) else cell for cell in row])
    return out.getvalue()
