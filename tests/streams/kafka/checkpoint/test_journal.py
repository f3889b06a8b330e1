"""With no transactions, a line's entries still change together or not at all, wherever a crash comes."""

import asyncio
from types import SimpleNamespace

import orjson
import pytest
from faust.types import TP

from streams.kafka.checkpoint import tables
from streams.kafka.checkpoint.fence import Fenced
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.context import Context
from streams.kafka.guards.consumer import Batch, Span
from streams.kafka.session import Session
from streams.observer import Observer

SETTINGS = KafkaSettings(("127.0.0.1:9092",))


class Changelogs(list):
    def put(self, topic, key, value, partition):
        self.append((topic, key, value))

    async def confirm(self):
        pass


def tables_from(records, fenced=False):
    faust_tables = {name: SimpleNamespace(data=SimpleNamespace(data={})) for name in tables.ALL_TABLES}
    restored = tables.Tables(SETTINGS, 1, SimpleNamespace(stands=fenced), faust_tables)
    for topic, key, value in records:
        restored.restore(topic, [SimpleNamespace(key=key, value=value)])
    return restored


def test_a_cut_off_checkpoint_is_read_as_the_one_before_or_as_itself(monkeypatch):
    monkeypatch.setattr(tables, "_PAGE_BYTES", 60)
    old = {name: {"version": 1, "n": 1} for name in "ABCD"}
    new = {name: {"version": 1, "n": 2} for name in "BCDE"}
    writer, written = tables_from([]), Changelogs()
    asyncio.run(writer.save({"line": [("lots", name, orjson.dumps(old[name])) for name in old]}, written))
    before = len(written)
    changes = [("lots", name, orjson.dumps(new[name]) if name in new else None) for name in "ABCDE"]
    asyncio.run(writer.save({"line": changes}, written))
    pages = len(written) - before - len(changes)
    assert pages > 1
    for cut in range(before, len(written) + 1):
        line = tables_from(written[:cut]).load()["line"]
        whole = cut >= before + pages
        assert line.entries["lots"] == (new if whole else old)
        assert len(line.unapplied) == (len(written) - cut if whole else 0)


def test_a_fenced_worker_applies_a_journal_and_then_removes_it():
    written, change = Changelogs(), ("lots", "A", orjson.dumps({"version": 1}))
    asyncio.run(tables_from([]).save({"line": [change]}, written))
    assert tables_from(written[:1], fenced=True).load()["line"].unapplied == [change, ("journal", "0", None)]


def test_after_a_failed_checkpoint_the_last_one_commits_no_offset():
    log, commits = TP("line-log", 0), []

    async def commit_durable(offsets):
        commits.append(offsets[log])
        return True

    async def save(changes, outbox):
        raise Fenced

    async def fail_and_close():
        consumer = SimpleNamespace(epoch=0, commit_durable=commit_durable)
        setup = SimpleNamespace(kafka=SETTINGS, start_from={}, max_transaction_seconds=120)
        context = Context(setup, 1, Changelogs(), Observer())
        session = Session(context, consumer, SimpleNamespace(save=save), None, {log: Span(0, 0, 0)})
        due = iter([True, False])
        session.runners["line"] = SimpleNamespace(
            line_id="line",
            needs_saving=lambda final: next(due),
            take_changes=list,
            unsaved_from=None,
            queue=(),
        )
        session.receive_log(Batch(0, log, [], 5, 0.0))
        with pytest.raises(Fenced):
            await session._checkpoint(final=False)
        await session.close()

    asyncio.run(fail_and_close())
    assert commits == [0]
