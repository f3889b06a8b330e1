"""`linemend check`."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from linemend._cli.tables import printable
from linemend._cli.understood import folder_lines, recording_lines, table_report
from linemend._drawing.wording import counted
from linemend._files.findings import by_kind, place_of, summary
from linemend._files.line.folder import Inspection, inspect_folder
from linemend._files.line.lot_codes import named_as_recorded
from linemend._files.line.utilisation import operation_loads
from linemend._files.recordings.contents import RecordingSurvey, survey_recordings
from models.times import rfc3339


@click.command("check")
@click.argument("line_dir", type=click.Path(path_type=Path))
@click.argument("events", nargs=-1, type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with every problem.")
def command(line_dir: Path, events: tuple[Path, ...], as_json: bool) -> None:
    """Say what was understood of LINE_DIR and any recordings, and list the problems by kind.

    Exits 2 if there is a problem. Warnings alone leave the exit code at 0.
    """
    found = inspect_folder(line_dir, needs_schedule=False)
    findings, line = found.findings, found.line
    recordings_here = {path.name for path in events if path.resolve().parent == line_dir.resolve()}
    found.unused_files = [name for name in found.unused_files if name not in recordings_here]
    if line and found.schedule:
        found.schedule = named_as_recorded(line, found.schedule, events)
    surveys = survey_recordings(events, line, found.schedule, findings) if line and line.id else []
    problems, warnings = sorted(findings.errors + findings.flaws, key=place_of), findings.cautions
    if as_json:
        kinds = {"problem_kinds": _kinds(problems), "note_kinds": _kinds(warnings)}
        report = _as_json(found, surveys) | {"problems": problems, "notes": warnings} | kinds
        click.echo(json.dumps(report, indent=2))
    else:
        recordings = recording_lines(surveys, line) if line else ()
        _echo([*_listed(warnings, "warning"), *[""] * bool(warnings), *folder_lines(found), *recordings])
    if problems:
        _echo(["", *_listed(problems, "problem")], err=True)
        raise SystemExit(2)
    if not as_json:
        verdict = f"Nothing stops a plan, but read the {counted(len(warnings), 'warning')} at the top."
        _echo(["", verdict if warnings else "No problems found."])


def _echo(lines: list[str], err: bool = False) -> None:
    click.echo("\n".join(map(printable, lines)), err=err)


def _listed(messages: list[str], noun: str) -> Iterator[str]:
    if messages:
        yield f"{counted(len(messages), noun)}:"
    texts = summary(messages)
    yield from (f"  {text}" for text in texts)
    if len(texts) < len(messages):
        yield "  --json lists each one."


def _kinds(messages: list[str]) -> list[dict[str, Any]]:
    return [{"count": len(kind), "example": kind[0]} for kind in by_kind(messages)]


def _as_json(found: Inspection, surveys: list[RecordingSurvey]) -> dict[str, Any]:
    line, schedule = found.line, found.schedule
    report: dict[str, Any] = {}
    if line:
        report |= {"line": line.id, "timezone": line.timezone, "machines": len(line.machines)}
    if line and schedule and schedule.steps:
        report |= {
            "lots": len(schedule.routes),
            "start": rfc3339(schedule.start),
            "end": rfc3339(schedule.end),
        }
        report["operations"] = [dataclasses.asdict(load) for load in operation_loads(line, schedule)]
    tables = ({"schedule": found.file.table} if found.file else {}) | found.tables
    report["tables"] = {title: table_report(table) for title, table in tables.items()}
    report["unused_files"] = found.unused_files
    report["recordings"] = [
        {"path": survey.path, "counts": dict(survey.counts)}
        | {"columns": survey.columns, "unused_columns": survey.unused_columns}
        | {"unused_row_counts": {cause: count for cause, (count, _) in survey.skipped.items()}}
        | (
            {"start": rfc3339(survey.first), "end": rfc3339(survey.last)}
            if survey.first <= survey.last
            else {}
        )
        for survey in surveys
    ]
    return report
