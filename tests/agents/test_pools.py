"""Places, shared tools and crews on a live line."""

import random
from collections import Counter
from dataclasses import replace

import pytest

import agents
from models.line import Window
from models.live.projection.projection import Projection
from models.recovery.problem import Resource
from models.schedule import ConversionRule, Schedule
from tests.agents.small_line import Shift, down, line_of, move, of_type, places, schedule_of, up
from tests.agents.test_properties import WORK, messy_shift, times_of

MOULD = Resource("MOULD", 1)


def needing(line, schedule, resource="MOULD"):
    steps = [replace(step, resources=(resource,)) for step in schedule.steps]
    return Schedule(line, steps, schedule.conversions)


def test_two_lots_that_share_one_tool_run_one_after_the_other():
    line = line_of("A B", resources=(MOULD,))
    schedule = needing(line, schedule_of(line, ("K1", "A", 0, 60), ("K2", "B", 60, 120)))
    [plan] = Shift(line, schedule).play(down(-5, "A", 60))
    assert sorted(place[1:] for place in places(plan).values()) == [(60, 120), (120, 180)]
    assert plan["total_delay_minutes"] == plan["wait_delay_minutes"] == 120


def test_a_lot_on_a_failed_machine_keeps_its_tool():
    line = line_of("A B", resources=(MOULD,))
    schedule = needing(line, schedule_of(line, ("K1", "A", 0, 60), ("K2", "B", 60, 120)))
    [plan] = Shift(line, schedule).play(move(0, "K1", "start"), down(30, "A", 130))
    assert places(plan) == {"K1": ("A", 0, 160), "K2": ("B", 160, 220)}
    assert "MOULD" in plan["assignments"][-1]["reason"]


def test_a_load_needs_one_tool_for_all_its_lots():
    line = line_of("A B", resources=(MOULD,), capacities={"A": 2})
    rows = [("K1", "A", 0, 60), ("K2", "A", 0, 60), ("K3", "B", 300, 360)]
    [plan] = Shift(line, needing(line, schedule_of(line, *rows))).play(down(-5, "A", 100))
    assert places(plan) == {"K1": ("A", 100, 160), "K2": ("A", 100, 160), "K3": ("B", 300, 360)}
    assert plan["wait_delay_minutes"] == 200


def test_a_unit_that_is_out_holds_up_the_lots_that_need_it_and_their_windows_are_warned_of():
    line = line_of("P", "A B", resources=(MOULD,), windows=[Window("W", "O1", "O2", 100)])
    master = schedule_of(line, ("K1", "P", -60, -10), ("K1", "A", 0, 60, {"also": "B"}))
    steps = [replace(step, resources=("MOULD",) if step.operation == "O2" else None) for step in master.steps]
    shift = Shift(line, Schedule(line, steps))
    plan = shift.play(move(-10, "K1", "finish"), down(-5, "MOULD", 200))[-1]
    assert places(plan)["K1"] == ("A", 200, 260)
    assert shift.risks == [(-5, "K1", "at-risk")]
    assert places(shift.play(up(20, "MOULD"))[-1])["K1"] == ("A", 20, 80)


def test_one_crew_converts_one_machine_at_a_time():
    line = line_of("A B", resources=(Resource("CREW", 1, "conversion", ("O1",)),))
    rows = [("K1", "A", -100, -50), ("K2", "B", -100, -50)]
    rows += [("K3", "A", 0, 60, {"group": "H"}), ("K4", "B", 30, 90, {"group": "H"})]
    shift = Shift(line, schedule_of(line, *rows, conversions=[ConversionRule("O1", "*", "*", 30)]))
    shift.play(
        *(move(time, lot, kind) for time, kind in ((-100, "start"), (-50, "finish")) for lot in ("K1", "K2"))
    )
    plan = shift.play(down(-45, "A", 100), down(-45, "B", 100))[-1]
    assert sorted(place[1] for place in places(plan).values()) == [130, 160]
    assert plan["total_delay_minutes"] == plan["wait_delay_minutes"] == 260


@pytest.mark.parametrize(("strategy", "delay"), [("auto", 0), ("wait", 60)])
def test_a_station_never_holds_more_lots_than_it_has_places(strategy, delay):
    line = line_of("A B", places={"A": 3, "B": 3})
    starts = {"K1": 0, "K2": 60, "K3": 120, "K4": 30, "K5": 90, "K6": 150}
    rows = [(lot, "AB"[lot > "K3"], start, start + 240, {"also": "A B"}) for lot, start in starts.items()]
    [plan] = Shift(line, schedule_of(line, *rows), strategy).play(down(-5, "A", 60))
    runs = places(plan).values()
    held = [
        sum(name == machine and start <= at < end for name, start, end in runs) for machine, at, _ in runs
    ]
    assert max(held) == 3
    assert (plan["total_delay_minutes"], plan["wait_delay_minutes"]) == (delay, 60)


def test_overlaps_that_are_to_be_resolved_are_not_in_the_plan():
    rows = [("K1", "A", 0, 100), ("K2", "A", 50, 150)]
    for overlaps, start in (("keep", 150), ("resolve", 200)):
        line = line_of("A", overlaps=overlaps)
        [plan] = Shift(line, schedule_of(line, *rows)).play(down(-5, "A", 100))
        assert places(plan)["K2"][1] == start


@pytest.mark.parametrize("seed", range(2))
def test_on_a_messy_shift_the_projection_is_as_one_built_afresh_and_no_plan_overdraws_a_pool(seed):
    line, schedule, events = messy_shift(seed)
    rng, operations = random.Random(seed), tuple(line.position)
    station = next(name for name in line.machines if name not in line.capacities)
    pools = (Resource("TOOL", 2), Resource("CREW", 1, "conversion", operations))
    line = replace(line, resources=pools, places={station: 2})
    steps = [replace(step, resources=("TOOL",) if rng.random() < 0.2 else None) for step in schedule.steps]
    needs = {step.key for step in steps if step.resources}
    runner = agents.embedded(
        line, Schedule(line, steps, schedule.conversions, schedule.parents), "search", work=WORK
    )
    live, checked = runner._line.live, 0
    for event in events[:110]:
        plans = of_type("recovery-plan", runner.feed(event))
        assert times_of(live.projection) == times_of(Projection(live.state, live.projection.until)), event
        uses = Counter(
            (row["machine"], row["start"], row["finish"], row.get("pinned", False))
            for plan in plans
            if (plan["incident"], plan["revision"]) == (plans[-1]["incident"], plans[-1]["revision"])
            for row in plan["assignments"]
            if (row["lot"], plan["operation"], row.get("visit", 1)) in needs
        )
        for _, at, _, pinned in uses:
            assert pinned or sum(start <= at < finish for _, start, finish, _ in uses) <= 2
            checked += 1
    assert checked > 20
