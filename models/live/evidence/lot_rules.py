"""What a lot's reports mean. They are read in time order, and a later one overrules what it contradicts.

docs/concepts.md states these rules in a table.
"""

from collections.abc import Callable, Mapping
from copy import copy

from models.live.evidence.machine_rules import LATE_ENTRY_MINUTES, surely_down_until, working_minutes
from models.live.state import LineState, LotRecord, LotReport, Visit, visit_key
from models.live.state.lots import DISPLACED, INHERITED, OFF_ROUTE, SUCCEEDED, Bequest
from models.schedule import ScheduledStep

# A run is finished if it has had this share of its process time when it is:
_ENOUGH_TRACKED_OUT = 1 / 3
_ENOUGH_DISPLACED = 1 / 2
_ENOUGH_WHILE_DOWN = 3 / 4  # tracked out of a stopped machine, which is how lots are taken off one
_BARELY_BEGUN = 0.1  # a run cut shorter than this has not closed its windows
_UNFINISHED_PIECE = 0.75  # a row shorter than this left work for the next
_ONE_RUN = 1.5  # rows that add up to less than this are nearer to one run than to two
_CLOCK_SKEW_MINUTES = 1.0
_UNITS_EPSILON = 1e-9


class LotReader:
    """Brings one lot's progress up to date with its reports."""

    __slots__ = ("_earlier", "_lot", "_record", "_route", "_state", "bequests")

    def __init__(
        self, state: LineState, lot: str, record: LotRecord, earlier: Mapping[str, Visit] | None = None
    ) -> None:
        self._state, self._lot, self._record = state, lot, record
        usual = record.source is None and record.share == 1
        self._route = state.schedule.routes.get(lot, []) if usual else state.route(lot)
        self._earlier: Mapping[str, Visit] = earlier or record.visits
        self.bequests: dict[str, Bequest] = {}
        """What the lot leaves to others, by heir."""

    def read(self, report: LotReport) -> Visit | None:
        """Take the newest report. Returns the visit that it started, finished or aborted."""
        return _RULES[report.move](self, report)

    def forget(self) -> None:
        """Go back to before the first report."""
        self._record.forget_progress()
        self._route = self._state.route(self._lot)

    def read_again(self, asked: LotReport | None = None) -> Visit | None:
        """Take all the reports afresh. Returns what `read` gives for `asked`."""
        self.forget()
        answer = None
        for report in self._record.reports:
            visit = self.read(report)
            answer = visit if report is asked else answer
        return answer

    # Moves along the route

    def _arrive(self, report: LotReport) -> None:
        visit = self._reach(report)
        if visit is None:
            return
        if visit.started is not None and report.time > visit.started + _CLOCK_SKEW_MINUTES:
            self._infer("mistaken-start", visit)
            self._undo_start(visit)
        if self._record.scrapped_at:
            self._seen_unscrapped(visit, report.time - _CLOCK_SKEW_MINUTES)
        visit.tracked_in = False
        if visit.arrived is None:
            visit.arrived = report.time

    def _start(self, report: LotReport) -> Visit | None:
        visit = (report.piece is not None and self._take_up_again(report)) or self._reach(report)
        if visit is None:
            return None
        record = self._record
        if report.piece is not None:
            beside = visit.open_rows if report.machine in (None, visit.machine) or report.quantity else ()
            visit.open_rows = (*beside, report.row)
        if record.holds or record.stored_at or record.scrapped_at or record.heirs:
            self._seen_running(visit, report.time)
        if visit.started is not None and report.machine in (None, visit.machine):
            if visit.since is None:
                visit.since = report.time
            return visit
        if report.quantity is not None and not visit.units_out:
            record.units = report.quantity
        self._begin(visit, report.machine, report.time)
        return visit

    def _finish(self, report: LotReport) -> Visit | None:
        visit = self._reach(report)
        if visit is None:
            return None
        if report.piece is not None and self._ends_a_piece(visit, report):
            return None
        if visit.started is None:
            self._begin_unseen(visit, report)
        elif report.quantity is None and not self._ran_its_course(visit, report.time):
            return visit
        if report.quantity is not None:
            if self._is_part(visit, report.quantity):
                visit.units_out += report.quantity
                return None
            if not visit.units_out and not self._ran_its_course(visit, report.time):
                return visit
        if self._record.scrapped_at:
            self._seen_unscrapped(visit, report.time - LATE_ENTRY_MINUTES)
        if report.piece is not None and not visit.units_out:
            visit.last_piece = visit.worked
        self._complete(visit, report.time)
        return visit

    def _abort(self, report: LotReport) -> Visit | None:
        record = self._record
        visit = record.visit
        if visit is None or report.operation not in (None, visit.operation):
            step = self._route[record.done - 1] if record.done else None
            if step is None or report.operation != step.operation or (visit and visit.started is not None):
                return None
            # It cancels the step that the lot was taken to have finished.
            visit = record.visits.get(key := visit_key(step.operation, step.visit))
            if visit is None:
                return None
            self._go_back(record.done - 1)
            record.current, visit.finished = key, None
        aborted = copy(visit)
        self._undo_start(visit)
        return aborted

    def _pause(self, report: LotReport) -> None:
        visit = self._record.visit
        if visit is not None and report.operation in (None, visit.operation):
            self._stand_still(visit, report.time)

    def _resume(self, report: LotReport) -> Visit | None:
        visit = self._record.visit
        if visit is None or visit.machine is None or report.operation not in (None, visit.operation):
            return None
        return self._start(report._replace(move="start", operation=visit.operation, visit=None))

    def _displaced(self, report: LotReport) -> None:
        visit = self._record.visit
        if visit is None or visit.started is None or visit.machine != report.machine:
            return
        paused = visit.since is None
        self._stand_still(visit, report.time)
        if visit.units_out or (not paused and visit.left <= visit.minutes * (1 - _ENOUGH_DISPLACED)):
            self._infer("lost-finish", visit)
            self._complete(visit, report.time + min(visit.left, 0.0))
        else:
            self._cut_short(visit)
            visit.tracked_in = True

    def _succeeded(self, report: LotReport) -> None:
        if self._record.done < len(self._route):
            self._skip_to(len(self._route), report)

    # A run that is logged in several rows

    def _ends_a_piece(self, visit: Visit, report: LotReport) -> bool:
        """The run outlasts this row if another is still open, or is known to follow."""
        visit.open_rows = tuple(row for row in visit.open_rows if row != report.row)
        if visit.started is None or visit.machine is None:
            return False
        is_part = report.quantity is not None and self._is_part(visit, report.quantity)
        if visit.open_rows:
            visit.units_out += report.quantity or 0.0 if is_part else 0.0
            return True
        if not report.piece or is_part or visit.units_out:
            return False
        if not _is_one_run(self._worked(visit, report.time), report.piece, visit.minutes):
            return False
        self._stand_still(visit, report.time)
        return True

    def _take_up_again(self, report: LotReport) -> Visit | None:
        """A further row at the step that a row has just finished may be the rest of that run."""
        record = self._record
        if not record.done or (record.visit is not None and record.visit.began is not None):
            return None
        step = self._route[record.done - 1]
        visit = record.visits.get(key := visit_key(step.operation, step.visit))
        if visit is None or visit.last_piece is None or report.visit not in (None, visit.number):
            return None
        if report.operation not in (None, visit.operation) or report.machine not in (None, visit.machine):
            return None
        is_part = report.quantity and step.quantity and report.quantity < step.quantity
        if is_part or not _is_one_run(visit.last_piece, report.piece or 0.0, visit.minutes):
            return None
        self._go_back(record.done - 1)
        record.current, visit.left = key, visit.minutes - visit.last_piece
        visit.finished = visit.worked = visit.last_piece = None
        return visit

    # The whole lot

    def _hold(self, report: LotReport) -> None:
        """A further hold for the same reason revises its end."""
        record, reason = self._record, report.reason or ""
        reason = next((known for known in record.holds if known.casefold() == reason.casefold()), reason)
        if reason not in record.holds:
            record.holds[reason] = report.time
            record.hold_ends.pop(reason, None)
        if report.until is not None:
            record.hold_ends[reason] = report.until

    def _release(self, report: LotReport) -> None:
        """A reason that none of the lot's holds has had is the release's own, and tells no hold apart."""
        record, reason = self._record, (report.reason or "").casefold()
        names_a_hold = reason and any(
            known.move == "hold" and known.time <= report.time and (known.reason or "").casefold() == reason
            for known in record.reports
        )
        holds = record.holds
        if names_a_hold:
            record.holds = {known: since for known, since in holds.items() if known.casefold() != reason}
        elif reason and "" in holds:
            del holds[""]
        else:
            holds.clear()

    def _scrap(self, report: LotReport) -> None:
        record, units = self._record, self._units()
        if report.quantity is None or units is None or report.quantity >= units - _UNITS_EPSILON:
            if report.quantity != 0:
                record.scrapped_at = report.time
            return
        record.units = units - report.quantity
        visit = record.visit
        if visit is not None and visit.units_out and not self._is_part(visit, 0.0):
            self._complete(visit, report.time)

    def _store(self, report: LotReport) -> None:
        if self._record.stored_at is None:
            self._record.stored_at = report.time

    def _retrieve(self, report: LotReport) -> None:
        self._leave_storage(report.time)

    def _hand_over(self, report: LotReport) -> None:
        """A split or merge. One that the master schedule has is no news."""
        record, lot = self._record, self._lot
        others = [heir for heir in report.into if heir != lot]
        if not others or set(others) <= set(self._state.schedule.children.get(lot, ())):
            return
        share = record.share / len(report.into)
        opened = dict(record.opened)
        if record.stored_at is not None:
            opened = {window: time + report.time - record.stored_at for window, time in opened.items()}
        done = record.done if record.visits else self._first_seen_at(report)
        for heir in others:
            source = record.source or lot
            self.bequests[heir] = Bequest(report.time, opened, source, done, share, _copied(record.visit))
        if lot not in report.into:
            record.heirs = report.into
            return
        record.share, record.units = share, (self._units() or 0.0) / len(report.into) or None
        self._route = self._state.route(lot)

    def _inherit(self, report: LotReport) -> None:
        record = self._record
        bequest = record.bequests[report.into[0]]
        for window, time in bequest.opened.items():
            if window in self._state.windows:
                record.opened[window] = min(time, record.opened.get(window, time))
        if bequest.source is None:
            return
        if self._route or record.visits:
            record.share, record.units = record.share + bequest.share, None
        else:
            record.source, record.done, record.share = bequest.source, bequest.done, bequest.share
            record.last_finish = bequest.time
            if (visit := _copied(bequest.visit)) is not None:
                record.current = visit_key(visit.operation, visit.number)
                record.visits[record.current] = visit
        self._route = self._state.route(self._lot)

    # Which step a report is about

    def _reach(self, report: LotReport) -> Visit | None:
        """Move the lot to the step that the report is about. None if that is behind it and stays so."""
        record, route = self._record, self._route
        operation = report.operation or self._operation_on(report.machine)
        visit = None if record.current is None else record.visits[record.current]
        if visit is not None and visit.operation == operation and report.visit in (None, visit.number):
            return visit
        place: int | None = record.done
        step = route[record.done] if record.done < len(route) else None
        next_in_turn = step is not None and step.operation == operation and report.visit in (None, step.visit)
        if not next_in_turn or not record.visits:
            place = self._place_of(operation, report)
        if place is None:
            return self._leave_route(operation, report)
        if place < record.done and not self._returns_to(place, report):
            return None
        if place > record.done or record.current is not None:
            self._skip_to(place, report)
        step = route[place]
        record.current = key = operation if step.visit == 1 else visit_key(operation, step.visit)
        visit = record.visits[key] = Visit(operation, step.visit)
        return visit

    def _operation_on(self, machine: str | None) -> str:
        """A report from a shared machine may not name its operation."""
        record, served = self._record, self._state.line.operations_of[machine or ""]
        near = [record.visit.operation] if record.visit else []
        near += [step.operation for step in (*self._route[record.done :], *reversed(self._route))]
        return next((operation for operation in near if operation in served), served[0])

    def _place_of(self, operation: str, report: LotReport) -> int | None:
        """Of several visits, the nearest that the lot can have reached."""
        record, route = self._record, self._route
        places = [
            place
            for place, step in enumerate(route)
            if step.operation == operation and report.visit in (None, step.visit)
        ]
        if len(places) < 2:
            return places[0] if places else None
        if not record.visits and record.source is None:
            entered = self._first_seen_at(report)
            return min(places, key=lambda place: (abs(place - entered), -place))
        ahead = next((place for place in places if place >= record.done), None)
        behind = next((place for place in reversed(places) if place < record.done), None)
        if ahead is None or behind is None or ahead == record.done:
            return behind if ahead is None else ahead
        unseen = sum(min(step.process.values()) for step in route[record.done : ahead])
        had_time = report.time - (record.last_finish or 0.0) >= unseen * _ENOUGH_DISPLACED
        running = record.visit is not None and record.visit.started is not None
        nearer = ahead - record.done - running <= record.done - behind
        return ahead if had_time and (nearer or report.move != "start") else behind

    def _first_seen_at(self, report: LotReport) -> int:
        """The steps that were over before the line's telemetry began."""
        began = min(self._state.head.first_move or report.time, report.time)
        return max(self._record.done, sum(step.finish < began for step in self._route))

    def _returns_to(self, place: int, report: LotReport) -> bool:
        """A report of a finished step. Only a start takes the lot back there."""
        record, step = self._record, self._route[place]
        known = record.visits.get(visit_key(step.operation, step.visit))
        if known is not None and known.finished is not None and report.time <= known.finished:
            return False
        if report.move == "start":
            record.inferred.append(("rework", step.operation))
            self._go_back(place)
            return True
        waits = record.visit is None or record.visit.began is None
        if report.move == "finish" and known is not None and place == record.done - 1 and waits:
            known.finished = record.last_finish = report.time
            self._open_windows(step.operation, step.group, report.time)
        return False

    def _go_back(self, place: int) -> None:
        """The windows that the steps to be done again opened will open again."""
        record = self._record
        for step in self._route[place : record.done]:
            for window in self._state.opens[step.operation]:
                record.opened.pop(window.id, None)
        record.done, record.current = place, None

    def _skip_to(self, place: int, report: LotReport) -> None:
        """The lot has turned up further on, so the steps on the way are done."""
        record, line, seen = self._record, self._state.line, bool(self._record.visits)
        latest = report.time
        if report.move == "finish" and place < len(self._route):
            latest -= min(self._route[place].process.values())
        while record.current is not None or record.done < place:
            if record.current is None:
                step = self._route[record.done]
                record.current = visit_key(step.operation, step.visit)
                record.visits[record.current] = Visit(step.operation, step.visit)
            visit = record.visits[record.current]
            finished = latest - line.operation(visit.operation).transfer_minutes
            straight = report.move == "arrive" and record.done + (visit.number != OFF_ROUTE) == place
            if visit.since is not None and visit.machine is not None and not straight:
                overdue = working_minutes(self._state, visit.machine, visit.since, finished) - visit.left
                finished -= max(overdue, 0.0)
            if visit.started is None:
                self._seen_running(visit, finished)
                for window in self._state.closes[visit.operation]:
                    record.opened.pop(window.id, None)
            if seen:
                self._infer("lost-finish", visit)
            self._complete(visit, max(finished, visit.started or 0.0))

    def _leave_route(self, operation: str, report: LotReport) -> Visit | None:
        record, position = self._record, self._state.line.position
        key = visit_key(operation, OFF_ROUTE)
        known = record.visits.get(key)
        if known is not None and known.finished is not None and report.time <= known.finished:
            return None
        place, visit = record.done, record.visit
        if not record.visits:
            while place < len(self._route) and position[self._route[place].operation] < position[operation]:
                place += 1
        elif visit is not None and visit.number != OFF_ROUTE:
            if visit.started is None:
                record.current = None
            else:
                place += 1
        self._skip_to(place, report)
        if not self._route:  # it may skip operations, as scheduled lots do
            for window in self._state.line.windows:
                if position[window.from_operation] < position[window.to_operation] < position[operation]:
                    record.opened.pop(window.id, None)
        record.current = key
        visit = record.visits[key] = Visit(operation, OFF_ROUTE)
        if record.source is None:
            self._infer("unscheduled", visit)
        return visit

    # Runs

    def _begin(self, visit: Visit, machine: str | None, time: float) -> None:
        """A run that was cut short resumes on the same machine, and starts afresh on another."""
        record, state = self._record, self._state
        step = None if visit.number == OFF_ROUTE else self._route[record.done]
        machine = machine or self._likely_machine(visit, step)
        if machine != visit.machine or not visit.minutes:
            if step is None:
                minutes = state.schedule.usual_minutes.get(visit.operation, 0.0)
            else:  # the floor may use a machine that the schedule does not qualify
                minutes = step.process.get(machine or "", step.process[step.machine])
            visit.machine, visit.minutes, visit.left = machine, minutes, minutes
        visit.started = visit.since = time
        visit.tracked_in = False
        if visit.began is None:
            visit.began = time
            for window in state.closes[visit.operation]:
                if window.id in record.opened:
                    visit.windows[window.id] = record.opened.pop(window.id)

    def _likely_machine(self, visit: Visit, step: ScheduledStep | None) -> str | None:
        """Reading again keeps to the first guess, as the plan that gave it may have changed."""
        earlier = self._earlier.get(visit_key(visit.operation, visit.number), visit)
        if earlier.machine is not None or step is None:
            return earlier.machine
        return (self._state.placement(step) or step).machine

    def _begin_unseen(self, visit: Visit, report: LotReport) -> None:
        step = None if visit.number == OFF_ROUTE else self._route[self._record.done]
        minutes = step.process.get(report.machine or "", step.process[step.machine]) if step else 0.0
        if self._record.reports[0] is not report or report.time - minutes * 2 > (
            self._state.head.first_move or 0.0
        ):
            self._infer("lost-start", visit)  # and did not just begin before the telemetry did
        self._seen_running(visit, report.time - minutes * _ENOUGH_DISPLACED)
        earliest = max(visit.arrived or 0.0, self._record.last_finish or 0.0)
        self._begin(visit, report.machine, min(max(report.time - minutes, earliest), report.time))

    def _seen_running(self, visit: Visit, time: float) -> None:
        """A lot that runs is not held, stored, scrapped or split. Each may have begun during the run."""
        record = self._record
        if ended := [reason for reason, since in record.holds.items() if since <= time]:
            self._infer("lost-release", visit)
            record.holds = {reason: since for reason, since in record.holds.items() if reason not in ended}
        if record.stored_at is not None and record.stored_at <= time:
            self._infer("lost-retrieve", visit)
            self._leave_storage(time)
        self._seen_unscrapped(visit, time)
        record.heirs = ()

    def _seen_unscrapped(self, visit: Visit, time: float) -> None:
        if self._record.scrapped_at is not None and self._record.scrapped_at <= time:
            self._infer("mistaken-scrap", visit)
            self._record.scrapped_at = None

    def _ran_its_course(self, visit: Visit, time: float) -> bool:
        """Judge a track-out. If it came far too soon, the lot waits for the step again."""
        if visit.machine is None or visit.number == OFF_ROUTE or not visit.minutes:
            return True
        machine, worked = self._state.machines[visit.machine], self._worked(visit, time)
        since, before = visit.since, visit.minutes - visit.left
        if (sure_until := surely_down_until(machine, time)) is not None:
            # Had its `up` been lost, the machine would have gone on.
            at_most = before + time - since if since is not None and time > sure_until else worked
            enough = at_most >= visit.minutes * _ENOUGH_WHILE_DOWN
        else:
            enough = worked >= visit.minutes * _ENOUGH_TRACKED_OUT
            visit.worked = worked if enough else None
        if not enough:
            self._stand_still(visit, time)
            self._cut_short(visit)
        return enough

    def _worked(self, visit: Visit, time: float) -> float:
        before = visit.minutes - visit.left
        if visit.since is None or visit.machine is None:
            return before
        return before + working_minutes(self._state, visit.machine, visit.since, time)

    def _stand_still(self, visit: Visit, time: float) -> None:
        if visit.since is not None and visit.machine is not None:
            visit.left -= working_minutes(self._state, visit.machine, visit.since, time)
            visit.since = None

    def _cut_short(self, visit: Visit) -> None:
        self._infer("cut-short", visit)
        visit.started, visit.left, visit.open_rows = None, max(visit.left, 0.0), ()
        if visit.left > visit.minutes * (1 - _BARELY_BEGUN):
            self._reopen_windows(visit)

    def _undo_start(self, visit: Visit) -> None:
        visit.started = visit.since = visit.machine = None
        visit.minutes = visit.left = visit.units_out = 0.0
        visit.tracked_in, visit.open_rows = False, ()
        self._reopen_windows(visit)
        if visit.number == OFF_ROUTE:
            self._record.current = None

    def _reopen_windows(self, visit: Visit) -> None:
        self._record.opened.update(visit.windows)
        visit.began, visit.windows = None, {}

    def _complete(self, visit: Visit, time: float) -> None:
        record = self._record
        visit.finished = record.last_finish = time
        visit.since, visit.left, record.current = None, 0.0, None
        if visit.number == OFF_ROUTE:
            self._open_windows(visit.operation, self._route[0].group if self._route else "", time)
            return
        self._open_windows(visit.operation, self._route[record.done].group, time)
        record.done += 1
        if record.done == len(self._route):
            for child in self._state.schedule.children.get(self._lot, ()):
                self.bequests[child] = Bequest(time, dict(record.opened))

    def _open_windows(self, operation: str, group: str, time: float) -> None:
        for window in self._state.opens[operation]:
            if window.groups is None or group in window.groups:
                self._record.opened[window.id] = time

    def _leave_storage(self, time: float) -> None:
        record, stored_at = self._record, self._record.stored_at
        if stored_at is not None:
            record.opened = {name: at + time - max(stored_at, at) for name, at in record.opened.items()}
            record.stored_at = None

    def _units(self) -> float | None:
        record = self._record
        if record.units is not None or record.done >= len(self._route):
            return record.units
        quantity = self._route[record.done].quantity
        return None if quantity is None else quantity * record.share

    def _is_part(self, visit: Visit, quantity: float) -> bool:
        units = self._units()
        return units is not None and visit.units_out + quantity < units - _UNITS_EPSILON

    def _infer(self, kind: str, visit: Visit) -> None:
        self._record.inferred.append((kind, visit.operation))


def _is_one_run(worked: float, further: float, minutes: float) -> bool:
    return worked < minutes * _UNFINISHED_PIECE or worked + further < minutes * _ONE_RUN


def _copied(visit: Visit | None) -> Visit | None:
    if visit is not None:
        visit = copy(visit)
        visit.windows = dict(visit.windows)
    return visit


_RULES: dict[str, Callable[[LotReader, LotReport], Visit | None]] = {
    "arrive": LotReader._arrive,
    "start": LotReader._start,
    "finish": LotReader._finish,
    "abort": LotReader._abort,
    "pause": LotReader._pause,
    "resume": LotReader._resume,
    "hold": LotReader._hold,
    "release": LotReader._release,
    "scrap": LotReader._scrap,
    "store": LotReader._store,
    "retrieve": LotReader._retrieve,
    "split": LotReader._hand_over,
    "merge": LotReader._hand_over,
    DISPLACED: LotReader._displaced,
    SUCCEEDED: LotReader._succeeded,
    INHERITED: LotReader._inherit,
}
