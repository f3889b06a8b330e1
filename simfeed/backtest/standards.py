"""Which standard times are wrong: recorded against scheduled process times, by machine and by group."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import log, sqrt
from statistics import fmean, median, stdev

from models.live.history import History
from models.paces import OperationPaces, Sample, learn

_SURE = 2.7
"""In standard errors. Among 60 right standards, chance gets one this far in one recording of three."""
_LEAST_RUNS = 4
_LEAST_DIFFERENCE = 0.03
_FREAK = 3.0


@dataclass(frozen=True)
class ProcessTime:
    operation: str
    kind: str
    """`machine` or `group`."""
    name: str
    runs: int
    ratio: float
    wrong: bool
    """Neither chance explains it, nor the machines that a group ran on, nor the groups that a machine ran."""

    def to_json(self) -> dict[str, str | float]:
        return {"operation": self.operation, self.kind: self.name, "runs": self.runs, "ratio": self.ratio}


class Standards:
    def __init__(self, history: History) -> None:
        self._samples = list(_samples(history))
        self.learned: Mapping[str, OperationPaces] = learn(self._samples)

    def pace(self, operation: str, machine: str, group: str) -> float:
        return self.learned[operation].of(machine, group) if operation in self.learned else 1.0

    def spread(self, operation: str) -> float:
        return self.learned[operation].spread if operation in self.learned else 0.0

    def process_times(self) -> list[ProcessTime]:
        """Those that are furthest off come first."""
        rows = [row for operation in self.learned for row in self._rows(operation)]
        return sorted(rows, key=lambda row: (not row.wrong, -abs(row.ratio - 1), row.operation, row.name))

    def _rows(self, operation: str) -> Iterator[ProcessTime]:
        paces, samples = self.learned[operation], [s for s in self._samples if s.operation == operation]
        reach = _FREAK * paces.spread
        left = [log(s.pace / paces.of(s.machine, s.group)) for s in samples]
        noise = stdev(min(max(each, -reach), reach) for each in left) if left[1:] else 0.0
        cells: dict[tuple[str, str], list[tuple[float, float]]] = {}
        for _, machine, group, pace in samples:
            own = pace / paces.groups.get(group, 1.0)
            cells.setdefault(("machine", machine), []).append((pace, log(own)))
            own = pace / paces.machines.get(machine, 1.0) / paces.pace
            cells.setdefault(("group", group), []).append((pace, log(own)))
        for (kind, name), runs in cells.items():
            usual = median(own for _, own in runs)
            off = fmean(min(max(own, usual - reach), usual + reach) for _, own in runs)
            ratio = round(fmean(pace for pace, _ in runs), 3)
            least = min(abs(off), abs(log(ratio or _LEAST_DIFFERENCE))) if off * (ratio - 1) > 0 else 0.0
            wrong = len(runs) >= _LEAST_RUNS and least >= max(
                _SURE * noise / sqrt(len(runs)), _LEAST_DIFFERENCE
            )
            yield ProcessTime(operation, kind, name, len(runs), ratio, wrong)


def _samples(history: History) -> Iterator[Sample]:
    """A load counts once, against the longest standard time in it."""
    loads: dict[tuple[str, float | None], Sample] = {}
    for run in sorted(history.runs, key=lambda run: run.start or 0.0):
        if run.step and run.machine and run.worked and run.standard and run.outcome == "finished":
            sample = Sample(run.operation, run.machine, run.step.group, run.worked / run.standard)
            key = run.machine, run.start
            loads[key] = min(loads.get(key, sample), sample, key=lambda each: each.pace)
    return iter(loads.values())
