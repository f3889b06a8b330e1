"""Runs one line's handler over its records in the line log.

While a plan is being solved, the line's input queues up here and its offsets stay uncommitted. The answer
comes through the log too, so reading the log again gives the very same outputs.
"""

import logging
from collections import Counter, deque
from collections.abc import Callable
from time import monotonic

import orjson
from aiokafka import ConsumerRecord

from models.live.planning.requests import Arrivals, Solved
from models.live.signals import Sight, StartFrom
from models.live.storage import LINES, TABLE_VERSION, Entry, has_changes, restore, take_changes
from models.messages import RECOVERY_PLAN, Output
from models.telemetry.events import Event, LotMove, Tick, kind_of
from streams.handlers import Input
from streams.kafka import line_log
from streams.kafka.checkpoint.tables import Change, StoredLine
from streams.kafka.context import Context
from streams.kafka.intake.repeats import Seen
from streams.logs import LineNotes

_POSITION = "position"
_IDLE_SAVE_SECONDS = 60.0  # ticks alone are not worth a checkpoint

log = logging.getLogger(__name__)


class LineRunner:
    def __init__(
        self,
        context: Context,
        line_id: str,
        stored: StoredLine,
        log_end: int,
        ask: Callable[[Arrivals], None],
    ) -> None:
        line, schedule = context.setup.lines[line_id]
        position = stored.entries[LINES].pop(_POSITION, {"offset": 0, "index": 0})
        self.line_id = line_id
        self.partition = context.partition_of(line_id)
        self.handler = context.setup.line_handler(restore(line, schedule, stored.entries), schedule)
        self.queue: deque[ConsumerRecord] = deque()
        self.unsaved_from: int | None = None
        """The first offset whose effects the tables do not hold."""
        self.seen = Seen(position.get("seen", {}))
        self._context = context
        self._ask = ask
        self._key = line_id.encode()
        self._unapplied = stored.unapplied
        # The next input is message `_index` of the record at `_offset`. A log made anew starts again.
        self._offset, self._index = (position["offset"], position["index"])
        if self._offset > log_end:
            self._offset = self._index = 0
        self._inputs: line_log.Inputs | None = None
        self._answers: dict[str, tuple[ConsumerRecord, Solved]] = {}
        """After a restart, answers are read before the line has got as far as asking for them."""
        self._folder_checked = False
        self._worth_saving = False
        self._saved_at = monotonic()
        self._requested: str | None = None
        self._triggered: float | None = None
        self._notes = LineNotes()
        self._request_plan()

    @property
    def runnable(self) -> bool:
        return (bool(self.queue) or not self._folder_checked) and self._requested is None

    def receive(self, record: ConsumerRecord) -> None:
        if line_log.is_answer(record.value):
            self._run(record, lambda: self._keep_answer(record))
            self._worth_saving = True
        elif record.offset >= self._offset:
            self.queue.append(record)

    def step(self) -> None:
        """Handle the next record, as far as the first message that needs a plan."""
        if not self._folder_checked:
            self._folder_checked = self._worth_saving = True
            self._publish(self.handler.adopt_folder_schedule())
            start = self._context.setup.start_from.get(self.line_id)
            if start is not None and self._requested is None:
                self._publish(self.handler.handle(StartFrom(self.line_id, start)))
            return
        record = self.queue[0]
        if record.offset != self._offset:
            self._offset, self._index = record.offset, 0
        if self._inputs is None:
            self._inputs = line_log.Inputs([])
            self._run(record, lambda: self._decode(record))
        messages, wall = self._inputs.messages, self._inputs.wall
        while self._index < len(messages) and self._requested is None:
            self._index += 1
            self._run(record, lambda: self._handle(messages[self._index - 1], wall))
        if self._requested is None:
            self.queue.popleft()
            self.seen.add(self._inputs.origins)
            self._offset, self._index, self._inputs = record.offset + 1, 0, None
            self._run(record, self.handler.end_batch)
        self._notes.log_news(self.handler.live)

    def needs_saving(self, final: bool) -> bool:
        overdue = final or monotonic() > self._saved_at + _IDLE_SAVE_SECONDS
        changed = self._worth_saving or has_changes(self.handler.live.state)
        return changed or (overdue and self.unsaved_from is not None)

    def take_changes(self) -> list[Change]:
        self.unsaved_from, self._worth_saving, self._saved_at = None, False, monotonic()
        position: Entry = {"version": TABLE_VERSION, "offset": self._offset, "index": self._index}
        position["seen"] = self.seen.to_json()
        entries = [*take_changes(self.handler.live), (LINES, _POSITION, position)]
        changes, self._unapplied = self._unapplied, []
        return changes + [
            (table, key, orjson.dumps(entry) if entry else None) for table, key, entry in entries
        ]

    def _handle(self, message: Input, wall: float | None) -> list[Output]:
        if type(message) is LotMove:
            self._context.observer.passed(self.handler.live.state, message)
        return self.handler.handle(message, wall)

    def _keep_answer(self, record: ConsumerRecord) -> list[Output]:
        solved = line_log.decode(record.value, Solved)
        if self.queue or solved.request == self._requested:
            self._answers.setdefault(solved.request, (record, solved))
        return []

    def _decode(self, record: ConsumerRecord) -> list[Output]:
        """The same record always gives the same messages, so that `_index` holds after a restart."""
        inputs = line_log.decode(record.value, line_log.Inputs)
        self._worth_saving |= inputs.lost or not all(type(message) is Tick for message in inputs.messages)
        if repeats := self.seen.repeats(inputs.origins):
            inputs.messages = [each for index, each in enumerate(inputs.messages) if index not in repeats]
        kinds = Counter(kind_of(message) for message in inputs.messages if isinstance(message, Event))
        for kind, count in kinds.items():
            self._context.observer.events(self.line_id, kind, count)
        if inputs.tells_sight:
            clock = self.handler.live.state.clock
            inputs.messages.insert(0, Sight(self.line_id, clock, inputs.blind, inputs.lost))
        self._inputs = inputs
        return []

    def _run(self, record: ConsumerRecord, handle: Callable[[], list[Output]]) -> None:
        if self.unsaved_from is None or record.offset < self.unsaved_from:
            self.unsaved_from = record.offset
        try:
            outputs = handle()
        except Exception as error:  # one record must not stop every line, now and at each restart
            log.exception("record not handled", extra={"line": self.line_id, "offset": record.offset})
            self._context.reject_record(record, f"linemend failed on it: {error!r}")
            self.handler.recover()
            outputs = []
        self._publish(outputs)

    def _publish(self, outputs: list[Output]) -> None:
        for output in outputs:
            self._worth_saving = True
            self._context.publish(self._key, output)
            if output["type"] == RECOVERY_PLAN:
                self._context.observer.passed(self.handler.live.state, output)
                if self._triggered is not None:
                    self._context.observer.planned(self.line_id, monotonic() - self._triggered)
                    self._triggered = None
        self._request_plan()

    def _request_plan(self) -> None:
        arrivals = self.handler.pending()
        if arrivals is None:
            self._requested = self._triggered = None
            if not self.queue:
                self._answers.clear()
        elif arrivals.request in self._answers:
            record, solved = self._answers.pop(arrivals.request)
            self._run(record, lambda: self.handler.take(solved))
        elif arrivals.request != self._requested:
            if self._requested is None:
                self._triggered = monotonic()
            self._requested = arrivals.request
            topic = self._context.setup.kafka.arrivals_topic(arrivals.operation)
            self._context.outbox.put(topic, self._key, line_log.encode(arrivals), self.partition)
            self._ask(arrivals)
