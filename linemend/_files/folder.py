"""A line folder: `line.toml`, a schedule, and optional conversions."""

import csv
import dataclasses
import tomllib
from pathlib import Path

import tomli_w

from linemend._files.cells import csv_text
from models.line import Line, Operation, Window
from models.schedule import ConversionRule, Schedule, Step
from models.times import from_rfc3339, rfc3339


def read_line_folder(path: str | Path) -> tuple[Line, Schedule]:
    folder = Path(path)
    data = tomllib.loads((folder / "line.toml").read_text("utf-8"))
    operations = tuple(
        Operation(o["id"], tuple(o["machines"]), o.get("transfer_minutes", 0.0))
        for o in data.pop("operations")
    )
    windows = tuple(
        Window(
            w["id"], w["from"], w["to"], w["max_minutes"], frozenset(w["groups"]) if "groups" in w else None
        )
        for w in data.pop("windows", [])
    )
    line = Line(operations=operations, windows=windows, **data)
    rules = [
        ConversionRule(r["operation"], r["from"], r["to"], float(r["minutes"]), r.get("machine") or None)
        for r in _rows(folder / "conversions.csv")
    ]
    return line, Schedule(line, map(_step, _rows(folder / "schedule.csv")), rules)


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def _step(row: dict[str, str]) -> Step:
    start, finish = from_rfc3339(row["start"]), from_rfc3339(row["finish"])
    minutes = float(row.get("process_minutes") or finish - start)
    entries = [entry.partition("=") for entry in (row.get("qualified") or row["machine"]).split("|")]
    process = {machine: float(own or minutes) for machine, _, own in entries}
    ready = from_rfc3339(row["ready"]) if row.get("ready") else None
    names = row["lot"], row["group"], row["operation"], row["machine"]
    return Step(*names, start, finish, process, ready, float(row.get("weight") or 1))


def write_line_folder(path: str | Path, line: Line, schedule: Schedule) -> None:
    folder = Path(path)
    folder.mkdir(parents=True, exist_ok=True)
    data = dataclasses.asdict(line)
    del data["format"], data["mapping"]
    data["windows"] = [
        {"id": w.id, "from": w.from_operation, "to": w.to_operation, "max_minutes": w.max_minutes}
        | ({} if w.groups is None else {"groups": sorted(w.groups)})
        for w in line.windows
    ]
    (folder / "line.toml").write_text(tomli_w.dumps(data), "utf-8")
    header = "lot group operation machine start finish process_minutes qualified ready weight".split()
    rows = [
        [s.lot, s.group, s.operation, s.machine, rfc3339(s.start), rfc3339(s.finish), s.process[s.machine]]
        + ["|".join(f"{m}={v}" for m, v in s.process.items()), s.ready and rfc3339(s.ready), s.weight]
        for s in schedule.steps
    ]
    (folder / "schedule.csv").write_text(csv_text(header, rows), "utf-8", newline="")
    rules = [[r.operation, r.from_group, r.to_group, r.minutes, r.machine] for r in schedule.conversions]
    text = csv_text(["operation", "from", "to", "minutes", "machine"], rules)
    (folder / "conversions.csv").write_text(text, "utf-8", newline="")
