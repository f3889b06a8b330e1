"""How the two clients unpack a fetch.

- The log cleaner can leave a transaction's marker with no record in it (KAFKA-7467). Java's client passes
  over that batch, and both of Python's raise.
- When aiokafka fails on a batch, it raises an error that looks like a passing one, and drops what it had
  already taken from other partitions.
- When a partition changes leader, aiokafka can have two requests out for it. If the second ends in an error
  while the first one's answer is unread, it stops fetching for good.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka import TopicPartition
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


def _set_error(self: fetcher.Fetcher, partition: TopicPartition, error: Exception) -> None:
    """The later answer stands. Unread records have not moved the position, so they are fetched again."""
    self._records[partition] = fetcher.FetchError(error=error, backoff=self._prefetch_backoff)


def guard_batches() -> None:
    """For every consumer in this process."""
    fetcher.PartitionRecords = _AsyncRecords
    fetcher.Fetcher._set_error = _set_error
    Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker
