"""A schedule's table, made plain before its rows are read: gaps filled, void rows and masses taken out."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.limits import MAX_SCHEDULE_ROWS, MAX_TABLE_BYTES, too_many_rows
from linemend._files.line.patterns import is_nothing
from linemend._files.tables.habits import Record, spread_over_lot
from linemend._files.tables.rows import fill_gaps, records_of
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, Table, read_table
from models.errors import InputError
from models.line import Line
from models.parsing.columns import GENEALOGY_FIELDS, SCHEDULE_FIELDS
from models.parsing.names import fold, shown
from models.parsing.units import TIME_UNITS, is_mass, length_headings, split_unit
from models.telemetry.vocabulary import is_void, time_fields

_NEEDED = ("lot", "operation", "machine", "start")
_MARKS = ("status", "void")
_OPTIONAL = ("ship_date", "order", "resources", "visit")
"""Columns of these names may hold something else, and are then left unused."""
_LAYOUT = Layout(
    (*SCHEDULE_FIELDS, *GENEALOGY_FIELDS, *_MARKS, *_OPTIONAL, *time_fields("start", "finish", "ready")),
    tuple((*_NEEDED, end) for end in ("finish", "process_minutes", "duration")),
    aliases={
        "duration": (
            "dauer",
            *length_headings("", "duration", "process", "proc", "processing", "run", "cycle"),
        ),
        "finish": ("complete", "completion", "completion time"),
        "finish_date": ("end date",),
        "quantity": ("qty", "lot size"),
        "recipe": ("recipe id", "recipe name"),
        "qualified": ("eligible machines", "allowed machines"),
        "status": ("state", "order status", "lot status"),
        "void": ("cancelled", "canceled", "deleted"),
    },
    is_plan=True,
    may_repeat=("recipe", "quantity", "duration", "date", *_MARKS, *_OPTIONAL),
)
_FILLED_DOWN = ("lot", "group", "operation", "machine", "date")
_UNIT_HEADING = re.compile(
    r"(?:time|duration|process|weight|mass|zeit|gewichts)?(?:units?|uom|einheit|单位|單位)(?:ofmeasure)?"
)
_OTHER_TABLE = re.compile(r"qual|conver|changeover", re.IGNORECASE)
_MARKED = ("x", "y", "yes", "true", "1", "ja")


def read_schedule_table(path: Path, line: Line, findings: Findings) -> tuple[Table, list[Record]]:
    table = read_table(Source(path, MAX_TABLE_BYTES), _LAYOUT, line, findings.cautions.append)
    if len(table.rows) > MAX_SCHEDULE_ROWS:
        raise too_many_rows(path, MAX_SCHEDULE_ROWS)
    if not table.rows:
        fault = table.broken[0][1] if table.broken else "there are no rows under the header"
        raise InputError(f"{path}: the schedule is empty: {fault}")
    findings.cautions += (f"{table.where(table.header_row)}: {doubt}" for doubt in _doubts(table, line))
    _pass_over_masses(table, line, findings)
    _pass_over_undeclared_resources(table, line, findings)
    if units := _unit_column(table, lambda text: text.lower() in TIME_UNITS):
        table.places["time_unit"] = units
    records = records_of(table, line, findings)
    records = _filled(table, records, findings)
    _add_time_units(records)
    return table, _standing(table, records, findings)


def _doubts(table: Table, line: Line) -> Iterator[str]:
    """The columns and sheets that are not used, though they seem to matter."""
    for heading in table.unused_columns():
        place = table.header.index(heading)
        if (name := _LAYOUT.plain_name(heading)) in ("start", "finish") and name in table.places:
            yield (
                f"columns {shown(table.heading(name))} and {shown(heading)} could each be the {name}, and "
                f"the first is used; to choose, set {name} under [mapping.fields]"
            )
        elif heading in line.operations_of:
            yield f"column {shown(heading)} is not used; if it qualifies a machine, move it to qualified.csv"
        elif line.mapping.fields.get("status") != () and any(
            map(is_void, {row[place] for _, row in table.rows})
        ):
            yield (
                f"column {shown(heading)} marks some rows as cancelled, but they are planned; to leave them "
                f"out, set status = {shown(heading)} under [mapping.fields]"
            )
    for sheet in filter(_OTHER_TABLE.search, table.other_sheets):
        yield f"sheet {shown(sheet)} is not read with the schedule; it needs a file of its own"


def _unit_column(table: Table, is_unit: Callable[[str], bool]) -> list[int]:
    """The place of a column, such as `UoM`, that holds such units."""
    for place, heading in enumerate(table.header):
        if _UNIT_HEADING.fullmatch(fold(heading)):
            texts = {cells[place].strip() for _, cells in table.rows} - {""}
            if texts and all(is_unit(text) and text.isalpha() for text in texts):
                return [place]
    return []


def _pass_over_masses(table: Table, line: Line, findings: Findings) -> None:
    """In a plant's export, `Weight` is more often kilograms than a priority."""
    if "weight" not in table.places or line.mapping.fields.get("weight"):
        return
    heading = table.heading("weight")
    texts = {split_unit(heading)[1] or "", *table.column("weight")}
    if any(map(is_mass, texts)) or _unit_column(table, is_mass):
        del table.places["weight"]
        findings.cautions.append(
            f"{table.where(table.header_row)}: column {shown(heading)} holds a mass and not a priority, so "
            "it is not used; to say so, set weight = [] under [mapping.fields]"
        )


def _pass_over_undeclared_resources(table: Table, line: Line, findings: Findings) -> None:
    if "resources" not in table.places or line.resources or line.mapping.fields.get("resources"):
        return
    if not all(is_nothing(text.strip()) for text in table.column("resources")):
        findings.cautions.append(
            f"{table.where(table.header_row)}: column {shown(table.heading('resources'))} is not used; if it "
            "names tools or people that machines share, add [[resources]] to line.toml, or else set "
            "resources = [] under [mapping.fields]"
        )
    del table.places["resources"]


def _filled(table: Table, records: list[Record], findings: Findings) -> list[Record]:
    """A table that names a lot or its group once has the lot's weight and status once too."""
    firsts = {cells.get("lot"): cells for _, cells in reversed(records)}
    has_group_by_lot = None not in firsts and all("group" in cells for cells in firsts.values())
    # The row above may be another lot's, so the lot's own first row comes first.
    fields = [name for name in _FILLED_DOWN if not (name == "group" and has_group_by_lot)]
    filled = fill_gaps(table, records, fields, findings)
    if spread_over_lot(records, "group") or filled & {"lot", "group"}:
        spread_over_lot(records, "weight")
    if "lot" in filled:
        spread_over_lot(records, "status")
    written_once = {*filled, "group", "weight", "status", *_OPTIONAL}
    headings = {
        number
        for (number, cells), (_, below) in pairwise(records if filled else ())
        if cells.keys() <= written_once
        and "start" in below
        and all(below.get(name) == text for name, text in cells.items() if name not in _OPTIONAL)
    }
    for (number, cells), (_, below) in pairwise(records if headings else ()):
        if number in headings:
            below.update({name: cells[name] for name in _OPTIONAL if name in cells})
    for number in sorted(headings):
        table.skip(number, "a heading for the rows below")
    return [record for record in records if record[0] not in headings]


def _add_time_units(records: list[Record]) -> None:
    for _, cells in records:
        if unit := cells.get("time_unit"):
            for name in ("process_minutes", "duration"):
                if cells.get(name, "")[-1:].isdecimal() and ":" not in cells[name]:
                    cells[name] += f" {unit}"


def _standing(table: Table, records: list[Record], findings: Findings) -> list[Record]:
    """Without the rows that are marked as cancelled."""
    if not table.places.keys() & _MARKS:
        return records
    standing = []
    for number, cells in records:
        if is_void(cells.get("status")) or fold(cells.get("void", "no")) in _MARKED:
            table.skip(number, "cancelled")
            findings.cautions.append(
                f"{table.where(number)}: lot {shown(cells.get('lot', ''))} is marked as cancelled, so this "
                "row is in no plan"
            )
        else:
            standing.append((number, cells))
    if not standing:
        raise InputError(f"{table.path}: the schedule is empty: every row is marked as cancelled")
    return standing
