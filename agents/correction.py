"""The correction agent: takes each version of a row, and asks for a revision if a plan needs one."""

import logging

from agents.lot import plannable_steps
from agents.machine import machine_changed
from agents.window import settle_windows
from models.live.evidence.rows import UNKNOWN, take_version
from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.state import LineState, Need
from models.live.state.lots import OFF_ROUTE
from models.messages import WindowRisk
from models.telemetry.events import LotMove, Told, Withdrawal

CORRECTION = "correction"
_log = logging.getLogger(__name__)


def on_row(live: LiveLine, event: Told | Withdrawal) -> tuple[list[Told], list[WindowRisk]]:
    """The events that are new, to be taken as any others, and the windows whose levels have changed."""
    state, stops = live.state, _long_stops(live)
    version = take_version(state, event)
    if version.counted == UNKNOWN and event.row is not None:
        _log_unknown(state, f"{event.row.source}:{event.row.place}")
    lots = version.effects.lots
    named = {each.lot for each in (*version.wrong, event) if isinstance(each, LotMove)} & lots.keys()
    listed = {lot: plannable_steps(live, lot) for lot in named}
    if version.is_rewound:
        live.outdated = True
        live.refresh()
    else:
        for lot in lots:
            live.projection.rebuild(lot)
    for name in dict.fromkeys(
        [*version.effects.machines, *(sorted(live.down) if version.is_rewound else ())]
    ):
        machine_changed(live, name)
    risks = []
    for lot in lots:
        visits = state.lots[lot].visits.values() if lot in state.lots else ()
        is_astray = any(visit.number == OFF_ROUTE for visit in visits)
        if not is_astray:
            live.unscheduled.discard(lot)
        elif lot in named:
            live.unscheduled.add(lot)
        risks += settle_windows(state, lot, state.lots[lot], visits) if visits else []
    if state.head.off_master and version.counted and (lots or version.effects.machines):
        changed = {operation for lot in named for operation, _ in listed[lot] ^ plannable_steps(live, lot)}
        changed |= {op for name, _ in stops - _long_stops(live) for op in state.line.operations_of[name]}
        _ask_for_revision(state, changed)
    return version.fresh, risks


def _long_stops(live: LiveLine) -> set[tuple[str, float | None]]:
    machines = live.state.machines
    return {(name, machines[name].down_since) for name in live.down if machines[name].planned_up is not None}


def _ask_for_revision(state: LineState, changed: set[str]) -> None:
    """A plan that lists the wrong steps or the wrong failure goes. Any other stays unless one is better."""
    policy, operations = Policy(state), [plan["operation"] for plan in state.current_plans()]
    for operation in operations:
        if operation in changed:
            policy.ask_to_relist(operation, CORRECTION)
    if operations and changed.isdisjoint(operations):
        policy.ask(Need(operations[0], CORRECTION, "if-better", policy.when_settled(CORRECTION)))


def _log_unknown(state: LineState, source: str) -> None:
    """The 1st, 10th, 100th and so on."""
    count = state.head.inferences[UNKNOWN]
    if str(count).rstrip("0") == "1":
        _log.warning(
            "%s: this corrects a row that has not been seen, or has left the tables (%d so far)",
            source,
            count,
        )
