"""Operators who improvise, and a gateway that loses events."""

from dataclasses import replace
from math import inf

import pytest

from models.telemetry.events import LotMove
from simfeed.floor import Floor, OperatorHabits
from simfeed.floor.failures import Failure
from simfeed.floor.gateway import Gateway, GatewayFaults
from simfeed.instructions import Instructions, count_instructions
from simfeed.loop import Scenario, simulate
from tests.simfeed.small import LINE, T0, moves, plan, schedule_of, step

PROMPT = OperatorHabits(
    reaction_minutes=0, early_minutes=0, pass_over_share=0, carry_off_share=0, hold_share=0
)
TWO_LOTS = schedule_of(step("X", "A", 0, also="B"), step("Y", "A", 30, ready=0, also="B"))
A_MOVE_A_MINUTE = [LotMove("small", T0 + minute, f"L{minute}", "O1", "start") for minute in range(4320)]


def starts(schedule, habits, failures=(), obeying=None, line=LINE):
    floor = Floor(line, schedule, failures, habits=habits)
    if obeying:
        floor.obey(obeying)
    return moves(floor.run_until(inf), "start")


def test_an_operator_gives_up_waiting_for_a_late_lot():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40), step("Y", "C", 70))
    failures = [Failure("A", T0 + 5, T0 + 205)]
    assert starts(schedule, None, failures)[1:] == [("X", "C", 240), ("Y", "C", 270)]
    assert starts(schedule, PROMPT, failures)[1:] == [("Y", "C", 85), ("X", "C", 240)]


def test_nobody_waits_for_a_lot_that_a_plan_leaves_out():
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40), step("Y", "C", 70))
    without = plan(("Y", "C", 70), operation="O2") | {"left_out": [{"lot": "X", "reason": "on hold"}]}
    ran = starts(schedule, None, [Failure("A", T0 + 5, T0 + 205)], without)
    assert ran[1:] == [("Y", "C", 70), ("X", "C", 240)]


def test_a_load_leaves_without_a_late_lot():
    line = replace(LINE, capacities={"C": 2})
    schedule = schedule_of(step("X", "A", 0), step("X", "C", 40), step("Y", "C", 40), line=line)
    ran = starts(schedule, PROMPT, [Failure("A", T0 + 5, T0 + 205)], line=line)
    assert ran[1:] == [("Y", "C", 85), ("X", "C", 240)]


def test_a_lot_is_passed_over_but_never_for_one_that_a_plan_holds():
    habits = replace(PROMPT, pass_over_share=1)
    assert starts(TWO_LOTS, habits) == [("Y", "A", 0), ("X", "A", 30)]
    holding = plan(("Y", "A", 45))
    holding["assignments"][0]["held_for"] = "W"
    assert starts(TWO_LOTS, habits, obeying=holding) == [("X", "A", 0), ("Y", "A", 45)]


def test_an_overdue_lot_is_carried_to_an_idle_machine():
    ran = starts(TWO_LOTS, replace(PROMPT, carry_off_share=1), [Failure("A", T0 + 5, T0 + 500)])
    assert ran == [("X", "A", 0), ("Y", "B", 90)]


def test_a_lot_on_hold_starts_after_its_release():
    habits = replace(PROMPT, hold_share=1, hold_minutes=(50, 50))
    events = Floor(LINE, schedule_of(step("X", "A", 0)), habits=habits).run_until(inf)
    told = [(event.move, event.time - T0) for event in events]
    assert told == [("arrive", 0), ("hold", 0), ("release", 50), ("start", 50), ("finish", 80)]


def delays(faults):
    """How late each event comes through, by the minute in which it happened."""
    gateway = Gateway(faults)
    return {
        event.time - T0: sent.time - event.time
        for sent in A_MOVE_A_MINUTE
        for event in gateway.relay([sent], sent.time)
    }


def test_the_gateway_loses_and_delays_its_shares():
    through = delays(GatewayFaults())
    assert 1 - len(through) / len(A_MOVE_A_MINUTE) == pytest.approx(0.03, abs=0.008)
    assert sum(map(bool, through.values())) / len(A_MOVE_A_MINUTE) == pytest.approx(0.05, abs=0.01)


def test_a_silent_gateway_sends_its_whole_backlog_in_order():
    through = delays(GatewayFaults(0, 0, silent_every_minutes=1440))
    assert list(through) == list(range(4320))
    assert [late for late in through.values() if late] == list(range(30, 0, -1)) * 3


def test_the_outcome_is_the_floors_whatever_the_controller_hears():
    class Listener:
        def __init__(self):
            self.heard = []

        def feed(self, event):
            self.heard.append(event)
            return []

        def tick(self, time):
            return []

    scenario = Scenario(LINE, TWO_LOTS, [Failure("A", T0 + 5, T0 + 105)], T0, gateway=GatewayFaults(1))
    listener = Listener()
    assert simulate(scenario, listener).outcome.delay_minutes() == 200 and not listener.heard


def test_instructions_count_each_change_once_and_each_undoing():
    plans = [plan(("Y", machine, 40), revision=number) for number, machine in enumerate("BBAA")]
    assert count_instructions(TWO_LOTS, plans) == Instructions(revisions=4, machine_changes=2, undone=1)
