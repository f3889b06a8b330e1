"""Events that are sound one by one, and together suggest a file that was misread or has gaps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from zoneinfo import ZoneInfo

from linemend._files.recordings.coverage import ARRIVAL_LEAD_MINUTES, MARGIN_MINUTES
from linemend._files.recordings.gaps import Gaps
from models.line import Line
from models.live.history import Historian
from models.parsing.names import CHILD_NAME, shown, unknown
from models.schedule import Schedule
from models.telemetry.events import Event, LotMove, SchedulePart, Withdrawal
from models.times import to_datetime

_MOST_STRANGERS = 20
_FIRST_STARTS, _FEWEST_STARTS = 50, 5
_ZONE_STEP_MINUTES, _ON_TIME_MINUTES, _ON_TIME_SHARE = 30, 10, 0.8


class Plausibility:
    """Sees every event in the order of their times."""

    def __init__(self, name: str, line: Line, schedule: Schedule | None, most_events: float) -> None:
        """A recording of more than `most_events` is not searched for gaps, which takes its whole history."""
        self._name, self._line, self._schedule = name, line, schedule
        self._historian: Historian | None = Historian(line, schedule or Schedule(line, ()))
        self._events_left = most_events
        self._strays, self._first_stray = 0, 0.0
        self._strangers: dict[str, None] = {}
        self._made: set[str] = set()
        self._offsets: dict[tuple[str, str], float] = {}

    def see(self, events: Sequence[Event]) -> None:
        schedule = self._schedule
        first, last = (
            (schedule.start - MARGIN_MINUTES, schedule.end + MARGIN_MINUTES) if schedule else (0, math.inf)
        )
        sound = []
        for event in events:
            if first <= event.time <= last or not self._is_stray(event, first):
                sound.append(event)
            if isinstance(event, LotMove):
                self._see_move(event)
            elif isinstance(event, SchedulePart):
                self._schedule, self._strangers = None, {}  # a later schedule brings its own lots and dates
        self._events_left -= len(events)
        if self._historian is not None and self._events_left >= 0:
            self._historian.take(sound)
        else:
            self._historian = None

    def warnings(self) -> Iterator[str]:
        gaps: Iterable[str] = ()
        if self._historian is not None:
            history = self._historian.history()
            gaps = Gaps(history, self._time).warnings()
            self._made |= self._strangers.keys() - history.state.lots.keys()  # their rows were corrected
            self._made |= self._strangers.keys() & history.state.schedule.routes.keys()
        for text in (*self._dates(), *gaps, *self._unknown_lots()):
            yield text if text.startswith(f"{self._name}:") else f"{self._name}: {text}"

    def _is_stray(self, event: Event, first: float) -> bool:
        is_arrival = isinstance(event, LotMove) and event.move == "arrive"
        if self._schedule is None or isinstance(event, SchedulePart | Withdrawal):
            return False
        if is_arrival and first - ARRIVAL_LEAD_MINUTES <= event.time < first:
            return False
        self._strays += 1
        self._first_stray = self._first_stray or event.time
        return True

    def _see_move(self, event: LotMove) -> None:
        if self._schedule is None:
            return
        if event.lot not in self._schedule.routes:
            self._strangers[event.lot] = None
        if event.into:
            self._made.update(event.into)
        if len(self._offsets) < _FIRST_STARTS and event.move == "start":
            step = self._schedule.step(event.lot, event.operation or "", event.visit or 1)
            if step is not None:
                self._offsets.setdefault((event.lot, step.operation), event.time - step.start)

    def _dates(self) -> Iterator[str]:
        if self._strays and self._schedule:
            span = f"{self._time(self._schedule.start)} to {self._time(self._schedule.end)}"
            yield (
                f"events lie over {MARGIN_MINUTES // 60} hours outside the schedule's dates, {span} "
                f"({self._strays:,} in all, from {self._time(self._first_stray)}); check their dates, "
                "and that the schedule is the right one"
            )
        if len(self._offsets) >= _FEWEST_STARTS:
            shift = round(median(self._offsets.values()) / _ZONE_STEP_MINUTES) * _ZONE_STEP_MINUTES
            near = sum(abs(offset - shift) <= _ON_TIME_MINUTES for offset in self._offsets.values())
            if abs(shift) > _ZONE_STEP_MINUTES and near >= _ON_TIME_SHARE * len(self._offsets):
                yield (
                    f"lots start {abs(shift) / 60:g} h {'after' if shift > 0 else 'before'} their planned "
                    "times, almost to the minute; check that both files are in the time zone of line.toml"
                )

    def _unknown_lots(self) -> Iterator[str]:
        if self._schedule is None:
            return
        strangers = [lot for lot in self._strangers if lot not in self._made]
        many = f" [{len(strangers):,} of this kind]" if len(strangers) > _MOST_STRANGERS else ""
        for lot in strangers[:1] if many else strangers:
            if (child := CHILD_NAME.fullmatch(lot)) and child[1] in self._schedule.routes:
                fate = f"it is taken for a part of {shown(child[1])} if it turns up where that lot waits"
            else:
                fate = "it occupies its machine, but is not planned"
            yield f"{unknown('lot', lot, self._schedule.routes)}; as it is not in the schedule, {fate}{many}"

    def _time(self, time: float) -> str:
        return f"{to_datetime(time).astimezone(ZoneInfo(self._line.timezone)):%Y-%m-%d %H:%M}"
