"""What the parts of a session share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import orjson
from aiokafka import ConsumerRecord

from models.line import Line
from models.live.state import LineState
from models.messages import DEAD_LETTER, Output, dead_letter
from models.schedule import Schedule
from models.telemetry.events import Rejected
from streams.handlers import LineHandler, OperationHandler
from streams.kafka.checkpoint.outbox import Outbox
from streams.kafka.cluster.settings import LINE_LOG, KafkaSettings
from streams.kafka.intake.formats import source_of
from streams.kafka.line_log import partition_of
from streams.logs import log_output
from streams.observer import Observer

_MOST_KEY_BYTES = 1000


@dataclass(frozen=True)
class WorkerSetup:
    kafka: KafkaSettings
    lines: Mapping[str, tuple[Line, Schedule]]
    line_handler: Callable[[LineState, Schedule], LineHandler]
    operations: OperationHandler
    clock: Literal["wall", "events"] = "wall"
    session_timeout: float = 10.0
    start_from: Mapping[str, float] = field(default_factory=dict)
    """By line: when a line with no stored state begins to publish."""
    max_transaction_seconds: float = 120.0
    """A producer's transaction that stays open for longer is reported."""


@dataclass(frozen=True)
class Context:
    setup: WorkerSetup
    partitions: int
    outbox: Outbox
    observer: Observer

    def partition_of(self, line_id: str) -> int:
        return partition_of(line_id, self.partitions)

    def append_to_log(self, line_id: str, record: bytes) -> None:
        self.outbox.put(
            self.setup.kafka.topic(LINE_LOG), line_id.encode(), record, self.partition_of(line_id)
        )

    def publish(self, key: bytes, output: Output, origin: str = LINE_LOG) -> None:
        self.outbox.put(self.setup.kafka.topic(output["type"]), key, orjson.dumps(output))
        log_output(output)
        if output["type"] == DEAD_LETTER:
            self.observer.dead_letter(origin)

    def reject(self, record: ConsumerRecord, rejected: Rejected, origin: str = LINE_LOG) -> None:
        """Every dead letter has a key, since a compacted topic refuses a record with none."""
        keyed = record.key and len(record.key) < _MOST_KEY_BYTES
        self.publish(record.key if keyed else rejected.source.encode(), dead_letter(rejected), origin)

    def reject_record(self, record: ConsumerRecord, reason: str) -> None:
        text = (record.value or b"").decode(errors="backslashreplace")
        self.reject(record, Rejected(reason, source_of(record), text))
