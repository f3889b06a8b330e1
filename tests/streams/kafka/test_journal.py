"""A line's entries change together or not at all, wherever a crash cuts the writes off."""

import asyncio
from types import SimpleNamespace

import orjson

from streams.kafka import tables
from streams.kafka.context import Context
from streams.kafka.settings import KafkaSettings

SETTINGS = KafkaSettings(("127.0.0.1:9092",))


class Changelogs(list):
    def put(self, topic, key, value, partition):
        self.append((topic, key, value))

    async def confirm(self):
        pass


def tables_from(records):
    stores = {name: {} for name in tables.ALL_TABLES}
    for topic, key, value in records:
        stores[topic.split("-")[1]][key] = value
    written = Changelogs()
    context = Context(SimpleNamespace(kafka=SETTINGS), 1, written, None)
    faust_tables = {name: SimpleNamespace(data=SimpleNamespace(data=store)) for name, store in stores.items()}
    return tables.Tables(context, faust_tables), written


def test_a_cut_off_checkpoint_is_read_as_the_one_before_or_as_itself(monkeypatch):
    monkeypatch.setattr(tables, "_PAGE_BYTES", 60)
    old = {name: {"version": 1, "n": 1} for name in "ABCD"}
    new = {name: {"version": 1, "n": 2} for name in "BCDE"}
    writer, written = tables_from([])
    asyncio.run(writer.save({"line": [("lots", name, orjson.dumps(old[name])) for name in old]}))
    before = len(written)
    changes = [("lots", name, orjson.dumps(new[name]) if name in new else None) for name in "ABCDE"]
    asyncio.run(writer.save({"line": changes}))
    pages = len(written) - before - len(changes)
    assert pages > 1
    for cut in range(before, len(written) + 1):
        line = tables_from(written[:cut])[0].load({0})["line"]
        whole = cut >= before + pages
        assert line.entries["lots"] == (new if whole else old)
        assert len(line.unapplied) == (len(written) - cut if whole else 0)
