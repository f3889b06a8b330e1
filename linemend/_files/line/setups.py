"""A column of set-up times beside the run times: part of each step, unless something speaks against that."""

from contextlib import suppress
from itertools import islice, pairwise
from math import inf

from linemend._files.findings import Findings
from linemend._files.tables.habits import Record
from linemend._files.tables.lengths import Lengths
from linemend._files.tables.table import Table
from models.line import Line
from models.parsing.names import BadValue, shown
from models.parsing.time_reader import TimeReader

_SAMPLE_ROWS = 500
_NEARLY_ALL = 0.9
_ROUNDING = 1.0


def setups_of(
    table: Table,
    records: list[Record],
    time: str,
    runs: Lengths,
    line: Line,
    findings: Findings,
    has_conversions: bool,
    times: TimeReader | None = None,
) -> dict[int, float]:
    """The minutes to add to each row's field `time`, which `runs` reads. A schedule has `times`."""
    if not (heading := table.heading("setup_minutes")):
        return {}
    # Beside a finish, a duration is not the process time.
    timed = {n: cells for n, cells in records if time in cells and not (time == "duration" and _ends(cells))}
    lengths, setups = runs.beside(heading), {}
    for number, cells in timed.items():
        with suppress(BadValue):
            if minutes := lengths.read(cells.get("setup_minutes", "0")):
                setups[number] = minutes
    if set(setups.values()) == {1.0}:  # a tick box
        setups = {}
    if setups and not line.mapping.fields.get("setup_minutes"):
        verdict = "added to the process time"
        if has_conversions:
            verdict, setups = "not used, as the conversions may hold the same times", {}
        elif times and not _have_room(timed, time, runs, setups, times):
            verdict, setups = "not used, as the rows leave no room for it", {}
        findings.cautions.append(
            f"{table.where(table.header_row)}: column {shown(heading)} is {verdict}; under [mapping.fields], "
            f"set setup_minutes = {shown(heading)} to add it, or setup_minutes = [] to leave it out"
        )
    if not setups:
        del table.places["setup_minutes"]
    return setups


def _have_room(
    rows: dict[int, dict[str, str]], time: str, runs: Lengths, setups: dict[int, float], times: TimeReader
) -> bool:
    """Until the row's finish, or else until its machine's next start."""
    steps = []
    for number, cells in islice(rows.items(), _SAMPLE_ROWS):
        with suppress(BadValue):
            start = times.read_field(cells, "start")
            finish = times.read_field(cells, "finish", after=start) if _ends(cells) else inf
            needs = start + runs.read(cells[time]) + setups[number] if number in setups else None
            steps.append((cells.get("machine", ""), start, finish, needs))
    steps.sort(key=lambda step: step[:2])
    fits = []
    for (machine, start, finish, needs), after in pairwise([*steps, ("", inf, inf, None)]):
        limit = after[1] if finish == inf and after[0] == machine and after[1] > start else finish
        if needs and limit < inf:
            fits.append(needs <= limit + _ROUNDING)
    return sum(fits) >= _NEARLY_ALL * len(fits)


def _ends(cells: dict[str, str]) -> bool:
    return "finish" in cells or "finish_clock" in cells
