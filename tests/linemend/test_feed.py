"""`linemend feed` on a real Kafka."""

import subprocess
from math import inf

import pytest

from linemend._files.line.folder import write_line_folder
from linemend._files.recordings.recording import write_recording
from models.times import from_rfc3339
from simfeed.floor import USUAL_NOISE, Floor
from simfeed.floor.failures import SHORT_STOPS, Failure, random_failures
from tests.rig import LINEMEND, wait_for
from tests.small_shift import MOVER, T0, SmallShift

SHIFT = SmallShift()
FAILURE = "B1 down at 08:50 for 180 minutes"


@pytest.fixture
def folder(tmp_path):
    write_line_folder(tmp_path / "line", SHIFT.line, SHIFT.schedule)
    return tmp_path / "line"


def assert_published(rig, events):
    messages = [event.to_message() for event in events]
    for topic in ("lot-move", "machine-state"):
        assert rig.read(topic) == [message for message in messages if message["type"] == topic] != []


def test_a_simulation_publishes_what_the_floor_did(cli, rig, folder):
    result = cli("feed", folder, "--speed", 0, "--seed", 3, "--failure", FAILURE, *rig.flags)
    stops = random_failures(SHIFT.line, T0, SHIFT.schedule.end, 3, SHORT_STOPS)
    failures = [Failure.announced("B1", T0 + 50, 180), *stops]
    events = Floor(SHIFT.line, SHIFT.schedule, failures, noise=USUAL_NOISE, seed=3).run_until(inf)
    assert_published(rig, events)
    assert "2 broken windows, and moved 0 lots" in result.stdout
    assert f"Published {len(events)} events" in result.stdout


def test_a_simulation_keeps_to_its_range(cli, rig, folder):
    span = "--from", "2026-01-07 08:30", "--until", "2026-01-07 09:20"
    assert cli("feed", folder, "--speed", 6000, *span, *rig.flags).returncode == 0
    minutes = [from_rfc3339(message["time"]) - T0 for message in rig.read("lot-move")]
    assert 30 <= min(minutes) < 45 and 65 < max(minutes) <= 80


def test_a_recording_is_published_and_a_bad_record_becomes_a_dead_letter(cli, rig, folder, tmp_path):
    recording = tmp_path / "events.jsonl"
    write_recording(recording, SHIFT.to_failure())
    with recording.open("a") as file:
        file.write('{"type": "lot-mo')
    result = cli("feed", folder, recording, *rig.flags)
    assert "Published 6 events and 1 dead letter" in result.stdout
    assert_published(rig, SHIFT.to_failure())
    assert len(rig.read("dead-letter")) == 1


def test_the_floor_obeys_a_workers_plan_that_it_reads_from_kafka(rig, folder):
    rig.start_worker(folder).wait_ready()
    # The repair outlasts the test, so only a plan can start the lot, however slowly that plan comes.
    flags = ["--obey", "--speed", "1200", "--failure", "B1 down at 08:50 for 10 days"]
    command = [LINEMEND, "feed", folder, *flags, *rig.flags]

    def starts():
        moves = (move for move in rig.read("lot-move") if move["move"] == "start")
        return [move for move in moves if (move["lot"], move["operation"]) == (MOVER, "O2")]

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as feeder:
        try:
            rig.wait_for_messages("lot-move")
            for stray in (b"not JSON", b"[]", b'{"line": "small"}', None):
                rig.producer.send(rig.settings.topic("recovery-plan"), stray, b"small")
            (start,) = wait_for(starts, "the stranded lot to start")
        finally:
            feeder.terminate()
        summary = feeder.stdout.read()
    assert start["machine"] == "B2"
    assert feeder.returncode == 0 and "moved 1 lot" in summary


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--speed", "nan"], "--speed"),
        (["--obey", "--speed", "0"], "--obey needs"),
        (["events.jsonl", "--obey"], "for the simulation"),
        (["--from", "2026-02-01 00:00"], "which runs from 2026-01-07T08:00"),
        (["--failure", "B9 down at 08:50 for 1 hour"], "B9"),
    ],
)
def test_bad_input_names_its_cause(cli, broker, folder, arguments, cause):
    result = cli("feed", folder, *arguments, "--broker", broker)
    assert result.returncode == 2 and cause in result.stderr
