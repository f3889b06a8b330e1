import pytest

from linemend._files.line.folder import read_line_folder
from models.line import Operation
from tests.linemend.files.savings import as_workbook, save, short_schedule

# Pack starts first, and is last in the flow. No one lot visits all three.
SCHEDULE = short_schedule(
    "L0 Pack P1 06:00 07:00",
    "L1 Saw S10 07:00 08:00 S10|S9=50",
    "L1 Bond B1 08:15 09:00",
    "L2 Bond B1 07:30 08:00",
    "L2 Pack P1 08:00 09:00",
    extra=",qualified",
)


def test_operations_machines_and_flow_order_are_inferred(inline_cli, tmp_path):
    save(tmp_path / "plan.xlsx", as_workbook(Plan=[row.split(",") for row in SCHEDULE.splitlines()]))
    result = inline_cli("init", "plan.xlsx")
    assert result.returncode == 0
    assert "read as UTC until you set timezone" in result.stdout
    line, schedule = read_line_folder(tmp_path / "line")
    assert line.operations == (
        Operation("Saw", ("S9", "S10")),
        Operation("Bond", ("B1",)),
        Operation("Pack", ("P1",)),
    )
    assert len(schedule.steps) == 5
    settings = (tmp_path / "line" / "line.toml").read_text()
    assert "# [[windows]]" in settings
    assert "the schedule allows up to 15" in settings


def test_shared_machines_visits_and_capacities_are_inferred_and_told(inline_cli, tmp_path):
    rows = [
        *(f"{lot} Cure V 08:00 09:00" for lot in "ABC"),
        "A Bond B1 09:00 10:00",
        "A Cure V 10:00 11:00",
        "D Bond B1 08:00 09:00",
        "D Bake V 11:00 12:00",
        "D Cure V 12:00 13:00",
    ]
    save(tmp_path / "plan.csv", short_schedule(*rows))
    result = inline_cli("init", "plan.csv", "--timezone", "UTC")
    assert (result.returncode, result.stderr) == (0, "")
    for fact in (
        "shared by Cure, Bake: V",
        "capacity 3 lots in a load: V",
        "by 1 lot: Cure (up to 2 visits)",
    ):
        assert fact in result.stdout
    line, _ = read_line_folder(tmp_path / "line")
    assert (line.capacities, line.operations_of["V"]) == ({"V": 3}, ("Cure", "Bake"))


def test_flags_settle_the_file_and_are_kept(inline_cli, tmp_path):
    save(tmp_path / "schedule.csv", SCHEDULE.replace("lot,", "Los,").replace("2026-01-07", "07/01/2026"))
    assert "With init, use --column" in inline_cli("init", "schedule.csv").stderr
    command = ["init", "schedule.csv", "--out", ".", "--column", "lot=Los", "--id", "a"]
    assert "With init, use --date-order" in inline_cli(*command).stderr
    assert inline_cli(*command, "--date-order", "day-first").returncode == 0
    assert "from 2026-01-07 06:00" in inline_cli("check", ".").stdout


def test_nothing_is_overwritten(inline_cli, tmp_path):
    save(tmp_path / "plan.csv", SCHEDULE)
    mine = save(tmp_path / "line" / "line.toml", "# mine")
    result = inline_cli("init", "plan.csv")
    assert (result.returncode, mine.read_text()) == (2, "# mine")
    assert "--out" in result.stderr


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        (["L3 Pack P1 10:00 09:00"], [], "plan.csv:7: finish"),
        ([f"L{n} Pack P1 10:00 09:00" for n in range(60)], [], "[60 of this kind"),
        ([], ["--timezone", "Mars"], "--timezone 'Mars' is not a known time zone"),
        ([], ["--column", "lots=Los"], "unknown field 'lots'"),
    ],
)
def test_bad_input_writes_nothing(inline_cli, tmp_path, rows, flags, cause):
    save(tmp_path / "plan.csv", SCHEDULE + short_schedule(*rows).partition("\n")[2])
    result = inline_cli("init", "plan.csv", *flags)
    assert result.returncode == 2
    assert cause in result.stderr
    assert "check" not in result.stderr
    assert not (tmp_path / "line").exists()


@pytest.mark.parametrize("files", [["wip.csv", "flow.csv"], ["flow.csv", "--lots", "wip.csv"]])
def test_routes_and_lots_make_a_folder_that_check_passes(inline_cli, tmp_path, files):
    save(
        tmp_path / "flow.csv",
        "group,operation,minutes,qualified,resources\nG,Saw,5,S2/S1,\nG,Test,9,T 1|T 2,board\nH,Saw,5,S1,\n",
    )
    save(tmp_path / "wip.csv", "lot,group,ship_date\nA,G,2026-01-08 10:00\nB,H,\n")
    result = inline_cli("init", *files)
    assert (result.returncode, result.stderr) == (0, "")
    assert "linemend plan line --lots line/lots.csv --out line/schedule.csv" in result.stdout
    line, _ = read_line_folder(tmp_path / "line", needs_schedule=False)
    assert line.operations == (Operation("Saw", ("S1", "S2")), Operation("Test", ("T 1", "T 2")))
    assert [(pool.id, pool.count) for pool in line.resources] == [("board", 1)]
    assert inline_cli("check", "line").stdout.endswith("No problems found.\n")
    assert "give a table of routes" in inline_cli("init", "wip.csv", "--out", "other").stderr


@pytest.mark.parametrize(
    ("times", "places"),
    [
        (["08:00 12:00", "09:00 13:00", "10:00 14:00", "12:00 16:00"], {"V": 3}),
        (["08:00 09:05", "09:00 10:05", "10:00 11:05", "11:00 12:00"], {}),
        (["08:00 09:00", "08:00 08:50", "09:00 10:00", "10:00 11:00"], {}),
    ],
    ids=["one by one", "slips", "one double booking"],
)
def test_places_are_proposed_where_lots_go_in_one_by_one(inline_cli, tmp_path, times, places):
    save(tmp_path / "plan.csv", short_schedule(*(f"L{n} Bake V {span}" for n, span in enumerate(times))))
    result = inline_cli("init", "plan.csv")
    assert read_line_folder(tmp_path / "line")[0].places == places
    assert ("3 places" in result.stdout, not result.stderr) == (bool(places), bool(places))
