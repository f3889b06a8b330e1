"""One replay: its outputs as they come, and then its summary."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from typing import Any

import agents
from linemend._pilot.reading import Recordings
from models.errors import InputError
from models.live.views import LineStatus
from models.messages import (
    DEAD_LETTER,
    FORMAT_VERSION,
    RECOVERY_PLAN,
    WINDOW_RISK,
    Output,
    RecoveryPlan,
    WindowRisk,
)
from models.schedule import Schedule
from models.telemetry.events import LineCommand, PlannedDown, Rejected
from models.telemetry.remarks import Warn
from models.times import from_rfc3339, rfc3339
from simfeed.backtest.recorded import Recorded

Notice = LineCommand | PlannedDown
_EVENTS_A_LOOK = 50
_NOTICES = (LineCommand, PlannedDown)


class Replay:
    def __init__(
        self,
        recordings: Recordings,
        strategy: str = "auto",
        seed: int = 0,
        start: float | None = None,
        until: float | None = None,
        refine: bool = False,
    ) -> None:
        self.recordings, self.line, self.schedule = recordings, recordings.line, recordings.schedule
        self._start, self._until = start or -inf, until or inf
        self._runner = agents.embedded(self.line, self.schedule, strategy, seed, refine=refine)
        self._counts: Counter[str] = Counter()
        self._incidents: set[str] = set()
        self._broken: set[tuple[str, str, int]] = set()
        self._events = 0
        self.in_force: dict[str, RecoveryPlan] = {}

    def outputs(
        self,
        told: Callable[[Notice], None] = lambda notice: None,
        progress: Callable[[str, float], None] = lambda name, share: None,
        warn: Warn | None = None,
    ) -> Iterator[Output]:
        """Events before the start build the state, so a machine that is already down is known to be.

        `told` gets each command and announcement in range, just before whatever it causes.
        """
        feed, start, until = self._runner.feed, self._start, self._until
        first = self.schedule.start
        last = min(until, max([self.schedule.end, *(each.schedule.end for each in self.recordings.later)]))
        for number, event in enumerate(self.recordings.events(warn)):
            if not isinstance(event, Rejected):
                if event.time > until:
                    break
                if not number % _EVENTS_A_LOOK:
                    progress("the recording", min(max(event.time - first, 0) / max(last - first, 1), 1))
                if event.time >= start:
                    self._events += 1
                    if isinstance(event, _NOTICES):
                        told(event)
            if outputs := feed(event):
                yield from self._tally(outputs)
        if until < inf and self.status().clock is not None:
            yield from self._tally(self._runner.tick(until))
        if not (self._events or self._counts[RECOVERY_PLAN]):
            names = ", ".join(map(str, self.recordings.paths))
            raise InputError(f"{names}: no event lies {describe_range(start, until)}")
        yield from self._tally(self._runner.finish())

    def status(self) -> LineStatus:
        return self._runner.status()

    def schedule_in_force(self) -> Schedule:
        return self._runner.schedule

    def recorded(self) -> tuple[Recorded, list[Rejected]]:
        """What happened in the range, less any event stamped past the point that the clock reached."""
        until = min(self._until, self._runner.status().clock or inf)
        return self.recordings.read(self._start, until, warn=lambda message: None)

    def summary(self) -> dict[str, Any]:
        status = self._runner.status()
        return {
            "type": "summary",
            "version": FORMAT_VERSION,
            "line": self.line.id,
            "time": None if status.clock is None else rfc3339(status.clock),
            "events": self._events,
            "dead_letters": self._counts[DEAD_LETTER],
            "incidents": len(self._incidents),
            "open_incident": status.incident.id if status.incident else None,
            "plans": self._counts[RECOVERY_PLAN],
            "risk_changes": self._counts[WINDOW_RISK],
            "windows_broken": len(self._broken),
            "unscheduled_lots": self._runner.unscheduled_lots(),
            "down": [
                {"machine": machine.id, "since": rfc3339(machine.down_since)}
                for machine in status.machines
                if machine.down_since is not None
            ],
            "held_lots": list(status.held_lots),
            "stored_lots": list(status.stored_lots),
            "commands": [command.to_message() for command in status.commands],
            "inferences": {kind: count for kind, count in status.inferences.items() if count},
            "solve_seconds": round(self._runner.solve_seconds, 3),
        }

    def _tally(self, outputs: list[Output]) -> Iterator[Output]:
        for output in outputs:
            if output["type"] == RECOVERY_PLAN:
                self.in_force[output["operation"]] = output
            if output["type"] != DEAD_LETTER and from_rfc3339(output["time"]) < self._start:
                continue
            self._counts[output["type"]] += 1
            if output["type"] == RECOVERY_PLAN:
                self._incidents.add(output["incident"])
            elif output["type"] == WINDOW_RISK:
                note = self._broken.add if output["level"] == "violated" else self._broken.discard
                note((output["lot"], output["window"], output.get("visit", 1)))
            yield output


def warnings_when_watching(
    recordings: Recordings, seed: int, progress: Callable[[str, float], None]
) -> list[WindowRisk]:
    """Those of a line that nobody obeys. They do not depend on its plans, so it makes the cheapest."""
    watched = replace(recordings, line=replace(recordings.line, watch_only=True))
    outputs = Replay(watched, "wait", seed).outputs(progress=progress, warn=lambda message: None)
    return [output for output in outputs if output["type"] == WINDOW_RISK]


def describe_range(start: float, until: float) -> str:
    ends = [f"from {rfc3339(start)}"] if start > -inf else []
    ends += [f"until {rfc3339(until)}"] if until < inf else []
    return f"in the range {' '.join(ends)}" if ends else "in it"
