"""The changelog-backed tables. A line's entries change together or not at all.

A checkpoint is one transaction. On a cluster that gives none, it is first written whole to the journal
table, and only then entry by entry. After a crash in between, a complete journal is applied again and an
incomplete one is ignored.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import starmap

import orjson
from aiokafka import ConsumerRecord
from faust.types import TableT

from models.live.storage import TABLE_VERSION, TABLES, Entry, check_version
from streams.kafka.checkpoint.fence import Fence
from streams.kafka.checkpoint.outbox import Outbox, Write
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.guards.app import stored
from streams.kafka.line_log import partition_of

JOURNAL = "journal"
ALL_TABLES = (*TABLES, JOURNAL)
_PAGE_BYTES = 400_000

Change = tuple[str, str, bytes | None]
"""A table, a key within a line, and the new value. None deletes."""


@dataclass
class StoredLine:
    entries: dict[str, dict[str, Entry]] = field(default_factory=lambda: defaultdict(dict))
    unapplied: list[Change] = field(default_factory=list)
    """What the journal holds and the tables do not. The next checkpoint must begin with it."""


class Tables:
    def __init__(
        self, settings: KafkaSettings, partitions: int, fence: Fence, tables: Mapping[str, TableT]
    ) -> None:
        self._settings = settings
        self._partitions = partitions
        self._fence = fence
        self._stores = {name: stored(table) for name, table in tables.items()}
        self._by_changelog = {settings.changelog(name): store for name, store in self._stores.items()}

    def clear(self) -> None:
        for store in self._stores.values():
            store.clear()

    def restore(self, changelog: str, records: Iterable[ConsumerRecord]) -> None:
        store = self._by_changelog[changelog]
        for record in records:
            _change(store, record.key, record.value)

    def load(self) -> dict[str, StoredLine]:
        lines: defaultdict[str, StoredLine] = defaultdict(StoredLine)
        for table, store in self._stores.items():
            for raw_key, value in store.items():
                line_id, key = orjson.loads(raw_key)
                lines[line_id].entries[table][key] = orjson.loads(value)
        for line in lines.values():
            pages = list(line.entries[JOURNAL])
            _apply_journal(line)
            if self._fence.stands:  # left in place, the journal would be applied over later checkpoints
                line.unapplied += [(JOURNAL, page, None) for page in pages]
        return lines

    async def save(self, changes: Mapping[str, list[Change]], outbox: Outbox) -> None:
        """Write each line's changes, and return once they are durable."""
        if self._fence.stands:
            by_partition: defaultdict[int, list[Write]] = defaultdict(list)
            for line_id, line_changes in changes.items():
                by_partition[partition_of(line_id, self._partitions)] += self._writes(line_id, line_changes)
            await asyncio.gather(*starmap(self._fence.write, by_partition.items()))
            return
        for stage in ({line_id: _journal_pages(each) for line_id, each in changes.items()}, changes):
            for line_id, line_changes in stage.items():
                for write in self._writes(line_id, line_changes):
                    outbox.put(*write)
            await outbox.confirm()

    def _writes(self, line_id: str, changes: list[Change]) -> Iterator[Write]:
        partition = partition_of(line_id, self._partitions)
        for table, key, value in changes:
            raw_key = orjson.dumps([line_id, key])
            _change(self._stores[table], raw_key, value)
            yield Write(self._settings.changelog(table), raw_key, value, partition)


def _change(store: dict[bytes, bytes], key: bytes, value: bytes | None) -> None:
    if value:
        store[key] = value
    else:
        store.pop(key, None)


def _journal_pages(changes: list[Change]) -> list[Change]:
    pages: list[list[bytes]] = [[]]
    size = 0
    for table, key, value in changes:
        row = orjson.dumps([table, key, orjson.Fragment(value or b"null")])
        if size and size + len(row) > _PAGE_BYTES:
            pages.append([])
            size = 0
        pages[-1].append(row)
        size += len(row)
    bodies = [b"[" + b",".join(page) + b"]" for page in pages]
    header = {"version": TABLE_VERSION, "id": sha256(b"".join(bodies)).hexdigest()[:16], "pages": len(pages)}
    return [
        (JOURNAL, str(number), orjson.dumps({**header, "changes": orjson.Fragment(body)}))
        for number, body in enumerate(bodies)
    ]


def _apply_journal(line: StoredLine) -> None:
    journal = line.entries.pop(JOURNAL, {})
    first = journal.get("0")
    if first is None:
        return
    check_version(first, "the journal table")
    pages = [journal.get(str(number), {}) for number in range(first["pages"])]
    if any(page.get("id") != first["id"] for page in pages):
        return
    for table, key, entry in (change for page in pages for change in page["changes"]):
        if line.entries[table].get(key) == entry:
            continue
        line.unapplied.append((table, key, orjson.dumps(entry) if entry else None))
        if entry is None:
            del line.entries[table][key]
        else:
            line.entries[table][key] = entry
