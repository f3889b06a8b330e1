"""Take back a wrong report with all that followed from it: go back to before it, and read on without it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import merge
from typing import NamedTuple

from models.live.evidence.machine_rules import forget_since, reports_of, take_report
from models.live.evidence.moves import (
    FROM_THE_NAME,
    Effects,
    impossible_visit,
    read_again,
    take_lot_report,
)
from models.live.evidence.reports import lot_report, machine_report
from models.live.state import LineState, LotRecord, LotReport, MachineReport, Visit
from models.live.state.lots import DISPLACED, INHERITED, SUCCEEDED
from models.live.state.machines import MOST_STARTS
from models.telemetry.events import LotMove, MachineState

Telemetry = LotMove | MachineState
_TURNS = {"finish": 1, "start": 3}
"""Within one stamp, a machine comes up, ends a run, starts the next, and goes down, in that order."""


class _Pending(NamedTuple):
    subject: str
    report: LotReport | MachineReport

    def turn(self) -> tuple[float, int]:
        report = self.report
        return report.time, _TURNS.get(report.move, 2) if isinstance(report, LotReport) else 4 * report.down


def is_filed(state: LineState, event: Telemetry) -> bool:
    if isinstance(event, MachineState):
        return any(_is_same(report, machine_report(event)) for report in reports_of(state, event.machine))
    reports = state.lots[event.lot].reports if event.lot in state.lots else ()
    return any(_is_same(report, lot_report(event)) for report in reports)


def read_without(
    state: LineState, wrong: Sequence[Telemetry], right: Sequence[Telemetry], effects: Effects
) -> None:
    """Reports from before the earliest of these stay as they are, so the cost is that of the time since."""
    head = state.head
    culprits = {event.lot for event in wrong if isinstance(event, LotMove) and event.lot in state.lots}
    misled = {visit.machine for lot in culprits for visit in state.lots[lot].visits.values()}
    misled |= {event.machine for event in wrong if isinstance(event, LotMove)}
    since = _before_presumed_starts(state, min(event.time for event in (*wrong, *right)))
    lots = {lot: record for lot, record in state.lots.items() if record.newest >= since or lot in culprits}
    lots |= {lot: record for lot, record in state.lots.items() if not culprits.isdisjoint(record.bequests)}
    inferred = {lot: Counter(record.inferred) for lot, record in lots.items()}
    guesses = {lot: record.visits for lot, record in lots.items() if lot not in culprits}
    counts = dict(head.inferences), head.inferred
    unlearned, runs = head.unlearned, [machine.runs for machine in state.machines.values()]

    queues = [_take_out(state, lot, record, since, culprits) for lot, record in lots.items()]
    for name in (*state.machines, *head.pool_reports):
        if later := forget_since(state, name, since):
            queues.append([_Pending(name, report) for report in later])
            effects.machines.append(name)
    _exchange(state, queues, wrong, right)
    if (head.first_move or 0.0) >= since:
        head.first_move = None
    for lot in lots:
        read_again(state, lot, Effects())
    _rewind_machines(state, since, misled)

    for subject, report in merge(*queues, key=_Pending.turn):
        if isinstance(report, LotReport):
            take_lot_report(state, subject, report, Effects(guesses))
            lots.setdefault(subject, state.lots[subject])
        elif take_report(state, subject, report):
            effects.machines.append(subject)
    head.inferences, head.inferred = counts
    teach_the_same = runs == [machine.runs for machine in state.machines.values()]
    head.unlearned = unlearned if teach_the_same else unlearned + head.durations.runs + 1
    for lot, record in lots.items():
        effects.lots[lot] = True
        for kind, operation in (Counter(record.inferred) - inferred.get(lot, Counter())).elements():
            state.note_inference(kind, lot, operation)
        if record.amendment and record.amendment.added and not (record.reports or record.commanded):
            record.amendment = None  # only the wrong row had given it a route
            state.amend()
        if record == LotRecord(newest=record.newest):
            del state.lots[lot]


def _before_presumed_starts(state: LineState, since: float) -> float:
    """A finish stands in for a lost start, so what it shows begins before it."""
    starts = ((*start, name) for name, machine in state.machines.items() for start in machine.starts)
    for time, lot, name in sorted(starts, reverse=True):
        record = state.lots.get(lot)
        if time < since and record is not None and record.newest >= since:
            there = [each for each in record.reports if each.machine in (None, name)]
            is_reported = any(each.time == time and each.move in ("start", "resume") for each in there)
            if not is_reported and any(each.move == "finish" and each.time >= since for each in there):
                since = time
    return since


def _take_out(
    state: LineState, lot: str, record: LotRecord, since: float, culprits: set[str]
) -> list[_Pending]:
    """What other lots' moves showed is dropped, as they will show it again."""
    givers = {
        giver
        for giver, bequest in record.bequests.items()
        if giver in state.lots and (bequest.time >= since or giver in culprits)
    }
    record.bequests = {giver: bequest for giver, bequest in record.bequests.items() if giver not in givers}
    kept, later = [], []
    for report in record.reports:
        if report.move == INHERITED:
            kept += [report] * (report.into[0] not in givers)
        elif report.time < since or (
            report.move == DISPLACED and report.into[:1] and _has_left(state, report)
        ):
            kept.append(report)
        elif report.move not in (DISPLACED, SUCCEEDED) and report.reason != FROM_THE_NAME:
            later.append(_Pending(lot, report))
    record.reports = kept
    return later


def _has_left(state: LineState, displaced: LotReport) -> bool:
    return displaced.into[0] not in state.lots


def _exchange(
    state: LineState, queues: list[list[_Pending]], wrong: Sequence[Telemetry], right: Sequence[Telemetry]
) -> None:
    for gone in map(_pending, wrong):
        for queue in _queues_of(queues, gone):
            if found := next((each for each in queue if _is_same(each.report, gone.report)), None):
                queue.remove(found)
    for event in right:
        if isinstance(event, MachineState) or not impossible_visit(state, event):
            new = _pending(event)
            queue = next(_queues_of(queues, new), [])
            queues += [queue] * (not queue)
            queue.insert(sum(each.report.time <= event.time for each in queue), new)


def _pending(event: Telemetry) -> _Pending:
    if isinstance(event, LotMove):
        return _Pending(event.lot, lot_report(event))
    return _Pending(event.machine, machine_report(event))


def _queues_of(queues: list[list[_Pending]], item: _Pending) -> Iterator[list[_Pending]]:
    for queue in queues:
        if queue and queue[0].subject == item.subject and type(queue[0].report) is type(item.report):
            yield queue


def _is_same(one: LotReport | MachineReport, other: LotReport | MachineReport) -> bool:
    if one[:2] != other[:2] or one.row != other.row:
        return False
    if isinstance(one, LotReport) and isinstance(other, LotReport):
        return one.row is not None or (one[2:4], one[5:7]) == (other[2:4], other[5:7])
    return one.row is not None or getattr(one, "fault", None) == getattr(other, "fault", None)


def _rewind_machines(state: LineState, since: float, misled: set[str | None]) -> None:
    """What runs had shown of each machine, from the runs that are left."""
    ran: dict[str | None, list[tuple[str, LotRecord, Visit]]] = {}
    for lot, record in state.lots.items():
        for visit in record.visits.values():
            ran.setdefault(visit.machine, []).append((lot, record, visit))
    for name, machine in state.machines.items():
        newest = max(machine.worked_at, machine.last_finish, machine.starts[-1][0] if machine.starts else 0)
        if newest < since and name not in misled:
            continue
        state.changed_machines.add(name)
        machine.runs = [run for run in machine.runs if run.finished < since or run.lot not in state.lots]
        runs = ran.get(name, [])
        starts = {start for start in machine.starts if start[0] < since}
        own = (run for run in runs if run[1].source is None)  # a lot that was split off has a copy
        starts |= {(visit.began, lot) for lot, _, visit in own if visit.began is not None}
        machine.starts = sorted(starts)[-MOST_STARTS:]
        running = [lot for lot, _, visit in runs if visit.started is not None and visit.finished is None]
        machine.occupants = list(dict.fromkeys([*(lot for _, lot in machine.starts[-1:]), *running]))
        routes = (state.route(lot) for _, lot in reversed(machine.starts))
        machine.tool = next((route[0].group for route in routes if route), None)
        reports = [
            report
            for _, record, visit in runs
            for report in record.reports
            if report.machine == name or (report.machine is None and report.time == visit.finished)
        ]
        machine.last_finish = max((report.time for report in reports if report.move == "finish"), default=0.0)
        at_work = (report.time for report in reports if report.machine and report.move in _TURNS)
        machine.worked_at = max(at_work, default=0.0)
        if name in misled and (machine.seen_from or 0.0) >= state.head.tidied - state.line.retention_minutes:
            machine.seen_from = min(_seen_from(state, name, runs), default=None)


def _seen_from(state: LineState, name: str, runs: list[tuple[str, LotRecord, Visit]]) -> Iterator[float]:
    for lot, record, visit in runs:
        if visit.began is not None:
            step = state.schedule.step(record.source or lot, visit.operation, visit.number)
            yield min(step.start, visit.began) if step and step.machine == name else visit.began
