"""What counts as a change to make, on queues written by hand."""

import random
from dataclasses import replace

from linemend._web.board import Board
from linemend._web.instructions import instructions_for
from models.line import Line, Operation
from models.live.views import LineStatus, LineView, RiskView, StepView

LINE = Line("l", (Operation("O", ("M", "N")),))


def step(lot, start, turn, home="M", group="G", **more):
    plain = StepView(
        lot, group, "O", "M", start, start + 10, "upcoming", 0, None, home, turn, turn + 10, None
    )
    return replace(plain, **more)


def told(*queue, left=()):
    master = sorted((s for s in (*queue, *left) if s.master_machine == "M"), key=lambda s: s.master_start)
    found = instructions_for(queue, master, now=0)
    return [(i.kind, i.step.lot, i.due, *filter(None, [i.relation, i.other])) for i in found]


def test_times_that_only_slide_are_no_change():
    assert told(step("A", 30, 0, reason="M is down"), step("B", 40, 10, reason="M is down")) == []


def test_a_lot_that_drops_back_is_one_change():
    queue = step("B", 0, 10), step("C", 10, 20), step("D", 20, 30), step("A", 30, 0)
    assert told(*queue) == [("order", "A", 0, "after", "D")]


def test_a_lot_that_jumps_ahead_is_one_change():
    assert told(step("C", 0, 20), step("A", 10, 0), step("B", 20, 10)) == [("order", "C", 0, "before", "A")]


def test_a_lot_that_joins_an_earlier_load():
    assert told(step("A", 0, 0, load=1), step("B", 0, 60, load=1)) == [("order", "B", 0, "with", "A")]


def test_a_hold_is_due_when_the_lot_would_have_started_and_explains_who_passes_it():
    assert told(step("B", 30, 30), step("A", 90, 20, held_for="W")) == [("hold", "A", 20)]


def test_a_move_is_due_when_its_conversion_must_begin_and_the_way_back_is_a_change_too():
    guest = step("X", 25, 0, home="N", group="H", conversion_minutes=15)
    queue = step("A", 0, 0), guest, step("B", 50, 10, conversion_minutes=15)
    assert told(*queue) == [("move", "X", 10), ("conversion", "B", 35)]


def test_a_conversion_is_a_change_only_if_the_master_schedule_did_not_foresee_it():
    first, last = step("A", 0, 0), step("C", 40, 40, group="H", conversion_minutes=5)
    assert told(first, last) == []
    assert told(first, last, left=[step("B", 0, 20, group="H", machine="N")]) == [("conversion", "C", 35)]


def test_what_has_begun_or_cannot_begin_is_no_change():
    assert (
        told(*(step(status, 0, 0, home="N", status=status) for status in ("running", "held", "stored"))) == []
    )


def test_following_the_changes_of_order_gives_the_queue():
    for seed in range(200):
        turns = random.Random(seed).sample(range(7), 7)
        lots = [f"L{turn}" for turn in turns]
        changes = told(*(step(f"L{turn}", 10 * place, 10 * turn) for place, turn in enumerate(turns)))
        untouched = [lot for lot in lots if lot not in {change[1] for change in changes}]
        assert untouched == sorted(untouched)
        for _, lot, _, relation, other in changes:
            assert (lots.index(lot) < lots.index(other)) == (relation == "before") == (lot > other)


def test_a_lot_at_risk_is_never_folded_away_and_counts_once_for_two_windows():
    steps = tuple(step(f"L{n}", 10 * n, 10 * n, home="N") for n in range(9))
    risks = tuple(RiskView("L7", name, "O", "M", "at-risk", 75, 70, False, None) for name in ("V", "W"))
    board = Board(LineView(LineStatus(LINE, 0, 0, (), risks, {}, None, (), (), ()), {"M": steps, "N": ()}))
    shown, folded = ([each.step.lot for each in part] for part in board.do_next)
    assert [each.step.lot for each in board.urgent] == ["L7"]
    assert (shown, folded) == (["L0", "L1", "L2", "L3"], ["L4", "L5", "L6", "L8"])
    assert len(board.at_risk) == 1


def test_a_lot_that_comes_back_to_the_machine_is_named_with_its_visit():
    queue = step("A", 0, 0), step("C", 10, 30), step("A", 20, 10, visit=2), step("B", 30, 20)
    assert told(*queue) == [("order", "C", 10, "before", "A at O (visit 2)")]
