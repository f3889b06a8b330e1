"""Sets a simulated floor up with a recording's work in progress and luck.

A machine that stood idle though its next lot was there is the doubtful case. Where the recording shows a
reason to wait, the wait was a choice, and other strategies may choose otherwise. Where it shows none, nobody
starts that machine at that time under any strategy.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import inf
from random import Random
from statistics import median

from models.line import Window
from models.targets import Targets
from models.telemetry.events import LotMove
from simfeed.backtest.standards import Standards
from simfeed.backtest.timeline import DefiniteTimes, RecordedLoad, Try, openers
from simfeed.floor import OperatorHabits
from simfeed.floor.failures import Failure
from simfeed.floor.operators import Choice, Operator
from simfeed.floor.steps import FloorStep, Happening, Stay, StepLuck, to_ticks
from simfeed.floor.work import Work, as_listed
from simfeed.loop import Scenario

FOLLOWING = OperatorHabits(
    reaction_minutes=0, early_minutes=1440, pass_over_share=0, carry_off_share=0, hold_share=0
)
"""How the floor is taken to follow lists. Reactions and holds come from the recording."""
_REACTION_MINUTES = 10.0
_EARLY_SHARE = 0.05
_TIDY_SPREAD = 0.03
_MOMENT = 0.001


class OwnChoices(Operator):
    """Runs the recorded loads in the recorded order, and waits only where the floor chose to."""

    def choose(
        self, queue: Sequence[FloorStep], present: list[FloorStep], capacity: int, now: int
    ) -> Choice | None:
        load = [step for step in present if step.listed == queue[0].listed]
        whole = len(queue) == len(load) or queue[len(load)].listed != queue[0].listed
        return Choice(load, load[0].planned_start * load[0].held) if load and whole else None


class Rerun:
    def __init__(self, timeline: DefiniteTimes, standards: Standards) -> None:
        self.timeline, self.standards, self.recorded = timeline, standards, timeline.recorded
        self._line, self._schedule = self.recorded.line, self.recorded.schedule
        self._start, self._end = self.recorded.history.start, self.recorded.history.end
        loads = (load for loads in timeline.loads.values() for load in loads if load.start >= self._start)
        self._loads = sorted(loads, key=lambda load: (load.start, load.finish or inf))
        self._starts = [load.start for load in self._loads]

    def scenario(
        self,
        *,
        as_run: bool = False,
        harsh: bool = False,
        draw: str | None = None,
        failures: Sequence[Failure] = (),
    ) -> Scenario:
        """`harsh` takes no wait for a choice, but that for the scheduled time.

        With `draw`, a step that changes machine does not keep all of its luck.
        """
        recorded = self.recorded
        return Scenario(
            self._line,
            self._schedule,
            [*recorded.failures, *failures],
            self._start,
            self._end,
            habits=self._habits,
            announcements=recorded.history.announcements,
            work=partial(self._work, as_run, harsh, draw),
            operator=OwnChoices() if as_run else None,
            masters=[] if as_run or not recorded.later else [(-inf, recorded.first), *recorded.later],
            news=recorded.news,
        )

    @cached_property
    def _habits(self) -> OperatorHabits | None:
        """It takes the liberties with a list that this floor took with its schedule, and no more."""
        early = sum(load.start < load.step.start - _REACTION_MINUTES for load in self._loads)
        if early > _EARLY_SHARE * len(self._loads) and early > 1:
            return FOLLOWING
        is_untidy = any(paces.spread > _TIDY_SPREAD for paces in self.standards.learned.values())
        return replace(FOLLOWING, early_minutes=0) if is_untidy else None

    def unattended(self, harsh: bool = False) -> dict[str, list[tuple[float, float]]]:
        spans: dict[str, list[tuple[float, float]]] = {}
        for load in self._loads:
            since = load.could_start
            if harsh:
                since = max(since, min(load.step.start, load.start))
            if load.start - since > _REACTION_MINUTES and (harsh or not self._chose_to_wait(load)):
                spans.setdefault(load.machine, []).append((since, load.start))
        return {machine: sorted(found) for machine, found in spans.items()}

    def _chose_to_wait(self, load: RecordedLoad) -> bool:
        """For its time, a window, more lots, a conversion on arrival, a tool, or a lot due first."""
        step, waited = load.step, load.start - load.could_start
        if waited <= _MOMENT:
            return False
        if load.could_start < step.start and load.start <= step.start + _REACTION_MINUTES:
            return True
        others = bisect_left(self._starts, load.start - _REACTION_MINUTES) - bisect_right(
            self._starts, load.could_start
        )
        if waited > self._line.long_failure_minutes and others <= 0 and not self._is_gated(load):
            return False  # the whole floor stood still
        if waited <= _REACTION_MINUTES:
            return False
        return (
            any(window.from_operation == step.operation for window in self._line.windows)
            or len(load.tries) < self._line.capacity(load.machine)
            or waited <= load.conversion + _REACTION_MINUTES
            or bool(step.resources)
            or load in self._out_of_turn
        )

    def _is_gated(self, load: RecordedLoad) -> bool:
        """It opens a window that is closed at an operation with a machine down."""
        ahead = (w.to_operation for w in self._line.windows if w.from_operation == load.step.operation)
        machines = (name for operation in ahead for name in self._line.operation(operation).machines)
        return any(
            self.timeline.calendar.is_down(name, (load.could_start + load.start) / 2) for name in machines
        )

    @cached_property
    def _out_of_turn(self) -> set[RecordedLoad]:
        """Those that started before a step that was scheduled ahead of them on their machine."""
        found, started_by = set(), dict.fromkeys(self._line.machines, -inf)
        for each in sorted(self.timeline.tries, key=lambda each: each.step.start):
            if each.load is not None and started_by[each.machine] > each.load.could_start:
                found.add(each.load)
            if each.start is not None and each.machine == each.step.machine:
                started_by[each.machine] = max(started_by[each.machine], each.start)
        return found

    @cached_property
    def _usual_reaction(self) -> float:
        waits = [load.start - load.could_start for load in self._loads if not self._chose_to_wait(load)]
        return min(median(waits), _REACTION_MINUTES) if waits else 0.0

    def _reaction(self, load: RecordedLoad) -> float:
        waited = load.start - load.could_start
        is_reaction = waited <= _REACTION_MINUTES and not self._chose_to_wait(load)
        return waited if is_reaction else min(self._usual_reaction, waited)

    def _work(self, as_run: bool, harsh: bool, draw: str | None) -> Work:
        targets, tries = Targets(self._line, self._schedule), self.timeline.tries
        ordered = sorted(tries, key=lambda each: each.step.start)
        steps = {each: self._step(each, targets, place, draw) for place, each in enumerate(ordered)}
        for each, step in steps.items():
            for earlier in each.before:
                step.follow(steps[earlier])
            for window, opening in self._windows.get(each, ()):
                step.close(window, steps[opening])
        work = Work(list(steps.values()), unattended=self.unattended(harsh))
        for load in (load for loads in self.timeline.loads.values() for load in loads):
            if load.start < self._start and (load.finish or inf) >= self._start:
                done = self.timeline.calendar.worked(load.machine, load.start, self._start)
                work.under_way.append(
                    ([steps[each] for each in load.tries], max(self._minutes(load) - done, 0))
                )
        if as_run:
            self._repeat_choices(steps)
        return work

    def _repeat_choices(self, steps: dict[Try, FloorStep]) -> None:
        for each, step in steps.items():
            if each.start is None:
                step.planned_start, step.held = to_ticks(self._end + 1), True
                step.listed += len(self._loads)
        for number, load in enumerate(self._loads):
            waits = self._chose_to_wait(load) or any(each.absences for each in load.tries)
            for each in load.tries:
                step = steps[each]
                step.machine, step.listed, step.foreseen, step.held = load.machine, number, True, waits
                step.planned_start = to_ticks(load.start - step.luck.reaction * waits)

    def _step(self, each: Try, targets: Targets, place: int, draw: str | None) -> FloorStep:
        master = each.step
        if each.foreseen:
            step = as_listed(self._schedule, targets, master, place)
        else:
            step = FloorStep(master, place, master.machine, to_ticks(master.start), place, foreseen=False)
            step.wait = to_ticks(self.timeline.usual_wait(each))
        step.due = self.recorded.due(master) if each.counts else None
        step.ready = min(step.ready, to_ticks(min(each.arrival, self._end + 525_600)))
        step.luck = self._luck(each, draw)
        if each.start is not None and each.start < self._start:
            step.machine, step.start = each.machine, to_ticks(each.start)
            step.finish = to_ticks(each.finish) if each.finish and each.finish < self._start else None
        return step

    def _luck(self, each: Try, draw: str | None) -> StepLuck:
        master, load, pace = each.step, each.load, self.standards.pace
        paces = {name: pace(master.operation, name, master.group) for name in master.process}
        luck = StepLuck(paces, aborted=each.abandoned)
        if load is not None and load.standard:
            own = self._minutes(load) / load.standard / paces[load.machine]
            spread = self.standards.spread(master.operation) / 2 if draw else 0.0
            shift = Random(f"{draw}/{master.key}").lognormvariate(-(spread**2) / 2, spread) if spread else 1.0
            luck.paces = {name: own * paces[name] * (shift if name != load.machine else 1) for name in paces}
        if load is not None:
            luck.reaction = self._reaction(load)
            if load.previous is not None:
                standard = self.timeline.conversion(load.machine, load.previous.tries[-1].step, load.step)
                is_overlap = each.foreseen and self._schedule.overlap(master) is not None
                luck.conversion = load.conversion / standard if standard and not is_overlap else 1.0
        handed_over = each.handed_over
        if not each.before or (handed_over is not None and handed_over < self._start):
            luck.released = each.arrival
        elif handed_over is not None:
            luck.transfer = each.arrival - handed_over
        luck.stays = tuple(
            Stay(away.end - max(away.start, self._start), away.stored, away.until and away.until - away.start)
            for away in each.absences
            if away.end > self._start
        )
        if each.stuck:
            luck.stays = (Stay(self._end - self._start),)
        luck.happenings = self._happenings.get(each, ())
        return luck

    def _minutes(self, load: RecordedLoad) -> float:
        """One that is unfinished at the end takes its usual time, or is about to end."""
        if load.finish is not None:
            return load.worked
        usual = load.standard * self.standards.pace(load.step.operation, load.machine, load.step.group)
        return max(usual, load.worked + _MOMENT)

    @cached_property
    def _happenings(self) -> dict[Try, tuple[Happening, ...]]:
        """Each comes before the lot's first try that had not started by then."""
        found: dict[Try, tuple[Happening, ...]] = {}
        for name, lot in self.recorded.history.lots.items():
            moves = [
                LotMove(self._line.id, time, name, None, "split" if move == "split" else "merge", into=into)
                for time, move, into in lot.handovers
            ]
            if lot.scrapped is not None:
                moves.append(LotMove(self._line.id, lot.scrapped, name, None, "scrap"))
            for move in moves:
                ahead = (each for each in self.timeline.routes[name] if (each.start or inf) >= move.time)
                if (each := next(ahead, None)) is not None:
                    minutes = max(move.time - max(each.handed_over or -inf, self._start), 0.0)
                    happening = Happening(minutes, move, move.time == lot.gone_at and each.start is None)
                    found[each] = (*found.get(each, ()), happening)
        return found

    @cached_property
    def _windows(self) -> dict[Try, list[tuple[Window, Try]]]:
        """For each try: the windows that it closes, and the tries that open them."""
        found: dict[Try, list[tuple[Window, Try]]] = {}
        for each in self.timeline.tries:
            for window in self._line.windows:
                if window.to_operation == each.step.operation and not each.abandoned:
                    found.setdefault(each, []).extend(
                        (window, one) for one in openers(each, window) if self._is_dated(one, window, each)
                    )
        return found

    def _is_dated(self, opening: Try, window: Window, closing: Try) -> bool:
        """One that opened before the recording counts only if the evidence rules give it that deadline."""
        if opening.finish is None or opening.finish >= self._start:
            return True
        lot = self.recorded.history.lots.get(closing.step.lot)
        waits = (wait for wait in (lot.windows if lot else ()) if wait.window == window.id)
        stored = bool(lot and lot.storage)
        return any(stored or abs(wait.deadline - window.max_minutes - opening.finish) < 1 for wait in waits)
