"""The orders that will be late: by how much, how likely, and what holds each one up."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.live.projection.projection import Projection
from models.live.projection.runs import Run
from models.live.state import LineState
from models.recovery.problem import StepKey
from models.schedule import ScheduledStep
from models.targets import LateOrder, Targets

_FUTURES = 200
_AT_RISK = 0.2
_SAME_MINUTES = 0.01

_Minutes = NDArray[np.float64]
"""One for each future."""


class _Shipment(NamedTuple):
    step: ScheduledStep
    ship_date: float
    finish: float
    run: Run | None
    """None for a lot that is not yet in view, and so is where the master schedule has it."""

    @property
    def late(self) -> float:
        return self.finish - self.ship_date


def late_orders(projection: Projection) -> list[LateOrder]:
    """Those that are projected to be late or are at risk of it, worst first."""
    orders = _orders(projection, {})
    slips = _slips(projection) if orders and projection.state.head.durations.noise else {}
    found = []
    for order, shipments in orders.items():
        misses = [
            np.broadcast_to(one.late + slips.get(one.run, 0.0) > _SAME_MINUTES, _FUTURES) for one in shipments
        ]
        worst, probability = shipments[0], round(float(np.any(misses, axis=0).mean()), 2)
        if worst.late <= _SAME_MINUTES and probability < _AT_RISK:
            continue
        others = zip(shipments[1:], misses[1:], strict=True)
        lots = [worst, *(one for one, missed in others if missed.mean() >= _AT_RISK)]
        found.append(
            LateOrder(
                order,
                tuple(one.step.lot for one in lots),
                worst.ship_date,
                worst.finish,
                round(max(worst.late, 0.0), 2),
                probability,
                _cause(projection.state, worst),
            )
        )
    return sorted(found, key=lambda late: (-late.late_minutes, -late.probability, late.order))


def order_finishes(
    projection: Projection, finishes: Mapping[StepKey, float]
) -> dict[str, tuple[float, float]]:
    """The finish and ship date of each order's worst lot. `finishes` stand in for the projected ones."""
    return {
        order: (worst.finish, worst.ship_date) for order, (worst, *_) in _orders(projection, finishes).items()
    }


def _orders(projection: Projection, finishes: Mapping[StepKey, float]) -> dict[str, list[_Shipment]]:
    orders: defaultdict[str, list[_Shipment]] = defaultdict(list)
    for shipment in _shipments(projection, finishes):
        orders[shipment.step.order or shipment.step.lot].append(shipment)
    for shipments in orders.values():
        shipments.sort(key=lambda one: (-one.late, one.step.lot))
    return orders


def _shipments(projection: Projection, finishes: Mapping[StepKey, float]) -> Iterator[_Shipment]:
    state, schedule = projection.state, projection.state.schedule
    if not schedule.shipments:
        return
    targets = Targets(state.line, schedule)
    for lot, track in projection.tracks.items():
        run = track.runs[-1] if track.runs else None
        if run and run.master and (date := targets.ship_date(run.master)) and not state.unmade_since(lot):
            yield _Shipment(run.step, date, finishes.get(run.step.key, run.finish), run)
    for step in schedule.shipments:
        if (
            step.ship_date
            and step.lot not in state.lots
            and schedule.routes[step.lot][0].start >= projection.until
        ):
            yield _Shipment(step, step.ship_date, finishes.get(step.key, targets.due(step)), None)


def _slips(projection: Projection) -> dict[Run | None, _Minutes]:
    """How much later than projected each run ends, as run times scatter and every machine keeps its order."""
    state, clock = projection.state, projection.state.clock
    runs = sorted((run for track in projection.tracks.values() for run in track.runs), key=attrgetter("rank"))
    draws = np.random.default_rng(0).standard_normal((len(runs), _FUTURES // 2))
    slips: dict[Run | None, _Minutes] = {}
    for run, half in zip(runs, draws, strict=True):
        ahead, left = run.ahead, run.finish - max(run.start, clock)
        own = np.concatenate([half, -half]) * state.head.durations.spread(run.step.operation, run.minutes)
        waited = [(earlier, earlier.finish + run.min_wait) for earlier in run.upstream]
        if ahead is not None and run.queue.capacity > 1 and ahead.start == run.start and ahead in slips:
            slip = slips[ahead]  # one load
            for earlier, ready in waited:
                slip = np.maximum(slip, slips.get(earlier, 0.0) - max(run.start - ready, 0.0))
            slips[run] = slip
            continue
        waited += (
            [(ahead, ahead.free + run.conversion)] if ahead is not None and run.queue.places == 1 else []
        )
        # A start that nothing here explains, such as one after a closed period, comes no sooner.
        explained = any(ready > run.start - _SAME_MINUTES for _, ready in waited)
        start = np.full(_FUTURES, min(max(run.not_before, run.known_ready) - run.start, 0.0) * explained)
        for earlier, ready in waited:
            start = np.maximum(start, slips.get(earlier, 0.0) - max(run.start - ready, 0.0))
        slips[run] = np.maximum(own, -left) + (0.0 if run.under_way else start)
    return slips


def _cause(state: LineState, shipment: _Shipment) -> str:
    if shipment.run is None:
        return "the master schedule finishes it after its ship date"
    if blocked := shipment.run.track.blocked:
        return blocked
    if shipment.ship_date <= state.clock:
        return "its ship date has passed"
    waits = list(_waits(state, shipment.run))
    lost = sum(minutes for minutes, _ in waits)
    if shipment.late > lost + _SAME_MINUTES or lost < 1:
        needed, left = shipment.finish - lost - state.clock, shipment.ship_date - state.clock
        return f"its remaining steps take {_length(needed)}, and {_length(left)} are left"
    return max(waits)[1]


def _waits(state: LineState, run: Run) -> Iterator[tuple[float, str]]:
    """Each wait on the way to the end of this run, with its reason."""
    while True:
        earlier = max(run.upstream, key=attrgetter("finish"), default=None)
        arrives = state.clock if earlier is None else max(earlier.finish + run.min_wait, state.clock)
        if run.visit is not None:
            if (stopped := state.machines[run.machine].back_at(state.clock) - state.clock) > 0:
                yield stopped, f"it is on {run.machine}, which is down for another {_length(stopped)}"
        elif run.start > arrives:
            yield run.start - arrives, _why_it_waits(state, run, arrives)
        if earlier is None:
            return
        run = earlier


def _why_it_waits(state: LineState, run: Run, arrives: float) -> str:
    record, wait = state.lots.get(run.track.lot), run.start - arrives
    half_way, waits = arrives + wait / 2, f"it waits {_length(wait)} at {run.step.operation}"
    if run.known_ready > half_way:
        if record is not None and record.holds:
            return f"it is on hold for another {_length(run.known_ready - state.clock)}"
        if run.step.ready is not None:
            return f"it is not ready for another {_length(run.known_ready - state.clock)}"
    if state.machines[run.machine].back_at(state.clock) > arrives:
        return f"{waits}, as {run.machine} is down"
    if (
        sum(max(min(one.until, run.start) - max(one.start, arrives), 0.0) for one in run.queue.closed)
        > wait / 2
    ):
        return f"{waits}, as {run.machine} is closed"
    if run.placement is not None and run.placement.held_for:
        return f"{waits}, to keep window {run.placement.held_for}"
    if run.waits_for is not None:
        return f"{waits} for {run.waits_for}"
    lots, ahead = 0, run.ahead
    while ahead is not None and ahead.finish > arrives:
        lots, ahead = lots + (ahead.start < run.start), ahead.ahead
    if lots:
        return f"{waits}, behind {'1 lot' if lots == 1 else f'{lots} lots'} on {run.machine}"
    return f"{waits} for its scheduled start"


def _length(minutes: float) -> str:
    return f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.1f} h"
