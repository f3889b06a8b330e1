"""What a lot's reports mean. They are read in time order, and a later one overrules what it contradicts.

docs/concepts.md states these rules in a table.
"""

from collections.abc import Callable
from copy import copy

from models.live.evidence.lot_route import LotRoute
from models.live.evidence.lot_runs import ENOUGH_DISPLACED, UNITS_EPSILON
from models.live.evidence.machine_rules import LATE_ENTRY_MINUTES
from models.live.state import LotReport, Visit, visit_key
from models.live.state.lots import DISPLACED, INHERITED, SUCCEEDED, Bequest

_UNFINISHED_PIECE = 0.75  # a row shorter than this left work for the next
_ONE_RUN = 1.5  # rows that add up to less than this are nearer to one run than to two
_CLOCK_SKEW_MINUTES = 1.0


class LotReader(LotRoute):
    """Brings one lot's progress up to date with its reports."""

    __slots__ = ()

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
        if visit.is_part and report.machine is None:  # the whole lot is tracked in
            for part in record.parts:
                self._begin(part, None, report.time)
            return visit
        if report.quantity is not None and not visit.units_out:
            if visit.is_part:
                visit.units = report.quantity
            else:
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
            visit.last_piece = None if visit.is_part else visit.worked
        for part in self._record.parts if visit.is_part and self._is_of_all_parts(report) else (visit,):
            self._complete(part, report.time)
        return visit

    def _is_of_all_parts(self, finish: LotReport) -> bool:
        if finish.quantity is None:
            return finish.machine is None
        units = self._units()
        sizes = {part.units for part in self._record.parts}
        return units is not None and finish.quantity >= units - UNITS_EPSILON and finish.quantity not in sizes

    def _abort(self, report: LotReport) -> Visit | None:
        record = self._record
        visit = record.visit_on(report.machine)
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
        visit = self._record.visit_on(report.machine)
        if visit is not None and report.operation in (None, visit.operation):
            self._stand_still(visit, report.time)

    def _resume(self, report: LotReport) -> Visit | None:
        visit = self._record.visit_on(report.machine)
        if visit is None or visit.machine is None or report.operation not in (None, visit.operation):
            return None
        return self._start(report._replace(move="start", operation=visit.operation, visit=None))

    def _displaced(self, report: LotReport) -> None:
        visit = self._record.visit_on(report.machine)
        if visit is None or visit.started is None or visit.machine != report.machine:
            return
        paused = visit.since is None
        self._stand_still(visit, report.time)
        if visit.units_out or (not paused and visit.left <= visit.minutes * (1 - ENOUGH_DISPLACED)):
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
        if report.quantity is None or units is None or report.quantity >= units - UNITS_EPSILON:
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
