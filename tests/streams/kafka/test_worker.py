"""A real worker on a real Kafka: plans, other people's producers, bad messages and the clock."""

import sys
import time

import orjson

import linemend
from linemend._files.line.folder import write_line_folder
from models.line import Window
from models.telemetry.events import LotMove, MachineState
from tests.agents.small_line import (
    FADING_PLANS,
    T0,
    down,
    line_of,
    move,
    places,
    schedule_of,
    up,
    without_timing,
)
from tests.conftest import CASES
from tests.rig import wait_for

PAPER = CASES / "paper-shift"


def outline(plans):
    return [(plan["operation"], plan["total_delay_minutes"], places(plan)) for plan in plans]


def test_the_papers_recording_gives_the_same_plan_as_a_replay(rig, cli):
    worker = rig.start_worker(PAPER)
    fed = cli("feed", PAPER, PAPER / "events.jsonl", *rig.flags)
    assert fed.returncode == 0, fed.stderr
    plan = rig.wait_for_messages("recovery-plan")[0]
    replayed = next(linemend.replay(PAPER, PAPER / "events.jsonl"))
    assert without_timing([plan]) == without_timing([replayed])
    assert plan["total_delay_minutes"] <= 572.9 < plan["wait_delay_minutes"] == 1967.5
    assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 200
    rig.wait_until_idle(refined=True)
    assert worker.metric("mip_solves_total") == 1
    assert worker.metric("mip_solves_total", outcome="failed") == 0
    assert rig.table("machines")["paper", "M62"]["down_since"] is not None
    assert {
        entry["version"] for name in ("machines", "lots", "plans") for entry in rig.table(name).values()
    } == {1}
    assert worker.stop() == 0
    assert [entry for entry in worker.logs() if entry["level"] == "error"] == []


def test_a_delay_crosses_two_operations_and_dies_out_in_the_third(rig, fading):
    folder, events = fading
    rig.send([down(-100, "B1", -41), up(-41, "B1"), *events])
    rig.start_worker(folder)
    rig.wait_until_idle()
    assert outline(rig.read("recovery-plan")) == FADING_PLANS
    arrivals = {name: rig.read(f"arrivals.{name}") for name in ("O2", "O3", "O4")}
    assert [request["ready"] for request in arrivals["O2"]] == [{"X": T0 + 140, "Y": T0 + 170}]
    assert [request["ready"] for request in arrivals["O3"]] == [{"X": T0 + 180, "Y": T0 + 210}]
    assert arrivals["O4"] == []
    assert rig.table("lots")["small", "X"]["ready"] == T0 - 5


def test_producers_that_we_do_not_control(rig, fading):
    """No key, any partition, each codec, and transactions, whose markers leave gaps in the offsets."""
    folder, events = fading
    topic = rig.settings.topic

    def send(producer, event, **options):
        message = event.to_message()
        producer.send(topic(message.pop("type")), orjson.dumps(message), **options)

    for number, codec in enumerate(("gzip", "snappy", "lz4", "zstd")):
        producer = rig.new_producer(compression_type=codec)
        for _ in range(20):
            send(producer, move(-9, f"GUEST-{codec}", "arrive"), partition=number % 2)
        producer.flush()
    producer = rig.new_producer(transactional_id=rig.settings.prefix)
    producer.init_transactions()
    for number, event in enumerate([*events, down(1, "C1", 900)]):
        producer.begin_transaction()
        send(producer, event, key=b"tool-7", partition=number % 2)
        producer.flush()
        producer.commit_transaction() if event in events else producer.abort_transaction()
    rig.start_worker(folder)
    rig.wait_until_idle()
    assert outline(rig.read("recovery-plan")) == FADING_PLANS
    assert len([key for _, key in rig.table("lots") if key.startswith("GUEST")]) == 4
    assert rig.read("dead-letter") == []


def test_poison_and_oversized_messages_become_dead_letters_and_stop_nothing(rig, fading):
    folder, events = fading
    stranger = down(0, "A1", 500).to_message()
    poison = [
        b"\xff\xfe not text",
        b'{"line": "small", "time": ',
        b"[1, 2]",
        b"[" * 5000,
        b"",
        b"\0\0\0\0\1framed",
        orjson.dumps(stranger | {"machine": "M404"}),
        orjson.dumps(stranger | {"line": "elsewhere"}),
        orjson.dumps(stranger | {"time": "soon"}),
        orjson.dumps(stranger | {"note": "\x01" * 1_000_000}),
    ]
    worker = rig.start_worker(folder).wait_ready()
    producer = rig.new_producer(compression_type="gzip")
    for value in (*poison, None):  # a tombstone is skipped
        producer.send(rig.settings.topic("machine-state"), value, b"small")
    for name in ("line-log", "arrivals.O2"):
        producer.send(rig.settings.topic(name), b'{"type":"solved" and then rubbish', b"small")
        producer.send(rig.settings.topic(name), b"rubbish", b"small")
    producer.flush()
    rig.send(events)
    letters = rig.wait_for_messages("dead-letter", len(poison) + 4)
    rig.wait_until_idle()
    assert len(rig.read("dead-letter")) == len(poison) + 4
    assert all(letter["reason"] and "@" in letter["source"] for letter in letters)
    assert sum("M404" in letter["reason"] for letter in letters) == 1
    assert sum(letter.get("truncated", False) for letter in letters) == 1
    assert outline(rig.read("recovery-plan")) == FADING_PLANS
    assert worker.stop() == 0


def test_the_wall_clock_moves_when_the_topics_are_silent(rig, tmp_path):
    """A stop with no estimate becomes long, and a window runs out, with no further event."""
    shift = round(time.time() / 60 - T0)
    line = line_of("A1", "B1", windows=[Window("W", "O1", "O2", 120)])
    rows = [("X", "A1", shift - 150, shift - 120), ("X", "B1", shift - 50, shift - 20)]
    write_line_folder(tmp_path / "small", line, schedule_of(line, *rows))
    rig.start_worker(tmp_path / "small", clock="wall").wait_ready()
    now = time.time() / 60
    rig.send(
        [
            LotMove("small", now - 119.9, "X", "O1", "finish"),
            MachineState("small", now - 59.95, "B1", "down"),
            MachineState("small", now + 600, "A1", "down"),
        ]
    )
    [plan] = rig.wait_for_messages("recovery-plan")[:1]
    assert (plan["cause"], plan["down"][0]["machine"], plan["down"][0]["assumed"]) == ("failure", "B1", True)
    wait_for(lambda: "violated" in [risk["level"] for risk in rig.read("window-risk")], "the window to break")
    assert ["wall clock" in letter["reason"] for letter in rig.read("dead-letter")] == [True]


def test_recovery_ends_when_a_changelog_ends_in_a_transaction_marker(rig, fading):
    """Compaction leaves the same gap, on which stock Faust waits for ever."""
    folder, events = fading
    rig.send(events[:2])
    first = rig.start_worker(folder)
    rig.wait_until_idle()
    first.stop()
    producer = rig.new_producer(transactional_id=rig.settings.prefix)
    producer.init_transactions()
    producer.begin_transaction()
    for partition in (0, 1):
        producer.send(rig.settings.changelog("lots"), b"{}", b'["small","ABORTED"]', partition=partition)
    producer.flush()
    producer.abort_transaction()
    rig.start_worker(folder).wait_ready()
    rig.send(events[2:])
    assert outline(rig.wait_for_messages("recovery-plan", 3)) == FADING_PLANS


def test_own_topics_with_unequal_partitions_are_refused(rig, fading):
    shapes = {rig.settings.topic("line-log"): 2, rig.settings.changelog("lots"): 3}
    rig.admin.create_topics(
        {name: {"num_partitions": n, "replication_factor": 1} for name, n in shapes.items()}
    )
    worker = rig.start_worker(fading[0])
    assert worker.process.wait(120) == 2
    assert "lots-changelog has 3" in worker.log_path.read_text()


def test_a_refused_write_stops_the_worker_and_loses_nothing(rig, fading):
    folder, events = fading
    shape = {"num_partitions": 1, "replication_factor": 1, "configs": {"max.message.bytes": "100"}}
    rig.admin.create_topics({(narrow := f"{rig.settings.prefix}narrow"): shape})
    rig.send(events)
    refused = rig.start_worker(folder, "--topic", f"recovery-plan={narrow}")
    assert refused.process.wait(120) == 1
    assert f"refused a write to topic {narrow}" in refused.logs()[-1]["message"]
    rig.start_worker(folder)
    assert outline(rig.wait_for_messages("recovery-plan", 3)) == FADING_PLANS


def test_a_solve_that_fails_is_a_dead_letter_and_the_line_goes_on(rig, fading):
    folder, events = fading
    broken_once = (
        "from agents.operation import OperationAgent as A; from linemend.__main__ import main; "
        "good = A.solve; A.solve = lambda *_: setattr(A, 'solve', good) or 1 / 0; main()"
    )
    rig.send([*events, down(1, "A1", 101)])
    rig.start_worker(folder, program=(sys.executable, "-c", broken_once))
    assert rig.wait_for_messages("recovery-plan")[0]["cause"] == "estimate"
    assert ["ZeroDivisionError" in letter["reason"] for letter in rig.read("dead-letter")] == [True]
