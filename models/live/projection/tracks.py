"""Build what remains of a lot's route, from the schedule, the plans in force and the lot's record."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from models.live.projection.position import Position, position_of
from models.live.projection.runs import RUNNING, Queue, Run, Track, Wait
from models.live.state import LineState, LotRecord, Visit, visit_key
from models.live.state.head import Stall
from models.live.state.line_state import Placements
from models.live.state.lots import OFF_ROUTE
from models.parts import parts_at
from models.schedule import ScheduledStep
from models.times import EPSILON

_NEXT_RANK = 1e-6


class TrackBuilder:
    def __init__(
        self,
        state: LineState,
        queues: Mapping[str, Queue],
        tracks: Mapping[str, Track],
        slots: Placements,
        drafted: set[tuple[str, str, int]] | None,
        learned_until: float,
    ) -> None:
        self._state, self._queues, self._tracks = state, queues, tracks
        self._slots, self._drafted, self._learned_until = slots, drafted, learned_until

    def build(self, lot: str, route: list[ScheduledStep], position: Position) -> Track | None:
        """The lot's parents must have been built. None if nothing remains of it."""
        state, schedule = self._state, self._state.schedule
        record = state.lots.get(lot)
        visit = position.visit
        stray = visit is not None and visit.number == OFF_ROUTE and visit.started is not None
        if position.done >= len(route) and not stray and (route or not record or record.gone):
            return None
        masters = schedule.routes.get(record.source, route) if record and record.source else route
        family = lot in schedule.parents or lot in schedule.children
        parents = self._parents(lot, position) if family else []
        steps = _steps(route, position.done)
        plain = route is schedule.routes.get(lot) and not family and not stray
        plain = plain and len(steps) == len(route) - position.done
        track = Track(lot, position.done, position.presumed, self._blocked(lot, record, parents), plain)
        if visit is not None and stray and visit.machine is not None:
            track.runs.append(self._stray_run(track, visit, visit.machine))
        upstream = track.runs[:] or [parent.runs[-1] for parent in parents]
        rank_times = self._rank_times(lot, route, position)
        for parts in steps:
            runs: list[Run] = []
            for place in parts:
                own = visit if place == position.done else None
                if record is not None and place > position.done >= parts.start:
                    own = record.visits.get(visit_key(route[place].operation, route[place].visit))
                    if own is not None and own.finished is not None:
                        continue
                run = self._run(track, route[place], masters[place], rank_times[place])
                run.min_wait, run.upstream, run.beside = (
                    schedule.min_wait(masters[place]),
                    upstream,
                    bool(runs),
                )
                for earlier in upstream:
                    earlier.downstream = (*earlier.downstream, run)
                if parts.start == position.done:
                    run.known_ready = self.known_ready(run, record, position.done, own or visit)
                    if own is not None and own.number != OFF_ROUTE:
                        self._take_visit(run, own)
                runs.append(run)
            track.runs += runs
            upstream = runs
        if lot in state.head.stalls and track.runs:
            self._take_stall(track, state.head.stalls[lot])
        self._add_waits(track, route, record, position, parents)
        return track if track.runs or track.waits else None

    def known_ready(self, run: Run, record: LotRecord | None, done: int, visit: Visit | None) -> float:
        """When the steps behind the lot let it start its next."""
        step, schedule = run.step, self._state.schedule
        released = (record.held_until or 0.0) if record and record.holds else 0.0
        ready = max(step.ready or 0.0, released)
        if visit is not None and visit.number != OFF_ROUTE and (visit.arrived or visit.machine):
            # An arrival overrules the time at which it was expected, but not one set after its start.
            return max(visit.arrived or 0.0, ready if ready > step.start else released)
        if done and record is not None and record.last_finish is not None:
            return max(record.last_finish + run.min_wait, ready)
        before = schedule.before(run.master or step)
        if not before:
            return max(step.start, ready) if step.ready is None else ready
        for earlier in before:
            if record is not None and earlier.lot in record.bequests:
                ready = max(ready, record.bequests[earlier.lot].time + run.min_wait)
            elif all(other.step is not earlier for other in run.upstream):
                ready = max(ready, schedule.run_finish(earlier) + run.min_wait)
        return ready

    def start(self, run: Run, visit: Visit) -> None:
        """Make it a running step. It has yet to join its queue."""
        assert visit.started is not None and visit.machine is not None
        run.visit, run.machine, run.conversion, run.tool = visit, visit.machine, 0.0, None
        run.rank, run.minutes, run.joining = (
            (RUNNING + visit.started, run.rank[1], run.track.lot),
            visit.minutes * self._pace(run),
            False,
        )

    def _pace(self, run: Run) -> float:
        return self._state.head.durations.pace(run.step.operation, run.machine, run.step.group)

    def _parents(self, lot: str, position: Position) -> list[Track]:
        """Those that the lot still waits for."""
        if position.done or position.runs_a_step:
            return []
        tracks = (self._tracks.get(parent) for parent in self._state.schedule.parents.get(lot, ()))
        return [track for track in tracks if track is not None and track.runs]

    def _blocked(self, lot: str, record: LotRecord | None, parents: list[Track]) -> str | None:
        if (
            record is not None
            and record.holds
            and self._state.clock > planned_while_held(self._state, record)
        ):
            reasons = ", ".join(reason for reason in record.holds if reason)
            return f"it is on hold: {reasons}" if reasons else "it is on hold"
        if record is not None and record.stored_at is not None:
            return "it is in protected storage"
        for parent in parents:
            if parent.blocked:
                return f"it is made from lot {parent.lot}, which cannot be planned"
        names = self._state.schedule.parents.get(lot)
        if names and not (record and record.visits):
            lots = self._state.lots
            if all(name in lots and lots[name].scrapped for name in names):
                return f"it is made from lot {names[0]}, which was scrapped"
        return None

    def _rank_times(self, lot: str, route: list[ScheduledStep], position: Position) -> list[float]:
        """The starts in force, raised where they do not rise along the steps that have not begun."""
        state, time = self._state, 0.0
        for parent in () if position.done or position.runs_a_step else state.schedule.parents.get(lot, ()):
            steps = state.route(parent)
            time = max([time, *self._rank_times(parent, steps, position_of(state, parent, steps))])
        times = [0.0] * position.done
        for parts in _steps(route, position.done):
            after = time
            for place in parts:
                if place == position.done and position.runs_a_step:
                    times.append(0.0)
                    continue
                start = (state.placement(route[place], self._slots) or route[place]).start
                times.append(start if start > after else after + _NEXT_RANK)
                time = max(time, times[-1])
        return times

    def _run(self, track: Track, step: ScheduledStep, master: ScheduledStep, rank_time: float) -> Run:
        placement = self._state.placement(step, self._slots)
        machine, start = (step.machine, step.start) if placement is None else placement[:2]
        not_before = start
        if self._drafted is not None and step.key not in self._drafted:
            not_before = min(start, step.start)
        minutes = step.process.get(machine, step.process[step.machine])
        queue = Queue(None) if track.blocked else self._queues[machine]
        rank = (rank_time, self._turn(master, machine, start, minutes), track.lot)
        if step.start < self._learned_until:
            minutes *= self._state.head.durations.pace(step.operation, machine, step.group)
        run = Run(track, step, master, rank, machine, minutes, start, not_before, placement, queue)
        if self._state.line.overlaps == "keep" and master.machine not in self._state.line.places:
            run.overlap = self._state.schedule.overlap(master)
        if step.ready is not None:
            run.known_ready = step.ready
        return run

    def _turn(self, master: ScheduledStep, machine: str, start: float, minutes: float) -> int:
        """Equal starts keep the master schedule's order, on which its overlaps rest.

        A step that a plan has put there goes after them or, if it has no length, before.
        """
        schedule = self._state.schedule
        turn = schedule.turn(master)
        if machine == master.machine and abs(start - master.start) < EPSILON:
            return turn
        return turn + len(schedule.steps) * (1 if minutes else -1)

    def _take_visit(self, run: Run, visit: Visit) -> None:
        if visit.started is not None and visit.machine is not None:
            self.start(run, visit)
            run.queue = self._queues[visit.machine]
        elif visit.machine is not None:
            # It was cut short, so its machine needs less time for it, and keeps it while it is tracked in.
            process = {**run.step.process, visit.machine: visit.left}
            run.step = replace(run.step, process=process)
            if visit.tracked_in and run.placement is None:
                run.machine = visit.machine
                run.queue = run.queue if run.blocked else self._queues[visit.machine]
            if run.machine == visit.machine:
                run.minutes = visit.left * self._pace(run)

    def _take_stall(self, track: Track, stall: Stall) -> None:
        """It is left the time that it would still need had it started, and past that it is not counted on."""
        run = track.runs[0]
        if (track.done, run.machine) != stall[:2] or run.visit is not None or run.blocked or not run.minutes:
            return
        if stall.minutes <= self._state.line.drift_tolerance_minutes:
            return
        for later in run.downstream:
            later.min_wait += max(stall.minutes - run.minutes, 0.0)
        run.minutes, track.plain = max(run.minutes - stall.minutes, min(run.minutes, 1.0)), False
        run.step = replace(run.step, process={**run.step.process, run.machine: run.minutes / self._pace(run)})

    def _stray_run(self, track: Track, visit: Visit, machine: str) -> Run:
        start = visit.started or 0.0
        step = ScheduledStep(track.lot, "", visit.operation, machine, start, start, {machine: visit.minutes})
        run = Run(track, step, None, (0, 0, ""), machine, 0.0, start, start, None, self._queues[machine])
        self.start(run, visit)
        return run

    def _add_waits(
        self,
        track: Track,
        route: list[ScheduledStep],
        record: LotRecord | None,
        position: Position,
        parents: list[Track],
    ) -> None:
        state = self._state
        if not state.windows:
            return
        pending = [wait for parent in parents for wait in parent.left_open]
        if record is not None:
            pending += [Wait(state.windows[name], None, at, None) for name, at in record.opened.items()]
        if position.presumed and (position.done or track.lot in state.schedule.parents):
            pending += self._presumed_waits(track, route)
        for run in track.runs:
            operation, still_open = run.step.operation, []
            opened = [window for window in state.opens[operation] if window.covers(run.step.group)]
            for wait in pending:
                if wait.window.to_operation == operation:
                    if run.visit is None:
                        track.waits.append(Wait(wait.window, wait.opener, wait.opened, run))
                elif wait.window not in opened:
                    still_open.append(wait)
            pending = still_open
            for window in opened:
                pending.append(Wait(window, run, 0.0, None))
        if not route:
            track.waits += pending
        elif not track.plain:
            track.left_open = pending

    def _presumed_waits(self, track: Track, route: list[ScheduledStep]) -> list[Wait]:
        """The windows that steps with no report have opened, at the master schedule's times."""
        state, ahead = self._state, route[track.done :]
        waits = []
        for each in state.schedule.windows(track.lot):
            window, opening, closing = each.window, each.opening, each.closing
            owner = track if opening.lot == track.lot else self._tracks.get(opening.lot)
            reported = opening.lot in state.lots and bool(state.lots[opening.lot].visits)
            to_come = owner is not None and any(run.master is opening for run in owner.runs)
            if closing in ahead and not reported and not to_come:
                waits.append(Wait(window, None, state.schedule.run_finish(opening), None))
        return waits


def _steps(route: list[ScheduledStep], done: int) -> list[range]:
    """The places of the parts of each step that is left. Nearly every step has one."""
    steps = []
    while done < len(route):
        several = done + 1 < len(route) and route[done + 1].operation == route[done].operation
        steps.append(range(done, parts_at(route, done).stop if several else done + 1))
        done = steps[-1].stop
    return steps


def planned_while_held(state: LineState, record: LotRecord) -> float:
    """Until when a lot on hold stays in the plans. One whose release is overdue is left out."""
    until = record.held_until
    return -inf if until is None else until + state.line.drift_tolerance_minutes
