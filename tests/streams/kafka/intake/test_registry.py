"""Avro through real Kafka: with a real registry, and with a stand-in that fails on cue."""

import orjson

from deploy.registry import LocalRegistry
from tests.agents.small_line import FADING_PLANS
from tests.streams.kafka.avro_plant import SCHEMAS, as_avro, frame, register, stand_in
from tests.streams.kafka.test_worker import outline

PASSWORD = "registry-s3cret"
JSON_SCHEMA = {"$schema": "http://json-schema.org/draft-07/schema#", "type": "object", "properties": {}}


def send(rig, topic, value):
    rig.producer.send(rig.settings.topic(topic), value, b"small").get()


def test_a_worker_and_record_read_what_a_real_registry_frames(rig, fading, cli, tmp_path):
    folder, events = fading
    first, second, failure = (event.to_message() for event in events)
    with LocalRegistry(tmp_path / "registry") as registry:
        ids = {topic: register(registry.url, f"{topic}-value", schema) for topic, schema in SCHEMAS.items()}
        as_json = register(registry.url, "json-value", JSON_SCHEMA, "JSON")
        send(rig, "lot-move", as_avro(first, ids["lot-move"]))
        send(rig, "lot-move", frame(as_json, orjson.dumps(second)))
        send(rig, "machine-state", frame(404, b"from no known schema"))
        send(rig, "machine-state", as_avro(failure, ids["machine-state"]))
        rig.start_worker(folder, "--schema-registry", registry.url)
        rig.wait_until_idle()
        recorded = cli("record", folder, "--out", "night", "--schema-registry", registry.url, *rig.flags)
    assert outline(rig.read("recovery-plan")) == FADING_PLANS
    assert ["unknown schema id 404" in letter["reason"] for letter in rig.read("dead-letter")] == [True]
    assert recorded.returncode == 0, recorded.stderr
    lines = (tmp_path / "night" / "events.jsonl").read_bytes().splitlines()
    assert list(map(orjson.loads, lines)) == [first, second, failure]


def test_while_the_registry_is_down_the_worker_waits_and_is_not_ready(rig, fading, cli):
    folder, events = fading
    with stand_in(f"plant:{PASSWORD}") as registry:
        registry.add(1, SCHEMAS["machine-state"])
        registry.failing = 503
        rig.send(events[:2])
        send(rig, "machine-state", as_avro(events[2].to_message(), 1))
        flags = ["--schema-registry", registry.url, "--schema-registry-username", "plant"]
        worker = rig.start_worker(folder, *flags, env={"LINEMEND_SCHEMA_REGISTRY_PASSWORD": PASSWORD})
        assert "HTTP 503" in worker.wait_for_log("waiting for the schema registry")["cause"]
        assert (worker.get("/readyz")[0], worker.metric("ready")) == (503, 0)
        assert worker.metric("blind_partitions", cause="schema-registry") == 1
        registry.failing = None
        assert outline(rig.wait_for_messages("recovery-plan", 3)) == FADING_PLANS
        assert worker.get("/readyz")[0] == 200
        refused = cli(
            "record", folder, "--out", "night", *flags, "--schema-registry-password", "wrong", *rig.flags
        )
    assert (refused.returncode, "Is the login right?" in refused.stderr) == (2, True)
    assert rig.read("dead-letter") == []
    assert PASSWORD not in worker.log_path.read_text()
