"""Prometheus metrics.

State is read from the lines at each scrape, so it is right after a restart and leaves with a line that moves.
"""

import asyncio
import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import Metric

from models.live.views import LineStatus
from models.messages import Level
from models.telemetry.events import LOT_MOVE, MACHINE_STATE
from streams.observer import LineSource, Observer

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKET_SECONDS = (0.05, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0, 30.0, 120.0)
_BUCKET_LABELS = (*map(str, _BUCKET_SECONDS), "+Inf")
_TELEMETRY = (MACHINE_STATE, LOT_MOVE)

_FAMILIES = {
    "window_lots": ("gauge", "Lots with an open or upcoming window, by risk level."),
    "window_slack_seconds": ("gauge", "Least time from a lot's projected start to a deadline still ahead."),
    "window_unsaveable_lots": ("gauge", "Lots at risk for which the solver found no plan that saves them."),
    "window_violations": ("counter", "Windows broken."),
    "machine_up": ("gauge", "1 if the machine is available to production."),
    "machine_downtime_seconds": ("gauge", "How long a machine that is down has been down."),
    "unplanned_failures": ("gauge", "Machines in a long failure for which there is no plan."),
    "open_incidents": ("gauge", "1 until the line has rejoined the master schedule."),
    "planned_delay_seconds": ("gauge", "Total delay of the plan in force against the master schedule."),
    "avoided_delay_seconds": ("gauge", "Delay of waiting for the repair, less that of the plan in force."),
    "solve_gap_ratio": ("gauge", "Share of the latest solve's delay that a better plan might remove."),
    "solve_duration_seconds": ("histogram", "Time to solve one operation."),
    "plan_latency_seconds": ("histogram", "Time from a failure or other trigger to its first plan."),
    "events": ("counter", "Events handled."),
    "telemetry_age_seconds": ("gauge", "Age of the newest telemetry."),
    "dead_letters": ("counter", "Input that could not be used."),
    "consumer_lag_messages": ("gauge", "Messages on a topic that this worker has yet to read."),
}

_Sample = tuple[str, str, dict[str, str], float]
"""Family, suffix, labels and value."""


@dataclass(slots=True)
class _Timings:
    """A histogram. Unlike the client's own, it is dropped with its line and adds no `_created` series."""

    counts: list[int] = field(default_factory=lambda: [0] * len(_BUCKET_LABELS))
    total: float = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(_BUCKET_SECONDS, seconds)] += 1
        self.total += seconds

    def samples(self, family: str, labels: dict[str, str]) -> Iterator[_Sample]:
        for bound, count in zip(_BUCKET_LABELS, accumulate(self.counts), strict=True):
            yield family, "_bucket", {**labels, "le": bound}, count
        yield family, "_count", labels, sum(self.counts)
        yield family, "_sum", labels, self.total


@dataclass(slots=True)
class _Activity:
    """What this process has done for one line."""

    heard: float
    """When telemetry last arrived or, before any has, when the line was first seen."""
    events: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(_TELEMETRY, 0)))
    solves: _Timings = field(default_factory=_Timings)
    latencies: _Timings = field(default_factory=_Timings)
    gaps: dict[str, float] = field(default_factory=dict)


class Metrics(Observer):
    """Use it only on the source's event loop."""

    def __init__(self, source: LineSource, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._source = source
        self._now = monotonic
        self._activity: defaultdict[str, _Activity] = defaultdict(lambda: _Activity(monotonic()))
        self._dead_letters: Counter[str] = Counter()
        self._lag: dict[str, int] = {}
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        # A thread of its own, so that a scrape never queues behind solves.
        self._renderer = ThreadPoolExecutor(1, thread_name_prefix="linemend-metrics")

    def events(self, line_id: str, kind: str, count: int) -> None:
        activity = self._activity[line_id]
        activity.events[kind] += count
        if kind in _TELEMETRY:
            activity.heard = self._now()

    def dead_letter(self, origin: str) -> None:
        self._dead_letters[origin] += 1

    def solved(self, line_id: str, operation: str, seconds: float, gap: float | None) -> None:
        activity = self._activity[line_id]
        activity.solves.add(seconds)
        if gap is None:
            activity.gaps.pop(operation, None)
        else:
            activity.gaps[operation] = gap

    def planned(self, line_id: str, seconds: float) -> None:
        self._activity[line_id].latencies.add(seconds)

    def lag(self, by_topic: dict[str, int]) -> None:
        self._lag = dict(by_topic)

    def telemetry_age_seconds(self, status: LineStatus) -> float:
        """By the line's clock or in real time, whichever is greater: an event clock stops with its events."""
        silent = self._now() - self._activity[status.line.id].heard
        if status.clock is None or status.newest_telemetry is None:
            return silent
        return max(silent, (status.clock - status.newest_telemetry) * 60)

    async def scrape(self) -> bytes:
        """The text exposition. Events run between one line and the next, and while the text is made."""
        samples: list[_Sample] = []
        async for status in statuses(self._source):
            samples += _window_samples(status)
            samples += _machine_samples(status)
            samples += _plan_samples(status)
            samples += self._activity_samples(status)
        for line_id in self._activity.keys() - set(self._source.line_ids()):
            del self._activity[line_id]
        samples += (("dead_letters", "_total", {"origin": key}, n) for key, n in self._dead_letters.items())
        samples += (("consumer_lag_messages", "", {"topic": key}, n) for key, n in self._lag.items())
        return await asyncio.get_running_loop().run_in_executor(self._renderer, self._render, samples)

    def _activity_samples(self, status: LineStatus) -> Iterator[_Sample]:
        activity = self._activity[status.line.id]
        line = {"line": status.line.id}
        yield "telemetry_age_seconds", "", line, self.telemetry_age_seconds(status)
        for kind, count in activity.events.items():
            yield "events", "_total", {**line, "type": kind}, count
        for operation, gap in activity.gaps.items():
            yield "solve_gap_ratio", "", {**line, "operation": operation}, gap
        yield from activity.solves.samples("solve_duration_seconds", line)
        yield from activity.latencies.samples("plan_latency_seconds", line)

    def _render(self, samples: Sequence[_Sample]) -> bytes:
        return generate_latest(_Snapshot(samples)) + generate_latest(self._registry)


async def statuses(source: LineSource) -> AsyncIterator[LineStatus]:
    """Each line's status, giving the event loop a turn before each. A line may leave during that turn."""
    for line_id in source.line_ids():
        await asyncio.sleep(0)
        if line_id in source.line_ids():
            yield source.status(line_id)


@dataclass(frozen=True)
class _Snapshot:
    samples: Sequence[_Sample]

    def collect(self) -> Iterable[Metric]:
        families = {name: Metric(f"linemend_{name}", text, kind) for name, (kind, text) in _FAMILIES.items()}
        for name, suffix, labels, value in self.samples:
            family = families[name]
            family.add_sample(family.name + suffix, labels, value)
        return families.values()


def _window_samples(status: LineStatus) -> Iterator[_Sample]:
    for window in status.line.windows:
        labels = {"line": status.line.id, "window": window.id}
        risks = [risk for risk in status.risks if risk.window == window.id]
        levels = Counter(risk.level for risk in risks)
        for level in get_args(Level):
            yield "window_lots", "", {**labels, "level": level}, levels[level]
        ahead = [risk for risk in risks if risk.level != "violated"]
        if ahead:
            yield "window_slack_seconds", "", labels, min(r.deadline - r.projected_start for r in ahead) * 60
        lost = sum(risk.level == "at-risk" and risk.lost_cause is not None for risk in ahead)
        yield "window_unsaveable_lots", "", labels, lost
        yield "window_violations", "_total", labels, status.violations.get(window.id, 0)


def _machine_samples(status: LineStatus) -> Iterator[_Sample]:
    for machine in status.machines:
        labels = {"line": status.line.id, "operation": machine.operation, "machine": machine.id}
        yield "machine_up", "", labels, machine.down_since is None
        if machine.down_since is not None and status.clock is not None:
            yield "machine_downtime_seconds", "", labels, max(status.clock - machine.down_since, 0) * 60
    unplanned = sum(machine.long_failure and not machine.planned_for for machine in status.machines)
    yield "unplanned_failures", "", {"line": status.line.id}, unplanned


def _plan_samples(status: LineStatus) -> Iterator[_Sample]:
    yield "open_incidents", "", {"line": status.line.id}, status.incident is not None
    for plan in status.plans:
        labels = {"line": status.line.id, "operation": plan["operation"]}
        delay = plan["total_delay_minutes"]
        yield "planned_delay_seconds", "", labels, delay * 60
        yield "avoided_delay_seconds", "", labels, (plan["wait_delay_minutes"] - delay) * 60
