"""Whether a schedule as a whole, and the settings that speak of it, are likely to be what was meant."""

from datetime import time
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from linemend._files.findings import Findings
from linemend._files.line.schedule_file import ScheduleFile, identity
from models.line import Line
from models.parsing.names import shown, unknown
from models.schedule import Schedule
from models.times import to_datetime

_FAR_MINUTES = 180 * 1440
_YEARS = range(2000, 2100)
_HIGHEST_PRIORITY = 20


def check_schedule(file: ScheduleFile, line: Line, schedule: Schedule, findings: Findings) -> None:
    if schedule.steps:
        _check_dates(file, line, schedule, findings)
        _check_weights(file, line, findings)
        _check_spellings(file, findings)


def check_settings(
    path: Path, file: ScheduleFile, line: Line, schedule: Schedule, findings: Findings
) -> None:
    groups = {*(step.group for step in schedule.steps), *schedule.group_routes}
    if not file.has_groups and (schedule.conversions or any(window.groups for window in line.windows)):
        findings.flaws.append(
            f"{file.table.path}: there is no group column, so no conversion and no window for named groups "
            "can hold; add one, or name it with group under [mapping.fields]"
        )
    met = {each.window.id for lot in schedule.routes for each in schedule.windows(lot)}
    for window in line.windows:
        where = f"{path}: [[windows]] {shown(window.id)}"
        for group in sorted((window.groups or set()) - groups) if file.has_groups else ():
            findings.cautions.append(f"{where}: {unknown('group', group, groups)}; no lot has it")
        ends = window.from_operation, window.to_operation
        if window.id not in met and line.position[ends[0]] >= line.position[ends[1]] and not findings.errors:
            findings.flaws.append(
                f"{where}: no lot goes from {shown(ends[0])} to {shown(ends[1])}, so it protects none; "
                "from must come before to in a lot's route"
            )


def _check_dates(file: ScheduleFile, line: Line, schedule: Schedule, findings: Findings) -> None:
    zone, table = ZoneInfo(line.timezone), file.table
    if (year := to_datetime(schedule.start).year) not in _YEARS:
        findings.cautions.append(f"{table.path}: the schedule begins in the year {year}; check its dates")
    moments = (moment for step in schedule.steps for moment in (step.start, step.finish))
    if all(to_datetime(moment).astimezone(zone).time() == time() for moment in moments):
        findings.cautions.append(
            f"{table.path}: every start and finish is at midnight; if the times of day have columns of their "
            "own, set start_clock and finish_clock under [mapping.fields]"
        )
    rows = {identity(step): number for number, step in file.steps.items()}
    for step, following in pairwise(schedule.steps):
        if (gap := following.start - step.start) > _FAR_MINUTES:
            findings.cautions.append(
                f"{table.where(rows[identity(following)])}: lot {shown(following.lot)} starts "
                f"{gap / 1440:,.0f} days after the step before it in time (row {rows[identity(step)]}); "
                "check both dates"
            )


def _check_weights(file: ScheduleFile, line: Line, findings: Findings) -> None:
    """Priorities are small, and an ordinary lot's is 1."""
    weights = {step.weight for step in file.steps.values()}
    is_odd = max(weights) > _HIGHEST_PRIORITY or (
        1 not in weights and any(weight % 0.5 for weight in weights)
    )
    if is_odd and len(weights) > 1 and not line.mapping.fields.get("weight"):
        heading = shown(file.table.heading("weight"))
        findings.cautions.append(
            f"{file.table.where(file.table.header_row)}: column {heading} ({min(weights):g} to "
            f"{max(weights):g}) is used as the cost of a minute's delay; under [mapping.fields], set weight "
            f"= [] if it is a mass, or weight = {heading} if it is a priority"
        )


def _check_spellings(file: ScheduleFile, findings: Findings) -> None:
    for kind in ("lot", "group", "operation", "machine"):
        rows = {getattr(step, kind): number for number, step in reversed(file.steps.items())}
        firsts: dict[str, str] = {}
        for name in reversed(rows):
            if (first := firsts.setdefault("".join(name.casefold().split()), name)) != name:
                findings.cautions.append(
                    f"{file.table.where(rows[name])}: {kind} {shown(name)} is taken to be another than "
                    f"{shown(first)}; if they are one, spell them alike"
                )
