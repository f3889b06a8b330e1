"""The schedule agent: swaps in a new master schedule, whole or not at all."""

from agents.machine import ask_to_plan_around, scheduled_spans
from models.errors import InputError
from models.live.evidence.commands import waiting_steps
from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.state import Need
from models.master.handover import take_over
from models.messages import DeadLetter, dead_letter
from models.publication import digest, from_parts, has_digest, published_digest
from models.schedule import Schedule
from models.telemetry.events import MASTER_SCHEDULE, Rejected, SchedulePart


def on_schedule_part(live: LiveLine, part: SchedulePart) -> list[DeadLetter]:
    state, head = live.state, live.state.head
    superseded = part.published == head.published_at > 0 and head.published_schedule is None
    if part.published < head.published_at or superseded:
        return []
    if part.schedule == (head.published_schedule or published_digest(state.master)):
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
    if (
        known is None
        or has_digest(schedule, known)
        or state.head.published_schedule == published_digest(schedule)
    ):
        return
    state.head.published_schedule = None
    state.drop_parts(lambda part: True)
    _swap(live, schedule)


def _swap(live: LiveLine, schedule: Schedule) -> None:
    """Plans rest on the schedule that they mend, so they all lapse, and an open incident is planned again."""
    state = live.state
    operations = {plan["operation"] for plan in state.current_plans()}
    for name, machine in state.machines.items():
        if machine.planned_up is not None:
            operations.update(state.line.operations_of[name])
    take_over(state, schedule)
    for operation in list(state.plans):
        state.drop_plan(operation)
    for lot, record in state.lots.items():
        if (record.commands or record.amendment) and (waiting := waiting_steps(state, lot)):
            steering = any(command.command not in ("add", "cancel") for command in record.commands)
            operations.update(step.operation for step in waiting[:1] if steering or step.provisional)
    state.head.needs = {}
    for operation in sorted(operations):
        Policy(state).ask(Need(operation, "schedule"))
    for name, machine in state.machines.items():
        for start, end, _ in machine.announced:
            ask_to_plan_around(state, name, start, end, scheduled_spans(state, name, state.clock))
    live.outdated = True
