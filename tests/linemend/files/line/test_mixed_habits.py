"""One schedule, saved in random mixes of habits, reads back the same or is refused."""

import io
import random
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

import openpyxl

from linemend._files.line.folder import read_line_folder
from models.errors import InputError
from tests.linemend.files.savings import as_text, save_folder

LINE = """
id = "t"
timezone = "Asia/Taipei"
[[operations]]
id = "10"
machines = ["DA1", "DA2"]
[[operations]]
id = "20"
machines = ["WB1", "WB2", "WB3"]
"""
MACHINES = {"10": ["DA1", "DA2"], "20": ["WB1", "WB2", "WB3"]}
STAMPS = [
    *("%Y-%m-%d %H:%M", "%Y/%m/%d %I:%M %p", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"),
    *("%Y%m%d%H%M", "%Y年%m月%d日 %H:%M", "%d-%b-%y %H:%M", "%y/%m/%d %H:%M"),
]
LENGTHS = [
    ("process_minutes", "{m}"),
    ("process_minutes", "{h}:{mm:02}"),
    ("process_minutes", "{hours} h"),
    ("Run Hours", "{hours}"),
    ("Duration (s)", "{s}"),
    ("Duration", "{m}"),
    ("Duration", "{hours}"),
]


def true_rows(rng):
    rows, day = [], datetime(2026, 3, rng.choice([4, 17]), 18)
    for number in range(6):
        start, weight = day + timedelta(minutes=200 * number), rng.choice([1, 2])
        for operation in ("10", "20", "10")[: rng.randint(1, 3)]:
            finish = start + timedelta(minutes=rng.choice([30, 45, 90]))
            qualified = MACHINES[operation][: rng.randint(2, 3)]
            cells = [f"{1001 + number}", "打線" if number < 3 else "QFN", operation, rng.choice(qualified)]
            names = dict(zip(("lot", "group", "operation", "machine"), cells, strict=True))
            rows.append(names | {"start": start, "finish": finish, "qualified": qualified, "weight": weight})
            start = finish + timedelta(minutes=15)
    return rows


def with_lengths(rows, rng):
    (heading, form), keeps_finish = rng.choice(LENGTHS), rng.random() < 0.5
    if keeps_finish and heading == "process_minutes":
        form = rng.choice([form, "{hours}", "{s}"])
    for row in rows:
        m = ((row["finish"] if keeps_finish else row.pop("finish")) - row["start"]).seconds // 60
        row[heading] = form.format(m=m, h=m // 60, mm=m % 60, hours=m / 60, s=m * 60)


def with_times(rows, rng):
    style, stamp = rng.choice(["whole", "pairs", "one date", "plan and actual"]), rng.choice(STAMPS)
    clock = rng.choice(["%H:%M", "%H%M", "%H:%M:%S"])
    for row in rows:
        for name in [name for name in ("start", "finish") if name in row]:
            moment = row.pop(name)
            if style == "pairs":
                row |= {f"{name} date": f"{moment:%Y/%m/%d}", f"{name} time": moment.strftime(clock)}
            elif style == "one date":
                row.setdefault("date", f"{moment:%Y-%m-%d}")
                row[name] = moment.strftime(clock)
            elif style == "plan and actual":
                row[f"Actual {name}"] = (moment + timedelta(hours=2)).strftime(stamp)
                row[f"Planned {name}"] = moment.strftime(stamp)
            else:
                row[name] = moment.strftime(stamp)


def with_floats(rows, rng):
    for row in rows:
        row["lot"], row["operation"] = f"{row['lot']}.0", f"{row['operation']}.0"


def with_a_cancelled_lot(rows, rng):
    for row in rows:
        row["Status"] = "Released"
    rows.append(rows[0] | {"lot": "9" + rows[0]["lot"], "Status": rng.choice(["Cancelled", "VOID"])})


def with_first_rows_only(rows, rng):
    for _, route in groupby(list(rows), key=lambda row: row["lot"]):
        for row in list(route)[1:]:
            row.update(lot="", group="", weight="")


def saved(rows, rng):
    header = list(rows[0])
    units = [{"process_minutes": "min", "lot": "-", "weight": "factor"}.get(name, "") for name in header]
    table = [header, *[units] * (rng.random() < 0.3), *([row[name] for name in header] for row in rows)]
    table = [["Week 10"], []] * (rng.random() < 0.3) + table + [["Total"]] * (rng.random() < 0.3)
    if rng.random() < 0.8:
        text = as_text(table, rng.choice(",;\t"), rng.choice(["\n", "\r\n"]))
        return "schedule.csv", text.encode(rng.choice(["utf-8-sig", "utf-16", "cp950"]))
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append(row)
    column, top = header.index("machine"), table.index(header) + 1 + (units in table)
    for _, run in groupby(range(top, top + len(rows)), key=lambda place: table[place][column]):
        places = list(run)
        book.active.merge_cells(None, places[0] + 1, column + 1, places[-1] + 1, column + 1)
    book.save(out)
    return "schedule.xlsx", out.getvalue()


def steps_of(folder, name, content):
    steps = read_line_folder(save_folder(folder, content, LINE, name))[1].steps
    return [replace(step, process={name: round(m, 6) for name, m in step.process.items()}) for step in steps]


def test_never_a_different_schedule(tmp_path, seeds=range(120)):
    refusals = []
    for seed in seeds:
        rng = random.Random(seed)
        rows = true_rows(rng)
        plain = [list(rows[0]), *((row | {"qualified": "|".join(row["qualified"])}).values() for row in rows)]
        expected = steps_of(tmp_path / "plain", "schedule.csv", as_text(plain))
        separator = rng.choice(["|", "/", " ", ", ", "\n", "、"])
        for row in rows:
            is_all = row["qualified"] == MACHINES[row["operation"]] and rng.random() < 0.3
            row["qualified"] = "ALL" if is_all else separator.join(row["qualified"])
        for habit in (with_lengths, with_times, with_floats, with_a_cancelled_lot, with_first_rows_only):
            if habit is with_times or rng.random() < 0.5:
                habit(rows, rng)
        try:
            assert steps_of(tmp_path / str(seed), *saved(rows, rng)) == expected, seed
        except InputError as error:
            refusals.append(str(error))
    assert [
        text for text in refusals if "set date_order" not in text and "set duration_unit" not in text
    ] == []
    assert len(refusals) < len(seeds) / 4
