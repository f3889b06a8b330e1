"""What each release stored opens whole. Never edit tests/cases/stored-*: add a folder for a new release."""

import orjson
import pytest

import linemend
from streams.kafka.checkpoint.tables import ALL_TABLES
from streams.kafka.cluster.topics import ensure_worker_topics
from tests.agents.small_line import FADING_PLANS, down, places
from tests.conftest import CASES
from tests.rig import Rig

STORED = CASES / "stored-v1"
SECOND = CASES / "stored-ffc9412"
RECORDS, SECOND_RECORDS = (
    [orjson.loads(line) for line in (folder / "topics.jsonl").read_bytes().splitlines()]
    for folder in (STORED, SECOND)
)


def first(count, topic, records=RECORDS):
    return [record for record in records if record["topic"] == topic][:count]


def own_topics(records):
    return [
        record for record in records if record["topic"].startswith(("linemend-", "line-log", "arrivals."))
    ]


def put_back(rig, records, operations):
    ensure_worker_topics(rig.settings, operations, ALL_TABLES)
    for record in records:
        value = record["value"] and record["value"].encode()
        rig.producer.send(rig.settings.prefix + record["topic"], value, record["key"].encode())


# As a worker left them that was killed after the first plan of its chain, and between its second
# checkpoint's journal and entries.
MID_CHAIN = [
    *first(4, "line-log"),
    *first(1, "arrivals.O1"),
    *first(1, "arrivals.O2"),
    *first(2, "linemend-journal-changelog"),
    *first(2, "linemend-lines-changelog"),
]


def test_the_line_folder_and_the_recording():
    *plans, summary = linemend.replay(STORED / "line", STORED / "events.jsonl")
    assert [(plan["operation"], plan["total_delay_minutes"], places(plan)) for plan in plans] == FADING_PLANS
    assert summary["dead_letters"] == 0


@pytest.mark.parametrize(
    "left",
    [
        own_topics(RECORDS),
        [record for record in RECORDS if record["topic"] == "line-log"],
        MID_CHAIN,
    ],
    ids=["tables", "log", "mid-chain"],
)
def test_a_worker_goes_on_from_the_stored_topics(broker, tmp_path, left):
    with Rig(broker, tmp_path, partitions=1) as rig:
        put_back(rig, left, ["O1", "O2", "O3", "O4"])
        rig.send([down(1, "A1", 1000)])
        rig.start_worker(STORED / "line")
        rig.wait_until_idle()
        published = rig.read("recovery-plan")
        stored = [orjson.loads(row["value"]) for row in RECORDS if row["topic"] == "recovery-plan"]
        assert {plan["incident"] for plan in published} == {stored[0]["incident"]}
        assert (published[-1]["cause"], published[-1]["revision"] > 1) == ("estimate", True)
        assert places(rig.table("plans")["small", "O1"])["X"] == ("A1", 1000, 1030)
        # An id that the old worker may have published keeps its content.
        gone_out = {plan["id"]: plan for plan in stored[: 1 if left is MID_CHAIN else None]}
        assert all(gone_out.get(plan["id"], plan) == plan for plan in published)
        assert rig.table("journal") == {}
        assert rig.table("lines")["small", "head"]["published_schedule"] is not None
        assert rig.read("dead-letter") == []


# As a worker left them that was killed between the two turns of the failure's chain.
SECOND_MID_CHAIN = [
    *first(18, "line-log", SECOND_RECORDS),
    *first(2, "arrivals.O2", SECOND_RECORDS),
    *first(1, "arrivals.O3", SECOND_RECORDS),
    *first(39, "linemend-lines-changelog", SECOND_RECORDS),
    *first(3, "linemend-plans-changelog", SECOND_RECORDS),
    *(row for row in SECOND_RECORDS if row["topic"].endswith(("lots-changelog", "machines-changelog"))),
]


def test_the_second_releases_line_folder_and_recording():
    *_, summary = linemend.replay(SECOND / "line", SECOND / "events.jsonl")
    assert (summary["held_lots"], summary["stored_lots"], summary["dead_letters"]) == (["W"], ["Q"], 0)
    assert [command["command"] for command in summary["commands"]] == ["pin", "weight", "bar"]


@pytest.mark.parametrize(
    "left",
    [own_topics(SECOND_RECORDS), first(None, "line-log", SECOND_RECORDS), SECOND_MID_CHAIN],
    ids=["tables", "log", "mid-chain"],
)
def test_a_worker_goes_on_from_the_second_releases_topics(broker, tmp_path, left):
    with Rig(broker, tmp_path, partitions=1) as rig:
        put_back(rig, left, ["O1", "O2", "O3"])
        rig.send([down(91, "B1", 400)])
        rig.start_worker(SECOND / "line")
        rig.wait_until_idle()

        published, plans = rig.read("recovery-plan"), rig.table("plans")
        assert "estimate" in {plan["cause"] for plan in published}
        assert places(plans["small", "O1"])["T"][0] == "A2"  # pinned
        assert places(plans["small", "O2"])["V"][0] == "B1"  # barred from B2
        assert places(plans["small", "O2"])["P"] == ("B1", 80, 450)
        assert {row["lot"] for row in plans["small", "O2"]["left_out"]} == {"Q", "W"}
        assert len(rig.table("machines")["small", "OV"]["announced"]) == 1
        stored = [orjson.loads(row["value"]) for row in first(None, "recovery-plan", SECOND_RECORDS)]
        gone_out = {plan["id"]: plan for plan in stored[: 3 if left is SECOND_MID_CHAIN else None]}
        assert all(gone_out.get(plan["id"], plan) == plan for plan in published)
        assert rig.read("dead-letter") == []
