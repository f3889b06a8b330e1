"""Learn the line's durations from its machines' recent runs."""

from collections import Counter, defaultdict
from statistics import fmean

from models.durations import Durations
from models.live.state import LineState, TimedRun
from models.paces import OperationPaces, Sample, learn

_SURPRISE_SPREADS, _SURPRISE_SHARE = 3.0, 0.05
_NEWS, _NEWS_SHARE = 8, 0.025
"""A run that missed its mean by this share counts this many times towards learning again."""
_SLOW_PACE = 1.2


def weigh(durations: Durations, machine: str, run: TimedRun) -> int:
    """Learning costs more than an event, so it waits until these add up to the runs that it has seen."""
    mean = run.standard * durations.pace(run.operation, machine, run.group)
    missed = abs(run.worked - mean)
    if missed > max(_SURPRISE_SPREADS * durations.spread(run.operation, mean), _SURPRISE_SHARE * mean):
        return durations.runs + 1
    return _NEWS if missed > (_NEWS_SHARE * mean if durations.noise else 0.01) else 1


def learn_again(state: LineState) -> bool:
    """True if any step's mean or spread has changed."""
    head, samples = state.head, []
    runs = [run for machine in state.machines.values() for run in machine.runs]
    if not state.line.capacities and all(run.worked == run.standard > 0 for run in runs):
        return _keep_standards(state, runs)
    standards: defaultdict[str, list[float]] = defaultdict(list)
    for name, machine in state.machines.items():
        # A load is one run, however many lots it holds.
        loads = {round(run.finished): run for run in machine.runs} if name in state.line.capacities else None
        for run in loads.values() if loads else machine.runs:
            if run.standard > 0 and run.worked > 0:
                samples.append(Sample(run.operation, name, run.group, run.worked / run.standard))
                standards[run.operation].append(run.standard)
    operations = learn(samples)
    noises = [paces.spread * fmean(standards[name]) for name, paces in operations.items()]
    before, after = head.durations, Durations(operations, round(fmean(noises or [0.0]), 1), len(samples))
    head.durations, head.unlearned = after, 0
    for machine_name in sorted(_slow(after) - _slow(before)):
        state.note_inference("slow-machine", machine_name)
    return not (before.exact and after.exact) and after != before


def _keep_standards(state: LineState, runs: list[TimedRun]) -> bool:
    """Every run has kept its time, so there is nothing to fit."""
    before, counts = state.head.durations, Counter(run.operation for run in runs)
    operations = {name: OperationPaces(runs=count) for name, count in counts.items()}
    state.head.durations = Durations(operations, runs=len(runs))
    state.head.unlearned = 0
    return any(paces != OperationPaces(runs=paces.runs) for paces in before.operations.values())


def _slow(durations: Durations) -> set[str]:
    paces = durations.operations.values()
    return {name for own in paces for name, factor in own.machines.items() if factor >= _SLOW_PACE}
