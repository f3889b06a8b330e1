"""A line folder: `line.toml`, a schedule, and optional conversions, qualifications and routes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from linemend._files.findings import Findings
from linemend._files.line.conversions_file import read_conversions
from linemend._files.line.family import read_parents
from linemend._files.line.line_file import read_line_file
from linemend._files.line.line_writer import line_text
from linemend._files.line.lots_file import check_lots, read_lots_file
from linemend._files.line.qualification_file import Qualifications, read_qualifications
from linemend._files.line.rests import settle_rests
from linemend._files.line.routes_file import RoutesFile, read_routes_file
from linemend._files.line.row_conflicts import Audit, check_open_time
from linemend._files.line.schedule_file import ScheduleFile, read_schedule_file
from linemend._files.line.schedule_writer import conversions_text, routes_text, schedule_text
from linemend._files.line.unlikely_settings import check_schedule, check_settings
from linemend._files.line.unlisted_machines import settle_unlisted
from linemend._files.output.writing import allow_first_schedule, protect, write_files
from linemend._files.tables.table import Table
from models.collector import without_collection
from models.errors import InputError
from models.line import Line
from models.parsing.names import nearest, shown
from models.schedule import ConversionRule, RouteStep, Schedule

LINE_FILE = "line.toml"
_USUAL_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", ".csv.gz", ".tsv.gz")
_LAST_RESORTS = (".xls", ".ods", ".xlsm")
"""Read only if there is no other: such a file often lies beside the CSV that was saved from it."""
TABLE_SUFFIXES = (*_USUAL_SUFFIXES, *_LAST_RESORTS)
_QUALIFICATIONS = ("qualified", "qualifications", "qualification")
_LOOKS_LIKE = {
    "conversions": re.compile(r"conver|changeover|set-?up|r[üu]e?st"),
    "qualified": re.compile(r"qual|eligib|matrix"),
}


@dataclass
class Inspection:
    """As much of a line folder as could be read, and what is wrong with it."""

    findings: Findings = field(default_factory=Findings)
    line: Line | None = None
    schedule: Schedule | None = None
    file: ScheduleFile | None = None
    tables: dict[str, Table] = field(default_factory=dict)
    """The tables other than the schedule, where they were read."""
    unused_files: list[str] = field(default_factory=list)


def read_line_folder(path: str | Path, needs_schedule: bool = True) -> tuple[Line, Schedule]:
    """Raises InputError, listing all that keeps the folder from being planned on.

    To make a schedule, the routes must be sound, and with them the folder's own schedule may be missing.
    """
    return _settled(inspect_folder(Path(path), None, needs_schedule, needs_routes=not needs_schedule))


def read_schedule(path: str | Path, folder: str | Path) -> tuple[Line, Schedule]:
    """The folder's line and conversions, with this schedule file in place of the folder's own."""
    return _settled(inspect_folder(Path(folder), Path(path)))


def write_line_folder(path: str | Path, line: Line, schedule: Schedule) -> None:
    folder = Path(path)
    if line.format.duration_unit not in (None, "minutes"):  # the schedule is written in minutes
        line = replace(line, format=replace(line.format, duration_unit=None))
    texts = {LINE_FILE: line_text(line), "schedule.csv": schedule_text(schedule)}
    # An earlier line's rules must not apply.
    if schedule.conversions or (folder / "conversions.csv").exists():
        texts["conversions.csv"] = conversions_text(schedule.conversions)
    if schedule.group_routes:
        texts["routes.csv"] = routes_text(schedule.group_routes)
    write_files({folder / name: text.encode() for name, text in texts.items()})


@without_collection()
def inspect_folder(
    folder: Path, schedule_path: Path | None = None, needs_schedule: bool = True, needs_routes: bool = False
) -> Inspection:
    """Read on past every problem that allows it."""
    if not folder.is_dir():
        cause = "not a folder" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}; give the folder that holds {LINE_FILE} and the schedule")
    protect(folder)
    result = Inspection()
    findings = result.findings
    line, has_timezone = Line("", ()), True
    with findings.gathering():
        line_path = _only_file(folder, [LINE_FILE]) or folder / LINE_FILE
        line, has_timezone = read_line_file(line_path, findings)
        result.line = line if line.operations else None
    has_conversions, has_routes = (any(_tables_named(folder, stem)) for stem in ("conversions", "routes"))
    if needs_schedule or schedule_path or not has_routes or any(_tables_named(folder, "schedule")):
        with findings.gathering():
            path = schedule_path or _schedule_path(folder, has_routes)
            result.file = read_schedule_file(path, line, findings, has_conversions)
    file, routes_file, own = result.file, None, Findings()
    with own.gathering():
        if routes_path := find_table(folder, "routes"):
            routes_file = read_routes_file(routes_path, line, own, has_conversions)
    steps = file.steps.values() if file else ()
    groups = {step.group for step in steps} | (
        routes_file.groups if routes_file and not own.errors else set()
    )
    rules = _conversions(folder, line, groups, result)
    lots = {step.lot for step in steps}
    qualifications = _qualifications(folder, line, lots, groups, result) if result.line and groups else None
    routes = _add_routes(routes_file, own, qualifications, result, needs_routes or not file)
    if result.line and not file and routes:
        allow_first_schedule(folder)
        result.schedule = Schedule(line, (), rules, None, routes)
        if not needs_routes:
            _check_lots(folder, line, result.schedule, result)
    if result.line and file:
        if qualifications:
            qualifications.apply(file, findings)
        result.schedule = build_schedule(file, line, rules, findings, routes)
        check_settings(folder / LINE_FILE, file, line, result.schedule, findings)
        if not has_timezone and file.has_local_times:
            findings.cautions.append(
                f"{folder / LINE_FILE}: timezone is not set, so local times are read as UTC"
            )
    _list_unused_files(folder, result)
    return result


def build_schedule(
    file: ScheduleFile,
    line: Line,
    rules: list[ConversionRule],
    findings: Findings,
    routes: dict[str, list[RouteStep]] | None = None,
) -> Schedule:
    """The schedule of a file's sound rows, with all that is wrong or implausible between them noted."""
    check_open_time(file, line, findings)
    settle_unlisted(file, findings)
    settle_rests(file, line, findings)
    schedule = Schedule(line, file.steps.values(), rules, read_parents(file, line, findings), routes)
    Audit(file, line, schedule, findings).run()
    check_schedule(file, line, schedule, findings)
    return schedule


def find_table(folder: Path, *stems: str) -> Path | None:
    for suffixes in (_USUAL_SUFFIXES, _LAST_RESORTS):
        if path := _only_file(folder, [stem + suffix for stem in stems for suffix in suffixes]):
            return path
    return None


def _settled(inspection: Inspection) -> tuple[Line, Schedule]:
    inspection.findings.settle()
    assert inspection.line and inspection.schedule  # whatever leaves either out is an error
    return inspection.line, inspection.schedule


def _only_file(folder: Path, names: list[str]) -> Path | None:
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{folder}: {found[0].name} and {found[1].name} could each be meant; keep one")
    return found[0] if found else None


def _near_file(folder: Path, name: str) -> str | None:
    return nearest(name, [path.name for path in folder.iterdir()], 0.75)


def _tables_named(folder: Path, stem: str) -> Iterator[Path]:
    return (path for path in folder.iterdir() if path.name.lower().removeprefix(stem) in TABLE_SUFFIXES)


def _schedule_path(folder: Path, has_routes: bool) -> Path:
    if path := find_table(folder, "schedule"):
        return path
    near = _near_file(folder, "schedule.csv")
    hint = f"; if {shown(near)} is the schedule, save it under one of these names" if near else ""
    hint += "; linemend plan makes one from the routes" * has_routes
    raise InputError(f"{folder / 'schedule.csv'}: no such file, and no schedule.tsv or schedule.xlsx{hint}")


def _conversions(folder: Path, line: Line, groups: set[str], result: Inspection) -> list[ConversionRule]:
    with result.findings.gathering():
        if path := find_table(folder, "conversions"):
            rules, result.tables["conversions"] = read_conversions(path, line, groups, result.findings)
            return rules
    return []


def _qualifications(
    folder: Path, line: Line, lots: set[str], groups: set[str], result: Inspection
) -> Qualifications | None:
    try:
        path = find_table(folder, *_QUALIFICATIONS)
    except InputError as error:
        result.findings.flaws.append(str(error))
        return None
    found = read_qualifications(path, line, lots, groups, result.findings) if path else None
    if found:
        result.tables["qualifications"] = found.table
    return found


def _add_routes(
    file: RoutesFile | None,
    own: Findings,
    qualifications: Qualifications | None,
    result: Inspection,
    are_needed: bool,
) -> dict[str, list[RouteStep]]:
    """`own` are the findings of the routes alone. A schedule can be followed without them."""
    routes = file.routes(result.line, qualifications) if file and result.line else {}
    findings = result.findings
    if are_needed or not own.errors:
        findings.errors += own.errors
        findings.cautions += own.cautions
    elif file:
        findings.flaws += [*own.errors, f"{file.table.path}: ignored until it is corrected"]
    else:
        findings.cautions += (f"{error}. The file is ignored" for error in own.errors)
    if file:
        result.tables["routes"] = file.table
    return {} if own.errors else routes


def _check_lots(folder: Path, line: Line, schedule: Schedule, result: Inspection) -> None:
    """Before the first schedule, a list of lots in the folder is what it will be made from."""
    with result.findings.gathering():
        if path := find_table(folder, "lots"):
            lots, result.tables["lots"] = read_lots_file(path, line, result.findings)
            check_lots(lots, line, schedule, result.findings)


def _list_unused_files(folder: Path, result: Inspection) -> None:
    """And warn of each that seems meant for us, and may have been passed over for its name alone."""
    tables = [*result.tables.values(), *([result.file.table] if result.file else [])]
    used = {LINE_FILE, *(table.path.name.lower() for table in tables)}
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name in used or name.startswith((".", "~$")) or not path.is_file():
            continue
        result.unused_files.append(path.name)
        for stem, likeness in _LOOKS_LIKE.items():
            is_alike = likeness.search(name) or nearest(name, [f"{stem}.csv"], 0.8)
            if is_alike and name.partition(".")[0] not in ("conversions", *_QUALIFICATIONS):
                result.findings.cautions.append(
                    f"{path}: ignored; to have it read, call it {stem}{path.suffix}"
                )
