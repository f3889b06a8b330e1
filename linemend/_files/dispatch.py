"""Dispatch lists: what each machine runs next, as CSV or xlsx."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from linemend._files.cells import csv_text
from models.errors import InputError
from models.messages import RecoveryPlan

SUFFIXES = (".csv", ".xlsx")
_HEADER = (
    *("line", "operation", "machine", "position", "lot", "start", "finish", "timezone"),
    *("delay_minutes", "running", "window_overrun_minutes", "reason", "incident", "revision"),
)


def check_dispatch_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a dispatch list is written as {' or '.join(SUFFIXES)}")


def write_dispatch(path: str | Path, plans: Iterable[RecoveryPlan], timezone: str) -> None:
    """Of several plans for a line and operation, the last is the one in force."""
    check_dispatch_path(path)
    in_force = {(plan["line"], plan["operation"]): plan for plan in plans}
    rows = [row for plan in in_force.values() for row in _rows(plan, ZoneInfo(timezone))]
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.suffix.lower() == ".xlsx":
        _write_workbook(target, rows)
    else:  # without the byte-order mark, Excel would read UTF-8 as its local code page
        target.write_text(csv_text(_HEADER, rows), "utf-8-sig", newline="")


def _rows(plan: RecoveryPlan, zone: ZoneInfo) -> Iterator[list[object]]:
    overruns = {broken["lot"]: broken["overrun_minutes"] for broken in plan["violations"]}
    positions: dict[str, int] = {}
    for lot in sorted(
        plan["assignments"], key=lambda lot: (lot["machine"], datetime.fromisoformat(lot["start"]))
    ):
        position = positions[lot["machine"]] = positions.get(lot["machine"], 0) + 1
        times = [
            datetime.fromisoformat(time).astimezone(zone).replace(microsecond=0)
            for time in (lot["start"], lot["finish"])
        ]
        yield [
            *(plan["line"], plan["operation"], lot["machine"], position, lot["lot"], *times, zone.key),
            *(lot["delay_minutes"], "yes" if lot.get("pinned") else None, overruns.get(lot["lot"])),
            *(lot.get("reason"), plan["incident"], plan["revision"]),
        ]


def _write_workbook(path: Path, rows: list[list[object]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    sheet = book.active
    sheet.title = "Dispatch"
    sheet.append(_HEADER)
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
    book.save(path)
