"""How good a set of times is, in the terms that the search ranks by."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from models.live.planning.outlook import Outlook
from models.live.projection.runs import Run, Track
from models.recovery.plan import LinePlan
from models.recovery.problem import StepKey

SAME_MINUTES = 0.01
Times = Mapping[StepKey, tuple[float, float]]


class Score(NamedTuple):
    broken: int
    overrun: float
    shortfall: float
    """The minutes by which windows lack their risk margin."""
    cost: float
    """The weighted delay that can be expected, and the price of missed ship dates."""


def times_of(outlook: Outlook, plan: LinePlan) -> Times:
    now = outlook.now
    return {row.key: (now + row.start, now + row.finish) for row in plan.assignments}


def score(outlook: Outlook, runs: Iterable[Run], times: Times) -> Score:
    """Steps that `times` lacks are where the projection has them."""

    def span(run: Run) -> tuple[float, float]:
        return times.get(run.step.key) or (run.start, run.finish)

    cost = 0.0
    tracks: dict[Track, None] = {}
    for run in runs:
        finish, spread, (ship_date, ship_price) = span(run)[1], outlook.spread(run), outlook.shipment(run)
        cost += outlook.weight(run) * _expected(finish - outlook.due(run), spread)
        if ship_date is not None:
            cost += ship_price * _expected(finish - ship_date, spread)
        tracks[run.track] = None
    broken, overrun, shortfall, margin = 0, 0.0, 0.0, outlook.state.line.risk_margin_minutes
    for wait in (wait for track in tracks for wait in track.waits):
        if wait.closer is None or wait.closer.under_way:
            continue
        opens = wait.opened if wait.opener is None else span(wait.opener)[1]
        past = span(wait.closer)[0] - opens - wait.window.max_minutes
        if past > SAME_MINUTES:
            broken, overrun = broken + 1, overrun + past
        shortfall += min(max(past + margin, 0.0), margin)
    return Score(broken, overrun, shortfall, cost)


def _expected(past: float, spread: float) -> float:
    """The mean lateness, if the real finish lies anywhere within `spread` of the planned one."""
    return max(past, 0.0) if abs(past) >= spread else (past + spread) ** 2 / (4 * spread)
