"""How one lot's run begins, stands still and ends, and what that does to its windows."""

from collections.abc import Mapping

from models.live.evidence.machine_rules import surely_down_until, working_minutes
from models.live.state import LineState, LotRecord, LotReport, Visit, visit_key
from models.live.state.lots import OFF_ROUTE, Bequest
from models.parts import parts_at
from models.schedule import ScheduledStep

# A run is finished if it has had this share of its process time when it is:
_ENOUGH_TRACKED_OUT = 1 / 3
ENOUGH_DISPLACED = 1 / 2
_ENOUGH_WHILE_DOWN = 3 / 4  # tracked out of a stopped machine, which is how lots are taken off one
_BARELY_BEGUN = 0.1  # a run cut shorter than this has not closed its windows
UNITS_EPSILON = 1e-9


class LotRuns:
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

    def _begin(self, visit: Visit, machine: str | None, time: float) -> None:
        """A run that was cut short resumes on the same machine, and starts afresh on another."""
        record, state = self._record, self._state
        step = self._step_of(visit)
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

    def _step_of(self, visit: Visit) -> ScheduledStep | None:
        if visit.number == OFF_ROUTE:
            return None
        done = self._record.done
        if not visit.is_part:
            return self._route[done]
        return next(step for step in self._route[done:] if step.visit == visit.number)

    def _likely_machine(self, visit: Visit, step: ScheduledStep | None) -> str | None:
        """Reading again keeps to the first guess, as the plan that gave it may have changed."""
        earlier = self._earlier.get(visit_key(visit.operation, visit.number), visit)
        if earlier.machine is not None or step is None:
            return earlier.machine
        return (self._state.placement(step) or step).machine

    def _begin_unseen(self, visit: Visit, report: LotReport) -> None:
        step = self._step_of(visit)
        minutes = step.process.get(report.machine or "", step.process[step.machine]) if step else 0.0
        if self._record.reports[0] is not report or report.time - minutes * 2 > (
            self._state.head.first_move or 0.0
        ):
            self._infer("lost-start", visit)  # and did not just begin before the telemetry did
        self._seen_running(visit, report.time - minutes * ENOUGH_DISPLACED)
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
        begun = [part for part in self._record.parts if part is not visit and part.began is not None]
        (begun[0].windows if begun else self._record.opened).update(visit.windows)
        visit.began, visit.windows = None, {}

    def _complete(self, visit: Visit, time: float) -> None:
        record = self._record
        visit.finished, visit.since, visit.left = time, None, 0.0
        if visit.is_part:
            places = parts_at(self._route, record.done)
            keys = [visit_key(visit.operation, self._route[place].visit) for place in places]
            finishes = [record.visits[key].finished if key in record.visits else time for key in keys]
            if None in finishes:
                record.done, record.current = places[finishes.index(None)], keys[finishes.index(None)]
                return
            record.done, time = places[-1], max(filter(None, finishes))
        record.last_finish, record.current = time, None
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
        quantities = [self._route[place].quantity for place in parts_at(self._route, record.done)]
        return None if None in quantities else sum(filter(None, quantities)) * record.share

    def _is_part(self, visit: Visit, quantity: float) -> bool:
        units = visit.units if visit.is_part else self._units()
        return units is not None and visit.units_out + quantity < units - UNITS_EPSILON

    def _infer(self, kind: str, visit: Visit) -> None:
        self._record.inferred.append((kind, visit.operation))
