"""Simulated annealing over small moves and rebuilds, with penalties on the lots that stay late."""

import math
from typing import NamedTuple

from models.recovery.jit import entry, inlined, inner, int64, single_use
from models.recovery.operation.kernels.costs import compare, is_moved, refresh_all
from models.recovery.operation.kernels.draws import below, uniform
from models.recovery.operation.kernels.exchange import try_exchange
from models.recovery.operation.kernels.rebuild import try_rebuild
from models.recovery.operation.kernels.reorder import try_relink, try_reorder
from models.recovery.operation.kernels.state import BEST, FOCUS, State

EPOCH_STEPS, PENALISED_EPOCH_STEPS = 50, 250
"""For each lot. An epoch keeps its temperature and penalties, and needs longer to answer new penalties."""
FADE = 0.01
"""The share of its penalty that a lot loses in each epoch, so that old trouble is forgotten."""
MOST_PENALISED, MACHINES_PER_PENALISED = 8.0, 4
"""Lots in an epoch, or more in a large plant. Marking up every late lot would only cool the run."""
LENIENT_TEMPERATURES = 8.0
"""The price of a broken window in a lenient run: rarely paid by chance, but less than a high penalty."""
HOME_CHANCE = 0.1
"""Of aiming a move at the lot's planned machine, however many others it has."""
MOVE_STEPS, COPIES_PER_STEP = 8, 4


class Mix(NamedTuple):
    """Which changes a run tries."""

    rebuild: float
    """The share of the work that goes to ruin and recreate. Small moves get the rest."""
    relink: float
    """The share of the moves on one machine that follow short conversions. It needs `State.near`."""
    focus: float
    """How often a change starts at a lot that is late or has moved."""
    scatter: float
    """How often a rebuild takes lots from any hour, and not from the same hours."""


class RunSettings(NamedTuple):
    """One run's settings. Costs are in minutes of weighted delay."""

    hot: float
    cold: float
    move_price: float
    """What a moved lot costs on top of the least gain, as a multiple of the temperature."""
    broken_price: float
    overrun_price: float
    full_cost: float
    """A lot that costs less than this gathers its penalty more slowly."""
    mix: Mix
    lenient: bool = False
    """A broken window costs little enough to pass through."""
    penalty: float = 0.0
    """What each epoch adds to the markup of a late lot. At 0, markups stay as they are."""


@entry
def anneal(state: State, cooling: RunSettings, begin: float, end: float, steps: int) -> bool:
    """Spend `steps` on the part of a run from `begin` to `end`, both in [0, 1]. True if the goal is met."""
    run = state.run[0]
    first_step = run.steps
    epoch_steps = len(state.lots) * (PENALISED_EPOCH_STEPS if cooling.penalty else EPOCH_STEPS)
    run.broken_price = LENIENT_TEMPERATURES * cooling.hot if cooling.lenient else cooling.broken_price
    run.overrun_price = 1.0 if cooling.lenient else cooling.overrun_price
    while True:
        spent = run.steps - first_step
        progress = min(begin + (end - begin) * spent / max(steps, 1), 1.0)
        temperature = cooling.hot * (cooling.cold / cooling.hot) ** progress
        run.move_price = run.min_gain + cooling.move_price * temperature
        refresh_all(state)
        _keep_if_best(state)
        if compare(run.best, run.goal, run.min_gain) <= 0:
            return True
        if spent >= steps:
            return False
        _epoch(state, cooling, temperature, min(epoch_steps, steps - spent))
        if cooling.penalty:
            _penalise(state, cooling)


@single_use
def _epoch(state: State, cooling: RunSettings, temperature: float, steps: int) -> None:
    run = state.run[0]
    first_step, rebuild_steps = run.steps, 0
    troubled = _find_troubled(state)
    while run.steps - first_step < steps:
        if troubled and uniform(run) < cooling.mix.focus:
            lot = int64(state.scratch[FOCUS, below(run, troubled)])
        else:
            lot = below(run, len(state.lots))
        allowance = -temperature * math.log(1.0 - uniform(run))
        before = run.steps
        if rebuild_steps < cooling.mix.rebuild * (before - first_step):
            changed = try_rebuild(state, lot, allowance, uniform(run) < cooling.mix.scatter)
            rebuild_steps += run.steps - before
        else:
            run.steps += MOVE_STEPS
            target = int64(state.qualified[lot, below(run, int64(state.lots[lot].choices))])
            if state.lots[lot].home >= 0 and uniform(run) < HOME_CHANCE:
                target = int64(state.lots[lot].home)
            if target != state.lots[lot].machine:
                changed = try_exchange(state, lot, target, allowance)
            elif uniform(run) < cooling.mix.relink:
                changed = try_relink(state, lot, allowance)
            else:
                changed = try_reorder(state, lot, allowance)
        if changed:
            _keep_if_best(state)


@inner
def _penalise(state: State, cooling: RunSettings) -> None:
    """Mark up late lots, until passing the delay on to others pays, and one of them absorbs it."""
    total = 0.0
    for index in range(len(state.lots)):
        lot = state.lots[index]
        lot.key = min(1.0, max(0.0, _own_cost(state, index) - lot.least) / cooling.full_cost)
        total += lot.key
    most = max(MOST_PENALISED, len(state.machines) / MACHINES_PER_PENALISED)
    for lot in state.lots:
        lot.markup -= FADE * (lot.markup - 1.0)
        if uniform(state.run[0]) * total < most:
            lot.markup += cooling.penalty * lot.key


@inlined
def _own_cost(state: State, index: int) -> float:
    lot = state.lots[index]
    places = state.places[lot.machine]
    return (places[lot.position + 1].cost - places[lot.position].cost) / lot.markup


@inner
def _find_troubled(state: State) -> int:
    """List the lots that cost something or have moved, in the focus row."""
    count = 0
    for index in range(len(state.lots)):
        if _own_cost(state, index) > 0 or is_moved(state.lots[index], int64(state.lots[index].machine)):
            state.scratch[FOCUS, count] = index
            count += 1
    return count


@inner
def _keep_if_best(state: State) -> None:
    run = state.run[0]
    if compare(run.rank, run.best, run.min_gain) < 0:
        run.best = run.rank
        for machine in range(len(state.machines)):
            state.machines[machine].best_length = state.machines[machine].length
            for position in range(state.machines[machine].length):
                state.copies[BEST, machine, position] = state.places[machine, position].lot
        run.steps += len(state.lots) // COPIES_PER_STEP
