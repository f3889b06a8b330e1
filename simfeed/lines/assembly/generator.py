"""Draw an assembly line, and a master schedule that keeps every window.

docs/simulation.md lists the assumptions made here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import time
from math import ceil
from random import Random
from statistics import fmean

from models.closures import Closure
from models.errors import InputError
from models.line import Line, Operation
from models.recovery.problem import Resource
from models.schedule import ANY_GROUP, ConversionRule, Schedule, ScheduledStep
from simfeed.lines.assembly.calendar import Booking, Calendar
from simfeed.lines.assembly.process import (
    MACHINE_KINDS,
    MOULD,
    PACKAGING,
    PROCESSES,
    TEST,
    TIER,
    WINDOWS,
    MachineKind,
    OperationProfile,
)
from simfeed.lines.paper import DEFAULT_START, MOST_MACHINES, check_sizes

_TIERS = (1, 2, 1, 2, 1, 3)  # of the first group, the second, and so on
_SAME_GROUP_AGAIN = 0.5
_SPLIT_EVERY, _MERGE_EVERY = 8, 20  # lots
_FLOW_MINUTES = 1800  # about how long the last lot takes to leave the line
_SLACK_MINUTES = 3
_MOST_QUEUE_MINUTES = 20
_WINDOW_MARGIN_MINUTES = 60
_USUAL_FILL = 0.5  # of a machine that takes loads
_MOST_UTILISATION = 0.85
_TOOL_UTILISATION = 0.25
_MAINTENANCE = time(8), time(12)
_MAINTENANCE_DAYS = (2, 5)  # Wednesday for odd machines, Saturday for even ones
_WINDOW_FROM = {window.from_operation: window for window in WINDOWS}


@dataclass(frozen=True)
class AssemblySettings:
    seed: int = 0
    machines: tuple[int, ...] | None = None
    """A count for each of `MACHINE_KINDS`. None means as many as the lots need."""
    groups: int = 6
    lots: int = 300
    days: float = 14.0
    line_id: str = "assembly"
    start: float = DEFAULT_START
    slack: bool = True
    tools: bool = False
    """Each group has a few moulds and load boards of its own."""

    def __post_init__(self) -> None:
        counts = self.machines
        if counts is not None and (
            len(counts) != len(MACHINE_KINDS) or not all(1 <= count <= MOST_MACHINES for count in counts)
        ):
            raise InputError(
                f"machines: give seven counts from 1 to {MOST_MACHINES}, as in 3,6,2,6,2,2,2, for die "
                "bonders, ovens, plasma tools, wire bonders, moulds, saws and testers"
            )
        check_sizes(self.groups, self.lots, self.days, self.line_id)

    @property
    def release_minutes(self) -> float:
        """The time from one lot's release to the next."""
        span = self.days * 1440
        return max(span - _FLOW_MINUTES, span / 2) / self.lots


@dataclass(frozen=True)
class _Group:
    id: str
    tiers: int
    pace: dict[str, float]
    """Its process time at each operation, as a share of the usual."""
    qualified: dict[MachineKind, list[str]]


@dataclass
class _Lot:
    id: str
    group: _Group
    size: float
    ready: float
    """For its next step."""


def generate_assembly(settings: AssemblySettings | None = None) -> tuple[Line, Schedule]:
    """The same settings give the same line."""
    settings = settings or AssemblySettings()
    random = Random(f"assembly/{settings.seed}")
    machines = _machines(settings)
    line = _line(settings.line_id, machines)
    groups = [_group(number, machines, random) for number in range(settings.groups)]
    calendars = {
        name: Calendar(line, name, kind.conversion_minutes) for kind in machines for name in machines[kind]
    }
    pools = _pools(settings, groups)
    line = replace(line, resources=tuple(pools))
    units = {pool.id: [Calendar(line, pool.id, 0) for _ in range(pool.count)] for pool in pools}
    draft = _Draft(calendars, units, _SLACK_MINUTES if settings.slack else 0, random)
    group = groups[0]
    turns: list[_Group] = []
    for number in range(settings.lots):
        if random.random() > _SAME_GROUP_AGAIN:
            turns = turns or random.sample(groups, len(groups))
            group = turns.pop()
        released = settings.start + round(number * settings.release_minutes)
        draft.add(number + 1, _Lot(f"L{number + 1}", group, random.uniform(0.9, 1.1), released))
    rules = [
        ConversionRule(process.operation, ANY_GROUP, ANY_GROUP, process.kind.conversion_minutes)
        for process in PROCESSES
        if process.kind.conversion_minutes
    ]
    return line, Schedule(line, draft.steps, rules, draft.parents)


def _machines(settings: AssemblySettings) -> dict[MachineKind, list[str]]:
    tiers = fmean(_TIERS[number % len(_TIERS)] for number in range(settings.groups))
    machines = {}
    for place, kind in enumerate(MACHINE_KINDS):
        minutes = sum(p.minutes * (tiers if p in TIER else 1) for p in PROCESSES if p.kind is kind)
        busy = minutes / settings.release_minutes / max(kind.capacity * _USUAL_FILL, 1)
        count = settings.machines[place] if settings.machines else max(ceil(busy / kind.utilisation), 2)
        if count > MOST_MACHINES or busy > _MOST_UTILISATION * count:
            needed = ceil(busy / _MOST_UTILISATION)
            raise InputError(
                f"lots: too many for these machines and days; they need {needed:,} {kind.prefix} machines"
            )
        machines[kind] = [f"{kind.prefix}{number + 1}" for number in range(count)]
    return machines


def _pools(settings: AssemblySettings, groups: Sequence[_Group]) -> list[Resource]:
    return [
        Resource(name, ceil(process.minutes / settings.release_minutes / len(groups) / _TOOL_UTILISATION))
        for process in PROCESSES
        for group in groups
        if settings.tools and (name := _pool_of(process, group))
    ]


def _pool_of(process: OperationProfile, group: _Group) -> str | None:
    return process.tool and f"{process.tool}-{group.id}"


def _line(line_id: str, machines: dict[MachineKind, list[str]]) -> Line:
    operations = [Operation(p.operation, tuple(machines[p.kind]), p.transfer_minutes) for p in PROCESSES]
    capacities = {name: kind.capacity for kind in machines for name in machines[kind] if kind.capacity > 1}
    closures = []
    for turn, day in enumerate(_MAINTENANCE_DAYS):
        if closed := frozenset(name for names in machines.values() for name in names[turn::2]):
            closures.append(Closure(*_MAINTENANCE, closed, frozenset({day})))
    return Line(line_id, tuple(operations), WINDOWS, capacities=capacities, closures=tuple(closures))


def _group(number: int, machines: dict[MachineKind, list[str]], random: Random) -> _Group:
    """Qualifications are dealt round, so that no machine is left without work."""
    qualified = {}
    for kind, names in machines.items():
        count, first = max(round(kind.qualified_share * len(names)), 2), number
        if kind is MOULD and number % 3:  # two packages in three fit half of the moulds
            count, first = ceil(len(names) / 2), number % 3
        chosen = {(first * count + place) % len(names) for place in range(count)}
        qualified[kind] = [names[place] for place in sorted(chosen)]
    pace = {process.operation: random.uniform(0.85, 1.15) for process in PROCESSES}
    return _Group(f"G{number + 1}", _TIERS[number % len(_TIERS)], pace, qualified)


@dataclass
class _Draft:
    """Books each lot's whole route in turn, in the gaps that earlier lots have left."""

    calendars: dict[str, Calendar]
    units: dict[str, list[Calendar]]
    slack_minutes: float
    random: Random
    steps: list[ScheduledStep] = field(default_factory=list)
    parents: dict[str, list[str]] = field(default_factory=dict)

    def add(self, number: int, lot: _Lot) -> None:
        if number % _MERGE_EVERY == _MERGE_EVERY // 2:
            halves = _halves(lot)
            for half in halves:
                self._book(half, TIER * lot.group.tiers, released=True)
            self.parents[lot.id] = [half.id for half in halves]
            lot.ready = max(half.ready for half in halves)
        else:
            self._book(lot, TIER * lot.group.tiers, released=True)
        self._book(lot, PACKAGING)
        for tested in [lot] if number % _SPLIT_EVERY else _halves(lot):
            self._book(tested, [TEST])
            if tested is not lot:
                self.parents[tested.id] = [lot.id]

    def _book(self, lot: _Lot, route: Sequence[OperationProfile], released: bool = False) -> None:
        for place, process in enumerate(route):
            wanted = lot.ready + self.random.randint(0, _MOST_QUEUE_MINUTES)
            closing = route[place + 1] if process.operation in _WINDOW_FROM else None
            if place and route[place - 1].operation in _WINDOW_FROM:
                wanted = lot.ready  # the offer for which the step before was timed
            offer = self._offer(lot, process, wanted)
            while closing is not None and (excess := self._excess_wait(lot, process, offer, closing)) > 0:
                offer = self._offer(lot, process, offer.start + excess)
            self.calendars[offer.machine].book(offer)
            if pool := self._pool(lot, process):
                min(self.units[pool], key=lambda unit: unit.first_gap(offer).start).book(
                    replace(offer, lots=0)
                )
            minutes = dict.fromkeys(lot.group.qualified[process.kind], _minutes(lot, process))
            ready = lot.ready if released and not place else None
            slot = offer.machine, offer.start, offer.finish
            self.steps.append(
                ScheduledStep(
                    lot.id,
                    lot.group.id,
                    process.operation,
                    *slot,
                    minutes,
                    ready,
                    recipe=process.recipe,
                    resources=(pool,) if pool else None,
                )
            )
            lot.ready = offer.finish + process.transfer_minutes

    def _excess_wait(
        self, lot: _Lot, opening: OperationProfile, offer: Booking, closing: OperationProfile
    ) -> float:
        closes = self._offer(lot, closing, offer.finish + opening.transfer_minutes).start
        limit = _WINDOW_FROM[opening.operation].max_minutes - _WINDOW_MARGIN_MINUTES
        return closes - offer.start - _minutes(lot, opening) - limit

    def _pool(self, lot: _Lot, process: OperationProfile) -> str | None:
        return _pool_of(process, lot.group) if self.units else None

    def _offer(self, lot: _Lot, process: OperationProfile, ready: float) -> Booking:
        offer = self._machine_offer(lot, process, ready)
        while pool := self._pool(lot, process):
            if (free := min(unit.first_gap(offer).start for unit in self.units[pool])) <= offer.start:
                break
            offer = self._machine_offer(lot, process, free)
        return offer

    def _machine_offer(self, lot: _Lot, process: OperationProfile, ready: float) -> Booking:
        """The soonest place, counting a conversion as lost time. A load that is filling wins a tie."""
        start = ready + process.fill_minutes
        finish = start + _minutes(lot, process) + self.slack_minutes
        wanted = Booking("", start, finish, lot.group.id, process.recipe)
        machines = lot.group.qualified[process.kind]
        offers = (offer for name in machines for offer in self.calendars[name].offers(wanted, ready))
        return min(offers, key=lambda offer: (offer.start + offer.conversion_minutes, -offer.lots))


def _halves(lot: _Lot) -> list[_Lot]:
    return [_Lot(f"{lot.id}{letter}", lot.group, lot.size / 2, lot.ready) for letter in "AB"]


def _minutes(lot: _Lot, process: OperationProfile) -> float:
    if process.recipe is not None:
        return process.minutes
    return round(process.minutes * lot.size * lot.group.pace[process.operation])
