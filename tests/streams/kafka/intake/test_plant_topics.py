"""Topics that someone else made, filled, emptied or blocked."""

import time
from contextlib import suppress

import orjson
from kafka import TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.consumer.fetcher import Fetcher
from kafka.errors import KafkaError

from linemend._files.line.folder import write_line_folder
from models.line import Window
from models.telemetry.events import LotMove, MachineState
from streams.kafka.cluster import layout
from streams.kafka.cluster.topics import ensure_worker_topics
from tests.agents.small_line import T0, down, fading_delay, line_of, move, schedule_of, up
from tests.rig import wait_for
from tests.streams.kafka.faults import LINE_IDS, Plant


def create(rig, name, **configs):
    configs = {key.replace("_", "."): value for key, value in configs.items()}
    rig.admin.create_topics({name: {"num_partitions": 2, "replication_factor": 1, "configs": configs}})
    rig.admin.wait_for_topics([name], 60_000)


def levels(rig):
    return {(risk["lot"], risk["level"]) for risk in rig.read("window-risk")}


def test_topics_that_would_lose_state_are_refused_with_the_command_that_mends_them(rig, cli):
    machines, lots, log = *map(rig.settings.changelog, ("machines", "lots")), rig.settings.topic("line-log")
    create(rig, machines)
    create(rig, lots, retention_ms="-1")
    create(rig, log, cleanup_policy="compact")
    line = line_of("A1")
    write_line_folder(rig.folder / "odd", line, schedule_of(line, ("X", "A1", 0, 30), ("Y", "A1", 10, 40)))
    said = rig.start_worker(rig.folder / "odd").last_words(2)
    warning = orjson.loads(said.splitlines()[0])["message"]  # of the overlap, which does not stop it
    assert warning.removeprefix("Warning: ") in " ".join(cli("check", rig.folder / "odd").stdout.split())
    assert f"--entity-name {machines} --add-config cleanup.policy=compact" in said
    assert f"--entity-name {log} --add-config cleanup.policy=delete" in said
    assert lots not in said


def test_foreign_variables_a_compacted_dead_letter_topic_and_topics_deleted_under_a_worker(
    rig, fading, dead_address
):
    folder, events = fading
    create(rig, letters := f"{rig.settings.prefix}letters", cleanup_policy="compact")
    rig.producer.send(rig.settings.topic("lot-move"), b"no key, and no JSON")
    row = {**events[0].to_message(), "machine": "A1"}
    rig.send([row | {"lot": "VOID", "void": True}, row | {"state": "up"}, *events])  # a withdrawal, and two
    foreign = {
        "APP_VERSION": "1.4.2",
        "BROKER_URL": f"amqp://{dead_address}",
        "WEB_PORT": f"tcp://{dead_address}",
    }
    worker = rig.start_worker(folder, "--topic", f"dead-letter={letters}", env=foreign)
    rig.wait_until_idle()
    assert [b"lot-move[" in letter.key for letter in rig.records(letters)] == [True]
    assert rig.read("recovery-plan") and worker.metric("events_total") == len(events) + 3

    gone = [rig.settings.changelog("machines"), rig.settings.topic("line-log")]
    rig.admin.delete_topics(gone)
    rig.send([up(50, "A1")])
    said = worker.last_words(2).splitlines()[-1]
    assert all(topic in said for topic in gone)
    assert not set(gone) & set(rig.admin.list_topics())


def test_two_workers_keep_the_order_of_a_backlog_keyed_by_lot_and_each_counts_its_own_events(rig):
    plant = Plant(rig, 8)
    workers = [plant.start_worker(), plant.start_worker()]

    def a_line_each():
        return all(len(worker.wait_for_log("ready")["lines"]) == 1 for worker in workers)

    rig.wait_for(a_line_each, "a line each")
    events, stamp = plant.unsent, int(time.time() * 1000) - len(plant.unsent)
    # One transaction, so that the whole backlog appears at once.
    producer = rig.new_producer(transactional_id=rig.settings.prefix)
    producer.init_transactions()
    producer.begin_transaction()
    for number, message in enumerate(event.to_message() for event in events):
        topic, key = rig.settings.topic(message["type"]), message.get("lot") or message["machine"]
        producer.send(topic, orjson.dumps(message), key.encode(), timestamp_ms=stamp + number)
    producer.commit_transaction()
    plant.assert_undisturbed()
    for line_id in LINE_IDS:
        counts = {worker.metric("events_total", line=line_id) for worker in workers}
        assert counts == {None, sum(event.line == line_id for event in events)}
        assert sorted(worker.metric("line_owned", id=line_id) for worker in workers) == [0, 1]


def test_expired_offsets_bring_back_no_old_schedule_and_no_old_command(rig, fading, cli):
    folder, events = fading
    line = fading_delay()[0]
    other = schedule_of(line, ("OLD", "A1", 0, 30), ("X", "A1", 30, 60))
    write_line_folder(rig.folder / "old", line, other)
    assert cli("publish-schedule", rig.folder / "old", *rig.flags).returncode == 0
    rig.send([*events, {"type": "line-command", "line": "small", "time": "2026-03-02T06:01:00Z", **WEIGHT}])
    worker = rig.start_worker(folder)
    rig.wait_until_idle()
    assert worker.stop() == 0
    write_line_folder(folder, line, schedule_of(line, ("NEW", "A1", 0, 30), ("X", "A1", 30, 60)))
    worker = rig.start_worker(folder)
    rig.wait_for(lambda: rig.table("lines")["small", "head"]["published_schedule"] is None, "the folder's")
    rig.wait_until_idle()
    assert worker.stop() == 0
    plans = rig.read("recovery-plan")
    assert "NEW" in orjson.dumps(plans).decode()

    def forgotten():
        with suppress(KafkaError):
            rig.admin.delete_groups([rig.settings.group])
        return not any(committed for committed, _ in rig.offsets().values())

    wait_for(forgotten, "the group to be deleted")
    worker = rig.start_worker(folder).wait_ready()
    rig.wait_until_idle()
    assert rig.table("lines")["small", "head"]["published_schedule"] is None
    assert rig.read("recovery-plan") == plans
    assert worker.metric("events_total") == 0


WEIGHT = {"by": "me", "command": "weight", "lot": "X", "weight": 3}


def windowed_line(folder, start):
    """X and Y each have 120 minutes from O1 to O2."""
    line = line_of("A1 A2", "B1 B2", windows=[Window("W", "O1", "O2", 120)])
    rows = [
        (lot, f"{machine}{number}", start + offset, start + offset + 30)
        for number, lot in enumerate("XY", 1)
        for machine, offset in (("A", -30), ("B", 100))
    ]
    write_line_folder(folder / "small", line, schedule_of(line, *rows))
    return folder / "small"


def test_deleted_records_are_reported_and_prove_no_violation(rig):
    folder = windowed_line(rig.folder, 0)
    rig.send([move(0, "X", "finish", "O1", "A1")], partition=0)
    first = rig.start_worker(folder)
    rig.wait_until_idle()
    first.stop()
    rig.send([move(100, "X", "start", "O2", "B1"), move(130, "X", "finish", "O2", "B1")], partition=0)
    rig.admin.delete_records({TopicPartition(rig.settings.topic("lot-move"), 0): 3})
    rig.send([move(140, "Y", "finish", "O1", "A2"), up(300, "A1")])
    worker = rig.start_worker(folder)
    said = worker.wait_for_log("records were deleted before they were read")
    assert (said["topic"], said["records"]) == ("lot-move", 2)
    rig.wait_until_idle()
    assert worker.metric("lost_records_total", topic="lot-move") == 2
    assert worker.metric("last_loss_timestamp_seconds") > time.time() - 600
    assert ("X", "violated") not in levels(rig)


def test_an_open_transaction_blinds_the_line_and_a_new_partition_is_read(rig):
    """X starts in time, behind the transaction. Y never starts."""
    folder = windowed_line(rig.folder, round(time.time() / 60 - T0) - 119)
    worker = rig.start_worker(folder, "--max-transaction-seconds", 6, clock="wall").wait_ready()
    blocker = rig.new_producer(transactional_id=rig.settings.prefix, transaction_timeout_ms=600_000)
    blocker.init_transactions()
    blocker.begin_transaction()
    opened = time.time()
    blocker.send(rig.settings.topic("lot-move"), b"never committed", partition=1).get()
    deadline = time.time() / 60 + 0.02
    rig.send([LotMove("small", deadline - 0.02, "X", "O2", "start", "B1")], partition=1)
    finishes = [
        LotMove("small", deadline - 120, lot, "O1", "finish", f"A{n}") for n, lot in enumerate("XY", 1)
    ]
    rig.send(finishes, partition=0)

    said = worker.wait_for_log("input cannot be read")
    assert time.time() > opened + 5.5  # a shorter transaction is no fault
    assert (said["topic"], said["cause"]) == ("lot-move", "open-transaction")
    assert worker.metric("blind_partitions", topic="lot-move", cause="open-transaction") == 1
    rig.wait_for(lambda: worker.metric("consumer_lag_messages", topic="lot-move") == 2, "the true lag")
    late = MachineState("small", time.time() / 60, "A1", "up")  # it takes the clock past both deadlines
    rig.send([late])
    rig.wait_for(
        lambda: (rig.table("lines").get(("small", "head"), {}).get("clock") or 0) > deadline, "the clock"
    )
    assert "violated" not in {level for _, level in levels(rig)}

    blocker.abort_transaction()
    rig.wait_for(lambda: ("Y", "violated") in levels(rig), "Y's window to break")
    assert ("X", "violated") not in levels(rig)
    assert worker.metric("blind_partitions") is None

    rig.admin.create_partitions({rig.settings.topic("machine-state"): 3})
    now = time.time() / 60
    failure = MachineState("small", now, "B2", "down", now + 500).to_message()
    wait_for(
        lambda: rig.admin.describe_topics([rig.settings.topic("machine-state")])[0]["partitions"][2:], "it"
    )
    rig.new_producer().send(rig.settings.topic("machine-state"), orjson.dumps(failure), partition=2).get()
    assert worker.wait_for_log("new partitions")["partitions"] == 3
    rig.wait_for(lambda: worker.metric("machine_up", machine="B2") == 0, "the failure", seconds=120)


def test_a_first_start_from_a_time_publishes_only_what_is_still_wrong(rig, fading):
    folder, _ = fading
    rig.producer.send(rig.settings.topic("lot-move"), b"old rubbish", timestamp_ms=int((T0 - 60) * 60_000))
    rig.send([down(-20, "B1", 400), down(0, "A1", 100), up(10, "B1"), move(30, "X", "arrive")])
    rig.start_worker(folder, "--start-from", "2026-03-02T06:20:00Z")
    rig.wait_until_idle()
    plans = rig.read("recovery-plan")
    assert {outage["machine"] for plan in plans for outage in plan["down"]} == {"A1"}
    assert min(plan["time"] for plan in plans) >= "2026-03-02T06:20:00Z"
    assert rig.read("dead-letter") == []


def test_a_setting_that_the_cluster_refuses_is_left_to_it(rig, monkeypatch, caplog):
    assert int(layout._CHANGELOG["segment.bytes"]) >= 52_428_800  # Confluent Cloud's limits
    assert int(layout._CHANGELOG["max.message.bytes"]) <= 8_388_608
    monkeypatch.setitem(layout._CHANGELOG, "segment.bytes", "1")
    ensure_worker_topics(rig.settings, [], ["lots"])
    topic = ConfigResource(ConfigResourceType.TOPIC, rig.settings.changelog("lots"))
    configs = rig.admin.describe_configs([topic], config_filter="all")["topic"][topic.name]
    assert (configs["cleanup.policy"]["value"], configs["segment.ms"]["value"]) == ("compact", "3600000")
    assert "topic setting left to the cluster" in caplog.text


def test_a_transaction_marker_that_the_cleaner_has_emptied_stops_nothing(rig, fading, cli, monkeypatch):
    folder, events = fading
    eager = {"segment_ms": "100", "delete_retention_ms": "100", "min_cleanable_dirty_ratio": "0"}
    create(rig, topic := f"{rig.settings.prefix}states", cleanup_policy="compact", **eager)
    filler = orjson.dumps(up(-10, "B1").to_message())
    crashed = rig.new_producer(transactional_id=rig.settings.prefix)
    crashed.init_transactions()
    crashed.begin_transaction()
    crashed.send(topic, b"never committed", b"small", partition=0).get()
    rig.new_producer(transactional_id=rig.settings.prefix).init_transactions()
    markers, guarded = [], Fetcher.PartitionRecords._contains_abort_marker

    def noted(self, batch):
        markers.append(batch.is_control_batch and batch.records_count == 0)
        return guarded(self, batch)

    def emptied():
        rig.producer.send(topic, filler, b"small", partition=0).get()
        rig.records(topic)
        return any(markers)

    monkeypatch.setattr(Fetcher.PartitionRecords, "_contains_abort_marker", noted)
    wait_for(emptied, "the cleaner", 240, pause=0.3)
    rig.flags += ["--topic", f"machine-state={topic}"]
    rig.send(events[:2])
    rig.producer.send(topic, orjson.dumps(events[2].to_message()), b"failure-key", partition=0).get()
    worker = rig.start_worker(folder)
    recorded = cli("record", folder, "--out", "night", *rig.flags)
    assert rig.wait_for_messages("recovery-plan") and worker.get("/readyz")[0] == 200
    assert recorded.returncode == 0, recorded.stderr
    assert '"down"' in (rig.folder / "night" / "events.jsonl").read_text()
