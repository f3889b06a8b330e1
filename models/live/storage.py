"""A line's state as small table entries, and back. Entries are JSON objects with a format version."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from models.errors import InputError
from models.line import Line
from models.live.evidence.moves import read_all_again
from models.live.live_line import LiveLine
from models.live.state import Head, LineState, LotRecord, LotReport, MachineRecord, RowRecord
from models.live.state.upgrade import upgrade_head, upgrade_lot, upgrade_machine
from models.live.views import RevisionView
from models.master.handover import take_over_unseen
from models.messages import RecoveryPlan
from models.publication import from_parts, has_digest
from models.schedule import Schedule
from models.telemetry.events import SchedulePart

TABLE_VERSION = 1
MACHINES, LOTS, PLANS, SCHEDULES, LINES = TABLES = ("machines", "lots", "plans", "schedules", "lines")
HEAD, REVISION, _ROW = "head", "revision", "row/"
"""Keys of the table `lines`. Rows are kept there, as a table of their own would need another topic."""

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
_REVISION, _ROWS = TypeAdapter(RevisionView), TypeAdapter(RowRecord)
_UPGRADES = {MACHINES: upgrade_machine, LOTS: upgrade_lot, LINES: upgrade_head}


def has_changes(state: LineState) -> bool:
    """The head, which every tick changes, is left aside."""
    tables = state.changed_machines, state.changed_lots, state.changed_plans, state.changed_parts
    return any(tables) or bool(state.changed_rows)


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
                entry = _entry(_ADAPTERS[table], values[key])
                if table == LOTS:
                    entry |= _ready_and_deadline(live, key)
            changes.append((table, key, entry))
        changed.clear()
    for key in state.changed_rows:
        changes.append((LINES, _ROW + key, _entry(_ROWS, state.rows[key]) if key in state.rows else None))
    state.changed_rows.clear()
    if state.revision_changed and state.revision is not None:
        changes.append((LINES, REVISION, _entry(_REVISION, state.revision)))
        state.revision_changed = False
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
    state.revision = stored[LINES].get(REVISION)
    state.rows = {key[len(_ROW) :]: row for key, row in stored[LINES].items() if key.startswith(_ROW)}
    _restore_published(state)
    state.amend()
    unread = any("reports" not in entry for entry in entries.get(LOTS, {}).values())
    has_lost_names = _forget_removed(state)
    if _folder_edited(state, folder_schedule) and not unread:
        take_over_unseen(state)
    elif has_lost_names or unread:
        read_all_again(state)
    return state


def check_version(entry: Entry, what: str) -> None:
    if entry.get("version") != TABLE_VERSION:
        raise InputError(
            f"{what} has format version {entry.get('version')}, and this linemend reads version "
            f"{TABLE_VERSION}. Run the release that wrote it, or a later one."
        )


def _entry(adapter: TypeAdapter[Any], value: object) -> Entry:
    return {"version": TABLE_VERSION, **adapter.dump_python(value, mode="json")}


def _read(table: str, entries: Mapping[str, Entry]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, entry in entries.items():
        check_version(entry, f"entry {key} of table {table}")
        if (table, key) == (LINES, REVISION):
            values[key] = _REVISION.validate_python(entry)
        elif table == LINES and key.startswith(_ROW):
            values[key] = _ROWS.validate_python(entry)
        elif table != LINES or key == HEAD:
            upgrade = _UPGRADES.get(table)
            values[key] = _ADAPTERS[table].validate_python(upgrade(entry) if upgrade else entry)
    return values


def _ready_and_deadline(live: LiveLine, lot: str) -> Entry:
    """For readers of the table. Both follow from the visits, so they are not read back."""
    track = live.projection.tracks.get(lot)
    if track is None or track.presumed or not track.runs or track.runs[0].visit is not None:
        return {"ready": None, "deadline": None}
    deadlines = [wait.deadline for wait in track.waits if wait.opener is None]
    return {"ready": track.runs[0].known_ready, "deadline": min(deadlines, default=None)}


def _folder_edited(state: LineState, folder_schedule: Schedule) -> bool:
    """Then the lots' stored progress counts the steps of other routes."""
    stored = state.head.folder_schedule
    return state.master is folder_schedule and stored is not None and not has_digest(folder_schedule, stored)


def _forget_removed(state: LineState) -> bool:
    """True if a lot's reports or windows have changed."""
    line, head = state.line, state.head

    def exists(named: object) -> bool:
        operation, machine = getattr(named, "operation", None), getattr(named, "machine", None)
        if machine is None:
            return operation is None or operation in line.position
        if operation is None and any(pool.id == machine for pool in line.resources):
            return True
        return machine in line.operations_of and operation in (None, *line.operations_of[machine])

    def kept(report: LotReport) -> LotReport | None:
        elsewhere = report._replace(machine=None)
        return report if exists(report) else elsewhere if report.operation and exists(elsewhere) else None

    changed = False
    for record in state.lots.values():
        reports = [known for report in record.reports if (known := kept(report))]
        visits = {key: visit for key, visit in record.visits.items() if exists(visit)}
        changed |= (
            reports != record.reports
            or visits != record.visits
            or not record.opened.keys() <= state.windows.keys()
        )
        record.reports, record.visits = reports, visits
        record.commands = [command for command in record.commands if exists(command)]
    for key in [key for key, known in state.rows.items() if not all(map(exists, known.row.events))]:
        del state.rows[key]
        state.changed_rows.add(key)
    head.waiting = [event for event in head.waiting if exists(event)]
    head.doubted = [event for event in head.doubted if exists(event)]
    head.needs = {key: need for key, need in head.needs.items() if exists(need)}
    if (chain := head.chain) is not None:
        chain.needs, chain.reasons = (
            [need for need in needs if exists(need)] for needs in (chain.needs, chain.reasons)
        )
        chain.draft = [step for step in chain.draft if exists(step)]
        head.chain = chain if chain.reasons else None
    return changed


def _restore_published(state: LineState) -> None:
    name = state.head.published_schedule
    if name is not None:
        try:
            state.master = from_parts(state.line, state.parts_of(name) or [])
        except InputError:
            # It names a machine that line.toml has lost, so the folder's schedule takes over as if edited.
            state.head.published_schedule, state.head.folder_schedule = None, name
