"""Read recordings whole, with the master schedules that took force during them."""

import gzip
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from math import inf
from operator import attrgetter
from os import PathLike
from pathlib import Path

import orjson

from linemend._files.line.folder import read_schedule
from linemend._files.line.lot_codes import named_as_recorded
from linemend._files.recordings.recording import read_recordings
from models.adherence import Adherence
from models.errors import InputError
from models.line import Line
from models.messages import RECOVERY_PLAN, RecoveryPlan
from models.publication import to_parts
from models.schedule import Schedule
from models.telemetry.events import Event, LotMove, Rejected, SchedulePart
from models.telemetry.remarks import Warn
from models.times import from_rfc3339, rfc3339, to_minutes
from simfeed.backtest.masters import Master, joined
from simfeed.backtest.recorded import Recorded

_FAR_MINUTES = 90 * 1440  # one mistyped year must not stretch a downtime or the recording's span
_PLAN_FILES = ("plans.jsonl", "plans.jsonl.gz")


@dataclass(frozen=True)
class Recordings:
    line: Line
    schedule: Schedule
    paths: Sequence[Path]
    later: Sequence[Master] = ()

    @classmethod
    def of(
        cls, line: Line, schedule: Schedule, paths: Sequence[Path], later: Iterable[Master] = ()
    ) -> "Recordings":
        named = (Master(since, named_as_recorded(line, each, paths)) for since, each in later)
        return cls(
            line, named_as_recorded(line, schedule, paths), paths, sorted(named, key=attrgetter("since"))
        )

    def events(self, warn: Warn | None = None) -> Iterator[Event | Rejected]:
        """In order of time, with each later schedule as the messages that would have published it."""
        line = self.line
        whole = joined(line, self.schedule, self.later, ()) if self.later else self.schedule
        parts = [part for since, schedule in self.later for part in to_parts(line, schedule, since)][::-1]
        for event in read_recordings(self.paths, line, whole, warn):
            while parts and not isinstance(event, Rejected) and parts[-1].time <= event.time:
                yield parts.pop()
            yield event

    def read(
        self, start: float | None = None, until: float = inf, warn: Warn | None = None
    ) -> tuple[Recorded, list[Rejected]]:
        """Also returns the records that could not be used."""
        events: list[Event] = []
        rejected: list[Rejected] = []
        last = max([self.schedule.end, *(each.schedule.end for each in self.later)])
        for event in self.events(warn):
            if isinstance(event, Rejected):
                rejected.append(event)
            elif event.time <= until:
                events.append(event)
        if any(isinstance(event, SchedulePart) for event in events):
            last = inf
        jump = self.line.max_clock_jump_minutes
        near = [e for e in events if self.schedule.start - _FAR_MINUTES <= e.time <= last + _FAR_MINUTES]
        if len(near) > 2 and near[-1].time > max(near[-2].time, last) + jump:
            near.pop()
        kept = set(map(id, near))
        for event in (event for event in events if id(event) not in kept):
            reason = f"an event at {rfc3339(event.time)} is far outside the schedule's dates"
            rejected.append(Rejected(reason, ", ".join(map(str, self.paths)), ""))
        first = start if start is not None and near and start > near[0].time else None
        return Recorded.of(self.line, self.schedule, near, first), rejected

    def adherence(self, recorded: Recorded) -> Adherence | None:
        """None unless the recordings kept the plans that were published."""
        beside = (path.with_name(name) for path in self.paths for name in _PLAN_FILES)
        paths = dict.fromkeys(path.resolve() for path in (*self.paths, *beside) if path.is_file())
        plans = {plan["id"]: plan for path in paths for plan in _plans_in(path, self.line)}
        if not plans:
            return None
        news: list[tuple[float, int, LotMove | RecoveryPlan | Schedule]] = [
            *((from_rfc3339(plan["time"]), 1, plan) for plan in plans.values()),
            *((since, 0, schedule) for since, schedule in recorded.later),
        ]
        for run in recorded.history.runs:
            if run.start is not None and run.start_reported and run.start >= recorded.history.start:
                move = LotMove(
                    self.line.id, run.start, run.lot, run.operation, "start", run.machine, run.visit
                )
                news.append((run.start, 2, move))
        adherence = Adherence(self.line, self.schedule)
        for _, _, item in sorted(news, key=lambda each: each[:2]):
            if isinstance(item, LotMove):
                adherence.move(item)
            elif isinstance(item, Schedule):
                adherence.schedule = item
            else:
                adherence.plan(item)
        return adherence


def later_masters(schedules: Iterable[tuple[str | PathLike[str], datetime]], folder: Path) -> list[Master]:
    masters = []
    for file, since in schedules:
        if since.tzinfo is None:
            raise InputError(f"schedules: {since} has no time zone")
        masters.append(later_master(Path(file), to_minutes(since), folder))
    return masters


def later_master(file: Path, since: float | None, folder: Path) -> Master:
    """With no time, it takes force when its first step is due."""
    schedule = read_schedule(file, folder)[1]
    if since is not None and since >= schedule.end:
        ends = rfc3339(schedule.end)
        raise InputError(f"{file}: it ends at {ends}, before it is to take force at {rfc3339(since)}")
    return Master(schedule.start if since is None else since, schedule)


def _plans_in(path: Path, line: Line) -> Iterator[RecoveryPlan]:
    """A damaged plan is passed over: the figures do not rest on it."""
    with suppress(OSError, EOFError), (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        for text in file:
            if RECOVERY_PLAN.encode() in text:
                with suppress(ValueError, LookupError, TypeError, AttributeError):
                    plan = orjson.loads(text)
                    if (plan["type"], plan["line"]) == (RECOVERY_PLAN, line.id) and str(plan["id"]) == plan[
                        "id"
                    ]:
                        from_rfc3339(plan["time"])
                        Adherence(line, Schedule(line, ())).plan(plan)
                        yield plan
