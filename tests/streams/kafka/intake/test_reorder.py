"""One line's events from several partitions come out in event-time order."""

import random
from math import inf

from models.telemetry.events import SchedulePart
from streams.kafka.intake.reorder import LINGER_SECONDS, Received, Reorderer
from streams.kafka.intake.repeats import Forwarded, Origin, Seen
from tests.agents.small_line import down, move

STATES, MOVES, SCHEDULES = ("machine-state", 0), ("lot-move", 0), ("master-schedule", 0)
LATER = 10 * LINGER_SECONDS


def holding(*items):
    order = Reorderer()
    for offset, (event, source, stamped) in enumerate(items):
        order.add(Received(event, source, offset, stamped, at=0.0))
    return order


def released(order, now, behind=(), stamps=None):
    return [item.event for item in order.release(now, dict.fromkeys(behind, -inf), stamps)]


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


def test_no_event_overtakes_another_partition_of_its_own_topic():
    order = holding((move(5, "X", "start"), MOVES, 7))
    other = ("lot-move", 1)
    assert released(order, LATER, {other}) == []
    assert released(order, LATER, {other}, stamps={other: 7}) == []
    assert order.waits_for == {other}
    assert released(order, LATER, {other}, stamps={other: 8}) == [move(5, "X", "start")]


def test_an_event_waits_only_for_what_kafka_held_when_it_was_fetched():
    order = Reorderer()
    order.add(Received(down(5, "A1"), STATES, 0, 0, at=0.0, fetched=100.0))
    assert order.release(LATER, {MOVES: 99.9}) == []
    assert len(order.release(LATER, {MOVES: 100.0})) == 1


def test_each_event_reaches_the_line_once_however_readers_crash_and_reorder():
    for seed in range(200):
        rng = random.Random(seed)
        records = [(offset, part) for offset in range(30) for part in range(rng.randint(0, 2))]
        seen, handled, committed = Seen({}), [], 0
        for crashes in (True, True, True, False):
            reader = Forwarded()
            held = [
                Received(down(0, "A1"), MOVES, n, n, 0.0, part=part) for n, part in records if n >= committed
            ]
            for item in held:
                reader.expect(item)
            held.sort(key=lambda item: item.offset + rng.uniform(0, 8))
            while held and not (crashes and rng.random() < 0.3):
                items, held = held[: (count := rng.randint(1, 6))], held[count:]
                origins = [Origin.from_json(origin.to_json()) for origin in reader.origins(items)]
                repeats = seen.repeats(origins)
                handled += [(item.offset, item.part) for n, item in enumerate(items) if n not in repeats]
                seen.add(origins)
                seen = Seen(seen.to_json())
            committed = rng.randint(0, min((item.offset for item in held), default=30))
        assert sorted(handled) == records, seed


def test_a_topic_made_anew_is_not_taken_for_a_repeat():
    def origins(stamp):
        reader, item = Forwarded(), Received(down(0, "A1"), STATES, 0, stamp, 0.0)
        reader.expect(item)
        return reader.origins([item])

    seen = Seen({})
    seen.add(origins(stamp=1))
    assert (seen.repeats(origins(stamp=1)), seen.repeats(origins(stamp=2))) == ({0}, set())
