"""A Gantt chart of some machines. `templates/gantt.html` draws it."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Literal, TypeVar, get_args

from linemend._drawing.axis import TimeAxis
from linemend._drawing.wording import PlantTime
from models.line import Line
from models.times import EPSILON

Look = Literal["stranded", "running", "moved", "held-back", "retimed", "kept"]
"""A load whose lots differ is drawn as the first of them."""
_Member = TypeVar("_Member")
_DEADLINE_ROWS = 4
_DEADLINE_LABEL_WIDTH = 14.0  # per cent of the chart, as in gantt.css


@dataclass(frozen=True, slots=True)
class Bar:
    lots: tuple[str, ...]
    start: float
    finish: float
    look: Look = "kept"
    note: str | None = None
    conversion_minutes: float = 0.0
    converts_at: float | None = None
    """If the conversion does not end as the bar begins."""


@dataclass(frozen=True, slots=True)
class Downtime:
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class ClosedBar:
    start: float
    end: float
    pause: bool


@dataclass(frozen=True, slots=True)
class DeadlineMark:
    lot: str
    time: float
    urgent: bool


@dataclass
class Lane:
    machine: str
    bars: list[Bar] = field(default_factory=list)
    master: list[Bar] = field(default_factory=list)
    """Drawn as a thin strip above the bars."""
    downtimes: list[Downtime] = field(default_factory=list)
    closures: list[ClosedBar] = field(default_factory=list)
    deadlines: list[DeadlineMark] = field(default_factory=list)


class Gantt:
    """Takes a bar for each lot, and draws a bar for each load."""

    def __init__(
        self, line: Line, lanes: Sequence[Lane], start: float, end: float, local: PlantTime, now: float
    ) -> None:
        self.axis = TimeAxis(start, end, local)
        self.now = now
        drawn = (self._drawn(lane, line.capacity(lane.machine)) for lane in lanes)
        self.lanes = [row for lane in drawn for row in _by_place(lane, line.places.get(lane.machine, 1))]
        self.has_master = any(lane.master for lane in self.lanes)

    def legend(self) -> set[str]:
        """The styles that appear in it."""
        styles: set[str] = set()
        for lane in self.lanes:
            styles.update(bar.look for bar in lane.bars)
            styles.update("conversion" for bar in lane.bars if bar.conversion_minutes)
            styles.update("load" for bar in lane.bars if len(bar.lots) > 1)
            styles.update("urgent" if mark.urgent else "deadline" for mark in lane.deadlines)
            parts = {"was": lane.master, "downtime": lane.downtimes, "closure": lane.closures}
            styles.update(style for style, part in parts.items() if part)
        return styles

    def named_deadlines(self, lane: Lane) -> list[tuple[DeadlineMark, int | None]]:
        """The urgent ones, each with a row on which its lot's name has room, if there is one."""
        taken_until = [-1.0] * _DEADLINE_ROWS
        placed = []
        for mark in sorted((mark for mark in lane.deadlines if mark.urgent), key=lambda mark: mark.time):
            position = self.axis.at(mark.time)
            row = next((row for row, until in enumerate(taken_until) if until <= position), None)
            if row is not None:
                taken_until[row] = position + _DEADLINE_LABEL_WIDTH
            placed.append((mark, row))
        return placed

    def _drawn(self, lane: Lane, capacity: int) -> Lane:
        axis = self.axis

        def visible(bars: list[Bar]) -> list[Bar]:
            inside = (bar for bar in bars if bar.finish >= axis.start and bar.start < axis.end)
            return [_as_one(load) for load in loads(inside, capacity, lambda bar: round(bar.start, 2))]

        return replace(
            lane,
            bars=visible(lane.bars),
            master=visible(lane.master),
            closures=[closure for closure in lane.closures if axis.width(closure.start, closure.end)],
            deadlines=[mark for mark in lane.deadlines if axis.start <= mark.time <= axis.end],
        )


def loads(
    members: Iterable[_Member], capacity: int, start: Callable[[_Member], Hashable]
) -> list[list[_Member]]:
    """Groups what starts together on one machine, if it takes more than a lot at a time."""
    if capacity == 1:
        return [[member] for member in members]
    grouped: dict[Hashable, list[_Member]] = {}
    for member in members:
        grouped.setdefault(start(member), []).append(member)
    return list(grouped.values())


def _by_place(lane: Lane, places: int) -> list[Lane]:
    """A station has a row for each place that it uses, so that no bar hides another."""
    if places == 1:
        return [lane]
    rows = zip_longest(_packed(lane.bars), _packed(lane.master))
    return [
        replace(lane, bars=bars or [], master=master or [], deadlines=[] if place else lane.deadlines)
        for place, (bars, master) in enumerate(rows)
    ] or [lane]


def _packed(bars: list[Bar]) -> list[list[Bar]]:
    rows: list[list[Bar]] = []
    for bar in sorted(bars, key=lambda bar: bar.start):
        if (row := next((row for row in rows if row[-1].finish <= bar.start + EPSILON), None)) is None:
            rows.append(row := [])
        row.append(bar)
    return rows


def _as_one(load: list[Bar]) -> Bar:
    if len(load) == 1:
        return load[0]
    return Bar(
        lots=tuple(lot for bar in load for lot in bar.lots),
        start=load[0].start,
        finish=max(bar.finish for bar in load),
        look=min((bar.look for bar in load), key=get_args(Look).index),
        note="; ".join(f"{bar.lots[0]}: {bar.note}" for bar in load if bar.note) or None,
        conversion_minutes=max(bar.conversion_minutes for bar in load),
        converts_at=next((bar.converts_at for bar in load if bar.converts_at), None),
    )
