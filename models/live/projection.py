"""When each lot will start and finish if the floor keeps to the plan in force.

The projection is a function of the state alone, so it is never stored. An event recomputes only the runs
that it moves, and a change stops spreading where the schedule's slack absorbs it.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from math import inf

from models.live.progress import Progress, minutes_on, progress_of
from models.live.runs import Lane, Run, Track
from models.live.state import LineState
from models.live.tracks import build_track, off_schedule_track, settle_first_run
from models.schedule import Step


class Projection:
    def __init__(self, state: LineState, until: float) -> None:
        """Project every lot that is under way or due to start before `until`."""
        self.state = state
        self.until = until
        self.lanes = {name: Lane(record) for name, record in state.machines.items()}
        self.tracks: dict[str, Track] = {}
        self.off_schedule: dict[str, Track] = {}
        """Lots that occupy a machine at an operation for which the schedule does not list them."""
        self.moved: set[Track] = set()
        """Lots whose times have changed. The reader empties it."""
        self.drifting: set[Run] = set()
        """Runs of a plan that will start later than it says, by more than the tolerance."""
        self.diverted: set[Run] = set()
        """Runs that a plan has taken off the master schedule."""
        self.valid_until = inf
        """Presumed progress changes with time, and the projection must then be built again."""
        self._stale: list[tuple[tuple[int, float, str], int, Run]] = []
        self._due: list[tuple[float, int, Lane]] = []
        self._order = count()
        self._seen_from = {name: record.seen_from for name, record in state.machines.items()}
        self._build()

    def runs_on(self, machine: str) -> Iterator[Run]:
        run = self.lanes[machine].first
        while run is not None:
            yield run
            run = run.behind

    def machine_changed(self, machine: str) -> None:
        self._touch(self.lanes[machine].first)

    def lot_changed(self, lot: str) -> bool:
        """Follow a lot one step along its route. False if the change needs a new projection."""
        state = self.state
        track = self.tracks.get(lot)
        route = state.schedule.routes.get(lot)
        record = state.lots[lot]
        if route is None or not self._follows_route(lot):
            return self._off_schedule_changed(lot) and route is None
        progress = progress_of(state, route, record)
        if track is None:
            return progress.done == len(route) and not progress.presumed
        if record.held != track.held or progress.done < track.done or progress.presumed:
            return False
        while track.done < progress.done and track.runs:
            track.done += 1
            self._remove(track.runs.pop(0))
        track.presumed = False
        self.moved.add(track)
        if not track.runs:
            track.spans.clear()
            del self.tracks[lot]
            return True
        settle_first_run(state, track, record)
        return self._place_first_run(track.runs[0], progress)

    def update(self) -> None:
        """Bring every time up to date with the state and its clock."""
        state = self.state
        clock = state.clock
        due, stale = self._due, self._stale
        while due and due[0][0] < clock:
            self._touch(heappop(due)[2].first)
        tolerance = state.line.drift_tolerance_minutes
        while stale:
            run = heappop(stale)[2]
            if not run.stale:
                continue
            run.stale = False
            start, finish = run.start, run.finish
            self._time(run, clock)
            if run.finish != finish:
                self._touch(run.behind)
                self._touch(run.downstream)
            elif run.start == start:
                continue
            self.moved.add(run.track)
            if run.in_plan and run.started is None and run.start > run.planned_start + tolerance:
                self.drifting.add(run)
            elif self.drifting:
                self.drifting.discard(run)

    def _time(self, run: Run, clock: float) -> None:
        machine, ahead = run.lane.machine, run.ahead
        if run.started is not None and machine is not None:
            run.start = run.started
            run.finish = changes_at = max(machine.finish_of(run.started, run.minutes, clock), clock)
        else:
            ready = run.known_ready
            if run.upstream is not None and run.upstream.finish + run.transfer > ready:
                ready = run.upstream.finish + run.transfer
            if ahead is not None and machine is not None:
                free, tool = ahead.finish, ahead.step.group if ahead.scheduled else machine.tool
            elif machine is not None:
                free, tool = max(machine.back_at(clock), machine.last_finish), machine.tool
            else:
                free, tool = clock, None
            step = run.step
            run.conversion = self.state.schedule.conversion(step.operation, run.machine, tool, step.group)
            run.ready = ready
            run.start = changes_at = max(run.planned_start, ready, free + run.conversion, clock)
            run.finish = run.start + run.minutes
        if ahead is None:
            # Only the first run of a lane feels the clock. The rest follow from it.
            if machine is not None and machine.down_since is not None:
                changes_at = min(changes_at, machine.back_at(clock))
            heappush(self._due, (changes_at, next(self._order), run.lane))

    def _touch(self, run: Run | None) -> None:
        if run is not None and not run.stale:
            run.stale = True
            heappush(self._stale, (run.rank, next(self._order), run))

    def _remove(self, run: Run) -> None:
        self._touch(run.behind)
        run.leave()
        run.stale = False
        if run.downstream is not None:
            run.downstream.upstream = None
        self.drifting.discard(run)
        self.diverted.discard(run)

    def _place_first_run(self, run: Run, progress: Progress) -> bool:
        if progress.started is None or progress.machine is None:
            self._touch(run)
            return run.started is None
        if run.held:
            return False
        lane = self.lanes[progress.machine]
        if run.lane is not lane or run.ahead is not None:
            self._touch(run.behind)
            run.leave()
            run.join(lane, None)
            if run.behind is not None and run.behind.started is not None:
                return False
        run.started, run.machine = progress.started, progress.machine
        run.minutes, run.conversion = minutes_on(run.step, run.machine), 0.0
        run.rank = (run.rank[0], -inf, run.rank[2])
        run.stale = False
        self.drifting.discard(run)
        self._touch(run)
        self._touch(run.behind)
        return True

    def follow_machine(self, machine: str) -> bool:
        """Note that it started or finished a lot. False if that changes what is presumed of other lots."""
        record = self.state.machines[machine]
        run = self.lanes[machine].first
        self._touch(run)
        if record.seen_from != self._seen_from[machine]:
            return False
        while run is not None and run.rank[1] < record.seen_to:
            if run.track.presumed and not run.in_plan:
                return False
            run = run.behind
        return True

    def _follows_route(self, lot: str) -> bool:
        """Whether every operation that the lot was seen at is on its route."""
        step = self.state.schedule.step
        return all(step(lot, operation) is not None for operation in self.state.lots[lot].visits)

    def _off_schedule_changed(self, lot: str) -> bool:
        known = self.off_schedule.pop(lot, None)
        if known is not None:
            self._remove(known.runs[0])
        track = off_schedule_track(self.state, lot, self.lanes)
        if track is None:
            return True
        self.off_schedule[lot] = track
        run = track.runs[0]
        run.join(run.lane, None)
        self._touch(run)
        self._touch(run.behind)
        return run.behind is None or run.behind.started is None

    def _build(self) -> None:
        state = self.state
        cutoff = state.head.tidied - state.line.retention_minutes
        for lot in {*state.schedule.lots_between(cutoff, self.until), *state.lots}:
            route = state.schedule.routes.get(lot)
            if route is not None:
                self._admit(route)
            if lot in state.lots and (track := off_schedule_track(state, lot, self.lanes)):
                self.off_schedule[lot] = track
        tracks = (*self.tracks.values(), *self.off_schedule.values())
        last: dict[Lane, Run] = {}
        for run in sorted((run for track in tracks for run in track.runs), key=lambda run: run.rank):
            run.join(run.lane, last.get(run.lane))
            last[run.lane] = run
            self._time(run, state.clock)
            self._classify(run)
        self.moved.update(self.tracks.values())

    def _admit(self, route: list[Step]) -> None:
        state = self.state
        lot = route[0].lot
        progress = progress_of(state, route, state.lots.get(lot))
        if progress.done == len(route):
            return
        track = self.tracks[lot] = build_track(state, route, progress, self.lanes)
        run = track.runs[0]
        machine = state.machines[run.machine]
        if track.presumed and not run.in_plan and machine.seen_from is None and machine.down_since is None:
            changes_at = run.planned_start if run.started is None else run.started + run.minutes - 1e-6
            if not track.held or run.started is not None:
                self.valid_until = min(self.valid_until, changes_at)

    def _classify(self, run: Run) -> None:
        if not run.in_plan or run.held:
            run.in_plan = False
            return
        tolerance = self.state.line.drift_tolerance_minutes
        if run.started is None and run.start > run.planned_start + tolerance:
            self.drifting.add(run)
        slot = self.state.slots[run.step.operation][run.step.lot]
        if slot.machine != run.step.machine or abs(slot.start - run.step.start) > tolerance:
            self.diverted.add(run)
