import json
from dataclasses import replace
from shutil import copytree

import pytest

from linemend._cli.added_failure import read_failure
from linemend._files.line.folder import read_line_folder
from models.errors import InputError
from models.times import from_rfc3339
from simfeed.floor.failures import Failure
from simfeed.lines.paper import generate
from tests.conftest import CASES

FOLDER = CASES / "paper-shift"
EVENTS = FOLDER / "events.jsonl"
SENTENCE = "M62 down at 04:47 for 240 minutes"


def delays(result):
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert report["simulated"] is True
    return {name: summary["total_delay_minutes"] for name, summary in report["strategies"].items()}


def test_an_added_failure_costs_what_the_recorded_one_does(cli, tmp_path):
    recorded = delays(cli("what-if", FOLDER, EVENTS, "--json", "--report", "shift.html"))
    assert delays(cli("what-if", FOLDER, "--failure", SENTENCE, "--json")) == recorded
    assert recorded["wait"] == 1967.5 and recorded["linemend"] <= 572.9
    assert "simulated" in (tmp_path / "shift.html").read_text().lower()


def test_an_added_failure_joins_the_recorded_ones_and_is_labelled_simulated(cli):
    text = cli("what-if", FOLDER, EVENTS, "--failure", "M59 down at 06:00 for 2 hours").stdout
    assert "M62 is down from Wed 7 Jan 04:47" in text and "M59 is down from Wed 7 Jan 06:00" in text
    assert "Simulated" in text


def test_a_failure_that_touches_no_lot_delays_nothing_though_the_schedule_overlaps(cli):
    folder = CASES / "files" / "batch-what-if" / "line"
    result = cli("what-if", folder, "--failure", "B down at 2026-03-04 07:00 for 1h", "--json")
    assert set(delays(result).values()) == {0}


def test_a_moved_lot_waits_for_one_that_stops_for_a_break(cli, tmp_path):
    copytree(CASES / "files" / "lot-spans-break", tmp_path, dirs_exist_ok=True)
    settings = tmp_path / "line" / "line.toml"
    settings.write_text(
        settings.read_text() + '\n[[closed]]\nfrom = "12:00"\nuntil = "13:00"\npause = true\n'
    )
    found = delays(cli("what-if", "line", "events.csv", "--json"))
    assert (found["wait"], found["linemend"]) == (300, 30)  # K2 follows K1 on A, from 13:30


def test_planned_downtime_in_a_recording_is_simulated(cli, tmp_path):
    down = {"type": "machine-state", "line": "paper", "machine": "M62", "state": "planned-down"}
    times = {
        "time": "2026-01-07T04:00:00Z",
        "from": "2026-01-07T04:47:00Z",
        "expected_up": "2026-01-07T08:47:00Z",
    }
    (tmp_path / "events.jsonl").write_text(json.dumps(down | times))
    found = delays(cli("what-if", FOLDER, "events.jsonl", "--json"))
    assert found["linemend"] < found["wait"] / 2


def test_nothing_to_simulate_is_an_error(cli):
    result = cli("what-if", FOLDER)
    assert result.returncode == 2 and "--failure" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"), [('"paper"', '"other"', "other"), ("2026-", "2031-", "2031")]
)
def test_a_recording_of_another_line_or_year_is_refused(cli, tmp_path, old, new, cause):
    (tmp_path / "events.jsonl").write_text(EVENTS.read_text().replace(old, new))
    result = cli("what-if", FOLDER, "events.jsonl")
    assert result.returncode == 2 and cause in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        SENTENCE,
        "  M62  DOWN at 4:47 for 4 hours",
        "M62 fails at 2026-01-07 04:47 for 3h 60min",
        "M62 down at 2026-01-07T12:47:00+08:00 for 240",
    ],
)
def test_ways_to_write_a_failure(text):
    line, schedule = read_line_folder(FOLDER)
    expected = Failure.announced("M62", from_rfc3339("2026-01-07T04:47:00Z"), 240)
    assert read_failure(text, line, schedule, schedule.start) == expected


@pytest.mark.parametrize(
    ("clock", "utc"), [("21:00", "2026-01-09T13:00:00Z"), ("04:47", "2026-01-09T20:47:00Z")]
)
def test_a_time_of_day_is_its_next_occurrence_in_the_plants_zone(clock, utc):
    line, schedule = generate()
    line, since = replace(line, timezone="Asia/Kuala_Lumpur"), from_rfc3339("2026-01-09T12:00:00Z")
    assert read_failure(f"M1 down at {clock} for 1h", line, schedule, since).start == from_rfc3339(utc)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("M62 broke", "write it like"),
        ("M63 down at 04:47 for 4h", "unknown machine"),
        ("M62 down at 25:00 for 4h", "25:00"),
        ("M62 down at 2026-02-01 04:47 for 4h", "outside the schedule"),
        ("M62 down at 04:47 for ages", "length of time"),
        ("M62 down at 04:47 for -5 minutes", "length of time"),
        ("M62 down at 04:47 for 0 minutes", "more than 0"),
    ],
)
def test_a_bad_failure_names_its_cause(text, cause):
    line, schedule = read_line_folder(FOLDER)
    with pytest.raises(InputError, match=cause):
        read_failure(text, line, schedule, schedule.start)
