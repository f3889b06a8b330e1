"""How linemend knows its own earlier outputs, of this release or another, from a user's files."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from linemend._files.output.dispatch import HEADER

_FIRST_DISPATCH_COLUMNS = 14
"""Later releases only add to them."""
_SAMPLE_BYTES = 2**22


def is_dispatch_list(path: Path) -> bool:
    """One with a column or a sheet of the user's own is the user's."""
    if zipfile.is_zipfile(path):
        names = _dispatch_sheet_header(path)
    else:
        names = _head(path).partition(b"\n")[0].decode("utf-8-sig", "replace").strip().split(",")
    return len(names) >= _FIRST_DISPATCH_COLUMNS and tuple(names) == HEADER[: len(names)]


def is_report(path: Path) -> bool:
    head = _head(path)
    return (
        head.lstrip().startswith(b"<!doctype html>")
        and b"<title>Shift report: " in head
        and b"Written by linemend." in _tail(path)
    )


def is_experiment_result(path: Path) -> bool:
    return re.match(rb'\{"experiment":"[\w-]+","simulated":true,"seed":', _head(path)) is not None


def is_plot(path: Path) -> bool:
    head = _head(path)
    is_of_first_release = (
        b"<dc:title>Matplotlib v" in head and b"(simulated" in head and b"<dc:date>" not in head
    )
    return b"<dc:title>linemend</dc:title>" in head or is_of_first_release


def _dispatch_sheet_header(path: Path) -> list[str]:
    from openpyxl import load_workbook

    with suppress(Exception), path.open("rb") as file:  # whatever cannot be read is not ours
        book = load_workbook(file, read_only=True)
        if book.sheetnames == ["Dispatch"]:
            return [str(name) for name in next(book["Dispatch"].iter_rows(max_row=1, values_only=True))]
    return []


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_SAMPLE_BYTES)


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _SAMPLE_BYTES, 0))
        return file.read()
