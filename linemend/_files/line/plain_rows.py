"""A table of steps or lots, made plain before its rows are read: gaps filled, and void rows taken out."""

import re
from collections.abc import Callable
from itertools import pairwise

from linemend._files.findings import Findings
from linemend._files.limits import MAX_SCHEDULE_ROWS, too_many_rows
from linemend._files.line.patterns import is_nothing
from linemend._files.tables.habits import Record, spread_over_lot
from linemend._files.tables.rows import fill_gaps, records_of
from linemend._files.tables.table import Table
from models.errors import InputError
from models.line import Line
from models.parsing.names import fold, shown, whole_code
from models.parsing.units import TIME_UNITS, is_mass, length_headings, split_unit, time_unit
from models.telemetry.vocabulary import is_void

MARKS = ("status", "void")
ALIASES = {
    "duration": ("dauer", *length_headings("", "duration", "process", "proc", "processing", "run", "cycle")),
    "setup_minutes": ("setup", "rüstzeit", *length_headings("setup")),
    "quantity": ("qty", "lot size"),
    "recipe": ("recipe id", "recipe name"),
    "qualified": ("eligible machines", "allowed machines"),
    "status": ("state", "order status", "lot status"),
    "void": ("cancelled", "canceled", "deleted"),
}
_FILLED_DOWN = ("lot", "group", "operation", "machine", "date")
_OF_THE_LOT = ("ship_date", "order")
_UNIT_HEADING = re.compile(
    r"(?:time|duration|process|weight|mass|zeit|gewichts)?(?:units?|uom|einheit|单位|單位)(?:ofmeasure)?"
)
_TICKED = ("x", "y", "yes", "true", "1", "ja")


def plain_records(table: Table, line: Line, findings: Findings, what: str, anchor: str) -> list[Record]:
    """`what` names the table in a message. Every row of its own has the field `anchor`."""
    if len(table.rows) > MAX_SCHEDULE_ROWS:
        raise too_many_rows(table.path, MAX_SCHEDULE_ROWS)
    if not table.rows:
        fault = table.broken[0][1] if table.broken else "there are no rows under the header"
        raise InputError(f"{table.path}: {what} is empty: {fault}")
    _pass_over_masses(table, line, findings)
    _pass_over_measured_voids(table, line)
    _pass_over_undeclared_resources(table, line, findings)
    units = _unit_column(table, lambda text: text.lower() in TIME_UNITS)
    # One unit for all rows may be that of another column. The finishes tell, if the header has its own.
    is_told = "finish" in table.places and time_unit(table.heading("process_minutes"))
    if units and not (is_told and len({cells[units[0]] for _, cells in table.rows}) == 1):
        table.places["time_unit"] = units
    records = records_of(table, line, findings)
    _add_time_units(records)
    records = _filled(table, _with_extra_machines(records, anchor), findings, anchor)
    if not (standing := _standing(table, records, findings)):
        raise InputError(f"{table.path}: {what} is empty: every row is marked as cancelled")
    return standing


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


def _pass_over_measured_voids(table: Table, line: Line) -> None:
    """A tick box holds no number but 0 and 1. Voids under a die are measured, or counted."""
    if "void" in table.places and not line.mapping.fields.get("void"):
        texts = {whole_code(text.strip()) for text in table.column("void")} - {"0", "1", "-1"}
        if (
            split_unit(table.heading("void"))[1]
            or "%" in table.heading("void")
            or any(re.fullmatch(r"[<>]?[\d., ]+%?", text) for text in texts)
        ):
            del table.places["void"]


def _pass_over_undeclared_resources(table: Table, line: Line, findings: Findings) -> None:
    """Only a schedule may be older than this column. `init` declares the pools that routes name."""
    if (
        not table.places.keys() >= {"resources", "start"}
        or line.resources
        or line.mapping.fields.get("resources")
    ):
        return
    if not all(is_nothing(text.strip()) for text in table.column("resources")):
        findings.cautions.append(
            f"{table.where(table.header_row)}: column {shown(table.heading('resources'))} is not used; if it "
            "names tools or people that machines share, add [[resources]] to line.toml, or else set "
            "resources = [] under [mapping.fields]"
        )
    del table.places["resources"]


def _with_extra_machines(records: list[Record], anchor: str) -> list[Record]:
    """A row that adds only a machine to the row above, with or without its minutes, is part of its list."""
    kept: list[Record] = []
    more: dict[int, list[str]] = {}
    for number, cells in records:
        if kept and anchor not in cells and (names := cells.get("qualified") or cells.get("machine")):
            above = kept[-1][1]
            rest = cells.keys() - {"qualified", "machine", "process_minutes", "duration"}
            if anchor in above and all(above.get(name) == cells[name] for name in rest):
                own = cells.get("process_minutes") or cells.get("duration")
                if "qualified" not in above and "machine" in above:
                    above["qualified"] = above["machine"]
                more.setdefault(len(kept) - 1, []).append(
                    f"{names}={own}" if own and "=" not in names else names
                )
                continue
        kept.append((number, cells))
    for place, names_of_row in more.items():
        cells = kept[place][1]
        cells["qualified"] = "|".join([cells.get("qualified", ""), *names_of_row])
    return kept


def _filled(table: Table, records: list[Record], findings: Findings, anchor: str) -> list[Record]:
    """A table that names a lot or its group once has the lot's weight and status once too."""
    firsts = {cells.get("lot"): cells for _, cells in reversed(records)}
    has_group_by_lot = None not in firsts and all("group" in cells for cells in firsts.values())
    # The row above may be another lot's, so the lot's own first row comes first.
    fields = [name for name in _FILLED_DOWN if name != anchor and not (name == "group" and has_group_by_lot)]
    if anchor == "lot":
        fields = ["group"]  # a lot with no operation is at the first of its route
    filled = fill_gaps(table, records, fields, findings)
    if spread_over_lot(records, "group") or filled & {"lot", "group"}:
        spread_over_lot(records, "weight")
    if "lot" in filled:
        spread_over_lot(records, "status")
    written_once = {*filled, "group", "weight", "status"}
    headings = set()
    for (number, cells), (_, below) in pairwise(records if filled else ()):
        own = {name: text for name, text in cells.items() if name not in _OF_THE_LOT}
        if own.keys() <= written_once and anchor in below and own.items() <= below.items():
            below.update(cells | below)
            headings.add(number)
            table.skip(number, "a heading for the rows below")
    return [record for record in records if record[0] not in headings]


def _add_time_units(records: list[Record]) -> None:
    for _, cells in records:
        if unit := cells.pop("time_unit", None):
            for name in ("process_minutes", "duration", "setup_minutes"):
                if cells.get(name, "")[-1:].isdecimal() and ":" not in cells[name]:
                    cells[name] += f" {unit}"


def _standing(table: Table, records: list[Record], findings: Findings) -> list[Record]:
    """Without the rows that are marked as cancelled."""
    if not table.places.keys() & MARKS:
        return records
    standing = []
    for number, cells in records:
        is_ticked = fold(whole_code(cells.get("void", "no"))) in _TICKED
        if is_ticked or is_void(cells.get("status")):
            table.skip(number, "cancelled")
            kind, mark = "lot" if "lot" in table.places else "group", "void" if is_ticked else "status"
            findings.cautions.append(
                f"{table.where(number)}: {kind} {shown(cells.get(kind, ''))} is marked as cancelled, so this "
                f"row is in no plan; if column {shown(table.heading(mark))} means something else, set "
                f"{mark} = [] under [mapping.fields]"
            )
        else:
            standing.append((number, cells))
    return standing
