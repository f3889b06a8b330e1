"""Commands, their cost and a revision's changes, in plain text for the page, the JSON and the log."""

from linemend._drawing.wording import PlantTime, counted, decimal, duration, listed, number, step_name
from linemend._web.board import Board
from models.live.views import ChangeView, CommandPreview
from models.telemetry.events import LineCommand

_MOST_CHANGES = 8


def command_text(command: LineCommand) -> str:
    if command.command == "pin":
        visit = f" (visit {command.visit})" if (command.visit or 1) > 1 else ""
        return f"Pin {command.lot} to {command.machine} at {command.operation}{visit}"
    if command.command == "bar":
        return f"Keep {command.lot} off {command.machine}"
    if command.command == "weight":
        return f"Give {command.lot} a weight of {decimal(command.weight or 0)}"
    return f"Clear every command on {command.lot}"


def change_text(change: ChangeView, local: PlantTime) -> str:
    subject, start = f"{change.lot} at {step_name(change)}", local.time(change.to_start)
    if change.kind == "machine":
        return f"{subject} goes to {change.to_machine} at {start}, instead of {change.from_machine}"
    if change.kind == "hold":
        return f"{subject} is held back until {start}"
    if change.kind == "hold-lifted":
        return f"{subject} is no longer held back, and starts at {start}"
    if (earlier := local.time(change.from_start)) == start:
        return f"{subject} changes its turn on {change.to_machine}, and still starts at {start}"
    return f"{subject} changes its turn on {change.to_machine}: {start}, instead of {earlier}"


def machine_choice(machine: str, board: Board, local: PlantTime) -> str:
    if down := board.down.get(machine):
        return f"{machine} (down{f' until {local.time(down.expected_up)}' if down.expected_up else ''})"
    closed = board.closed_now.get(machine)
    return f"{machine} (closed until {local.time(closed.end)})" if closed else machine


def cost_text(preview: CommandPreview) -> str:
    before, after = round(preview.delay_before), round(preview.delay_after)
    if before == after:
        return f"The line's delay stays at {number(after)} min."
    verb = "adds" if after > before else "saves"
    return (
        f"It {verb} {number(abs(after - before))} min of delay: {number(after)} min, from {number(before)}."
    )


def windows_text(preview: CommandPreview) -> str:
    broken = [f"{window} of {lot} by {duration(minutes)}" for lot, window, minutes in preview.broken]
    saved = [f"{window} of {lot}" for lot, window, _ in preview.saved]
    breaks = (
        f"It breaks {counted(len(broken), 'window')}: {listed(broken)}." if broken else "It breaks no window."
    )
    return f"{breaks} It saves {listed(saved)}." if saved else breaks


def changes_text(preview: CommandPreview, local: PlantTime) -> list[str]:
    changes = sorted(preview.changes, key=lambda change: change.to_start)
    lines = [change_text(change, local) for change in changes[:_MOST_CHANGES]]
    if len(changes) > _MOST_CHANGES:
        lines.append(f"And {counted(len(changes) - _MOST_CHANGES, 'more change')}")
    return lines or ["No lot changes its machine or its turn"]
