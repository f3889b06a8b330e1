"""A `down` that names a resource takes one of its units out, and an `up` brings one back."""

from collections.abc import Sequence
from math import inf

from models.live.state import LineState, MachineReport


def units_out(state: LineState, resource: str) -> list[MachineReport]:
    """The `down` of each unit that is out of service, with its newest estimate."""
    return _read(state.head.pool_reports.get(resource, ()), _count(state, resource))[0]


def back_at(state: LineState, resource: str) -> list[float]:
    """When each unit that is out is expected back. With no estimate, as for a machine."""
    clock, line = state.clock, state.line
    times = []
    for unit in units_out(state, resource):
        lost = clock - unit.time
        guess = clock if lost < line.long_failure_minutes else clock + max(line.default_repair_minutes, lost)
        times.append(unit.estimate if unit.estimate is not None and unit.estimate > clock else guess)
    return sorted(times)


def set_pool_reports(state: LineState, resource: str, reports: list[MachineReport]) -> None:
    """Reports go once they are old, and every unit has been back since."""
    cutoff = state.clock - state.line.retention_minutes
    old = [report for report in reports if report.time < cutoff] if state.forgets else []
    whole = _read(old, _count(state, resource))[1]
    state.head.pool_reports = {**state.head.pool_reports, resource: reports[whole:]}


def _count(state: LineState, resource: str) -> int:
    return next((pool.count for pool in state.line.resources if pool.id == resource), 0)


def _read(reports: Sequence[MachineReport], count: int) -> tuple[list[MachineReport], int]:
    """The units that are out, and how many reports it takes until all were last back."""
    out: list[MachineReport] = []
    whole = 0
    for read, report in enumerate(reports, 1):
        unit = next((known for known in out if _is_one_unit(known, report)), None)
        if unit is None and out and (not report.down or len(out) >= count):
            unit = min(out, key=lambda known: known.estimate or inf)
        if unit is None:
            out += [report] * (report.down and count > 0)
        elif report.down:
            out[out.index(unit)] = unit._replace(estimate=report.estimate or unit.estimate)
        else:
            out.remove(unit)
        whole = whole if out else read
    return out, whole


def _is_one_unit(known: MachineReport, report: MachineReport) -> bool:
    if report.other_end is not None:
        return known.row == report.row
    return report.fault is not None and known.fault == report.fault
