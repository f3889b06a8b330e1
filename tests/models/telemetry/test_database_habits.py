"""Times, placeholders and codes as databases write them."""

import json
import random
from dataclasses import replace

import pytest

from models.line import Line, Operation
from models.live.history import read_history
from models.parsing.format import Format
from models.schedule import Schedule
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import Rejected
from models.telemetry.mapping import PlantMapping
from models.times import from_rfc3339, rfc3339

LINE = Line("t", (Operation("WB", ("A", "B")),), timezone="Asia/Shanghai")
NOW = from_rfc3339("2026-03-04T07:55:00+08:00")
WALL = int((NOW + 480) * 60_000)
DOWN = {"machine": "A", "state": "down"}


def decoded(line, *records, stamps=(), warn=lambda _: None):
    decoder, stamps = EventDecoder([line], warn=warn), iter(stamps)
    return [
        event
        for record in records
        for event in decoder.decode(json.dumps(record).encode(), "s:1", stamp=next(stamps, None))
    ]


def test_the_instant_of_a_change_shows_that_its_times_are_local():
    warnings = []
    created = {"op": "c", "after": DOWN | {"time": WALL, "expected_up": WALL + 60_000}, "ts_ms": NOW * 60_000}
    hours_later = created | {"ts_ms": (NOW + 200) * 60_000}
    first, second = decoded(LINE, created, hours_later, warn=warnings.append)
    assert (first.time, first.expected_up, second.time) == (NOW, NOW + 1, NOW)
    assert len(warnings) == 1 and "utc_times" in warnings[0]
    assert decoded(LINE, created | {"ts_ms": WALL})[0].time == NOW + 480
    assert decoded(replace(LINE, format=Format(utc_times="utc")), created)[0].time == NOW + 480


@pytest.mark.parametrize("time", [WALL, WALL * 1000, str(WALL // 1000), "2026-03-04T07:55:00Z"])
def test_the_setting_makes_utc_times_local_but_not_linemends_own(time):
    line = replace(LINE, format=Format(utc_times="local"))
    [event] = decoded(line, DOWN | {"time": time})
    assert event.time == NOW and decoded(line, event.to_message()) == [event]


@pytest.mark.parametrize(
    "never",
    [
        *("9999-12-31 23:59:59", "1900-01-01 00:00:00.000", "0001-01-01T00:00:00", "0000-00-00 00:00:00"),
        *(
            "1970-01-01T00:00:00Z",
            "1/1/1753 12:00:00 AM",
            "30.12.1899",
            "31-DEC-4712",
            "00000000",
            "infinity",
        ),
        *("2099-12-31 00:00", "2958465", 0, -1, -2208988800000, 253402300799000, 2**63 - 1),
    ],
)
def test_a_placeholder_date_means_none_yet(never):
    warnings, start = [], {"start": rfc3339(NOW), "finish": never}
    down, run = decoded(
        LINE,
        DOWN | start | {"expected_up": never},
        {"lot": "K", "machine": "A"} | start,
        warn=warnings.append,
    )
    assert (down.state, down.expected_up, run.move, warnings) == ("down", None, "start", [])


@pytest.mark.parametrize(
    ("word", "state"),
    [
        *[
            ("Non-Productive/Standby", "up"),
            ("UDT.Repair.Waiting", "down"),
            ("E10 > Productive > Rework", "up"),
        ],
        *[("E210", "down"), ("e017", "down"), ("E000", "up"), (512.0, "down"), ("PRD\\Jam", "down")],
    ],
)
def test_states_may_be_paths_or_match_a_pattern(word, state):
    mapping = PlantMapping(values={"state": {"down": ("E???", "5*", "Jam"), "up": ("E000",)}})
    [event] = decoded(replace(LINE, mapping=mapping), DOWN | {"time": rfc3339(NOW), "state": word})
    assert event.state == state


def test_the_repeated_hour_is_settled_by_the_order_of_a_stream_or_by_its_stamps():
    line = replace(LINE, timezone="Europe/Berlin")
    records = [DOWN | {"time": f"2026-10-25 {clock}"} for clock in ("02:50", "02:10", "02:55")]
    assert [rfc3339(event.time)[11:16] for event in decoded(line, *records)] == ["00:50", "01:10", "01:55"]
    line = replace(line, format=Format(repeated_hour="first"))
    [event] = decoded(line, records[0], stamps=[from_rfc3339("2026-10-25T01:51:00Z")])
    assert rfc3339(event.time)[11:16] == "01:50"


def test_deeply_nested_json_is_a_dead_letter():
    for raw in (b"[" * 800_000, b'{"op":"c","after":' * 50_000):
        [rejected] = EventDecoder([LINE]).decode(raw, "s:1")
        assert isinstance(rejected, Rejected)


def test_a_mangled_change_gives_events_or_a_dead_letter():
    row = DOWN | {"id": 1, "start": rfc3339(NOW), "finish": rfc3339(NOW + 5), "reason": "E1"}
    run = {"id": 2, "lot": "K", "machine": "A", "start": rfc3339(NOW), "finish": None, "status": "ok"}
    change = {"op": "u", "before": row, "after": run, "source": {"table": "t", "lsn": 1, "ts_ms": 1}}
    samples = [row, run, change, {"schema": {"fields": []}, "payload": change}, row | {"__op": "d"}]
    samples += [event.to_message() for event in decoded(LINE, *samples)]
    odd = [None, "", "d", "Void", 0, -1, 1e308, 2**64 - 1, True, [], [1], {}, {"a": {}}, "x" * 5000, WALL]
    rng = random.Random(0)

    def mangled(value):
        if rng.random() < 0.08:
            return rng.choice(odd)
        if isinstance(value, list):
            return [mangled(each) for each in value]
        if isinstance(value, dict):
            return {key: mangled(each) for key, each in value.items() if rng.random() > 0.04}
        return value

    kinds = set()
    for _ in range(100):
        events = decoded(LINE, *(mangled(rng.choice(samples)) for _ in range(20)))
        read_history(LINE, Schedule(LINE, ()), events)
        kinds |= {type(event).__name__ for event in events}
    assert kinds == {"MachineState", "LotMove", "Withdrawal", "Rejected"}
