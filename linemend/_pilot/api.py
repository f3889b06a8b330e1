"""`linemend.backtest`."""

from collections.abc import Iterable
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import agents
from linemend._files.line.folder import read_line_folder
from linemend._pilot.findings import document, why_too_thin
from linemend._pilot.reading import Recordings, later_masters
from models.errors import InputError
from models.telemetry.events import Rejected
from simfeed.backtest import study


def backtest(
    line_folder: str | PathLike[str],
    *recordings: str | PathLike[str],
    schedules: Iterable[tuple[str | PathLike[str], datetime]] = (),
    seed: int = 0,
) -> dict[str, Any]:
    """Run a recorded period again under each strategy. Returns what `linemend backtest --json` prints.

    `schedules` are later master schedules, each with the time, in a time zone, at which it took force.
    Raises InputError for files that cannot be used, and for a recording with too few of the lots' moves.
    """
    folder, paths = Path(line_folder), [Path(path) for path in recordings]
    later = later_masters(schedules, folder)
    return document(*run_backtest(Recordings.of(*read_line_folder(folder), paths, later), seed))


def run_backtest(
    recordings: Recordings, seed: int, progress: study.Progress = lambda *_: None
) -> tuple[study.Backtest, list[Rejected]]:
    recorded, rejected = recordings.read()
    if not study.shows_the_floor(recorded):
        unread = f" ({len(rejected):,} records could not be read: {rejected[0].reason})" if rejected else ""
        raise InputError(
            f"{', '.join(map(str, recordings.paths))}: too thin to back-test, as {why_too_thin(recorded)}"
            f"{unread}. Export the lots' starts and finishes, or use `linemend what-if`, which needs only "
            f"the failures"
        )
    return study.backtest(recorded, partial(agents.embedded, seed=seed), seed, progress), rejected
