"""When each lot will start and finish if the floor keeps to the plan in force.

The projection is a function of the state alone, so it is never stored. An event recomputes only the runs
that it moves, and a change stops spreading where the schedule's slack absorbs it.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import attrgetter

from models.live.lots import LotRecord
from models.live.presumed import PresumedLots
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
        self._in_view: set[str] = set()
        self._presumed = PresumedLots(state)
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

    def look_ahead(self, until: float) -> None:
        """Take in the lots that have come into view, and let go of those that have left the tables."""
        state = self.state
        self.until = until
        wanted = self._lots_to_project()
        for lot in self._in_view - wanted:
            self._in_view.remove(lot)
            self._presumed.forget(state.schedule.routes[lot])
            self._drop(lot)
        for lot in wanted - self._in_view:
            if route := state.schedule.routes.get(lot):
                self._readmit(route, progress_of(state, route, state.lots.get(lot)))

    def retime(self, machine: str) -> None:
        self._touch(self.lanes[machine].first)

    def machine_changed(self, machine: str) -> None:
        """It went down or up, or it started or finished a lot."""
        record, run = self.state.machines[machine], self.lanes[machine].first
        self._touch(run)
        outdated = record.seen_from is None or record.seen_from != self._seen_from[machine]
        while run is not None and run.rank[1] < record.seen_to and not outdated:
            outdated = run.track.presumed and not run.in_plan
            run = run.behind
        if outdated:
            self._seen_from[machine] = record.seen_from
            for lot in self._presumed.on(machine):
                self._presume_again(lot)

    def lot_changed(self, lot: str) -> None:
        state = self.state
        route = state.schedule.routes.get(lot)
        record = state.lots[lot]
        on_route = route is not None and _follows(route, record)
        if not on_route:
            self._off_schedule_changed(lot)
        if route is None:
            return
        progress = progress_of(state, route, record)
        track = self.tracks.get(lot)
        if track is None or not on_route or record.held != track.held or not self._advance(track, progress):
            self._readmit(route, progress)

    def update(self) -> None:
        """Bring every time up to date with the state and its clock."""
        state = self.state
        clock = state.clock
        due, stale, expiring = self._due, self._stale, self._presumed.expiring
        if expiring and expiring[0][0] < clock:
            for lot in self._presumed.take_expired(clock):
                self._presume_again(lot)
        while due and due[0][0] < clock:
            self._touch(heappop(due)[2].first)
        tolerance, moved = state.line.drift_tolerance_minutes, self.moved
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
            moved.add(run.track)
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
            if tool is not run.tool:
                step, run.tool = run.step, tool
                run.conversion = self.state.schedule.conversion(step.operation, run.machine, tool, step.group)
            run.ready = ready
            start = run.planned_start if run.planned_start > clock else clock  # `max` is slow for this loop
            if ready > start:
                start = ready
            if free + run.conversion > start:
                start = free + run.conversion
            run.start = changes_at = start
            run.finish = start + run.minutes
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

    def _advance(self, track: Track, progress: Progress) -> bool:
        """The usual case, kept quick: a lot has gone on along its route. False for any other."""
        if progress.done < track.done or progress.presumed:
            return False
        while track.done < progress.done and track.runs:
            track.done += 1
            self._remove(track.runs.pop(0))
        track.presumed = False
        self.moved.add(track)
        if not track.runs:
            track.spans.clear()
            del self.tracks[track.lot]
            return True
        settle_first_run(self.state, track, self.state.lots[track.lot])
        run = track.runs[0]
        if progress.started is None or progress.machine is None:
            self._touch(run)
            return run.started is None
        if run.held:
            return False
        behind, in_turn = run.behind, run.ahead is None and run.machine == progress.machine
        run.started, run.machine = progress.started, progress.machine
        run.minutes, run.conversion = minutes_on(run.step, run.machine), 0.0
        run.rank, run.stale = (run.rank[0], -inf, track.lot), False
        self.drifting.discard(run)
        if in_turn:
            self._touch(run)
        else:
            self._touch(behind)
            run.leave()
            run.lane = self.lanes[run.machine]
            self._insert(run)
        return True

    def _insert(self, run: Run) -> None:
        ahead, behind = None, run.lane.first
        while behind is not None and behind.rank < run.rank:
            ahead, behind = behind, behind.behind
        run.join(run.lane, ahead)
        self._touch(run)
        self._touch(behind)

    def _presume_again(self, lot: str) -> None:
        record, route = self.state.lots.get(lot), self.state.schedule.routes[lot]
        if lot not in self._in_view or (record is not None and record.visits):
            return
        progress, track = progress_of(self.state, route, record), self.tracks.get(lot)
        known = (len(route), None) if track is None else (track.done, track.runs[0].started)
        if known != (progress.done, progress.started):
            self._readmit(route, progress)
        elif track is not None:
            self._presumed.watch(track)

    def _drop(self, lot: str) -> None:
        old = self.tracks.pop(lot, None)
        if old is not None:
            for run in old.runs:
                self._remove(run)
            old.spans.clear()
            self.moved.add(old)

    def _readmit(self, route: list[Step], progress: Progress) -> None:
        self._drop(route[0].lot)
        track = self._admit(route, progress)
        for run in track.runs if track else ():
            self._insert(run)
            self._classify(run)

    def _off_schedule_changed(self, lot: str) -> None:
        known = self.off_schedule.pop(lot, None)
        if known is not None:
            self._remove(known.runs[0])
        track = off_schedule_track(self.state, lot, self.lanes)
        if track is not None:
            self.off_schedule[lot] = track
            self._insert(track.runs[0])

    def _lots_to_project(self) -> set[str]:
        state = self.state
        cutoff = state.head.tidied - state.line.retention_minutes
        return {*state.schedule.lots_between(cutoff, self.until), *state.lots}

    def _build(self) -> None:
        state = self.state
        for lot in self._lots_to_project():
            route, record = state.schedule.routes.get(lot), state.lots.get(lot)
            if route is not None:
                self._admit(route, progress_of(state, route, record))
            if record is not None and (track := off_schedule_track(state, lot, self.lanes)):
                self.off_schedule[lot] = track
        tracks = (*self.tracks.values(), *self.off_schedule.values())
        last: dict[Lane, Run] = {}
        clock = state.clock
        for run in sorted((run for track in tracks for run in track.runs), key=attrgetter("rank")):
            run.join(run.lane, last.get(run.lane))
            last[run.lane] = run
            self._time(run, clock)
            if run.in_plan:
                self._classify(run)
        self.moved.update(self.tracks.values())

    def _admit(self, route: list[Step], progress: Progress) -> Track | None:
        self._in_view.add(route[0].lot)
        if progress.presumed:
            self._presumed.add(route)
        if progress.done == len(route):
            return None
        track = self.tracks[route[0].lot] = build_track(self.state, route, progress, self.lanes)
        if progress.presumed:
            self._presumed.watch(track)
        return track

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


def _follows(route: list[Step], record: LotRecord) -> bool:
    """Whether every operation that the lot was seen at is on its route."""
    visits = record.visits
    found = 0
    for step in route:
        if step.operation in visits:
            found += 1
    return found == len(visits)
