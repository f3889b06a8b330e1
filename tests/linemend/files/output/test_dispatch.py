import csv
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

from linemend._files.line.folder import read_line_folder, read_schedule
from linemend._files.output.dispatch import write_dispatch
from linemend._files.tables.cells import csv_text
from models.errors import InputError
from tests.linemend.files.savings import TWO_OPERATIONS, save_folder, short_schedule


def plan(revision, *lots):
    assignments = [
        {
            "lot": lot,
            "machine": machine,
            "start": f"2026-01-07T0{hour}:00:00Z",
            "finish": f"2026-01-07T0{hour}:30:00.250Z",
            "delay_minutes": 12.5,
        }
        for lot, machine, hour in lots
    ]
    heading = {"line": "a", "operation": "O2", "incident": "i", "revision": revision}
    return heading | {"assignments": assignments, "violations": [{"lot": "007", "overrun_minutes": 3}]}


PLANS = [plan(1, ("old", "M1", 1)), plan(2, ("=1+1", "M2", 1), ("007", "M1", 5), ("Lös", "M1", 4))]


def test_csv_lists_the_plan_in_force_by_machine_in_local_time(tmp_path):
    write_dispatch(tmp_path / "d.csv", PLANS, "Asia/Kuala_Lumpur")
    rows = list(csv.DictReader((tmp_path / "d.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["machine"], row["position"], row["lot"], row["window_overrun_minutes"]) for row in rows] == [
        ("M1", "1", "Lös", ""),
        ("M1", "2", "007", "3"),
        ("M2", "1", "'=1+1", ""),
    ]
    assert (rows[0]["start"], rows[0]["finish"]) == ("2026-01-07 12:00:00+08:00", "2026-01-07 12:30:00+08:00")


def test_in_a_workbook_text_stays_text(tmp_path):
    write_dispatch(tmp_path / "d.XLSX", PLANS, "Asia/Kuala_Lumpur")
    with (tmp_path / "d.XLSX").open("rb") as file:
        sheet = openpyxl.load_workbook(file).active
    assert [(cell.value, cell.data_type) for cell in sheet["E"][1:]] == [
        ("Lös", "s"),
        ("007", "s"),
        ("=1+1", "s"),
    ]
    assert (sheet["F2"].value, sheet["I2"].value) == (datetime(2026, 1, 7, 12), 12.5)


def test_a_shared_machine_has_one_queue_in_which_a_load_has_one_position(tmp_path):
    cure = plan(1, ("A", "OVEN", 1), ("B", "OVEN", 1), ("007", "OVEN", 5))
    cure["assignments"][2] |= {"visit": 2, "held_for": "W1"}
    cure["violations"].append({"lot": "A", "overrun_minutes": 9, "store_by": "2026-01-07T00:45:00Z"})
    bake = plan(1, ("C", "OVEN", 3)) | {"operation": "bake"}
    write_dispatch(tmp_path / "d.csv", [cure, bake], "UTC")
    rows = csv.DictReader((tmp_path / "d.csv").read_text("utf-8-sig").splitlines())
    columns = ("position", "lot", "operation", "visit", "held_for", "window_overrun_minutes", "store_by")
    assert [tuple(row[name] for name in columns) for row in rows] == [
        ("1", "A", "O2", "1", "", "9", "2026-01-07 00:45:00+00:00"),
        ("1", "B", "O2", "1", "", "", ""),
        ("2", "C", "bake", "1", "", "", ""),
        ("3", "007", "O2", "2", "W1", "", ""),
    ]


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"d.pdf: .*\.csv or \.xlsx"):
        write_dispatch(tmp_path / "d.pdf", PLANS, "UTC")


def test_only_text_is_guarded():
    assert csv_text(["+a"], [["-1", -1, " @x", None, "a=b"]]) == "'+a\r\n'-1,-1,' @x,,a=b\r\n"


@pytest.mark.parametrize("name", ["d.csv", "d.xlsx"])
def test_a_list_reads_back_as_a_schedule_without_its_repair(tmp_path, caplog, name):
    rows = ("A O1 M1 01:00 01:10 M1|M2=8 SO1 2026-01-09 2", "B O1 M1 02:00 02:20 M1|M2=30   1")
    text = short_schedule(*rows, extra=",qualified,order,ship_date,weight")
    line, master = read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS))
    recovery = plan(1, ("A", "M1", 0), ("B", "M2", 1)) | {"operation": "O1"}
    recovery["assignments"][0] |= {"pinned": True, "finish": "2026-01-07T10:00:00Z"}
    write_dispatch(tmp_path / name, [recovery], line.timezone, master)
    first, second = read_schedule(tmp_path / name, tmp_path)[1].steps
    assert first == replace(master.steps[0], finish=first.start + 600)
    assert second == replace(master.steps[1], machine="M2", finish=second.start + 30)
    assert not caplog.text


def test_an_older_list_that_is_used_as_a_schedule_draws_a_warning(tmp_path, caplog):
    text = short_schedule("A O1 M1 08:00 14:00 running M1 x", extra=",status,master_machine,master_start")
    read_line_folder(save_folder(tmp_path, text, TWO_OPERATIONS))
    assert "repair is counted twice" in caplog.text
