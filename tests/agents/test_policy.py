"""When plans are made, that none is worse than waiting, and that they end."""

import random
from dataclasses import replace

import pytest

import agents
import linemend
from models.durations import Durations
from models.line import Window
from models.paces import OperationPaces
from models.telemetry.events import LineCommand
from models.times import from_rfc3339
from simfeed.floor import Floor
from simfeed.floor.failures import Failure
from simfeed.loop import Scenario, simulate
from tests.agents.small_line import T0, Shift, down, line_of, move, of_type, places, schedule_of
from tests.agents.test_properties import WORK, small_line
from tests.conftest import CASES


def replayed(name, events):
    case = CASES / name
    *outputs, summary = linemend.replay(case / "line" if (case / "line").exists() else case, case / events)
    return outputs, summary


def assert_none_is_worse_than_waiting(plans):
    revisions = {}
    for plan in plans:
        revisions.setdefault((plan["incident"], plan["revision"]), []).append(plan)
    assert revisions
    for each in revisions.values():
        held = any("held_for" in row for plan in each for row in plan["assignments"])
        delay, waiting = (sum(plan[f"{kind}_delay_minutes"] for plan in each) for kind in ("total", "wait"))
        assert held or delay <= waiting + 0.1, each[0]["id"]


@pytest.mark.parametrize(
    ("case", "events", "quiet_from"),
    [
        ("drift-never-ends", "events.csv", "2026-01-08"),
        ("drift-worse-than-waiting", "events.jsonl", "2026-01-07"),
    ],
)
def test_plans_end_on_a_floor_that_is_back_on_schedule(case, events, quiet_from):
    outputs, summary = replayed(f"plans/{case}", events)
    plans = of_type("recovery-plan", outputs)
    assert_none_is_worse_than_waiting(plans)
    assert plans[-1]["time"] < quiet_from and summary["open_incident"] is None


@pytest.mark.parametrize("seed", (0, 2, 4, 6))
def test_a_floor_that_ignores_plans_gets_few_and_none_once_it_has_caught_up(seed):
    line, schedule = small_line(seed)
    line, rng = replace(line, windows=()), random.Random(seed)
    step = rng.choice(schedule.steps[: len(schedule.steps) // 5])
    failure = Failure.announced(step.machine, step.start + 1, rng.randint(100, 300))
    events = Floor(line, schedule, [failure]).run_until(schedule.end + 1440)
    runner = agents.embedded(line, schedule, "search", work=WORK)
    plans = of_type("recovery-plan", [output for event in events for output in runner.feed(event)])
    assert_none_is_worse_than_waiting(plans)
    assert plans[-1]["revision"] <= 8
    caught_up = max(
        event.time
        for event in events
        if getattr(event, "move", None) == "finish"
        and event.time > schedule.step(event.lot, event.operation).finish + 1e-3
    )
    assert from_rfc3339(plans[-1]["time"]) < caught_up + 480
    assert runner.status().incident is None and not runner.tick(schedule.end + 1440)


def test_a_step_that_was_barred_goes_back_once_the_bar_is_cleared():
    line = line_of("A1 A2")
    shift = Shift(line, schedule_of(line, ("X", "A1", 600, 700, {"also": "A2"})))
    [barred] = shift.play(LineCommand("small", T0, "Ann", "bar", "X", machine="A1"))
    [cleared] = shift.play(LineCommand("small", T0 + 1, "Ann", "clear", "X"))
    assert [places(plan)["X"][0] for plan in (barred, cleared)] == ["A2", "A1"]


def test_a_margin_that_was_paid_for_outlasts_a_revision_for_something_else():
    line = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 120)])
    rows = [("X", "A1", 100, 130), ("X", "B1", 130, 160), ("Y", "A2", 900, 930)]
    shift = Shift(line, schedule_of(line, *rows))
    first = shift.play(down(0, "B1", 500))[0]
    assert places(first)["X"] == ("A1", 395, 425)  # 120 minutes before 500, less a margin of 45
    shift.state.head.durations = Durations(
        {"O1": OperationPaces(runs=9)}, runs=9
    )  # the floor turns out to be exact
    [plan, *_] = shift.play(LineCommand("small", T0 + 1, "Ann", "weight", "Y", weight=2))
    assert places(plan)["X"] == ("A1", 395, 425)


def test_a_plan_leaves_a_machine_that_is_no_longer_qualified():
    outputs, _ = replayed("orders/disqualified-machine-used", "events.jsonl")
    [plan] = of_type("recovery-plan", outputs)
    assert [(row["machine"], row["delay_minutes"]) for row in plan["assignments"] if row["lot"] == "L1"] == [
        ("B", 0)
    ]


def test_no_lots_trade_machines_for_nothing():
    outputs, _ = replayed("plans/pointless-swaps", "events.jsonl")
    plans = of_type("recovery-plan", outputs)
    assert sum(plan["moved_lots"] for plan in plans if plan["operation"] == "DA") == 0
    assert sum(plan["total_delay_minutes"] for plan in plans) <= 4349


def test_no_plan_starts_a_step_before_it_is_ready():
    outputs, _ = replayed("orders/ready-after-start", "events.jsonl")
    plan = of_type("recovery-plan", outputs)[-1]
    assert [(row["machine"], row["start"][11:16]) for row in plan["assignments"]] == [("A", "16:00")]
    assert plan["total_delay_minutes"] == plan["wait_delay_minutes"] == 360


def test_a_lot_on_hold_is_planned_from_its_expected_release_and_left_out_once_that_is_overdue():
    line = line_of("A1")
    shift = Shift(line, schedule_of(line, ("X", "A1", 10, 110), ("Y", "A1", 110, 210, {"ready": 0})))
    [plan] = shift.play(move(0, "X", "hold", until=T0 + 300), down(1, "A1", 100))[-1:]
    assert places(plan) == {"Y": ("A1", 110, 210), "X": ("A1", 300, 400)}
    shift.play(310)
    assert not shift.runner._line.live.projection.tracks["X"].blocked
    shift.play(320)
    assert shift.runner._line.live.projection.tracks["X"].blocked


def test_a_ship_date_comes_before_a_little_more_delay():
    line = line_of("A1")
    master = schedule_of(line, ("X", "A1", 200, 230), ("Y", "A1", 230, 330, {"ready": 0}))
    shipped = type(master)(
        line, [replace(s, ship_date=T0 + 400 if s.lot == "Y" else None) for s in master.steps]
    )
    orders = [list(places(Shift(line, each).play(down(0, "A1", 300))[0])) for each in (master, shipped)]
    assert orders == [["X", "Y"], ["Y", "X"]]


def test_a_late_lot_does_not_shut_the_others_out_of_their_load():
    outputs, _ = replayed("history/load-behind-late-lot", "events.jsonl")
    assert {risk["lot"] for risk in of_type("window-risk", outputs)} == {"L2"}


def test_the_next_step_waits_for_all_the_parts_of_a_step_on_two_machines():
    outputs, _ = replayed("resources/step-on-two-machines", "events.csv")
    bond, mould = of_type("recovery-plan", outputs)
    assert bond["time"][11:16] == "09:00"
    assert {row["machine"]: row["finish"][11:16] for row in bond["assignments"]} == {
        "A": "15:00",
        "B": "10:00",
    }
    assert [(row["start"][11:16], row["delay_minutes"]) for row in mould["assignments"]] == [("15:00", 300)]


def test_a_delay_that_outlasts_a_plans_reach_is_cut_later_though_the_floor_keeps_to_the_plan():
    """A is booked solid for days. B may take only its later lots, which no first plan can move."""
    line = line_of("A B", horizon_minutes=120)
    rows = [(f"L{n:02}", "A", 100 * n, 100 * n + 100, {"also": "B"} if n >= 12 else {}) for n in range(30)]
    schedule = schedule_of(line, *rows)
    scenario = Scenario(line, schedule, [Failure.announced("A", T0 + 50, 90)], T0)
    trial = simulate(scenario, agents.embedded(line, schedule))
    late = [run.step.lot for run in trial.outcome.runs if run.finish and run.finish > run.step.finish + 0.01]
    assert [plan["cause"] for plan in trial.plans] == ["failure", "drift"]
    assert trial.plans[0]["moved_lots"] == 0
    assert late == [f"L{n:02}" for n in range(12)]
