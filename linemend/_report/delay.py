"""The chart of delay over time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import floor, log10

import numpy as np

from linemend._drawing.axis import TimeAxis
from linemend._drawing.wording import PlantTime
from simfeed.outcomes import Outcome

_POINTS = 240
_LABEL_GAP = 8.0  # per cent of the chart's height
_LEAST_MINUTES = 60.0


@dataclass(frozen=True)
class Curve:
    name: str
    total: float
    points: str
    label_at: float


@dataclass(frozen=True)
class DelayChart:
    axis: TimeAxis
    levels: list[tuple[float, float]]
    """Heights in per cent, and the minutes that they stand for."""
    curves: list[Curve]


def delay_chart(outcomes: Mapping[str, Outcome], local: PlantTime) -> DelayChart | None:
    """One curve for each outcome. They are all simulated, with the same luck."""
    series = {name: [(late.due, late.until) for late in outcome.late] for name, outcome in outcomes.items()}
    totals = {name: sum(until - due for due, until in spans) for name, spans in series.items()}
    if max(totals.values(), default=0) < 1:
        return None
    overdue = [span for spans in series.values() for span in spans]
    # Quiet hours at either end would only squeeze the part that matters.
    start = min(due for due, _ in overdue) - _LEAST_MINUTES
    axis = TimeAxis(start, max(until for _, until in overdue) + _LEAST_MINUTES / 4, local)
    step = _round_step(max(totals.values()) / 5)
    count = int(max(totals.values()) // step) + 1
    top = step * count
    curves: list[Curve] = []
    for name in sorted(totals, key=totals.__getitem__):
        label_at = max(100 * totals[name] / top, curves[-1].label_at + _LABEL_GAP if curves else 0)
        label_at = min(label_at, 100 - _LABEL_GAP * (len(totals) - len(curves) - 1))  # room for those above
        curves.append(Curve(name, totals[name], _points(series[name], axis, top), round(label_at, 1)))
    levels = [(round(100 * i / count, 2), step * i) for i in range(count + 1)]
    return DelayChart(axis, levels, curves)


def _points(spans: Iterable[tuple[float, float]], axis: TimeAxis, top: float) -> str:
    due, until = np.array(list(spans)).reshape(-1, 2).T
    times = np.linspace(axis.start, axis.end, _POINTS)
    heights = (np.clip(time - due, 0, until - due).sum() / top for time in times)
    return " ".join(f"{axis.at(time)},{100 - 100 * y:.2f}" for time, y in zip(times, heights, strict=True))


def _round_step(least: float) -> float:
    power = 10 ** max(floor(log10(least)), 0)
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
