"""The master schedules of a recording, as one schedule to measure against."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from models.errors import InputError
from models.line import Line
from models.live.history import History
from models.publication import from_parts
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import Event, LineCommand, SchedulePart

_SOONER_MINUTES = 0.001


class Master(NamedTuple):
    since: float
    schedule: Schedule


def published(line: Line, events: Iterable[Event]) -> list[Master]:
    """Those that came whole and can be used, in order. A live line passes over the others too."""
    masters, latest = [], None
    parts: dict[str, dict[int, SchedulePart]] = {}
    for event in events:
        if isinstance(event, SchedulePart) and event.schedule != latest:
            (known := parts.setdefault(event.schedule, {}))[event.part] = event
            if len(known) == event.parts:
                try:
                    masters.append(Master(event.time, from_parts(line, [known[n] for n in sorted(known)])))
                except InputError:
                    continue
                latest, parts = event.schedule, {}
    return masters


def joined(
    line: Line,
    first: Schedule,
    later: Sequence[Master],
    commands: Sequence[LineCommand],
    history: History | None = None,
) -> Schedule:
    """Each step as the schedule had it that was in force when it finished.

    Without `history`, no step is known to have finished, and none is dropped.
    """
    routes, parents, conversions = dict(first.routes), dict(first.parents), first.conversions
    for since, schedule in later:
        for lot in dict.fromkeys([*routes, *schedule.routes]):
            routes[lot] = _spliced(routes.get(lot, []), schedule.routes.get(lot, []), since, history)
        parents |= schedule.parents
        conversions = schedule.conversions
    for command in commands:
        route = routes.get(command.lot, [])
        if command.command == "ship":
            routes[command.lot] = [replace(step, ship_date=command.ship_date) for step in route]
        elif command.command == "cancel":
            routes[command.lot] = [step for step in route if _was_run(step, history)]
    family = {lot: [name for name in names if routes[name]] for lot, names in parents.items() if routes[lot]}
    return Schedule(line, (step for route in routes.values() for step in route), conversions, family)


def _spliced(
    old: list[ScheduledStep], new: list[ScheduledStep], since: float, history: History | None
) -> list[ScheduledStep]:
    if not new:
        return [_outdated(step, since) for step in old if _was_run(step, history) or step.finish <= since]
    rest = old[-len(new) :]
    if [step.operation for step in rest] == [step.operation for step in new]:  # perhaps only what remains
        new = [replace(step, visit=max(step.visit, was.visit)) for step, was in zip(new, rest, strict=True)]
    keys = [step.key for step in old]
    listed = keys.index(new[0].key) if new[0].key in keys else len(old)
    kept = [step for at, step in enumerate(old) if at < listed or _finished_by(step, since, history)]
    kept = [step for step in kept if _was_run(step, history) or step.start < since]
    done = {step.key for step in kept}
    ahead = [step for step in new if step.key not in done]
    return [*reversed(list(_before(ahead[0].start if ahead else None, kept, since))), *ahead]


def _before(start: float | None, steps: list[ScheduledStep], since: float) -> Iterator[ScheduledStep]:
    """Last first. A route is in order of start, even where the floor was ahead of the old schedule."""
    for step in reversed(steps):
        if start is not None and step.start >= start:
            step = replace(step, start=start - _SOONER_MINUTES)
        start = step.start
        yield _outdated(step, since)


def _outdated(step: ScheduledStep, since: float) -> ScheduledStep:
    """Its overlap with a step of the next schedule was never meant."""
    return replace(step, provisional=True) if step.finish > since else step


def _was_run(step: ScheduledStep, history: History | None) -> bool:
    return history is None or ((run := history.run_of(step)) is not None and run.outcome != "waiting")


def _finished_by(step: ScheduledStep, time: float, history: History | None) -> bool:
    run = history.run_of(step) if history else None
    return run is not None and run.outcome == "finished" and (run.finish or time) <= time
