"""File a lot move with its lot, and pass on what it shows of machines and of other lots."""

from bisect import insort
from collections import Counter
from collections.abc import Mapping

from models.live.evidence.lot_rules import LotReader
from models.live.evidence.machine_rules import seen_at_work, working_minutes
from models.live.evidence.reports import lot_report
from models.live.evidence.timed_runs import note_run, note_runs_again
from models.live.state import Bequest, LineState, LotRecord, LotReport, Visit
from models.live.state.lots import DISPLACED, INHERITED, OFF_ROUTE, SUCCEEDED
from models.live.state.machines import MOST_STARTS
from models.parsing.names import CHILD_NAME
from models.telemetry.events import LotMove
from models.times import EPSILON

_NO_GUESSES: Mapping[str, Mapping[str, Visit]] = {}
_NEARLY_DONE = 0.1  # the share of a load that may be left when the next load's start ends it
FROM_THE_NAME = "inferred from the name"
_UNDONE_BY = {"hold": "release", "pause": "resume", "store": "retrieve", "start": "abort"}
_UNDONE_BY |= {undoing: move for move, undoing in _UNDONE_BY.items()}


class Effects:
    """What one move has changed."""

    __slots__ = ("guesses", "lots", "machines", "visit")

    def __init__(self, guesses: Mapping[str, Mapping[str, Visit]] = _NO_GUESSES) -> None:
        self.guesses = guesses
        """Each lot's visits as they were, when a stretch of time is read again."""
        self.lots: dict[str, bool] = {}
        """True for a lot whose past has changed too."""
        self.machines: list[str] = []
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
    effects = Effects()
    if event.lot in state.lots or not _is_retired(state, event):
        take_lot_report(state, event.lot, lot_report(event), effects)
    return effects


def take_lot_report(state: LineState, lot: str, report: LotReport, effects: Effects) -> None:
    if state.head.first_move is None:
        state.head.first_move = report.time
    if lot not in state.schedule.routes and not (lot in state.lots and state.lots[lot].reports):
        _infer_split(state, lot, report, effects)
    visit = effects.visit = _file(state, lot, report, effects)
    if visit is not None and visit.machine is not None:
        _use_machine(state, lot, report, visit, visit.machine, effects)
    if visit is not None and lot in state.schedule.parents:
        for parent in state.schedule.parents[lot]:
            known = state.lots.get(parent)
            if known is not None and known.done < len(state.route(parent)) and not known.gone:
                _file(state, parent, LotReport(visit.began or report.time, SUCCEEDED), effects)


def read_all_again(state: LineState) -> None:
    """After the routes have changed. What the runs have taught stays."""
    for lot in list(state.lots):
        read_lot_again(state, lot)


def read_lot_again(state: LineState, lot: str) -> None:
    read_again(state, lot, Effects(), teaches=False)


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
        return read_again(state, lot, effects, report)
    if report.move == "start" and report.piece is not None and _comes_back(record, report):
        return read_again(state, lot, effects, report)  # it may take back a finish, and what that taught
    known, reader = len(record.inferred), LotReader(state, lot, record, effects.guesses.get(lot))
    visit = reader.read(report)
    if visit is not None and report.move == "finish":
        note_run(state, lot, visit)
    if visit is not None and visit.is_part:
        effects.lots[lot] = True
    elif lot not in effects.lots:
        effects.lots[lot] = False
    if len(record.inferred) > known:
        effects.lots[lot] = True
        for kind, operation in record.inferred[known:]:
            state.note_inference(kind, lot, operation)
    if reader.bequests:
        _bequeath(state, lot, reader.bequests, effects)
    return visit


def read_again(
    state: LineState, lot: str, effects: Effects, asked: LotReport | None = None, teaches: bool = True
) -> Visit | None:
    record = state.edit_lot(lot)
    known, reader = (
        Counter(record.inferred),
        LotReader(state, lot, record, effects.guesses.get(lot)),
    )
    before = record.visits.values()
    visit = reader.read_again(asked)
    if teaches:
        note_runs_again(state, lot, before, record.visits.values())
    effects.lots[lot] = True
    for kind, operation in (Counter(record.inferred) - known).elements():
        state.note_inference(kind, lot, operation)
    _bequeath(state, lot, reader.bequests, effects)
    return visit


def _comes_back(record: LotRecord, start: LotReport) -> bool:
    ended = (visit for visit in record.visits.values() if visit.finished == record.last_finish)
    return any(visit.last_piece and start.operation in (None, visit.operation) for visit in ended)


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
        read_again(state, heir, effects)


def _infer_split(state: LineState, lot: str, report: LotReport, effects: Effects) -> None:
    """An unknown lot `K2.1` that turns up at the step for which `K2` waits is a part of it."""
    named = CHILD_NAME.fullmatch(lot)
    if named is None or report.move not in ("arrive", "start"):
        return
    parent = named[1]
    record = state.lots.get(parent) or LotRecord()
    ahead = [step.operation for step in state.route(parent)[record.done :]]
    running = record.visit is not None and record.visit.started is not None
    if running or record.scrapped or report.operation not in (ahead[:1] if record.visits else ahead):
        return
    split = next((known for known in record.reports if known.reason == FROM_THE_NAME), None)
    if split is not None:
        record.reports[record.reports.index(split)] = split._replace(into=(*split.into, lot))
        read_again(state, parent, effects)
    elif not record.heirs:
        _file(state, parent, LotReport(report.time, "split", reason=FROM_THE_NAME, into=(lot,)), effects)
        state.note_inference("split", parent, report.operation or "")


def _use_machine(
    state: LineState, lot: str, report: LotReport, visit: Visit, name: str, effects: Effects
) -> None:
    machine = state.machines[name]
    state.changed_machines.add(name)
    effects.machines.append(name)
    if report.move == "abort":
        _take_back_start(state, lot, name, effects)
        return
    # A machine that the report does not name, and a run that was cut short, prove nothing.
    if report.machine == name and (report.move != "finish" or visit.finished is not None):
        seen_at_work(state, name, report.time)
    if report.move == "finish" and report.time > machine.last_finish:
        machine.last_finish = report.time
    started = report.time if report.move != "finish" else visit.started
    if started is not None and (started, lot) not in machine.starts[::-1]:
        _occupy(state, lot, report, visit, name, started, effects)


def _occupy(
    state: LineState, lot: str, report: LotReport, visit: Visit, name: str, time: float, effects: Effects
) -> None:
    """A start ends the runs that the machine cannot hold beside it."""
    machine, record = state.machines[name], state.lots[lot]
    on_route = visit.number != OFF_ROUTE
    step = state.schedule.step(record.source or lot, visit.operation, visit.number) if on_route else None
    seen_from = time
    if step is not None and step.machine == name and step.start < report.time:
        # A load whose start nobody saw is taken to have been as scheduled, so its other lots are done too.
        whole_load = report.move == "finish" and name in state.line.capacities
        seen_from = step.start + EPSILON if whole_load else min(step.start, time)
    if machine.seen_from is None or seen_from < machine.seen_from:
        machine.seen_from = seen_from
    starts = machine.starts
    if starts and time < starts[-1][0]:
        machine.starts = sorted([*starts, (time, lot)])[-MOST_STARTS:]
        for later, other in starts:
            if later > time and other != lot and name not in state.line.places:
                _displace(state, lot, name, later, other, effects)
    else:
        machine.starts = [*starts[1 - MOST_STARTS :], (time, lot)]
        if step is not None:
            machine.tool = step.group
    occupants = [lot]
    staying = _with_a_place(state, name, lot, time) if name in state.line.places else ()
    for other in machine.occupants:
        if other in staying or (other != lot and _displace(state, other, name, time, lot, effects)):
            occupants.append(other)
    machine.occupants = occupants


def _with_a_place(state: LineState, name: str, newcomer: str, time: float) -> list[str]:
    """When a station is over its places, the runs that are nearest their ends must have left it."""
    left = {}
    for lot in state.machines[name].occupants:
        visit = state.lots[lot].visit_on(name) if lot in state.lots and lot != newcomer else None
        if (
            visit is not None
            and visit.started is not None
            and visit.machine == name
            and not state.lots[lot].gone
        ):
            since = time if visit.since is None else min(visit.since, time)
            left[lot] = visit.left - working_minutes(state, name, since, time)
    return sorted(left, key=left.__getitem__, reverse=True)[: state.line.places[name] - 1]


def _displace(state: LineState, lot: str, name: str, time: float, newcomer: str, effects: Effects) -> bool:
    """True if the lot goes on running on the machine."""
    record = state.lots.get(lot)
    visit = None if record is None else record.visit_on(name)
    if visit is None or visit.started is None or visit.machine != name:
        return False
    if visit.started >= time:
        return True
    if name in state.line.capacities or (
        name not in state.line.places and _overlap_scheduled(state, lot, visit, newcomer)
    ):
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
            read_again(state, other, effects)
            machine.occupants = [*machine.occupants, other]
