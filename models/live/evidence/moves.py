"""File a lot move with its lot, and pass on what it shows of machines and of other lots."""

from bisect import insort
from collections import Counter
from operator import attrgetter

from models.live.evidence.lot_rules import LotReader
from models.live.evidence.machine_rules import seen_at_work, working_minutes
from models.live.evidence.timed_runs import note_run, note_runs_again
from models.live.state import Bequest, LineState, LotRecord, LotReport, Visit
from models.live.state.lots import DISPLACED, INHERITED, OFF_ROUTE, SUCCEEDED
from models.parsing.names import CHILD_NAME
from models.telemetry.events import LotMove
from models.times import EPSILON

_REPORTED = attrgetter(*LotReport._fields)
_MOST_STARTS = 12
_NEARLY_DONE = 0.1  # the share of a load that may be left when the next load's start ends it
_FROM_THE_NAME = "inferred from the name"
_UNDONE_BY = {"hold": "release", "pause": "resume", "store": "retrieve", "start": "abort"}
_UNDONE_BY |= {undoing: move for move, undoing in _UNDONE_BY.items()}


class Effects:
    """What one move has changed."""

    __slots__ = ("lots", "machines", "pace_changed", "visit")

    def __init__(self) -> None:
        self.lots: dict[str, bool] = {}
        """True for a lot whose past has changed too."""
        self.machines: list[str] = []
        self.pace_changed = False
        self.visit: Visit | None = None
        """The visit that it started, finished or aborted."""


def impossible_visit(state: LineState, event: LotMove) -> str | None:
    """Why the visit that a move names cannot exist."""
    route = state.route(event.lot)
    visits = max((step.visit for step in route if step.operation == event.operation), default=0)
    if not route or event.operation is None or (event.visit or 1) <= max(visits, 1):
        return None
    times = {0: "no visit", 1: "one visit"}.get(visits, f"{visits} visits")
    return f"visit {event.visit} cannot exist: the route of lot {event.lot} has {times} to {event.operation}"


def take_move(state: LineState, event: LotMove) -> Effects:
    """A repeat changes nothing."""
    effects, lot = Effects(), event.lot
    is_new = lot not in state.lots
    if is_new and _is_retired(state, event):
        return effects
    if state.head.first_move is None:
        state.head.first_move = event.time
    if is_new and lot not in state.schedule.routes:
        _infer_split(state, event, effects)
    report = LotReport._make(_REPORTED(event))
    visit = effects.visit = _file(state, lot, report, effects)
    if visit is not None and visit.machine is not None:
        _use_machine(state, event, visit, visit.machine, effects)
    if visit is not None and lot in state.schedule.parents:
        for parent in state.schedule.parents[lot]:
            known = state.lots.get(parent)
            if known is not None and known.done < len(state.route(parent)) and not known.gone:
                _file(state, parent, LotReport(visit.began or event.time, SUCCEEDED), effects)
    return effects


def read_all_again(state: LineState) -> None:
    """After the routes have changed. What the runs have taught stays."""
    for lot in list(state.lots):
        read_lot_again(state, lot)


def read_lot_again(state: LineState, lot: str) -> None:
    _read_again(state, lot, Effects(), teaches=False)


def _is_retired(state: LineState, event: LotMove) -> bool:
    """A repeat must not bring back a lot that has left the tables."""
    cutoff = state.head.tidied - state.line.retention_minutes
    if event.time >= cutoff:
        return False
    route = state.schedule.routes.get(event.lot)
    return route is None or route[-1].finish < cutoff


def _file(state: LineState, lot: str, report: LotReport, effects: Effects) -> Visit | None:
    record = state.lots.get(lot) or state.edit_lot(lot)
    reports = record.reports
    place = len(reports)
    if reports and report.time <= reports[-1].time:
        if report in reports and not _said_anew(reports, report):
            return None
        while place and _belongs_after(reports[place - 1], report):
            place -= 1
    state.changed_lots.add(lot)
    if report.time > record.newest:
        record.newest = report.time
    late = place < len(reports)
    reports.insert(place, report)
    if late or record.missing:
        record.missing = False
        return _read_again(state, lot, effects, report)
    known, reader = len(record.inferred), LotReader(state, lot, record)
    visit = reader.read(report)
    if visit is not None and report.move == "finish":
        note_run(state, lot, visit)
    if lot not in effects.lots:
        effects.lots[lot] = False
    if len(record.inferred) > known:
        effects.lots[lot] = True
        for kind, operation in record.inferred[known:]:
            state.note_inference(kind, lot, operation)
    if reader.pace_changed:
        effects.pace_changed = True
    if reader.bequests:
        _bequeath(state, lot, reader.bequests, effects)
    return visit


def _read_again(
    state: LineState, lot: str, effects: Effects, asked: LotReport | None = None, teaches: bool = True
) -> Visit | None:
    record = state.edit_lot(lot)
    known, reader = Counter(record.inferred), LotReader(state, lot, record)
    before = record.visits.values()
    visit = reader.read_again(asked)
    if teaches:
        note_runs_again(state, lot, before, record.visits.values())
    effects.lots[lot] = True
    for kind, operation in (Counter(record.inferred) - known).elements():
        state.note_inference(kind, lot, operation)
    _bequeath(state, lot, reader.bequests, effects)
    return visit


def _said_anew(reports: list[LotReport], report: LotReport) -> bool:
    """Within one stamp, only the order of arrival tells a flip from a repeat."""
    return report.time == reports[-1].time and reports[-1].move == _UNDONE_BY.get(report.move)


def _belongs_after(known: LotReport, report: LotReport) -> bool:
    """Within one stamp, a lot leaves one step before it reaches the next."""
    if known.time != report.time:
        return known.time > report.time
    if known.move == DISPLACED:
        return report.move != "start"
    if known.operation == report.operation:
        return (known.move, report.move) == ("start", "arrive")
    return report.move == "finish" and known.move in ("arrive", "start")


def _bequeath(state: LineState, lot: str, bequests: dict[str, Bequest], effects: Effects) -> None:
    for heir, bequest in bequests.items():
        record = state.edit_lot(heir)
        # Lots that are merged into each other in turn must not hand their shares round for ever.
        if record.bequests.get(lot) == bequest or (lot in record.bequests and effects.lots.get(heir)):
            continue
        if lot not in record.bequests:
            # A lot that has been going on its own takes the other in. Any other begins with it.
            own_past = heir in state.schedule.routes or record.source is not None
            time = bequest.time if bequest.source is not None and own_past else 0.0
            insort(record.reports, LotReport(time, INHERITED, into=(lot,)), key=lambda report: report.time)
        record.bequests[lot], record.newest = bequest, max(record.newest, bequest.time)
        _read_again(state, heir, effects)


def _infer_split(state: LineState, event: LotMove, effects: Effects) -> None:
    """An unknown lot `K2.1` that turns up at the step for which `K2` waits is a part of it."""
    named = CHILD_NAME.fullmatch(event.lot)
    if named is None or event.move not in ("arrive", "start"):
        return
    parent = named[1]
    record = state.lots.get(parent) or LotRecord()
    ahead = [step.operation for step in state.route(parent)[record.done :]]
    running = record.visit is not None and record.visit.started is not None
    if running or record.scrapped or event.operation not in (ahead[:1] if record.visits else ahead):
        return
    split = next((report for report in record.reports if report.reason == _FROM_THE_NAME), None)
    if split is not None:
        record.reports[record.reports.index(split)] = split._replace(into=(*split.into, event.lot))
        _read_again(state, parent, effects)
    elif not record.heirs:
        _file(
            state, parent, LotReport(event.time, "split", reason=_FROM_THE_NAME, into=(event.lot,)), effects
        )
        state.note_inference("split", parent, event.operation or "")


def _use_machine(state: LineState, event: LotMove, visit: Visit, name: str, effects: Effects) -> None:
    machine, lot = state.machines[name], event.lot
    state.changed_machines.add(name)
    effects.machines.append(name)
    if event.move == "abort":
        _take_back_start(state, lot, name, effects)
        return
    # A machine that the report does not name, and a run that was cut short, prove nothing.
    if event.machine == name and (event.move != "finish" or visit.finished is not None):
        seen_at_work(state, name, event.time)
    if event.move == "finish" and event.time > machine.last_finish:
        machine.last_finish = event.time
    started = event.time if event.move != "finish" else visit.started
    if started is not None and (started, lot) not in machine.starts[::-1]:
        _occupy(state, event, visit, name, started, effects)


def _occupy(state: LineState, event: LotMove, visit: Visit, name: str, time: float, effects: Effects) -> None:
    """A start ends the runs that the machine cannot hold beside it."""
    lot = event.lot
    machine, record = state.machines[name], state.lots[lot]
    on_route = visit.number != OFF_ROUTE
    step = state.schedule.step(record.source or lot, visit.operation, visit.number) if on_route else None
    seen_from = time
    if step is not None and step.machine == name and step.start < event.time:
        # A load whose start nobody saw is taken to have been as scheduled, so its other lots are done too.
        whole_load = event.move == "finish" and name in state.line.capacities
        seen_from = step.start + EPSILON if whole_load else min(step.start, time)
    if machine.seen_from is None or seen_from < machine.seen_from:
        machine.seen_from = seen_from
    starts = machine.starts
    if starts and time < starts[-1][0]:
        machine.starts = sorted([*starts, (time, lot)])[-_MOST_STARTS:]
        for later, other in starts:
            if later > time and other != lot:
                _displace(state, lot, name, later, other, effects)
    else:
        machine.starts = [*starts[1 - _MOST_STARTS :], (time, lot)]
        if step is not None:
            machine.tool = step.group
    occupants = [lot]
    for other in machine.occupants:
        if other != lot and _displace(state, other, name, time, lot, effects):
            occupants.append(other)
    machine.occupants = occupants


def _displace(state: LineState, lot: str, name: str, time: float, newcomer: str, effects: Effects) -> bool:
    """True if the lot goes on running on the machine."""
    record = state.lots.get(lot)
    visit = None if record is None or record.current is None else record.visits[record.current]
    if visit is None or visit.started is None or visit.machine != name:
        return False
    if visit.started >= time:
        return True
    if name in state.line.capacities or _overlap_scheduled(state, lot, visit, newcomer):
        left = visit.left - (0.0 if visit.since is None else working_minutes(state, name, visit.since, time))
        if left > (visit.minutes * _NEARLY_DONE if name in state.line.capacities else 0.0):
            return True
    _file(state, lot, LotReport(time, DISPLACED, machine=name, into=(newcomer,)), effects)
    return False


def _overlap_scheduled(state: LineState, lot: str, visit: Visit, newcomer: str) -> bool:
    step = state.schedule.step(lot, visit.operation, visit.number)
    return step is not None and any(
        other.machine == step.machine == visit.machine
        and not (step.provisional or other.provisional)
        and other.start < step.finish
        and step.start < other.finish
        for other in state.schedule.routes.get(newcomer, ())
    )


def _take_back_start(state: LineState, lot: str, name: str, effects: Effects) -> None:
    """A start that did not happen ended no other run."""
    machine = state.machines[name]
    if not machine.starts or machine.starts[-1][1] != lot:
        return
    *machine.starts, (time, _) = machine.starts
    displaced = LotReport(time, DISPLACED, machine=name, into=(lot,))
    for _, other in machine.starts:
        if other in state.lots and displaced in state.lots[other].reports:
            state.lots[other].reports.remove(displaced)
            _read_again(state, other, effects)
            machine.occupants = [*machine.occupants, other]
