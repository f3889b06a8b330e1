"""Simulated annealing over small moves and rebuilds."""

import math
from typing import NamedTuple

import numpy as np

from models.recovery.instance import Floats, Instance
from models.recovery.kernels.jit import entry, inner
from models.recovery.kernels.moves import try_move
from models.recovery.kernels.rebuild import try_rebuild
from models.recovery.kernels.state import (
    BROKEN,
    FOCUS,
    MOVED,
    OVERRUN,
    State,
    below,
    compare,
    is_moved,
    refresh_all,
    uniform,
)


class Cooling(NamedTuple):
    """One run's settings. Costs are in minutes of weighted delay."""

    hot: float
    cold: float
    move_price: float
    """What a moved lot costs on top of the least gain, as a multiple of the temperature."""
    min_gain: float
    broken_price: float
    overrun_price: float
    lenient_until: float
    """Up to this share of the run, a broken window costs little enough to pass through."""
    rebuild_share: float
    focus_share: float


@entry
def anneal(
    instance: Instance, state: State, cooling: Cooling, begin: float, end: float, steps: int, goal: Floats
) -> bool:
    """Spend `steps` on the part of a run from `begin` to `end`, both in [0, 1]. True if `goal` is reached."""
    first_step = state.steps[0]
    stage_steps = max(steps // 200, 20 * len(instance.ready))
    while True:
        spent = state.steps[0] - first_step
        temperature = _set_prices(state, cooling, begin + (end - begin) * spent / max(steps, 1))
        refresh_all(instance, state)
        _keep_if_best(state, cooling.min_gain)
        if compare(state.best_rank, goal, cooling.min_gain) <= 0:
            return True
        if spent >= steps:
            return False
        _stage(instance, state, cooling, temperature, min(stage_steps, steps - spent))


@inner
def _set_prices(state: State, cooling: Cooling, progress: float) -> float:
    temperature = cooling.hot * (cooling.cold / cooling.hot) ** min(progress, 1.0)
    lenient = progress < cooling.lenient_until
    state.prices[BROKEN] = 8 * cooling.hot if lenient else cooling.broken_price
    state.prices[OVERRUN] = 1.0 if lenient else cooling.overrun_price
    state.prices[MOVED] = cooling.min_gain + cooling.move_price * temperature
    return temperature


@inner
def _stage(instance: Instance, state: State, cooling: Cooling, temperature: float, steps: int) -> None:
    first_step, rebuild_steps = state.steps[0], 0
    troubled = _find_troubled(instance, state)
    while state.steps[0] - first_step < steps:
        if troubled and uniform(state) < cooling.focus_share:
            lot = np.int64(state.lots[FOCUS, below(state, troubled)])
        else:
            lot = below(state, len(instance.ready))
        allowance = -temperature * math.log(1.0 - uniform(state))
        before = state.steps[0]
        if rebuild_steps < cooling.rebuild_share * (before - first_step):
            changed = try_rebuild(instance, state, lot, allowance)
            rebuild_steps += state.steps[0] - before
        else:
            changed = try_move(instance, state, lot, allowance)
        if changed:
            _keep_if_best(state, cooling.min_gain)


@inner
def _find_troubled(instance: Instance, state: State) -> int:
    """List the lots that cost something or have moved, in the focus row."""
    count = 0
    for lot in range(len(instance.ready)):
        machine, position = state.machine[lot], state.position[lot]
        if state.cost[machine, position + 1] > state.cost[machine, position] or is_moved(
            instance, lot, machine
        ):
            state.lots[FOCUS, count] = lot
            count += 1
    return count


@inner
def _keep_if_best(state: State, min_gain: float) -> None:
    if compare(state.rank, state.best_rank, min_gain) < 0:
        for field in range(4):
            state.best_rank[field] = state.rank[field]
        for machine in range(len(state.length)):
            state.best_length[machine] = state.length[machine]
            for position in range(state.length[machine]):
                state.best_sequence[machine, position] = state.sequence[machine, position]
        state.steps[0] += len(state.machine) // 4
