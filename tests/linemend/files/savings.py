"""The paper's shift, and ways to save it again."""

import csv
import io
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from linemend._files.findings import Findings
from linemend._files.line.folder import read_line_folder
from linemend._files.line.inference import infer_line
from models.errors import InputError
from models.line import Line
from tests.conftest import CASES

PAPER = CASES / "paper-shift"
LINE = (PAPER / "line.toml").read_text()
SCHEDULE = list(csv.reader((PAPER / "schedule.csv").read_text().splitlines()))
EVENT_LINES = (PAPER / "events.jsonl").read_text().splitlines()
EVENTS = [json.loads(line) for line in EVENT_LINES]
_EVENT_COLUMNS = ["time", "lot", "operation", "move", "machine", "state", "expected_up"]
EVENT_ROWS = [_EVENT_COLUMNS, *([event.get(name, "") for name in _EVENT_COLUMNS] for event in EVENTS)]

TWO_OPERATIONS = """
id = "two"
timezone = "Europe/Berlin"
[[operations]]
id = "O1"
machines = ["M1", "M2"]
transfer_minutes = 10
[[operations]]
id = "O2"
machines = ["M3"]
[[windows]]
id = "W1"
from = "O1"
to = "O2"
max_minutes = 60
"""


def short_schedule(*rows, extra=""):
    """Rows such as `L1 O1 M1 08:00 09:00`, with any further cells after them."""
    lines = ["lot,group,operation,machine,start,finish" + extra]
    for row in rows:
        lot, operation, machine, start, finish, *rest = row.split(" ")
        lines.append(
            ",".join([lot, "G", operation, machine, f"2026-01-07 {start}", f"2026-01-07 {finish}", *rest])
        )
    return "\n".join(lines) + "\n"


def as_text(rows, separator=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def as_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def with_times(rows, spell, zone="UTC"):
    """`spell` is a strftime pattern, or a function of the moment."""

    def respelt(cell):
        if not cell.startswith("2026-"):
            return cell
        moment = datetime.fromisoformat(cell).astimezone(ZoneInfo(zone))
        return spell(moment) if callable(spell) else moment.strftime(spell)

    return [[respelt(cell) for cell in row] for row in rows]


def with_decimal_commas(rows):
    return [[cell.replace(".", ",") if cell.count(".") == 1 else cell for cell in row] for row in rows]


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def save_folder(folder, schedule=None, line=LINE, name="schedule.csv", conversions=None):
    save(folder / "line.toml", line)
    save(folder / name, as_text(SCHEDULE) if schedule is None else schedule)
    if conversions is not None:
        save(folder / "conversions.csv", conversions)
    return folder


def refusal(folder, cause=None):
    with pytest.raises(InputError, match=cause) as error:
        read_line_folder(folder)
    return str(error.value)


def infer(path):
    """The line that `init` would write."""
    return infer_line([path], Line("t", ()), Findings()).line
