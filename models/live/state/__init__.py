"""Everything that a line must remember."""

from models.live.state.head import Chain, Condition, Head, Incident, Need, Placed, Proposal
from models.live.state.line_state import LineState, Placement
from models.live.state.lots import Bequest, LotRecord, LotReport, Visit, visit_key
from models.live.state.machines import MachineRecord, MachineReport, TimedRun
from models.live.state.rows import RowRecord

__all__ = [
    "Bequest",
    "Chain",
    "Condition",
    "Head",
    "Incident",
    "LineState",
    "LotRecord",
    "LotReport",
    "MachineRecord",
    "MachineReport",
    "Need",
    "Placed",
    "Placement",
    "Proposal",
    "RowRecord",
    "TimedRun",
    "Visit",
    "visit_key",
]
