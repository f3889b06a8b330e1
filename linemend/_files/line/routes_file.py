"""`routes.csv`: the steps that a new lot of each group takes."""

import re
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.limits import MAX_TABLE_BYTES
from linemend._files.line.machine_lists import MachineLists, Qualified
from linemend._files.line.patterns import is_any, is_nothing
from linemend._files.line.plain_rows import ALIASES, MARKS, plain_records
from linemend._files.line.qualification_file import Qualifications
from linemend._files.line.setups import setups_of
from linemend._files.line.step_cells import StepCells
from linemend._files.tables.rows import TableRow, rows_of
from linemend._files.tables.source import Source
from linemend._files.tables.table import Layout, MissingColumns, Table, read_table
from models.line import Line
from models.parsing.columns import ROUTE_FIELDS
from models.parsing.names import BadValue, fold, shown
from models.schedule import ANY_GROUP, RouteStep

_LENGTHS = ("process_minutes", "duration")
_LAYOUT = Layout(
    (*ROUTE_FIELDS, *MARKS),
    tuple(("group", "operation", time) for time in (*_LENGTHS, "units_per_hour")),
    aliases=ALIASES
    | {
        "group": ("product", "package", "device"),
        "seq": ("sequence", "seq no", "step no", "step number", "op seq", "operation sequence", "position"),
        "units_per_hour": ("uph", "pcs/h", "pieces per hour", "units/hour", "units/h"),
        "qualified": (*ALIASES["qualified"], "machines"),
    },
    may_repeat=("recipe", *MARKS),
)
_MOST_SEQ = 1e12


@dataclass
class _Entry:
    """One row. Its step has no machines yet."""

    row: TableRow
    group: str
    seq: float | None
    step: RouteStep
    minutes: float
    setup: float
    qualified: Qualified


@dataclass
class RoutesFile:
    table: Table
    entries: list[_Entry] = field(default_factory=list)

    @property
    def groups(self) -> set[str]:
        return {entry.group for entry in self.entries}

    def routes(self, line: Line, qualifications: Qualifications | None) -> dict[str, list[RouteStep]]:
        """A fault is noted on its row."""
        ordered = sorted(self.entries, key=lambda entry: (entry.group, entry.seq or 0))
        routes: dict[str, list[RouteStep]] = {}
        spellings: dict[str, str] = {}
        for group, rows in groupby(ordered, key=lambda entry: entry.group):
            entries = list(rows)
            if (first := spellings.setdefault(fold(group), group)) != group:
                entries[0].row.warn(
                    f"group {shown(group)} has a route of its own, apart from that of {shown(first)}; if "
                    "they are one, spell them alike"
                )
            route, above = routes.setdefault(group, []), None
            for entry in entries:
                step = self._with_machines(entry, line, qualifications)
                if above and _is_same_step(above, entry, route[-1], step):
                    route[-1] = _joined(route[-1], step, entry.row)
                else:
                    route.append(step)
                above = entry
        return routes

    def _with_machines(self, entry: _Entry, line: Line, qualifications: Qualifications | None) -> RouteStep:
        operation, qualified = entry.step.operation, entry.qualified
        if not qualified and qualifications:
            qualified = qualifications.find(ANY_GROUP, entry.group, operation) or {}
        elif not self.table.places.keys() & {"qualified", "machine"} and line.operations:
            qualified = dict.fromkeys(line.operation(operation).machines)
            entry.row.warn(
                f"every machine of {shown(operation)} is taken to be qualified; add a column qualified"
            )
        if not qualified:
            entry.row.refuse(
                f"no machine can run {shown(operation)} for group {shown(entry.group)}; "
                "list one under qualified"
            )
        process = {
            name: entry.setup + (entry.minutes if own is None else own) for name, own in qualified.items()
        }
        return replace(entry.step, process=process)


def is_routes_file(path: Path, line: Line) -> bool:
    """A table with lots or starts is rather a schedule that lacks something."""
    layout = replace(_LAYOUT, fields=(*_LAYOUT.fields, "lot", "start"))
    try:
        table = read_table(Source(path, MAX_TABLE_BYTES), layout, line, lambda _: None)
    except MissingColumns:
        return False
    return not table.places.keys() & {"lot", "start"}


def read_routes_file(path: Path, line: Line, findings: Findings, has_conversions: bool = False) -> RoutesFile:
    table = read_table(Source(path, MAX_TABLE_BYTES), _LAYOUT, line, findings.cautions.append)
    records = plain_records(table, line, findings, "the table of routes", "operation")
    cells, where = StepCells(table, line), table.where(table.header_row)
    time = next((name for name in _LENGTHS if name in table.places), _LENGTHS[0])
    lengths = cells.lengths(time)
    lengths.trust_heading()
    lengths.settle_by_gaps(
        [row[time] for _, row in records if time in row], [], where, findings.cautions.append
    )
    setups = setups_of(table, records, time, lengths, line, findings, has_conversions)
    lists = MachineLists(line, {} if line.operations else _named_machines(records), lengths.read)
    file, has_seqs = RoutesFile(table), any("seq" in row for _, row in records)
    for row in rows_of(table, records, line, findings):
        row.require(("group", "operation", *["seq"] * has_seqs))
        group, (operation, machine) = row.name("group"), row.place()
        seq = row.read("seq", lambda text: cells.numbers.read(text, _MOST_SEQ), None)
        minutes, rate = row.read(time, lengths.read, None), row.read("units_per_hour", cells.pieces, None)
        qualified: Qualified = {machine: None} if machine else {}
        if row.is_sound and "qualified" in row.cells:
            try:
                qualified |= lists.read(row.cells["qualified"], operation)
            except BadValue as error:
                row.note(error, "qualified")
        if row.is_sound and minutes is None and not rate and None in (qualified.values() or [None]):
            row.refuse(f"{time} is empty, and the row has no units_per_hour above 0")
        step = RouteStep(
            operation, {}, row.cells.get("recipe"), cells.resources(row), cells.rest(row), rate or None
        )
        if row.is_sound:
            file.entries.append(
                _Entry(row, group, seq, step, minutes or 0.0, setups.get(row.number, 0.0), qualified)
            )
    return file


def _named_machines(records: list[tuple[int, dict[str, str]]]) -> dict[str, dict[str, None]]:
    """Before `init`, the plainest names in the lists show what a machine's name looks like."""
    named: dict[str, dict[str, None]] = {}
    for _, cells in records:
        machines = named.setdefault(cells.get("operation", ""), {})
        machines.update(dict.fromkeys([cells["machine"]] if "machine" in cells else ()))
        for entry in re.split(r"[|;,]", cells.get("qualified", "")):
            if name := re.fullmatch(r"\s*([^\W\d][\w.#-]*(?: \d+)?)\s*(?:=.*)?", entry):
                machines.update({} if is_any(name[1]) or is_nothing(name[1]) else {name[1]: None})
    return named


def _is_same_step(above: _Entry, entry: _Entry, earlier: RouteStep, step: RouteStep) -> bool:
    """An export may give each machine of a step a row of its own."""
    if entry.seq is None:
        return earlier.operation == step.operation and not earlier.process.keys() & step.process.keys()
    if above.seq == entry.seq and earlier.operation != step.operation:
        entry.row.refuse(
            f"seq {entry.seq:g} of group {shown(entry.group)} is also that of row {above.row.number}"
        )
    return above.seq == entry.seq


def _joined(earlier: RouteStep, step: RouteStep, row: TableRow) -> RouteStep:
    rates = {rate for rate in (earlier.units_per_hour, step.units_per_hour) if rate}
    if len(rates) > 1:
        row.warn(
            f"the machines of {shown(step.operation)} differ in units_per_hour; the lowest is used for all"
        )
    return replace(
        earlier, process={**earlier.process, **step.process}, units_per_hour=min(rates, default=None)
    )
