"""Time the readers: a schedule ten times the usual size, `--help`, and a long recording.

python -m benchmarks.files [--quick]
"""

import argparse
import csv
import io
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

from openpyxl import Workbook

from linemend._files.line.folder import read_line_folder, write_line_folder
from linemend._files.line.schedule_writer import schedule_text
from linemend._files.recordings.recording import read_recordings, write_recording
from models.line import Line
from models.schedule import Schedule
from models.telemetry.events import LotMove
from models.times import from_rfc3339, to_datetime
from simfeed.lines.paper import LineSettings, generate

ROWS = 21_000
LOAD_TARGET_SECONDS = 3.0
GROWTH, GROWTH_TARGET = 10, 12
HELP_TARGET_SECONDS = 0.5
_TIME_COLUMNS = (4, 5, 8)
_LINEMEND = Path(sys.executable).with_name("linemend")


def _seconds(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        began = perf_counter()
        work()
        return perf_counter() - began

    return median(once() for _ in range(repeats))


def _command(*arguments: str | Path) -> None:
    subprocess.run([_LINEMEND, *arguments], check=True, capture_output=True)


def _german_csv(path: Path, rows: list[list[str]]) -> None:
    with path.open("w", encoding="cp1252", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerows([["Belegungsplan für Januar"], rows[0]])
        for row in rows[1:]:
            writer.writerow(
                f"{to_datetime(from_rfc3339(cell)):%d.%m.%Y %H:%M:%S}"
                if cell and column in _TIME_COLUMNS
                else cell.replace(".", ",")
                for column, cell in enumerate(row)
            )


def _workbook(path: Path, rows: list[list[str]]) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(rows[0])
    for row in rows[1:]:
        sheet.append(
            [
                to_datetime(from_rfc3339(cell)).replace(tzinfo=None)
                if cell and column in _TIME_COLUMNS
                else cell
                for column, cell in enumerate(row)
            ]
        )
    book.save(path)


def _time_schedules(folder: Path, line: Line, schedule: Schedule, repeats: int) -> None:
    rows = list(csv.reader(io.StringIO(schedule_text(schedule))))
    print(f"A schedule of {len(schedule.steps):,} rows on {len(line.machines)} machines")
    for kind in ("clean CSV", "German CSV", "xlsx"):
        path = folder / kind
        write_line_folder(path, line, schedule)
        if kind == "German CSV":
            _german_csv(path / "schedule.csv", rows)
        elif kind == "xlsx":
            (path / "schedule.csv").unlink()
            _workbook(path / "schedule.xlsx", rows)
        assert len(read_line_folder(path)[1].steps) == len(schedule.steps)
        seconds = _seconds(partial(_command, "check", path), repeats)
        print(
            f"  check, {kind}: {seconds:.2f} s with process start (target: under {LOAD_TARGET_SECONDS:g} s)"
        )


def _time_growth(folder: Path, line: Line, schedule: Schedule, repeats: int) -> None:
    """The long schedule is the short one over and over, with new lots."""
    period = schedule.end - schedule.start + 1440
    steps = [
        replace(
            step,
            lot=f"{step.lot}x{turn}",
            start=step.start + turn * period,
            finish=step.finish + turn * period,
            ready=step.ready and step.ready + turn * period,
        )
        for turn in range(GROWTH)
        for step in schedule.steps
    ]
    write_line_folder(folder / "long", line, Schedule(line, steps, schedule.conversions))
    short, long = (
        _seconds(partial(_command, "check", folder / name), repeats) for name in ("clean CSV", "long")
    )
    print(
        f"  check, {len(steps):,} rows: {long:.1f} s, or {long / short:.1f} times as long "
        f"(target: at most {GROWTH_TARGET:g})"
    )


def _time_recording(folder: Path, line: Line, schedule: Schedule, repeats: int) -> None:
    events = [
        LotMove(line.id, step.start + number, step.lot, step.operation, "start", step.machine)
        for step in schedule.steps
        for number in range(10)
    ]
    for name in ("events.jsonl", "events.jsonl.gz"):
        write_recording(folder / name, events)
        seconds = _seconds(partial(_drain, folder / name, line, schedule), repeats)
        print(f"{name}: {len(events) / seconds:,.0f} events a second read, decoded and ordered")


def _drain(path: Path, line: Line, schedule: Schedule) -> None:
    assert all(isinstance(event, LotMove) for event in read_recordings([path], line, schedule))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, and not the median of five")
    repeats = 1 if parser.parse_args().quick else 5
    seconds = _seconds(partial(_command, "--help"), repeats)
    print(f"--help: {seconds:.2f} s (target: under {HELP_TARGET_SECONDS:g} s)")
    line, whole = generate(LineSettings(machines=(110, 30, 80, 150), lots=6000))
    schedule = Schedule(line, whole.steps[:ROWS], whole.conversions)
    with tempfile.TemporaryDirectory() as scratch:
        _time_schedules(Path(scratch), line, schedule, repeats)
        _time_growth(Path(scratch), line, schedule, min(repeats, 3))
        _time_recording(Path(scratch), line, schedule, repeats)


if __name__ == "__main__":
    main()
