"""The changelog-backed tables. A line's entries change together or not at all.

A checkpoint is first written whole to the journal table, and only then entry by entry. After a crash in
between, a complete journal is applied again and an incomplete one is ignored.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256

import orjson
from faust.types import TableT

from models.live.storage import TABLE_VERSION, TABLES, Entry, check_version
from streams.kafka.context import Context
from streams.kafka.guards import stored

JOURNAL = "journal"
ALL_TABLES = (*TABLES, JOURNAL)
_PAGE_BYTES = 400_000

Change = tuple[str, str, bytes | None]
"""A table, a key within a line, and the new value. None deletes."""


@dataclass
class StoredLine:
    entries: dict[str, dict[str, Entry]] = field(default_factory=lambda: defaultdict(dict))
    unapplied: list[Change] = field(default_factory=list)
    """What the journal holds and the tables do not."""


class Tables:
    def __init__(self, context: Context, tables: Mapping[str, TableT]) -> None:
        self._context = context
        self._stores = {name: stored(table) for name, table in tables.items()}

    def load(self, partitions: set[int]) -> dict[str, StoredLine]:
        """The lines in these partitions. The entries of all other lines are dropped from memory."""
        lines: defaultdict[str, StoredLine] = defaultdict(StoredLine)
        for table, store in self._stores.items():
            for raw_key, value in list(store.items()):
                line_id, key = orjson.loads(raw_key)
                if value and self._context.partition_of(line_id) in partitions:
                    lines[line_id].entries[table][key] = orjson.loads(value)
                else:
                    del store[raw_key]
        for line in lines.values():
            _apply_journal(line)
        return lines

    async def save(self, changes: Mapping[str, list[Change]]) -> None:
        """Write each line's changes, and return once they are durable."""
        for line_id, line_changes in changes.items():
            self.write(line_id, _journal_pages(line_changes))
        await self._context.outbox.confirm()
        for line_id, line_changes in changes.items():
            self.write(line_id, line_changes)
        await self._context.outbox.confirm()

    def write(self, line_id: str, changes: list[Change]) -> None:
        partition = self._context.partition_of(line_id)
        for table, key, value in changes:
            raw_key = orjson.dumps([line_id, key])
            if value is None:
                self._stores[table].pop(raw_key, None)
            else:
                self._stores[table][raw_key] = value
            self._context.outbox.put(self._context.setup.kafka.changelog(table), raw_key, value, partition)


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
