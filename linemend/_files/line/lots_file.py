"""A list of the lots to plan: each with its group, where it is, and when it must ship."""

from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.line.order_columns import ShipDates, read_visit
from linemend._files.line.patterns import is_nothing
from linemend._files.line.plain_rows import ALIASES, MARKS, plain_records
from linemend._files.line.step_cells import StepCells
from linemend._files.line.unused_columns import doubts
from linemend._files.tables.rows import TableRow, rows_of
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, Table, read_table
from models.errors import InputError
from models.line import Line
from models.master.routes import NewLot, remaining_route
from models.parsing.columns import LOT_FIELDS
from models.parsing.names import BadValue, read_name, shown
from models.parsing.time_reader import TimeReader
from models.schedule import Schedule
from models.telemetry.vocabulary import time_fields

_LAYOUT = Layout(
    (*LOT_FIELDS, *MARKS, *time_fields("ready")[1:]),
    (("lot", "group"),),
    aliases=ALIASES
    | {
        "group": ("product", "package", "device"),
        "operation": ("next operation", "current operation", "next step"),
        "ready": ("release", "release date", "release time", "available from", "earliest start"),
        "ship_date": ("due", "due date", "ship by", "shipping date", "delivery date"),
        "order": ("order id", "order no", "order number", "sales order", "customer order"),
    },
    may_repeat=MARKS,
)
_MAY_BE_BLANK = ("visit", "ready", "order", "weight", "quantity")


def read_lots(path: str | Path, line: Line) -> list[NewLot]:
    """Raises InputError, listing every bad row."""
    findings = Findings()
    lots, _ = read_lots_file(Path(path), line, findings)
    findings.settle()
    return lots


def read_lots_file(path: Path, line: Line, findings: Findings) -> tuple[list[NewLot], Table]:
    """The sound rows."""
    table = read_table(Source(path, MAX_TABLE_BYTES), _LAYOUT, line, findings.cautions.append)
    findings.cautions += (
        f"{table.where(table.header_row)}: {doubt}" for doubt in doubts(table, line, _LAYOUT)
    )
    if not (table.rows or table.broken):  # a shift may bring no new lot
        findings.cautions.append(f"{path}: there are no lots under the header")
        return [], table
    records = plain_records(table, line, findings, "the list of lots", "lot")
    times = TimeReader(line.timezone, line.format, bare_dates=True).settled_by_table(
        lambda *names: table.column(*names, *["ship_date"] * ("time" in names))
    )
    cells, dates = StepCells(table, line), ShipDates(table, times)
    lots: dict[str, NewLot] = {}
    for row in rows_of(table, records, line, findings):
        row.require(("lot", "group"))
        for name in _MAY_BE_BLANK:
            if is_nothing(row.cells.get(name, "")):
                row.cells.pop(name, None)
        new = NewLot(
            *(row.name("lot"), row.name("group"), row.place()[0] or None),
            visit=row.read("visit", read_visit, None),
            ready=_ready(row, times),
            ship_date=row.read("ship_date", dates.read, None),
            order=row.read("order", read_name, None),
            weight=cells.weight(row),
            quantity=row.read("quantity", cells.pieces, None),
            source=row.where,
        )
        if row.is_sound and (first := lots.setdefault(new.lot, new)) is not new:
            row.refuse(f"lot {shown(new.lot)} is already in use, in row {first.source.rpartition(':')[2]}")
    return list(lots.values()), table


def check_lots(lots: list[NewLot], line: Line, schedule: Schedule, findings: Findings) -> None:
    """Whether each has a route that it can take."""
    for new in lots:
        try:
            remaining_route(line, schedule, new)
        except InputError as error:
            findings.errors.append(f"{new.source}: {error}")


def _ready(row: TableRow, times: TimeReader) -> float | None:
    try:
        return times.read_field(row.cells, "ready") if "ready" in row.cells else None
    except BadValue as error:
        row.note(error)
        return None
