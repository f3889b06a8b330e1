"""What `check` and `init` understood of a line folder, in a planner's words."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from linemend._drawing.wording import counted
from linemend._files.line.folder import Inspection
from linemend._files.line.schedule_file import ScheduleFile
from linemend._files.line.utilisation import operation_loads
from linemend._files.recordings.contents import RecordingSurvey
from linemend._files.tables.delimited import SEPARATORS
from linemend._files.tables.table import Table
from models.closures import DAYS, Closure
from models.line import Line
from models.parsing.names import shown
from models.schedule import Schedule
from models.times import to_datetime

_MOST_NAMED = 12
_PURPOSES = {
    "lot": "the lot",
    "group": "the product group, for conversions and windows",
    "operation": "the operation",
    "machine": "the planned machine",
    "date": "the day of the start",
    "start": "the planned start",
    "finish": "the planned finish, against which delay is measured",
    "ready": "the earliest that the step can start",
    "process_minutes": "the process time",
    "duration": "the length of a step that has no finish",
    "time_unit": "the unit of the process time",
    "qualified": "the machines that may run the step",
    "weight": "the cost of a minute's delay",
    "recipe": "which lots may share a load",
    "quantity": "the units in the lot",
    "rest_minutes": "the least wait after the step before",
    "ship_date": "when the lot's last step must finish",
    "order": "the customer order",
    "resources": "what the step holds while it runs",
    "visit": "which of the lot's visits to the operation it is",
    "setup_minutes": "a set-up, which is added to the process time",
    "expected_minutes": "that the finish allows for a repair or a learned time",
    "seq": "the step's place in the route",
    "units_per_hour": "the process time, with a lot's quantity",
    "split_from": "the lot's parent",
    "merged_from": "the lot's parents",
    "merged_into": "the lot that it becomes part of",
    "status": "whether the row counts",
    "void": "whether the row counts",
    "from": "the group that the machine is set up for",
    "to": "the group that it converts to",
    "minutes": "the time to convert",
}


def span(first: float, last: float, line: Line) -> str:
    start, end = (to_datetime(time).astimezone(ZoneInfo(line.timezone)) for time in (first, last))
    hours = (last - first) / 60
    return f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} {line.timezone} ({hours:,.1f} hours)"


def some(names: Iterable[object]) -> str:
    listed = list(map(str, names))
    rest = len(listed) - _MOST_NAMED
    return ", ".join(listed[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def folder_lines(found: Inspection) -> Iterator[str]:
    line, schedule, file = found.line, found.schedule, found.file
    if line is None:
        return
    yield from _line_lines(line)
    if file and schedule and schedule.steps:
        yield from _schedule_lines(line, schedule, file)
    elif schedule and not file:
        yield ""
        yield f"No schedule yet; linemend plan makes one for lots of {some(schedule.group_routes)}"
    for title, table in found.tables.items():
        yield ""
        yield f"{title.capitalize()} {table.path}: {counted(len(table.rows), 'row')}"
        yield from _indented(_how_read(table))
    if found.unused_files:
        yield ""
        yield f"Files in the folder that were not used: {some(found.unused_files)}"


def recording_lines(surveys: Iterable[RecordingSurvey], line: Line) -> Iterator[str]:
    for survey in surveys:
        if not (total := survey.counts.total() - survey.counts["rejected"]):
            continue
        yield ""
        yield f"Recording {survey.path}: {counted(total, 'event')}"
        yield f"  {span(survey.first, survey.last, line)}"
        yield "  " + ", ".join(f"{count:,} {kind}" for kind, count in survey.counts.most_common())
        if survey.columns:
            yield "  columns read: " + ", ".join(
                f"{shown(theirs)} as {ours}" for theirs, ours in survey.columns.items()
            )
        if survey.unused_columns:
            yield f"  columns not used: {', '.join(map(shown, survey.unused_columns))}"
        for what, (count, rows) in survey.skipped.items():
            rest = f" and {count - len(rows):,} more" if count > len(rows) else ""
            yield f"  rows not used ({what}): {', '.join(map(str, rows))}{rest}"


def route_lines(line: Line, schedule: Schedule) -> Iterator[str]:
    """What sets the routes apart from single visits to machines of their own."""
    shared: dict[tuple[str, ...], list[str]] = {}
    for machine, operations in line.operations_of.items():
        if len(operations) > 1:
            shared.setdefault(operations, []).append(machine)
    for operations, machines in shared.items():
        yield f"shared by {some(operations)}: {some(machines)}"
    for lots in sorted(set(line.capacities.values())):
        machines = [machine for machine in line.machines if line.capacity(machine) == lots]
        yield f"capacity {lots} lots in a load: {some(machines)}"
    for lots in sorted(set(line.places.values())):
        machines = [machine for machine in line.machines if line.places.get(machine) == lots]
        yield f"{lots} places, for lots that go in and come out one by one: {some(machines)}"
    visits: dict[str, int] = {}
    for step in schedule.steps:
        visits[step.operation] = max(step.visit, visits.get(step.operation, 1))
    if again := {step.lot for step in schedule.steps if step.visit > 1}:
        most = (f"{operation} (up to {count} visits)" for operation, count in visits.items() if count > 1)
        yield f"repeat visits, by {counted(len(again), 'lot')}: {some(most)}"
    merged = sum(len(parents) > 1 for parents in schedule.parents.values())
    if schedule.parents:
        split = len(schedule.parents) - merged
        yield f"{counted(split, 'lot')} split from another, {merged:,} merged from several"


def table_report(table: Table) -> dict[str, Any]:
    """What each column was used for, and what was not used."""
    columns: dict[str, list[str]] = {}
    for name, places in sorted(table.places.items(), key=lambda entry: entry[1]):
        columns.setdefault(table.header[places[0]], []).append(name)
    above = {"above the header": list(range(1, table.header_row))} if table.header_row > 1 else {}
    return {
        "path": str(table.path),
        "columns": columns,
        "unused_columns": table.unused_columns(),
        "unused_rows": above | table.skipped,
        "unused_sheets": table.other_sheets,
    }


def _line_lines(line: Line) -> Iterator[str]:
    sizes = {"operation": line.operations, "machine": line.machines, "window": line.windows}
    yield f"Line {line.id}: {', '.join(counted(len(items), noun) for noun, items in sizes.items())}"
    yield f"  time zone {line.timezone}; a failure is long from {line.long_failure_minutes:g} minutes"
    for window in line.windows:
        groups = f", for {', '.join(sorted(window.groups))}" if window.groups else ""
        ends = f"{window.from_operation} to {window.to_operation}"
        yield f"  window {window.id}: {ends} within {window.max_minutes:g} minutes{groups}"
    for pool in line.resources:
        use = f"conversions at {some(pool.operations)}" if pool.during == "conversion" else "running steps"
        yield f"  resource {pool.id}: {pool.count}, for {use}"
    yield from (f"  {_closure(closure, line)}" for closure in line.closures)


def _closure(closure: Closure, line: Line) -> str:
    zone = ZoneInfo(line.timezone)
    start, until = (
        f"{end.astimezone(zone) if end.tzinfo else end:%Y-%m-%d %H:%M}"
        if isinstance(end, datetime)
        else f"{end:%H:%M}"
        for end in (closure.start, closure.until)
    )
    days = f" on {', '.join(DAYS[day] for day in sorted(closure.days))}" if closure.days else " every day"
    when = "all day" if closure.recurs and start == until == "00:00" else f"from {start} until {until}"
    machines = some(sorted(closure.machines)) if closure.machines else "all machines"
    return f"{'break' if closure.pause else 'closed'} {when}{days * closure.recurs}: {machines}"


def _schedule_lines(line: Line, schedule: Schedule, file: ScheduleFile) -> Iterator[str]:
    groups = len({step.group for step in schedule.steps})
    sizes = {"lot": len(schedule.routes), "group": groups, "row": len(schedule.steps)}
    sizes["conversion rule"] = len(schedule.conversions)
    yield ""
    yield f"Schedule {file.table.path}: {', '.join(counted(size, noun) for noun, size in sizes.items())}"
    yield f"  {span(schedule.start, schedule.end, line)}"
    yield from _indented(route_lines(line, schedule))
    if not file.has_groups:
        yield "  no group is given, so all lots are of one"
    if all(len(step.process) == 1 for step in schedule.steps):
        yield "  no lot has a second qualified machine, so no plan can move one; see the column qualified"
    details = {name: f", in {unit}" for name, unit in file.units.items()}
    if order := file.times.format.date_order or file.times.dotted_order:
        details["start"] = f", with dates {order}"
    weights = [step.weight for step in schedule.steps]
    details["weight"] = f", from {min(weights):g} to {max(weights):g}"
    if dates := [step.ship_date for step in schedule.steps if step.ship_date is not None]:
        details["ship_date"] = f", {span(min(dates), max(dates), line)}"
    yield from _indented(_how_read(file.table, details))
    yield ""
    yield from _indented(_operations(line, schedule))


def _how_read(table: Table, details: dict[str, str] | None = None) -> Iterator[str]:
    report = table_report(table)
    kind = f"separated by {SEPARATORS[table.separator]}" if table.separator else f"sheet {shown(table.sheet)}"
    yield f"{kind}, header in row {table.header_row}"
    yield "columns read:"
    rows = [
        (shown(heading), "; ".join(_purpose(name, table) + (details or {}).get(name, "") for name in names))
        for heading, names in report["columns"].items()
    ]
    width = max(len(heading) for heading, _ in rows)
    yield from (f"  {heading:{width}}  {purpose}" for heading, purpose in rows)
    if table.matrix:
        yield f"  as a matrix: {some(shown(table.header[place]) for place in table.matrix)}"
    if unused := report["unused_columns"]:
        yield f"columns not used: {', '.join(map(shown, unused))}"
    for what, numbers in report["unused_rows"].items():
        yield f"rows not used ({what}): {some(numbers)}"
    if table.other_sheets:
        yield f"sheets not used: {some(map(shown, table.other_sheets))}"


def _purpose(name: str, table: Table) -> str:
    whole, _, part = name.rpartition("_")
    if part in ("date", "clock") and whole:
        return f"the {'day' if part == 'date' else 'time of day'} of the {whole}"
    if name == "machine" and "start" not in table.places:
        return "the machine"
    return _PURPOSES[name]


def _operations(line: Line, schedule: Schedule) -> Iterator[str]:
    loads = operation_loads(line, schedule)
    width = max(len("operation"), *(len(load.id) for load in loads))
    yield f"{'operation':{width}}  machines    lots  load  usual process time"
    for load in loads:
        usual = "-" if load.usual_minutes is None else f"{load.usual_minutes:,g} minutes"
        yield f"{load.id:{width}}  {load.machines:8}  {load.lots:6}  {load.load:4.0%}  {usual}"


def _indented(lines: Iterable[str]) -> Sequence[str]:
    return [f"  {text}" for text in lines]
