"""Which files in the demo's folder are the demo's own. A line folder looks the same whoever wrote it."""

from hashlib import sha256
from pathlib import Path

from linemend._files.output.own_outputs import is_report
from linemend._files.output.writing import claim, write_files

REPORT, RECORDING, LINE = "report.html", "events.jsonl", "line"
_LEDGER = ".linemend-demo"
_LINE_FILES = tuple(f"{LINE}/{name}" for name in ("line.toml", "schedule.csv", "conversions.csv"))
_REPORT_SECONDS = 60
_COPY_SECONDS = 0.25  # copying a folder stamps its files in any order


def claim_demo(out: Path) -> None:
    """A file that has been edited since the last run is the user's."""
    ledger, report = out / _LEDGER, out / REPORT

    def is_untouched(path: Path) -> bool:
        if ledger.is_file():
            return _digest(path).encode() in ledger.read_bytes().split()
        # The first release kept no ledger, and wrote its report last.
        if not (report.is_file() and is_report(report) and b">SIMULATED<" in report.read_bytes()):
            return False
        is_line_a = b"<title>Shift report: line-a," in report.read_bytes()
        return (
            is_line_a
            and path.stat().st_mtime <= report.stat().st_mtime + _COPY_SECONDS
            and _came_together(out)
        )

    for name in (*_LINE_FILES, RECORDING):
        claim(out / name, is_untouched)
    claim(report, is_report)
    claim(ledger, lambda path: True)


def note_written(out: Path) -> None:
    paths = (out / name for name in (*_LINE_FILES, RECORDING))
    write_files({out / _LEDGER: "".join(f"{_digest(path)}\n" for path in paths if path.is_file()).encode()})


def _came_together(out: Path) -> bool:
    """A what-if report beside a user's own line and recording is no demo."""
    recording = out / RECORDING
    if not (recording.is_file() and all((out / name).is_file() for name in _LINE_FILES)):
        return False
    with recording.open("rb") as file:
        is_ours = file.readline(1000).startswith(b'{"type":"')
    return is_ours and abs((out / REPORT).stat().st_mtime - recording.stat().st_mtime) < _REPORT_SECONDS


def _digest(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()
