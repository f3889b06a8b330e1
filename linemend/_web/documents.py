"""What the JSON and CSV routes return. These shapes are public: add to them, and never rename."""

from collections.abc import Iterable
from dataclasses import asdict, is_dataclass
from typing import Any

from linemend._drawing.wording import PlantTime
from linemend._files.cells import csv_text
from linemend._web.board import Freshness, change_of, machines_down, risks_at
from models.live.views import LineStatus, LineView
from models.messages import FORMAT_VERSION
from models.times import rfc3339

_TIMES = {
    *("down_since", "expected_up", "deadline", "projected_start", "opened"),
    *("start", "finish", "latest_start", "master_start", "master_finish"),
}
_COLUMNS = (
    *("operation", "machine", "lot", "group", "start", "finish", "status", "conversion_minutes"),
    *("latest_start", "change", "master_machine", "master_start", "reason"),
)


def line_list(lines: Iterable[tuple[LineStatus, Freshness]]) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, "lines": [_summary(*line) for line in lines]}


def line_detail(view: LineView, freshness: Freshness) -> dict[str, Any]:
    status = view.status
    return {
        "version": FORMAT_VERSION,
        **_summary(status, freshness),
        "machines": [_record(machine) for machine in status.machines],
        "risks": [_record(risk) for risk in status.risks],
        "violations": status.violations,
        "held_lots": status.held_lots,
        "unscheduled_lots": status.unscheduled_lots,
        "plans": status.plans,
        "steps": [_record(step) | {"change": change_of(step)} for step in view.steps],
    }


def dispatch_csv(view: LineView) -> str:
    """Times are in the plant's zone. The byte-order mark makes Excel read UTF-8."""
    local = PlantTime(view.status.line.timezone)
    rows = []
    for step in view.steps:
        row: dict[str, Any] = asdict(step) | {"change": change_of(step)}
        rows.append([local.iso(row[c]) if c in _TIMES and row[c] is not None else row[c] for c in _COLUMNS])
    return "\ufeff" + csv_text(_COLUMNS, rows)


def _summary(status: LineStatus, freshness: Freshness) -> dict[str, Any]:
    return {
        "line": status.line.id,
        "timezone": status.line.timezone,
        "time": None if status.clock is None else rfc3339(status.clock),
        "telemetry_age_seconds": round(freshness.telemetry_age_seconds, 1),
        "stale": freshness.stale,
        "machines_down": len(machines_down(status)),
        "lots_at_risk": len({risk.lot for risk in risks_at(status, "at-risk")}),
        "lots_violated": len({risk.lot for risk in risks_at(status, "violated")}),
        "incident": None if status.incident is None else _record(status.incident),
    }


def _record(view: Any) -> dict[str, Any]:
    fields = (asdict(view) if is_dataclass(type(view)) else view._asdict()).items()
    return {name: rfc3339(value) if name in _TIMES and value is not None else value for name, value in fields}
