"""An outlook as a whole-line problem. Its times count from now."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from models.live.evidence.commands import allowed
from models.live.planning.outlook import Outlook, first_due
from models.live.projection.pools import holder
from models.live.projection.runs import Queue, Run, Track
from models.recovery.problem import (
    ClosedPeriod,
    Conversion,
    LineProblem,
    Machine,
    Overlap,
    Resource,
    RoutedLot,
    Slot,
    Step,
    StepKey,
    TimeWindow,
)
from models.schedule import Schedule

_STILL_DOWN_MINUTES = 1.5  # a machine that is down now takes no lot sooner than this


class ProblemBuilder:
    def __init__(self, outlook: Outlook, to_publish: bool = False) -> None:
        """Choices rest on expected times. In published ones, a step that is running ends a little early."""
        self.outlook, self._state, self._now = outlook, outlook.state, outlook.now
        self._to_publish = to_publish
        machines = self._state.machines.items()
        self._unsure = {
            name for name, machine in machines if machine.planned_up not in (None, machine.estimate)
        }
        """No lot is sent to a machine whose return is only assumed."""

    def line_problem(
        self,
        tracks: Sequence[Track],
        planned: Mapping[StepKey, Slot] | None = None,
        held: Mapping[StepKey, float] | None = None,
    ) -> LineProblem:
        """`planned` stands in for the plans in force, and `held` gives steps an earliest start."""
        waiting = {track.lot: [run for run in track.runs if not run.under_way] for track in tracks}
        places = {run: place for runs in waiting.values() for place, run in enumerate(runs)}
        lots = [self._lot(track, waiting[track.lot], places, planned or {}, held or {}) for track in tracks]
        machines = [self.machine(name) for name in self.outlook.projection.queues]
        return LineProblem(0.0, machines, lots, self.conversions(machines, places), self.resources())

    def relative(self, time: float) -> float:
        """Rounded, because minutes since the epoch carry noise in their ninth decimal."""
        return round(time - self._now, 6)

    def finish(self, run: Run) -> float:
        """Of a step that is under way."""
        if not self._to_publish or run.queue.machine is None:
            return run.finish
        # A floor that is behind its published times catches up, but one that is ahead of them waits.
        spread = self._state.head.durations.spread(run.step.operation, run.minutes)
        return min(run.finish, max(run.finish - spread, run.queue.machine.back_at(self._now), self._now))

    def process(self, run: Run) -> Mapping[str, float]:
        state, commands = self._state, self.outlook.commands(run.track.lot)
        process = allowed(run.step, commands) if commands else run.step.process
        if run.step.unqualified:
            process = {name: time for name, time in process.items() if name != run.step.machine} or process
        if (
            not commands
            and run.machine in process
            and (self._tracked_in(run) or not self.outlook.is_free(run))
        ):
            process = {run.machine: process[run.machine]}
        if not self._unsure.isdisjoint(process):
            sure = {
                name: time
                for name, time in process.items()
                if name == run.machine or name not in self._unsure
            }
            process = sure or process
        learned = run.step.start < self.outlook.learned_until
        return state.head.durations.means(run.step, process) if learned else process

    def machine(self, name: str) -> Machine:
        state, now = self._state, self._now
        queue, record = self.outlook.projection.queues[name], state.machines[name]
        free, tool = max(record.back_at(now), now), record.tool
        if record.planned_up is not None:
            free = max(free, now + _STILL_DOWN_MINUTES)
        if record.seen_from is None:  # it has followed the master schedule so far
            since = min([record.down_since or now, *(run.step.start for run in queue)])
            tool = state.schedule.tool_at(name, since)
        down = record.planned_up is not None
        if queue.places > 1:
            taken = sorted(self.relative(self.finish(run)) for run in queue if run.under_way)
            return Machine(
                name,
                self.relative(free),
                tool,
                down,
                1,
                self._closed(queue),
                queue.places,
                taken[-queue.places :],
            )
        for run in queue:
            if not run.under_way:
                tool = tool if run.ahead is None or run.ahead.master is None else run.tool
                break
            free, tool = max(free, self.finish(run)), tool if run.master is None else run.step.group
        if (first := self._converting(queue, tool)) is not None:
            free, tool = first.start, first.step.group
        return Machine(name, self.relative(free), tool, down, queue.capacity, self._closed(queue))

    def resources(self) -> list[Resource]:
        """Each with the units that are out of service, or held by what is under way."""
        pools, resources = self.outlook.projection.pools, []
        for declared in self._state.line.resources if pools else ():
            assert pools is not None
            pool = pools.resources[declared.id]
            held = {use.holder: [use.finish] for use in pool.out}
            for run in pool.users:
                if pool.crew and run is self._converting(run.queue, run.tool) and run.start > self._now:
                    held[run.machine] = [min(run.start, max(run.converts_at, self._now) + run.conversion)]
                elif run.under_way and not pool.crew:
                    held[holder(run)] = [self.finish(run)] * pool.units(run)
            free_at = sorted(self.relative(time) for times in held.values() for time in times)
            resources.append(replace(declared, free_at=free_at[-pool.count :]))
        return resources

    def overlap(self, run: Run, places: Mapping[Run, int]) -> Overlap | None:
        """`places` has the problem's steps. After any other, it follows the nearest of them, or is first."""
        overlap = run.overlap
        if overlap is None or (overlap.after is not None and self.outlook.runs.get(overlap.after) in places):
            return overlap
        for earlier in self._state.schedule.ahead_of(run.master or run.step):
            if self.outlook.runs.get(earlier.key) in places:
                return replace(overlap, after=earlier.key)
            if earlier.start < self._now:
                break
        record, minutes = self._state.machines[overlap.machine], overlap.minutes
        if record.down_since is not None:  # it may overlap what is left of a run, but never the repair
            back = max(record.back_at(self._now), self._now + _STILL_DOWN_MINUTES)
            minutes = min(minutes, self.machine(overlap.machine).available_at - self.relative(back))
        return (
            Overlap(overlap.machine, None, minutes)
            if minutes > 0 and run.machine == overlap.machine
            else None
        )

    def conversions(self, machines: Sequence[Machine], runs: Iterable[Run]) -> list[Conversion]:
        """The schedule's rules with `*` spelt out, for the groups at hand."""
        schedule = self._state.schedule
        if not schedule.conversions:
            return []
        groups: dict[str, set[str]] = {}
        for run in runs:
            groups.setdefault(run.step.operation, set()).add(run.step.group)
        tools = {machine.id: machine.tool for machine in machines}
        rules = []
        for operation, incoming in sorted(groups.items()):
            names = [name for name in self._state.line.operation(operation).machines if name in tools]
            sharing = {other for name in names for other in self._state.line.operations_of[name]}
            before = {tool for name in names if (tool := tools[name]) is not None}
            before.update(*(groups.get(other, ()) for other in sharing))
            rules += _spelt_out(schedule, operation, sorted(before), sorted(incoming))
        return rules

    def _converting(self, queue: Queue, tool: str | None) -> Run | None:
        """The next lot of an idle machine, if it is due so soon that its conversion has begun."""
        first = queue.first
        if first is None or first.under_way or queue.machine is None or queue.machine.down_since is not None:
            return None
        step = first.step
        if step.provisional and first.placement is None:  # nobody has been told of it
            return None
        conversion = self._state.schedule.conversion(step.operation, first.machine, tool, step.group)
        return first if first.start < self._now + conversion else None

    def _lot(
        self,
        track: Track,
        runs: list[Run],
        places: Mapping[Run, int],
        planned: Mapping[StepKey, Slot],
        held: Mapping[StepKey, float],
    ) -> RoutedLot:
        first, windows = runs[0], []
        deadlines: dict[Run, tuple[float, str]] = {}
        for wait in track.waits:
            opener, closer, window = wait.opener, wait.closer, wait.window
            if closer is None or closer.under_way:
                continue
            if opener is not None and opener in places:
                ancestor = None if opener.track is track else opener.track.lot
                windows.append(
                    TimeWindow(places[opener], places[closer], window.max_minutes, window.id, ancestor)
                )
            else:
                deadline = (wait.opened if opener is None else self.finish(opener)) + window.max_minutes
                deadlines[closer] = min((deadline, window.id), deadlines.get(closer, (deadline, window.id)))
        running = (self.finish(run) + first.min_wait for run in first.upstream if run not in places)
        ready = self.relative(max([first.known_ready or self._now, *running]))
        steps = [self._step(run, deadlines.get(run), planned.get(run.step.key), places) for run in runs]
        if held:
            keys = (run.step.key for run in runs)
            steps = [
                replace(step, ready=held[key]) if key in held else step
                for key, step in zip(keys, steps, strict=True)
            ]
        parents = [run.track.lot for run in first.upstream if run in places and run.track is not track]
        return RoutedLot(track.lot, ready, steps, first.step.group, after=parents, windows=windows)

    def _step(
        self, run: Run, deadline: tuple[float, str] | None, planned: Slot | None, places: Mapping[Run, int]
    ) -> Step:
        outlook, step = self.outlook, run.step
        # Past the fringe, a step that came forward could take the place of a lot that is out of sight.
        ready = run.known_ready if first_due(run) < outlook.fringe else max(run.known_ready, first_due(run))
        move_price, order_price = outlook.prices(run)
        ship_date, ship_price = outlook.shipment(run)
        if len(run.upstream) > 1:  # some of the parts that it waits for may be under way
            ready = max(
                [ready, *(self.finish(part) + run.min_wait for part in run.upstream if part.under_way)]
            )
        return Step(
            operation=step.operation,
            process=self.process(run),
            visit=step.visit,
            due=self.relative(outlook.due(run)),
            weight=outlook.weight(run),
            min_wait=run.min_wait if run.min_wait >= 0 else self._overlapping_wait(run, places),
            latest_start=None if deadline is None else self.relative(deadline[0]),
            group=step.group,
            recipe=step.recipe,
            planned=planned or Slot(run.machine, self.relative(run.planned_start)),
            ready=self.relative(ready) if ready > self._now else None,
            open_window=None if deadline is None else deadline[1],
            overlap=self.overlap(run, places),
            move_price=move_price,
            order_price=order_price,
            resources=step.resources or (),
            beside=run.beside and places[run] > 0,
            ship_date=None if ship_date is None else self.relative(ship_date),
            ship_price=ship_price,
            spread=outlook.spread(run),
        )

    def _overlapping_wait(self, run: Run, places: Mapping[Run, int]) -> float:
        """No step starts before the one before it, which may have become shorter than scheduled."""
        earlier = (
            minutes for other in run.upstream if other in places for minutes in self.process(other).values()
        )
        return max(run.min_wait, -min(earlier, default=0.0))

    def _tracked_in(self, run: Run) -> bool:
        """It has not left its machine, and no window is a reason to fetch it."""
        record = self._state.lots.get(run.track.lot)
        if record is None or record.visit is None or not record.visit.tracked_in:
            return False
        return run is run.track.runs[0] and run.machine == record.visit.machine and not record.opened

    def _closed(self, queue: Queue) -> list[ClosedPeriod]:
        return [
            ClosedPeriod(self.relative(period.start), self.relative(period.until), period.pause)
            for period in queue.closed
            if period.until > self._now
        ]


def _spelt_out(schedule: Schedule, operation: str, tools: list[str], groups: list[str]) -> list[Conversion]:
    rules = [rule for rule in schedule.conversions if rule.operation == operation]
    special = sorted({rule.machine for rule in rules if rule.machine is not None})
    conversions = []
    for tool in tools if rules else ():
        for group in groups:
            usual = schedule.conversion(operation, None, tool, group)
            if usual:
                conversions.append(Conversion(tool, group, usual, None, operation))
            for machine in special:
                own = schedule.conversion(operation, machine, tool, group)
                if own != usual:
                    conversions.append(Conversion(tool, group, own, machine, operation))
    return conversions
