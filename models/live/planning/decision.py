"""Whether a plan that was found replaces the plans in force."""

from collections.abc import Sequence

from models.live.planning.changes import changes_of
from models.live.planning.scores import SAME_MINUTES
from models.live.planning.whole_line import Found
from models.live.policy import DRIFT
from models.live.state import Need

_MARGIN_SHARE_WORTH_A_PLAN = 1 / 3


def worth_publishing(found: Found, reasons: Sequence[Need]) -> bool:
    """A revision must save a window, or save more than its changes cost."""
    conditions = {need.condition for need in reasons}
    if "always" in conditions:
        return True
    line, before, after = found.outlook.state.line, found.score_in_force, found.score
    if after.broken != before.broken:
        return after.broken < before.broken
    least_margin = max(line.risk_margin_minutes * _MARGIN_SHARE_WORTH_A_PLAN, SAME_MINUTES)
    if "if-it-saves" in conditions and before.shortfall - after.shortfall >= least_margin:
        return True
    if conditions == {"if-it-saves"}:
        return False
    if found.plan.solver.found_by == "wait" and after.cost < before.cost - SAME_MINUTES:
        return True  # nothing stays in force that is worse than the master schedule
    only_drift = all(need.cause in DRIFT for need in reasons)
    least = max(line.min_gain_minutes, line.drift_tolerance_minutes if only_drift else SAME_MINUTES)
    return max(before.cost - after.cost - _price(found), before.overrun - after.overrun) > least


def _price(found: Found) -> float:
    total = 0.0
    for change in changes_of(found.outlook, found.plan):
        move, order = found.outlook.prices(found.outlook.runs[change.lot, change.operation, change.visit])
        total += {"machine": move, "order": order}.get(change.kind, 0.0)
    return total
