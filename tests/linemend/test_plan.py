"""`linemend plan`. Every schedule that it writes must pass `check`, and the solver's own checker."""

import shutil
from itertools import pairwise
from pathlib import Path

import orjson
import pytest

from linemend import plan
from linemend._files.line.folder import inspect_folder, read_schedule, write_line_folder
from linemend._files.recordings.recording import write_recording
from linemend._planning import next_schedule
from models.errors import InputError
from models.line import Window
from models.master.routes import NewLot
from models.publication import to_parts
from models.recovery.checker import check_plan
from models.recovery.options import SolveOptions
from models.recovery.problem import Resource
from models.schedule import RouteStep, Schedule
from models.telemetry.events import LineCommand, PlannedDown
from models.times import to_datetime
from tests.agents.small_line import T0, Shift, down, line_of, move, schedule_of, up

FIRST = Path(__file__).parents[1] / "cases" / "orders" / "first-schedule"
LINE = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 100)], transfer=5)
ROWS = [
    ("X", "A1", 0, 30, {"also": "A2"}),
    ("X", "B1", 40, 60),
    ("Y", "A1", 40, 70, {"also": "A2"}),
    ("Y", "B1", 80, 100),
]
MASTER = schedule_of(LINE, *ROWS)


def made(*events, now, lots=(), schedule=MASTER, line=LINE):
    planned = next_schedule(line, schedule, events, lots, T0 + now, SolveOptions(work=200_000))
    check_plan(planned.made.problem, planned.made.plan)
    return planned.made.schedule, planned.summary


def rows(schedule):
    return [(s.lot, s.machine, round(s.start - T0, 1), round(s.finish - T0, 1)) for s in schedule.steps]


def command(kind, lot, **more):
    return LineCommand("small", T0 + 1, "Mei", kind, lot, **more)


def test_routes_and_lots_give_a_first_schedule_that_meets_every_ship_date(inline_cli, tmp_path):
    shutil.copytree(FIRST, tmp_path / "at")
    words = ["plan", "at", "--lots", "at/lots.csv", "--now", "2026-03-02 06:00", "--out", "at/schedule.csv"]
    summary = orjson.loads(inline_cli(*words, "--json").stdout)
    assert [summary[name] for name in ("lots", "steps", "violations", "late_orders")] == [18, 82, [], []]
    assert "No problems found." in inline_cli("check", "at").stdout
    schedule = inspect_folder(tmp_path / "at").schedule
    assert all(step.finish <= step.ship_date for step in schedule.steps)
    # It waits for its bonder with its window already open.
    assert schedule.routes["L02"][0].start <= schedule.start + 240
    written, again = (tmp_path / "at/schedule.csv").read_bytes(), inline_cli(*words)
    assert (again.returncode, (tmp_path / "at/schedule.csv").read_bytes()) == (2, written)


def test_a_floor_that_is_on_schedule_keeps_it():
    schedule, summary = made(move(0, "X", "start"), now=10)
    assert (rows(schedule), summary["running_steps"], summary["moved_steps"]) == (rows(MASTER), 1, 0)


def test_a_new_lot_fills_a_gap_unless_its_ship_date_is_worth_pushing_others():
    late, rush = (NewLot("N", "G", ship_date=T0 + date) for date in (900, 65))
    schedule, _ = made(move(0, "X", "start"), now=10, lots=[late])
    assert [row for row in rows(schedule) if row[0] != "N"] == rows(MASTER)
    schedule, summary = made(move(0, "X", "start"), now=10, lots=[rush])
    assert ([row for row in rows(schedule) if row[0] == "N"], summary["late_orders"]) == (
        [("N", "A2", 10, 40), ("N", "B1", 45, 65)],
        [],
    )


def test_a_ship_date_that_cannot_be_met_is_named_with_its_cause():
    _, summary = made(now=-100, lots=[NewLot("N", "G", ship_date=T0 - 60, order="SO1")])
    [late] = summary["late_orders"]
    assert (late["order"], late["late_minutes"]) == ("SO1", 15)
    assert late["cause"] == "its remaining steps take 55 min, and 40 min are left"


def test_it_keeps_running_lots_downtime_and_commands_and_the_line_takes_it_as_it_is(tmp_path):
    events = [
        move(0, "X", "start"),
        command("pin", "Y", operation="O1", machine="A1"),
        command("add", "N", group="G", ship_date=T0 + 900),
        PlannedDown("small", T0 + 2, "B1", T0 + 140, T0 + 200),
        down(10, "A1", 130),
    ]
    write_line_folder(tmp_path / "small", LINE, MASTER)
    write_recording(tmp_path / "events.jsonl", events)
    for _ in range(2):  # it may replace its own output
        plan(
            tmp_path / "small", tmp_path / "events.jsonl", out=tmp_path / "next.csv", now=to_datetime(T0 + 20)
        )
    findings = inspect_folder(tmp_path / "small", tmp_path / "next.csv").findings
    assert findings.errors + findings.flaws + findings.cautions == []
    _, schedule = read_schedule(tmp_path / "next.csv", tmp_path / "small")
    assert [row for row in rows(schedule) if row[0] != "N"] == [
        ("X", "A1", 0, 150),
        ("Y", "A1", 150, 180),
        ("X", "B1", 200, 220),
        ("Y", "B1", 220, 240),
    ]
    shift = Shift(LINE, MASTER)
    shift.play(*events, 20, *to_parts(LINE, schedule, T0 + 20))
    projected = sorted((lot, *step[1:]) for lot in "XYN" for step in shift.steps(lot))
    assert projected == sorted(rows(schedule))


def test_an_open_window_comes_before_a_ship_date():
    events = move(0, "X", "start"), move(30, "X", "finish"), command("cancel", "Y")
    routes = {"H": [RouteStep("O2", {"B1": 200})]}
    schedule, summary = made(
        *events,
        now=35,
        lots=[NewLot("N", "H", ship_date=T0 + 235)],
        schedule=Schedule(LINE, MASTER.steps, group_routes=routes),
    )
    assert (rows(schedule), summary["violations"]) == ([("X", "B1", 35, 55), ("N", "B1", 55, 255)], [])


def test_a_held_lot_is_not_lost_and_a_lot_with_no_route_is_named():
    events = (
        move(-5, "X", "hold"),
        move(-5, "Y", "hold", until=T0 + 200),
        move(-5, "Q", "start", machine="A2"),
    )
    schedule, summary = made(*events, now=0)
    assert [route[0].start - T0 for route in schedule.routes.values()] == [200, 720]
    assert ["lot X is held" in text for text in summary["warnings"]] == [True]
    assert [one["lot"] for one in summary["left_out"]] == ["Q"]


@pytest.mark.parametrize(("stop", "gap"), [(0, 0), (5, 5)])
def test_it_uses_learned_times_and_leaves_slack_for_short_stops(stop, gap):
    line, events = line_of("A1"), []
    schedule = schedule_of(line, *((f"L{n}", "A1", n * 60, n * 60 + 40) for n in range(10)))
    for n in range(10):
        stopped = [down(n * 60 + 10, "A1"), up(n * 60 + 10 + stop, "A1")] if stop else []
        events += [move(n * 60, f"L{n}", "start"), *stopped, move(n * 60 + 50 + stop, f"L{n}", "finish")]
    lots = [NewLot(name, "G") for name in "PQR"]
    schedule, _ = made(*events, now=600, lots=lots, schedule=schedule, line=line)
    assert [row[2:] for row in rows(schedule)] == [
        (600 + n * (50 + gap), 650 + n * (50 + gap)) for n in range(3)
    ]
    assert all(step.process == {"A1": 40} for step in schedule.steps)


def test_the_old_schedules_overlaps_are_not_carried_on():
    schedule, _ = made(
        now=-10,
        schedule=schedule_of(LINE, *ROWS[:2], ("Z", "B1", 50, 70), ("V", "A2", 0, 30), ("V", "B1", 20, 40)),
    )
    on_b1 = [step for step in schedule.steps if step.machine == "B1"]
    assert all(one.finish <= other.start for one, other in pairwise(on_b1))
    assert schedule.routes["V"][1].start >= T0 + 35


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("N,H,", "lots.csv:3: lot 'N' has no route"),
        ("X,G,", "lots.csv:3: the id 'X' is in use"),
        ("N,G,O9", "unknown operation 'O9'"),
        ("N,late,O1", "has no visit to O1"),
    ],
)
def test_a_bad_lot_is_refused_with_its_row_and_nothing_is_written(tmp_path, row, cause):
    routes = {"late": [RouteStep("O2", {"B1": 5})]}
    write_line_folder(tmp_path / "small", LINE, Schedule(LINE, MASTER.steps, group_routes=routes))
    (tmp_path / "lots.csv").write_text(f"lot,group,operation\nOK,G,\n{row}\n")
    with pytest.raises(InputError, match=cause):
        plan(tmp_path / "small", lots=tmp_path / "lots.csv", out=tmp_path / "next.csv", now=to_datetime(T0))
    assert not (tmp_path / "next.csv").exists()


def planned_files(tmp_path, line, schedule, lots="", events=(), now=0):
    write_line_folder(tmp_path / "small", line, schedule)
    (tmp_path / "lots.csv").write_text(f"lot,group,quantity\n{lots}")
    recordings = (
        [tmp_path / "events.jsonl"] if events and write_recording(tmp_path / "events.jsonl", events) else []
    )
    out, lots_file = tmp_path / "next.csv", tmp_path / "lots.csv" if lots else None
    plan(tmp_path / "small", *recordings, lots=lots_file, out=out, now=to_datetime(T0 + now))
    read = inspect_folder(tmp_path / "small", out)
    assert read.findings.errors + read.findings.flaws + read.findings.cautions == []
    return read.schedule


def test_new_lots_keep_to_places_and_pools(tmp_path):
    line = line_of("A1", "B1 B2", places={"A1": 2}, resources=(Resource("BOARD", 1),))
    route = [
        RouteStep("O1", {"A1": 0}, units_per_hour=60),
        RouteStep("O2", {"B1": 20, "B2": 20}, resources=("BOARD",)),
    ]
    schedule = Schedule(line, schedule_of(line, ("X", "A1", -10, 30)).steps, group_routes={"H": route})
    written = planned_files(tmp_path, line, schedule, "P,H,30\nQ,H,30\nR,H,30\n", [move(-10, "X", "start")])
    assert sorted(row[2] for row in rows(written) if row[1] == "A1") == [-10, 0, 30, 30]
    assert sorted(row[2] for row in rows(written) if row[1] != "A1") == [30, 60, 80]


def test_the_step_after_one_in_parts_waits_for_them_all():
    line = line_of("A1", "B1 B2", "C1")
    schedule = schedule_of(
        line, ("X", "A1", 0, 10), ("X", "B1", 10, 70), ("X", "B2", 10, 40), ("X", "C1", 70, 80)
    )
    schedule, _ = made(move(0, "X", "start"), down(1, "B1", 100), now=2, schedule=schedule, line=line)
    assert {("X", "B1", 100, 160), ("X", "C1", 160, 170)} <= set(rows(schedule))


def test_a_route_that_is_taken_from_lots_in_mid_line_draws_a_warning():
    _, summary = made(now=0, lots=[NewLot("N", "G")], schedule=schedule_of(LINE, ROWS[1]))
    assert ["begins at O2" in text for text in summary["warnings"]] == [True]
