"""A spreadsheet may have saved the lot 4 as 4.0, in the schedule or in the events."""

from dataclasses import replace

from models.live.state import LineState
from models.parsing.names import as_known
from models.telemetry.events import LotMove, Told, Withdrawal


def as_scheduled(state: LineState, event: LotMove | Withdrawal) -> LotMove | Withdrawal:
    """The event and its row, with lots named as the schedule has them."""

    def renamed(told: Told) -> Told:
        if not isinstance(told, LotMove) or told.lot in state.lots:
            return told
        return replace(told, lot=as_known(told.lot, state.schedule.routes))

    row = event.row
    if row is not None:
        row = replace(row, events=tuple(map(renamed, row.events)), before=tuple(map(renamed, row.before)))
    return replace(event if isinstance(event, Withdrawal) else renamed(event), row=row)  # type: ignore[arg-type,return-value]
