"""`routes.csv` and a list of lots."""

import csv
from dataclasses import replace

import pytest

from linemend._files.line.folder import inspect_folder, read_line_folder, write_line_folder
from linemend._files.line.lots_file import read_lots
from models.errors import InputError
from models.master.routes import NewLot
from models.schedule import RouteStep
from models.times import from_rfc3339
from tests.linemend.files.savings import TWO_OPERATIONS, as_text, as_workbook, save, short_schedule

HEADER = "group,operation,process_minutes,qualified\n"
ROUTES = HEADER + "G,O1,60,M1|M2=45.5\nG,O2,30,M3\n"
EXPECTED = {"G": (RouteStep("O1", {"M1": 60, "M2": 45.5}), RouteStep("O2", {"M3": 30}))}
LOTS = (
    "lot,group,operation,ready,ship_date,order,weight,quantity\n"
    "A,G,O2,2026-01-17 08:00,2026-01-18,SO1,2.5,1200\nB,G,,,,,,\n"
)


def folder(path, routes=ROUTES, settings="", **files):
    save(path / "line.toml", TWO_OPERATIONS + settings)
    for stem, content in {"routes": routes, **files}.items():
        save(path / f"{stem}.{'xlsx' if isinstance(content, bytes) else 'csv'}", content)
    return path


def routes_of(path):
    return read_line_folder(path, needs_schedule=False)[1].group_routes


@pytest.mark.parametrize(
    "text",
    [
        ROUTES,
        as_workbook(Routing=[["Routes, week 2"], [], *csv.reader(ROUTES.splitlines())]),
        "Product;Operation;Run time (h);Machines;No\nG;O1;1;M1, M2=45,5 min;x\n;O2;0,5;ALL;\nTotal;;1,5;;\n",
        "group,seq,operation,process_minutes,qualified\nG,100,O2,30,M3\nG,20,O1,1:00,M1|M2=45.5\n",
        "group,seq,operation,machine,process_minutes\nG,1,O1,M1,60\nG,2,O2,M3,30\nG,1,O1,M2,45.5\n",
        HEADER + "G,O1,60,M1\nG,O1,45.5,M2\nG,O2,30,M3\n",
        HEADER + "G,O1,60,M1,\n,,45.5,M2,\nG,O2,30,M3,\n",
        "group,operation,Setup (min),Run Time (min),qualified\nG,O1,10,50,M1|M2=35.5\nG,O2,,30,M3\n",
        "group,operation,process_minutes,qualified,status\nG,O1,60,M1|M2=45.5,\nG,O1,5,M1,Deleted\nG,O2,30,M3,\n",
    ],
    ids=["plain", "workbook", "habits", "seq", "machine rows", "repeats", "extra rows", "set-up", "deleted"],
)
def test_routes_as_people_save_them(tmp_path, text):
    assert routes_of(folder(tmp_path, text)) == EXPECTED


def test_rates_pools_and_repeat_visits_are_read_and_written(tmp_path):
    text = 'group,operation,UPH,qualified,recipe,resources\nG,O1,"1,200",M1,R1,board\nG,O1,600,M1,,\n'
    path = folder(
        tmp_path / "a",
        text,
        '[[resources]]\nid = "board"\ncount = 1',
        schedule=short_schedule("L O1 M1 08:00 09:00"),
    )
    line, schedule = read_line_folder(path)
    assert schedule.group_routes == {
        "G": (
            RouteStep("O1", {"M1": 0}, "R1", ("board",), None, 1200),
            RouteStep("O1", {"M1": 0}, units_per_hour=600),
        )
    }
    write_line_folder(tmp_path / "b", line, schedule)
    assert routes_of(tmp_path / "b") == schedule.group_routes


def test_qualifications_and_conversions_cover_the_groups_of_the_routes(tmp_path):
    qualified, conversions = "group,M1,M2,M3\nG*,x,45.5,x\n", "from,to,minutes\nG*,H*,20\n"
    routes = "group,operation,process_minutes,qualified\nG,O1,60,\nG,O2,30,\nH,O2,30,M3\n"
    _, schedule = read_line_folder(
        folder(tmp_path, routes, qualified=qualified, conversions=conversions), False
    )
    assert (schedule.group_routes["G"], schedule.conversion("O2", "M3", "G", "H")) == (EXPECTED["G"], 20)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROUTES + "G,O9,5,M1\n", "routes.csv:4: unknown operation 'O9'"),
        (ROUTES + "G,O1,5,M3\n", "routes.csv:4: qualified 'M3'"),
        (ROUTES + "G,O1,5,\n", "routes.csv:4: no machine can run 'O1' for group 'G'"),
        (ROUTES + "G,O1,,M1\n", "routes.csv:4: process_minutes is empty"),
        (ROUTES + "G,O1,-5,M1\n", "routes.csv:4: process_minutes '-5' is negative"),
        (
            "seq," + HEADER + "1,G,O1,5,M1\n1,G,O2,5,M3\n",
            "routes.csv:3: seq 1 of group 'G' is also that of row 2",
        ),
        ("resources," + HEADER + "board,G,O1,5,M1\n", "routes.csv:2: resources names an unknown resource"),
        (HEADER, "routes.csv: the table of routes is empty"),
        ("group,operation\nG,O1\n", "missing column: process_minutes"),
    ],
)
def test_bad_routes_stop_a_new_schedule_but_not_the_one_that_there_is(tmp_path, caplog, text, cause):
    path = folder(tmp_path, text, schedule=short_schedule("L O1 M1 08:00 09:00"))
    with pytest.raises(InputError, match=cause):
        routes_of(path)
    assert read_line_folder(path)[1].group_routes == {}
    assert cause in caplog.text


def test_only_plan_and_check_do_without_a_schedule(tmp_path):
    with pytest.raises(InputError, match=r"no such file.*linemend plan makes one"):
        read_line_folder(folder(tmp_path, lots=LOTS + "C,H,,,,,,\n"))
    [error] = inspect_folder(tmp_path, needs_schedule=False).findings.errors
    assert "lots.csv:4: lot 'C' has no route" in error


@pytest.mark.parametrize(
    "text",
    [
        LOTS,
        as_workbook(WIP=list(csv.reader(LOTS.splitlines()))),
        as_text(
            [
                ["Open lots"],
                [
                    "Lot No",
                    "Product",
                    "Next operation",
                    "Release",
                    "Due Date",
                    "Sales order",
                    "Weight",
                    "Qty",
                    "Status",
                ],
                ["A", "G", "O2", "17.01.2026 08:00", "18.01.2026", "SO1", "2,5", "1.200", ""],
                ["X", "G", "", "", "", "", "", "", "Cancelled"],
                ["B", "G", "", "-", "n/a", "-", "", "n/a", ""],
            ],
            ";",
        ),
    ],
    ids=["plain", "workbook", "habits"],
)
def test_lots_as_people_save_them(tmp_path, text):
    line, _ = read_line_folder(folder(tmp_path), False)
    ready, ship_date = from_rfc3339("2026-01-17T07:00:00Z"), from_rfc3339("2026-01-18T23:00:00Z")
    assert [replace(new, source="") for new in read_lots(save(tmp_path / "wip", text), line)] == [
        NewLot("A", "G", "O2", None, ready, ship_date, "SO1", 2.5, 1200),
        NewLot("B", "G"),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,G,,,,,,", "lot 'A' is already in use, in row 2"),
        ("C,G,O9,,,,,", "unknown operation 'O9'"),
        ("C,,,,,,,", "group is empty"),
        (",G,,,,,,", "lot is empty"),
        ("C,G,,,soon,,,", "ship_date 'soon'"),
        ("C,G,,soon,,,,", "ready 'soon'"),
        ("C,G,,,,,-1,", "weight '-1' is negative"),
        ("C,G,,,,,,many", "quantity 'many'"),
    ],
)
def test_a_bad_lot_is_refused_with_its_row(tmp_path, row, cause):
    line, _ = read_line_folder(folder(tmp_path), False)
    with pytest.raises(InputError, match=f"wip.csv:4: {cause}"):
        read_lots(save(tmp_path / "wip.csv", LOTS + row + "\n"), line)


def test_a_slip_in_a_groups_name_does_not_shorten_its_route_in_silence(tmp_path, caplog):
    routes_of(folder(tmp_path, ROUTES.replace("G,O2", "g.,O2")))
    assert "routes.csv:3: group 'g.' has a route of its own" in caplog.text


def test_a_shift_may_bring_no_new_lot(tmp_path):
    line, _ = read_line_folder(folder(tmp_path), False)
    assert read_lots(save(tmp_path / "wip.csv", "lot,group\n"), line) == []
