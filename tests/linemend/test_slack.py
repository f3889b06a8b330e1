import json
from math import inf

import pytest

from linemend._files.line.folder import read_line_folder, write_line_folder
from linemend._files.recordings.recording import write_recording
from simfeed.floor import Floor
from simfeed.floor.failures import Failure
from tests.simfeed.small import LINE, T0, schedule_of, step


@pytest.fixture(autouse=True)
def five_lots_and_one_stop(tmp_path):
    schedule = schedule_of(*(step(f"L{number}", "A", 30 * number) for number in range(5)))
    write_line_folder(tmp_path / "line", LINE, schedule)
    floor = Floor(LINE, schedule, [Failure("A", T0 + 40, T0 + 60)])
    write_recording(tmp_path / "events.jsonl", floor.run_until(inf))


def test_it_writes_a_padded_folder(cli, tmp_path):
    result = cli("slack", "line", "events.jsonl")
    assert "4 minutes a lot" in result.stdout
    _, padded = read_line_folder(tmp_path / "line-padded")
    assert [(step.start - T0, step.process["A"]) for step in padded.steps] == [(34 * n, 30) for n in range(5)]


def test_a_cut_off_line_is_named_and_the_rest_is_used(cli, tmp_path):
    with (tmp_path / "events.jsonl").open("a") as file:
        file.write('{"type": "machine-st')
    result = cli("slack", "line", "events.jsonl", "--json")
    report = json.loads(result.stdout)
    assert (report["mean_slack_minutes"], report["dead_letters"]) == (4, 1)
    assert "events.jsonl:18" in result.stderr


def test_it_never_replaces_the_original(cli):
    result = cli("slack", "line", "events.jsonl", "--out", "line", "--force")
    assert result.returncode == 2 and "--out" in result.stderr
