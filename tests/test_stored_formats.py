"""What version 1 stored opens whole. Never edit tests/cases/stored-v1: add a folder for a new version."""

import orjson
import pytest

import linemend
from streams.kafka.tables import ALL_TABLES
from streams.kafka.topics import ensure_worker_topics
from tests.agents.small_line import FADING_PLANS, down, places
from tests.conftest import CASES
from tests.rig import Rig

STORED = CASES / "stored-v1"
RECORDS = [orjson.loads(line) for line in (STORED / "topics.jsonl").read_bytes().splitlines()]


def test_the_line_folder_and_the_recording():
    *plans, summary = linemend.replay(STORED / "line", STORED / "events.jsonl")
    assert [(plan["operation"], plan["total_delay_minutes"], places(plan)) for plan in plans] == FADING_PLANS
    assert summary["dead_letters"] == 0


@pytest.mark.parametrize(
    "kept", [("linemend-", "line-log", "arrivals."), ("line-log",)], ids=["tables", "log"]
)
def test_a_worker_goes_on_from_the_stored_topics(broker, tmp_path, kept):
    with Rig(broker, tmp_path, partitions=1) as rig:
        ensure_worker_topics(rig.settings, ["O1", "O2", "O3", "O4"], ALL_TABLES)
        for record in RECORDS:
            if record["topic"].startswith(kept):
                value = record["value"] and record["value"].encode()
                rig.producer.send(rig.settings.prefix + record["topic"], value, record["key"].encode())
        rig.send([down(1, "A1", 1000)])
        rig.start_worker(STORED / "line")
        rig.wait_until_idle()
        plans = [plan for plan in rig.read("recovery-plan") if plan["revision"] == 2]
        stored = [orjson.loads(row["value"]) for row in RECORDS if row["topic"] == "recovery-plan"]
        assert (plans[0]["cause"], plans[0]["incident"]) == ("estimate", stored[0]["incident"])
        assert rig.table("lines")["small", "head"]["published_schedule"] is not None
        assert rig.read("dead-letter") == []
