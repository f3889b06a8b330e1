"""The command agent: obeys a command with a new revision, or refuses it."""

import orjson

from models.live.evidence.commands import refusal, take_command, waiting_steps
from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.state import LineState, Need
from models.master.orders import adopt, is_cancelled
from models.messages import DeadLetter, dead_letter
from models.schedule import Schedule
from models.telemetry.events import LINE_COMMAND, LineCommand, LotMove, Rejected


def on_command(live: LiveLine, command: LineCommand) -> list[DeadLetter]:
    state = live.state
    record = state.lots.get(command.lot)
    if record is not None and _is_repeat(record.commanded, command):
        return []
    if (reason := refusal(state, command)) is not None:
        message = orjson.dumps(command.to_message()).decode()
        return [dead_letter(Rejected(reason, f"{LINE_COMMAND} of line {command.line}", message))]
    before = state.schedule
    changed = take_command(state, command)
    _project_again(live, command.lot, before)
    for operation in _operations_changed(state, command, before) if changed else ():
        Policy(state).ask(Need(operation, "command"))
    return []


def plan_if_unscheduled(live: LiveLine, event: LotMove) -> None:
    """A lot that turns up with no route gets one, where that is known. The projection is then a new one."""
    state, before = live.state, live.state.schedule
    if event.lot in before.routes or state.route(event.lot) or not adopt(state, event):
        return
    live.unscheduled.add(event.lot)
    _project_again(live, event.lot, before)
    for step in waiting_steps(state, event.lot)[:1]:
        Policy(state).ask_to_relist(step.operation, "unscheduled")


def _project_again(live: LiveLine, lot: str, before: Schedule) -> None:
    if live.state.schedule is before:
        live.projection.rebuild(lot)
    else:
        live.outdated = True
        live.refresh()


def _operations_changed(state: LineState, command: LineCommand, before: Schedule) -> set[str]:
    """Those whose plans must go out again. The revision finds the others that it reaches."""
    if command.command == "cancel":
        lots = {lot for lot in state.lots if is_cancelled(state, lot)}
        dropped = [
            step
            for lot in lots
            for step in before.routes.get(lot, ())[len(state.schedule.routes.get(lot, ())) :]
        ]
        soon = state.clock + state.line.horizon_minutes
        return {step.operation for step in dropped if step.start < soon or state.placement(step)}
    lots = {command.lot, *state.schedule.children.get(command.lot, ())}
    waiting = waiting_steps(state, command.lot) or [
        step for lot in sorted(lots) if command.command == "ship" for step in waiting_steps(state, lot)
    ]
    barred = (step.operation for step in waiting if command.machine in step.process)
    return {command.operation or next(barred, waiting[0].operation)} if waiting else set()


def _is_repeat(obeyed: list[LineCommand], command: LineCommand) -> bool:
    """While the line's clock stands still, the same command given again has the same stamp."""
    if command.preview is not None:
        return any(known.preview == command.preview for known in obeyed)
    return command in obeyed and (command == obeyed[-1] or command.time < obeyed[-1].time)
