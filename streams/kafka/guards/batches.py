"""How the two clients unpack a fetch.

- The log cleaner can leave a transaction's marker with no record in it (KAFKA-7467). Java's client passes
  over that batch, and both of Python's raise.
- When aiokafka fails on a batch, it raises an error that looks like a passing one, and drops what it had
  already taken from other partitions.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from kafka.consumer.fetcher import Fetcher

from streams.kafka.cluster.refusals import Unreadable


class _AsyncRecords(fetcher.PartitionRecords):
    def _unpack_records(self) -> Iterator[Any]:
        try:
            yield from super()._unpack_records()
        except Exception as error:
            raise Unreadable(self._tp.topic, self._tp.partition, self.next_fetch_offset, error) from error

    def _contains_abort_marker(self, batch: Any) -> bool:
        marker = next(batch, None)
        return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def _contains_abort_marker(_: object, batch: Any) -> bool:
    return bool(batch.is_control_batch and getattr(next(batch, None), "abort", False))


def guard_batches() -> None:
    """For every consumer in this process."""
    fetcher.PartitionRecords = _AsyncRecords
    Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker
