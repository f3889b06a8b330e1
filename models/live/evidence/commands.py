"""Commands: which can be obeyed, and what they leave of a step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from models.errors import InputError
from models.live.evidence.moves import take_move
from models.live.projection.position import position_of
from models.live.state import LineState
from models.master.orders import add_lots, cancel_lot, is_cancelled, new_steps, set_ship_date
from models.master.routes import NewLot
from models.schedule import ScheduledStep
from models.telemetry.events import LineCommand, LotMove, Move
from models.times import rfc3339

_MOST_REMEMBERED = 16
AMENDING = ("add", "ship", "cancel")
"""These change the schedule, and `clear` does not undo them."""


def refusal(state: LineState, command: LineCommand) -> str | None:
    """Why the command cannot be obeyed."""
    lot, route = command.lot, state.route(command.lot)
    if command.command == "add":
        return _add_refusal(state, command)
    if is_cancelled(state, lot):
        return f"lot {lot} has been cancelled"
    if not route:
        return f"lot {lot} is not in the schedule of line {state.line.id}"
    if command.command == "clear":
        return None
    record = state.lots.get(lot)
    if record is not None and (record.scrapped or record.heirs):
        return f"lot {lot} has been {'scrapped' if record.scrapped else 'split or merged'}"
    waiting = waiting_steps(state, lot)
    if command.command == "pin":
        return _pin_refusal(state, command, waiting)
    if command.command == "release":
        return None if record is not None and record.holds else f"lot {lot} is not on hold"
    if command.until is not None and command.until <= state.clock:
        return f"the hold of lot {lot} would end at {rfc3339(command.until)}, which has passed"
    if command.command in ("ship", "hold"):
        is_done = position_of(state, lot, route).done == len(route) and lot not in state.schedule.children
        return f"lot {lot} has finished its last step" if is_done else None
    if not waiting:
        return f"lot {lot} has no step left that has not begun"
    if command.command in ("weight", "cancel"):
        return None
    steps = [step for step in waiting if command.machine in step.process]
    if not steps:
        return f"machine {command.machine} is not qualified for any step of lot {lot} that has not begun"
    for step in steps:
        if set(allowed(step, record.commands if record else ())) <= {command.machine}:
            return f"machine {command.machine} is the last one left to lot {lot} at {_name(step)}"
    return None


def take_command(state: LineState, command: LineCommand) -> bool:
    """Put a command that is not refused in force. False if it changes nothing."""
    record = state.edit_lot(command.lot)
    if command.command == "add":
        add_lots(state, [_new_lot(command)])
    elif command.command == "ship":
        set_ship_date(state, command.lot, command.ship_date)
    elif command.command == "cancel":
        cancel_lot(state, command.lot)
    record.commanded = [*record.commanded[1 - _MOST_REMEMBERED :], command]
    if command.command == "hold" or command.command == "release":
        _report(state, command, command.command)
        return True
    if command.command == "pin":
        step = _pinned_step(command, waiting_steps(state, command.lot))
        command = replace(command, visit=step.visit if step else command.visit)
    kept = [known for known in record.commands if not _replaces(command, known)]
    commands = kept if command.command == "clear" else [*kept, command]
    changed = sorted(map(_effect, commands)) != sorted(map(_effect, record.commands))
    record.commands = commands
    return changed


def waiting_steps(state: LineState, lot: str) -> list[ScheduledStep]:
    route = state.route(lot)
    position = position_of(state, lot, route)
    return route[position.done + position.runs_a_step :]


def allowed(step: ScheduledStep, commands: Sequence[LineCommand]) -> Mapping[str, float]:
    """The process times of the machines that commands leave to a step."""
    process = step.process
    for command in commands:
        if command.command == "bar" and len(process) > 1:
            process = {name: minutes for name, minutes in process.items() if name != command.machine}
        elif (command.operation, command.visit) == step.key[1:] and command.machine in step.process:
            return {name: minutes for name, minutes in step.process.items() if name == command.machine}
    return process


def _report(state: LineState, command: LineCommand, move: Move) -> None:
    """It counts as a lot move, so the floor's own reports can end the hold too."""
    time = max(state.clock, state.lots[command.lot].newest)
    reason = (command.note or f"held by {command.by}") if move == "hold" else None
    take_move(state, LotMove(command.line, time, command.lot, None, move, reason=reason, until=command.until))


def _add_refusal(state: LineState, command: LineCommand) -> str | None:
    try:
        new_steps(state, _new_lot(command))
    except InputError as error:
        return str(error)
    return None


def _new_lot(add: LineCommand) -> NewLot:
    weight = 1.0 if add.weight is None else add.weight
    where = add.lot, add.group or "", add.operation, add.visit
    return NewLot(*where, add.ready, add.ship_date, add.order, weight, add.quantity)


def _pin_refusal(state: LineState, command: LineCommand, waiting: list[ScheduledStep]) -> str | None:
    lot, step = command.lot, _pinned_step(command, waiting)
    if step is None:
        begun = _pinned_step(command, state.route(lot)[::-1])
        if begun is not None:
            return f"lot {lot} has already begun {_name(begun)}"
        visit = f"visit {command.visit}" if command.visit else "visit"
        return f"the route of lot {lot} has no {visit} to {command.operation}"
    if command.machine not in step.process:
        qualified = ", ".join(step.process)
        return f"machine {command.machine} is not qualified for lot {lot} at {_name(step)}: only {qualified}"
    for known in state.lots[lot].commands if lot in state.lots else ():
        if known.command == "bar" and known.machine == command.machine:
            return f"{known.by} has barred lot {lot} from machine {command.machine}; clear that first"
    return None


def _pinned_step(command: LineCommand, steps: list[ScheduledStep]) -> ScheduledStep | None:
    matches = (step for step in steps if step.operation == command.operation)
    return next((step for step in matches if command.visit in (None, step.visit)), None)


def _replaces(command: LineCommand, known: LineCommand) -> bool:
    if command.command in ("add", "cancel"):
        return True
    if command.command != known.command:
        return command.command == "clear" and known.command not in AMENDING
    if command.command == "pin":
        return (command.operation, command.visit) == (known.operation, known.visit)
    return command.command != "bar" or command.machine == known.machine


def _effect(command: LineCommand) -> str:
    step = command.operation, command.visit, command.machine
    return repr((command.command, *step, command.weight, command.ship_date))


def _name(step: ScheduledStep) -> str:
    return step.operation if step.visit == 1 else f"{step.operation}, visit {step.visit}"
