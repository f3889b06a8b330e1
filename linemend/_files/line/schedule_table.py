"""A schedule's columns."""

from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.line.plain_rows import ALIASES, MARKS, plain_records
from linemend._files.line.unused_columns import doubts
from linemend._files.tables.habits import Record
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, Table, read_table
from models.line import Line
from models.parsing.columns import GENEALOGY_FIELDS, LATER_SCHEDULE_FIELDS, SCHEDULE_FIELDS
from models.telemetry.vocabulary import time_fields

_NEEDED = ("lot", "operation", "machine", "start")
_LAYOUT = Layout(
    (*SCHEDULE_FIELDS, *GENEALOGY_FIELDS, *MARKS, *time_fields("start", "finish", "ready")),
    tuple((*_NEEDED, end) for end in ("finish", "process_minutes", "duration")),
    aliases=ALIASES | {"finish": ("complete", "completion", "completion time"), "finish_date": ("end date",)},
    is_plan=True,
    may_repeat=("recipe", "quantity", "duration", "date", *MARKS, *LATER_SCHEDULE_FIELDS),
)
_DISPATCH_COLUMNS = ({"master_machine", "master_start"}, {"delay_minutes", "revision"})


def read_schedule_table(path: Path, line: Line, findings: Findings) -> tuple[Table, list[Record]]:
    table = read_table(Source(path, MAX_TABLE_BYTES), _LAYOUT, line, findings.cautions.append)
    findings.cautions += (
        f"{table.where(table.header_row)}: {doubt}" for doubt in doubts(table, line, _LAYOUT)
    )
    if any(names <= set(table.header) for names in _DISPATCH_COLUMNS):
        _prepare_dispatch_list(table, findings)
    return table, plain_records(table, line, findings, "the schedule", "start")


def _prepare_dispatch_list(table: Table, findings: Findings) -> None:
    if "process_minutes" not in table.places:
        findings.cautions.append(
            f"{table.path}: this is a dispatch list with no process_minutes and no qualified, so a running "
            "lot's repair is counted twice and no plan can move a lot; save the list again, or add them"
        )
    elif "master_machine" in table.header:
        master, minutes = table.header.index("master_machine"), table.places["process_minutes"][0]
        strangers = {number for number, cells in table.rows if not (cells[master] or cells[minutes])}
        table.rows = [row for row in table.rows if row[0] not in strangers]
        for number in sorted(strangers):
            table.skip(number, "a running lot that no schedule has")
