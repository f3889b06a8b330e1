"""Units, lists of machines, matrices and patterns, in more forms than the sample exports have."""

import io
import json
import re
import zipfile

import pytest

from linemend._files.line.folder import inspect_folder, read_line_folder
from linemend._files.line.lot_codes import named_as_recorded
from tests.conftest import CASES
from tests.linemend.files.savings import TWO_OPERATIONS, infer, refusal, save, save_folder, short_schedule

GOOD = "L1 O1 M1 08:00 10:30"
NO_FINISH = "lot,operation,machine,start,{}\nL1,O1,M1,2026-01-07 08:00,{}\n"


def read(folder, text, settings="", **files):
    return read_line_folder(save_folder(folder, text, TWO_OPERATIONS + settings, **files))[1]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(
            ("process_minutes", cell)
            for cell in ("2:30", "02:30:00", "2.5 h", "2h30", "2 h 30 min", "PT2H30M")
        ),
        ("Process time (h)", "2.5"),
        ("Duration [s]", "9000"),
        ("RunHours", "2.5"),
        ("duration_sec", "9000"),
        ("Duration", "150"),
        ("Duration,Time unit", "2.5,H"),
        ("Duration\n,,,,h", "2.5"),
    ],
)
def test_a_duration_in_place_of_a_finish(tmp_path, heading, cell):
    [step] = read(tmp_path, NO_FINISH.format(heading, cell)).steps
    assert (step.finish - step.start, step.process) == (150, {"M1": 150})


def test_a_duration_with_no_unit_needs_a_setting(tmp_path):
    refusal(save_folder(tmp_path, NO_FINISH.format("Duration", 2.5), TWO_OPERATIONS), "set duration_unit")
    [step] = read(tmp_path, NO_FINISH.format("Duration", 2.5), '[format]\nduration_unit = "hours"').steps
    assert step.process == {"M1": 150}


@pytest.mark.parametrize(("cell", "other"), [("2.5", "3"), ("9000", "10800"), ("150", "180")])
def test_start_and_finish_tell_the_unit_of_a_minutes_column(tmp_path, caplog, cell, other):
    text = short_schedule(f"{GOOD} {cell} M1|M2={other}", extra=",process_minutes,qualified")
    assert read(tmp_path, text).steps[0].process == {"M1": 150, "M2": 180}
    assert ("is read as" in caplog.text) == (cell != "150")


@pytest.mark.parametrize(
    ("extra", "cells", "warning"),
    [
        (",Duration (min)", "20", "has 20 minutes in column 'Duration (min)', but 150 from start to finish"),
        (",process_minutes", "200", "but only 150 minutes from start to finish"),
        (",qualified", "M1|M2=2.5", "check the units"),
        (",Plan Start", "2026-01-07", "could each be the start"),
        (",Remark", "Cancelled", "marks some rows as cancelled, but they are planned"),
        (",M2", "x", "move it to qualified.csv"),
        (",quantity", "many", "quantity 'many' is not a number"),
    ],
)
def test_the_implausible_is_warned_of(tmp_path, caplog, extra, cells, warning):
    read(tmp_path, short_schedule(f"{GOOD} {cells}", extra=extra))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("heading", "cells", "settings", "weights", "warning"),
    [
        ("Weight (kg)", ("18.5", "940"), "", [1, 1], "holds a mass"),
        ("Weight", ("18.5kg", "940kg"), "", [1, 1], "holds a mass"),
        ("Weight", ("18.5", "940"), "", [18.5, 940], "(18.5 to 940) is used as the cost"),
        ("Weight", ("18.5", "940"), "[mapping.fields]\nweight = []", [1, 1], ""),
        ("Weight", ("18.5", "940"), '[mapping.fields]\nweight = "Weight"', [18.5, 940], ""),
        ("Weight", ("1", "5"), "", [1, 5], ""),
    ],
)
def test_weights_and_masses(tmp_path, caplog, heading, cells, settings, weights, warning):
    text = short_schedule(f"{GOOD} {cells[0]}", f"L2 O1 M2 09:00 10:00 {cells[1]}", extra=f",{heading}")
    assert [step.weight for step in read(tmp_path, text, settings).steps] == weights
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("second", "settings", "rests"),
    [
        ("09:40", "", [30, 30]),
        ("09:45", "", [None, None]),
        ("09:45", "rest", [30, 35]),
        ("09:40", "fixed", [None, None]),
    ],
)
def test_ready_is_a_rest_where_all_lots_agree(tmp_path, caplog, second, settings, rests):
    rows = (
        "A O1 M1 08:00 09:00",
        "B O1 M2 08:10 09:10",
        "A O2 M3 09:30 09:40 09:30",
        f"B O2 M3 09:50 10:00 {second}",
    )
    schedule = read(
        tmp_path, short_schedule(*rows, extra=",ready"), f'[format]\nready = "{settings}"' * bool(settings)
    )
    assert [step.rest for step in schedule.steps[2:]] == rests
    assert bool(caplog.text) == (not settings)


LISTS = [
    "M1/M2",
    "M1 M2",
    "M1\nM2",
    "M1、M2",
    "M1, M2",
    "M1 & M2",
    "M1 or M2",
    "ALL",
    "*",
    "M?",
    "['M1', 'M2']",
]


@pytest.mark.parametrize("cell", LISTS)
def test_any_list_of_machines_with_or_without_a_line(tmp_path, cell):
    text = short_schedule(f"{GOOD} {{}}", "L2 O1 M2 09:00 10:00", extra=",qualified").format(f'"{cell}"')
    assert set(read(tmp_path, text).steps[0].process) == {"M1", "M2"}
    assert infer(tmp_path / "schedule.csv").machines == ("M1", "M2")


@pytest.mark.parametrize("cell", ["M1/2", "M1-M2", "M1~M4", "all but M2", "M1 (slow)", "WB*"])
def test_a_doubtful_list_is_refused_and_is_never_a_machine(tmp_path, cell):
    text = short_schedule(f"{GOOD} {{}}", "L2 O1 M2 09:00 10:00", extra=",qualified").format(cell)
    refusal(save_folder(tmp_path, text, TWO_OPERATIONS), r"put \| between machines")
    with pytest.raises(ValueError, match=r"put \| between machines"):
        infer(tmp_path / "schedule.csv")


def test_names_with_spaces_or_slashes_stay_whole(tmp_path):
    text = "lot,operation,machine,start,finish,qualified\nL1,O1,{},2026-01-07 08:00,2026-01-07 09:00,{}\n"
    for planned, listed, machines in [
        ("WB 1", "WB 1/WB 2", ("WB 1", "WB 2")),
        ("D/A-1", "D/A-1;D/A-2", ("D/A-1", "D/A-2")),
    ]:
        assert infer(save(tmp_path / "a.csv", text.format(planned, listed))).machines == machines
    with pytest.raises(ValueError, match="'M1/M2' looks like several"):
        infer(save(tmp_path / "a.csv", text.format("M1/M2", "")))


GROUPS = (
    "lot,group,operation,machine,start,finish\n"
    "A,QFN32,O1,M1,2026-01-07 08:00,2026-01-07 09:00\n"
    "B,BGA64,O1,M1,2026-01-07 12:00,2026-01-07 13:00\n"
    "C,QFN48,O1,M2,2026-01-07 13:00,2026-01-07 14:00\n"
)


@pytest.mark.parametrize(
    "table",
    [
        "group,operation,M1,M2\nQFN32,O1,x,X\nBGA64,O1,x,\nQFN48,O1,x,x\n",
        "Product;M1;M2;M3\nQFN*;1;1;1\nBGA64;1.0;0;1\n",
        "group,M1,M2\n*,○,○\nBGA64,○,x\n",
        "group,M1,M2\nQFN*,1,2\nBGA*,1,-\n",
        "machine,QFN32,QFN48,BGA64\nM1,yes,yes,yes\nM2,yes,yes,no\n",
        "group,machine\nQFN*,M1\n,M2\nBGA64,M1\n",
        "group,operation,machine,qualified\nQFN%,O1,M1,Y\nQFN%,O1,M2,Y\nBGA64,O1,M1,Y\nBGA64,O1,M2,N\n",
        "operation,lot,qualified\nO1,*,ALL\nO1,B,M1\n",
    ],
)
def test_a_separate_table_of_qualifications(tmp_path, table):
    save(tmp_path / "qualified.csv", table)
    assert [sorted(step.process) for step in read(tmp_path, GROUPS).steps] == [
        ["M1", "M2"],
        ["M1"],
        ["M1", "M2"],
    ]


def test_a_matrix_may_give_minutes_and_a_bad_one_is_ignored_aloud(tmp_path, caplog):
    save(tmp_path / "qualified.csv", "group,M1,M2\nQFN32,x,75\n")
    assert read(tmp_path, GROUPS).steps[0].process == {"M1": 60, "M2": 75}
    assert "group 'BGA64' at 'O1' is not in qualified.csv" in caplog.text
    save(tmp_path / "qualified.csv", "group,M1,M2\nQFN32,x,maybe\n")
    assert read(tmp_path, GROUPS).steps[0].process == {"M1": 60}
    assert "'maybe' is neither a mark" in inspect_folder(tmp_path).findings.flaws[0]


@pytest.mark.parametrize(
    "table",
    [
        "operation,from,to,minutes\nO1,*,*,90\nO1,QFN*,QFN*,15\nO1,QFN32,BGA*,120\n",
        "operation,from,to,hours\nO1,QFN??,QFN%,0.25\nO1,ALL,any,1.5\nO1,QFN*,BGA64,1.5\nO1,QFN32,BGA64,2\n",
        "from,to,Setup time\n,,1:30\nQFN32|QFN48,QFN32|QFN48,0:15\nQFN32,BGA64,2:00\n",
        "operation,from,to,minutes\nO1,QFN32,QFN48,15\n,,BGA64,120\n,QFN48,QFN32,15\n,*,*,90\n",
        "operation,from\\to,QFN32,QFN48,BGA64\nO1,QFN32,-,15,120\nO1,QFN48,15,,90\nO1,BGA64,90,90,0\n",
    ],
)
def test_conversions_by_pattern_list_or_matrix(tmp_path, table):
    schedule, groups = read(tmp_path, GROUPS, conversions=table), ("QFN32", "QFN48", "BGA64")
    minutes = [[schedule.conversion("O1", "M1", tool, group) for group in groups] for tool in groups]
    assert minutes == [[0, 15, 120], [15, 0, 90], [90, 90, 0]]


def test_an_empty_group_that_could_mean_two_things_is_refused(tmp_path):
    table = "operation,from,to,minutes\nO1,QFN32,QFN48,15\nO1,,BGA64,120\n"
    refusal(
        save_folder(tmp_path, GROUPS, TWO_OPERATIONS, conversions=table), r"csv:3: from is empty; write \*"
    )


def test_conversions_need_groups_and_a_misnamed_file_is_named(tmp_path):
    save_folder(
        tmp_path, NO_FINISH.format("hours", 1), TWO_OPERATIONS, conversions="from,to,minutes\n*,*,10\n"
    )
    save(tmp_path / "Qualification matrix.xlsx", "")
    save(tmp_path / "schedule.xls", "")
    found = inspect_folder(tmp_path)
    assert "there is no group column" in found.findings.flaws[0]
    assert "call it qualified.xlsx" in found.findings.cautions[-1]
    assert found.unused_files == ["Qualification matrix.xlsx", "schedule.xls"]


def test_a_lone_gap_among_mixed_machines_is_not_filled(tmp_path):
    rows = "A O1 M1 08:00 09:00", "B O1 M2 08:00 09:00", "C O1 M1 09:00 10:00", "D O1  10:00 11:00"
    refusal(save_folder(tmp_path, short_schedule(*rows), TWO_OPERATIONS), "csv:5: machine is empty")
    grouped = short_schedule(rows[1], rows[0], rows[3])
    assert read(tmp_path, f"```csv\n{grouped}```\n").step("D", "O1").machine == "M1"


@pytest.mark.parametrize(
    "rows",
    [
        ["A,P,O1,M1,08", "B,Q,O1,M2,08", "A,,O2,M3,10", "B,,O2,M3,11"],
        ["A,P", ",,O1,M1,08", ",,O2,M3,10", "B,Q", ",,O1,M2,08", ",,O2,M3,11"],
        ["A,P,O1,M1,08", "〃,〃,O2,M3,10", "B,Q,O1,M2,08", "〃,〃,O2,M3,11"],
    ],
    ids=["sorted by time", "outline", "ditto marks"],
)
def test_a_lot_keeps_the_group_of_its_first_row(tmp_path, rows):
    lines = [re.sub(r"(\d\d)$", r"2026-01-07 \1:00,60", row) for row in rows]
    steps = read(tmp_path, "\n".join(["lot,group,operation,machine,start,process_minutes", *lines, ""])).steps
    assert [step.lot + step.group for step in steps] == ["AP", "BQ", "AP", "BQ"]


def test_plan_and_actual_under_headings_of_their_own(tmp_path):
    times = ",".join(f"2026-01-07 {hour}:00" for hour in (10, 13, "08", "09"))
    text = f"Lot,Operation,Machine,Actual,,Plan,\n,,,Start,End,Start,End\nL1,O1,M1,{times}\n"
    assert read(tmp_path, text).steps[0].process == {"M1": 60}


@pytest.mark.parametrize(
    ("lots", "recorded", "expected"),
    [
        ("7.0 8.0", "7", "7 8"),
        ("7.0 8.0", "7.0", "7.0 8.0"),
        ("7.0 8.0", "X", "7.0 8.0"),
        ("7.0 7", "7", "7.0 7"),
    ],
)
def test_lots_saved_as_floats_are_named_as_the_recording_names_them(tmp_path, lots, recorded, expected):
    first, second = lots.split()
    text = short_schedule(f"{first} O1 M1 08:00 09:00", f"{second} O1 M1 09:00 10:00")
    line, schedule = read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS))
    event = {"time": "2026-01-07 08:00", "lot": recorded, "operation": "O1", "move": "start", "machine": "M1"}
    events = save(tmp_path / "events.jsonl", json.dumps(event))
    assert list(named_as_recorded(line, schedule, [events]).routes) == expected.split()


def test_a_parent_saved_as_a_float_is_its_lot(tmp_path):
    text = short_schedule("7 O1 M1 08:00 09:00 ", "71 O2 M3 09:10 10:00 7.0", extra=",split_from")
    assert read(tmp_path, text).parents == {"71": ("7",)}


def ods(edit):
    out = io.BytesIO()
    with zipfile.ZipFile(CASES / "files" / "xls-ods" / "plan.ods") as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()) if name == "content.xml" else old.read(name))
    return out.getvalue()


def ods_cell(text, more=""):
    return f'<table:table-cell office:value-type="string"{more}><text:p>{text}</text:p></table:table-cell>'


def test_merged_and_far_off_cells_in_ods(tmp_path):
    def with_rows(rows):
        return ods(lambda xml: xml.replace("</table:table>", f"{rows}</table:table>"))

    def row(lot, machine, hour):
        cells = [ods_cell(lot), ods_cell("P"), ods_cell("WB"), machine]
        times = [ods_cell(f"2026-01-07 {hour}:{minute}") for minute in ("00", "30")]
        return f"<table:table-row>{''.join(cells + times)}</table:table-row>"

    merged = row("K2", ods_cell("A", ' table:number-rows-spanned="2"'), 10) + row(
        "K3", "<table:covered-table-cell/>", 11
    )
    assert infer(save(tmp_path / "a.ods", with_rows(merged))).machines == ("A",)
    far = f'<table:table-row table:number-rows-repeated="99999999">{ods_cell("x")}</table:table-row>'
    with pytest.raises(ValueError, match="spans more than the limit"):
        infer(save(tmp_path / "a.ods", with_rows(far)))
