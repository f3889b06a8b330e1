"""Commands, their cost and a revision's changes, in plain text for the page, the JSON and the log."""

from linemend._drawing.wording import PlantTime, counted, decimal, duration, listed, number, step_name
from linemend._web.board import Board
from models.live.views import ChangeView, CommandPreview, LotEffect
from models.telemetry.events import LineCommand
from models.times import rfc3339


def command_text(command: LineCommand, local: PlantTime | None = None) -> str:
    """Without `local`, a date is in UTC."""
    written = local.time if local else rfc3339
    ships = command.ship_date and written(command.ship_date)
    if command.command == "add":
        order = f", for order {command.order}" if command.order else ""
        return f"Add {command.lot}, of group {command.group}{order}{f', to ship by {ships}' if ships else ''}"
    if command.command == "ship":
        return f"Ship {command.lot} by {ships}"
    if command.command in ("cancel", "release"):
        return f"{command.command.capitalize()} {command.lot}"
    if command.command == "hold":
        return f"Put {command.lot} on hold{f' until {written(command.until)}' if command.until else ''}"
    if command.command == "pin":
        visit = f" (visit {command.visit})" if (command.visit or 1) > 1 else ""
        return f"Pin {command.lot} to {command.machine} at {command.operation}{visit}"
    if command.command == "bar":
        return f"Keep {command.lot} off {command.machine}"
    if command.command == "weight":
        return f"Give {command.lot} a weight of {decimal(command.weight or 0)}"
    return f"Clear the pins, bars and weight of {command.lot}"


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


def margins_text(preview: CommandPreview) -> list[str]:
    return [
        f"{each.lot} is left with {duration(each.spare_minutes) if each.spare_minutes >= 1 else 'no minute'} "
        f"to spare in window {each.window}"
        + (f", from {duration(each.spare_before_minutes)}." if each.spare_before_minutes else ".")
        for each in preview.tightened
    ]


def ended_text(preview: CommandPreview, local: PlantTime) -> list[str]:
    return [
        f"It ends “{command_text(known, local)}”, given by {known.by} at {local.time(known.time)}"
        + (f": {known.note}" if known.note else ".")
        for known in preview.ended
    ]


def subject_text(command: LineCommand, preview: CommandPreview, local: PlantTime) -> str:
    """What becomes of the commanded lot and, if it was to be hurried and is not, why."""
    own = next((each for each in preview.lots if each.lot == command.lot), None)
    if own is None or own.finish is None:
        why = preview.held_up_by if command.command != "cancel" else None
        return f"{command.lot} is in no plan{f': {why}' if why else ''}."
    if own.finish_before is None:
        return f"{own.lot} can be done at {local.time(own.finish)}{_against_ship_date(own)}."
    text = f"{_effect_text(own, local)}."
    hurried = command.command == "ship" and own.finish > (own.ship_date or own.finish)
    if (
        (hurried or (command.weight or 0) > 1)
        and own.finish > own.finish_before - 1
        and own.added_minutes > -1
    ):
        return f"{text} Nothing brings it forward: {preview.held_up_by}."
    return text


def others_text(command: LineCommand, preview: CommandPreview, local: PlantTime, gain: bool) -> list[str]:
    """The other lots that gain, or those that pay, the most first."""
    others = [each for each in preview.lots if each.lot != command.lot and each.gains == gain]
    return [_effect_text(each, local) for each in (others if gain else others[::-1])]


def orders_text(preview: CommandPreview) -> list[str]:
    def lateness(minutes: float) -> str:
        return f"{duration(minutes)} late" if minutes >= 1 else "on time"

    return [
        f"Order {each.order} ships {lateness(each.late_minutes)}, "
        f"instead of {lateness(each.late_before_minutes)}."
        for each in preview.orders
    ]


def changes_text(preview: CommandPreview, local: PlantTime) -> list[str]:
    changes = sorted(preview.changes, key=lambda change: change.to_start)
    return [change_text(change, local) for change in changes] or ["No lot changes its machine or its turn"]


def _effect_text(effect: LotEffect, local: PlantTime) -> str:
    name = f"{effect.lot} (order {effect.order})" if effect.order else effect.lot
    if effect.finish is None or effect.finish_before is None:
        return f"{name} {'leaves' if effect.finish is None else 'joins'} the plan"
    shift, at, added = effect.finish - effect.finish_before, local.time(effect.finish), effect.added_minutes
    if abs(shift) >= 1:
        change = f"{duration(shift)} {'later' if shift > 0 else 'sooner'}"
        return f"{name} is done {change}, at {at}{_against_ship_date(effect)}"
    delay = (
        f", with {duration(added)} {'more' if added > 0 else 'less'} delay on the way"
        if abs(added) >= 1
        else ""
    )
    return f"{name} is still done at {at}{_against_ship_date(effect)}{delay}"


def _against_ship_date(effect: LotEffect) -> str:
    if effect.ship_date is None or effect.finish is None:
        return ""
    late = effect.finish - effect.ship_date
    return f", {duration(late)} {'after' if late > 0 else 'before'} its ship date"
