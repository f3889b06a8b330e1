"""Dispatch lists: what each machine runs next, as CSV or xlsx."""

import io
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import BinaryIO
from zoneinfo import ZoneInfo

from linemend._files.output.writing import replacing
from linemend._files.tables.cells import csv_text
from models.errors import InputError
from models.messages import PlannedLot, RecoveryPlan

SUFFIXES = (".csv", ".xlsx")
HEADER = (
    *("line", "operation", "machine", "position", "lot", "start", "finish", "timezone"),
    *("delay_minutes", "running", "window_overrun_minutes", "reason", "incident", "revision"),
    *("visit", "held_for", "store_by"),
)
_Queue = list[tuple[RecoveryPlan, PlannedLot]]


def check_dispatch_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a dispatch list is written as {' or '.join(SUFFIXES)}")


def write_dispatch(path: str | Path, plans: Iterable[RecoveryPlan], timezone: str) -> None:
    """Of several plans for a line and operation, the last is the one in force."""
    check_dispatch_path(path)
    in_force = {(plan["line"], plan["operation"]): plan for plan in plans}
    zone = ZoneInfo(timezone)
    rows = [row for queue in _queues(in_force.values()) for row in _rows(queue, zone)]
    with replacing(path) as file:
        if Path(path).suffix.lower() == ".xlsx":
            _write_workbook(file, rows)
        else:  # without the byte-order mark, Excel would read UTF-8 as its local code page
            file.write(csv_text(HEADER, rows).encode("utf-8-sig"))


def _queues(plans: Iterable[RecoveryPlan]) -> Iterator[_Queue]:
    """A machine that serves several operations has one queue, drawn from all their plans."""
    queues: dict[tuple[str, str], _Queue] = {}
    for plan in plans:
        for step in sorted(plan["assignments"], key=lambda step: step["machine"]):
            queues.setdefault((plan["line"], step["machine"]), []).append((plan, step))
    for queue in queues.values():
        yield sorted(queue, key=lambda entry: datetime.fromisoformat(entry[1]["start"]))


def _rows(queue: _Queue, zone: ZoneInfo) -> Iterator[list[object]]:
    """The lots of a load share a position."""

    def local(time: str) -> datetime:
        return datetime.fromisoformat(time).astimezone(zone).replace(microsecond=0)

    loads = groupby(queue, key=lambda entry: (entry[0]["operation"], entry[1]["start"], entry[1]["finish"]))
    for position, (_, load) in enumerate(loads, 1):
        for plan, step in load:
            lot, visit = step["lot"], step.get("visit", 1)
            broken = [
                each for each in plan["violations"] if (each["lot"], each.get("visit", 1)) == (lot, visit)
            ]
            overrun = max((each["overrun_minutes"] for each in broken), default=None)
            store_by = min((local(each["store_by"]) for each in broken if "store_by" in each), default=None)
            yield [
                *(plan["line"], plan["operation"], step["machine"], position, lot),
                *(local(step["start"]), local(step["finish"]), zone.key, step["delay_minutes"]),
                *("yes" if step.get("pinned") else None, overrun, step.get("reason")),
                *(plan["incident"], plan["revision"], visit, step.get("held_for"), store_by),
            ]


def _write_workbook(file: BinaryIO, rows: list[list[object]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    sheet = book.active
    sheet.title = "Dispatch"
    sheet.append(HEADER)
    for number, row in enumerate(rows, 2):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column)
            if isinstance(value, str):
                cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
                cell.data_type, cell.number_format = "s", "@"  # never a formula, even once it is edited
            elif isinstance(value, datetime):
                cell.value, cell.number_format = value.replace(tzinfo=None), "yyyy-mm-dd hh:mm:ss"
            else:
                cell.value = value
    for cells in sheet.columns:
        cells[0].font = Font(bold=True)
        width = max(len(str(cell.value or "")) for cell in cells)
        sheet.column_dimensions[cells[0].column_letter].width = min(width + 3, 60)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions
    packed = io.BytesIO()  # openpyxl does not tidy up after a failed write
    book.save(packed)
    file.write(packed.getvalue())
