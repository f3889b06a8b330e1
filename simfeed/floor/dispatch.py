"""The dispatch rule that a plant would use with no optimiser: the baseline that plans have to beat.

A lot that is on time keeps its machine and its turn, and may start early. One that is behind goes to
whichever qualified machine suits it best. Each free machine takes the lot with the lowest score, which may
still be on its way. The rule knows standard times and repair estimates, and nothing of the floor's luck.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import log2
from typing import NamedTuple

import simpy

from models.line import Line
from simfeed.floor.machine import FloorMachine
from simfeed.floor.pools import FloorPools, needs
from simfeed.floor.steps import FloorStep, Process, from_ticks, to_ticks

_MINUTE = to_ticks(1)
_FIRST = 10**15
"""Taken off the score of a lot whose window is about to close."""
_NEVER = 10**18
_RECENT_RUNS = 40
_OFF_BY = 0.05


@dataclass(frozen=True)
class RuleSettings:
    """A score is a lot's scheduled start, plus these prices. The lowest wins."""

    idle_price: float = 4.0
    """For each minute until the lot could start on this machine."""
    conversion_price: float = 4.0
    """For each minute of conversion, on top of that: set-up loyalty."""
    run_price: float = 1.0
    """For each minute of the run, so that short lots and fast machines come first."""
    displacing_price: float = 0.5
    """For each minute by which it would make late the lot that is scheduled next on this machine."""
    overdue_share: float = 0.15
    """Lots that are late all lose time alike, so only this share of how late counts."""
    weight_minutes: float = 120.0
    """What a lot of twice the weight gains."""
    behind_minutes: float = 5.0
    """A lot is behind once its own machine would start it this much too late."""
    urgent_share: float = 0.3
    """A lot goes first if, after one more run, it would start in this last share of its window."""
    gate_share: float = 0.5
    """No lot opens a window unless it is expected to close it with this share to spare."""
    fill_share: float = 0.25
    """A load with room waits this share of its run for a lot that is on its way."""
    loose_share: float = 0.15
    """Once this share of the latest runs has missed its standard time, no lot is tied to its machine."""
    sight_minutes: float = 90.0
    """How far ahead it looks for lots that are coming, and for machines that are coming free."""
    review_minutes: float = 10.0


class _Option(NamedTuple):
    score: float
    tie: int
    machine: FloorMachine
    step: FloorStep
    not_before: int


class DispatchRule:
    def __init__(
        self,
        env: simpy.Environment,
        line: Line,
        machines: Mapping[str, FloorMachine],
        pools: FloorPools,
        waiting: list[FloorStep],
        early_from: int = 0,
        settings: RuleSettings | None = None,
    ) -> None:
        """Until `early_from`, no lot starts before its scheduled time."""
        self._early_from = early_from
        self._env, self._line, self._machines, self._pools = env, line, machines, pools
        self._settings = settings or RuleSettings()
        self._stations = _stations(line)
        self._in_view: dict[tuple[str, ...], dict[FloorStep, None]] = {s: {} for s in self._stations.values()}
        """The lots that are at a station, or on their way to it."""
        self._staying: set[FloorStep] = set()
        self._scheduled: dict[str, deque[FloorStep]] = {name: deque() for name in machines}
        self._off_standard: deque[bool] = deque([False] * _RECENT_RUNS, _RECENT_RUNS)
        self._frees: dict[str, int] = {}
        """When each machine should come free, as worked out for this moment."""
        self._left = len(waiting)
        self._changed: dict[tuple[str, ...], None] = {}
        for step in sorted(waiting, key=lambda step: (step.planned_start, step.master_place)):
            if step.foreseen:
                self._scheduled[step.master.machine].append(step)
                if step.before:
                    self._notice(step)
        env.process(self._review())

    @property
    def on_master(self) -> bool:
        """Nothing is late or behind, so every lot has its scheduled machine and turn again."""
        self._frees = {}
        for name, machine in self._machines.items():
            if any(load.expected_end > _due(load.steps[0]) for load in machine.running):
                return False
            first = next(self._still_scheduled(name), None)
            if first is not None and self._begin(machine, first, self._now) > to_ticks(first.master.start):
                return False
        views = (step for view in self._in_view.values() for step in view)
        return all((self._expected(step) or 0) <= to_ticks(step.master.start) for step in views)

    def on_arrive(self, step: FloorStep) -> None:
        self._staying.discard(step)
        self._notice(step)
        if step in self._machines[step.machine].queue:
            self._machines[step.machine].receive(step)

    def on_stay(self, step: FloorStep) -> None:
        self._staying.add(step)
        self.on_change(step.master.machine)

    def on_start(self, steps: list[FloorStep]) -> None:
        for earlier in steps[0].before:
            if earlier.load is not None and earlier.finish is not None:
                off = abs(earlier.finish - earlier.load.expected_end)
                self._off_standard.append(off > to_ticks(earlier.master.process[earlier.machine] * _OFF_BY))
        for step in steps:
            self.on_drop(step)
            for later in step.following:
                if later.foreseen:
                    self._notice(later)

    def on_drop(self, step: FloorStep) -> None:
        self._left -= 1
        self._view(step).pop(step, None)
        self.on_change(step.master.machine)

    def on_change(self, machine: str) -> None:
        if not self._changed:
            self._env.timeout(0).callbacks.append(lambda _: self._dispatch_changed())
        self._changed[self._stations[machine]] = None

    @property
    def _now(self) -> int:
        return int(self._env.now)

    @property
    def _loose(self) -> bool:
        return sum(self._off_standard) >= self._settings.loose_share * _RECENT_RUNS

    def _view(self, step: FloorStep) -> dict[FloorStep, None]:
        return self._in_view[self._stations[step.master.machine]]

    def _notice(self, step: FloorStep) -> None:
        if all(earlier.started or earlier.dropped for earlier in step.before):
            self._view(step)[step] = None
            self.on_change(step.master.machine)

    def _review(self) -> Process:
        while self._left:
            for station in self._in_view:
                self.on_change(station[0])
            yield self._env.timeout(to_ticks(self._settings.review_minutes))

    def _dispatch_changed(self) -> None:
        changed, self._changed, self._frees = self._changed, {}, {}
        for station in changed:
            self._dispatch([self._machines[name] for name in station], self._in_view[station])

    def _dispatch(self, machines: list[FloorMachine], in_view: Mapping[FloorStep, None]) -> None:
        heads = {machine.name: self._head(machine) for machine in machines}
        takers = [m for m in machines if not m.down and (not m.full or any(s.overlap for s in heads[m.name]))]
        chosen: dict[str, list[FloorStep]] = {}
        if takers:
            coming = {step: time for step in in_view if (time := self._expected(step)) is not None}
            for step in (step for load in heads.values() for step in load):
                if not (self._loose and step.before):
                    coming.setdefault(step, max(to_ticks(step.master.start), self._now + 1))
            options = sorted(self._options(machines, heads, coming), key=lambda option: option[:2])
            chosen = self._match(options, heads, coming, len(takers))
        for machine in machines:
            load = chosen[machine.name] if machine in takers and machine.name in chosen else []
            for step in load:
                step.machine = machine.name
            if load or machine.queue:
                machine.requeue(load)

    def _match(
        self,
        options: list[_Option],
        heads: Mapping[str, list[FloorStep]],
        coming: dict[FloorStep, int],
        takers: int,
    ) -> dict[str, list[FloorStep]]:
        """Busy machines claim lots too, so that a lot waits for one that is set up and nearly free."""
        chosen: dict[str, list[FloorStep]] = {}
        units: dict[str, list[int]] = {}
        for _, _, machine, step, not_before in options:
            if machine.name in chosen or step not in coming:
                continue
            if step.master.resources and not self._claim_units(step, units):
                continue
            load = chosen[machine.name] = self._fill(machine, step, heads[machine.name], coming)
            for each in load:
                each.planned_start = not_before
                del coming[each]
            if not (takers := takers - (not machine.down and not machine.full)):
                break
        return chosen

    def _claim_units(self, step: FloorStep, units: dict[str, list[int]]) -> bool:
        needed = needs([step])
        for name in needed.keys() - units.keys():
            units[name] = self._pools.expected_free(name, self._now)
        if any(len(units[name]) < count for name, count in needed.items()):
            return False
        for name, count in needed.items():
            del units[name][:count]
        return True

    def _options(
        self, machines: list[FloorMachine], heads: Mapping[str, list[FloorStep]], coming: dict[FloorStep, int]
    ) -> Iterator[_Option]:
        prices, now, loose = self._settings, self._now, self._loose
        reach = now + to_ticks(prices.sight_minutes)
        for tie, (step, expected) in enumerate(coming.items()):
            if expected > reach and step not in heads[step.master.machine]:
                continue
            master, own = step.master, self._machines[step.master.machine]
            scheduled = to_ticks(master.start)
            urgent_from = self._urgent_from(step)
            own_begin = self._begin(own, step, expected)
            behind = own_begin > scheduled + to_ticks(prices.behind_minutes) or master.unqualified
            if behind or loose or (own_begin > scheduled and own_begin >= urgent_from):
                choices = [m for m in machines if m.name in master.process]
                choices = [m for m in choices if not (master.unqualified and m is own)] or choices
            elif step in heads[own.name] or scheduled <= now:
                choices = [own]
            else:
                continue
            choices = [machine for machine in choices if self._free(machine) <= reach or step.overlap]
            if not choices:
                continue
            gate = self._gate(step, max(expected, now)) if step.opens else 0
            scheduled = self._latest_start(step) or scheduled
            base = max(scheduled, now - (now - scheduled) * prices.overdue_share)
            base -= to_ticks(prices.weight_minutes) * log2(max(master.weight, 0.01))
            for machine in choices:
                run = to_ticks(master.process[machine.name])
                not_before = max(gate - run, min(to_ticks(master.start), self._early_from))
                begin = self._begin(machine, step, max(expected, not_before))
                score = base + prices.idle_price * (begin - now) + prices.run_price * run
                head = heads[machine.name]
                if step not in head or behind or loose:
                    score += prices.conversion_price * machine.conversion(master)
                if (
                    head
                    and not loose
                    and step not in head
                    and (next_due := to_ticks(head[0].master.start)) > now
                ):
                    score += prices.displacing_price * max(begin + run - next_due, 0)
                if (behind or loose) and begin + run >= urgent_from and begin <= self._deadline(step):
                    score += self._deadline(step) - base - _FIRST
                yield _Option(score, 2 * tie + (machine is not own), machine, step, not_before)

    def _latest_start(self, step: FloorStep) -> int | None:
        """For a lot with a ship date that no planner has scheduled: that date, less the work that is left."""
        if not step.master.provisional or step.master.ship_date is None:
            return None
        last = step
        while last.following:
            last = last.following[0]
        return to_ticks(step.master.ship_date - (last.master.finish - step.master.start))

    def _still_scheduled(self, machine: str) -> Iterator[FloorStep]:
        steps = self._scheduled[machine]
        while steps and (steps[0].started or steps[0].dropped):
            steps.popleft()
        return (step for step in steps if not (step.started or step.dropped))

    def _head(self, machine: FloorMachine) -> list[FloorStep]:
        """Its next load in the master schedule, passing over lots that are overdue and not here."""
        load: list[FloorStep] = []
        for step in self._still_scheduled(machine.name):
            master = step.master
            if load and (master.start, master.load_kind) != (load[0].master.start, load[0].master.load_kind):
                break
            if step not in self._staying and (
                step.arrived is not None or self._now <= to_ticks(master.start)
            ):
                load.append(step)
                if len(load) == machine.capacity:
                    break
        return load

    def _expected(self, step: FloorStep) -> int | None:
        """When a lot that is in view should be here. None while it is on hold."""
        if step.arrived is not None:
            return step.arrived
        if step in self._staying:
            return None
        ends = (earlier.finish or self._end_of(earlier) for earlier in step.before if earlier.started)
        return max(max(ends, default=0) + step.wait, step.ready, self._now + 1)

    def _end_of(self, step: FloorStep) -> int:
        assert step.load is not None
        machine, now = self._machines[step.machine], self._now
        if machine.down:
            return self._back(machine) + max(step.load.expected_end - machine.converting_since, 0)
        end = step.load.expected_end
        return end if end >= now else now + (now - end) // 2 + _MINUTE  # an overdue run is not about to end

    def _back(self, machine: FloorMachine) -> int:
        """With no estimate, or one that has run out, it takes as long again as it has been overdue."""
        now = self._now
        return machine.expected_up if machine.expected_up > now else 2 * now - machine.expected_up + _MINUTE

    def _free(self, machine: FloorMachine) -> int:
        if (free := self._frees.get(machine.name)) is None:
            free = self._frees[machine.name] = self._work_out_free(machine)
        return free

    def _work_out_free(self, machine: FloorMachine) -> int:
        if machine.full:
            ends = [self._end_of(load.steps[0]) for load in machine.running]
            return min(ends) if machine.places > 1 else max(ends)
        return self._back(machine) if machine.down else self._now

    def _begin(self, machine: FloorMachine, step: FloorStep, expected: int) -> int:
        master, free = step.master, self._free(machine)
        if machine.queue and machine.queue[0].master.group == master.group and free == self._now:
            free = machine.converting_since
        if step.overlap and step.overlap.machine == machine.name:
            free -= to_ticks(step.overlap.minutes)
        begin = max(free + machine.conversion(master), expected, self._now)
        for name, count in needs([step]).items() if master.resources else ():
            units = self._pools.expected_free(name, self._now)
            begin = max(begin, units[count - 1] if count <= len(units) else self._now + 1440 * _MINUTE)
        return machine.opening(begin, master.process[machine.name])

    def _deadline(self, step: FloorStep) -> int:
        opened = ((window, opening.finish) for window, opening in step.closes if opening.finish)
        return min((finish + to_ticks(window.max_minutes) for window, finish in opened), default=_NEVER)

    def _urgent_from(self, step: FloorStep) -> int:
        share = 1 - self._settings.urgent_share
        opened = ((window, opening.finish) for window, opening in step.closes if opening.finish)
        return min((end + to_ticks(window.max_minutes * share) for window, end in opened), default=_NEVER)

    def _gate(self, step: FloorStep, start: int) -> int:
        """The earliest that `step` may finish, for the lots ahead of it to be out of the way in time."""
        earliest = 0
        for window, closing in step.opens:
            allowed = to_ticks(window.max_minutes * (1 - self._settings.gate_share))
            scheduled = to_ticks(closing.master.start)
            as_scheduled = min(scheduled - allowed, to_ticks(step.master.finish) - self._slack(step))
            earliest = max(earliest, as_scheduled)
            if (turn := self._turn(closing, start + to_ticks(min(step.master.process.values())))) > scheduled:
                earliest = max(earliest, turn - allowed)
        return earliest

    def _slack(self, step: FloorStep) -> int:
        master = step.master
        return to_ticks(master.finish - master.start - master.process[master.machine])

    def _turn(self, closing: FloorStep, arrival: int) -> int:
        """When a machine should have room for it, after the lots whose windows are open or about to be."""
        master, loose = closing.master, self._loose
        free = {name: self._free(self._machines[name]) for name in self._stations[master.machine]}
        for ahead in self._view(closing):
            if ahead.closes and ahead not in self._staying and (loose or ahead.master.start <= master.start):
                name = min(ahead.master.process, key=free.__getitem__)
                machine = self._machines[name]
                ticks = to_ticks(ahead.master.process[name]) + machine.conversion(ahead.master) // 2
                free[name] += ticks // (machine.capacity * machine.places)
        starts = []
        for name, minutes in master.process.items():
            machine = self._machines[name]
            opens = machine.opening(max(free[name], arrival), minutes)
            starts.append(opens if opens > max(free[name], arrival) else free[name])
        return min(starts)

    def _fill(
        self, machine: FloorMachine, first: FloorStep, head: list[FloorStep], coming: Mapping[FloorStep, int]
    ) -> list[FloorStep]:
        """The lots of its recipe that are here, or nearly. Its scheduled load is awaited until it is due."""
        if machine.capacity == 1:
            return [first]
        run = first.master.process[machine.name]
        begin = self._begin(machine, first, coming[first])
        patience = min(
            max(coming[first], machine.converting_since) + to_ticks(run * self._settings.fill_share),
            self._urgent_from(first),
        )
        scheduled = to_ticks(first.master.start)
        mates = head if first in head and begin <= scheduled else []
        if mates:
            patience = min(patience, scheduled)
        others = [
            step
            for step, expected in coming.items()
            if step is not first
            and (step in mates or expected <= (max(begin, patience) if step.arrived is None else _NEVER))
            and step.master.load_kind == first.master.load_kind
            and step.master.process.get(machine.name, run + 1) <= run + _NEVER * (step in mates)
            and (step in mates or not step.opens or from_ticks(begin) >= step.master.start)
        ]
        others.sort(key=lambda step: (step not in mates, self._deadline(step), step.master.start))
        return [first, *others[: machine.capacity - 1]]


def _due(step: FloorStep) -> int:
    return _NEVER if step.due is None else to_ticks(step.due)


def _stations(line: Line) -> dict[str, tuple[str, ...]]:
    """For each machine: those that share an operation with it, directly or through others."""
    stations = {name: (name,) for name in line.machines}
    joined: dict[str, tuple[str, ...]] = dict(stations)
    for operation in line.operations:
        together = tuple(dict.fromkeys(name for each in operation.machines for name in joined[each]))
        joined |= dict.fromkeys(together, together)
    return joined
