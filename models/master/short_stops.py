"""How much of their running time machines lose to short stops."""

from collections import defaultdict

from models.line import Line
from models.live.history import History

_POOLED_MINUTES = 1440.0
"""Stops are few, so each machine is also credited with this much running at its operation's rate."""
_MOST_SHARE = 0.5


def slack_shares(line: Line, history: History) -> dict[str, float]:
    """The minutes of short stops for each minute of work. Machines with none are left out."""
    spans: defaultdict[str, set[tuple[float, float]]] = defaultdict(set)
    for run in history.runs:
        if run.machine is not None and run.start is not None and run.start_reported:
            spans[run.machine].add((run.start, run.finish or history.end))
    busy = {name: _joined(spans[name]) for name in line.machines}
    lost = dict.fromkeys(line.machines, 0.0)
    for name, start, end, up_reported, _ in history.stops:
        if end is not None and up_reported and end - start < line.long_failure_minutes:
            lost[name] += sum(max(min(end, until) - max(start, since), 0.0) for since, until in busy[name])
    worked = {name: sum(until - since for since, until in busy[name]) - lost[name] for name in lost}
    shares = {}
    for name in line.machines:
        alike = line.operation(line.operations_of[name][0]).machines
        usual = sum(lost[other] for other in alike) / max(sum(worked[other] for other in alike), 1.0)
        share = (lost[name] + usual * _POOLED_MINUTES) / (worked[name] + _POOLED_MINUTES)
        if share := round(min(share, _MOST_SHARE), 3):
            shares[name] = share
    return shares


def _joined(spans: set[tuple[float, float]]) -> list[tuple[float, float]]:
    """The lots of a load count once."""
    joined: list[tuple[float, float]] = []
    for start, finish in sorted(spans):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(finish, joined[-1][1])
        else:
            joined.append((start, finish))
    return joined
