"""The operation agents' work: solve off the event loop, and append the answer to the line log."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from time import monotonic

from models.collector import without_collection
from models.live.planning.requests import Arrivals, Solved
from models.live.state import Proposal
from models.messages import dead_letter
from models.telemetry.events import Rejected
from streams.kafka import line_log
from streams.kafka.context import Context
from streams.kafka.guards.consumer import Batch
from streams.kafka.line_runner import LineRunner
from streams.observer import report_solve
from streams.threads import on_a_thread

_SOLVES_AT_ONCE = 8  # more than the cores, so that a long solve leaves the short ones a share
_TURN_SECONDS = 1.0
_SENDING_SECONDS, _MOST_UNCOLLECTED_SECONDS = 0.05, 1.0

log = logging.getLogger(__name__)


class Planners:
    def __init__(self, context: Context, runners: Mapping[str, LineRunner]) -> None:
        self._context = context
        self._runners = runners
        self._requests: asyncio.Queue[Arrivals] = asyncio.Queue()
        self._unanswered = 0
        self._asked = asyncio.Event()
        self._answered_at = -inf
        self._answered: dict[str, str] = {}
        self._refined: dict[str, str] = {}
        """The plan for which each line's last proposal was made. The line may not have read that yet."""

    def receive(self, batch: Batch) -> None:
        for record in batch.records:
            try:
                arrivals = line_log.decode(record.value or b"", Arrivals)
            except ValueError as error:
                self._context.reject_record(record, str(error))
                continue
            self.request(arrivals)

    def request(self, arrivals: Arrivals) -> None:
        """A line of this worker calls it as it writes to the topic, which saves each turn a round trip.

        Whichever comes second is dropped. None needs its offset held: a restored line asks again.
        """
        self._unanswered += 1
        self._requests.put_nowait(arrivals)
        self._asked.set()

    async def run(self) -> None:
        serving = (self._serve() for _ in range(_SOLVES_AT_ONCE))
        await asyncio.gather(self._put_off_collection(), self._refine(), *serving)

    async def _put_off_collection(self) -> None:
        """A chain's garbage is collected once its plans have gone out. That can take a tenth of a second."""
        while await self._asked.wait():
            with without_collection(), suppress(TimeoutError):
                await asyncio.wait_for(self._lull(), _MOST_UNCOLLECTED_SECONDS)
            self._asked.clear()

    async def _lull(self) -> None:
        """Until no first answer is awaited, and the last has had the time to go out."""
        while self._unanswered or monotonic() < self._answered_at + _SENDING_SECONDS:
            await asyncio.sleep(_SENDING_SECONDS / 2)

    async def _serve(self) -> None:
        while True:
            arrivals = await self._requests.get()
            try:
                await self._answer(arrivals)
            except Exception as error:  # the line must go on, and the missing plan raises an alert
                log.exception("no plan made", extra={"line": arrivals.line, "operation": arrivals.operation})
                topic = self._context.setup.kafka.arrivals_topic(arrivals.operation)
                rejected = Rejected(f"no plan made: {error!r}", topic, line_log.encode(arrivals).decode())
                self._context.publish(arrivals.line.encode(), dead_letter(rejected))
                self._append(Solved(arrivals.line, arrivals.request))
            self._unanswered -= 1
            self._answered_at = monotonic()

    async def _answer(self, arrivals: Arrivals) -> None:
        runner, operations = self._runners.get(arrivals.line), self._context.setup.operations
        if runner is None or self._answered.get(arrivals.line) == arrivals.request:
            return
        pending = runner.handler.pending()
        if pending is None or pending.request != arrivals.request:
            return
        self._answered[arrivals.line] = arrivals.request  # before anything that may fail
        task = operations.prepare(runner.handler.live.state, arrivals)
        assert task is not None
        answer = await on_a_thread(lambda: operations.solve(task))
        self._append(answer.solved)
        report_solve(self._context.observer, answer)

    async def _refine(self) -> None:
        """The MIP takes one plan at a time, when no first answer is waiting for the cores."""
        while True:
            await asyncio.sleep(_TURN_SECONDS)
            for line in self._runners:
                if self._runners[line].handler.live.state.head.to_refine:
                    await self._lull()  # skipping it could starve the line for ever
                    await self._refine_one(line)

    async def _refine_one(self, line: str) -> None:
        """What is due is in the line's stored state, so whoever owns the line next does it after a crash."""
        state = self._runners[line].handler.live.state
        operation, plan = min(state.head.to_refine.items(), default=("", ""))
        job = self._context.setup.operations.refine_job(state) if self._refined.get(line) != plan else None
        if job is None:
            return
        self._refined[line] = plan
        proposal = Proposal(line, operation, plan, outcome="failed")
        try:
            proposal = await on_a_thread(job, in_background=True)
        except Exception:
            log.exception("plan not refined", extra={"line": line})
        self._context.observer.mip(line, proposal.outcome)
        await self._lull()  # its revision is a solve too
        self._context.append_to_log(line, line_log.encode(proposal))

    def _append(self, solved: Solved) -> None:
        self._context.append_to_log(solved.line, line_log.encode(solved))
