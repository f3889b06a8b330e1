"""`linemend backtest`, and what `what-if` and `replay` share with it."""

import json
from datetime import UTC, datetime
from shutil import copytree

import pytest

import linemend
from linemend._files.line.folder import read_line_folder
from linemend._pilot.reading import Recordings
from linemend._replay.digest import Digest
from linemend._replay.story import Story
from tests.conftest import CASES
from tests.simfeed.small import LINE, plan, schedule_of, step

PILOT = CASES / "pilot"


def backtest(name, *more, **options):
    return linemend.backtest(PILOT / name / "line", PILOT / name / "events.jsonl", *more, **options)


def delays(found):
    return {name: outcome["total_delay_minutes"] for name, outcome in found["strategies"].items()}


def test_every_strategy_meets_the_recorded_slow_run(cli, tmp_path):
    case = PILOT / "saving-not-like-for-like"
    result = cli("backtest", case / "line", case / "events.jsonl", "--json", "--report", "report.html")
    found = json.loads(result.stdout)
    assert delays(found) == {"as-run": 180, "dispatch": 180, "wait": 420, "linemend": 180}
    assert (found["recorded"]["total_delay_minutes"], found["saving"]) == (180, None)
    assert found["check"]["passed"] and "too thin" in found["warning"]
    assert "would have cut" not in (tmp_path / "report.html").read_text()


def test_a_failure_that_meets_no_lot_costs_nothing():
    (failure,) = backtest("failure-charged-with-old-delay")["failures"]
    assert (failure["machine"], failure["minutes"], failure["cost_minutes"]) == ("B", 125, 0)


def test_only_waiting_loses_a_window_that_the_floor_kept_by_itself():
    found = backtest("saved-without-a-plan")
    assert found["recorded"]["violations"] == [] and len(found["strategies"]["wait"]["violations"]) == 1


def test_a_slow_machine_is_named():
    found = backtest("slow-machine-not-named")
    assert found["process_times"] == [{"operation": "O1", "machine": "A", "runs": 6, "ratio": 1.25}]
    assert {"operation": "O1", "machine": "B", "runs": 6, "ratio": 1} in found["other_process_times"]


def test_a_lost_up_makes_no_long_failure():
    found = backtest("lost-up-in-report")
    assert set(delays(found).values()) == {0}
    assert sorted(failure["minutes"] for failure in found["failures"]) == [5, 60]


def test_what_if_warns_of_failures_after_the_schedule(cli):
    case = PILOT / "failure-after-schedule-dropped"
    result = cli("what-if", case / "line", case / "events.jsonl", "--json")
    assert delays(json.loads(result.stdout))["wait"] == 240
    assert "1 of 2 long failures, 240 of 360 minutes of downtime, lies after the schedule" in result.stderr


def test_a_recording_of_stops_alone_or_a_schedule_is_refused():
    with pytest.raises(linemend.InputError, match="too thin"):
        backtest("failure-after-schedule-dropped")
    with pytest.raises(linemend.InputError, match="schedule"):
        backtest("schedule-as-recording", PILOT / "schedule-as-recording" / "next-shift.csv")


def test_a_replay_swaps_in_a_later_schedule(cli):
    case = PILOT / "schedule-as-recording"
    later = f"{case / 'next-shift.csv'}@2026-01-05 14:00"
    result = cli("replay", case / "line", case / "events.jsonl", "--schedule", later)
    assert "Delay: 0 minutes, against 360 for waiting" in result.stdout
    too_late = [(case / "next-shift.csv", datetime(2026, 1, 6, tzinfo=UTC))]
    with pytest.raises(linemend.InputError, match="before it is to take force"):
        backtest("schedule-as-recording", schedules=too_late)


def test_instructions_are_counted_from_the_plans_beside_a_recording(tmp_path):
    copytree(PILOT / "saved-without-a-plan", tmp_path, dirs_exist_ok=True)
    line, schedule = read_line_folder(tmp_path / "line")
    recordings = Recordings.of(line, schedule, [tmp_path / "events.jsonl"])
    recorded, _ = recordings.read()
    assert recordings.adherence(recorded) is None
    told = plan(("L1", "B", 600), operation=schedule.routes["L1"][-1].operation, line=line.id)
    (tmp_path / "plans.jsonl").write_text(f'{json.dumps(told)}\n{{"type": "recovery-plan"}}\n')
    adherence = recordings.adherence(recorded)
    assert (adherence.carried_out, adherence.not_carried_out) == (1, 0)


def test_a_long_replay_is_summed_up(capsys):
    digest = Digest(LINE, Story(LINE, schedule_of(step("X", "A", 0))))
    outage = {"machine": "A", "since": "2026-01-05T00:00:00Z", "expected_up": "2026-01-05T04:00:00Z"}
    for revision in range(300):
        digest.tell(plan(("X", "B", 0), revision=revision) | {"cause": "drift", "down": [outage]})
    digest.flush()
    text = capsys.readouterr().out
    assert "1 long failure:" in text and "300 revisions" in text and "--all" in text
    assert len(text.splitlines()) < 12
