"""A first line folder, worked out from a schedule alone."""

import dataclasses
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from linemend._files.findings import Findings
from linemend._files.line.folder import LINE_FILE, TABLE_SUFFIXES, build_schedule, find_table
from linemend._files.line.line_writer import (
    machine_texts,
    operation_text,
    plant_text,
    settings_text,
    window_text,
)
from linemend._files.line.machine_lists import is_list
from linemend._files.line.schedule_file import ScheduleFile, read_schedule_file
from linemend._files.output.writing import write_files
from models.errors import InputError
from models.line import Line, Operation, Window
from models.parsing.names import shown
from models.schedule import Schedule


def infer_line(path: Path, blank: Line, findings: Findings) -> tuple[Line, Schedule, ScheduleFile]:
    """`blank` has all but the operations and capacities."""
    file = read_schedule_file(path, blank, findings)
    machines = _machines(file, findings)
    findings.raise_errors()
    unplaced = Schedule(blank, file.steps.values())
    operations = tuple(Operation(name, machines[name]) for name in _flow_order(unplaced))
    line = dataclasses.replace(blank, operations=operations, capacities=_capacities(unplaced))
    schedule = build_schedule(file, line, [], findings)
    findings.raise_errors()
    return line, schedule, file


def write_starter(folder: Path, line: Line, schedule: Schedule, file: ScheduleFile) -> None:
    """The schedule is copied as it is, so that the next export can simply take its place."""
    source = file.table.path
    usual = ".csv" if file.table.separator else ".xlsx"
    suffix = next((suffix for suffix in TABLE_SUFFIXES if source.name.lower().endswith(suffix)), usual)
    present = find_table(folder, "schedule") if folder.is_dir() else None
    for taken in (folder / LINE_FILE, present):
        if taken and taken.exists() and not taken.samefile(source):
            raise InputError(f"{taken} already exists; choose another folder with --out")
    copy = {} if present else {folder / f"schedule{suffix}": source.read_bytes()}
    write_files(copy | {folder / LINE_FILE: _starter_text(line, schedule).encode()})


def _machines(file: ScheduleFile, findings: Findings) -> dict[str, tuple[str, ...]]:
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
    return {
        name: tuple(sorted(found, key=lambda name: (len(name), name))) for name, found in machines.items()
    }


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


def _flow_order(schedule: Schedule) -> list[str]:
    """The order of the lots' first visits or, if they do not agree, of each operation's mean place."""
    places: dict[str, list[int]] = {step.operation: [] for step in schedule.steps}
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(places, ()))
    for route in schedule.routes.values():
        firsts = [step.operation for step in route if step.visit == 1]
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
        "# Check: add any machine that this schedule does not use.\n"
        "# Fill in transfer_minutes: from finishing an operation to being ready at the next.\n",
        *(_operation_section(operation, handovers.get(operation.id)) for operation in line.operations),
        "# Check: each capacity is the most lots that this schedule runs together. A load may hold more.\n"
        * bool(line.capacities),
        *machine_texts("capacity", line.capacities),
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
