"""`linemend record` and `publish-schedule`, on a real Kafka."""

import json
import random
import signal
import subprocess

import pytest

import linemend
from linemend._files.line.folder import read_line_folder, write_line_folder
from linemend._files.recordings.recording import read_recordings
from models.publication import digest
from tests.agents.small_line import down, fading_delay, move, of_type, places, schedule_of, up, without_timing
from tests.conftest import CASES
from tests.rig import LINEMEND, wait_for

PAPER = CASES / "paper-shift"


def recorded(path):
    line, _ = read_line_folder(path.parent)
    return list(read_recordings([path], line))


def plans(folder, name="events.jsonl"):
    return without_timing(of_type("recovery-plan", linemend.replay(folder, folder / name)))


def test_a_recorded_shift_replays_to_the_same_plan(rig, cli, tmp_path):
    assert cli("feed", PAPER, PAPER / "events.jsonl", *rig.flags).returncode == 0
    rig.send([down(0, "A1")])
    result = cli("record", PAPER, "--out", "shift", "--gzip", *rig.flags)
    assert "1 record of other lines" in result.stdout, result.stderr
    assert plans(tmp_path / "shift", "events.jsonl.gz") == plans(PAPER)
    again = cli("record", PAPER, "--out", "shift", *rig.flags)
    assert (again.returncode, "nothing was overwritten" in again.stderr) == (2, True)


def test_a_range_has_the_schedule_in_force_and_the_machines_that_were_down(rig, cli, tmp_path):
    line, schedule, _ = fading_delay()
    newer = schedule_of(line, ("Z", "A1", 50, 80))
    write_line_folder(tmp_path / "old", line, schedule)
    write_line_folder(tmp_path / "new", line, newer)
    assert cli("publish-schedule", "new", *rig.flags).returncode == 0
    inside = [down(0, "A1", 100), move(20, "Z", "arrive")]
    rig.send([down(-20, "B1"), up(-10, "B1"), *inside, up(100, "A1")])
    flags = ["--from", "2026-03-02 06:10", "--until", "2026-03-02 07:00", *rig.flags]
    assert cli("record", "old", "--out", "shift", *flags).returncode == 0
    assert recorded(tmp_path / "shift" / "events.jsonl") == inside
    assert list(read_line_folder(tmp_path / "shift")[1].routes) == ["Z"]
    empty = cli("record", "old", "--out", "none", "--from", "2026-03-03 06:00", *rig.flags)
    assert (empty.returncode, "no event" in empty.stderr) == (2, True)
    assert not (tmp_path / "none").exists()


def test_the_published_plans_are_kept_once_each_from_those_in_force_when_the_range_begins(rig, cli, tmp_path):
    line, schedule, events = fading_delay()
    write_line_folder(tmp_path / "line", line, schedule)

    def plan(minute, operation="O1", line="small"):
        time = f"2026-03-02T06:{minute:02}:00Z"
        return {
            "type": "recovery-plan",
            "id": line + operation + time,
            "line": line,
            "operation": operation,
            "time": time,
        }

    kept = [plan(2, "O2"), plan(5), plan(20), plan(30)]
    rig.send([*events, up(15, "B1"), plan(1), *kept, kept[2], plan(25, line="other"), plan(50)])
    rig.producer.send(rig.settings.topic("recovery-plan"), b"[]").get()
    flags = ["--from", "2026-03-02 06:10", "--until", "2026-03-02 06:40", *rig.flags]
    assert "Wrote 4 published plans" in cli("record", "line", "--out", "shift", *flags).stdout
    assert list(map(json.loads, (tmp_path / "shift" / "plans.jsonl").read_text().splitlines())) == kept
    assert "recovery-plan" not in (tmp_path / "shift" / "events.jsonl").read_text()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_recorder_leaves_a_readable_file(rig, tmp_path, ending):
    line, schedule, events = fading_delay()
    write_line_folder(tmp_path / "line", line, schedule)
    rig.send(events)
    path = tmp_path / "shift" / "events.jsonl.gz"

    def saved():
        try:
            return [event for event in recorded(path) if event in events]
        except (linemend.InputError, OSError):
            return []

    command = [LINEMEND, "record", "line", "--out", "shift", "--follow", "--gzip", *rig.flags]
    with subprocess.Popen(command, cwd=tmp_path) as recorder:
        try:
            wait_for(lambda: saved() == events, "the events")
        finally:
            recorder.send_signal(ending)
    assert recorder.returncode == (0 if ending == signal.SIGINT else -ending)
    assert saved() == events


def test_a_schedule_larger_than_a_message_is_swapped_in_and_outlives_a_restart(rig, cli, tmp_path):
    line, schedule, events = fading_delay()
    rng = random.Random(0)
    later = [(rng.randbytes(90).hex(), "D1", 20_000 + 10 * i, 20_005 + 10 * i) for i in range(12_000)]
    write_line_folder(tmp_path / "old", line, schedule)
    write_line_folder(tmp_path / "new", line, schedule_of(line, ("Z", "A1", 50, 80), *later))
    worker = rig.start_worker(tmp_path / "old")
    rig.send(events)
    first = rig.wait_for_messages("recovery-plan", 3)[0]
    assert cli("publish-schedule", "old", "new/schedule.csv", *rig.flags).returncode == 0
    assert sum(len(record.value) for record in rig.records(rig.settings.topic("master-schedule"))) > 2**20
    swapped = rig.wait_for_messages("recovery-plan", 4)[3]
    assert (swapped["incident"], swapped["cause"]) == (first["incident"], "schedule")
    assert places(swapped) == {"Z": ("A1", 100, 130)}
    assert worker.stop() == 0
    worker = rig.start_worker(tmp_path / "old")
    rig.send([down(5, "A1", 200)])
    wait_for(lambda: {"Z": ("A1", 200, 230)} in map(places, rig.read("recovery-plan")), "the next revision")
    assert worker.wait_for_log("schedule in force")["schedule"] == digest(
        read_line_folder(tmp_path / "new")[1]
    )
