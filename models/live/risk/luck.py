"""What happens by chance in each future: run times, stops, repairs and the ends of holds.

A draw depends only on the names of what it concerns. So a replay repeats, and a probability moves when the
floor does, and not from one look to the next.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from math import inf
from statistics import NormalDist
from zlib import crc32

import numpy as np

from models.live.projection.projection import Projection
from models.live.projection.runs import Run
from models.live.risk.kernels.play import Array, Luck
from models.live.state import LineState, MachineRecord
from models.live.state.watch import Habits

FUTURES = 64
_ROWS = 4093
_ESTIMATE_SPREAD, _GUESS_SPREAD = 0.4, 0.9
"""Of the logarithm of the time that a repair or hold still takes, with an estimate and without."""
_LEAST_REPAIR_MINUTES, _LEAST_HOLD_MINUTES = 10.0, 60.0
_MOST_RUN_SPREAD = 0.8
_DAY = 1440.0


def draw(projection: Projection, runs: Sequence[Run], habits: Habits, futures: int) -> Luck:
    state, clock = projection.state, projection.state.clock
    dice = _Dice((f"{run.track.lot}/{run.step.operation}/{run.step.visit}" for run in runs), futures)
    running = [run for run in runs if run.under_way]
    minutes = np.array([run.minutes for run in runs])
    spread = np.array([state.head.durations.spread(run.step.operation, 1.0) for run in runs])
    machines = {name: place for place, name in enumerate(projection.queues)}
    back = np.stack([_back(state, name, state.machines[name], futures) for name in machines], axis=1)
    left, own = minutes.copy(), [machines[run.machine] for run in running]
    left[: len(own)] = [
        max(run.finish - max(state.machines[run.machine].back_at(clock), clock), 0) for run in running
    ]
    # What is left of a run is as uncertain as the whole of it was.
    spread = np.minimum(spread * minutes / np.maximum(left, 1.0), _MOST_RUN_SPREAD)
    pace = np.exp(spread * dice.normal(1) - spread**2 / 2)
    stopped = _stops(habits, left, dice)
    start, finish = np.full_like(pace, inf), np.full_like(pace, inf)
    free, leaders = back.copy(), dict[str, int]()
    for place, (run, machine) in enumerate(zip(running, own, strict=True)):
        leader = leaders.setdefault(run.machine, place) if run.queue.capacity > 1 else place
        ends = np.maximum(back[:, machine], clock) + left[place] * pace[:, leader] + stopped[:, leader]
        start[:, place], finish[:, place] = run.start, ends
        if run.queue.places == 1:
            free[:, machine] = np.maximum(free[:, machine], ends)
    ready = np.tile([float(run.known_ready) for run in runs], (futures, 1))
    for place, run in enumerate(runs):
        if run.track.blocked and (record := state.lots.get(run.track.lot)) and record.holds:
            since, luck = min(record.holds.values()), _Dice([run.track.lot], futures).normal(1)[:, 0]
            released = _ends(clock, since, record.held_until, _LEAST_HOLD_MINUTES, luck)
            ready[:, place] = np.maximum(ready[:, place], released)
    held = dice.uniform(5) < np.array([habits.holds.get(run.step.operation, 0.0) for run in runs])
    held = held * _one_of(habits.hold_minutes, dice.uniform(6))
    loose = dice.uniform(2) < np.array([habits.free.get(run.step.operation, 0.0) for run in runs])
    jumps = dice.uniform(7) < habits.out_of_turn
    return Luck(*map(np.ascontiguousarray, (pace, stopped, held, ready, loose, jumps, free, start, finish)))


def _back(state: LineState, name: str, machine: MachineRecord, futures: int) -> Array:
    """When the machine can work, leaving its lots aside. It may be long ago."""
    if machine.down_since is None:
        return np.full(futures, float(max(machine.last_finish, machine.back_at(state.clock))))
    luck = _Dice([f"{name}/{machine.down_since}"], futures).normal(1)[:, 0]
    return _ends(state.clock, machine.down_since, machine.estimate, _LEAST_REPAIR_MINUTES, luck)


def _ends(clock: float, since: float, estimate: float | None, least: float, luck: Array) -> Array:
    """With no estimate, or one that has run out, it takes about as long again."""
    if estimate is not None and estimate > clock:
        return clock + (estimate - clock) * np.exp(_ESTIMATE_SPREAD * luck)
    return clock + max(clock - since, least) * np.exp(_GUESS_SPREAD * luck)


def _stops(habits: Habits, minutes: Array, dice: "_Dice") -> Array:
    """At most one for each run, so it is made longer where a run would meet several."""
    expected = minutes * habits.stops_a_day / _DAY
    length = _one_of(habits.stop_minutes, dice.uniform(3))
    return (dice.uniform(4) < expected) * length * np.maximum(expected, 1.0)


def _one_of(lengths: Sequence[float], luck: Array) -> Array:
    return np.array(lengths or [0.0])[(luck * len(lengths)).astype(int)]


class _Dice:
    """A column of draws for each name. Each `use` of a name has its own."""

    def __init__(self, names: Iterable[str], futures: int) -> None:
        self._seeds = np.array([crc32(name.encode(errors="replace")) for name in names], np.int64)
        self._uniform, self._normal = _tables(futures)

    def uniform(self, use: int) -> Array:
        return self._uniform[self._rows(use)].T

    def normal(self, use: int) -> Array:
        return self._normal[self._rows(use)].T

    def _rows(self, use: int) -> Array:
        return (self._seeds + use * (self._seeds // _ROWS + 1)) % _ROWS


@cache
def _tables(futures: int) -> tuple[Array, Array]:
    """Each row has the same evenly spread draws in another order, so few futures go a long way."""
    shares = (np.arange(futures) + 0.5) / futures
    normal = np.array([NormalDist().inv_cdf(share) for share in shares])
    # Unlike the newer generators, this one gives the same numbers in every version of NumPy.
    orders = np.random.RandomState(0).random_sample((_ROWS, futures)).argsort(axis=1)
    return shares[orders], normal[orders]
