"""The public Python API. Import these names from `linemend`."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, overload

from linemend._files.line.folder import read_line_folder
from linemend._pilot.api import backtest as backtest
from linemend._pilot.reading import Recordings, later_masters
from linemend._planning import plan as plan
from linemend._replay.run import Replay
from models.errors import InputError as InputError
from models.recovery import solve as _solvers
from models.recovery.checker import PlanError as PlanError
from models.recovery.checker import check_plan as check_plan
from models.recovery.options import SolveOptions
from models.recovery.plan import Assignment as Assignment
from models.recovery.plan import LinePlan as LinePlan
from models.recovery.plan import Plan as Plan
from models.recovery.plan import SolverReport as SolverReport
from models.recovery.plan import StepAssignment as StepAssignment
from models.recovery.plan import StepViolation as StepViolation
from models.recovery.plan import Violation as Violation
from models.recovery.problem import ClosedPeriod as ClosedPeriod
from models.recovery.problem import Conversion as Conversion
from models.recovery.problem import LineProblem as LineProblem
from models.recovery.problem import Lot as Lot
from models.recovery.problem import Machine as Machine
from models.recovery.problem import Problem as Problem
from models.recovery.problem import RoutedLot as RoutedLot
from models.recovery.problem import Slot as Slot
from models.recovery.problem import Step as Step
from models.recovery.problem import TimeWindow as TimeWindow
from models.recovery.problem_file import load_problem as load_problem
from models.recovery.validation import check_open_periods, validate_line
from models.times import to_minutes


@overload
def solve(
    problem: LineProblem,
    strategy: str = ...,
    *,
    time_limit: float | None = ...,
    seed: int = ...,
    work: int | None = ...,
    threads: int | None = ...,
    min_gain_minutes: float = ...,
    freeze_minutes: float = ...,
    margin_minutes: float = ...,
) -> LinePlan: ...


@overload
def solve(
    problem: Problem,
    strategy: str = ...,
    *,
    time_limit: float | None = ...,
    seed: int = ...,
    work: int | None = ...,
    threads: int | None = ...,
    min_gain_minutes: float = ...,
    freeze_minutes: float = ...,
    margin_minutes: float = ...,
) -> Plan: ...


def solve(
    problem: Problem | LineProblem,
    strategy: str = "auto",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    work: int | None = None,
    threads: int | None = None,
    min_gain_minutes: float = 0.0,
    freeze_minutes: float = 0.0,
    margin_minutes: float = SolveOptions.margin_minutes,
) -> Plan:
    """A checked plan for one operation or a whole line. The options are those of `linemend solve`.

    Without `time_limit` (seconds), the same problem, seed and work give the same plan on any number of cores.
    Raises InputError for a problem or an option that makes no sense.
    """
    options = SolveOptions(
        seed=seed,
        time_limit=time_limit,
        work=work,
        threads=threads,
        min_gain_minutes=min_gain_minutes,
        freeze_minutes=freeze_minutes,
        margin_minutes=margin_minutes,
    )
    if isinstance(problem, LineProblem):
        validate_line(problem)
        check_open_periods(problem)
    return _solvers.solve(problem, strategy, options)


def replay(
    line_folder: str | PathLike[str],
    *recordings: str | PathLike[str],
    strategy: str = "auto",
    seed: int = 0,
    start: datetime | None = None,
    until: datetime | None = None,
    refine: bool = False,
    schedules: Iterable[tuple[str | PathLike[str], datetime]] = (),
) -> Iterator[dict[str, Any]]:
    """Run recordings through the agents. Yields the messages that `linemend replay --json` prints.

    `start` and `until` need a time zone. `schedules` are later master schedules, each with the time at
    which it took force. Raises InputError for files that cannot be used.
    """
    line, schedule = read_line_folder(Path(line_folder))
    paths = [Path(path) for path in recordings]
    opened = Recordings.of(line, schedule, paths, later_masters(schedules, Path(line_folder)))
    run = Replay(opened, strategy, seed, _minutes("start", start), _minutes("until", until), refine)
    for output in run.outputs():
        yield dict(output)
    yield run.summary()


def _minutes(name: str, moment: datetime | None) -> float | None:
    if moment is not None and moment.tzinfo is None:
        raise InputError(f"{name}: {moment} has no time zone")
    return None if moment is None else to_minutes(moment)
