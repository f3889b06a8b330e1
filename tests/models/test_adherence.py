from models.adherence import Adherence
from models.telemetry.events import LotMove
from tests.simfeed.small import LINE, T0, plan, schedule_of, step

SCHEDULE = schedule_of(*(step(lot, "A", 30 * place, also="B") for place, lot in enumerate("XYZ")))


def judged(plans, *starts):
    adherence = Adherence(LINE, SCHEDULE)
    for each in plans:
        adherence.plan(each)
    for lot, machine, time in starts:
        adherence.move(LotMove("small", T0 + time, lot, "O1", "start", machine))
    return adherence.carried_out, adherence.not_carried_out


def test_only_a_change_is_an_instruction_and_it_is_judged_once():
    plans = [plan(("X", "B", 0), ("Y", "B", 30), ("Z", "A", 60))]
    assert judged(plans, ("X", "B", 0), ("X", "B", 0), ("Y", "A", 30), ("Z", "A", 60)) == (1, 1)


def test_a_withdrawn_instruction_counts_neither_way():
    assert judged([plan(("X", "B", 0)), plan(("X", "A", 0), revision=2)], ("X", "A", 0)) == (0, 0)


def test_a_hold_is_kept_unless_the_lot_starts_well_before_its_end():
    holding = plan(("X", "A", 100))
    holding["assignments"][0]["held_for"] = "W"
    assert judged([holding], ("X", "A", 90)) == (1, 0)
    assert judged([holding], ("X", "A", 20)) == (0, 1)
