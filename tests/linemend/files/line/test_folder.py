import dataclasses
import random

import pytest

from linemend._files.line.folder import read_line_folder, read_schedule, write_line_folder
from models.line import Line, Operation, Window
from models.parsing.format import Format
from models.schedule import ConversionRule, Schedule, ScheduledStep
from models.telemetry.mapping import PlantMapping
from models.times import from_rfc3339
from tests.linemend.files.savings import PAPER, TWO_OPERATIONS, refusal, save, save_folder, short_schedule

GOOD = "L1 O1 M1 08:00 09:00"


def test_defaults_and_own_minutes(tmp_path):
    text = short_schedule(f"{GOOD} M1|M2=46.5 0", "L1 O2 M3 09:10 09:40", extra=",qualified,weight")
    rules = "operation,from,to,minutes,machine\nO1,*,G,5,\nO1,H,G,7,M2\n"
    _, schedule = read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS, conversions=rules))
    start = from_rfc3339("2026-01-07T07:00:00Z")
    assert schedule.steps == (
        ScheduledStep("L1", "G", "O1", "M1", start, start + 60, {"M1": 60, "M2": 46.5}, None, 0),
        ScheduledStep("L1", "G", "O2", "M3", start + 70, start + 100, {"M3": 30}, None, 1),
    )
    assert schedule.conversions == (
        ConversionRule("O1", "*", "G", 5),
        ConversionRule("O1", "H", "G", 7, "M2"),
    )


def test_a_written_folder_reads_back_exactly(tmp_path):
    machines = ("=1+1", "a,b;c", "007", 'ü "x"')
    line = Line(
        "li\\ne",
        (Operation("-O1", machines, 2.5), Operation("O2", ("M",))),
        (Window("W", "-O1", "O2", 1e6, frozenset({"@G", "H"})),),
        "Asia/Tokyo",
        freeze_minutes=1.234,
        format=Format("month-first", "first", ",", "cp1251", "Plan"),
        mapping=PlantMapping({"lot": ("Los",), "type": ()}, {"machine": {"007": ("Bond",)}}),
    )
    rng = random.Random(1)
    steps = []
    for number, lot in enumerate(["=cmd", "'=x", "'y", "#1", "Total", "a\nb", "批", "<b>"]):
        start, ready = (from_rfc3339(f"2026-01-07T0{number}:00:{rng.uniform(10, 59):.3f}Z") for _ in "12")
        process = {machine: rng.choice([1.234, 30.0, rng.random()]) for machine in machines}
        steps.append(
            ScheduledStep(lot, "@G", "-O1", rng.choice(machines), start, start, process, ready, 2.125)
        )
    rules = [ConversionRule("-O1", "*", "@G", 12.345, "=1+1")]
    write_line_folder(tmp_path, line, Schedule(line, steps, rules))
    line_again, schedule = read_line_folder(tmp_path)
    assert (line_again, schedule.steps, schedule.conversions) == (line, tuple(steps), tuple(rules))
    write_line_folder(tmp_path, line, Schedule(line, steps))
    assert read_line_folder(tmp_path)[1].conversions == ()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("L2 O1 M11 08:00 09:00", "unknown machine 'M11' (nearest known: 'M1')"),
        ("L2 o2 M3 08:00 09:00", "unknown operation 'o2' (nearest known: 'O2')"),
        ("L2 O1 M3 08:00 09:00", "machine 'M3' belongs to operation 'O2'"),
        ("L2 O1  08:00 09:00", "lot 'L2' has no qualified machine"),
        ("L2 O1 M2 08:00 09:00 |", "no qualified machine"),
        ("L2 O1 M2 08:00 09:00 M2|M9", "unknown machine 'M9'"),
        ("L2 O1 M2 08:00 09:00 M2=-3", "'-3' is negative"),
        ("L2 O1 M2 08:00 09:00 M2 nan", "weight 'nan' is not a number"),
        ("L2 O1 M2 09:00 08:00", "finish '2026-01-07 08:00' is before start"),
        ("L2 O1 M2 08:00 late", "finish '2026-01-07 late' is not a date"),
        ("L2 O2 M3 10:00 11:00 M3 1 L11", "split_from of lot 'L2' names an unknown lot 'L11'"),
        ("L2 O1 M2 08:00 09:00 M2 1 L2 5", "10 cells under a header of 9"),
        ('"L2 O1 M2 08:00 09:00', "a quote is opened and not closed"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, row, cause):
    text = short_schedule(GOOD, row, "L3 O1 M1 12:00 13:00", extra=",qualified,weight,Parent Lot")
    lines = refusal(save_folder(tmp_path, text, TWO_OPERATIONS)).splitlines()
    assert any("schedule.csv:3: " in line and cause in line for line in lines)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            'id = "two"',
            'id = "two"\nhorizon_minuts = 5',
            "'horizon_minuts' (nearest known: 'horizon_minutes')",
        ),
        ('id = "two"', 'id = "two"\nhorizon_minutes = 0', "horizon_minutes must be more than 0"),
        ('id = "two"', 'id = "two"\nhorizon_minutes = nan', "horizon_minutes must be a number"),
        ('id = "two"', 'id = "two"\nencoding = "cp1252"', "move it under [format]"),
        ('id = "two"', "", "id is missing"),
        ('id = "two"', "id = two", "not valid TOML"),
        ("Europe/Berlin", "Europe/Berlim", "write one like 'Europe/Berlin'"),
        ("Europe/Berlin", "../x", "not a known time zone"),
        ("transfer_minutes = 10", "transfer_minutes = -1", "[[operations]] 'O1': transfer_minutes must be"),
        ('["M3"]', '["M3", "M3"]', "machine 'M3' is already listed"),
        ('["M3"]', "[]", "machines is empty"),
        ('to = "O2"', 'to = "O3"', "[[windows]] 'W1': to is an unknown operation 'O3'"),
        ("[[windows]]", "[windows]", "double brackets"),
        ("= 60", "= 60\nlong_failure_minutes = 5", "move it to the top"),
        ("= 60", '= 60\n[format]\ndate_order = "dmy"', "must be 'day-first', "),
        ("= 60", '= 60\n[format]\nencoding = "hex"', "not a known code page"),
        ("= 60", '= 60\n[mapping.fields]\nLos = "lot"', "lot = 'Los'"),
        ("= 60", '= 60\n[mapping.values.state]\nup = "A"\ndown = "a"', "cannot mean both"),
        ("= 60", '= 60\n[mapping.values.machine]\nM1 = "M2"', "cannot mean both"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(tmp_path, old, new, cause):
    message = refusal(save_folder(tmp_path, short_schedule(GOOD), TWO_OPERATIONS.replace(old, new)))
    assert "line.toml: " in message
    assert cause in message


def test_problems_in_all_three_files_come_in_one_go(tmp_path):
    rules = "operation,from,to,minutes\nO1,G,H,5\nO1,G,H,6\nO7,G,H,5\n"
    text = short_schedule("L1 O1 M9 09:00 08:00")
    message = refusal(save_folder(tmp_path, text, "horizon = 5" + TWO_OPERATIONS, conversions=rules))
    assert message.startswith("5 problems")
    for part in ("'horizon'", "'M9'", "before start", "conversions.csv:3: minutes differs", "'O7'"):
        assert part in message


def test_missing_empty_and_doubled_files(tmp_path):
    assert "no such folder" in refusal(tmp_path / "nowhere")
    assert "line.toml: No such file" in refusal(tmp_path)
    assert "schedule.csv: no such file" in refusal(tmp_path)
    assert "schedule.csv: the file is empty" in refusal(save_folder(tmp_path, ""))
    assert "no rows under the header" in refusal(save_folder(tmp_path, short_schedule()))
    assert "missing column: finish (is it 'finnish'?)" in refusal(
        save_folder(tmp_path, short_schedule(GOOD).replace("finish", "finnish"))
    )
    assert "columns 1 and 7 are both 'lot'" in refusal(
        save_folder(tmp_path, short_schedule(GOOD, extra=",LOT"))
    )
    assert "cut off" in refusal(save_folder(tmp_path, (PAPER / "schedule.csv").read_bytes()[:-17]))
    assert "not a readable xlsx" in refusal(save_folder(tmp_path, b"PK\x03\x04 and no more"))
    assert "keep one" in refusal(save_folder(tmp_path, name="schedule.tsv"))


def test_a_flawed_schedule_can_be_planned_on_with_a_warning(tmp_path, caplog):
    text = short_schedule(GOOD, "L2 O1 M1 08:30 09:30", "L1 O2 M3 11:00 12:00", extra=",qualifed")
    _, schedule = read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS))
    assert len(schedule.steps) == 3
    for warning in ("overlaps lot 'L1'", "already breaks window 'W1'", "is it 'qualified'?"):
        assert warning in caplog.text


def test_local_times_with_no_time_zone_are_not_assumed_silently(tmp_path, caplog):
    line = TWO_OPERATIONS.replace('timezone = "Europe/Berlin"', "")
    read_line_folder(save_folder(tmp_path, short_schedule("L1 O1 M1 08:00Z 09:00Z"), line))
    assert not caplog.text
    read_line_folder(save_folder(tmp_path, short_schedule(GOOD), line))
    assert "timezone is not set" in caplog.text


def test_the_mapping_names_columns_and_values(tmp_path):
    mapping = """
    [mapping.fields]
    lot = "Los"
    machine = ["Anlage", "EQP"]
    [mapping.values.machine]
    M1 = "Bonder 1"
    """
    text = short_schedule(f"{GOOD} M1|M2", extra=",qualified")
    _, expected = read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS))
    text = text.replace("lot", "LOS").replace("machine", "Anlage").replace("M1", "Bonder 1")
    assert read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS + mapping))[1].steps == expected.steps


def test_another_schedule_for_the_same_folder(tmp_path):
    folder = save_folder(
        tmp_path / "line", "", TWO_OPERATIONS, conversions="operation,from,to,minutes\nO1,G,H,5"
    )
    _, schedule = read_schedule(save(tmp_path / "next.csv", short_schedule(GOOD)), folder)
    assert [dataclasses.astuple(step)[:4] for step in schedule.steps] == [("L1", "G", "O1", "M1")]
    assert schedule.conversion("O1", "M1", "G", "H") == 5
