"""A previewed command: rehearsed on a copy of the line, and put in force as it was shown or not at all."""

from collections.abc import Callable
from dataclasses import replace

from agents.command import on_command
from agents.revision import begin_revision, take_answer
from models.live.evidence.commands import refusal
from models.live.live_line import LiveLine
from models.live.planning.preview import Promise, compared, private_copy
from models.live.planning.requests import Revision, Solved
from models.live.state import LineState
from models.live.views import CommandPreview
from models.messages import RecoveryPlan
from models.telemetry.events import LineCommand
from models.times import rfc3339

_MOST_VERDICTS = 100


def rehearse(state: LineState, command: LineCommand, solve: Callable[[LineState], Solved]) -> CommandPreview:
    """`state` is a private copy, and `solve` answers its pending request."""
    live, solved = LiveLine(private_copy(state)), None
    _obey(live, command)
    while live.state.head.chain is not None:
        take_answer(live, solved := solve(live.state))
    return compared(state, live.state, command, solved)


def overtaken(state: LineState, command: LineCommand) -> str | None:
    """Why the plan that was promised with the command cannot be put in force."""
    promise = Promise.unpacked(command.promise or "")
    if reason := refusal(state, command) or promise.basis_changed(state):
        return reason
    trial = LiveLine(private_copy(state))
    _keep(trial, command, promise)
    trial.refresh()
    return promise.floor_strayed(trial.projection)


def on_promise(live: LiveLine, command: LineCommand) -> list[RecoveryPlan]:
    record = live.state.lots.get(command.lot)
    if record is not None and any(known.preview == command.preview for known in record.commanded):
        return []
    reason = overtaken(live.state, command)
    live.verdicts = dict([*live.verdicts.items(), (command.preview or "", reason)][-_MOST_VERDICTS:])
    return [] if reason else _keep(live, command, Promise.unpacked(command.promise or ""))


def _obey(live: LiveLine, command: LineCommand) -> None:
    """Begin the command's revision, if it needs one. Other needs wait for their own."""
    head = live.state.head
    others, head.needs = head.needs, {}
    on_command(live, replace(command, promise=None))
    if head.needs:
        live.refresh()
        begin_revision(live.state, optimising=True)
    head.needs |= others


def _keep(live: LiveLine, command: LineCommand, promise: Promise) -> list[RecoveryPlan]:
    _obey(live, command)
    state, solved = live.state, promise.solved
    if state.head.chain is None:
        return []
    state.head.chain.needs.clear()
    if solved is None or solved.revision is None:
        return take_answer(live, solved or Solved(command.line, ""))
    return take_answer(live, replace(solved, revision=_as_of_now(state, solved.revision)))


def _as_of_now(state: LineState, revision: Revision) -> Revision:
    """The same plans, under the time and the number with which they go out."""
    incident = state.head.incident
    assert incident is not None
    number, plans = incident.revision + 1, [plan.copy() for plan in revision.plans]
    for plan in plans:
        plan["id"] = f"{plan['line']}/{incident.id}/{number}/{plan['operation']}"
        plan["incident"], plan["revision"], plan["time"] = incident.id, number, rfc3339(state.clock)
    return replace(revision, plans=plans, summary=replace(revision.summary, number=number, time=state.clock))
