"""`linemend replay`, and the Python API."""

import gzip
import json
import shutil
from datetime import UTC, datetime

import pytest

import linemend
from linemend._files.line.folder import read_line_folder, write_line_folder
from linemend._files.recordings.recording import write_recording
from models.telemetry.events import LineCommand, PlannedDown
from models.times import from_rfc3339
from tests.agents.small_line import down, fading_delay, of_type, without_timing
from tests.conftest import CASES

PAPER = CASES / "paper-shift"
EVENTS = PAPER / "events.jsonl"
LINES = EVENTS.read_text().splitlines(keepends=True)


def messages(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def plans(*arguments, **options):
    return without_timing(of_type("recovery-plan", linemend.replay(*arguments, **options)))


def test_the_papers_shift_gets_a_better_plan_than_the_papers_and_the_same_one_each_time(cli):
    plan, summary = messages(cli("replay", PAPER, EVENTS, "--json"))
    assert (plan["operation"], plan["wait_delay_minutes"], plan["violations"]) == ("O2", 1967.5, [])
    assert 0.98 * 556 <= plan["solver"]["lower_bound_minutes"] <= 556 <= plan["total_delay_minutes"] <= 572.9
    assert [row["lot"] for row in plan["assignments"] if row.get("pinned")] == ["R1", "R2"]
    assert (summary["type"], summary["events"], summary["dead_letters"]) == ("summary", len(LINES), 0)
    assert without_timing([plan]) == plans(PAPER, EVENTS)


def test_a_person_is_told_what_failed_what_to_run_where_and_the_gain(cli, tmp_path):
    result = cli("replay", PAPER, EVENTS, "--report", "report.html", "--dispatch", "dispatch.csv")
    assert "M62 is down since 04:47, expected back at 08:47." in result.stdout
    assert "against 1967.5 for waiting" in result.stdout
    for text in (result.stdout, *((tmp_path / name).read_text() for name in ("report.html", "dispatch.csv"))):
        assert "L406" in text


def test_several_files_in_any_order_are_one_recording(tmp_path):
    (tmp_path / "odd.jsonl").write_text("".join(LINES[1::2]))
    (tmp_path / "even.jsonl.gz").write_bytes(gzip.compress("".join(LINES[::2]).encode()))
    assert plans(PAPER, tmp_path / "odd.jsonl", tmp_path / "even.jsonl.gz") == plans(PAPER, EVENTS)


def test_a_range_keeps_the_state_from_before_it_and_leaves_out_what_follows(tmp_path):
    line, schedule, events = fading_delay()
    write_line_folder(tmp_path, line, schedule)
    write_recording(tmp_path / "events.jsonl", [*events, down(10, "A1", 120), down(20, "A1", 140)])
    start, until = (datetime(2026, 3, 2, 6, minute, tzinfo=UTC) for minute in (5, 15))
    found = plans(tmp_path, tmp_path / "events.jsonl", start=start, until=until)
    assert {(plan["revision"], plan["cause"]) for plan in found} == {(2, "estimate")}
    with pytest.raises(linemend.InputError, match="no time zone"):
        plans(tmp_path, tmp_path / "events.jsonl", start=datetime(2026, 3, 2))


def test_bad_events_and_a_cut_off_line_are_dead_letters_and_stop_nothing(cli, tmp_path):
    bad = ["not json\n", LINES[-1].replace("M62", "M404")]
    (tmp_path / "events.jsonl").write_text("".join([*bad, *LINES, LINES[0][:30]]))
    output = messages(cli("replay", PAPER, "events.jsonl", "--json"))
    letters = of_type("dead-letter", output)
    assert [letter["source"] for letter in letters] == [f"events.jsonl:{n}" for n in (1, 2, len(LINES) + 3)]
    assert "cut off" in letters[-1]["reason"]
    assert output[-1]["dead_letters"] == 3
    assert without_timing(of_type("recovery-plan", output)) == plans(PAPER, EVENTS)


@pytest.mark.parametrize(
    ("name", "old", "new", "flags", "told"),
    [
        ("schedule.csv", "O2,M60,", "O2,M99,", [], ["schedule.csv:3", "M99"]),
        ("schedule.csv", "T04:53:00Z,44", "T03:53:00Z,44", [], ["schedule.csv:2", "finish"]),
        ("line.toml", '"paper"', '"paper', [], ["line.toml", "TOML"]),
        ("events.jsonl", '"paper"', '"other"', [], ["events.jsonl", "other"]),
        ("events.jsonl", "2026-01", "2024-01", [], ["events.jsonl", "2024"]),
        ("events.jsonl", "", "", ["--from", "2026-01-07 06:00"], ["no event", "2026-01-07T06:00"]),
        ("events.jsonl", "", "", ["--until", "teatime"], ["--until", "teatime"]),
        ("events.jsonl", "", "", ["missing.jsonl"], ["missing.jsonl"]),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(cli, tmp_path, name, old, new, flags, told):
    shutil.copytree(PAPER, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    result = cli("replay", ".", "events.jsonl", *flags, "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert all(word in result.stderr for word in told), result.stderr
    assert "Traceback" not in result.stderr


def test_the_api_builds_solves_and_checks_a_problem():
    lots = [linemend.Lot("X", 0, 30, {"A": 30, "B": 35}, planned=linemend.Slot("A", 0))]
    problem = linemend.Problem(0, [linemend.Machine("A", 100), linemend.Machine("B", 0)], lots)
    plan = linemend.solve(problem)
    assert (plan.total_delay_minutes, plan.wait_delay_minutes, plan.solver.status) == (5, 100, "optimal")
    linemend.check_plan(problem, plan)
    with pytest.raises(linemend.PlanError):
        linemend.check_plan(linemend.load_problem(CASES / "problems" / "paper.json"), plan)
    assert all(getattr(linemend, name) for name in linemend.__all__)


def test_a_person_is_told_of_holds_commands_and_closed_periods(cli, tmp_path):
    case = CASES / "files" / "hold-before-a-window"
    line, schedule = read_line_folder(case)
    lot, first = (
        schedule.steps[-1].lot,
        min(json.loads(row)["time"] for row in (case / "events.jsonl").open()),
    )
    now = from_rfc3339(first)
    notices = [
        LineCommand(line.id, now, "Mei", "weight", lot, weight=2, note="customer asked"),
        PlannedDown(line.id, now, line.machines[0], now + 5000, now + 5060),
    ]
    write_recording(tmp_path / "more.jsonl", notices)
    told = cli("replay", case, case / "events.jsonl", "more.jsonl").stdout
    assert f"Still in force: Give {lot} a weight of 2 (by Mei: customer asked)." in told
    assert f"{line.machines[0]} will be closed from" in told
    assert f"window {line.windows[0].id}" in told and "0 held back" not in told and "held back." in told
    *_, summary = linemend.replay(case, case / "events.jsonl", tmp_path / "more.jsonl")
    assert summary["commands"] == [notices[0].to_message()]
