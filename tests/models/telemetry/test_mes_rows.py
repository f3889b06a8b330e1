"""Rows as an MES writes them, which mean the same on a topic and in a file."""

import dataclasses
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pytest

from models.line import Line, Operation
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import LotMove, MachineState, PlannedDown, Rejected, Withdrawal
from models.telemetry.mapping import PlantMapping
from models.times import rfc3339
from tests.models.telemetry.test_decoder import DOWN, LINE, NOW, START, TIME, decode, without

ROW = {"time": TIME, "machine": "M1", "lot": "L1"}
ON_TOPICS = pytest.mark.parametrize("topic", [None, "lot-move", "machine-state"])


def move(name, **fields):
    return LotMove("a", NOW, "L1", "O1", name, "M1", **fields)


@ON_TOPICS
def test_a_state_and_a_move_on_one_row_give_both(topic):
    failed = ROW | {"move": "finish", "state": "UDT", "expected_up": rfc3339(NOW + 60)}
    down = MachineState("a", NOW, "M1", "down", NOW + 60)
    assert decode(failed, topic=topic) == [move("finish"), down]
    begun = ROW | {"move": "start", "state": "Productive"}
    assert decode(begun, topic=topic) == [MachineState("a", NOW, "M1", "up"), move("start")]
    kept, rejected = decode(failed | {"operation": "O9"}, topic=topic)
    assert kept == down and isinstance(rejected, Rejected) and "'O9'" in rejected.reason


def test_a_state_that_is_not_used_is_warned_of_without_flooding_the_log():
    warnings = []
    decoder = EventDecoder([LINE], warn=warnings.append)
    for _ in range(150):
        assert decoder.decode_record(ROW | {"move": "finish", "state": "Kaputt"}, "s") == [move("finish")]
    assert len(warnings) == 3 and "'Kaputt' is not used" in warnings[0] and "100 like this" in warnings[2]


@pytest.mark.parametrize("topic", [None, "lot-move"])
@pytest.mark.parametrize(
    "mark",
    [{"status": "Void"}, {"Row Status": "CANCELLED"}, {"state": "作废"}, {"reversed": "X"}, {"voided": True}],
)
def test_a_void_row_withdraws_what_it_says(topic, mark):
    [withdrawal] = decode(ROW | {"move": "scrap"} | mark, topic=topic)
    assert isinstance(withdrawal, Withdrawal) and withdrawal.row.events == (move("scrap"),)


@pytest.mark.parametrize(
    "mark", [{"status": "Posted"}, {"cancelled": "N"}, {"voided": False}, {"deleted": 0}]
)
def test_a_row_that_is_not_void_counts(mark):
    assert decode(ROW | {"move": "scrap"} | mark) == [move("scrap")]


@pytest.mark.parametrize(
    ("fields", "events"),
    [
        ({"move": "scrap", "Qty": "12 pcs"}, [move("scrap", quantity=12)]),
        ({"move": "scrap", "qty": 500, "scrap qty": 12}, [move("scrap", quantity=12)]),
        ({"move": "Track Out", "quantity": "1.200"}, [move("finish", quantity=1200)]),
        (
            {"move": "finish", "quantity": "488.0", "reject_qty": 12},
            [move("scrap", quantity=12), move("finish", quantity=488)],
        ),
        ({"move": "finish", "quantity": 0}, [move("finish")]),
        ({"move": "start", "quantity": "n/a"}, [move("start")]),
        ({"move": "HOLD_LOT", "Hold Code": 17.0}, [move("hold", reason="17")]),
        ({"move": "start", "reason": "as planned"}, [move("start")]),
        ({"move": "Suspend"}, [move("pause")]),
        ({"move": "Cancel Track-In"}, [move("abort")]),
        ({"move": "split", "Child Lots": "L1.1; L1.2;"}, [move("split", into=("L1.1", "L1.2"))]),
    ],
)
def test_quantities_reasons_and_words(fields, events):
    assert decode(ROW | fields, topic="lot-move") == events


def test_codes_saved_as_floats():
    values = {"state": {"down": ("3",), "up": ("30",)}, "machine": {"M1": ("12",)}}
    lines = [dataclasses.replace(LINE, mapping=PlantMapping({}, values))]
    for code in ("3.0", 3.0, "3,00"):
        assert decode(DOWN | {"state": code, "machine": "12.0"}, lines) == [
            MachineState("a", NOW, "M1", "down")
        ]
    assert decode(DOWN | {"machine": "7.0"})[0].machine == "7"
    assert decode(DOWN | {"state": "4.0"}, lines)[0].reason.startswith("unknown state '4'; name")


def test_a_shared_machine_does_not_imply_an_operation():
    lines = [Line("a", (Operation("O1", ("M1",)), Operation("O2", ("M1",))))]
    assert decode(START | {"operation": "O2", "machine": "M1"}, lines)[0].operation == "O2"
    assert decode(without(START, "operation") | {"machine": "M1"}, lines) == [
        LotMove("a", NOW, "L1", None, "start", "M1")
    ]


def test_a_live_message_never_puts_a_guessed_end_into_the_future():
    assert decode(DOWN | {"duration_min": 90}, topic="machine-state") == [
        MachineState("a", NOW, "M1", "down")
    ]
    ahead = DOWN | {"state": "SDT", "start": rfc3339(NOW + 60), "end": rfc3339(NOW + 90)}
    assert decode(ahead, topic="machine-state") == [PlannedDown("a", NOW, "M1", NOW + 60, NOW + 90)]


@pytest.mark.parametrize(
    "when",
    [
        {"time": datetime(2026, 1, 7, 4, 47, tzinfo=UTC)},
        {"time": datetime(2026, 1, 7, 4, 47)},
        {"date": date(2026, 1, 7), "time": time(4, 47)},
    ],
)
def test_a_parsed_record_may_hold_avros_types(when):
    decoder = EventDecoder([LINE])
    assert decoder.decode_record(START | when, "s") == [LotMove("a", NOW, "L1", "O1", "start")]
    assert decoder.decode_record(START | when | {"quantity": Decimal("12.000")}, "s")[0].quantity == 12
    assert "2026-01-07" in decoder.decode_record(START | when | {"lot": b"\xff"}, "s")[0].input
