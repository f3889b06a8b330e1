"""What a recording that begins in mid-shift carries in."""

from contextlib import closing
from dataclasses import replace

import orjson

import agents
from linemend._files.recordings.recording import read_recordings
from linemend._replay.recorder import Recorder
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import LineCommand
from models.times import rfc3339
from tests.agents.small_line import T0, fading_delay, move

LINE, SCHEDULE, _ = fading_delay()


def changes(*rows):
    """Each is an op, an id, a machine, a start and an end."""
    decoder, events = EventDecoder([LINE]), []
    for offset, (op, number, machine, start, end) in enumerate(rows):
        row = {"id": number, "machine": machine, "state": "down", "start": rfc3339(T0 + start)}
        row["finish"] = end and rfc3339(T0 + end)
        change = {"op": op, "before" if op == "d" else "after": row, "ts_ms": (T0 + 20 + offset) * 60_000}
        events += decoder.decode(orjson.dumps(change), f"states[0]@{offset}", "machine-state")
    return events


def from_minute_50(tmp_path, *batches):
    with closing(Recorder(tmp_path / "events.jsonl", LINE, SCHEDULE, T0 + 50, None)) as recorder:
        for events in batches:
            recorder.add(sorted(events, key=lambda event: event.time))
    return list(read_recordings([tmp_path / "events.jsonl"], LINE))


def down_after(events):
    runner = agents.embedded(LINE, SCHEDULE, "wait")
    for event in events:
        runner.feed(event)
    return {each.id: each.down_since - T0 for each in runner.status().machines if each.down_since}


def test_only_the_rows_that_stand_and_are_open(tmp_path):
    moved = [("c", 1, "A1", 10, None), ("u", 1, "B1", 5, None)]
    deleted = [("c", 2, "C1", 10, None), ("d", 2, "C1", 10, None)]
    ended = [("c", 3, "D1", 10, None), ("u", 3, "D1", 10, 15), ("c", 4, "B1", 7, 12)]
    events = from_minute_50(tmp_path, [*changes(*moved, *deleted, *ended), move(60, "X", "arrive")])
    assert (len(events), down_after(events)) == (2, {"B1": 5})


def test_a_correction_that_comes_once_the_recording_has_begun(tmp_path):
    wrong, right = changes(("c", 1, "A1", 10, None), ("u", 1, "B1", 5, None))
    assert down_after(from_minute_50(tmp_path, [wrong, move(60, "X", "arrive")], [right])) == {"B1": 5}


def test_an_added_lot_outlasts_a_clear(tmp_path):
    added = LineCommand("small", T0, "me", "add", "RUSH", group="G")
    weight = LineCommand("small", T0 + 1, "me", "weight", "RUSH", weight=2)
    events = [added, weight, replace(weight, time=T0 + 2, command="clear"), move(60, "X", "arrive")]
    assert from_minute_50(tmp_path, events) == [added, events[-1]]
