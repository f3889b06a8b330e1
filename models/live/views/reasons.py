"""Reasons in words for the floor."""

import re
from collections.abc import Sequence

from models.live.evidence.machine_rules import closed_periods
from models.live.state import LineState, LotRecord
from models.schedule import ScheduledStep
from models.telemetry.events import LineCommand

EARLY_START = "it starts early, to be on time even if it runs slowly"

_OF_A_WAIT = re.compile(
    r"^it (waits|arrives late|follows|is timed|(is|was) held)|(conversion first|still busy|down|has passed)$"
)

_INFERRED = {
    "lost-up": "{subject} is running lots, so it is up, though no `up` came",
    "lost-release": "Lot {subject} ran at {operation}, so it was released, though no `release` came",
    "lost-retrieve": "Lot {subject} ran at {operation}, so it has left storage, though no `retrieve` came",
    "lost-start": "Lot {subject} finished {operation}, so it started there, though no `start` came",
    "lost-finish": "Lot {subject} or its machine has moved on, so it finished {operation}",
    "mistaken-scrap": "Lot {subject} ran at {operation}, so it was not scrapped",
    "mistaken-start": "Lot {subject} queued again at {operation}, so it had not started",
    "cut-short": "The run of lot {subject} at {operation} ended far too soon, so it is not finished",
    "rework": "Lot {subject} started {operation} again, so it is being reworked",
    "passed-over": "A later lot ran first at {operation}, so lot {subject} still waits",
    "missing": "Lot {subject} is long overdue and has never been heard of, so it is left out",
    "split": "Parts of lot {subject} have turned up at {operation}, so it was split",
    "unscheduled": "Lot {subject} is at {operation}, where the schedule does not have it",
    "slow-machine": "The last runs of {subject} took far longer than scheduled, so it is slow",
    "corrected-row": "A row about {subject} was corrected",
    "withdrawn-row": "A row about {subject} was deleted or made void",
    "unknown-row": "A correction came for {subject}, a row that is not known",
}


def inference_text(kind: str, subject: str, operation: str) -> str:
    return _INFERRED[kind].format(subject=subject, operation=operation)


def true_now(state: LineState, lot: str, reason: str) -> str:
    """A reason whose cause is over goes into the past tense."""
    subject, _, fact = reason.partition(" is ")
    machine, record = state.machines.get(subject), state.lots.get(lot)
    if machine is None:
        over = fact.startswith(("pinned", "barred")) and not (record and record.commands)
    elif fact == "down":
        over = machine.down_since is None
    elif fact == "closed":
        over = not closed_periods(state, subject, state.clock, state.schedule.end)
    else:
        visits = (state.lots[other].visit for other in machine.occupants if other in state.lots)
        idle = machine.seen_from is not None and not any(
            visit and visit.machine == subject for visit in visits
        )
        over = fact == "still busy" and idle
    return f"{subject} was {fact}" if over else reason


def why_early(reason: str) -> str:
    """A plan explains a step against the plan before it. Why it waits is no reason for being early."""
    return "the plan brings it forward" if _OF_A_WAIT.search(reason) else reason


def commanded(commands: Sequence[LineCommand], step: ScheduledStep, machine: str) -> str | None:
    """The command, if any, that keeps a step on `machine` or off another."""
    for command in commands:
        if command.command == "pin" and (command.operation, command.visit) == (step.operation, step.visit):
            return f"it is pinned to {machine} by {command.by}"
    for command in commands:
        if command.command == "bar" and command.machine in step.process:
            return f"it is barred from {command.machine} by {command.by}"
    return None


def why_gone(record: LotRecord) -> str | None:
    if record.scrapped:
        return "it was scrapped"
    if record.heirs:
        return f"it was {'merged' if len(record.heirs) == 1 else 'split'} into {', '.join(record.heirs)}"
    return "it is long overdue, and has never been heard of" if record.missing else None


def store_by(state: LineState, deadline: float) -> float | None:
    """Early enough to leave the risk margin for starting the lot after it is retrieved, where that can be."""
    with_margin = deadline - state.line.risk_margin_minutes
    return with_margin if with_margin > state.clock else deadline if deadline > state.clock else None
