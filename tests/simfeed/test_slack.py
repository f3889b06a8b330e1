from dataclasses import replace
from math import inf

import pytest

from models.line import Window
from models.telemetry.events import MachineState
from simfeed.floor import Floor
from simfeed.floor.failures import SHORT_STOPS, Failure, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.padding import pad
from simfeed.lines.paper import LineSettings, generate
from simfeed.slack import estimate_stops
from tests.simfeed.feasibility import assert_feasible
from tests.simfeed.small import LINE, T0, measure, schedule_of, step

BACK_TO_BACK = schedule_of(*(step(f"L{number}", "A", 30 * number) for number in range(10)))


def run(schedule, failures, line=LINE):
    return measure(line, schedule, Floor(line, schedule, failures).run_until(inf))


def stop(start, minutes):
    return Failure("A", T0 + start, T0 + start + minutes)


def test_a_twenty_minute_stop_fades_with_slack_and_lingers_without():
    def delays(schedule):
        return [round(late.minutes) for late in run(schedule, [stop(80, 20)]).late]

    padded, _ = pad(LINE, BACK_TO_BACK, {"A": 4})
    assert delays(BACK_TO_BACK) == [20] * 8
    assert delays(padded) == [16, 12, 8, 4]


def test_slack_counts_the_short_stops_that_met_a_lot():
    long, idle = stop(150, 60), stop(900, 15)
    busy, unused, _ = estimate_stops(
        LINE, BACK_TO_BACK, run(BACK_TO_BACK, [stop(10, 25), stop(70, 15), long, idle])
    )
    assert (busy.lots, busy.stops, busy.stop_minutes, busy.slack_minutes) == (10, 3, 55, 4)
    assert (unused.lots, unused.slack_minutes) == (0, 0)


def test_with_no_lot_moves_the_schedule_says_how_many_lots_ran():
    states = [(0, "up"), (40, "down"), (60, "up"), (150, "up")]
    events = [MachineState("small", T0 + time, "A", state) for time, state in states]
    assert estimate_stops(LINE, BACK_TO_BACK, measure(LINE, BACK_TO_BACK, events))[0].slack_minutes == 4


def test_a_generated_line_needs_about_four_minutes_at_o1_and_stays_feasible():
    line, schedule = generate(LineSettings(slack=False))
    outcome = run(schedule, random_failures(line, schedule.start, schedule.end, rates=SHORT_STOPS), line)
    slack = {stops.machine: stops.slack_minutes for stops in estimate_stops(line, schedule, outcome)}
    assert sum(slack[machine] for machine in line.operations[0].machines) / 11 == pytest.approx(4, abs=1)
    padded, share = pad(line, schedule, slack)
    assert share == 1
    assert_feasible(line, padded)
    for new in padded.steps:
        old = schedule.step(new.lot, new.operation)
        assert (new.machine, new.process) == (old.machine, old.process) and new.start >= old.start
        assert new.finish - new.start == pytest.approx(old.process[old.machine] + slack[new.machine])


def test_slack_already_there_is_not_added_again():
    once, _ = pad(LINE, BACK_TO_BACK, {"A": 4})
    assert pad(LINE, once, {"A": 4})[0].steps == once.steps


def test_a_lot_that_would_wait_too_long_starts_its_earlier_operation_later():
    schedule = schedule_of(step("X", "C", 0, 90), step("Y", "A", 0), step("Y", "C", 90))
    padded, share = pad(LINE, schedule, {"C": 7})
    assert share == 1
    assert [visit.start - T0 for visit in padded.routes["Y"]] == [7, 97]


def test_slack_that_no_window_allows_is_cut_to_what_fits():
    line = replace(LINE, windows=(Window("W", "O1", "O2", 12),))
    padded, share = pad(line, schedule_of(step("X", "A", 0), step("X", "C", 40), line=line), {"A": 8})
    assert share == 0.25  # the transfer takes 10 of the 12 minutes
    assert_feasible(line, padded)


def test_an_assembly_line_keeps_its_loads_families_windows_and_maintenance():
    line, schedule = generate_assembly(AssemblySettings(lots=50, days=3.5, slack=False))
    assert pad(line, schedule, {})[0].steps == schedule.steps
    padded, share = pad(line, schedule, dict.fromkeys(line.machines, 2))
    assert share == 1 and padded.parents == schedule.parents
    assert_feasible(line, padded)
    for machine, loads in schedule.loads.items():
        assert [{s.key for s in load} for load in padded.loads[machine]] == [
            {s.key for s in load} for load in loads
        ]
    assert all(new.finish - new.start == pytest.approx(new.process[new.machine] + 2) for new in padded.steps)


def test_overlaps_in_the_master_schedule_are_kept():
    schedule = schedule_of(step("X", "A", 0), step("Y", "A", 10), step("X", "C", 20))
    assert pad(LINE, schedule, {})[0].steps == schedule.steps
    assert [padded.start - T0 for padded in pad(LINE, schedule, {"A": 4})[0].steps] == [0, 14, 24]
