"""Events as earlier releases documented them mean the same beside a plant's own columns and fields."""

import csv
import json
import random

import pytest

from linemend._files.recordings.recording import read_recordings
from models.live.history import read_history
from models.times import rfc3339
from tests.agents.small_line import T0, Shift, line_of, move, schedule_of

LINE = line_of("A B")
SCHEDULE = schedule_of(LINE, *((f"K{n}", "A", 60 * n, 60 * n + 60) for n in range(3)))
TIMES = ("time", "start", "finish", "expected_up")
EVENTS = [
    {"time": 0, "lot": "K0", "operation": "O1", "move": "start", "machine": "A"},
    {"time": 5, "lot": "K1", "operation": "O1", "move": "hold"},
    {"time": 10, "machine": "A", "state": "down", "expected_up": 100},
    {"time": 20, "machine": "A", "state": "down", "expected_up": 80},
    {"time": 30, "lot": "K1", "operation": "O1", "move": "release"},
    {"time": 70, "machine": "A", "state": "up"},
    {"time": 120, "lot": "K0", "operation": "O1", "move": "finish", "machine": "A"},
]
ROWS = [
    {"lot": "K0", "operation": "O1", "machine": "A", "start": 0, "finish": 120},
    {"machine": "A", "state": "down", "start": 10, "finish": 70},
    {"machine": "A", "state": "down", "start": 20, "finish": 30},
]
EXTRAS = {
    "id": lambda rng: rng.choice([1, 1, 2]),
    "row_id": lambda rng: 1,
    "op": lambda rng: rng.choice(["c", "u", "d", "WB"]),
    "after": lambda rng: "lunch",
    "source": lambda rng: "MES",
    "payload": lambda rng: "raw",
    "reason": lambda rng: f"note {rng.random():.6f}",
    "status": lambda rng: "Posted",
    "void": lambda rng: "N",
    "operator": lambda rng: rng.choice(["Mei", "Ali"]),
    "group": lambda rng: "G",
    "ts_ms": lambda rng: 1772431200000,
    "withdrawn": lambda rng: True,
    "row": lambda rng: 7,
}


def saved(path, records, rng):
    names = rng.sample(sorted(EXTRAS), 4)
    records = [
        {name: rfc3339(T0 + value) if name in TIMES else value for name, value in record.items()}
        | {name: EXTRAS[name](rng) for name in names}
        for record in records
    ]
    with path.open("w", newline="") as file:
        if path.suffix == ".csv":
            writer = csv.DictWriter(file, dict.fromkeys(name for record in records for name in record))
            writer.writeheader()
            writer.writerows(records)
        else:
            file.writelines(json.dumps(record) + "\n" for record in records)
    return path


@pytest.mark.parametrize("name", ["events.csv", "events.jsonl"])
@pytest.mark.parametrize("records", [EVENTS, ROWS], ids=["events", "rows"])
def test_harmless_extras_change_nothing(tmp_path, name, records):
    for seed in range(25):
        path = saved(tmp_path / name, records, random.Random(seed))
        history = read_history(LINE, SCHEDULE, read_recordings([path], LINE, SCHEDULE, [].append))
        assert [(stop.start - T0, stop.end - T0) for stop in history.stops] == [(10, 70)], path.read_text()
        assert [(run.finish - T0, run.worked) for run in history.lots["K0"].runs] == [(120, 60)]
        assert not history.inferences and all(hold.end for hold in history.lots["K1"].holds)


@pytest.mark.parametrize(("scheduled", "reported"), [("4.0", "4"), ("4", "4.0"), ("4.0", "4.0")])
def test_a_lot_that_a_spreadsheet_saved_with_a_decimal_is_the_same_on_a_live_line(scheduled, reported):
    shift = Shift(LINE, schedule_of(LINE, (scheduled, "A", 0, 60)))
    shift.play(move(0, reported, "start", machine="A"))
    assert list(shift.state.lots) == [scheduled] and not shift.inferences
