"""Ship dates, orders, visits, places and pools in a line folder."""

import pytest

from linemend._files.line.folder import inspect_folder, read_line_folder, write_line_folder
from models.recovery.problem import Resource
from models.times import rfc3339
from tests.linemend.files.savings import TWO_OPERATIONS, refusal, save, save_folder, short_schedule

ROWS = ("L1 O1 M1 08:00 09:00", "L1 O2 M3 09:10 10:00", "L2 O1 M2 08:30 09:30")
BOARD = '[[resources]]\nid = "board"\ncount = 1\n'
CREW = '[[resources]]\nid = "crew"\ncount = 2\nduring = "conversion"\noperations = ["O1"]\n'


def folder(path, extra, cells, settings="", rows=ROWS, top=""):
    text = short_schedule(
        *(f"{row} {cell}" for row, cell in zip(rows, cells, strict=True)), extra=f",{extra}"
    )
    return save_folder(path, text, top + TWO_OPERATIONS + settings)


def by_row(path, name):
    found = inspect_folder(path)
    assert not found.findings.errors
    return [getattr(step, name) for step in found.file.steps.values()]


def test_every_new_setting_and_column_is_read_and_written(tmp_path):
    top = 'notice_minutes = "8 h"\nwatch_only = true\nship_weight = 2.5\noverlaps = "resolve"\n'
    cells = ("SO1  board|board M2 2", " 2026-01-08T14:00   ", "   M2|M1 ")
    settings = BOARD.replace("1", "2") + CREW + '[[machines]]\nid = "M3"\nplaces = 3\n'
    path = folder(tmp_path / "a", "Order,Ship Date,Resources,qualified,visit", cells, settings, top=top)
    line, schedule = read_line_folder(path)
    assert (line.notice_minutes, line.watch_only, line.ship_weight) == (480, True, 2.5)
    assert (line.overlaps, line.places, line.capacities) == ("resolve", {"M3": 3}, {})
    assert line.resources == (Resource("board", 2), Resource("crew", 2, "conversion", ("O1",)))
    first, second = schedule.routes["L1"]
    assert {(step.order, rfc3339(step.ship_date)) for step in (first, second)} == {
        ("SO1", "2026-01-08T13:00:00Z")
    }
    assert (first.resources, first.unqualified, first.visit) == (("board", "board"), True, 2)
    write_line_folder(tmp_path / "b", line, schedule)
    again, written = read_line_folder(tmp_path / "b")
    assert (again, written.steps) == (line, schedule.steps)


@pytest.mark.parametrize(
    ("cells", "first", "warning"),
    [
        (("2026-01-08", "", ""), "2026-01-08T23:00:00Z", None),
        (("08.01.2026", "", "20.01.2026"), "2026-01-08T23:00:00Z", None),
        (("2026-01-08T00:00", "-", ""), "2026-01-07T23:00:00Z", None),
        (("2020-01-08T10:00Z", "", ""), "2020-01-08T10:00:00Z", None),
        (("2026-01-09", "2026-01-08", ""), "2026-01-08T23:00:00Z", "the earliest is used"),
        (("TBD", "", ""), None, "ship_date 'TBD'"),
    ],
)
def test_ship_dates(tmp_path, cells, first, warning):
    date = by_row(folder(tmp_path, "ship_date", cells), "ship_date")[0]
    assert (date and rfc3339(date)) == first
    assert [warning in text for text in inspect_folder(tmp_path).findings.cautions] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("extra", "cells", "orders"),
    [
        ("order", ("4500017", "", "4500018"), ["4500017", "4500017", "4500018"]),
        ("order", ("10", "20", "10"), [None] * 3),
        ("order", ("1", "1", "2"), [None] * 3),
        ("order,ship_date", ("1 2026-01-08", "2 ", "3 "), [None] * 3),
        ("order,ship_date", ("1 2026-01-08", "1 ", "2 "), ["1", "1", "2"]),
    ],
)
def test_an_order_is_not_a_sequence_number(tmp_path, extra, cells, orders):
    assert by_row(folder(tmp_path, extra, cells), "order") == orders
    assert not inspect_folder(tmp_path).findings.cautions


@pytest.mark.parametrize(
    ("cells", "visits"), [("221", [2, 2, 1]), ("121", [1, 1, 1]), ("020", [1, 1, 1]), ("2ny", [1, 1, 1])]
)
def test_a_visit_is_not_the_number_of_a_step(tmp_path, cells, visits):
    assert by_row(folder(tmp_path, "visit", cells), "visit") == visits


def test_resources_mean_nothing_until_a_pool_is_declared(tmp_path, caplog):
    assert {step.resources for step in read_line_folder(folder(tmp_path, "resources", "aba"))[1].steps} == {
        None
    }
    assert "column 'resources' is not used" in caplog.text


@pytest.mark.parametrize(
    ("settings", "cell", "cause"),
    [
        (BOARD, "bord", r"csv:2: resources names an unknown resource 'bord' \(nearest known: 'board'"),
        (BOARD, "board|board", "csv:2: resources needs 2 of 'board', whose count is 1"),
        (CREW, "crew", "'crew', which is for conversions"),
        ('[mapping.fields]\nresources = "resources"', "board", "unknown resource 'board'"),
        (BOARD.replace("1", "0"), "", "'board': count must be a whole number from 1"),
        (BOARD.replace("1", "1.5"), "", "count must be a whole number"),
        (BOARD.replace("count = 1", ""), "", "count is missing"),
        (BOARD * 2, "", "another resource has the same id"),
        (BOARD.replace("board", "M1"), "", "id is also a machine's"),
        (BOARD + 'operations = ["O1"]', "", "operations goes with during"),
        (CREW.replace("O1", "O9"), "", "operations .*unknown operation 'O9'"),
        (BOARD + 'during = "lunch"', "", "during must be 'run' or 'conversion'"),
        ('[[machines]]\nid = "M1"\nplaces = 2\ncapacity = 2', "", "places cannot stand beside capacity"),
        ('[[machines]]\nid = "M1"\nplaces = 0', "", "places must be a whole number"),
    ],
)
def test_bad_pools_and_places_are_refused(tmp_path, settings, cell, cause):
    refusal(folder(tmp_path, "resources", (cell, "", ""), settings), cause)


@pytest.mark.parametrize(
    "top", ["ship_weight = -1", "ship_weight = nan", 'overlaps = "fix"', "watch_only = 7"]
)
def test_bad_rules_are_refused(tmp_path, top):
    refusal(folder(tmp_path, "note", "abc", top=top + "\n"), top.split()[0])


def test_an_overdrawn_pool_is_shown_and_a_load_needs_one_unit(tmp_path):
    [warning] = inspect_folder(folder(tmp_path, "resources", ["board", "", "board"], BOARD)).findings.cautions
    assert "csv:4: lot 'L2' needs resource 'board' while lot 'L1' (row 2) holds it" in warning
    load = ("L1 O1 M1 08:00 09:00", "L2 O1 M1 08:00 09:00", "L3 O1 M2 09:00 10:00")
    oven = BOARD + '[[machines]]\nid = "M1"\ncapacity = 2'
    assert not inspect_folder(folder(tmp_path, "resources", ["board"] * 3, oven, load)).findings.cautions


@pytest.mark.parametrize(
    ("places", "warnings"), [(1, ["set its places"] * 2), (2, ["has 2 places"]), (3, [])]
)
def test_lots_may_overlap_up_to_a_machines_places(tmp_path, places, warnings):
    rows = ("L1 O1 M1 08:00 12:00", "L2 O1 M1 09:00 13:00", "L3 O1 M1 10:00 14:00")
    path = folder(tmp_path, "note", "abc", f'[[machines]]\nid = "M1"\nplaces = {places}', rows)
    cautions = inspect_folder(path).findings.cautions
    assert all(words in text for words, text in zip(warnings, cautions, strict=True))


@pytest.mark.parametrize(
    ("heading", "cells", "barred"),
    [
        ("qualified", ("M2", "", ""), [True, None, None]),
        ("qualified", ("M2", "M3", "M2"), [True, None, None]),
        ("qualified", ("M2", "-", "M1"), [None] * 3),
        ("Alternative machines", ("M2", "", ""), [None] * 3),
    ],
)
def test_a_machine_off_the_list_is_barred_unless_the_lists_are_of_alternatives(
    tmp_path, heading, cells, barred
):
    path = folder(tmp_path, heading, cells, f'[mapping.fields]\nqualified = "{heading}"')
    assert by_row(path, "unqualified") == barred
    assert by_row(path, "process")[0].keys() == {"M1", "M2"}


def test_the_qualifications_bar_a_machine_only_if_another_is_left(tmp_path):
    save(tmp_path / "qualified.csv", "group,operation,M1,M2,M3\nG,O1,,x,\nG,O2,,,\n")
    assert by_row(folder(tmp_path, "note", "abc"), "unqualified") == [True, None, None]


@pytest.mark.parametrize(
    ("second", "warnings"), [("M2 08:30 09:00", 0), ("M2 09:00 09:30", 1), ("M1 09:00 09:30", 1)]
)
def test_the_parts_of_one_step_draw_no_warning(tmp_path, second, warnings):
    path = folder(
        tmp_path, "note", "abc", rows=("L O1 M1 08:00 09:00", f"L O1 {second}", "L O2 M3 09:40 10:00")
    )
    assert len(inspect_folder(path).findings.cautions) == warnings


def test_patterns_that_differ_only_in_their_wildcards_may_mean_different_states(tmp_path):
    line, _ = read_line_folder(
        folder(tmp_path, "note", "abc", '[mapping.values.state]\nup = "E?"\ndown = "E??"')
    )
    assert [line.mapping.keyword("state", code) for code in ("E1", "E12")] == ["up", "down"]
