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

from models.adherence import Adherence
from models.live.state import LineState
from models.live.views import LineStatus
from models.messages import RecoveryPlan
from models.telemetry.events import LOT_MOVE, MACHINE_STATE, LotMove
from streams.line_metrics import LINE_FAMILIES, Sample, line_samples
from streams.observer import LineSource, MipOutcome, Observer

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKET_SECONDS = (0.05, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0, 30.0, 120.0)
_BUCKET_LABELS = (*map(str, _BUCKET_SECONDS), "+Inf")
_TELEMETRY = (MACHINE_STATE, LOT_MOVE)

_FAMILIES = {
    **LINE_FAMILIES,
    "instructions": ("counter", "Moves to another machine, and holds, by whether the floor kept to them."),
    "solve_duration_seconds": ("histogram", "Time of one solve: an operation's turn, or the whole line's."),
    "mip_solves": ("counter", "Published plans that were due for the MIP, by what came of it."),
    "plan_latency_seconds": ("histogram", "Time from a failure or other trigger to its first plan."),
    "events": ("counter", "Events handled."),
    "telemetry_age_seconds": ("gauge", "Age of the newest telemetry."),
    "dead_letters": ("counter", "Input that could not be used."),
    "consumer_lag_messages": ("gauge", "Messages on a topic that this worker has yet to read."),
    "ready": ("gauge", "1 if this worker has restored its tables and can reach all that it needs."),
    "line_owned": ("gauge", "1 if this worker runs the line, and 0 if it only has its folder."),
    "checkpoints_fenced": ("gauge", "1 if a frozen worker cannot write over this one's checkpoints."),
    "blind_partitions": ("gauge", "Input partitions that cannot be read now."),
    "lost_records": ("counter", "Records that Kafka deleted before they were read."),
    "last_loss_timestamp_seconds": ("gauge", "When deleted records were last noticed."),
    "last_dead_letter_timestamp_seconds": ("gauge", "When input could last not be used."),
}


@dataclass(slots=True)
class _Timings:
    """A histogram. Unlike the client's own, it is dropped with its line and adds no `_created` series."""

    counts: list[int] = field(default_factory=lambda: [0] * len(_BUCKET_LABELS))
    total: float = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(_BUCKET_SECONDS, seconds)] += 1
        self.total += seconds

    def samples(self, family: str, labels: dict[str, str]) -> Iterator[Sample]:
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
    mips: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(get_args(MipOutcome), 0)))
    solves: _Timings = field(default_factory=_Timings)
    latencies: _Timings = field(default_factory=_Timings)
    adherence: Adherence | None = None


class Metrics(Observer):
    """Use it only on the source's event loop."""

    def __init__(
        self,
        source: LineSource,
        monotonic: Callable[[], float] = time.monotonic,
        configured: Iterable[str] = (),
    ) -> None:
        """`configured` are the lines that some worker must own."""
        self._source = source
        self._configured = list(configured)
        self._now = monotonic
        self._activity: defaultdict[str, _Activity] = defaultdict(lambda: _Activity(monotonic()))
        self._dead_letters: Counter[str] = Counter()
        self._last_dead_letter: dict[str, float] = {}
        self._lost: Counter[str] = Counter()
        self._last_loss: dict[str, float] = {}
        self._lag: dict[str, int] = {}
        self._blind: dict[tuple[str, str], int] = {}
        self._fenced: bool | None = None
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
        self._last_dead_letter[origin] = time.time()

    def solved(self, line_id: str, seconds: float) -> None:
        self._activity[line_id].solves.add(seconds)

    def passed(self, state: LineState, message: RecoveryPlan | LotMove) -> None:
        activity = self._activity[state.line.id]
        if activity.adherence is None:
            activity.adherence = Adherence(state.line, state.schedule)
            for plan in state.current_plans():  # as after a takeover
                activity.adherence.plan(plan)
        activity.adherence.schedule = state.schedule
        if isinstance(message, LotMove):
            activity.adherence.move(message)
        else:
            activity.adherence.plan(message)

    def mip(self, line_id: str, outcome: MipOutcome) -> None:
        self._activity[line_id].mips[outcome] += 1

    def planned(self, line_id: str, seconds: float) -> None:
        self._activity[line_id].latencies.add(seconds)

    def lag(self, by_topic: dict[str, int]) -> None:
        self._lag = dict(by_topic)

    def blind(self, partitions: dict[tuple[str, str], int]) -> None:
        self._blind = dict(partitions)

    def lost(self, topic: str, records: int) -> None:
        self._lost[topic] += records
        self._last_loss[topic] = time.time()

    def fenced(self, is_fenced: bool) -> None:
        self._fenced = is_fenced

    def telemetry_age_seconds(self, status: LineStatus) -> float:
        """By the line's clock or in real time, whichever is greater: an event clock stops with its events."""
        silent = self._now() - self._activity[status.line.id].heard
        if status.clock is None or status.newest_telemetry is None:
            return silent
        return max(silent, (status.clock - status.newest_telemetry) * 60)

    async def scrape(self) -> bytes:
        """The text exposition. Events run between one line and the next, and while the text is made."""
        samples: list[Sample] = []
        async for status in statuses(self._source):
            samples += line_samples(status)
            samples += self._activity_samples(status)
        for line_id in self._activity.keys() - set(self._source.line_ids()):
            del self._activity[line_id]
        samples += self._worker_samples()
        return await asyncio.get_running_loop().run_in_executor(self._renderer, self._render, samples)

    def _worker_samples(self) -> Iterator[Sample]:
        owned = set(self._source.line_ids())
        yield "ready", "", {}, self._source.ready()
        for line_id in self._configured:  # not the label `line`, whose series are the owner's alone
            yield "line_owned", "", {"id": line_id}, line_id in owned
        if self._fenced is not None:
            yield "checkpoints_fenced", "", {}, self._fenced
        for origin, count in self._dead_letters.items():
            yield "dead_letters", "_total", {"origin": origin}, count
            yield "last_dead_letter_timestamp_seconds", "", {"origin": origin}, self._last_dead_letter[origin]
        for topic, count in self._lost.items():
            yield "lost_records", "_total", {"topic": topic}, count
            yield "last_loss_timestamp_seconds", "", {"topic": topic}, self._last_loss[topic]
        for topic, count in self._lag.items():
            yield "consumer_lag_messages", "", {"topic": topic}, count
        for (topic, cause), count in self._blind.items():
            yield "blind_partitions", "", {"topic": topic, "cause": cause}, count

    def _activity_samples(self, status: LineStatus) -> Iterator[Sample]:
        activity = self._activity[status.line.id]
        line = {"line": status.line.id}
        yield "telemetry_age_seconds", "", line, self.telemetry_age_seconds(status)
        for kind, count in activity.events.items():
            yield "events", "_total", {**line, "type": kind}, count
        for outcome, count in activity.mips.items():
            yield "mip_solves", "_total", {**line, "outcome": outcome}, count
        kept = activity.adherence
        yield "instructions", "_total", {**line, "outcome": "carried-out"}, kept.carried_out if kept else 0
        yield (
            "instructions",
            "_total",
            {**line, "outcome": "not-carried-out"},
            kept.not_carried_out if kept else 0,
        )
        yield from activity.solves.samples("solve_duration_seconds", line)
        yield from activity.latencies.samples("plan_latency_seconds", line)

    def _render(self, samples: Sequence[Sample]) -> bytes:
        return generate_latest(_Snapshot(samples)) + generate_latest(self._registry)


async def statuses(source: LineSource) -> AsyncIterator[LineStatus]:
    """Each line's status, giving the event loop a turn before each. A line may leave during that turn."""
    for line_id in source.line_ids():
        await asyncio.sleep(0)
        if line_id in source.line_ids():
            yield source.status(line_id)


@dataclass(frozen=True)
class _Snapshot:
    samples: Sequence[Sample]

    def collect(self) -> Iterable[Metric]:
        families = {name: Metric(f"linemend_{name}", text, kind) for name, (kind, text) in _FAMILIES.items()}
        for name, suffix, labels, value in self.samples:
            family = families[name]
            family.add_sample(family.name + suffix, labels, value)
        return families.values()
