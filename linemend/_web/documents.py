"""What the JSON and CSV routes return. These shapes are public: add to them, and never rename."""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

from linemend._drawing.wording import PlantTime
from linemend._files.output.dispatch import dispatch_rows, dispatch_text
from linemend._web import sentences
from linemend._web.board import Alarms, Board, Freshness
from linemend._web.instructions import change_of
from models.live.views import CommandPreview, LineStatus, LotView, News, RevisionView, StepView
from models.messages import FORMAT_VERSION
from models.telemetry.events import LineCommand
from models.times import rfc3339

_TIMES = {
    *("down_since", "expected_up", "deadline", "projected_start", "opened", "opens", "store_by"),
    *("start", "finish", "latest_start", "master_start", "master_finish", "from_start", "to_start"),
    *("time", "due", "end", "ship_date", "finish_before", "held_until", "converts_at", "free_at"),
}


def line_list(lines: Iterable[tuple[LineStatus, Freshness]]) -> dict[str, Any]:
    summaries = [_summary(Alarms(status), freshness) for status, freshness in lines]
    return {"version": FORMAT_VERSION, "lines": summaries}


def line_summary(status: LineStatus, freshness: Freshness) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, **_summary(Alarms(status), freshness)}


def line_detail(board: Board) -> dict[str, Any]:
    view, status = board.view, board.status
    return {
        "machines": [
            _record(machine) | {"operations": status.line.operations_of[machine.id]}
            for machine in status.machines
        ],
        "risks": [_record(risk) for risk in status.risks],
        "violations": status.violations,
        "held_lots": status.held_lots,
        "stored_lots": status.stored_lots,
        "unscheduled_lots": status.unscheduled_lots,
        "plans": status.plans,
        "steps": [_step(step) for step in view.steps],
        "changes_to_make": board.counts(),
        "revision": None if status.revision is None else _revision(status.revision),
        "commands": [command.to_message() for command in status.commands],
        "late_lots": [_record(late) for late in board.late_lots],
        "late_orders": [_record(late) for late in status.late_orders],
        "resources": [_record(pool) | {"trips": list(map(_record, pool.trips))} for pool in view.pools],
        "left_out": [{"lot": lot, "reason": reason} for lot, reason in view.left_out],
        "process_times": [_record(each) for each in board.process_times],
        "closed": [_record(closed) for closed in view.closed],
        "inferred": [_record(inference) for inference in view.inferred],
    }


def lot_detail(lot: LotView) -> dict[str, Any]:
    parts = {"steps": [_step(step) for step in lot.steps], "windows": [_record(w) for w in lot.windows]}
    return {"version": FORMAT_VERSION, **_record(lot), **parts}


def command_receipt(command: LineCommand, local: PlantTime) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "command": command.to_message(),
        "text": sentences.command_text(command, local),
    }


def command_cost(command: LineCommand, preview: CommandPreview, local: PlantTime) -> dict[str, Any]:
    def windows(found: Iterable[tuple[str, str, float]]) -> list[dict[str, Any]]:
        return [
            {"lot": lot, "window": window, "overrun_minutes": round(over, 2)} for lot, window, over in found
        ]

    return command_receipt(command, local) | {
        "delay_before_minutes": round(preview.delay_before, 2),
        "delay_minutes": round(preview.delay_after, 2),
        "broken": windows(preview.broken),
        "saved": windows(preview.saved),
        "changes": [_record(change) for change in preview.changes],
        "lots": [_record(effect) for effect in preview.lots],
        "orders": [_record(effect) for effect in preview.orders],
        "tightened": [_record(margin) for margin in preview.tightened],
        "ended": [known.to_message() for known in preview.ended],
        "words": {
            "ended": sentences.ended_text(preview, local),
            "subject": sentences.subject_text(command, preview, local),
            "margins": sentences.margins_text(preview),
            "orders": sentences.orders_text(preview),
            "gain": sentences.others_text(command, preview, local, gain=True),
            "pay": sentences.others_text(command, preview, local, gain=False),
            "delay": sentences.cost_text(preview),
            "windows": sentences.windows_text(preview),
            "changes": sentences.changes_text(preview, local),
        },
    }


def dispatch_csv(board: Board) -> str:
    entries = [_fields(step) | {"line": board.line.id, "change": change_of(step)} for step in board.steps]
    for entry in entries:
        del entry["qualified"]  # the schedule's own cell also has each machine's time
    return dispatch_text(
        dispatch_rows(entries, board.status.plans, board.line.timezone, board.view.schedule), "T"
    )


def _summary(alarms: Alarms, freshness: Freshness) -> dict[str, Any]:
    status = alarms.status
    return {
        "line": status.line.id,
        "timezone": status.line.timezone,
        "time": None if status.clock is None else rfc3339(status.clock),
        "telemetry_age_seconds": round(freshness.telemetry_age_seconds, 1),
        "stale": freshness.stale,
        "blind": status.blind,
        "machines_down": len(alarms.down),
        "lots_at_risk": len(alarms.at_risk),
        "lots_violated": len(alarms.violated),
        "incident": None if status.incident is None else _record(status.incident),
    }


def _step(step: StepView) -> dict[str, Any]:
    return _record(step) | {"change": change_of(step)}


def _revision(revision: RevisionView) -> dict[str, Any]:
    def with_changes(view: RevisionView | News) -> dict[str, Any]:
        return _record(view) | {"changes": [_record(change) for change in view.changes]}

    weighing = revision.weighing and _record(revision.weighing)
    return with_changes(revision) | {"news": list(map(with_changes, revision.news)), "weighing": weighing}


def _record(view: Any) -> dict[str, Any]:
    pairs = _fields(view).items()
    return {name: rfc3339(value) if name in _TIMES and value is not None else value for name, value in pairs}


def _fields(view: Any) -> dict[str, Any]:
    if is_dataclass(type(view)):
        return {field.name: getattr(view, field.name) for field in fields(view)}
    return dict(view._asdict())
