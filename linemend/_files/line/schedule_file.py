"""The rows of a master schedule, as steps."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.line.machine_lists import MachineLists, Qualified
from linemend._files.line.order_columns import ShipDates, customer_orders, read_visit, ship_dates
from linemend._files.line.schedule_table import read_schedule_table
from linemend._files.line.setups import setups_of
from linemend._files.line.step_cells import StepCells
from linemend._files.tables.habits import Record
from linemend._files.tables.lengths import Lengths
from linemend._files.tables.rows import MAX_MINUTES, TableRow, rows_of
from linemend._files.tables.table import Table
from linemend._files.tables.whole_times import WholeTimes
from models.closures import paused_minutes
from models.line import Line
from models.parsing.columns import GENEALOGY_FIELDS
from models.parsing.names import BadValue, shown
from models.parsing.numbers import is_bare
from models.parsing.time_reader import TimeReader
from models.schedule import ScheduledStep
from models.telemetry.vocabulary import time_fields

ONE_GROUP = "all"
"""The group of every lot in a schedule that has none."""
Identity = tuple[str, str, str, float, float]
Routes = dict[str, list[tuple[int, ScheduledStep]]]
"""Each lot's steps in order of start, with their row numbers."""
_SAMPLE_ROWS = 500
_MOST_LONE_VISITS = 3
_LONGEST_CLOCK = len("12:00:00 PM")
_MAINTENANCE = re.compile(
    r"pm|p\.m\.|(?:planned |preventive )?maint(?:enance)?|wartung|保养|保養", re.IGNORECASE
)


@dataclass
class ScheduleFile:
    table: Table
    times: TimeReader
    has_groups: bool
    has_local_times: bool = False
    """Whether the line's time zone decides what the first start means."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit in which each column of process times is read."""
    steps: dict[int, ScheduledStep] = field(default_factory=dict)
    """The sound rows, by row number."""
    listed: set[int] = field(default_factory=set)
    """The rows that have a cell of qualified machines."""
    is_on_list: dict[int, bool] = field(default_factory=dict)
    """For each row with a list, its own or from the qualifications: whether its planned machine is on it."""
    expected: set[int] = field(default_factory=set)
    """The rows whose finish is said to allow for more or less than the process time, such as a repair."""
    relatives: dict[tuple[str, str, str], int] = field(default_factory=dict)
    """The first row with each lot, column of splits or merges, and text."""
    refused_lots: set[str] = field(default_factory=set)

    def qualify(self, number: int, qualified: Qualified) -> None:
        """Machines with no minutes of their own take the planned machine's."""
        step = self.steps[number]
        usual = step.process[step.machine]
        process = {name: usual if own is None else own for name, own in qualified.items()}
        process.setdefault(step.machine, usual)
        self.steps[number] = replace(step, process=process)
        self.is_on_list[number] = step.machine in qualified

    def routes(self) -> Routes:
        routes: Routes = {}
        for number, step in sorted(self.steps.items(), key=lambda row: row[1].start):
            routes.setdefault(step.lot, []).append((number, step))
        return routes


def read_schedule_file(
    path: Path, line: Line, findings: Findings, has_conversions: bool = False
) -> ScheduleFile:
    table, records = read_schedule_table(path, line, findings)
    times = TimeReader(line.timezone, line.format, bare_dates=True).settled_by_table(table.column)
    file = ScheduleFile(table, times, has_groups=any("group" in cells for _, cells in records))
    file.has_local_times = _is_local(records[0][1], times)
    reader = _StepReader(file, records, line, findings, has_conversions)
    rows: dict[Identity, int] = {}
    family_columns = [name for name in GENEALOGY_FIELDS if name in table.places]
    sound: list[TableRow] = []
    lists: dict[int, Qualified] = {}
    for row in rows_of(table, records, line, findings):
        step, qualified = reader.read(row)
        if step is None:
            file.refused_lots.add(row.cells.get("lot", ""))
        elif (first := rows.setdefault(identity(step), row.number)) != row.number:
            own = step.process[step.machine]
            if first in lists and qualified.keys() - lists[first].keys():
                lists[first] = {name: minutes or own for name, minutes in qualified.items()} | lists[first]
                continue
            table.skip(row.number, "a repeat")
            row.warn(
                f"lot {shown(step.lot)} is listed twice for one step (also row {first}); the first is used"
            )
        elif _is_closed_period(step, row, line):
            table.skip(row.number, "maintenance that line.toml has too")
        else:
            file.steps[row.number] = step
            lists[row.number] = qualified
            if "qualified" in row.cells:
                file.listed.add(row.number)
            if "expected_minutes" in row.cells:
                file.expected.add(row.number)
            sound.append(row)
            for name in family_columns:
                if name in row.cells:
                    file.relatives.setdefault((step.lot, name, row.cells[name]), row.number)
    for number, qualified in lists.items():
        if qualified:
            file.qualify(number, qualified)
    if not file.steps and not file.refused_lots:
        findings.errors.append(f"{path}: the schedule is empty: it has only maintenance")
    _add_orders(file, sound, line)
    _add_visits(file, sound, line)
    return file


def _add_orders(file: ScheduleFile, rows: list[TableRow], line: Line) -> None:
    table = file.table
    if not (rows and table.places.keys() & {"ship_date", "order"}):
        return
    starts = [step.start for step in file.steps.values()]
    dates = ship_dates(rows, ShipDates(table, replace(file.times, span=(min(starts), max(starts)))))
    orders = customer_orders(rows, bool(line.mapping.fields.get("order")), bool(dates))
    if orders is None:
        del table.places["order"]
    for number, step in file.steps.items():
        file.steps[number] = replace(step, ship_date=dates.get(step.lot), order=(orders or {}).get(step.lot))


def _add_visits(file: ScheduleFile, rows: list[TableRow], line: Line) -> None:
    """A schedule of the remaining steps may begin at a second visit. A column that counts rows is unused."""
    if "visit" not in file.table.places:
        return
    try:
        visits = {row.number: read_visit(row.cells["visit"]) for row in rows if "visit" in row.cells}
    except BadValue:
        del file.table.places["visit"]
        return
    rises = [
        (
            visits.get(number, 1) > visits.get(above, 1),
            line.position.get(step.operation, 0) > line.position.get(before.operation, -1),
        )
        for route in file.routes().values()
        for (above, before), (number, step) in pairwise(route)
    ]
    counts_steps = all(rise for rise, _ in rises) and any(goes_on for _, goes_on in rises)
    counts_steps |= len(visits) == len(rows) == len(set(visits.values())) > _MOST_LONE_VISITS
    if counts_steps:
        del file.table.places["visit"]
    else:
        file.steps.update(
            {n: replace(file.steps[n], visit=visit) for n, visit in visits.items() if visit > 1}
        )


def identity(step: ScheduledStep) -> Identity:
    """No two steps of a file have the same."""
    return step.lot, step.operation, step.machine, step.start, step.finish


def _is_local(cells: dict[str, str], times: TimeReader) -> bool:
    with suppress(BadValue):
        elsewhere = replace(times, timezone="Etc/GMT+1")
        return elsewhere.read_field(cells, "start") != times.read_field(cells, "start")
    return False


def _is_closed_period(step: ScheduledStep, row: TableRow, line: Line) -> bool:
    """Planners book maintenance as a lot."""
    if not _MAINTENANCE.fullmatch(step.lot):
        return False
    periods = line.closed_periods(step.machine, step.start, step.finish)
    if any(period.start <= step.start and step.finish <= period.until for period in periods):
        return True
    row.warn(
        f"lot {shown(step.lot)} looks like maintenance, but plans may move it like any lot; "
        f"to keep machine {shown(step.machine)} free then, add [[closed]] to line.toml"
    )
    return False


class _StepReader:
    def __init__(
        self, file: ScheduleFile, records: list[Record], line: Line, findings: Findings, has_conversions: bool
    ) -> None:
        table = file.table
        self._cells = StepCells(table, line)
        self._file = file
        self._line = line
        self._findings = findings
        self._are_whole = not table.places.keys() & time_fields("start", "finish", "ready")
        self._whole_time = cache(WholeTimes(file.times).read)
        self._required = ("lot", *["group"] * file.has_groups, "operation", "machine")
        self._process = self._lengths("process_minutes", records)
        self._duration = self._lengths("duration", records)
        name, run = (
            ("process_minutes", self._process)
            if "process_minutes" in table.places
            else ("duration", self._duration)
        )
        self._setups = setups_of(table, records, name, run, line, findings, has_conversions, file.times)
        planned: dict[str, dict[str, None]] = {}
        for _, cells in [] if line.operations else records:
            if "machine" in cells:
                planned.setdefault(cells.get("operation", ""), {})[cells["machine"]] = None
        self._lists = MachineLists(line, planned, self._process.read)
        self._pass_over_wrong_guesses(records)

    def _pass_over_wrong_guesses(self, records: list[Record]) -> None:
        """`Qualified (date)` may be `qualified`, but not if none of its cells can be read as that."""
        table, trial = self._file.table, Findings()
        readers: dict[str, Callable[[TableRow], object]] = {
            "qualified": self._qualified,
            "weight": self._cells.weight,
            "ready": lambda row: self._time(row, "ready", before=0.0),
        }
        for name, read in readers.items():
            if name not in table.places or self._line.mapping.locate([name], [table.heading(name)]):
                continue
            sample = list(
                rows_of(
                    table, [each for each in records if name in each[1]][:_SAMPLE_ROWS], self._line, trial
                )
            )
            for row in sample:
                read(row)
            if sample and not any(row.is_sound for row in sample):
                self._findings.cautions.append(
                    f"{table.where(table.header_row)}: column {shown(table.heading(name))} is not used, as "
                    f"no cell of it can be read as {name}"
                )
                del table.places[name]
                for _, cells in records:
                    cells.pop(name, None)

    def _qualified(self, row: TableRow, operation: str = "") -> Qualified:
        return row.read("qualified", lambda text: self._lists.read(text, operation), {})

    def read(self, row: TableRow) -> tuple[ScheduledStep | None, Qualified]:
        """The step on its planned machine, and the machines that the row lists."""
        row.require(self._required)
        lot, group, recipe = row.name("lot"), row.name("group") or ONE_GROUP, row.cells.get("recipe")
        operation, machine = row.place()
        minutes = row.read("process_minutes", self._process.read, None)
        weight, rest = self._cells.weight(row), self._cells.rest(row)
        qualified = self._qualified(row, operation)
        if setup := self._setups.get(row.number):
            minutes = setup + (row.read("duration", self._duration.read, 0.0) if minutes is None else minutes)
            qualified = {name: own if own is None else own + setup for name, own in qualified.items()}
        if operation and not (machine or qualified):
            row.refuse(f"lot {shown(lot)} has no qualified machine")
        if (start := self._time(row, "start")) is None:
            if row.is_sound:
                row.refuse("start is empty")
            return None, {}
        ready = self._time(row, "ready", before=start)
        finish = self._finish(row, machine, start, minutes)
        resources = self._cells.resources(row)
        if finish is None or not row.is_sound:
            return None, {}
        if minutes is None:
            minutes = (
                finish
                - start
                - paused_minutes(start, finish, self._line.closed_periods(machine, start, finish))
            )
            minutes = self._checked_duration(row, minutes, finish - start)
        step = ScheduledStep(
            *(lot, group, operation, machine, start, finish, {machine: minutes}, ready, weight),
            recipe=recipe,
            quantity=self._quantity(row),
            rest=rest,
            resources=resources,
        )
        return step, qualified

    def _time(
        self, row: TableRow, name: str, after: float | None = None, before: float | None = None
    ) -> float | None:
        try:
            if self._are_whole and len(row.cells.get(name, "")) > _LONGEST_CLOCK:
                return self._whole_time(row.cells[name])
        except BadValue:
            pass  # read again below, for the message
        try:
            if _has_time(row.cells, name):
                return self._file.times.read_field(row.cells, name, after, before)
        except BadValue as error:
            row.note(error)
        return None

    def _finish(self, row: TableRow, machine: str, start: float, minutes: float | None) -> float | None:
        if not _has_time(row.cells, "finish"):
            if minutes is None:
                minutes = row.read("duration", self._duration.read, None)
            if minutes is None and row.is_sound:
                row.refuse("finish is empty, and the row has no duration")
            return None if minutes is None else self._line.finish_of_run(machine, start, minutes)
        finish, lot = self._time(row, "finish", after=start), shown(row.cells.get("lot", ""))
        if finish is not None and finish < start:
            ends, starts = (shown(_written(row.cells, name)) for name in ("finish", "start"))
            row.refuse(f"finish {ends} is before start {starts} (lot {lot})")
        elif finish is not None and finish - start > MAX_MINUTES:
            row.refuse(f"finish is more than a year after start (lot {lot})")
        return finish

    def _checked_duration(self, row: TableRow, working: float, span: float) -> float:
        """The minutes from start to finish, less breaks. A duration beside a finish only checks them."""
        if "duration" in row.cells:
            with suppress(BadValue):
                stated = self._duration.read(row.cells["duration"])
                if not _has_time(row.cells, "finish"):
                    return stated
                if min(abs(stated - working), abs(stated - span)) > max(3, span / 10):
                    heading = shown(self._file.table.heading("duration"))
                    row.warn(
                        f"lot {shown(row.cells['lot'])} has {round(stated, 2):g} minutes in column "
                        f"{heading}, but {round(span, 2):g} from start to finish, which are used; if the "
                        f"column is the process time, set process_minutes = {heading} under [mapping.fields]"
                    )
        return working

    def _quantity(self, row: TableRow) -> float | None:
        """No plan needs it, so a bad one stops nothing."""
        if "quantity" not in row.cells:
            return None
        try:
            return self._cells.pieces(row.cells["quantity"])
        except BadValue as error:
            row.warn(f"quantity {error}; the lot's size is taken from its start event")
            return None

    def _lengths(self, name: str, records: list[Record]) -> Lengths:
        table = self._file.table
        lengths = self._cells.lengths(name)
        sample = [
            cells for _, cells in records[:_SAMPLE_ROWS] if name in cells and "expected_minutes" not in cells
        ]
        spans, starts = [], []
        for cells in sample:
            with suppress(BadValue):
                start = self._file.times.read_field(cells, "start")
                starts.append((cells.get("machine", ""), start, cells[name]))
                spans.append((cells[name], self._file.times.read_field(cells, "finish", after=start) - start))
        where, is_used = table.where(table.header_row), name == "process_minutes" or len(spans) < len(starts)
        if spans:
            lengths.settle_by_spans(
                spans, where, self._findings.cautions.append if is_used else lambda _: None
            )
        elif "finish" not in table.places or not any(_has_time(cells, "finish") for cells in sample):
            pairs = pairwise(sorted(run for run in starts if run[0] not in self._line.places))
            gaps = [(text, after - start) for (one, start, text), (other, after, _) in pairs if one == other]
            lengths.settle_by_gaps(
                [cells[name] for cells in sample], gaps, where, self._findings.cautions.append
            )
        if any(is_bare(cells[name]) for cells in sample):
            self._file.units[name] = lengths.unit_name
        return lengths


def _has_time(cells: dict[str, str], name: str) -> bool:
    return name in cells or f"{name}_clock" in cells


def _written(cells: dict[str, str], name: str) -> str:
    return " ".join(cells[part] for part in (f"{name}_date", name, f"{name}_clock") if part in cells)
