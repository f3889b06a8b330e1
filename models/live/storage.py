"""A line's state as small table entries, and back. Entries are JSON objects with a format version."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from models.errors import InputError
from models.line import Line
from models.live.live_line import LiveLine
from models.live.lots import LotRecord
from models.live.machines import MachineRecord
from models.live.state import Head, LineState
from models.messages import RecoveryPlan
from models.publication import from_parts
from models.schedule import Schedule
from models.telemetry.events import LotMove, MachineState, SchedulePart

TABLE_VERSION = 1
MACHINES, LOTS, PLANS, SCHEDULES, LINES = TABLES = ("machines", "lots", "plans", "schedules", "lines")
HEAD = "head"

Entry = dict[str, Any]
Entries = Mapping[str, Mapping[str, Entry]]
"""By table and key."""

_ADAPTERS: dict[str, TypeAdapter[Any]] = {
    MACHINES: TypeAdapter(MachineRecord),
    LOTS: TypeAdapter(LotRecord),
    PLANS: TypeAdapter(RecoveryPlan),
    SCHEDULES: TypeAdapter(SchedulePart),
    LINES: TypeAdapter(Head),
}


def has_changes(state: LineState) -> bool:
    """The head, which every tick changes, is left aside."""
    return bool(state.changed_machines or state.changed_lots or state.changed_plans or state.changed_parts)


def take_changes(live: LiveLine) -> list[tuple[str, str, Entry | None]]:
    """The table, key and new value of each entry changed since the last call. None deletes."""
    state = live.state
    sources: list[tuple[str, Mapping[str, Any], set[str]]] = [
        (MACHINES, state.machines, state.changed_machines),
        (LOTS, state.lots, state.changed_lots),
        (PLANS, state.plans, state.changed_plans),
        (SCHEDULES, state.schedule_parts, state.changed_parts),
        (LINES, {HEAD: state.head}, {HEAD}),
    ]
    changes = []
    for table, values, changed in sources:
        for key in changed:
            entry = None
            if key in values:
                entry = {"version": TABLE_VERSION, **_ADAPTERS[table].dump_python(values[key], mode="json")}
                if table == LOTS:
                    entry |= _ready_and_deadline(live, key)
            changes.append((table, key, entry))
        changed.clear()
    return changes


def restore(line: Line, folder_schedule: Schedule, entries: Entries) -> LineState:
    """Entries for machines and operations that line.toml no longer has are left out."""
    stored = {table: _read(table, entries.get(table, {})) for table in TABLES}
    state = LineState(line, folder_schedule)
    state.head = stored[LINES].get(HEAD, state.head)
    state.machines.update(
        (name, record) for name, record in stored[MACHINES].items() if name in state.machines
    )
    state.lots = stored[LOTS]
    state.schedule_parts = stored[SCHEDULES]
    for operation, plan in stored[PLANS].items():
        if operation in line.position:
            state.set_plan(plan)
    state.changed_plans.clear()
    _forget_removed(state)
    _restore_published(state)
    return state


def check_version(entry: Entry, what: str) -> None:
    if entry.get("version") != TABLE_VERSION:
        raise InputError(
            f"{what} has format version {entry.get('version')}, and this linemend reads version "
            f"{TABLE_VERSION}. Run the release that wrote it, or a later one."
        )


def _read(table: str, entries: Mapping[str, Entry]) -> dict[str, Any]:
    for key, entry in entries.items():
        check_version(entry, f"entry {key} of table {table}")
    return {key: _ADAPTERS[table].validate_python(entry) for key, entry in entries.items()}


def _ready_and_deadline(live: LiveLine, lot: str) -> Entry:
    """For readers of the table. Both follow from the visits, so they are not read back."""
    track = live.projection.tracks.get(lot)
    if track is None or track.presumed or track.runs[0].started is not None:
        return {"ready": None, "deadline": None}
    deadlines = [span.deadline for span in track.spans if span.opener is None]
    return {"ready": track.runs[0].known_ready, "deadline": min(deadlines, default=None)}


def _forget_removed(state: LineState) -> None:
    line, head = state.line, state.head

    def exists(operation: str | None, machine: str | None) -> bool:
        known = operation is None or operation in line.position
        owner = line.operation_of.get(machine or "")
        return known and (machine is None or (owner is not None and operation in (None, owner)))

    def possible(event: object) -> bool:
        if isinstance(event, LotMove):
            return exists(event.operation, event.machine)
        return not isinstance(event, MachineState) or exists(None, event.machine)

    for record in state.lots.values():
        record.visits = {name: visit for name, visit in record.visits.items() if exists(name, None)}
        for name, visit in record.visits.items():
            if not exists(name, visit.machine):
                visit.machine, visit.displaced = None, visit.displaced or state.clock
    head.waiting = [event for event in head.waiting if possible(event)]
    head.doubted = [event for event in head.doubted if possible(event)]
    head.needs = {key: need for key, need in head.needs.items() if exists(need.operation, None)}
    if head.chain is not None:
        head.chain.needs = [need for need in head.chain.needs if exists(need.operation, None)]
        head.chain = head.chain if head.chain.needs else None


def _restore_published(state: LineState) -> None:
    name = state.head.published_schedule
    if name is not None:
        try:
            state.schedule = from_parts(state.line, state.parts_of(name) or [])
        except InputError:
            # It names a machine that line.toml has lost, so the folder's schedule takes over as if edited.
            state.head.published_schedule, state.head.folder_schedule = None, name
