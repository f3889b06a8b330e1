"""Lots that are added, cancelled or given a ship date. X and Y are due on A1 at 10 and 40, and then on B1."""

from dataclasses import replace

import orjson
import pytest

from models.line import Window
from models.live.storage import restore, take_changes
from models.publication import to_parts
from models.schedule import RouteStep, Schedule
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import LineCommand
from models.times import from_rfc3339
from tests.agents.small_line import T0, Shift, line_of, move, places, schedule_of

LINE = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 500)])
ROWS = [("X", "A1", 10, 40), ("X", "B1", 40, 60), ("Y", "A1", 40, 70), ("Y", "B1", 70, 90)]
MASTER = schedule_of(LINE, *ROWS)


def command(kind, lot="R", time=0, **more):
    return LineCommand("small", T0 + time, "Mei", kind, lot, **more)


def spans(shift, lot):
    return [step[1:] for step in shift.steps(lot)]


def restored(shift, schedule=MASTER):
    entries = {}
    for table, key, entry in take_changes(shift.runner._line.live):
        if entry is not None:
            entries.setdefault(table, {})[key] = orjson.loads(orjson.dumps(entry))
    return restore(shift.state.line, schedule, entries)


def test_a_rush_lot_takes_the_route_of_its_groups_lots_and_goes_first():
    shift, rush = Shift(LINE, MASTER), command("add", group="G", ship_date=T0 + 50, order="SO1")
    first, second = shift.play(rush, rush)
    assert (first["cause"], places(first)["R"], places(second)["R"]) == (
        "command",
        ("A1", 0, 30),
        ("B1", 30, 50),
    )
    assert (places(first)["X"], shift.dead_letters) == (("A1", 30, 60), [])


def test_routes_csv_comes_before_the_groups_lots_and_reaches_the_line_with_a_schedule():
    route = [RouteStep("O1", {"A2": 0}, units_per_hour=600), RouteStep("O2", {"B1": 5})]
    shift = Shift(LINE, MASTER)
    shift.play(*to_parts(LINE, Schedule(LINE, MASTER.steps, group_routes={"G": route}), T0))
    shift.play(command("add", "Q", group="G"), command("add", group="G", quantity=100, ready=T0 + 5))
    assert spans(shift, "R") == [("A2", 5, 15), ("B1", 15, 20)]
    assert ["needs a quantity" in letter["reason"] for letter in shift.dead_letters] == [True]


def test_a_lot_that_is_under_way_in_the_schedule_does_not_shorten_its_groups_route():
    shift = Shift(LINE, schedule_of(LINE, ("P", "B1", 0, 20), ("Q", "B1", 20, 40), *ROWS[2:]))
    shift.play(command("add", group="G"), command("add", "S", group="G", operation="O2"))
    assert [[step.operation for step in shift.state.route(lot)] for lot in "RS"] == [["O1", "O2"], ["O2"]]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (command("add", "X", group="G"), "is in use"),
        (command("add", group="H"), "has no route"),
        (command("add", group="G", operation="O2", visit=2), "has no visit 2 to O2"),
        (command("add", group="G", ready=T0 + 1e6), "more than a year ahead"),
        (command("add", group="none"), "no machine can run it"),
        (command("ship", ship_date=T0), "is not in the schedule"),
        (command("cancel"), "is not in the schedule"),
    ],
)
def test_a_bad_command_is_a_dead_letter_and_changes_nothing(given, reason):
    schedule = Schedule(LINE, MASTER.steps, group_routes={"none": [RouteStep("O1", {})]})
    shift = Shift(LINE, schedule)
    assert shift.play(given) == []
    [letter] = shift.dead_letters
    assert reason in letter["reason"]
    assert (shift.state.schedule is schedule, shift.state.lots) == (True, {})


def test_an_added_lot_is_never_presumed_to_have_run_and_outlasts_a_crash_and_a_schedule():
    shift = Shift(LINE, MASTER)
    shift.play(command("add", group="G", ship_date=T0 + 400, order="SO1"), command("clear", time=1), 200)
    shift.play(*to_parts(LINE, schedule_of(LINE, ("Z", "A2", 300, 330)), T0 + 200))
    assert spans(shift, "R") == [("A1", 200, 230), ("B1", 230, 250)]
    assert restored(shift).route("R") == shift.state.route("R")
    listed = schedule_of(LINE, ("R", "A2", 210, 240), ("R", "B1", 250, 270))
    shift.play(*to_parts(LINE, listed, T0 + 201))
    assert spans(shift, "R") == [("A2", 210, 240), ("B1", 250, 270)]
    assert {(step.ship_date, step.order) for step in shift.state.route("R")} == {(T0 + 400, "SO1")}


def test_a_ship_date_brings_a_lot_forward_even_if_it_is_past_and_outlasts_a_schedule():
    shift = Shift(LINE, schedule_of(LINE, ("X", "A1", 10, 40), ("Y", "A1", 40, 70, {"ready": 0})))
    [plan] = shift.play(command("ship", "Y", ship_date=T0 - 60))
    assert places(plan) == {"Y": ("A1", 0, 30), "X": ("A1", 30, 60)}
    shift.play(*to_parts(LINE, MASTER, T0))
    assert restored(shift).route("Y")[-1].ship_date == T0 - 60


def test_a_cancelled_lot_ends_its_run_and_stays_out_of_every_later_schedule():
    shift = Shift(LINE, MASTER)
    plan = shift.play(move(10, "X", "start"), command("cancel", "X", 15))[-1]
    assert (plan["operation"], list(places(plan))) == ("O2", ["Y"])
    assert shift.steps("X") == [("running", "A1", 10, 40)]
    shift.play(move(40, "X", "finish"), command("cancel", "Y", 41))
    shift.play(*to_parts(LINE, schedule_of(LINE, *ROWS, ("Z", "A2", 50, 60)), T0 + 42), 600)
    assert (shift.risks, list(map(len, map(restored(shift).route, "XY")))) == ([], [1, 0])
    shift.play(command("weight", "Y", 600, weight=2), command("add", "Y", 601, group="G"))
    assert [letter["reason"] for letter in shift.dead_letters] == ["lot Y has been cancelled"]
    assert shift.steps("Y")[0][2] == 601


def test_a_part_that_was_split_off_is_cancelled_or_shipped_on_its_own():
    shift = Shift(LINE, MASTER)
    shift.play(
        move(10, "X", "start"), move(40, "X", "finish"), move(40, "X", "split", None, into=("X", "X2", "X3"))
    )
    shift.play(command("ship", "X2", 40, ship_date=T0 + 45), command("cancel", "X", 40))
    assert [
        [(s.operation, round(s.process["B1"], 2)) for s in shift.state.route(n)] for n in ("X2", "X3")
    ] == [[("O2", 6.67)]] * 2
    assert (shift.steps("X2")[0][2], shift.deadlines()["X3", 1], len(shift.steps("X"))) == (40, 540, 1)


def test_a_lot_that_was_seen_before_it_was_added_goes_on_from_where_it_is():
    shift = Shift(LINE, MASTER)
    shift.play(move(-40, "R", "start", machine="A2"), move(-10, "R", "finish"), command("add", group="G"))
    assert shift.steps("R")[1][1:] == ("B1", 0, 20)
    assert shift.deadlines()["R", 1] == 490


@pytest.mark.parametrize(
    ("written", "meant"),
    [("2026-03-02", "2026-03-02T16:00:00Z"), ("2026-03-02 14:00", "2026-03-02T06:00:00Z")],
)
def test_an_add_is_read_in_the_lines_time_zone_and_written_back_whole(written, meant):
    decoder = EventDecoder([replace(LINE, timezone="Asia/Singapore")])
    fields = {
        "group": "G",
        "operation": "O2",
        "ready": "2026-03-02 14:00",
        "order": 7,
        "weight": 3,
        "quantity": 9,
    }
    message = command("add").to_message() | fields | {"ship_date": written}
    [event] = decoder.decode(orjson.dumps(message), "test")
    assert event == command("add", **fields | {"ready": T0, "order": "7", "ship_date": from_rfc3339(meant)})
    assert decoder.decode(orjson.dumps(event.to_message()), "test") == [event]
    for field, value in (("operation", "O9"), ("ship_date", "soon"), ("group", None), ("weight", -1)):
        [rejected] = decoder.decode(orjson.dumps(message | {field: value}), "test")
        assert field in rejected.reason


def test_a_lot_that_turns_up_is_planned_along_its_groups_route_if_that_is_known():
    shift = Shift(LINE, MASTER)
    shift.play(move(0, "Q", "start", machine="A2", group="H"), move(30, "Q", "finish"))
    plans = shift.play(move(30, "R", "start", machine="A2", group="G"))
    assert (shift.state.route("Q"), plans[-1]["cause"]) == ([], "unscheduled")
    assert (shift.steps("R")[0], places(plans[-1])["R"][0]) == (("running", "A2", 30, 60), "B1")


def test_a_lot_that_a_schedule_has_dropped_takes_up_its_route_when_it_moves_again():
    shift = Shift(LINE, MASTER)
    shift.play(move(10, "X", "start"), move(40, "X", "finish"), move(40, "X", "hold"))
    shift.play(*to_parts(LINE, schedule_of(LINE, ("Z", "A2", 300, 330)), T0 + 50))
    assert (shift.state.route("X"), shift.deadlines()) == ([], {("X", 1): 540})
    shift.play(move(100, "X", "release"))
    assert (spans(shift, "X")[1], shift.deadlines()) == (("B1", 100, 120), {("X", 1): 540})


def test_an_edited_folder_schedule_of_what_remains_keeps_a_running_lot_through_a_restart():
    shift = Shift(LINE, MASTER)
    shift.runner._line.adopt_folder_schedule()
    shift.play(move(10, "X", "start"), command("add", group="G", time=11))
    state = restored(shift, schedule_of(LINE, ("X", "B1", 50, 70), ("R", "A2", 20, 50), ("R", "B1", 70, 90)))
    assert [[step.machine for step in state.route(lot)] for lot in "XR"] == [["A1", "B1"], ["A2", "B1"]]
    assert (state.lots["X"].visit.number, state.lots["X"].visit.left) == (1, 30)


def test_a_hold_keeps_a_lot_in_the_plans_if_it_has_an_end_and_never_lessens_the_delay():
    shift = Shift(LINE, MASTER)
    shift.play(move(0, "X", "arrive"), move(0, "Y", "arrive"))
    plans = shift.play(
        command("hold", "X", until=T0 + 100), command("release", "Y"), command("hold", "Y", until=T0)
    )
    assert (places(plans[0])["X"], len(shift.dead_letters)) == (("A1", 100, 130), 2)
    shift.play(50, command("hold", "Y", 50, note="QA"))
    assert shift.runner.status().held_lots[-1] == "Y"
    assert shift.runner.status().revision.delay_minutes == 2 * 90 + 2 * 10
    shift.play(command("release", "X", 60))
    assert spans(shift, "X")[0] == ("A1", 60, 90)
