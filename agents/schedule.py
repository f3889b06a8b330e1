"""The schedule agent: swaps in a new master schedule, whole or not at all."""

from models.errors import InputError
from models.live.live_line import LiveLine
from models.live.state import LineState, Need
from models.live.triggers import replan_all
from models.messages import DeadLetter, dead_letter
from models.publication import digest, from_parts
from models.schedule import Schedule
from models.telemetry.events import MASTER_SCHEDULE, Rejected, SchedulePart


def on_schedule_part(live: LiveLine, part: SchedulePart) -> list[DeadLetter]:
    state, head = live.state, live.state.head
    if part.published < head.published_at:
        return []
    if part.schedule == (head.published_schedule or digest(state.schedule)):
        head.published_at = part.published
        return []
    parts = state.keep_part(part)
    if parts is None:
        return []
    try:
        schedule = from_parts(state.line, parts)
    except InputError as error:
        state.drop_parts(lambda other: other.schedule == part.schedule)
        source = f"{MASTER_SCHEDULE} of line {part.line}"
        return [dead_letter(Rejected(str(error), source, "".join(piece.data for piece in parts)))]
    head.published_schedule, head.published_at = part.schedule, part.published
    state.drop_parts(lambda other: other.schedule != part.schedule and other.published <= part.published)
    _swap(live, schedule)
    return []


def on_folder_schedule(live: LiveLine, schedule: Schedule) -> None:
    """The folder's schedule takes over only when it has been edited, so a restart undoes no publication."""
    state, name = live.state, digest(schedule)
    known, state.head.folder_schedule = state.head.folder_schedule, name
    if known is None or known == name or state.head.published_schedule == name:
        return
    state.head.published_schedule = None
    state.drop_parts(lambda part: True)
    _swap(live, schedule)


def _swap(live: LiveLine, schedule: Schedule) -> None:
    """Plans rest on the schedule that they mend, so they all lapse, and an open incident is planned again."""
    state = live.state
    needs = replan_all(state, "schedule", "always")
    for name, machine in state.machines.items():
        if machine.planned_up is not None:
            needs.append(Need(state.line.operation_of[name], "schedule"))
    state.head.needs = {f"schedule/{need.operation}": need for need in needs}
    for operation in list(state.plans):
        state.drop_plan(operation)
    state.schedule = schedule
    state.changed_lots.update(state.lots)
    _find_places(state)
    live.outdated = True


def _find_places(state: LineState) -> None:
    """Work out how far through the new schedule each machine has got."""
    for name in state.machines:
        state.edit_machine(name).seen_to = 0.0
    for lot, record in state.lots.items():
        for operation, visit in record.visits.items():
            step = state.schedule.step(lot, operation)
            if step is not None and visit.machine == step.machine:
                machine = state.machines[step.machine]
                machine.seen_to = max(machine.seen_to, min(step.start, state.clock))
