"""One line's events from several partitions come out in event-time order."""

from models.telemetry.events import SchedulePart
from streams.kafka.reorder import LINGER_SECONDS, Received, Reorderer
from tests.agents.small_line import down, move

STATES, MOVES, SCHEDULES = ("machine-state", 0), ("lot-move", 0), ("master-schedule", 0)
LATER = 10 * LINGER_SECONDS


def holding(*items):
    order = Reorderer()
    for offset, (event, source, stamped) in enumerate(items):
        order.add(Received(event, source, offset, stamped, at=0.0))
    return order


def released(order, now, behind=()):
    return [item.event for item in order.release(now, behind)]


def test_events_linger_and_then_come_out_by_event_time():
    order = holding((down(5, "A1"), STATES, 1), (move(1, "X", "start"), MOVES, 2))
    assert released(order, LINGER_SECONDS / 2) == []
    assert released(order, LATER) == [move(1, "X", "start"), down(5, "A1")]


def test_no_event_overtakes_a_partition_with_a_backlog():
    order = holding((down(5, "A1"), STATES, 1))
    assert released(order, LATER, {MOVES}) == []
    order.add(Received(move(1, "X", "start"), MOVES, 0, 0, at=0.0))
    assert released(order, 100, {MOVES}) == [move(1, "X", "start")]
    assert released(order, 100) == [down(5, "A1")]


def test_a_schedule_follows_the_event_that_was_published_before_it():
    part = SchedulePart("small", 0.0, "digest", 0, 1, "")
    order = holding((part, SCHEDULES, 2), (down(9, "A1"), STATES, 3), (move(1, "X", "start"), MOVES, 1))
    assert released(order, LATER) == [move(1, "X", "start"), part, down(9, "A1")]


def test_a_burst_lingers_longer_as_its_topics_arrive_apart():
    order = holding((down(5, "A1"), STATES, 1), (down(500, "A2"), STATES, 3))
    assert released(order, 2 * LINGER_SECONDS) == []
    order.add(Received(move(1, "X", "start"), MOVES, 0, 0, at=2 * LINGER_SECONDS))
    assert released(order, LATER) == [move(1, "X", "start"), down(5, "A1"), down(500, "A2")]
