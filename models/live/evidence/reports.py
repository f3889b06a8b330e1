"""An event as the report that its lot or machine keeps."""

from operator import attrgetter

from models.live.state import LotReport, MachineReport
from models.telemetry.events import NO_END, LotMove, MachineState

_REPORTED = attrgetter(*LotReport._fields[: LotReport._fields.index("row")])


def lot_report(event: LotMove) -> LotReport:
    row = event.row
    if row is None:
        return tuple.__new__(LotReport, (*_REPORTED(event), None, None))  # a third of the constructor's time
    piece = None
    if row.is_period and event.move == "start":
        piece = NO_END if row.end is None else row.end - event.time
    elif row.is_period and event.move == "finish":
        piece = row.next_piece
    return LotReport(*_REPORTED(event))._replace(row=row.key, piece=piece)


def machine_report(event: MachineState) -> MachineReport:
    down, row = event.state == "down", event.row
    fault = event.reason.casefold() if event.reason else None
    other_end = None
    if row is not None and row.is_period and isinstance(opening := row.opening, MachineState):
        # A row with an id is closed by a later version, however long that takes.
        other_end = (row.end or (0.0 if row.id is None else NO_END)) if down else opening.time
    return MachineReport(
        event.time,
        down,
        event.expected_up if down else None,
        False,
        fault,
        row.key if row else None,
        other_end,
    )
