"""Dispatch lists: what each machine runs next, as CSV or xlsx. A list can be read back as a schedule."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time
from itertools import count, groupby
from pathlib import Path
from typing import Any, BinaryIO
from zoneinfo import ZoneInfo

from linemend._files.line.schedule_writer import family_cells, step_cells
from linemend._files.output.writing import replacing
from linemend._files.tables.cells import csv_text
from models.errors import InputError
from models.messages import RecoveryPlan
from models.schedule import Schedule, ScheduledStep
from models.times import from_rfc3339, to_datetime

SUFFIXES = (".csv", ".xlsx")
HEADER = (
    *("line", "operation", "machine", "position", "lot", "start", "finish", "timezone"),
    *("delay_minutes", "running", "window_overrun_minutes", "reason", "incident", "revision"),
    *("visit", "held_for", "store_by", "group", "status", "conversion_minutes", "latest_start", "change"),
    *("master_machine", "master_start", "load", "process_minutes", "expected_minutes", "qualified", "ready"),
    *("weight", "recipe", "quantity", "rest_minutes", "ship_date", "order", "resources"),
    *("split_from", "merged_into"),
)
Entry = dict[str, Any]
"""A step under the names of the columns, with times in minutes. It has at least those in `_entries`."""
_TIMES = ("start", "finish", "store_by", "latest_start", "master_start", "ready", "ship_date")
_A_MINUTE = 1.0


def check_dispatch_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a dispatch list is written as {' or '.join(SUFFIXES)}")


def write_dispatch(
    path: str | Path, plans: Iterable[RecoveryPlan], timezone: str, schedule: Schedule | None = None
) -> None:
    """Of several plans for a line and operation, the last is the one in force."""
    check_dispatch_path(path)
    in_force = list({(plan["line"], plan["operation"]): plan for plan in plans}.values())
    rows = dispatch_rows(_entries(in_force), in_force, timezone, schedule)
    with replacing(path) as file:
        if Path(path).suffix.lower() == ".xlsx":
            _write_workbook(file, rows)
        else:
            file.write(dispatch_text(rows).encode())


def dispatch_text(rows: Iterable[list[object]], separator: str = " ") -> str:
    """`separator` stands between a date and its time. Excel needs the byte-order mark to read UTF-8."""
    texts = (
        [cell.isoformat(separator) if isinstance(cell, datetime) else cell for cell in row] for row in rows
    )
    return "\ufeff" + csv_text(HEADER, texts)


def dispatch_rows(
    entries: Iterable[Entry], plans: Iterable[RecoveryPlan], timezone: str, schedule: Schedule | None
) -> list[list[object]]:
    """By machine and start. What an entry leaves out comes from the plans and the master schedule."""
    queues: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        queues.setdefault((entry["line"], entry["machine"]), []).append(entry)
    told, zone = _told_by(plans), ZoneInfo(timezone)
    lots = {entry["lot"] for queue in queues.values() for entry in queue}
    rows, loads = [], count(1)
    for queue in queues.values():
        for entry in _in_turn(queue, schedule, loads):
            key = entry["lot"], entry["operation"], entry["visit"]
            step = schedule and schedule.step(*key)
            cells = (
                (_scheduled(entry, step, schedule, lots) if step and schedule else {})
                | told.get(key, {})
                | entry
            )
            cells |= {"timezone": zone.key, "running": "yes" if entry["status"] == "running" else None}
            for name in _TIMES:
                if cells.get(name) is not None:
                    cells[name] = to_datetime(cells[name]).astimezone(zone).replace(microsecond=0)
            rows.append([cells.get(name) for name in HEADER])
    return rows


def _entries(plans: Iterable[RecoveryPlan]) -> Iterator[Entry]:
    for plan in plans:
        for step in sorted(plan["assignments"], key=lambda step: step["machine"]):
            yield {
                "line": plan["line"],
                "operation": plan["operation"],
                "machine": step["machine"],
                "lot": step["lot"],
                "visit": step.get("visit", 1),
                "start": from_rfc3339(step["start"]),
                "finish": from_rfc3339(step["finish"]),
                "status": "running" if step.get("pinned") else "upcoming",
                "reason": step.get("reason"),
                "held_for": step.get("held_for"),
                "delay_minutes": step["delay_minutes"],
            }


def _told_by(plans: Iterable[RecoveryPlan]) -> dict[tuple[str, str, int], Entry]:
    told: dict[tuple[str, str, int], Entry] = {}
    for plan in plans:
        for step in plan["assignments"]:
            key = step["lot"], plan["operation"], step.get("visit", 1)
            told[key] = {"incident": plan["incident"], "revision": plan["revision"]}
        for broken in plan["violations"]:
            cells = told.setdefault((broken["lot"], plan["operation"], broken.get("visit", 1)), {})
            cells["window_overrun_minutes"] = max(
                broken["overrun_minutes"], cells.get("window_overrun_minutes", 0)
            )
            if "store_by" in broken:
                store_by = from_rfc3339(broken["store_by"])
                cells["store_by"] = min(store_by, cells.get("store_by", store_by))
    return told


def _in_turn(queue: list[Entry], schedule: Schedule | None, loads: Iterator[int]) -> Iterator[Entry]:
    """One machine's steps. The lots of a load share a position, and a number from `loads`."""
    ordered, tool = sorted(queue, key=lambda entry: entry["start"]), None
    runs = groupby(ordered, key=lambda entry: (entry["operation"], entry["start"], entry["finish"]))
    for position, ((operation, _, _), run) in enumerate(runs, 1):
        members = list(run)
        cells: Entry = {"position": position, "load": next(loads) if len(members) > 1 else None}
        step = schedule.step(members[0]["lot"], operation, members[0]["visit"]) if schedule else None
        if schedule and step and tool:
            cells["conversion_minutes"] = schedule.conversion(
                operation, members[0]["machine"], tool, step.group
            )
        tool = step.group if step else None
        yield from (cells | entry for entry in members)


def _scheduled(entry: Entry, step: ScheduledStep, schedule: Schedule, lots: set[str]) -> Entry:
    """The process time is the standard one on the listed machine, whatever repair the finish allows for."""
    machine, shift = entry["machine"], entry["start"] - step.start
    minutes = step.process.get(machine, step.process[step.machine])
    process = {
        name: own for name, own in step.process.items() if not (step.unqualified and name == step.machine)
    }
    cells: Entry = step_cells(
        replace(step, machine=machine, process=process | {machine: minutes}, unqualified=None)
    )
    span = entry["finish"] - entry["start"]
    is_shifted = abs(shift) >= _A_MINUTE and (entry["reason"] or entry["held_for"])
    return (
        cells
        | family_cells(step, schedule, lots)
        | {
            "delay_minutes": round(max(entry["finish"] - step.finish, 0.0), 2),
            "change": "moved"
            if machine != step.machine
            else ("later" if shift > 0 else "earlier")
            if is_shifted
            else None,
            "master_machine": step.machine,
            "master_start": step.start,
            "expected_minutes": round(span, 2) if abs(span - minutes) >= _A_MINUTE else None,
            "ready": None if entry["status"] == "running" else step.ready,
            "ship_date": step.ship_date,
        }
    )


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
            if HEADER[column - 1] == "ship_date" and isinstance(value, datetime) and value.time() == time():
                value = f"{value:%Y-%m-%d %H:%M}"  # as a date, it would be read back as the end of that day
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
