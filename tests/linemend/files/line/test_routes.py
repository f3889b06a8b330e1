"""Loops, loads, splits and closed periods in a line folder."""

from datetime import UTC, datetime, time

import pytest

from linemend._files.findings import by_kind
from linemend._files.line.folder import inspect_folder, read_line_folder, write_line_folder
from models.closures import Closure
from tests.linemend.files.savings import TWO_OPERATIONS, refusal, save_folder, short_schedule

GOOD = "L1 O1 M1 08:00 09:00"
FAMILY = ",split_from,merged_into"


def test_everything_about_routes_is_written_and_read_back(tmp_path):
    settings = TWO_OPERATIONS.replace('["M3"]', '["M3", "M1"]') + (
        '[[machines]]\nid = "M3"\ncapacity = 2\n'
        '[[closed]]\nfrom = "12:00"\nuntil = "12:30"\npause = true\ndays = ["Mon-Wed", "friday"]\n'
        '[[closed]]\nmachines = ["M2"]\nfrom = 2026-01-08T08:00:00\nuntil = "2026-01-08 10:00"\n'
    )
    rows = [
        "A O1 M1 08:00 09:00  - R 500",
        "A1 O2 M3 09:10 10:00 A C R 250",
        "A2 O2 M3 09:10 10:00 A C R 250",
        "C O2 M1 10:00 11:00",
        "C O1 M1 11:30 13:00",
        "C O2 M1 13:10 14:00",
    ]
    text = short_schedule(*rows, extra=FAMILY + ",recipe,Qty")
    line, schedule = read_line_folder(save_folder(tmp_path / "a", text, settings))
    assert (line.operations_of["M1"], line.capacity("M3")) == (("O1", "O2"), 2)
    assert line.closures == (
        Closure(time(12), time(12, 30), None, frozenset({0, 1, 2, 4}), True),
        Closure(datetime(2026, 1, 8, 8), datetime(2026, 1, 8, 9, tzinfo=UTC), frozenset({"M2"})),
    )
    assert schedule.parents == {"A1": ("A",), "A2": ("A",), "C": ("A1", "A2")}
    assert schedule.step("C", "O1").process == {"M1": 60}
    assert (schedule.steps[0].quantity, schedule.steps[0].recipe, schedule.steps[-1].visit) == (500, "R", 2)
    write_line_folder(tmp_path / "b", line, schedule)
    line_again, again = read_line_folder(tmp_path / "b")
    assert (line_again, again.steps, again.parents) == (line, schedule.steps, schedule.parents)


def test_names_show_a_split_and_a_merge_unless_that_is_turned_off(tmp_path, caplog):
    rows = GOOD, "L1.1 O2 M3 09:10 09:30", "L1.2 O2 M3 09:30 09:50", "L1.1+L1.2 O1 M1 10:00 11:00"
    _, schedule = read_line_folder(save_folder(tmp_path, short_schedule(*rows), TWO_OPERATIONS))
    assert schedule.parents == {"L1.1": ("L1",), "L1.1+L1.2": ("L1.1", "L1.2"), "L1.2": ("L1",)}
    assert "set split_from = []" in caplog.text
    off = TWO_OPERATIONS + "[mapping.fields]\nsplit_from = []"
    assert read_line_folder(save_folder(tmp_path, short_schedule(*rows), off))[1].parents == {}


def test_a_parent_that_goes_on_does_not_hold_its_child_back(tmp_path, caplog):
    text = short_schedule(GOOD, "K O2 M3 09:10 09:30 L1", "L1 O2 M3 09:30 09:50", extra=FAMILY)
    assert read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS))[1].parents == {}
    assert "csv:3: lot 'K' begins before the last step of its parent 'L1'" in caplog.text


def test_an_untidy_schedule_loads_with_each_kind_counted(tmp_path, caplog):
    rows = [f"L{n} O1 M1 08:{n:02} 09:{n:02}" for n in range(40)]
    rows += [f"L{n} O2 M3 09:{n + 10} 09:{n + 10}" for n in range(30)]
    rows += [f"K O1 M2 10:{n}0 10:{n}5" for n in range(6)] + [rows[0]]
    folder = save_folder(tmp_path, short_schedule(*rows), TWO_OPERATIONS)
    assert len(read_line_folder(folder)[1].steps) == 76
    assert sorted(map(len, by_kind(inspect_folder(folder).findings.cautions))) == [1, 5, 30, 39]
    assert len(caplog.records) == 4
    assert "schedule.csv:3: lot 'L1' overlaps lot 'L0' (row 2) on machine 'M1' by 59 minutes" in caplog.text
    assert "[39 of this kind; also 'L2' in row 4" in caplog.text


NIGHTS = '[[closed]]\nmachines = ["M2"]\nfrom = "10:00"\nuntil = "08:00"\n'


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        (
            ["A O1 M1 08:00 09:00 B", "B O2 M3 09:10 10:00 A"],
            "",
            r"csv:[23]: the splits and merges form a cycle",
        ),
        (["A O1 M1 08:00 09:00 - Z"], "", r"csv:2: merged_into of lot 'A' names an unknown lot 'Z'"),
        ([GOOD, "B O1 M2 08:00 10:30"], NIGHTS, r"csv:3: .* 150 minutes .* never open for more than 120"),
        ([GOOD], '[[closed]]\ndays = "Mon-Sun"\npause = true', r"csv:2: .* never open for more than 0"),
        ([GOOD], '[[machines]]\nid = "M1"\ncapacity = 0', r"\[\[machines\]\] 'M1': capacity must be a whole"),
        ([GOOD], '[[machines]]\nid = "M1"\ncapacity = 1.5', "capacity must be a whole"),
        ([GOOD], '[[machines]]\nid = "M11"\ncapacity = 2', "unknown machine 'M11'"),
        ([GOOD], "capacity = 2", r"move it to a \[\[machines\]\] table"),
        ([GOOD], '[[closed]]\nfrom = "12:00"', r"\[\[closed\]\] 1: needs from and until"),
        ([GOOD], '[[closed]]\nfrom = "12:00"\nuntil = "25:00"', "'25:00' is not a time of day"),
        ([GOOD], '[[closed]]\nfrom = "12:00"\nuntil = 2026-01-08T13:00:00', "both have a date"),
        ([GOOD], '[[closed]]\nfrom = "2026-01-09 8:00"\nuntil = "2026-01-08 9:00"', "must come after from"),
        (
            [GOOD],
            "[[closed]]\nfrom = 2026-01-08\nuntil = 2026-01-09",
            "until '2026-01-09' has no time of day",
        ),
        ([GOOD], '[[closed]]\ndays = ["Caturday"]', "'Caturday', which is not one of Mon"),
        ([GOOD], '[[closed]]\ndays = ["Sat"]\nmachines = ["M7"]', "unknown machine 'M7'"),
    ],
)
def test_an_impossible_route_or_line_is_refused_with_its_place(tmp_path, rows, settings, cause):
    refusal(save_folder(tmp_path, short_schedule(*rows, extra=FAMILY), TWO_OPERATIONS + settings), cause)


def test_a_machine_that_is_never_open_long_enough_is_no_alternative(tmp_path, caplog):
    text = short_schedule("L1 O1 M1 08:00 11:00 M1|M2", "L2 O1 M2 09:30 10:30", extra=",qualified")
    _, schedule = read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS + NIGHTS))
    assert schedule.steps[0].process == {"M1": 180}
    assert "no plan will send it there" in caplog.text
    assert "lot 'L2' runs while machine 'M2' is closed" in caplog.text


def test_a_window_that_points_backwards_is_a_flaw_unless_a_route_loops(tmp_path):
    backwards = TWO_OPERATIONS.replace('from = "O1"\nto = "O2"', 'from = "O2"\nto = "O1"')
    rows = [GOOD, "L1 O2 M3 09:10 10:00"]
    [flaw] = inspect_folder(save_folder(tmp_path, short_schedule(*rows), backwards)).findings.flaws
    assert "no lot goes from 'O2' to 'O1'" in flaw
    looping = short_schedule(*rows, "L1 O1 M1 10:30 11:00")
    assert inspect_folder(save_folder(tmp_path, looping, backwards)).findings.flaws == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 10", '= "10"'),
        ("= 10", '= "10 min"'),
        ("= 10", "= 10,0"),
        ("= 60", '= "1 h"'),
        ("= 60", "= 1:00"),
        ('"Europe/Berlin"', "\u201cEurope/Berlin\u201d"),
        ("timezone", "TimeZone"),
        ("[[windows]]", "[[Windows]]"),
        ('["M1", "M2"]', '"M1, M2"'),
    ],
)
def test_settings_as_people_type_them(tmp_path, old, new):
    clean, typed = (
        read_line_folder(save_folder(tmp_path, short_schedule(GOOD), text))[0]
        for text in (TWO_OPERATIONS, TWO_OPERATIONS.replace(old, new))
    )
    assert typed == clean
