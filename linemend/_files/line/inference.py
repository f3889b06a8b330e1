"""A first line folder, worked out from a schedule or from routes."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from math import inf
from pathlib import Path
from statistics import fmean

from linemend._files.findings import Findings
from linemend._files.line.folder import LINE_FILE, TABLE_SUFFIXES, build_schedule, find_table
from linemend._files.line.line_writer import (
    machine_texts,
    operation_text,
    plant_text,
    resource_text,
    settings_text,
    window_text,
)
from linemend._files.line.lots_file import check_lots, read_lots_file
from linemend._files.line.machine_lists import is_list
from linemend._files.line.pools import crowds, holders, most_at_once
from linemend._files.line.routes_file import RoutesFile, is_routes_file, read_routes_file
from linemend._files.line.schedule_file import ScheduleFile, read_schedule_file
from linemend._files.output.writing import write_files
from linemend._files.tables.table import MissingColumns, Table
from models.errors import InputError
from models.line import Line, Operation, Window
from models.master.routes import NewLot
from models.parsing.names import shown
from models.recovery.problem import Resource
from models.schedule import RouteStep, Schedule, ScheduledStep

_LEAST_SHARED = 0.25


@dataclass
class Starter:
    """What `init` was given, and what it made of it."""

    line: Line
    schedule: Schedule
    """It has no steps if only routes were given."""
    tables: dict[str, Table]
    """By the names that they get in the folder."""
    has_local_times: bool = False
    lots: list[NewLot] = field(default_factory=list)


def infer_line(paths: Sequence[Path], blank: Line, findings: Findings, lots: Path | None = None) -> Starter:
    """`blank` has only the settings. A file's columns tell whether it is a schedule, routes or lots."""
    file, routes_file, lots = _recognised(paths, blank, findings, lots)
    machines = _machines(file, findings) if file else {}
    routes = routes_file.routes(blank, None) if routes_file else {}
    findings.raise_errors()
    unplaced = Schedule(blank, file.steps.values() if file else ())
    for step in (step for route in routes.values() for step in route):
        machines.setdefault(step.operation, set()).update(step.process)
    operations = tuple(
        Operation(name, tuple(sorted(machines[name], key=lambda machine: (len(machine), machine))))
        for name in _flow_order([*unplaced.routes.values(), *routes.values()])
    )
    capacities = _capacities(unplaced)
    line = replace(blank, operations=operations, capacities=capacities, places=_places(unplaced, capacities))
    line = replace(line, resources=_pools(Schedule(line, unplaced.steps), routes))
    schedule = (
        build_schedule(file, line, [], findings, routes) if file else Schedule(line, (), (), None, routes)
    )
    found = {"schedule": file, "routes": routes_file}
    starter = Starter(
        line,
        schedule,
        {name: each.table for name, each in found.items() if each},
        bool(file and file.has_local_times),
    )
    if lots:
        starter.lots, starter.tables["lots"] = read_lots_file(lots, line, findings)
        check_lots(starter.lots, line, schedule, findings)
    findings.raise_errors()
    return starter


def write_starter(folder: Path, starter: Starter) -> dict[str, Path]:
    """Each table is copied as it is, so that the next export can simply take its place. Returns where to."""
    paths, copies = {}, {}
    for stem, table in starter.tables.items():
        source, usual = table.path, ".csv" if table.separator else ".xlsx"
        suffix = next((suffix for suffix in TABLE_SUFFIXES if source.name.lower().endswith(suffix)), usual)
        present = find_table(folder, stem) if folder.is_dir() else None
        for taken in (folder / LINE_FILE, present):
            if taken and taken.exists() and not taken.samefile(source):
                raise InputError(f"{taken} already exists; choose another folder with --out")
        paths[stem] = present or folder / f"{stem}{suffix}"
        if not present:
            copies[paths[stem]] = source.read_bytes()
    write_files(copies | {folder / LINE_FILE: _starter_text(starter.line, starter.schedule).encode()})
    return paths


def _recognised(
    paths: Sequence[Path], blank: Line, findings: Findings, lots: Path | None
) -> tuple[ScheduleFile | None, RoutesFile | None, Path | None]:
    """The schedule, the routes, and the one other file, which can only be the lots."""
    schedules, routes, others = [], [], []
    for path in paths:
        try:
            schedules.append(read_schedule_file(path, blank, findings))
        except MissingColumns as error:
            if is_routes_file(path, blank):
                routes.append(read_routes_file(path, blank, findings))
            else:
                others.append((path, error))
    if others and (not (schedules or routes) or lots or len(others) > 1):
        raise InputError(
            f"{others[0][1]}. With no schedule, give a table of routes, with the columns group, operation, "
            "process_minutes and qualified, and then any list of lots"
        )
    for kind, files in (("schedule", schedules), ("table of routes", routes)):
        if len(files) > 1:
            raise InputError(f"{files[0].table.path} and {files[1].table.path} are each a {kind}; give one")
    return next(iter(schedules), None), next(iter(routes), None), others[0][0] if others else lots


def _machines(file: ScheduleFile, findings: Findings) -> dict[str, set[str]]:
    machines: dict[str, set[str]] = {}
    planned: dict[str, int] = {}
    for number, step in file.steps.items():
        machines.setdefault(step.operation, set()).update(step.process)
        planned.setdefault(step.machine, number)
    findings.errors += [
        f"{file.table.where(number)}: machine {shown(name)} looks like several; plan the row on one, and "
        "list them all under qualified. If it is one machine, write line.toml by hand"
        for name, number in planned.items()
        if is_list(name, planned)
    ]
    findings.cautions += [
        f"{file.table.where(number)}: {shown(name)} is taken as one machine; if it is several, plan the row "
        "on one"
        for name, number in planned.items()
        if any(mark in name for mark in "/,;")
    ]
    return machines


def _capacities(schedule: Schedule) -> dict[str, int]:
    """The most lots that start and finish together at one operation, on each machine that runs loads.

    Where a machine's steps more often overlap in other ways, those that coincide do so by chance.
    """
    runs: dict[str, Counter[tuple[float, float, str]]] = {}
    for step in schedule.steps:
        if step.finish > step.start:
            runs.setdefault(step.machine, Counter())[step.start, step.finish, step.operation] += 1
    capacities = {}
    for machine, sizes in sorted(runs.items()):
        overlaps = sum(later[0] < earlier[1] for earlier, later in pairwise(sorted(sizes)))
        if sum(size > 1 for size in sizes.values()) > overlaps:
            capacities[machine] = max(sizes.values())
    return capacities


def _places(schedule: Schedule, capacities: Container[str]) -> dict[str, int]:
    """The most lots at once, in each machine whose lots mostly go in well before the last has come out.

    An overlap of a few minutes, or of one pair among many, is a planner's slip.
    """
    steps_of: dict[str, list[ScheduledStep]] = {}
    for step in schedule.steps:
        steps_of.setdefault(step.machine, []).append(step)
    places = {}
    for machine, steps in sorted(steps_of.items()):
        shares = [
            (min(step.finish, other.finish) - step.start) / (step.finish - step.start)
            for step, count, other in crowds(steps)
            if count > 1 and other.lot != step.lot
        ]
        deep = sum(share > _LEAST_SHARED for share in shares)
        if machine not in capacities and deep >= max(2, len(steps) * _LEAST_SHARED):
            places[machine] = most_at_once(steps)
    return places


def _pools(schedule: Schedule, routes: Mapping[str, Sequence[RouteStep]]) -> tuple[Resource, ...]:
    """The fewest of each resource that the files need."""
    counts = Counter({name: most_at_once(steps) for name, steps in holders(schedule).items()})
    for step in (step for route in routes.values() for step in route):
        counts |= Counter(step.resources)
    return tuple(Resource(name, count) for name, count in sorted(counts.items()))


def _flow_order(routes: Sequence[Sequence[ScheduledStep | RouteStep]]) -> list[str]:
    """The order of the routes' first visits or, if they do not agree, of each operation's mean place."""
    steps = [step for route in routes for step in route]
    steps.sort(key=lambda step: (step.start, step.lot) if isinstance(step, ScheduledStep) else (inf, ""))
    places: dict[str, list[int]] = {step.operation: [] for step in steps}
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(places, ()))
    for route in routes:
        firsts = list(dict.fromkeys(step.operation for step in route))
        for place, operation in enumerate(firsts):
            places[operation].append(place)
        for earlier, later in pairwise(firsts):
            sorter.add(later, earlier)
    try:
        return list(sorter.static_order())
    except CycleError:
        return sorted(places, key=lambda operation: fmean(places[operation]))


def _least_handovers(schedule: Schedule) -> dict[str, float]:
    """The least minutes that any lot is given after each operation."""
    least: dict[str, float] = {}
    for step in schedule.steps:
        for earlier in schedule.before(step):
            gap = step.start - earlier.finish
            least[earlier.operation] = min(gap, least.get(earlier.operation, gap))
    return least


def _starter_text(line: Line, schedule: Schedule) -> str:
    handovers = _least_handovers(schedule)

    def setting(key: str, comment: str) -> str:
        return f"# {comment}\n{settings_text({key: getattr(line, key)})}"

    sections = [
        setting("id", 'Check: events that have a "line" field must carry this id.'),
        setting("timezone", "Check: the plant's zone, such as Europe/Berlin, for times with no offset."),
        setting("long_failure_minutes", "A downtime of at least this long calls for a new plan."),
        setting("default_repair_minutes", "The repair time assumed when the plant gives no estimate."),
        setting("horizon_minutes", "How far ahead a plan reaches."),
        "# Check: add any machine that these files do not name.\n"
        "# Fill in transfer_minutes: from finishing an operation to being ready at the next.\n",
        *(_operation_section(operation, handovers.get(operation.id)) for operation in line.operations),
        "# Check: each capacity is the most lots that this schedule runs together. A load may hold more.\n"
        * bool(line.capacities),
        *machine_texts("capacity", line.capacities),
        "# Check: each of these holds several lots in this schedule, which go in and come out one by one.\n"
        * bool(line.places),
        *machine_texts("places", line.places),
        "# Check: each count is the fewest that these files need. Fill in how many the plant has.\n"
        * bool(line.resources),
        *map(resource_text, line.resources),
        _CLOSED_HINT,
        _window_section(line),
        plant_text(line),
        "" if line.mapping.fields else _MAPPING_HINT,
    ]
    return "\n".join(filter(None, sections))


def _operation_section(operation: Operation, handover: float | None) -> str:
    hint = "" if handover is None else f"  # the schedule allows up to {max(round(handover, 1), 0):g}"
    return f"{operation_text(operation).rstrip()}{hint}\n"


def _window_section(line: Line) -> str:
    names = [*line.position, "the next operation"]
    example = window_text(Window("W1", names[0], names[1], 480))
    return (
        "# Fill in a window for each limit on the wait between finishing one operation and starting a\n"
        "# later one. A schedule does not show these, and without them no lot is protected.\n"
    ) + "".join(f"# {text}\n" for text in example.splitlines())


_CLOSED_HINT = """\
# Fill in any breaks, nights and maintenance. With pause = true, a lot may stop for one and go on after it.
# [[closed]]
# from = "12:00"
# until = "13:00"
# pause = true
"""
_MAPPING_HINT = """\
# If the plant's exports have their own column names or keywords, give them here: ours = theirs.
# [mapping.fields]
# machine = "EQP_ID"
# [mapping.values.move]
# start = "MOVE_IN"
"""
