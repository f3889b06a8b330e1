import gzip
import json
import random
import zlib
from contextlib import closing
from dataclasses import replace

import pytest

from linemend._files.line.folder import read_line_folder
from linemend._files.recordings import recording
from linemend._files.recordings.recording import read_recordings, write_recording
from linemend._replay.recorder import Recorder
from models.errors import InputError
from models.telemetry.events import LineCommand, LotMove, MachineState, PlannedDown, Rejected, SchedulePart
from tests.linemend.files.savings import (
    EVENT_LINES,
    EVENT_ROWS,
    EVENTS,
    LINE,
    PAPER,
    as_text,
    as_workbook,
    save,
    save_folder,
    with_times,
)

PAPER_LINE, SCHEDULE = read_line_folder(PAPER)
JSONL = "\n".join(EVENT_LINES) + "\n"
HEADER, *ROWS = EVENT_ROWS


def read(*paths, line=PAPER_LINE):
    return list(read_recordings(paths, line, SCHEDULE))


def split(items):
    rejected = [item for item in items if isinstance(item, Rejected)]
    return [item for item in items if not isinstance(item, Rejected)], rejected


def arrivals(count, first=0):
    return [
        LotMove("paper", SCHEDULE.start + (first + n) / 4, f"L{first + n}", "O2", "arrive")
        for n in range(count)
    ]


CLEAN = read(PAPER / "events.jsonl")
SLASHED = with_times(EVENT_ROWS, "%m/%d/%Y %I:%M %p")
SAME = {
    "bom.jsonl": JSONL.encode("utf-8-sig"),
    "utf16.jsonl": JSONL.replace("\n", "\r\n").encode("utf-16"),
    "old mac.jsonl": JSONL.replace("\n", "\r \r").rstrip(),
    "a remark in a code page.jsonl": JSONL.replace("}", ', "remark": "Störung"}').encode("cp1252"),
    "packed without saying so": gzip.compress(JSONL.encode()),
    "with our outputs.jsonl": JSONL + '{"type": "recovery-plan"}\n{"type": "summary"}\n',
    "array.json": json.dumps(EVENTS, indent=2),
    "slashes.jsonl": "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in SLASHED[1:]),
    "slashes.csv": as_text(SLASHED),
    "day first.csv.gz": gzip.compress(
        as_text([["Export"], *with_times(EVENT_ROWS, "%d/%m/%y %H:%M")], ";").encode()
    ),
    "newest first.tsv": as_text([HEADER, *ROWS[::-1]], "\t"),
    "date and time apart.csv": as_text(
        [["date", *HEADER], *([*row[0].split("T"), *row[1:]] for row in ROWS)]
    ),
    "workbook.xlsx": as_workbook(Log=with_times(EVENT_ROWS, lambda moment: moment.replace(tzinfo=None))),
}


def test_the_clean_recording():
    assert len(CLEAN) == 18
    assert CLEAN[-1] == MachineState("paper", SCHEDULE.start + 38, "M62", "down", SCHEDULE.start + 278)


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_recording(tmp_path, name):
    assert read(save(tmp_path / name, SAME[name])) == CLEAN


@pytest.mark.parametrize("name", ["out.jsonl", "out.jsonl.gz"])
def test_an_interrupted_recording_leaves_the_old_one(tmp_path, name):
    events = [SchedulePart("paper", CLEAN[0].time, "id", 0, 1, "x" * 700_000, CLEAN[0].time), *CLEAN]

    def interrupted():
        yield from CLEAN
        raise KeyboardInterrupt

    write_recording(tmp_path / name, events)
    with pytest.raises(KeyboardInterrupt):
        write_recording(tmp_path / name, interrupted())
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert read(tmp_path / name) == events
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")


def test_visits_and_downtimes_become_events_in_a_workable_order(tmp_path):
    def moves(text):
        events = read(save(tmp_path / "mes.csv", text.replace("@", "2026-01-07 ")))
        return [
            f"{getattr(e, 'lot', '')} {getattr(e, 'move', None) or e.state} {e.time % 1440 / 60:g}"
            for e in events
        ]

    visits = "Lot,Equipment,Start,End\nB,M59,@05:00,@06:00\nA,M59,@04:00,@05:00\nC,M59,@06:00,\n"
    assert moves(visits) == ["A start 4", "A finish 5", "B start 5", "B finish 6", "C start 6"]
    states = "machine,state,start,end\nM59,Unscheduled Down,@04:00,@05:00\nM59,Engineering,@05:00,@06:00\n"
    assert moves(states) == [" down 4", " down 5", " up 5", " up 6"]


def test_files_are_merged_whatever_their_order(tmp_path):
    early = save(tmp_path / "early.jsonl", "\n".join(EVENT_LINES[:11]))  # ends between two events of one time
    late = save(tmp_path / "late.csv", as_text([HEADER, *ROWS[11:]]))
    assert read(early, late) == read(late, early) == CLEAN


def test_long_files_stream_in_order_past_a_stray_event(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "REORDER_EVENTS", 8000)
    events, stray = arrivals(40_000), arrivals(1, first=9_000_000)
    rng = random.Random(3)
    jittered = sorted(events, key=lambda event: event.time + rng.uniform(0, 100))
    write_recording(tmp_path / "a.jsonl.gz", stray + jittered[::2])
    write_recording(tmp_path / "b.jsonl", jittered[1::2])
    with (tmp_path / "b.jsonl").open("a") as file:
        file.write("the very end\n")
    items = read(tmp_path / "a.jsonl.gz", tmp_path / "b.jsonl")
    ordered, [last_read] = split(items)
    assert ordered == events + stray
    assert items.index(last_read) > 20_000  # most events were out before the end was read


def test_disorder_beyond_the_buffer_is_reported(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(recording, "REORDER_EVENTS", 100)
    write_recording(tmp_path / "a.jsonl", arrivals(5000)[::-1])
    assert len(read(tmp_path / "a.jsonl")) == 5000
    assert "out of order" in caplog.text


@pytest.mark.parametrize(("name", "text"), [("a.jsonl", JSONL), ("a.csv", as_text(EVENT_ROWS))])
def test_a_recording_cut_mid_line_loses_only_that_line(tmp_path, name, text):
    events, [lost] = split(read(save(tmp_path / name, text[:-28])))
    assert events == CLEAN[:-1]
    assert "cut off" in lost.reason
    assert lost.source == f"{tmp_path / name}:{text.count(chr(10))}"


@pytest.mark.parametrize("text", [JSONL, as_text(EVENT_ROWS)], ids=["json", "table"])
def test_a_recording_cut_mid_gzip_keeps_every_whole_line(tmp_path, text):
    packed = gzip.compress(text.encode())
    for size in range(len(packed) // 2, len(packed), 3):
        whole_lines = zlib.decompressobj(31).decompress(packed[:size]).count(b"\n") - (text != JSONL)
        events, [lost] = split(read(save(tmp_path / "a.gz", packed[:size])))
        assert events == CLEAN[: len(events)]
        assert len(events) >= whole_lines
        assert "cut off" in lost.reason


def test_a_bad_record_costs_only_itself(tmp_path):
    lines = ["x" * 5_000_000, *EVENT_LINES[:5], "{oops", *EVENT_LINES[5:]]
    events, rejected = split(read(save(tmp_path / "a.jsonl", "\r\n".join(lines))))
    assert (events, [item.source[-2:] for item in rejected]) == (CLEAN, [":1", ":7"])
    table = as_text(EVENT_ROWS[:3]) + '"oops,,\nnoon,L1,O2,arrive\n' + as_text(EVENT_ROWS[3:])
    events, rejected = split(read(save(tmp_path / "a.csv", table)))
    assert (events, [item.source[-2:] for item in rejected]) == (CLEAN, [":4", ":5"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the recording is empty"),
        ('{"type": "summary"}\n', "the recording is empty"),
        (JSONL.replace('"paper"', '"other"'), "unknown line 'other': the record belongs to another line"),
        (JSONL.replace("2026-01-0", "2026-02-0"), "outside the schedule's dates"),
        (
            JSONL.replace("2026-01-06", "2026-01-01").replace("2026-01-07", "2026-01-02"),
            "outside the schedule",
        ),
        (as_text(with_times(EVENT_ROWS, "%d/%m/2027 %H:%M")), "date_order"),
        ("Zeit;Anlage;Zustand\n1;2;3\n", r"missing columns: .*\[mapping.fields\]"),
    ],
    ids=range(7),
)
def test_a_useless_recording_is_refused_before_anything_is_yielded(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"events.*{cause}"):
        next(read_recordings([save(tmp_path / "events", content)], PAPER_LINE, SCHEDULE))


def test_what_is_not_a_useless_recording(tmp_path, caplog):
    stray = EVENT_LINES[-1].replace("2026", "2020")
    assert len(read(save(tmp_path / "stray.jsonl", f"{stray}\n{JSONL}"))) == 19
    assert "outside the schedule's dates" in caplog.text and "(1 in all, from 2020-01-07" in caplog.text
    caplog.clear()
    assert len(read(save(tmp_path / "early.jsonl", EVENT_LINES[0].replace("01-06", "01-01")))) == 1
    later = arrivals(1, first=900_000)
    write_recording(tmp_path / "later.jsonl", [SchedulePart("paper", later[0].time, "id", 0, 1, ""), *later])
    assert len(read(tmp_path / "later.jsonl")) == 2
    assert not caplog.text
    assert read(save(tmp_path / "quiet.jsonl", ""), PAPER / "events.jsonl") == CLEAN
    assert "quiet.jsonl: the recording is empty" in caplog.text


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"gone.jsonl: No such file"):
        read(PAPER / "events.jsonl", tmp_path / "gone.jsonl")


@pytest.mark.parametrize("times", ["2026-10-25 02:30,", "2026-10-25 01:00,2026-10-25 02:30"])
def test_a_time_in_the_repeated_hour_refuses_the_file(tmp_path, times):
    line, _ = read_line_folder(save_folder(tmp_path, line=LINE.replace("UTC", "Europe/Berlin")))
    path = save(tmp_path / "a.csv", f"machine,state,time,expected_up\nM59,down,{times}\n")
    with pytest.raises(InputError, match=r"a.csv:2: .*repeated_hour"):
        list(read_recordings([path], line))


def test_a_mapping_written_before_a_word_became_a_move_keeps_its_meaning(tmp_path):
    mapping = '[mapping.values.move]\nhold = "PAUSE"\nignore = ["SPLIT", "Store"]\n'
    line, _ = read_line_folder(save_folder(tmp_path, line=LINE + mapping))
    rows = [f"2026-01-07 05:00,L406,{word}" for word in ("PAUSE", "SPLIT", "Store")]
    [event] = read(save(tmp_path / "a.csv", "\n".join(["time,lot,move", *rows])), line=line)
    assert event.move == "hold"


def test_a_recorded_range_carries_the_closed_periods_and_commands_in_force(tmp_path):
    start = CLEAN[-1].time
    closed = PlannedDown("paper", start - 30, "M59", start + 60, start + 90)
    bar = LineCommand("paper", start - 20, "Mei", "bar", "L406", machine="M60")
    cleared = [replace(bar, lot="L108"), LineCommand("paper", start - 10, "Mei", "clear", "L108")]
    over = replace(closed, start=start - 20, end=start - 10)
    path = tmp_path / "events.jsonl.gz"
    with closing(Recorder(path, PAPER_LINE, SCHEDULE, start, None)) as recorder:
        recorder.add([closed, over, bar, *cleared, CLEAN[-1]])
    assert read(path) == [closed, bar, CLEAN[-1]]
