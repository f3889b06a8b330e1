"""Events that are sound one by one, and together suggest a file that was misread or has gaps."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import median
from zoneinfo import ZoneInfo

from linemend._files.recordings.coverage import ARRIVAL_LEAD_MINUTES, MARGIN_MINUTES
from models.line import Line
from models.parsing.names import CHILD_NAME, shown, unknown
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import Event, LotMove, MachineState, SchedulePart
from models.times import to_datetime

_MOST_STRANGERS = 20
_FIRST_STARTS, _FEWEST_STARTS = 50, 5
_ZONE_STEP_MINUTES, _ON_TIME_MINUTES, _ON_TIME_SHARE = 30, 10, 0.8
_OVERDUE_FACTOR = 2


@dataclass(slots=True)
class _Run:
    start: LotMove
    units_done: float = 0.0


class Plausibility:
    """Sees every event in the order of their times, and keeps a little for each lot and machine."""

    def __init__(self, name: str, line: Line, schedule: Schedule | None) -> None:
        self._name, self._line, self._schedule = name, line, schedule
        self._last = -math.inf
        self._strays, self._first_stray = 0, 0.0
        self._down: dict[str, MachineState] = {}
        self._estimates: dict[str, float] = {}
        self._last_up: dict[str, float] = {}
        self._last_start: dict[str | None, LotMove] = {}
        self._running: dict[str, _Run] = {}
        self._finished: dict[str, LotMove] = {}
        self._holds: dict[str, set[str]] = {}
        self._strangers: dict[str, None] = {}
        self._made: set[str] = set()
        self._offsets: list[float] = []
        self._faults: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def see(self, events: Iterable[Event]) -> None:
        schedule = self._schedule
        first, last = (
            (schedule.start - MARGIN_MINUTES, schedule.end + MARGIN_MINUTES) if schedule else (0, math.inf)
        )
        for event in events:
            if first <= event.time <= last or not self._is_stray(event, first):
                self._last = event.time
            if isinstance(event, LotMove):
                self._see_move(event)
            elif isinstance(event, MachineState):
                self._see_state(event)
            elif isinstance(event, SchedulePart):
                self._schedule, self._strangers = None, {}  # a later schedule brings its own lots and dates

    def warnings(self) -> Iterator[str]:
        for run in self._running.values():
            self._note_if_vanished(run)
        faults = (
            example + (f" [{self._faults[kind]:,} of this kind]" if self._faults[kind] > 1 else "")
            for kind, example in self._examples.items()
        )
        for text in (*self._dates(), *self._never_back(), *faults, *self._unknown_lots()):
            yield f"{self._name}: {text}"

    def _is_stray(self, event: Event, first: float) -> bool:
        is_arrival = isinstance(event, LotMove) and event.move == "arrive"
        if self._schedule is None or isinstance(event, SchedulePart):
            return False
        if is_arrival and first - ARRIVAL_LEAD_MINUTES <= event.time < first:
            return False
        self._strays += 1
        self._first_stray = self._first_stray or event.time
        return True

    def _see_state(self, event: MachineState) -> None:
        if event.state == "up":
            if self._down.pop(event.machine, None):
                self._last_up[event.machine] = event.time
                self._estimates.pop(event.machine, None)
        else:
            self._down.setdefault(event.machine, event)
            if event.expected_up is not None:
                self._estimates[event.machine] = event.expected_up

    def _see_move(self, event: LotMove) -> None:
        lot, move = event.lot, event.move
        if self._schedule and lot not in self._schedule.routes:
            self._strangers[lot] = None
        if move == "start":
            self._see_start(event)
        elif move in ("finish", "scrap"):
            self._see_end(event)
        elif move == "hold":
            self._holds.setdefault(lot, set()).add((event.reason or "").casefold())
            self._running.pop(lot, None)
        elif move == "release":
            self._see_release(event)
        elif move == "resume":
            self._running[lot] = _Run(event)
        elif move != "arrive" or (
            lot in self._running and self._running[lot].start.operation != event.operation
        ):
            self._running.pop(lot, None)
            self._made.update(event.into)

    def _see_start(self, event: LotMove) -> None:
        lot = event.lot
        finish = self._finished.pop(lot, None)
        if finish and event.operation and finish.operation == event.operation and finish.time < event.time:
            if self._schedule and self._schedule.step(lot, event.operation, 2) is None:
                self._note(
                    "again",
                    f"lot {shown(lot)} starts {shown(event.operation)} again at {self._time(event.time)}, "
                    "after its finish; a run that was cut short goes on, and any other is taken as rework",
                )
        elif len(self._offsets) < _FIRST_STARTS and (step := self._step(event)):
            self._offsets.append(event.time - step.start)
        if (run := self._running.get(lot)) and run.start.operation == event.operation:
            run.start = event if not run.units_done else run.start
        else:
            self._running[lot] = _Run(event)
        self._last_start[event.machine] = event
        self._holds.pop(lot, None)

    def _see_end(self, event: LotMove) -> None:
        run = self._running.get(event.lot)
        if run and event.quantity is not None:
            run.units_done += event.quantity
            if run.units_done < self._size(run):
                return
        self._running.pop(event.lot, None)
        if event.move == "finish":
            self._finished[event.lot] = event

    def _see_release(self, event: LotMove) -> None:
        holds, reason = self._holds.get(event.lot), (event.reason or "").casefold()
        if holds and reason in holds:
            holds.remove(reason)
        elif holds and not reason:
            holds.clear()
        elif holds and holds != {""}:
            self._note(
                "release",
                f"lot {shown(event.lot)} is released for {shown(event.reason)}, but was held for another "
                "reason, so it stays held; if releases have reasons of their own, set reason = [] under "
                "[mapping.fields]",
            )

    def _size(self, run: _Run) -> float:
        step = self._step(run.start)
        return run.start.quantity or (step.quantity if step else None) or 0.0

    def _step(self, event: LotMove) -> ScheduledStep | None:
        if self._schedule is None or event.operation is None:
            return None
        return self._schedule.step(event.lot, event.operation, event.visit or 1)

    def _note_if_vanished(self, run: _Run) -> None:
        start, machine = run.start, run.start.machine
        step = self._step(start)
        latest = self._last_start.get(machine, start)
        if (
            machine
            and latest.time > start.time
            and latest.lot != start.lot
            and self._line.capacity(machine) == 1
        ):
            sign = f"{shown(machine)} starts {shown(latest.lot)} at {self._time(latest.time)}"
        elif step and machine not in self._down and self._is_overdue(start, step):
            sign = f"the recording goes on until {self._time(self._last)}"
        else:
            return
        fate = (
            f"only {run.units_done:g} of its {self._size(run):g} units finish"
            if run.units_done
            else "never finishes"
        )
        self._note(
            "vanished",
            f"lot {shown(start.lot)} starts at {self._time(start.time)} and {fate}, though {sign}; "
            "check that the export has every track-out",
        )

    def _is_overdue(self, start: LotMove, step: ScheduledStep) -> bool:
        since = max(start.time, self._last_up.get(start.machine or "", 0.0))
        return (
            self._last - since
            > _OVERDUE_FACTOR * (step.finish - step.start) + self._line.long_failure_minutes
        )

    def _dates(self) -> Iterator[str]:
        if self._strays and self._schedule:
            span = f"{self._time(self._schedule.start)} to {self._time(self._schedule.end)}"
            yield (
                f"events lie over {MARGIN_MINUTES // 60} hours outside the schedule's dates, {span} "
                f"({self._strays:,} in all, from {self._time(self._first_stray)}); check their dates, "
                "and that the schedule is the right one"
            )
        if len(self._offsets) >= _FEWEST_STARTS:
            shift = round(median(self._offsets) / _ZONE_STEP_MINUTES) * _ZONE_STEP_MINUTES
            near = sum(abs(offset - shift) <= _ON_TIME_MINUTES for offset in self._offsets)
            if abs(shift) > _ZONE_STEP_MINUTES and near >= _ON_TIME_SHARE * len(self._offsets):
                yield (
                    f"lots start {abs(shift) / 60:g} h {'after' if shift > 0 else 'before'} their planned "
                    "times, almost to the minute; check that both files are in the time zone of line.toml"
                )

    def _never_back(self) -> Iterator[str]:
        """A machine whose estimate is still ahead is simply under repair."""
        for machine, down in self._down.items():
            since = f"machine {shown(machine)} goes down at {self._time(down.time)} and never comes up"
            start = self._last_start.get(machine)
            if start and start.time > down.time:
                sign = f"it starts a lot at {self._time(start.time)}"
                yield f"{since}, though {sign}; check that the export has every up"
            elif self._estimates.get(machine, -math.inf) < self._last - self._line.long_failure_minutes:
                yield f"{since}, so it is still down; if it is back, add its up or the end of its row"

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

    def _note(self, kind: str, text: str) -> None:
        self._faults[kind] += 1
        self._examples.setdefault(kind, text)

    def _time(self, time: float) -> str:
        return f"{to_datetime(time).astimezone(ZoneInfo(self._line.timezone)):%Y-%m-%d %H:%M}"
