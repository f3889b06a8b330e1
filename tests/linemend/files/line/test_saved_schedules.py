"""However a schedule was saved, it gives the same steps or a message that names the setting."""

import csv
import gzip

import pytest

from linemend._files.line.folder import read_line_folder
from models.errors import InputError
from tests.linemend.files.savings import (
    LINE,
    PAPER,
    SCHEDULE,
    TWO_OPERATIONS,
    as_text,
    as_workbook,
    save_folder,
    short_schedule,
    with_decimal_commas,
    with_times,
)

HEADER, *ROWS = SCHEDULE
CLEAN = as_text(SCHEDULE)
GERMAN = [
    ["Belegungsplan für Größe 2; Januar"],
    [],
    *with_decimal_commas(with_times(SCHEDULE, "%d.%m.%Y %H:%M")),
]
SHEET = [HEADER] + [
    [*row[:7], float(row[7]), row[8]] for row in with_times(ROWS, lambda moment: moment.replace(tzinfo=None))
]
SAME = {
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.txt": as_text(SCHEDULE, "\t", "\r\n").encode("utf-16"),
    "utf16 with no mark.csv": CLEAN.encode("utf-16-be"),
    "german.csv": as_text(GERMAN, ";", "\r\n").encode("cp1252"),
    "a title in another code page.csv": ("生産計画\n" + CLEAN).encode("cp932"),
    "a title with a stray quote.csv": '"Plan, week 2\n' + CLEAN,
    "tabs and decimal commas.tsv": as_text(with_decimal_commas(SCHEDULE), "\t"),
    "quoted decimal commas.csv": as_text(with_decimal_commas(SCHEDULE), quoting=csv.QUOTE_ALL),
    "old mac.CSV": as_text(SCHEDULE, end="\r"),
    "separator hint.csv": "sep=;\n" + as_text(SCHEDULE, ";"),
    "padded.csv": as_text([[f" {cell}\xa0" for cell in row] for row in SCHEDULE]),
    "worded headers.csv": as_text([[name.replace("_", "\n").upper() for name in HEADER], *ROWS]),
    "more columns.csv": as_text([["", "two\nlines", *row[::-1], ""] for row in SCHEDULE]),
    "clutter.csv": as_text(
        [HEADER, [], *ROWS[:9], ["# night"], [""] * 9, HEADER, *ROWS[9:], ["Total", "", 26]]
    ),
    "epoch.csv": as_text(with_times(SCHEDULE, lambda moment: int(moment.timestamp() * 1000))),
    "serial dates.csv": as_text(
        with_times(SCHEDULE, lambda moment: f"{moment.timestamp() / 86400 + 25569:.6f}")
    ),
    "packed.csv.gz": gzip.compress(CLEAN.encode()),
    "workbook.xlsx": as_workbook(
        Notes=[["Lot", "plan"]], Plan=[["Title"], [], *([None, *row] for row in SHEET)]
    ),
    "a workbook by another name.csv": as_workbook(Plan=SCHEDULE),
}


def steps_of(folder):
    return read_line_folder(folder)[1].steps


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(tmp_path, name):
    folder = save_folder(tmp_path, SAME[name], name="schedule." + name.partition(".")[2])
    assert steps_of(folder) == steps_of(PAPER)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_line_toml_takes_a_mark_and_any_line_end(tmp_path, encoding, end):
    folder = save_folder(tmp_path, line=LINE.replace("\n", end).encode(encoding))
    assert read_line_folder(folder)[0] == read_line_folder(PAPER)[0]


@pytest.mark.parametrize(
    ("name", "content", "setting"),
    [
        ("schedule.csv", as_text(with_times(SCHEDULE, "%m/%d/%Y %H:%M")), 'date_order = "month-first"'),
        ("schedule.xlsx", as_workbook(Old=SHEET[:5], New=SHEET), 'sheet = "New"'),
        (
            "schedule.csv",
            as_text([HEADER, *([*row[:7], f"{float(row[7]):.3f}", row[8]] for row in ROWS)], ";"),
            'decimal = "."',
        ),
    ],
    ids=["date_order", "sheet", "decimal"],
)
def test_an_ambiguous_file_is_refused_until_the_named_setting_is_given(tmp_path, name, content, setting):
    with pytest.raises(InputError, match=rf"{name}.*set {setting.split()[0]}\b"):
        steps_of(save_folder(tmp_path, content, name=name))
    assert steps_of(save_folder(tmp_path, content, f"{LINE}[format]\n{setting}", name)) == steps_of(PAPER)


def test_ambiguous_dates_are_reported_once(tmp_path):
    with pytest.raises(InputError) as error:
        steps_of(save_folder(tmp_path, as_text(with_times(SCHEDULE, "%d/%m/%Y %H:%M"))))
    assert str(error.value).count("is ambiguous") == 1


def test_a_code_page_is_proven_by_known_names_or_set_or_refused(tmp_path):
    russian = CLEAN.replace("L406", "Партия").encode("cp1251")
    with pytest.raises(InputError, match=r"schedule.csv:4: lot .*set encoding"):
        steps_of(save_folder(tmp_path, russian))
    assert (
        "Партия"
        in read_line_folder(save_folder(tmp_path, russian, LINE + '[format]\nencoding="cp1251"'))[1].routes
    )
    headed = russian.replace(b"group", "ГРУППА".encode("cp1251"))
    assert (
        "Партия"
        in read_line_folder(save_folder(tmp_path, headed, LINE + '[mapping.fields]\ngroup="Группа"'))[
            1
        ].routes
    )


def test_western_text_is_read_as_cp1252_and_says_so(tmp_path, caplog):
    _, schedule = read_line_folder(save_folder(tmp_path, CLEAN.replace("G1", "Größe").encode("cp1252")))
    assert {step.group for step in schedule.steps} == {"Größe"}
    assert "set encoding" in caplog.text


@pytest.mark.parametrize("name", ["schedule.csv", "schedule.xlsx"])
def test_ids_stay_text(tmp_path, name):
    lots = ["007", "7", "1e3", "NA", "=1+1", "TRUE"]
    rows = [HEADER, *([lot, *row[1:]] for lot, row in zip(lots, ROWS, strict=False))]
    content = as_workbook(Plan=rows) if name.endswith("xlsx") else as_text(rows)
    assert set(read_line_folder(save_folder(tmp_path, content, name=name))[1].routes) == set(lots)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A1*2"])
def test_a_cell_with_no_value_does_not_pass_for_an_empty_one(tmp_path, cell):
    rows = [HEADER, [*SHEET[1][:7], cell, "M59"]]
    with pytest.raises(InputError, match=r"schedule.xlsx:2: process_minutes .* is not a number"):
        steps_of(save_folder(tmp_path, as_workbook(Plan=rows), name="schedule.xlsx"))


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        (["1.200,5", "1.200"], [1200.5, 1200]),
        (["1,234", "2"], [1.234, 2]),
        (["1.234", "2.5"], [1.234, 2.5]),
        (["1 200,5", "4,45E+01"], [1200.5, 44.5]),
        (["1,200.5", "12 min"], [1200.5, 12]),
    ],
)
def test_numbers_among_semicolons(tmp_path, cells, minutes):
    text = short_schedule("A O1 M1 08:00 09:00 {}", "B O1 M1 09:00 10:00 {}", extra=",process_minutes")
    steps = steps_of(save_folder(tmp_path, text.replace(",", ";").format(*cells), TWO_OPERATIONS))
    assert [step.process["M1"] for step in steps] == minutes


def test_times_on_the_day_of_a_clock_change(tmp_path):
    text = short_schedule("A O1 M1 01:30 03:30").replace("01-07", "03-29")
    assert steps_of(save_folder(tmp_path, text, TWO_OPERATIONS))[0].process == {"M1": 60}
    with pytest.raises(InputError, match="does not exist in Europe/Berlin"):
        steps_of(save_folder(tmp_path, text.replace("01:30", "02:30"), TWO_OPERATIONS))
