"""Logs of downtimes and runs, and what is said of a recording that looks wrong."""

import json
import random
from dataclasses import replace

import pytest

from linemend._files.findings import Findings
from linemend._files.recordings import rejections
from linemend._files.recordings.contents import survey_recordings
from linemend._files.recordings.recording import read_recordings, write_recording
from models.errors import InputError
from models.line import Line, Operation
from models.live.history import read_history
from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import LotMove, PlannedDown, Rejected
from models.telemetry.mapping import PlantMapping
from models.times import from_rfc3339, rfc3339

MIDNIGHT = from_rfc3339("2026-03-04T00:00:00Z")
LINE = Line("t", (Operation("WB", ("A", "B")),))
STEPS = [
    ScheduledStep(
        f"K{n}", "P", "WB", "A", MIDNIGHT + 60 * (7 + n), MIDNIGHT + 60 * (8 + n), {"A": 60}, quantity=500
    )
    for n in range(1, 7)
]
SCHEDULE = Schedule(LINE, STEPS)


def saved(folder, *texts):
    paths = [folder / f"{number}.txt" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text.replace("@", "2026-03-04 ").replace(" / ", "\n") + "\n")
    return paths


def history(folder, *texts, line=LINE):
    return read_history(line, SCHEDULE, read_recordings(saved(folder, *texts), line, SCHEDULE, [].append))


def minute(time):
    return time and round(time - MIDNIGHT)


def stops(folder, *texts, line=LINE):
    return [(minute(stop.start), minute(stop.end)) for stop in history(folder, *texts, line=line).stops]


@pytest.fixture
def read(tmp_path):
    """The events in words, and the warnings."""

    def told(event):
        if isinstance(event, Rejected):
            return event.reason
        what = (
            event.move
            if isinstance(event, LotMove)
            else "announced"
            if isinstance(event, PlannedDown)
            else event.state
        )
        return f"{what} {rfc3339(event.time)[11:16]}"

    def invoke(*texts, line=LINE):
        warnings = []
        events = list(read_recordings(saved(tmp_path, *texts), line, SCHEDULE, warnings.append))
        return ", ".join(map(told, events)), "\n".join(warnings)

    return invoke


@pytest.mark.parametrize(
    "text",
    [
        "time,machine,state,Duration (h) / @08:00,A,down,1.5",
        "time;machine;state;DowntimeHours / @08:00;A;down;1,5",
        "start,machine,state,duration_sec / @08:00,A,UDT,5400",
        "start,machine,state,Duration (hh:mm:ss) / @08:00,A,down,1:30",
        "start,machine,state,minutes / @08:00,A,down,9.0E+01",
        "start,machine,state,Duration / @08:00,A,down,1:30",
        "start,machine,state,Downtime / @08:00,A,down,1h 30m",
        "start,machine,state,duration / ,,,h / @08:00,A,down,1.5",
        "Date,Equipment,State,From,To / 20260304,A,down,800,930",
        "machine,state,Start Date,Start Time,End Date,End Time / A,down,2026/3/4,8:00,2026/3/4,9:30",
        "machine,state,Plan Start,Plan End,Actual Start,Actual End / A,down,@07:00,@08:00,@08:00,@09:30",
        "time,machine,state,start,end / @09:45,A,down,@08:00,@09:30",
        "time,machine,status / @08:00,A,down / @09:30,A,up",
        "date,machine,state / @08:00,A,down / @09:30,A,up",
        '{"machine": "A", "state": "down", "time": "@08:00", "duration": "PT1H30M"}',
        '{"machine": "A", "state": "down", "date": "04/03/2026", "start": "08:00", "end": "09:30"}',
    ],
)
def test_one_downtime_in_many_forms(read, text):
    assert read(text) == ("down 08:00, up 09:30", "")


def test_a_duration_in_minutes_and_seconds(read):
    assert read("start,machine,state,Duration (mm:ss) / @08:00,A,down,9:30")[0] == "down 08:00, up 08:09"


@pytest.mark.parametrize("form", ["table", "json", "two files"])
def test_overlapping_rows_give_their_union(tmp_path, form):
    rng = random.Random(5)
    for _ in range(40):
        spans = [(start, start + rng.randrange(10, 60, 10)) for start in rng.sample(range(480, 560, 10), 4)]
        rows = [["A", "down", rfc3339(MIDNIGHT + start), rfc3339(MIDNIGHT + end)] for start, end in spans]
        header = ["machine", "state", "start", "finish"]
        lines = [json.dumps(dict(zip(header, row, strict=True))) for row in rows]
        table = "\n".join(map(",".join, [header, *rows[: 4 if form == "table" else 2]]))
        texts = {"table": [table], "json": ["\n".join(lines)], "two files": [table, "\n".join(lines[2:])]}[
            form
        ]
        found = stops(tmp_path, *texts)
        assert {minute for span in found for minute in range(*span)} == {
            minute for span in spans for minute in range(*span)
        }
        assert not {end for _, end in found} & {start for start, _ in spans}


def test_a_row_with_no_end_covers_those_within_it_but_not_for_ever(tmp_path, read):
    within, later = (
        f"machine,state,start,end / A,down,@08:00, / A,down,@{hour}:10,@{hour}:30" for hour in ("08", "15")
    )
    assert stops(tmp_path, within) == [(480, None)] and "never comes up" in read(within)[1]
    assert (
        stops(tmp_path, later) == [(480, 930)] and "0.txt:2: the downtime of 'A' has no end" in read(later)[1]
    )


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_exports_that_overlap_the_newer_one_holds(tmp_path, order):
    header = "machine,state,start,end,status / "
    older = header + "A,down,@08:00,@09:50, / A,down,@11:00,@11:30, / A,down,@12:00,,"
    newer = (
        header + "A,down,@08:00,@08:20, / A,down,@11:00,@11:30,Void / A,down,@12:00,@12:10, / B,down,@13:00,,"
    )
    assert stops(tmp_path, *[older, newer][::order]) == [(480, 500), (720, 730), (780, None)]


def test_a_row_that_is_entered_again_after_its_void_copy_stands(tmp_path):
    rows = "machine,state,start,end,status / A,down,@08:00,@08:20, / A,down,@08:00,@09:50,Void"
    assert stops(tmp_path, rows) == [(480, 500)]
    assert stops(tmp_path, "time,machine,state,status / @08:00,A,down,Void / @08:00,A,down,") == [(480, None)]


def test_a_mapped_id_names_the_row(tmp_path):
    rows = "No,machine,state,start,end / 7,B,down,@08:10,@09:00 / 7,A,down,@08:00,@08:30"
    assert stops(tmp_path, rows) == [(480, 510), (490, 540)]
    assert stops(tmp_path, rows, line=replace(LINE, mapping=PlantMapping({"id": ("No",)}))) == [(480, 510)]


def test_versions_outlast_being_written_and_read_again(tmp_path):
    rows = "machine,state,start,end,status / A,down,@08:00,@09:50, / A,down,@08:10,@08:20, / B,down,@08:00,,"
    paths = saved(tmp_path, rows + " / B,down,@08:00,,Void / A,down,@08:00,@09:00,")
    write_recording(tmp_path / "again.jsonl", read_recordings(paths, LINE, SCHEDULE))
    assert stops(tmp_path, (tmp_path / "again.jsonl").read_text()) == [(480, 540)]


def test_a_long_scheduled_downtime_is_announced_and_a_short_one_is_not(read):
    events, _ = read(
        "machine,state,start,end / A,UDT,@07:00,@07:10 / B,SDT,@09:00,@12:00 / A,SDT,@13:00,@13:10"
    )
    assert events.startswith("announced 07:00, down 07:00") and events.count("announced") == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("machine,Los,start,end / A,K1,@08:00,@09:00", "missing column: lot"),
        ("machine,Zustand,start,end / A,Running,@08:00,@09:00", "missing column: state"),
        ("machine,status,start,end / A,Idle,@08:00,@09:00", "missing column: state"),
        ("lot,machine,start,end / ,A,@08:00,@09:00", "lot is missing"),
    ],
)
def test_a_log_of_work_is_not_taken_for_one_of_downtimes(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("rows", "runs"),
    [
        ("K1,A,@08:00,@08:45, / K1,A,@09:00,@09:15,", [(480, 555, [(525, 540)])]),
        ("K1,A,@09:00,,500 / K1,A,@08:00,@08:20,500", [(480, None, [(500, 540)])]),
        ("K1,A,@08:00,@09:00, / K1,A,@09:10,@10:10,", [(480, 540, []), (550, 610, [])]),
        ("K1,A,@08:00,, / K1,A,@08:10,@08:50,", [(480, None, [])]),
        ("K1,A,@08:00,@09:00, / K2,A,,,", [(480, 540, [])]),
    ],
    ids=["pieces", "still running", "rework", "two people", "not started"],
)
def test_several_rows_for_one_run(tmp_path, rows, runs):
    found = history(tmp_path, f"lot,machine,from,to,quantity / {rows}").lots["K1"].runs
    pauses = [[(minute(start), minute(end)) for start, end in run.pauses] for run in found]
    assert [(minute(r.start), minute(r.finish), p) for r, p in zip(found, pauses, strict=True)] == runs


MOVES = "time,lot,machine,move,state,quantity,reason / "


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "start,machine,state,duration / @08:00,A,down,2 / @09:00,B,down,2",
            "read as minutes; if it is not, call it 'duration (h)' or 'duration (s)' [2 of this kind]",
        ),
        ("machine,state,start,end,minutes / A,down,@08:00,@20:30,30", "750 minutes apart"),
        (
            "time,machine,state,Repaired / @08:00,A,down,@08:30",
            "'Repaired' is not used, though it holds times",
        ),
        (
            "time,lot,move,Flag / @08:00,K1,scrap,Void",
            "'Flag' is not used, though it holds words such as Void",
        ),
        (MOVES + "@08:00,,A,,down,, / @09:00,K1,A,start,,,", "never comes up, though it starts a lot"),
        (
            MOVES + "@08:00,K1,A,start,,, / @14:00,,B,,up,,",
            "'K1' starts at 2026-03-04 08:00 and never finishes",
        ),
        (
            MOVES + "@08:00,K1,A,start,,, / @09:00,K1,A,finish,,488, / @09:00,K2,A,start,,,",
            "only 488 of its 500",
        ),
        (
            MOVES
            + "@07:00,K1,,hold,,,QA / @7:30,K1,,release,,, / @8:00,K1,,hold,,,ENG / @9:00,K1,,release,,,QA",
            "so it stays held",
        ),
        ("lot,machine,start,finish,qualified / K1,A,@08:00,@09:00,A", "looks like a master schedule"),
        ("time,machine,state,expected_up,duration / @08:00,A,down,@12:00,12", "set duration = []"),
        (MOVES + "@08:00,K11,A,start,,,", "unknown lot 'K11' (nearest known: 'K1')"),
        (
            "lot,machine,start,end / " + " / ".join(f"K{n},A,@0{n - 1}:00,@0{n}:00" for n in range(1, 7)),
            "lots start 8 h before their planned times",
        ),
    ],
)
def test_what_looks_wrong_is_said(read, text, warning):
    assert warning in read(text)[1]


def test_a_sound_shift_draws_no_warning(read):
    rows = (
        "@08:00,K1,A,start,,500, / @08:10,K1,A,scrap,,12, / @09:00,K1,A,finish,,488, / @09:00,K2,A,start,,,"
    )
    assert (
        read(f"{MOVES}{rows} / @09:10,,A,,down,,", "time,machine,state,operator / @15:00,A,up,Mei")[1] == ""
    )


def test_two_mapped_columns_that_compete_are_named(read):
    line = Line("t", LINE.operations, mapping=PlantMapping({"start": ("Begin 1", "Begin 2")}))
    _, warnings = read("lot,machine,Begin 1,Begin 2,end / K1,A,@08:00,@08:05,@09:00", line=line)
    assert "'Begin 2' is not used, as 'Begin 1' is listed before it" in warnings


def test_check_is_told_the_columns_and_rows_not_used(tmp_path):
    paths = saved(tmp_path, "Timestamp,lot,move,status,who / @08:00,K1,hold,,Mei / @08:10,K1,scrap,Void,Mei")
    [survey] = survey_recordings(paths, LINE, SCHEDULE, Findings())
    assert (survey.columns["Timestamp"], survey.unused_columns) == ("time", ["who"])
    assert survey.skipped == {"marked 'Void'": (1, [3])}


def test_past_the_number_listed_bad_records_keep_their_true_count(tmp_path, monkeypatch):
    monkeypatch.setattr(rejections, "MOST_LISTED", 10)
    rows = ["noon,A,down"] * 3 + [f"@08:00,M{n},down" for n in range(30)] + ["@08:00,A,up"]
    findings = Findings()
    survey_recordings(saved(tmp_path, " / ".join(["time,machine,state", *rows])), LINE, SCHEDULE, findings)
    total, commonest, other = findings.flaws
    assert "33 records are bad" in total and "[3 of this kind]" in other
    assert "unknown machine 'M0'" in commonest and "[30 of this kind]" in commonest
