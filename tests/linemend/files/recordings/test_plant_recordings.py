"""Recordings as plants export them, each with the result that its planner would expect."""

import json

import pytest
from click.testing import CliRunner

from linemend._cli.root import root
from linemend._files.line.folder import read_line_folder
from models.times import rfc3339
from tests.conftest import CASES

FILES = CASES / "files"


@pytest.fixture
def run(monkeypatch):
    def invoke(case, *arguments):
        monkeypatch.chdir(FILES / case)
        return CliRunner().invoke(root, list(map(str, arguments)), catch_exceptions=False)

    return invoke


@pytest.fixture
def replay(run):
    """The plans, and the summary."""

    def invoke(case, events="events.csv", *flags, line="line"):
        result = run(case, "replay", line, events, "--json", *flags)
        assert result.exit_code == 0, result.stderr
        *outputs, summary = map(json.loads, result.stdout.splitlines())
        assert summary["dead_letters"] == 0
        return [output for output in outputs if output["type"] == "recovery-plan"], summary

    return invoke


def places(plan):
    return {
        row["lot"]: f"{row['machine']} {row['start'][11:16]}-{row['finish'][11:16]}"
        for row in plan["assignments"]
    }


def checked(run, case):
    result = run(case, "check", "line", "events.csv", "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("case", "name", "zone", "times"),
    [
        ("asian-dates", "plan.csv", "Asia/Taipei", {("03-03T20:47", "03-04T08:47")}),
        ("buddhist-and-compact-dates", "plan.csv", "Asia/Bangkok", {("03-17T01:00", "03-17T02:00")}),
        ("buddhist-and-compact-dates", "plan2.csv", "UTC", {("03-04T08:00", "03-04T09:00")}),
        ("year-first-two-digit", "plan.csv", "Asia/Seoul", {("03-03T23:00", "03-04T00:00")}),
        (
            "year-first-two-digit",
            "plan2.csv",
            "Asia/Seoul",
            {("03-03T23:00", "03-04T00:00"), ("03-04T23:00", "03-05T00:00")},
        ),
    ],
)
def test_a_schedules_dates(run, tmp_path, case, name, zone, times):
    assert run(case, "init", name, "--out", tmp_path, "--timezone", zone).exit_code == 0
    _, schedule = read_line_folder(tmp_path)
    expected = {(f"2026-{start}:00Z", f"2026-{finish}:00Z") for start, finish in times}
    assert {(rfc3339(step.start), rfc3339(step.finish)) for step in schedule.steps} == expected


@pytest.mark.parametrize(
    ("case", "events", "expected", "absent", "delay"),
    [
        ("gem-clock", "events.csv", {"K1": "B 08:00-09:00", "K2": "B 09:00-10:00"}, "", 0),
        ("gem-clock", "events-12.csv", {"K1": "B 08:00-09:00", "K2": "B 09:00-10:00"}, "", 0),
        ("cancelled-rows", "events-void.csv", {"K1": "B 08:00-09:00", "K2": "B 09:00-10:00"}, "K3", 0),
        ("downtime-past-midnight", "events.csv", {"K1": "B 00:00-01:00"}, "", 15),
        ("state-and-move-on-one-row", "events.csv", {"K2": "B 09:00-10:00"}, "K1", 0),
        ("partial-scrap", "events.csv", {"K1": "A 08:00-14:40", "K2": "B 09:00-10:00"}, "", 340),
        ("second-hold", "events.csv", {"K2": "B 09:00-10:00"}, "K1", 0),
        ("restart-after-track-out", "events.csv", {"K1": "-06:45", "K2": "B 01:00-02:00"}, "", 345),
        ("interrupted-lot-vanishes", "events.csv", {"K1": "-16:00", "K3": "A 16:00-17:00"}, "K2", 600),
        ("split-lot-in-telemetry", "events.csv", {}, "K2", None),
    ],
)
def test_the_one_plan(replay, case, events, expected, absent, delay):
    [plan], summary = replay(case, events)
    found = places(plan)
    assert {lot: found.get(lot, "")[-len(place) :] for lot, place in expected.items()} == expected
    assert absent not in found and summary["incidents"] == 1
    assert delay is None or plan["total_delay_minutes"] == delay


def test_a_lot_that_never_finishes_is_not_lost_in_silence(run, replay, caplog):
    [note] = [note for note in checked(run, "two-lots-tracked-in")["notes"] if note.startswith("events.csv")]
    assert "'K1' starts at 2026-03-04 08:00 and never finishes" in note
    [plan], _ = replay("two-lots-tracked-in")
    assert note in caplog.text
    assert next(row for row in plan["assignments"] if row["lot"] == "K1")["delay_minutes"] > 0


def test_a_date_order_that_the_file_disproves(run):
    result = run("date-order-overruled", "replay", "line", "events.csv")
    assert (result.exit_code, result.stdout) == (2, "") and "outside the schedule's dates" in result.stderr


@pytest.mark.parametrize(
    ("case", "counts", "start", "end"),
    [
        ("downtime-duration-column", {"down": 2, "up": 2}, "03-03T23:55", "03-04T04:05"),
        ("downtime-log-no-state", {"down": 1, "up": 1}, "03-03T23:55", "03-04T06:00"),
        ("downtime-past-midnight", {"down": 2, "up": 2}, "03-04T21:10", "03-05T03:30"),
        ("plan-and-actual-columns", {"start": 1, "finish": 1}, "03-04T03:00", "03-04T04:00"),
        ("state-code-float", {"down": 1, "up": 1}, "03-03T23:55", "03-04T06:00"),
    ],
)
def test_what_check_understands(run, case, counts, start, end):
    [found] = checked(run, case)["recordings"]
    assert (found["counts"], found["start"], found["end"]) == (counts, f"2026-{start}:00Z", f"2026-{end}:00Z")


def test_short_stops_with_a_duration_need_no_plan(replay):
    plans, summary = replay("downtime-duration-column")
    assert (plans, summary["down"]) == ([], [])


def test_nested_downtimes_are_one_failure(run, replay):
    plans, summary = replay("nested-downtime")
    assert summary["incidents"] == 1 and [places(plans[0])[lot][0] for lot in ("K1", "K2")] == ["B", "B"]
    assert "for 6 h 05 min" in run("nested-downtime", "what-if", "line", "events.csv").stdout


def test_a_replay_that_ends_with_a_machine_down_says_so_and_until_moves_the_clock(run, replay):
    told = run("open-downtime", "replay", "line", "events.csv").stdout
    assert "A still down, since 07:55" in told and "No plan was needed" not in told
    advised = told.split('--until "')[1].split('"')[0]
    for until in (advised, "2026-03-04 10:00"):
        [plan], summary = replay("open-downtime", "events.csv", "--until", until)
        assert (places(plan)["K1"], places(plan)["K2"]) == ("B 08:55-09:55", "B 09:55-10:55")
        assert plan["total_delay_minutes"] == 110
    assert summary["time"] == "2026-03-04T10:00:00Z"
    assert summary["down"] == [{"machine": "A", "since": "2026-03-04T07:55:00Z"}]


def test_a_scheduled_downtime_in_a_log_is_known_before_it_begins(replay):
    plans, _ = replay("planned-maintenance", "sdt.csv", "--until", "2026-03-04 08:00", line="sdt")
    on_b = [row for row in plans[-1]["assignments"] if row["machine"] == "B"]
    assert on_b and all(row["start"] >= "2026-03-04T04:00:00Z" for row in on_b)
