from itertools import pairwise
from statistics import fmean

import pytest

from simfeed.floor.failures import SHORT_STOPS, Estimate, Failure, FailureRates, merge, random_failures
from tests.simfeed.small import LINE, T0

YEAR = 365 * 1440


def test_short_stops_come_at_their_rate():
    stops = random_failures(LINE, T0, T0 + YEAR, rates=SHORT_STOPS)
    assert len(stops) == pytest.approx(3 * YEAR / 3020, rel=0.15)
    assert fmean(stop.minutes for stop in stops) == pytest.approx(20, abs=1.5)
    assert not any(stop.estimates for stop in stops)


def test_estimates_may_be_early_late_or_missing():
    failures = random_failures(LINE, T0, T0 + 3 * YEAR, rates=FailureRates(short_every_minutes=None))
    errors = [failure.estimates[0].expected_up - failure.end for failure in failures if failure.estimates]
    assert min(errors) < -30 and max(errors) > 30
    assert 0.5 < len(errors) / len(failures) < 1


def test_no_machine_fails_while_it_is_down():
    rates = FailureRates(short_every_minutes=50, long_every_minutes=500)
    failures = [
        failure for failure in random_failures(LINE, T0, T0 + 9000, 3, rates) if failure.machine == "A"
    ]
    assert len(failures) > 20
    assert all(before.end < after.start for before, after in pairwise(failures))


def test_a_longer_run_begins_with_the_same_failures():
    short, long = (random_failures(LINE, T0, T0 + days * 1440, seed=4) for days in (20, 40))
    assert short == long[: len(short)] != long


def test_overlapping_failures_become_one():
    first, inside, later = (
        Failure.announced("A", 0, 100),
        Failure("A", 10, 20),
        Failure.announced("A", 90, 60),
    )
    elsewhere = Failure("B", 5, 50)
    joined = Failure("A", 0, 150, (Estimate(0, 100), Estimate(90, 150)))
    assert merge([later, elsewhere, inside, first]) == [joined, elsewhere]


def test_a_failure_added_inside_a_longer_one_changes_nothing():
    recorded = Failure.announced("A", 0, 100)
    assert merge([recorded, Failure.announced("A", 0, 40)]) == [recorded]
