"""Shared tools and crews: where each must go next, and how long lots wait for them."""

from collections.abc import Iterator
from math import inf

from models.live.projection.pools import Pool, holder
from models.live.projection.projection import Projection
from models.live.projection.runs import Run
from models.live.state import LineState
from models.live.views.types import PoolView, Trip
from models.times import EPSILON


def pool_views(projection: Projection, horizon: float) -> list[PoolView]:
    """The bottleneck comes first: the one for which lots wait longest, or else the busiest."""
    pools = projection.pools.resources.values() if projection.pools else ()
    views = (_view(projection.state, pool, horizon) for pool in pools)
    return sorted(views, key=lambda view: (-view.waiting_minutes, -view.busy_share, view.id))


def _view(state: LineState, pool: Pool, horizon: float) -> PoolView:
    now = state.clock
    shared = {(holder(run), *_span(pool, run)): run for run in pool.users[::-1]}  # a load is one use
    uses = sorted(
        (
            (start, end, run)
            for (_, start, end), run in shared.items()
            if max(start, now) < end and start < horizon
        ),
        key=lambda use: use[:2],
    )
    busy = sum((min(end, horizon) - max(start, now)) * pool.units(run) for start, end, run in uses)
    waits = {
        run: max(run.start - _could_start(state, run), 0.0)
        for run in pool.users
        if not run.under_way
        and _could_start(state, run) < min(horizon, run.start - 1)
        and _held_up(state, pool, run)
    }
    return PoolView(
        id=pool.id,
        count=pool.count,
        out_of_service=len(pool.out),
        crew=pool.crew,
        busy_share=round(busy / (pool.count * (horizon - now)), 3),
        waiting_minutes=round(sum(waits.values()), 2),
        waiting_lots=tuple(dict.fromkeys(run.step.lot for run in waits)),
        trips=tuple(_trips(state, pool, uses)),
    )


def _span(pool: Pool, run: Run) -> tuple[float, float]:
    if pool.crew:
        return run.converts_at, run.converts_at + run.conversion * (not run.under_way)
    return run.start, run.finish


def _held_up(state: LineState, pool: Pool, run: Run) -> bool:
    """The pool had no room for it when it could have started, whether or not a plan foresaw that."""
    if run.waits_for is not None or pool.crew:
        return run.waits_for == pool.id
    could_start = _could_start(state, run)
    return pool.first_gap(run, could_start, run.minutes, pool.units(run)) > could_start + EPSILON


def _could_start(state: LineState, run: Run) -> float:
    """But for the pool. A plan's own start has the wait in it already."""
    free = (
        run.ahead.free
        if run.ahead and run.queue.places == 1
        else state.machines[run.machine].back_at(state.clock)
    )
    return max(state.clock, run.ready, free + run.conversion, min(run.step.start, run.planned_start))


def _trips(state: LineState, pool: Pool, uses: list[tuple[float, float, Run]]) -> Iterator[Trip]:
    """Units are alike, so a step takes one that is at its machine, or else the one longest free."""
    units: list[tuple[float, str | None]] = [(use.finish, None) for use in pool.out]
    busy = {run.machine for _, _, run in uses if run.under_way}
    units += ((-inf, name) for name in (*sorted(busy), *_last_seen_on(state, pool, busy)))
    units = [*units, *[(-inf, None)] * pool.count][: pool.count]
    for start, end, run in uses:
        for _ in range(pool.units(run)):
            free = [unit for unit in units if unit[0] <= start + EPSILON] or [min(units, key=_free_at)]
            unit = next((unit for unit in free if unit[1] == run.machine), None) or min(free, key=_free_at)
            units[units.index(unit)] = end, run.machine
            if not run.under_way and (unit[1] != run.machine or pool.crew):
                free_at = unit[0] if unit[0] > state.clock else None
                yield Trip(run.step.lot, unit[1], free_at, run.machine, start)


def _free_at(unit: tuple[float, str | None]) -> float:
    return unit[0]


def _last_seen_on(state: LineState, pool: Pool, busy: set[str]) -> list[str]:
    """The other machines that have used a unit, the latest first."""
    used = [
        (visit.finished, visit.machine)
        for lot, record in state.lots.items()
        for visit in record.visits.values()
        if visit.finished is not None and visit.machine and visit.machine not in busy
        if (step := state.schedule.step(lot, visit.operation, visit.number))
        and pool.id in (step.resources or ())
    ]
    return list(dict.fromkeys(machine for _, machine in sorted(used, reverse=True)))
