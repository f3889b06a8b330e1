"""A `ready` time after a lot's first step: a fixed time, or a rest that moves with the lot."""

from dataclasses import replace
from itertools import pairwise

from linemend._files.findings import Findings
from linemend._files.line.schedule_file import ScheduleFile
from models.line import Line
from models.parsing.names import shown

_ROUNDING = 1.0
_Handover = tuple[str, str]


def settle_rests(file: ScheduleFile, line: Line, findings: Findings) -> None:
    """A wait that every lot of a group has, between the same two operations, is a rest."""
    if line.format.ready == "fixed" or all(step.ready is None for step in file.steps.values()):
        return
    for (before, operation), groups in _waits(file, line).items():
        every = [wait for waits in groups.values() for wait in waits.values()]
        for waits in groups.values():
            is_shared = _agree(every) or (len(waits) > 1 and _agree(list(waits.values())))
            for number, wait in waits.items():
                step = file.steps[number]
                if not wait or step.rest is not None:
                    continue
                if is_shared or line.format.ready == "rest":
                    file.steps[number] = replace(step, rest=round(wait, 4))
                if line.format.ready is None:
                    findings.cautions.append(
                        f"{file.table.where(number)}: lot {shown(step.lot)} is ready for {shown(operation)} "
                        f"{round(wait, 1):g} minutes after {shown(before)}, "
                        + (_AS_A_REST if is_shared else _AS_A_FIXED_TIME)
                    )


_AS_A_REST = (
    "which is taken as a rest that moves with a late lot, as transfer_minutes does; "
    'if ready is a fixed time, set ready = "fixed" under [format]'
)
_AS_A_FIXED_TIME = (
    "which is taken as a fixed time that does not move with a late lot; "
    'if it is a rest, set transfer_minutes, or ready = "rest" under [format]'
)


def _waits(file: ScheduleFile, line: Line) -> dict[_Handover, dict[str, dict[int, float]]]:
    """For each handover, group and row: the minutes to `ready`, or 0 if the transfer covers them."""
    transfers = {operation.id: operation.transfer_minutes for operation in line.operations}
    waits: dict[_Handover, dict[str, dict[int, float]]] = {}
    for route in file.routes().values():
        for (_, previous), (number, step) in pairwise(route):
            wait = 0.0 if step.ready is None else step.ready - previous.finish
            rows = waits.setdefault((previous.operation, step.operation), {}).setdefault(step.group, {})
            rows[number] = wait if wait > transfers.get(previous.operation, 0) + _ROUNDING else 0.0
    return waits


def _agree(waits: list[float]) -> bool:
    return max(waits) - min(waits) <= _ROUNDING
