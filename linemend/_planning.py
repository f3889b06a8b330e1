"""`plan`: from a line folder, recordings and new lots to the next master schedule, and what to say of it."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from agents.line import LineAgent
from linemend._files.findings import Findings
from linemend._files.line.folder import read_line_folder
from linemend._files.line.lots_file import read_lots
from linemend._files.line.schedule_writer import schedule_text
from linemend._files.output.writing import claim, guarded, write_files
from linemend._files.recordings.recording import read_recordings
from models.collector import without_collection
from models.errors import InputError
from models.line import Line
from models.live.evidence.learning import learn_again
from models.live.history import Historian
from models.live.late_orders import late_orders
from models.live.projection.projection import Projection
from models.live.signals import StartFrom
from models.live.state import LineState
from models.master.handover import take_over
from models.master.making import Made, make_schedule, waits_for_release
from models.master.orders import add_lots, is_cancelled
from models.master.routes import NewLot, group_route
from models.master.short_stops import slack_shares
from models.messages import DEAD_LETTER, FORMAT_VERSION
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader
from models.recovery.options import SolveOptions
from models.schedule import Schedule
from models.telemetry.events import Event, LotMove, MachineState, Rejected, Tick
from models.times import rfc3339

_NOT_CSV = (".xlsx", ".xls", ".xlsm", ".ods", ".gz", ".tsv")
_OWN_HEADER = b"lot,group,operation,machine,start,finish,process_minutes,qualified,ready,weight"
_MOST_REFUSALS_SHOWN = 5


@dataclass(frozen=True)
class Planned:
    made: Made
    summary: dict[str, Any]
    """What `plan --json` prints."""


def plan(
    line_folder: str | PathLike[str],
    *recordings: str | PathLike[str],
    out: str | PathLike[str],
    lots: str | PathLike[str] | None = None,
    now: datetime | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Write a master schedule to `out`. Returns what `linemend plan --json` prints.

    `now` needs a time zone. Raises InputError for files that cannot be used, and then writes nothing.
    """
    if now is not None and now.tzinfo is None:
        raise InputError(f"now: {now} has no time zone")
    paths, lots_file = [Path(path) for path in recordings], None if lots is None else Path(lots)
    moment, options = None if now is None else now.isoformat(), SolveOptions(seed, time_limit)
    with guarded():
        return write_plan(Path(line_folder), paths, lots_file, moment, Path(out), options)[1]


def write_plan(
    folder: Path,
    recordings: Sequence[Path],
    lots_file: Path | None,
    now: str | None,
    out: Path,
    options: SolveOptions,
) -> tuple[Line, dict[str, Any]]:
    line, schedule = read_line_folder(folder, needs_schedule=False)
    lots = [] if lots_file is None else read_lots(lots_file, line)
    if not schedule.steps and not lots:
        raise InputError(f"{folder} has no schedule, so name the lots to plan with --lots")
    try:
        span = (schedule.start, schedule.end) if schedule.steps else None
        moment = None if now is None else TimeReader(line.timezone, line.format, span).read(now)
    except BadValue as error:
        raise InputError(f"--now: {error}") from None
    events = (
        list(read_recordings(recordings, line, schedule if schedule.steps else None)) if recordings else []
    )
    if out.suffix.lower() in _NOT_CSV:
        raise InputError(f"--out: {out} would be written as CSV, so give it the ending .csv")
    claim(out, _is_own)
    planned = next_schedule(line, schedule, events, lots, moment, options)
    write_files({out: schedule_text(planned.made.schedule, is_expected=True).encode()})
    return line, planned.summary | {"out": str(out)}


@without_collection()
def next_schedule(
    line: Line,
    schedule: Schedule,
    events: Sequence[Event | Rejected],
    lots: Sequence[NewLot],
    now: float | None,
    options: SolveOptions,
) -> Planned:
    """Without `now`, it plans from the last event or, with none, from the present."""
    began, state = time.perf_counter(), LineState(line, schedule)
    past = [
        event for event in events if not isinstance(event, Rejected) and (now is None or event.time <= now)
    ]
    reported = [event for event in past if isinstance(event, LotMove | MachineState)]
    if not schedule.steps:  # the lots' routes give the reports their meaning
        state.head.clock = now = now or (reported[-1].time if reported else _present())
        _add(state, lots)
        state.head.clock = None
    refused = [event.reason for event in events if isinstance(event, Rejected)] + _follow(state, past, now)
    doubts = list(_doubtful_routes(state, lots))
    if schedule.steps:
        _add(state, lots)
    historian = Historian(line, schedule)
    historian.take(event for event in past if event.time <= state.clock)
    slack = slack_shares(line, historian.history()) if reported else {}
    if options.time_limit is not None:
        options = replace(options, time_limit=max(options.time_limit - time.perf_counter() + began, 0.0))
    made = make_schedule(state, slack, options)
    summary = _summary(state, made, len(lots), refused)
    summary["warnings"] += doubts
    return Planned(made, summary | {"seconds": round(time.perf_counter() - began, 3)})


def _follow(state: LineState, events: Sequence[Event], now: float | None) -> list[str]:
    """Bring the state up to `now` as a worker would, but with no plans. Returns why events were refused."""
    if not events and not state.master.steps:
        state.head.clock = state.head.tidied = _whole_second(now or _present())
        return []
    agent = LineAgent(state, state.master, "wait")
    agent.handle(StartFrom(state.line.id, math.inf))
    outputs = [output for event in events for output in agent.handle(event)] + agent.finish()
    state.head.clock = now = _whole_second(now or state.head.clock or _present())
    outputs += agent.handle(Tick(state.line.id, now)) + agent.adopt_folder_schedule()
    learn_again(state)
    return [output["reason"] for output in outputs if output["type"] == DEAD_LETTER]


def _whole_second(minutes: float) -> float:
    return math.ceil(round(minutes * 60, 3)) / 60


def _present() -> float:
    return float(math.ceil(time.time() / 60))


def _add(state: LineState, lots: Sequence[NewLot]) -> None:
    findings = Findings()
    findings.errors += add_lots(state, lots)
    findings.settle()


def _doubtful_routes(state: LineState, lots: Sequence[NewLot]) -> Iterator[str]:
    """A schedule of what remains may have no lot with the whole of a group's route."""
    for group in sorted(
        {new.group for new in lots if new.operation is None} - state.schedule.group_routes.keys()
    ):
        route = group_route(state.schedule, group)
        if route and route[0].operation != state.line.operations[0].id:
            yield (
                f"the route of group {group} is taken from its lots, and begins at {route[0].operation}; "
                "if it has earlier steps, give it rows in routes.csv"
            )


def _summary(state: LineState, made: Made, new_lots: int, refused: list[str]) -> dict[str, Any]:
    """It puts the schedule in force on `state`, so that it tells what the line will then show."""
    now, schedule = state.clock, made.schedule
    left_out = [{"lot": lot, "reason": reason} for lot, reason in _left_out(state, schedule)]
    warnings = list(_warnings(state, schedule, refused))
    take_over(state, schedule)
    learn_again(state)
    orders = late_orders(Projection(state, schedule.end + 1))
    finishes = {(row.lot, row.operation, row.visit): row for row in made.plan.assignments}
    return {
        "type": "schedule",
        "version": FORMAT_VERSION,
        "line": state.line.id,
        "time": rfc3339(now),
        "end": rfc3339(schedule.end),
        "lots": len(schedule.routes),
        "new_lots": new_lots,
        "steps": len(schedule.steps),
        "running_steps": len(schedule.steps) - len(finishes),
        "moved_steps": made.plan.moved_lots,
        "slack": dict(made.slack),
        "violations": [
            {
                "lot": one.lot,
                "window": one.window,
                "overrun_minutes": round(one.overrun_minutes, 2),
                "cause": one.cause,
            }
            for one in made.plan.violations
        ],
        "late_orders": [
            {
                "order": late.order,
                "lots": list(late.lots),
                "ship_date": rfc3339(late.ship_date),
                "finish": rfc3339(late.finish),
                "late_minutes": late.late_minutes,
                "probability": late.probability,
                "cause": late.cause,
            }
            for late in orders
        ],
        "left_out": left_out,
        "warnings": warnings,
    }


def _left_out(state: LineState, schedule: Schedule) -> Iterator[tuple[str, str]]:
    """The lots that may still be on the floor, and have no rows."""
    # What the master schedule left out when it was made is no news.
    readies = (route[0].ready for route in state.master.routes.values() if route[0].ready is not None)
    made_at = min(readies, default=0.0)
    for lot in sorted({*state.lots, *state.schedule.parents} - schedule.routes.keys()):
        record = state.lots.get(lot)
        if state.unmade_since(lot) is not None:
            yield lot, "the lots that it was to be made from were scrapped"
        elif record is None or is_cancelled(state, lot):
            continue
        elif record.missing:
            yield lot, "it is long overdue, and has never been reported"
        elif not state.route(lot) and _may_go_on(state, lot, made_at):
            yield lot, "it has no route; list it in the lots file to have it planned"


def _may_go_on(state: LineState, lot: str, since: float) -> bool:
    record = state.lots[lot]
    if not record.visits or record.gone or record.newest <= since:
        return False
    return (
        record.visit is not None or list(record.visits.values())[-1].operation != state.line.operations[-1].id
    )


def _warnings(state: LineState, schedule: Schedule, refused: list[str]) -> Iterator[str]:
    line, newest = state.line, state.head.newest_telemetry
    for reason in refused[:_MOST_REFUSALS_SHOWN]:
        yield f"an event was not used: {reason}"
    if len(refused) > _MOST_REFUSALS_SHOWN:
        yield f"{len(refused) - _MOST_REFUSALS_SHOWN:,} more were not used; `linemend check` lists them"
    if newest is None and state.master.steps and state.clock > state.master.start:
        yield "with no report to go by, the floor is taken to have followed the schedule until now"
    if newest is not None and state.clock > newest + line.horizon_minutes / 2:
        yield f"the last report is from {rfc3339(newest)}; lots are taken to be where they were then"
    for lot in schedule.routes:
        if waits_for_release(state, lot):
            hours = line.horizon_minutes / 60
            yield f"lot {lot} is held or stored with no end given, and is taken to be free in {hours:g} h"
    for name, machine in state.machines.items():
        if machine.planned_up not in (None, machine.estimate):
            back = rfc3339(machine.planned_up or 0.0)
            yield f"{name} is down with no estimate, and is taken to be back at {back}"


def _is_own(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(1000).removeprefix(b"\xef\xbb\xbf").startswith(_OWN_HEADER)
