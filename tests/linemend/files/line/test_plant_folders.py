"""Ordinary exports that are easy to misread, from the files to the plan."""

import json
import shutil

import pytest
from click.testing import CliRunner

from linemend._cli.root import root
from linemend._files.line.folder import read_line_folder
from models.times import rfc3339
from tests.conftest import CASES


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        shutil.copytree(CASES / "files" / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)

    return enter


def run(*arguments):
    result = CliRunner().invoke(root, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def init(file, *flags):
    """The steps that the new folder gives, and what init printed."""
    output = run("init", file, "--out", "out", "--timezone", "Asia/Taipei", *flags).output
    steps = read_line_folder("out")[1].steps
    return [
        f"{s.lot} {s.operation} {s.machine} {clock(s.start + 480)}-{clock(s.finish + 480)}" for s in steps
    ], output


def clock(minutes):
    return rfc3339(minutes)[11:16]


def replay(folder="line", events="events.csv"):
    """Each lot's machine and start in UTC at each operation, and the total delay."""
    messages = map(json.loads, run("replay", folder, events, "--json").stdout.splitlines())
    plans = {each["operation"]: each for each in messages if each["type"] == "recovery-plan"}
    places = {
        (row["lot"], operation): f"{row['machine']} {row['start'][11:16]}-{row['finish'][11:16]}"
        for operation, plan in plans.items()
        for row in plan["assignments"]
    }
    return places, sum(plan["total_delay_minutes"] for plan in plans.values())


def close(text):
    with open("line/line.toml", "a") as file:
        file.write(f"\n[[closed]]\n{text}\n")


TO_10_30, TO_10_00 = ["K1 WB A 08:00-10:30"], ["K1 WB A 08:00-10:00"]
TWO_STEPS = ["K1 DA A 08:00-09:00", "K1 WB C 09:00-10:00"]
BY_DATE = ["--column", "start=Start Date", "--column", "finish=End Date"]


@pytest.mark.parametrize(
    ("name", "arguments", "steps"),
    [
        *(("duration-no-finish", [file], TO_10_30) for file in ("minutes.csv", "hours.csv", "hhmm.csv")),
        *(("split-date-time", [file], TO_10_00) for file in ("plan.csv", "plan2.csv", "plan3.csv")),
        ("split-date-time", ["plan.csv", *BY_DATE], TO_10_00),
        *(("lot-on-first-row", [file], TWO_STEPS) for file in ("first.csv", "merged.xlsx")),
        *(("xls-ods", [file], ["K1 WB A 04:00-05:00"]) for file in ("plan.xls", "plan.ods")),
        ("no-group", ["plan.csv"], ["K1 WB A 08:00-09:00"]),
    ],
)
def test_init_reads_the_steps(case, name, arguments, steps):
    case(name)
    assert init(*arguments)[0] == steps
    run("check", "out")


def test_the_time_zone_tells_the_code_page(case):
    case("code-page-hint")
    steps, output = init("plan.csv")
    assert steps == ["K1 打線 打線機1 04:47-06:47"]
    assert "--encoding cp950" in output


def test_a_bonder_serves_two_operations(case):
    case("machine-serves-two-operations")
    steps, output = init("plan.csv")
    assert steps[2] == "K1 DA2 A 10:00-11:00"
    assert "shared by DA1, DA2: A" in output


def test_init_counts_each_kind_of_problem_once(case):
    case("init-points-to-check")
    steps, output = init("plan.csv")
    assert output.count("several rows for one step") == 1
    assert f"[{len(steps) - 1} of this kind" in output


def test_a_failure_that_touches_no_lot_costs_nothing_beside_a_load(case):
    case("batch-what-if")
    report = json.loads(
        run("what-if", "line", "--failure", "B down at 2026-03-04 07:00 for 1h", "--json").stdout
    )
    assert {outcome["total_delay_minutes"] for outcome in report["strategies"].values()} == {0}


@pytest.mark.parametrize("events", ["events.csv", "events-void.csv"])
def test_a_cancelled_row_is_in_no_plan(case, events):
    case("cancelled-rows")
    assert replay(events=events) == ({("K1", "WB"): "B 08:00-09:00", ("K2", "WB"): "B 09:00-10:00"}, 0)


@pytest.mark.parametrize("folder", ["line", "line-blank"])
def test_a_conversion_holds_by_its_pattern(case, folder):
    case("conversion-patterns")
    places, delay = replay(folder)
    assert (places["K1", "WB"], delay) == ("B 09:30-10:30", 90)


def test_hours_mapped_to_minutes_are_hours(case):
    case("hours-as-minutes")
    assert replay()[1] == 120


def test_a_lot_spans_a_break(case):
    case("lot-spans-break")
    assert "unexplained gap of 60 minutes" in run("check", "line").output
    close('from = "12:00"\nuntil = "13:00"\npause = true')
    assert "unexplained gap" not in run("check", "line").output
    assert replay()[0] == {("K1", "WB"): "A 03:30-05:30", ("K2", "WB"): "A 05:30-06:30"}


def test_no_lot_is_planned_into_maintenance(case):
    case("planned-maintenance")
    assert "looks like maintenance" in run("check", "line").output
    close('machines = ["B"]\nfrom = "2026-03-04 08:30"\nuntil = "2026-03-04 12:00"')
    places, _ = replay()
    assert sorted(places.values()) == ["B 04:00-05:00", "B 05:00-06:00"]


def test_a_matrix_qualifies_the_machines(case):
    case("qualification-file")
    assert [replay()[0][lot, "WB"][0] for lot in ("K1", "K2")] == ["B", "B"]


def test_no_machine_is_made_of_an_unsplit_cell(case):
    case("qualified-phantom-machine")
    init("plan.csv")
    assert read_line_folder("out")[0].machines == ("A", "B")
    assert {place[0] for place in replay("out")[0].values()} == {"B"}


def test_a_rest_written_as_ready_moves_with_the_lot(case):
    case("ready-rest")
    assert replay()[0]["K1", "MOLD"].endswith("17:00-18:00")


def test_kilograms_are_no_priority(case, caplog):
    case("weight-in-kg")
    places, delay = replay()
    assert (places["K1", "WB"], places["K2", "WB"], delay) == ("B 09:00-10:00", "B 10:00-12:00", 120)
    assert "holds a mass" in caplog.text


def test_every_command_gives_the_warnings_of_check(case, caplog):
    case("ready-rest")
    [warning] = json.loads(run("check", "line", "--json").stdout)["notes"]
    for command in ("replay", "what-if"):
        caplog.clear()
        run(command, "line", "events.csv")
        assert f"Warning: {warning}" in caplog.messages
