"""Line folders as each release documented them, with harmless extra columns and files, mean the same."""

import gzip
import random
from datetime import UTC, datetime, timedelta

import pytest

from linemend._files.line.folder import inspect_folder
from models.schedule import ConversionRule, ScheduledStep
from models.times import to_minutes
from tests.linemend.files.savings import as_text, as_workbook, save

LINE = """
id = "t"
timezone = "UTC"
[[operations]]
id = "O1"
machines = ["M1", "M2"]
[[operations]]
id = "O2"
machines = ["M3"]
"""
BEGIN = datetime(2026, 1, 27, 6, tzinfo=UTC)
TIMES = ("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H.%M.%S")
HEADINGS = {
    "lot": ("lot", "Lot ID", "lot no"),
    "group": ("group", "Product Group"),
    "machine": ("machine", "Equipment"),
    "start": ("start", "Track In"),
    "finish": ("finish", "END_TIME"),
    "qualified": ("qualified", "Qualified Machines"),
}
LOT_NAMES = ("L{}", "00{}", "{}.0", "{}", "Lös {}")
EXTRAS = {
    "void": lambda row, step: (5, 1, 0.4, 1)[row % 4],
    "Void %": lambda row, step: row % 2,
    "status": lambda row, step: ("Released", "Planned")[row % 2],
    "order": lambda row, step: row + 1,
    "Order": lambda row, step: 10 * int(step.operation[1]),
    "visit": lambda row, step: step.operation[1],
    "Visit": lambda row, step: "customer audit",
    "resources": lambda row, step: "2 operators",
    "Resource": lambda row, step: step.machine,
    "ship_date": lambda row, step: "TBD",
    "setup": lambda row, step: row % 2,
    "Setup time": lambda row, step: 20,
    "Qualified (date)": lambda row, step: "2025-06-30",
    "Plan Weight": lambda row, step: "heavy",
    "Ready Date": lambda row, step: "yes",
    "duration": lambda row, step: "long",
    "date": lambda row, step: "2025-12-01",
    "Actual Start": lambda row, step: "2026-01-29 10:00",
    "seq": lambda row, step: row,
    "places": lambda row, step: 3,
    "Priority": lambda row, step: row,
    "note": lambda row, step: 'say "no", twice',
    "": lambda row, step: "",
}
OTHER_FILES = {
    "routes.csv": "truck,from,to\n7,Penang,Kulim\n",
    "lots.csv": "parking lot,spaces\nA,40\n",
    "notes.txt": "hello",
}


def true_steps(rng, is_second_release):
    name, steps = rng.choice(LOT_NAMES), []
    for number in range(rng.randint(2, 5)):
        start, minutes = to_minutes(BEGIN) + 120 * number, rng.choice((44.5, 50, 60))
        lot, group, weight = name.format(number + 1), f"G{number % 2}", rng.choice((1, 1, 2))
        extra = {"recipe": "R1", "quantity": 1200} if is_second_release else {}
        for operation, machine, offset, process in (
            ("O1", "M1", 0, {"M1": minutes, "M2": 46.5}),
            ("O2", "M3", 100, {"M3": minutes}),
        ):
            times = start + offset, start + offset + 60
            steps.append(
                ScheduledStep(lot, group, operation, machine, *times, process, None, weight, **extra)
            )
    return sorted(steps, key=lambda step: step.start)


def table(rng, steps, is_second_release, mark):
    spelling, extras = rng.choice(TIMES), rng.sample(sorted(EXTRAS), 4)

    def cells(row, step):
        start, finish = (
            BEGIN + timedelta(minutes=at - to_minutes(BEGIN)) for at in (step.start, step.finish)
        )
        own = {name: getattr(step, name) for name in ("lot", "group", "operation", "machine", "weight")}
        own |= {"start": start.strftime(spelling), "finish": finish.strftime(spelling)}
        own["process_minutes"] = str(step.process[step.machine]).replace(".", mark)
        own["qualified"] = f"M1|M2=46{mark}5" if step.operation == "O1" else "M3"
        own |= {"Recipe ID": step.recipe, "Qty": "1200 pcs"} if is_second_release else {}
        return own | {name: EXTRAS[name](row, step) for name in extras}

    rows = [cells(row, step) for row, step in enumerate(steps)]
    names = rng.sample(list(rows[0]), len(rows[0]))
    header = [rng.choice(HEADINGS.get(name, (name,))) for name in names]
    return [*[["Week 5"], []] * rng.randint(0, 1), header, *([row[name] for name in names] for row in rows)]


@pytest.mark.parametrize("is_second_release", [False, True], ids=["4739fbc", "ffc9412"])
def test_a_documented_folder_with_harmless_extras_means_the_same(tmp_path, is_second_release):
    for seed in range(80):
        rng, folder = random.Random(seed), tmp_path / str(seed)
        steps, separator = true_steps(rng, is_second_release), rng.choice(",;\t|")
        rows = table(rng, steps, is_second_release, "," if separator == ";" else ".")
        if rng.random() < 0.3:
            rows[-len(steps) :] = [[*row, ""] for row in rows[-len(steps) :]]
        text = as_text(rows, separator, rng.choice(("\n", "\r\n")))
        name, save_as = rng.choice(
            [
                ("schedule.csv", text.encode),
                ("schedule.txt", lambda text=text: text.encode("utf-16")),
                ("schedule.csv.gz", lambda text=text: gzip.compress(text.encode("utf-8-sig"))),
                ("schedule.xlsx", lambda rows=rows: as_workbook(Plan=rows)),
            ]
        )
        other = rng.choice(sorted(OTHER_FILES))
        files = {name: save_as(), "line.toml": LINE, other: OTHER_FILES[other]}
        files["conversions.csv"] = "operation,from group,to,minutes,machine,order\nO1,G0,*,15,,1,\n"
        for name, content in files.items():
            save(folder / name, content)
        found = inspect_folder(folder, needs_schedule=False)
        assert found.findings.errors + found.findings.flaws == [], (seed, text)
        assert list(found.schedule.steps) == steps, (seed, text)
        assert found.schedule.conversions == (ConversionRule("O1", "G0", "*", 15),)
