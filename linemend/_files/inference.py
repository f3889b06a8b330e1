"""A first line folder, worked out from a schedule alone."""

import dataclasses
import shutil
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

from linemend._files.audit import drop_unsupported, grouped
from linemend._files.findings import Findings
from linemend._files.folder import LINE_FILE, TABLE_SUFFIXES, find_table
from linemend._files.line_writer import operation_text, plant_text, settings_text, window_text
from linemend._files.schedule_file import ScheduleFile, read_schedule_file
from models.errors import InputError
from models.line import Line, Operation, Window
from models.telemetry.names import shown

Handovers = dict[tuple[str, str], float]
"""The least minutes that any lot is given between one operation and its next."""


def infer_line(path: Path, blank: Line) -> tuple[Line, ScheduleFile]:
    """`blank` has all but the operations."""
    findings = Findings()
    file = read_schedule_file(path, blank, findings)
    drop_unsupported(file, findings)
    machines = _machines(file, findings)
    order = _flow_order(file, list(machines), findings)
    findings.settle()
    operations = tuple(Operation(name, tuple(machines[name])) for name in order)
    return dataclasses.replace(blank, operations=operations), file


def write_starter(folder: Path, line: Line, file: ScheduleFile) -> None:
    """The schedule is copied as it is, so that the next export can simply take its place."""
    source = file.table.path
    usual = ".csv" if file.table.separator else ".xlsx"
    suffix = next((suffix for suffix in TABLE_SUFFIXES if source.name.lower().endswith(suffix)), usual)
    present = find_table(folder, "schedule") if folder.is_dir() else None
    for taken in (folder / LINE_FILE, present):
        if taken and taken.exists() and not taken.samefile(source):
            raise InputError(f"{taken} already exists; choose another folder with --out")
    folder.mkdir(parents=True, exist_ok=True)
    if present is None:
        shutil.copyfile(source, folder / f"schedule{suffix}")
    (folder / LINE_FILE).write_text(_starter_text(line, _handovers(file)), "utf-8")


def _machines(file: ScheduleFile, findings: Findings) -> dict[str, list[str]]:
    """Each operation's machines. Operations are in the order of their first starts."""
    machines: dict[str, list[str]] = {}
    owners: dict[str, str] = {}
    for operation, rows in grouped(file, lambda step: step.operation).items():
        first_rows = {machine: number for number, step in reversed(rows) for machine in step.process}
        machines[operation] = sorted(first_rows, key=lambda name: (len(name), name))
        for machine, number in first_rows.items():
            if owners.setdefault(machine, operation) != operation:
                findings.errors.append(
                    f"{file.table.where(number)}: machine {shown(machine)} is used by operations "
                    f"{shown(owners[machine])} and {shown(operation)}; a machine may serve only one"
                )
    return machines


def _handovers(file: ScheduleFile) -> Handovers:
    least: Handovers = {}
    for route in grouped(file, lambda step: step.lot).values():
        for (_, step), (_, following) in pairwise(route):
            pair, gap = (step.operation, following.operation), following.start - step.finish
            least[pair] = min(gap, least.get(pair, gap))
    return least


def _flow_order(file: ScheduleFile, operations: list[str], findings: Findings) -> list[str]:
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(operations, ()))
    for earlier, later in _handovers(file):
        sorter.add(later, earlier)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        findings.errors.append(
            f"{file.table.path}: the lots do not share one flow order: they go "
            f"{' -> '.join(map(shown, error.args[1]))}. Such routes are not supported yet"
        )
        return operations


def _starter_text(line: Line, handovers: Handovers) -> str:
    def setting(key: str, comment: str) -> str:
        return f"# {comment}\n{settings_text({key: getattr(line, key)})}"

    sections = [
        setting("id", 'Check: events that have a "line" field must carry this id.'),
        setting("timezone", "Check: the plant's zone, such as Europe/Berlin, for times with no offset."),
        setting("long_failure_minutes", "A downtime of at least this long calls for a new plan."),
        setting("default_repair_minutes", "The repair time assumed when the plant gives no estimate."),
        setting("horizon_minutes", "How far ahead a plan reaches."),
        "# Check: the operations are in flow order. Add any machine that this schedule does not use.\n"
        "# Fill in transfer_minutes: from finishing an operation to being ready at the next.\n",
        *(_operation_section(operation, handovers) for operation in line.operations),
        _window_section(line),
        plant_text(line),
        "" if line.mapping.fields else _MAPPING_HINT,
    ]
    return "\n".join(filter(None, sections))


def _operation_section(operation: Operation, handovers: Handovers) -> str:
    gaps = [gap for (earlier, _), gap in handovers.items() if earlier == operation.id]
    hint = f"  # the schedule allows up to {max(round(min(gaps), 1), 0):g}" if gaps else ""
    return f"{operation_text(operation).rstrip()}{hint}\n"


def _window_section(line: Line) -> str:
    names = [*line.position, "the next operation"]
    example = window_text(Window("W1", names[0], names[1], 480))
    return (
        "# Fill in a window for each limit on the wait between finishing one operation and starting a\n"
        "# later one. A schedule does not show these, and without them no lot is protected.\n"
    ) + "".join(f"# {text}\n" for text in example.splitlines())


_MAPPING_HINT = """\
# If the plant's exports have their own column names or keywords, give them here: ours = theirs.
# [mapping.fields]
# machine = "EQP_ID"
# [mapping.values.move]
# start = "MOVE_IN"
"""
