"""Set-up times, machines on extra rows, lengths with colons, and columns that only seem to matter."""

import io
from datetime import date, timedelta

import openpyxl
import pytest

from linemend._files.line.folder import inspect_folder, read_line_folder
from tests.linemend.files.savings import TWO_OPERATIONS, refusal, save, save_folder, short_schedule


def read(folder, text, settings="", **files):
    found = inspect_folder(save_folder(folder, text, TWO_OPERATIONS + settings, **files))
    assert not found.findings.errors
    return found.schedule.steps, "\n".join(found.findings.flaws + found.findings.cautions)


def starts(extra, cells, clocks=("08:00", "09:30", "11:00")):
    rows = (f"L{n},G,O1,M1,2026-01-07 {clock},{cells}\n" for n, clock in enumerate(clocks))
    return f"lot,group,operation,machine,start,{extra}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "conversions", "minutes", "warning"),
    [
        (starts("Setup Time (min),Run Time (min)", "30,60"), None, 90, "is added"),
        (starts("Setup,Run Hours", "0.5,1"), None, 90, "is added"),
        (starts("Setup (h),process_minutes", "0.5,60"), None, 90, "is added"),
        (starts("Setup,process_minutes", "30,90"), None, 90, "leave no room"),
        (starts("Setup,process_minutes", "30,60"), "from,to,minutes\n*,*,30\n", 60, "conversions may hold"),
        (short_schedule("L O1 M1 08:00 09:30 30 60", extra=",setup,process_minutes"), None, 90, "is added"),
        (short_schedule("L O1 M1 08:00 09:00 30 60", extra=",setup,process_minutes"), None, 60, "no room"),
        (short_schedule("L O1 M1 08:00 09:30 30", extra=",setup"), None, 90, ""),
        (starts("Setup,process_minutes", "recipe-7,60"), None, 60, ""),
    ],
)
def test_a_set_up_time_beside_the_run_time(tmp_path, text, conversions, minutes, warning):
    steps, told = read(tmp_path, text, conversions=conversions)
    assert {(step.process["M1"], step.finish - step.start) for step in steps} == {(minutes, minutes)}
    assert warning in told and bool(warning) == bool(told)


def test_the_mapping_settles_a_set_up_time(tmp_path):
    text = starts("Prep,process_minutes,qualified", "30,60,M1|M2=40")
    steps, told = read(tmp_path, text, '[mapping.fields]\nsetup_minutes = "Prep"')
    assert (steps[0].process, told) == ({"M1": 90, "M2": 70}, "")


FIRST, SECOND = "L1,O1,M1,2026-01-07 08:00,60,", "L2,O1,M1,2026-01-07 09:00,60,"


@pytest.mark.parametrize(
    ("rows", "other"),
    [
        ([FIRST + "M1", ",,,,,M2", SECOND + "M1"], 60),
        ([FIRST + "M1", "L1,O1,,,45,M2", SECOND + "M1"], 45),
        ([FIRST, ",,M2,,,", SECOND], 60),
        ([FIRST + "M1", SECOND + "M1", FIRST + "M2"], 60),
        ([FIRST + "M2", FIRST + "M1", SECOND + "M1"], 60),
    ],
)
def test_a_list_of_machines_on_extra_rows(tmp_path, rows, other):
    steps, told = read(
        tmp_path, "\n".join(["lot,operation,machine,start,process_minutes,qualified", *rows, ""])
    )
    assert ([step.process for step in steps], told) == ([{"M1": 60, "M2": other}, {"M1": 60}], "")


def test_another_lots_row_with_no_start_is_no_extra_row(tmp_path):
    text = f"lot,operation,machine,start,process_minutes,qualified\n{FIRST}M1\nL2,O1,M2,,60,M2\n"
    refusal(save_folder(tmp_path, text, TWO_OPERATIONS), "csv:3: start is empty")


@pytest.mark.parametrize(
    ("heading", "cell", "clocks", "minutes"),
    [
        ("Run time (mm:ss)", "45:30", ["08:00"], 45.5),
        ("Duration [min:sec]", "45:30:00", ["08:00"], 45.5),
        ("Duration (mm:ss)", "00:45:30", ["08:00"], 45.5),
        ("Duration (h:mm)", "45:30", ["08:00", "08:46"], 2730),
        ("Duration (dd:hh:mm)", "1:02:30", ["08:00"], 1590),
        ("Duration", "45:30", ["08:00", "08:46", "09:40"], 45.5),
        ("Duration", "1:30", ["08:00", "09:30", "11:00"], 90),
    ],
)
def test_the_unit_of_a_length_with_a_colon(tmp_path, heading, cell, clocks, minutes):
    assert read(tmp_path, starts(heading, cell, clocks))[0][0].process == {"M1": minutes}


def test_a_unit_set_for_the_plants_export_spares_a_schedule_that_is_plainly_in_minutes(tmp_path):
    text = short_schedule("L O1 M1 08:00 09:00 60", extra=",process_minutes")
    assert read(tmp_path, text, '[format]\nduration_unit = "hours"')[0][0].process == {"M1": 60}


@pytest.mark.parametrize(
    ("heading", "cells", "remedy"),
    [
        ("Due Date", ("2026-01-09", ""), "ship_date"),
        ("tool", ("chase-7", "chase-7"), "resources"),
        ("Load Board ID", ("LB1", ""), "resources"),
        ("Priority", ("1", "3"), "weight"),
        ("Alt. Machine", ("M2", ""), "qualified"),
        ("Earliest Start", ("2026-01-07", ""), "ready"),
        ("Cooling time (min)", ("30", ""), "rest_minutes"),
        ("Max Queue Time (h)", ("4", "4"), None),
        ("tool", ("M1", "M1"), None),
        ("Priority", ("1", "1"), None),
        ("Due Date", ("", ""), None),
        ("Ship To", ("Penang", "Ipoh"), None),
    ],
)
def test_an_unused_column_that_may_matter(tmp_path, heading, cells, remedy):
    text = short_schedule(
        f"A O1 M1 08:00 09:00 {cells[0]}", f"B O1 M1 09:00 10:00 {cells[1]}", extra=f",{heading}"
    )
    _, told = read(tmp_path, text)
    assert (f"set {remedy} = '{heading}'" in told) if remedy else not told
    assert not remedy or not read(tmp_path, text, f"[mapping.fields]\n{remedy} = []")[1]


@pytest.mark.parametrize("style", ["[h]:mm", "h:mm"])
def test_a_time_cell_may_run_past_midnight(tmp_path, style):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["lot", "operation", "machine", "date", "start", "finish"])
    for lot, hours in (("A", (22, 24)), ("B", (24, 25.5))):
        book.active.append([lot, "O1", "M1", date(2026, 1, 7), *(timedelta(hours=each) for each in hours)])
        for cell in book.active[book.active.max_row][4:]:
            cell.number_format = style
    book.save(out)
    steps, _ = read(tmp_path, out.getvalue(), name="schedule.xlsx")
    assert [(step.start - steps[0].start, step.finish - steps[0].start) for step in steps] == [
        (0, 120),
        (120, 210),
    ]


def test_formatted_rows_with_no_value_do_not_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("linemend._files.tables.workbook.MAX_ROWS", 10)
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in short_schedule("A O1 M1 08:00 09:00").splitlines():
        book.active.append(row.split(","))
    for number in range(3, 30):
        book.active.cell(number, 1).number_format = "@"
    book.save(out)
    assert len(read(tmp_path, out.getvalue(), name="schedule.xlsx")[0]) == 1
    for number in range(3, 30):
        book.active.cell(number, 1).value = "x"
    book.save(out := io.BytesIO())
    refusal(save_folder(tmp_path, out.getvalue(), name="schedule.xlsx"), "more rows than the limit")


def test_a_note_in_the_header_of_the_qualifications_is_left_unused(tmp_path):
    save(tmp_path / "qualified.csv", f"group,M1,M2,{'note ' * 60}\nG,x,x,\n")
    path = save_folder(tmp_path, short_schedule("A O1 M1 08:00 09:00"), TWO_OPERATIONS)
    assert read_line_folder(path)[1].steps[0].process.keys() == {"M1", "M2"}
