from math import inf
from random import Random

from models.telemetry.events import LotMove, MachineState
from simfeed.floor import Floor
from simfeed.floor.failures import Estimate, Failure
from simfeed.outcomes import LateStart, score
from tests.simfeed.small import LINE, T0, measure, schedule_of, step

# X may start O2 until 90 and Y until 120. C is down from 45 to 100, so they run 100-130 and 130-160.
SCHEDULE = schedule_of(step("X", "A", 0), step("Y", "A", 30), step("X", "C", 50), step("Y", "C", 80))
FAILURE = Failure.announced("C", T0 + 45, 55)


def events_until(time, start=0):
    return Floor(LINE, SCHEDULE, [FAILURE], start=T0 + start).run_until(T0 + time)


def test_delay_windows_and_failures_of_a_whole_run():
    outcome = measure(LINE, SCHEDULE, events_until(inf))
    assert (outcome.delay_minutes("O1"), outcome.delay_minutes("O2"), outcome.delay_minutes()) == (
        0,
        100,
        100,
    )
    assert outcome.broken_windows == (
        LateStart("X", "W", T0 + 90, 10),
        LateStart("Y", "W", T0 + 120, 10),
    )
    assert outcome.failures == (FAILURE,)


def test_system_delay_grows_with_each_overdue_lot_and_drops_as_it_finishes():
    corners = measure(LINE, SCHEDULE, events_until(inf), end=T0 + 200).system_delay()
    expected = [(0, 0), (80, 0), (110, 30), (130, 70), (130, 20), (160, 50), (160, 0), (200, 0)]
    assert [(time - T0, minutes) for time, minutes in corners] == expected


def test_lots_still_waiting_at_the_end_count():
    outcome = measure(LINE, SCHEDULE, events_until(95), end=T0 + 95)
    assert outcome.delay_minutes() == 15
    assert outcome.broken_windows == (LateStart("X", "W", T0 + 90, 5),)
    assert outcome.failures == (FAILURE,)


def test_a_simulated_window_that_opened_before_the_start_did_so_on_schedule():
    floor = Floor(LINE, SCHEDULE, [FAILURE], start=T0 + 45)
    floor.run_until(inf)
    assert score(floor).broken_windows == measure(LINE, SCHEDULE, events_until(inf)).broken_windows


def test_repeats_disorder_and_strangers_change_nothing():
    events = events_until(inf)
    strangers = [LotMove("small", T0 + 9, "Z", "O1", "start", "B")]
    untidy = [*events, *events, *strangers]
    Random(0).shuffle(untidy)
    tidy, outcome = measure(LINE, SCHEDULE, events), measure(LINE, SCHEDULE, untidy)
    assert (outcome.delay_minutes(), outcome.failures) == (tidy.delay_minutes(), tidy.failures)
    assert set(outcome.broken_windows) == set(tidy.broken_windows)


def test_the_simulators_own_score_is_what_its_events_show():
    for until in (95, 120, inf):
        floor = Floor(LINE, SCHEDULE, [FAILURE])
        shown, own = measure(LINE, SCHEDULE, floor.run_until(T0 + until), floor.now), score(floor)
        assert (own.late, own.broken_windows) == (shown.late, shown.broken_windows) and own.late


def test_a_scrapped_lot_stops_counting():
    scrap = LotMove("small", T0 + 85, "X", None, "scrap")
    outcome = measure(LINE, SCHEDULE, [*events_until(95), scrap], end=T0 + 95)
    assert (outcome.delay_minutes(), outcome.broken_windows) == (5, ())


def test_an_open_failure_past_its_estimate_lasts_the_default_repair_time():
    events = [MachineState("small", T0, "A", "down", T0 + 20), MachineState("small", T0 + 5, "A", "down")]
    (failure,) = measure(LINE, SCHEDULE, events, end=T0 + 30).failures
    assert failure == Failure("A", T0, T0 + 30 + LINE.default_repair_minutes, (Estimate(T0, T0 + 20),))


def told(*rows):
    """Each row is (minute, lot, move) at O2, with any other fields last."""
    opened = [LotMove("small", T0 + 30, "X", "O1", "finish", "A")]
    events = [LotMove("small", T0 + at, lot, "O2", move, **dict(more)) for at, lot, move, *more in rows]
    return measure(LINE, schedule_of(step("X", "A", 0), step("X", "C", 50)), opened + events)


def test_an_aborted_start_closes_no_window():
    outcome = told((50, "X", "start"), (55, "X", "abort"), (100, "X", "start"))
    assert outcome.broken_windows == (LateStart("X", "W", T0 + 90, 10),)


def test_protected_storage_stops_the_clock():
    outcome = told((40, "X", "store"), (140, "X", "retrieve"), (195, "X", "start"))
    assert outcome.broken_windows == (LateStart("X", "W", T0 + 190, 5),)


def test_a_lot_that_is_split_finishes_with_its_last_part():
    split = 40, "X", "split", ("into", ("X1", "X2"))
    outcome = told(split, (50, "X1", "start"), (70, "X1", "finish"), (95, "X2", "finish"))
    assert (outcome.delay_minutes(), outcome.broken_windows) == (15, ())


def test_a_lot_that_starts_was_not_scrapped():
    assert told((40, "X", "scrap"), (100, "X", "start")).delay_minutes() == 20
