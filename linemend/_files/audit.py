"""What is wrong between the rows of a schedule: routes, machines and windows."""

import re
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import TypeVar

from linemend._files.findings import Findings
from linemend._files.schedule_file import ScheduleFile
from models.line import Line
from models.schedule import Schedule, Step
from models.telemetry.names import shown

Numbered = tuple[int, Step]
Key = TypeVar("Key", bound=Hashable)
_ROUNDING = 1 / 60
_CHILD_LOT = re.compile(r"(.+)[._-]\w{1,2}")


def grouped(file: ScheduleFile, key: Callable[[Step], Key]) -> dict[Key, list[Numbered]]:
    """The rows that share each key, in the order of their starts."""
    groups: dict[Key, list[Numbered]] = {}
    for number, step in sorted(file.steps.items(), key=lambda row: (row[1].start, row[1].finish)):
        groups.setdefault(key(step), []).append((number, step))
    return groups


def drop_unsupported(file: ScheduleFile, findings: Findings) -> None:
    """Refuse by name each lot that returns to an operation, splits or merges, and leave one row of it."""
    for (lot, operation), visits in grouped(file, lambda step: (step.lot, step.operation)).items():
        first_row, first = visits[0]
        for number, step in visits[1:]:
            if step == first:
                fault = f"is listed twice at operation {shown(operation)} (also row {first_row})"
            else:
                how = "splits at" if step.start < first.finish - _ROUNDING else "re-enters"
                fault = (
                    f"{how} operation {shown(operation)} (also row {first_row}); "
                    "a lot that visits an operation twice, splits or merges is not supported yet"
                )
            findings.errors.append(f"{file.table.where(number)}: lot {shown(lot)} {fault}")
            del file.steps[number]
    _spot_genealogy(file, findings)


def _spot_genealogy(file: ScheduleFile, findings: Findings) -> None:
    """Find `L1+L2` after L1 and L2, and `L1.1` with `L1.2` after L1."""
    routes = grouped(file, lambda step: step.lot)
    children: dict[str, list[str]] = {}
    for lot, route in routes.items():
        parents = [name.strip() for name in re.split(r"[+|&,;/]", lot)]
        if len(parents) > 1 and all(name in routes for name in parents):
            findings.errors.append(
                f"{file.table.where(route[0][0])}: lot {shown(lot)} merges other lots, "
                "which is not supported yet"
            )
        if (child := _CHILD_LOT.fullmatch(lot)) and (parent := routes.get(child[1])):
            visited = {step.operation for _, step in parent}
            if route[0][1].start >= parent[-1][1].finish and route[0][1].operation not in visited:
                children.setdefault(child[1], []).append(lot)
    for lot, names in children.items():
        if len(names) > 1:
            findings.flaws.append(
                f"{file.table.where(routes[lot][-1][0])}: lot {shown(lot)} seems to split into "
                f"{shown(names[0])} and {shown(names[1])}, which is not supported yet; "
                "they are planned as unrelated lots"
            )


class Audit:
    def __init__(self, file: ScheduleFile, line: Line, schedule: Schedule, findings: Findings) -> None:
        self._file = file
        self._line = line
        self._schedule = schedule
        self._findings = findings

    def run(self) -> None:
        for route in grouped(self._file, lambda step: step.lot).values():
            route.sort(key=lambda row: self._line.position[row[1].operation])
            self._check_route(route)
            self._check_windows(route)
        for queue in grouped(self._file, lambda step: step.machine).values():
            self._check_machine(queue)

    def _about(self, number: int, step: Step) -> str:
        return f"{self._file.table.where(number)}: lot {shown(step.lot)}"

    def _check_route(self, route: list[Numbered]) -> None:
        findings = self._findings
        for number, step in route:
            if step.ready is not None and step.ready > step.start + _ROUNDING:
                findings.notes.append(f"{self._about(number, step)} starts before it is ready")
        for (previous_row, previous), (number, step) in pairwise(route):
            gap = step.start - previous.finish
            if gap >= self._line.operation(previous.operation).transfer_minutes - _ROUNDING:
                continue
            starts = f"{self._about(number, step)} starts {shown(step.operation)}"
            before = f"{shown(previous.operation)} (row {previous_row})"
            if step.start < previous.start:
                findings.errors.append(f"{starts} before {before}, against the flow order in line.toml")
            elif gap < -_ROUNDING:
                findings.flaws.append(f"{starts} {_minutes(-gap)} before it finishes {before}")
            else:
                findings.notes.append(f"{starts} too soon for its transfer from {before}")

    def _check_windows(self, route: list[Numbered]) -> None:
        visits = {step.operation: (number, step) for number, step in route}
        for window in self._line.windows:
            if window.from_operation in visits and window.to_operation in visits:
                (opening_row, opening), (number, step) = (
                    visits[window.from_operation],
                    visits[window.to_operation],
                )
                wait = step.start - opening.finish
                if window.covers(opening.group) and wait > window.max_minutes + _ROUNDING:
                    self._findings.flaws.append(
                        f"{self._about(number, step)} already breaks window {shown(window.id)}: it waits "
                        f"{_minutes(wait)} after row {opening_row}, and the limit is {window.max_minutes:g}"
                    )

    def _check_machine(self, queue: list[Numbered]) -> None:
        busy_row, busy = queue[0]
        for number, step in queue[1:]:
            gap = step.start - busy.finish
            needed = self._schedule.conversion(step.operation, step.machine, busy.group, step.group)
            if gap < needed - _ROUNDING:
                other = f"lot {shown(busy.lot)} (row {busy_row}) on machine {shown(step.machine)}"
                if gap < -_ROUNDING:
                    overlap = _minutes(min(busy.finish, step.finish) - step.start)
                    together = (step.start, step.finish) == (busy.start, busy.finish)
                    hint = "; lots that merge or run as a batch are not supported yet" if together else ""
                    self._findings.flaws.append(
                        f"{self._about(number, step)} overlaps {other} by {overlap}{hint}"
                    )
                else:
                    self._findings.notes.append(
                        f"{self._about(number, step)} leaves too little time to convert after {other}"
                    )
            if step.finish >= busy.finish:
                busy_row, busy = number, step


def _minutes(minutes: float) -> str:
    return f"{round(minutes, 2):g} minutes"
