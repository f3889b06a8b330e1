"""Machine failures, given or drawn at random."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

from models.line import Line


class Estimate(NamedTuple):
    time: float
    expected_up: float


@dataclass(frozen=True)
class Failure:
    machine: str
    start: float
    end: float
    estimates: tuple[Estimate, ...] = ()
    """What the plant says of the repair, in time order. It may be wrong."""

    @classmethod
    def announced(cls, machine: str, start: float, minutes: float) -> "Failure":
        """A failure whose repair time is known at once, as the paper assumes."""
        return cls(machine, start, start + minutes, (Estimate(start, start + minutes),))

    @property
    def minutes(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class FailureRates:
    """How each machine fails. A gap of None turns that kind off."""

    short_every_minutes: float | None = 3000.0
    short_minutes: tuple[float, float] = (5.0, 35.0)
    long_every_minutes: float | None = 60_000.0
    long_minutes: tuple[float, float] = (100.0, 600.0)
    estimate_error: float = 0.25
    """The standard deviation of the logarithm of estimate over truth."""
    no_estimate_share: float = 0.2


SHORT_STOPS = FailureRates(long_every_minutes=None)
_MINUTES_TO_REVISE = 10.0


def random_failures(
    line: Line, start: float, end: float, seed: int = 0, rates: FailureRates | None = None
) -> list[Failure]:
    """Each machine and kind has a stream of its own, so one setting never shifts another's draws."""
    rates = rates or FailureRates()
    failures: list[Failure] = []
    for machine in line.machines:
        random = Random(f"{seed}/{line.id}/{machine}/short")
        failures += _draw(machine, start, end, rates.short_every_minutes, rates.short_minutes, random)
        random = Random(f"{seed}/{line.id}/{machine}/long")
        for failure in _draw(machine, start, end, rates.long_every_minutes, rates.long_minutes, random):
            failures.append(_with_estimates(failure, rates, random))
    return merge(failures)


def merge(failures: Iterable[Failure]) -> list[Failure]:
    """Join the failures that overlap on a machine, and sort all by their starts."""
    merged: list[Failure] = []
    for failure in sorted(failures, key=lambda failure: (failure.machine, failure.start)):
        last = merged[-1] if merged else None
        if last is None or last.machine != failure.machine or failure.start > last.end:
            merged.append(failure)
        elif failure.end > last.end:
            earlier = tuple(estimate for estimate in last.estimates if estimate.time < failure.start)
            estimates = earlier + failure.estimates if failure.estimates else last.estimates
            merged[-1] = replace(last, end=failure.end, estimates=estimates)
    return sorted(merged, key=lambda failure: failure.start)


def _draw(
    machine: str, start: float, end: float, every: float | None, minutes: tuple[float, float], random: Random
) -> Iterator[Failure]:
    time = start
    while every is not None and (time := time + random.expovariate(1 / every)) < end:
        failure = Failure(machine, _to_second(time), _to_second(time + random.uniform(*minutes)))
        yield failure
        time = failure.end


def _with_estimates(failure: Failure, rates: FailureRates, random: Random) -> Failure:
    """A first estimate that may be wrong or missing. One that runs out gives way to another, no better."""
    guess = failure.start + round(failure.minutes * random.lognormvariate(0, rates.estimate_error))
    if random.random() < rates.no_estimate_share:
        return failure
    estimates = [Estimate(failure.start, guess)]
    again = Random(f"{failure.machine}/{failure.start}")
    while (time := guess + _MINUTES_TO_REVISE) < failure.end:
        guess = time + round((failure.end - time) * again.lognormvariate(0, rates.estimate_error))
        estimates.append(Estimate(time, guess))
    return replace(failure, estimates=tuple(estimates))


def _to_second(minutes: float) -> float:
    return round(minutes * 60) / 60
