"""The projection of a whole line.

It is a function of the state alone, so it is never stored. An event recomputes only the runs that it
moves, and a change stops spreading where the schedule's slack absorbs it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import attrgetter

from models.live.evidence.machine_rules import closed_periods
from models.live.projection.pools import Pools
from models.live.projection.position import Position, position_of
from models.live.projection.runs import Queue, Rank, Run, Track
from models.live.projection.timing import loading_together, time_loads, time_run
from models.live.projection.tracks import TrackBuilder, planned_while_held
from models.live.state import LineState, Visit
from models.live.state.line_state import Placements
from models.live.state.lots import OFF_ROUTE
from models.recovery.problem import StepKey
from models.times import EPSILON

_CLOSED_MINUTES = 21 * 1440.0  # how far to either side of its span closed periods are looked up


class Projection:
    def __init__(
        self,
        state: LineState,
        until: float,
        slots: Placements | None = None,
        drafted: set[StepKey] | None = None,
        learned_until: float = inf,
    ) -> None:
        """Project every lot that is under way or due to start before `until`.

        `slots` stand in for the plans in force. With `drafted`, only those steps wait for a planned start
        that is later than the master schedule's. Steps scheduled from `learned_until` take standard times.
        """
        self.state = state
        self.until = until
        line = state.line
        self.queues = {
            name: Queue(record, line.capacity(name), places=line.places.get(name, 1))
            for name, record in state.machines.items()
        }
        self.pools = Pools(state) if line.places or line.resources else None
        self.tracks: dict[str, Track] = {}
        self.moved: set[Track] = set()
        """Lots whose times have changed. The reader empties it."""
        self.drifting: set[Run] = set()
        """Runs that are out of step with their start in force, by more than the tolerance."""
        self.far_behind: set[Run] = set()
        """Those that are as late as a long failure would make them."""
        self.diverted: set[Run] = set()
        """Runs that a plan has taken off the master schedule."""
        self._builder = TrackBuilder(
            state, self.queues, self.tracks, slots or state.slots, drafted, learned_until
        )
        self._in_view: set[str] = set()
        self._presumed_on: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._presumed_until: list[tuple[float, str]] = []
        self._seen_from = {name: record.seen_from for name, record in state.machines.items()}
        self._stale: list[tuple[Rank, int, Run]] = []
        self._due: list[tuple[float, int, Run]] = []
        self._order = count()
        self._tolerance = state.line.drift_tolerance_minutes + EPSILON
        self._build()

    def runs(self) -> Iterator[Run]:
        """Those that can be planned or are running, by machine and in running order."""
        for queue in self.queues.values():
            yield from queue

    def look_ahead(self, until: float) -> None:
        """Take in the lots that have come into view, and let go of those that have left the tables."""
        self.until = until
        wanted = self._lots_to_project()
        for lot in self._in_view - wanted:
            self._in_view.remove(lot)
            self._drop(lot)
            for step in self.state.schedule.routes.get(lot, ()):
                self._presumed_on[step.machine].pop(lot, None)
        for lot in self._parents_first(wanted - self._in_view):
            self.rebuild(lot)

    def retime(self, machine: str) -> None:
        run = self.queues[machine].first
        self._touch(run)
        while run is not None and (run := run.behind) is not None and (run.visit or run.queue.places > 1):
            self._touch(run)

    def machine_changed(self, machine: str) -> None:
        """It went down or up, or it started or finished a lot."""
        self.retime(machine)
        seen_from = self.state.machines[machine].seen_from
        if seen_from is None or seen_from != self._seen_from[machine]:
            self._seen_from[machine] = seen_from
            for lot in list(self._presumed_on[machine]):
                self._presume_again(lot)

    def lot_moved_on(self, lot: str) -> None:
        """The lot arrived, started or finished in its turn."""
        track = self.tracks.get(lot)
        if track is None or not track.plain or track.blocked or not self._advance(track):
            self.rebuild(lot)

    def rebuild(self, lot: str) -> None:
        """Anything about the lot may have changed."""
        self._drop(lot)
        track = self._admit(lot)
        for run in track.runs if track else ():
            self._insert(run)
        for child in self.state.schedule.children.get(lot, ()):
            if child in self._in_view:
                self.rebuild(child)

    def update(self) -> None:
        """Bring every time up to date with the state and its clock. Every event passes here."""
        state, due, stale = self.state, self._due, self._stale
        clock = state.head.clock or 0.0
        if self._presumed_until and self._presumed_until[0][0] < clock:
            self._move_presumptions(clock)
        while due and due[0][0] < clock:
            changes_at, _, run = heappop(due)
            if run.changes_at == changes_at:
                run.changes_at = inf
                self._touch(run)
        while stale:
            run = heappop(stale)[2]
            if not run.stale:
                continue
            if run.queue.capacity > 1:
                self._update_loads(loading_together(run), clock)
                continue
            run.stale = False
            start, finish, free = run.start, run.finish, run.free
            changes_at = time_run(state, run, clock)
            if run.pools:
                self._claim(run)
            if changes_at != run.changes_at:
                run.changes_at = changes_at
                if changes_at != inf:
                    heappush(due, (changes_at, next(self._order), run))
            if run.finish != finish or run.free != free:
                self._pass_on(run, finish, free)
            elif run.start == start and run.placement is None:
                continue
            self.moved.add(run.track)
            if run.start > run.planned_start + self._tolerance or run.placement or run in self.drifting:
                self._judge_drift(run)

    def _pass_on(self, run: Run, finish: float, free: float) -> None:
        """Given its earlier times. A run in no plan that had slack, and still has, is left alone."""
        behind = run.behind
        if behind is not None:
            latest = (free if free > run.free else run.free) + behind.conversion
            if latest >= behind.start or behind.placement or behind.visit or behind.pools:
                self._touch(behind)
        for later in run.downstream:
            latest = (finish if finish > run.finish else run.finish) + later.min_wait
            if latest >= later.start or later.placement or later.pools or later.queue.machine is None:
                self._touch(later)
        if not run.track.plain:
            self._move_heirs(run.track)

    def _move_presumptions(self, clock: float) -> None:
        lots: dict[str, None] = {}
        while self._presumed_until and self._presumed_until[0][0] < clock:
            lots[heappop(self._presumed_until)[1]] = None
        for lot in lots:
            if lot in self._in_view and lot in self.state.lots and self.state.lots[lot].hold_ends:
                self.rebuild(lot)
            else:
                self._presume_again(lot)

    def _update_loads(self, runs: list[Run], clock: float) -> None:
        before = [(run.start, run.finish, run.free) for run in runs]
        changes_at = runs[0].changes_at = time_loads(self.state, runs, clock)
        if changes_at != inf:
            heappush(self._due, (changes_at, next(self._order), runs[0]))
        for run in runs:
            run.stale = False
        for run, times in zip(runs, before, strict=True):
            self._claim(run, runs)
            if (run.start, run.finish, run.free) != times:
                if run is runs[-1]:
                    self._touch(run.behind)
                for later in run.downstream:
                    self._touch(later)
                self.moved.add(run.track)
                self._move_heirs(run.track)
            self._judge_drift(run)

    def _claim(self, run: Run, timed_with: Sequence[Run] = ()) -> None:
        for pool in run.pools:
            if (later := pool.claim(run)) not in timed_with:
                self._touch(later)

    def _join_pools(self, run: Run) -> None:
        if self.pools is not None and not run.blocked:
            run.pools = self.pools.needed_by(run)
            for pool in run.pools:
                pool.join(run)

    def _move_heirs(self, track: Track) -> None:
        """Their deadlines may hang on this lot's times."""
        for child in self.state.schedule.children.get(track.lot, ()):
            if child in self.tracks:
                self.moved.add(self.tracks[child])
                self._move_heirs(self.tracks[child])

    def _judge_drift(self, run: Run) -> None:
        late = 0.0 if run.visit is not None or run.blocked else run.start - run.planned_start
        if late > self._tolerance or (run.placement is not None and self._waits_for_nothing(run)):
            self.drifting.add(run)
        else:
            self.drifting.discard(run)
        if late > self._tolerance and late >= self.state.line.long_failure_minutes - EPSILON:
            self.far_behind.add(run)
        else:
            self.far_behind.discard(run)

    def _waits_for_nothing(self, run: Run) -> bool:
        """Its plan delays it, though the lot and the machine will be ready well before."""
        machine, placement = run.queue.machine, run.placement
        if machine is None or placement is None or placement.held_for or run.visit is not None:
            return False
        if run.queue.capacity > 1 or run.queue.closed or run.pools or machine.down_since is not None:
            return False
        free = run.ahead.free if run.ahead else max(machine.last_finish, machine.back_at(0.0))
        could_start = max(free + run.conversion, run.ready, run.step.start, self.state.head.planned_at)
        return run.planned_start > could_start + self._tolerance

    def _touch(self, run: Run | None) -> None:
        if run is not None and not run.stale:
            run.stale = True
            heappush(self._stale, (run.rank, next(self._order), run))

    def _leave(self, run: Run) -> None:
        self._touch(run.behind)
        if run.queue.capacity > 1:
            self._touch(run.ahead)
        for pool in run.pools:
            self._touch(pool.leave(run))
        run.leave()
        run.stale, run.changes_at, run.pools = False, inf, ()

    def _remove(self, run: Run) -> None:
        self._leave(run)
        if self.drifting or self.diverted:
            self.drifting.discard(run)
            self.far_behind.discard(run)
            self.diverted.discard(run)

    def _insert(self, run: Run) -> None:
        ahead, behind = None, run.queue.first
        while behind is not None and behind.rank < run.rank:
            ahead, behind = behind, behind.behind
        run.join(run.queue, ahead)
        self._join_pools(run)
        self._touch(run)
        self._touch(behind)

    def _advance(self, track: Track) -> bool:
        """The usual case, kept quick. False for any other."""
        record, runs = self.state.lots[track.lot], track.runs
        visit = None if record.current is None else record.visits[record.current]
        finished = record.done - track.done
        if (
            finished < 0
            or record.scrapped_at
            or record.heirs
            or record.holds
            or (track.presumed and (track.done or runs[0].visit))
        ):
            return False
        if visit is not None and (visit.number == OFF_ROUTE or (visit.started is None and visit.machine)):
            return False
        if (finished or (visit and visit.started)) and any(run.rank[0] > run.planned_start for run in runs):
            return False  # a step that has now begun may have held these back in their queues
        if not record.visits or (not finished and runs[0].visit is not None and runs[0].visit is not visit):
            return False
        track.presumed, track.done = False, record.done
        self.moved.add(track)
        for _ in range(finished):
            self._remove(runs.pop(0))
        if not runs:
            track.waits.clear()
            del self.tracks[track.lot]
            return True
        run = runs[0]
        run.upstream = ()
        if visit is not None and visit.started is not None and visit.machine is not None:
            self._start(run, visit, visit.machine)
        else:
            ready = self._builder.known_ready(run, record, record.done, visit)
            if finished or ready != run.known_ready:
                run.known_ready = ready
                self._touch(run)
        waits = []
        for wait in track.waits:
            if wait.closer in runs and wait.closer.visit is None:
                if wait.opener not in runs:
                    if wait.window.id not in record.opened:
                        continue
                    wait.opener, wait.opened = None, record.opened[wait.window.id]
                waits.append(wait)
        track.waits = waits
        return True

    def _start(self, run: Run, visit: Visit, machine: str) -> None:
        if run in self.drifting:
            self.drifting.remove(run)
            self.far_behind.discard(run)
        if run.ahead is None and run.machine == machine and run.queue.capacity == 1 and self.pools is None:
            self._builder.start(run, visit)
            run.stale = False
            self._touch(run)
        else:
            self._leave(run)
            self._builder.start(run, visit)
            run.queue = self.queues[machine]
            self._insert(run)

    def _presume_again(self, lot: str) -> None:
        track = self.tracks.get(lot)
        if lot not in self._in_view or (track is not None and not track.presumed):
            return
        route = self.state.route(lot)
        position = position_of(self.state, lot, route)
        known = (len(route), False) if track is None else (track.done, track.runs[0].visit is not None)
        if position.presumed and known != (position.done, position.visit is not None):
            self.rebuild(lot)
        else:
            self._watch(lot, position)

    def _watch(self, lot: str, position: Position) -> None:
        if position.changes_at is not None:
            # A run is presumed over at its finish, and started only after its start.
            heappush(
                self._presumed_until, (position.changes_at - EPSILON * (position.visit is not None), lot)
            )

    def _drop(self, lot: str) -> None:
        track = self.tracks.pop(lot, None)
        if track is None:
            return
        for run in track.runs:
            self._remove(run)
        for earlier in track.runs[0].upstream if track.runs else ():
            earlier.downstream = [later for later in earlier.downstream if later.track is not track]
        track.waits.clear()
        self.moved.add(track)

    def _admit(self, lot: str) -> Track | None:
        self._in_view.add(lot)
        route = self.state.route(lot)
        position = position_of(self.state, lot, route)
        if position.presumed:
            self._watch(lot, position)
            for step in route:
                self._presumed_on[step.machine][lot] = None
        record = self.state.lots.get(lot)
        if record and record.holds and (until := planned_while_held(self.state, record)) >= self.state.clock:
            heappush(self._presumed_until, (until, lot))
        track = self._builder.build(lot, route, position)
        if track is None:
            return None
        self.tracks[lot] = track
        self.moved.add(track)
        for run in track.runs:
            if run.placement is not None and not run.blocked:
                machine, start = run.placement[:2]
                if machine != run.step.machine or abs(start - run.step.start) > self._tolerance:
                    self.diverted.add(run)
        return track

    def _lots_to_project(self) -> set[str]:
        state = self.state
        cutoff = state.head.tidied - state.line.retention_minutes
        return {*state.schedule.lots_between(cutoff, self.until), *state.lots}

    def _parents_first(self, lots: Iterable[str]) -> list[str]:
        parents = self.state.schedule.parents

        def generation(lot: str) -> int:
            return 1 + max(map(generation, parents[lot])) if lot in parents else 0

        return sorted(lots, key=lambda lot: (generation(lot), lot)) if parents else sorted(lots)

    def _build(self) -> None:
        state = self.state
        span = state.head.tidied - _CLOSED_MINUTES, self.until + _CLOSED_MINUTES
        for name, queue in self.queues.items():
            queue.closed = closed_periods(state, name, *span)
        for lot in self._parents_first(self._lots_to_project()):
            self._admit(lot)
        last: dict[Queue, Run] = {}
        runs = sorted((run for track in self.tracks.values() for run in track.runs), key=attrgetter("rank"))
        for run in runs:
            run.join(run.queue, last.get(run.queue))
            last[run.queue], run.stale = run, True
            self._join_pools(run)
        self._stale = [(run.rank, next(self._order), run) for run in runs]
        self.update()
