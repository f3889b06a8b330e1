"""A synthetic line like the paper's Table I, with a feasible master schedule that keeps every window.

docs/simulation.md lists the assumptions made here.
"""

from dataclasses import dataclass
from math import ceil
from random import Random
from statistics import fmean

from models.errors import InputError
from models.line import Line, Operation, Window
from models.schedule import ANY_GROUP, ConversionRule, Schedule, ScheduledStep
from models.times import from_rfc3339
from simfeed.lines.stage import DraftLot, Stage, tool_family

DEFAULT_START = from_rfc3339("2026-01-05T00:00:00Z")
MOST_MACHINES = 500


@dataclass(frozen=True)
class _Profile:
    load: float
    """The share of machine time spent processing."""
    conversion: float
    """A change of tool family, as a share of the mean process time."""
    qualified: float
    """The chance that a lot is qualified on a given machine, besides the two that it always has."""
    transfer_minutes: float


_PROFILES = (
    _Profile(load=0.92, conversion=0.09, qualified=0.4, transfer_minutes=20),
    _Profile(load=0.28, conversion=0.14, qualified=0.5, transfer_minutes=15),
    _Profile(load=0.60, conversion=0.12, qualified=0.5, transfer_minutes=15),
    _Profile(load=0.60, conversion=0.08, qualified=0.4, transfer_minutes=0),
)
_SKIP_EVERY = 4  # every fourth group skips the last operation
_SAME_GROUP_AGAIN = 0.6
_SLACK_SHARE = 0.0075  # 4 minutes a lot at O1
_HOLD_IN_PROCESS_TIMES = 16  # about 12 hours
_CAMPAIGN_SHARES = (2, 1, 0)  # the paper's Table II runs a backlog of 12 lots as 8, 4 and 0
_WINDOW_MARGINS = (60, 480, 480)
"""Each limit is the longest planned wait plus this. The first is calibrated on `wait`: see docs/paper.md."""
_SHORTEST_MEAN_MINUTES = 2


@dataclass(frozen=True)
class LineSettings:
    seed: int = 0
    machines: tuple[int, ...] = (11, 3, 8, 15)
    groups: int = 20
    lots: int = 528
    days: float = 21.0
    line_id: str = "line-a"
    start: float = DEFAULT_START
    slack: bool = True

    def __post_init__(self) -> None:
        counts = self.machines
        if len(counts) != len(_PROFILES) or not all(1 <= count <= MOST_MACHINES for count in counts):
            raise InputError(f"machines: give four counts from 1 to {MOST_MACHINES}, as in 11,3,8,15")
        check_sizes(self.groups, self.lots, self.days, self.line_id)


def check_sizes(groups: int, lots: int, days: float, line_id: str) -> None:
    for name, size, most in (("groups", groups, 1000), ("lots", lots, 100_000), ("days", days, 3650)):
        if not 0 < size <= most:
            raise InputError(f"{name}: must be more than 0 and at most {most:,}, not {size}")
    if not line_id.strip():
        raise InputError("line id: must not be empty")


def generate(settings: LineSettings | None = None) -> tuple[Line, Schedule]:
    """The same settings give the same line."""
    settings = settings or LineSettings()
    random = Random(settings.seed)
    groups = [f"G{number + 1}" for number in range(settings.groups)]
    first, second, third, last = stages = _stages(settings, groups, random)
    lots = _release(first, settings, groups, random)
    _run_in_campaigns(second, lots, random)
    _run_in_arrival_order(third, lots, random)
    skipping = set(groups[_SKIP_EVERY - 1 :: _SKIP_EVERY])
    _run_in_arrival_order(last, [lot for lot in lots if lot.group not in skipping], random)

    line = Line(settings.line_id, tuple(stage.operation for stage in stages), _windows(stages, lots))
    rules = [rule for stage in stages for rule in _conversion_rules(stage, groups)]
    return line, Schedule(line, (step for lot in lots for step in lot.steps), rules)


def _stages(settings: LineSettings, groups: list[str], random: Random) -> list[Stage]:
    """Process times follow from the sizes, so that each operation has its load and the lots fill the span."""
    in_progress = [profile.load * count for profile, count in zip(_PROFILES, settings.machines, strict=True)]
    held = _HOLD_IN_PROCESS_TIMES * in_progress[1]
    pace = settings.days * 1440 / (settings.lots + sum(in_progress) + held)
    if pace * min(in_progress) < _SHORTEST_MEAN_MINUTES:
        raise InputError("lots: too many for these machines and days; a lot would take under two minutes")
    stages, named = [], 0
    for index, (profile, count) in enumerate(zip(_PROFILES, settings.machines, strict=True)):
        machines = tuple(f"M{named + number + 1}" for number in range(count))
        named += count
        mean = pace * in_progress[index]
        factors = [random.uniform(0.9, 1.1) for _ in groups]
        scale = mean / fmean(factors)
        stages.append(
            Stage(
                Operation(f"O{index + 1}", machines, profile.transfer_minutes),
                minutes={group: scale * factor for group, factor in zip(groups, factors, strict=True)},
                conversion_minutes=round(profile.conversion * mean),
                qualified=profile.qualified,
                slack_share=_SLACK_SHARE if settings.slack else 0.0,
                opens=settings.start,
                random=random,
            )
        )
    return stages


def _release(stage: Stage, settings: LineSettings, groups: list[str], random: Random) -> list[DraftLot]:
    """O1 is the bottleneck: each machine takes its next lot after a short gap at most."""
    mean = stage.mean_minutes
    machines = stage.operation.machines
    for place, machine in enumerate(machines):
        stage.free[machine] += round(mean * place / len(machines))
    lots: list[DraftLot] = []
    unused = random.sample(groups, len(groups))
    for number in range(settings.lots):
        machine = min(machines, key=stage.free.__getitem__)
        group = stage.tool.get(machine)
        if group is None or random.random() > _SAME_GROUP_AGAIN:
            group = unused.pop() if unused else random.choice(groups)
        start = stage.earliest(machine, group) + round(random.uniform(0, 0.08 * mean))
        staged = max(start - round(random.uniform(0.25, 1) * mean), settings.start)
        lots.append(DraftLot(f"L{number + 1}", group, size=random.uniform(0.9, 1.1), ready=staged))
        stage.book(lots[-1], machine, start)
    return lots


def _run_in_campaigns(stage: Stage, lots: list[DraftLot], random: Random) -> None:
    """O2 rests while lots gather, runs them back to back, then takes lots as they come for as long again."""
    hold = round(_HOLD_IN_PROCESS_TIMES * stage.mean_minutes)
    waiting = sorted(lots, key=lambda lot: lot.ready, reverse=True)
    while waiting:
        opens = waiting[-1].ready + hold
        backlog = []
        while waiting and waiting[-1].ready <= opens:
            backlog.append(waiting.pop())
        machines = random.sample(stage.operation.machines, len(stage.operation.machines))
        shares = {
            name: _CAMPAIGN_SHARES[place % len(_CAMPAIGN_SHARES)] for place, name in enumerate(machines)
        }
        deal = [name for turn in range(max(_CAMPAIGN_SHARES)) for name in machines if turn < shares[name]]
        campaign = [(lot, deal[place % len(deal)]) for place, lot in enumerate(backlog)]
        opens = _latest_opening(stage, campaign, hold)
        for lot, machine in campaign:
            stage.book(lot, machine, opens)
        while waiting and waiting[-1].ready <= opens + hold:
            lot = waiting.pop()
            stage.book(lot, stage.soonest(lot, lot.ready), lot.ready)


def _latest_opening(stage: Stage, campaign: list[tuple[DraftLot, str]], hold: float) -> float:
    """When the campaign must start for no lot in it to wait longer than `hold`."""
    busy: dict[str, float] = {}
    tool: dict[str, str] = {}
    openings = []
    for lot, machine in campaign:
        offset = busy.get(machine, 0.0) + stage.conversion(tool.get(machine), lot.group)
        openings.append(lot.ready + hold - offset)
        busy[machine], tool[machine] = offset + stage.slot_minutes(lot), lot.group
    return min(openings)


def _run_in_arrival_order(stage: Stage, lots: list[DraftLot], random: Random) -> None:
    for lot in sorted(lots, key=lambda lot: lot.ready):
        wanted = lot.ready + round(random.uniform(0, 0.4 * stage.mean_minutes))
        stage.book(lot, stage.soonest(lot, wanted), wanted)


def _windows(stages: list[Stage], lots: list[DraftLot]) -> tuple[Window, ...]:
    windows = []
    for index, margin in enumerate(_WINDOW_MARGINS):
        waits = [_wait(*lot.steps[index : index + 2]) for lot in lots if len(lot.steps) > index + 1]
        before, after = stages[index].operation.id, stages[index + 1].operation.id
        windows.append(Window(f"W{index + 1}", before, after, ceil(max(waits, default=0) + margin)))
    return tuple(windows)


def _wait(before: ScheduledStep, after: ScheduledStep) -> float:
    return after.start - before.start - before.process[before.machine]


def _conversion_rules(stage: Stage, groups: list[str]) -> list[ConversionRule]:
    operation = stage.operation.id
    return [ConversionRule(operation, ANY_GROUP, ANY_GROUP, stage.conversion_minutes)] + [
        ConversionRule(operation, tool, group, stage.conversion(tool, group))
        for tool in groups
        for group in groups
        if tool != group and tool_family(tool) == tool_family(group)
    ]
