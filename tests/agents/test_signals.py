"""A line that is blind, or that starts on old history. X must start O2 by 120."""

from models.live.signals import Sight, StartFrom
from tests.agents.small_line import T0, Shift, down, minutes, move, up
from tests.agents.test_risk import waiting_lot


def signal(shift, message):
    shift.outputs += shift.runner._drain(shift.runner._line.handle(message))


def test_time_alone_violates_no_window_while_the_line_is_blind():
    shift = waiting_lot()
    signal(shift, Sight("small", T0, "a transaction is open"))
    shift.play(100, 200)
    assert (shift.risks, shift.runner.status().violations) == ([(90, "X", "at-risk")], {})
    signal(shift, Sight("small", T0))
    assert shift.risks[1:] == [(200, "X", "violated")]


def test_after_lost_input_only_a_late_start_proves_a_violation():
    shift = waiting_lot()
    signal(shift, Sight("small", T0, lost=True))
    shift.play(200, move(210, "X", "start", "O2"))
    assert shift.risks == [(90, "X", "at-risk"), (210, "X", "violated")]


def test_history_before_the_start_only_builds_the_state():
    earlier = waiting_lot().state
    shift = Shift(earlier.line, earlier.schedule)
    signal(shift, StartFrom("small", T0 + 300))
    history = [down(-200, "A1", -50), up(-60, "A1"), move(0, "X", "finish"), down(10, "B1", 400), 299]
    assert shift.play(*history) == shift.outputs == []
    [plan] = shift.play(310)
    assert (minutes(plan["time"]), plan["revision"], [outage["machine"] for outage in plan["down"]]) == (
        300,
        1,
        ["B1"],
    )
    assert shift.risks == [(300, "X", "violated")]
