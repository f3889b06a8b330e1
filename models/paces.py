"""How long runs really take, against their standard times: by operation, by machine and by group.

A run's pace is its real minutes over its standard ones. Most standard times are right, and some are far
off. So a difference is believed as far as chance does not explain it, and a few runs change little.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import NamedTuple

_SHARE_OFF, _USUALLY_OFF_BY = 0.25, 0.12
"""What is expected before any run is seen: this share of standard times is off, by about this much."""
_FREAK = 3.0
"""In spreads. A run that is further than this from the others counts as if it were only so far."""
_LEAST_SPREAD, _MOST_SPREAD = 0.001, 0.5
_ENOUGH_PAIRS = 8
"""With fewer pairs of runs than this, an operation takes the whole line's spread."""
_MEDIAN_DIFFERENCE = 0.954  # between two draws from a normal distribution, in its standard deviations
_PASSES = 3


class Sample(NamedTuple):
    operation: str
    machine: str
    group: str
    pace: float


@dataclass(frozen=True, slots=True)
class OperationPaces:
    spread: float = 0.0
    """The standard deviation of a run's pace."""
    runs: int = 0
    pace: float = 1.0
    machines: dict[str, float] = field(default_factory=dict)
    """Factors on `pace`, as in `groups`. Those of 1 are left out."""
    groups: dict[str, float] = field(default_factory=dict)

    def of(self, machine: str, group: str) -> float:
        return self.pace * self.machines.get(machine, 1.0) * self.groups.get(group, 1.0)


def learn(samples: Iterable[Sample]) -> dict[str, OperationPaces]:
    """By operation. Each machine's samples come in order of time."""
    logs: defaultdict[str, defaultdict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for operation, machine, group, pace in samples:
        logs[operation][machine].append(Sample(operation, machine, group, math.log(pace)))
    differences = {operation: _differences(machines.values()) for operation, machines in logs.items()}
    pooled = [difference for own in differences.values() for difference in own]
    return {
        operation: _fit(list(logs[operation].values()), _spread(own if len(own) >= _ENOUGH_PAIRS else pooled))
        for operation, own in differences.items()
    }


def _differences(by_machine: Collection[list[Sample]]) -> list[float]:
    """Between runs that are alike, so that a slow machine or group is not taken for a noisy floor."""
    by_group = (pairwise(sorted(runs, key=lambda run: run.group)) for runs in by_machine)
    pairs = [(one, other) for each in by_group for one, other in each if one.group == other.group]
    if len(pairs) < _ENOUGH_PAIRS:
        pairs = [pair for runs in by_machine for pair in pairwise(runs)]
    return [abs(one.pace - other.pace) for one, other in pairs]


def _spread(differences: Sequence[float]) -> float:
    return min(median([0.0, *differences]) / _MEDIAN_DIFFERENCE, _MOST_SPREAD) if differences[1:] else 0.0


def _fit(by_machine: list[list[Sample]], spread: float) -> OperationPaces:
    noise = max(spread, _LEAST_SPREAD)
    runs = [run for runs in by_machine for run in _since_last_change(runs, noise)]
    kinds: list[Callable[[Sample], str]] = [lambda run: run.machine, lambda run: run.group, lambda run: ""]
    effects: list[dict[str, float]] = [{} for _ in kinds]
    left = [run.pace for run in runs]
    # One machine's slowness is its own, and not that of its operation or of the only group that it runs.
    shared = [True, *(len({run.machine for run in runs}) > 1,) * 2]
    for _ in range(_PASSES):
        for kind, found, counts in reversed(list(zip(kinds, effects, shared, strict=True))):
            cells: defaultdict[str, list[int]] = defaultdict(list)
            for place, run in enumerate(runs if counts else ()):
                cells[kind(run)].append(place)
            for name, places in cells.items():
                before = found.get(name, 0.0)
                seen = [left[place] + before for place in places]
                alone = kind is not kinds[0] and len({runs[place].machine for place in places}) < 2
                found[name] = 0.0 if alone else _believed(seen, noise)
                for place in places:
                    left[place] += before - found[name]
    machines, groups, whole = (
        {name: factor for name, log in sorted(found.items()) if (factor := round(math.exp(log), 2)) != 1}
        for found in effects
    )
    return OperationPaces(round(spread, 3), sum(map(len, by_machine)), whole.get("", 1.0), machines, groups)


def _since_last_change(runs: list[Sample], noise: float) -> list[Sample]:
    """Two freaks in a row on one side are no freaks: the machine has changed, so the past is forgotten."""
    usual = median(run.pace for run in runs)
    side, count = math.copysign(1, runs[-1].pace - usual), 0
    while count < len(runs) and side * (runs[-1 - count].pace - usual) > _FREAK * noise:
        count += 1
    return runs[-count:] if count > 1 else runs


def _believed(logs: list[float], noise: float) -> float:
    """The expected true value. The standard time has a vote too, so one run alone is always the freak."""
    ordered = sorted([0.0, *logs])
    usual = min(ordered[len(ordered) // 2], ordered[(len(ordered) - 1) // 2], key=abs)
    low, high = usual - _FREAK * noise, usual + _FREAK * noise
    mean = sum(low if log < low else high if log > high else log for log in logs) / len(logs)
    chance = noise**2 / len(logs)
    either = chance + _USUALLY_OFF_BY**2
    evidence = mean**2 / 2 * (1 / chance - 1 / either) + math.log(chance / either) / 2
    off = 1 / (1 + math.exp(-evidence) * (1 - _SHARE_OFF) / _SHARE_OFF)
    return off * mean * _USUALLY_OFF_BY**2 / either
