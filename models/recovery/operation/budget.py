"""How much work and time each stage of a solve gets.

Work is counted in steps, each about the timing of one lot. A `time_share` is of the time that is left when
the stage begins, and means nothing without a time limit. A stage with no budget is skipped.
"""

import math
from typing import NamedTuple

from models.recovery.interpreter import cores
from models.recovery.options import SolveOptions


class SearchBudget(NamedTuple):
    steps: float
    """Of the first round."""
    runs: int
    """Annealing runs, which share each round's steps."""
    threads: int
    time_share: float
    patience: float = 0.0
    """Longer and longer rounds follow, until this many steps in a row have gained nothing."""


class BoundBudget(NamedTuple):
    steps: float
    time_share: float = 1.0


class MipBudget(NamedTuple):
    patience: int
    """Sub-MIPs end when this many in a row gain nothing."""
    most_parts: int
    whole_lots: int
    """The whole model is tried on problems of up to this many lots."""
    whole_nodes: int
    time_share: float = 1.0
    least_seconds: float = 0.0
    """It does not start with less time left."""
    insists: bool = False
    """It runs even on a plan that meets its bound."""
    exchange_patience: int = 0
    """After each sub-MIP, lots are traded among many machines until this many tries in a row gain nothing."""


class StageBudgets(NamedTuple):
    quick_search: SearchBudget | None = None
    quick_bound: BoundBudget | None = None
    full_search: SearchBudget | None = None
    full_bound: BoundBudget | None = None
    mip: MipBudget | None = None
    kept_seconds: float = 0.0
    """The stages before the MIP end this long before the time limit."""


_QUICK_STEPS_PER_LOT, _QUICK_EXTRA_LOTS, _MOST_QUICK_STEPS = 20_000, 10, 40_000_000
"""Tens of milliseconds. The extra lots give a tiny problem enough work to find its best plan."""
_FULL_STEPS_PER_LOT, _MOST_FULL_STEPS = 800_000, 240_000_000
_PATIENCE_PER_PAIR, _MOST_PATIENCE = 300_000, 1_500_000_000
"""Steps for each pair of lots. A small problem soon has its best plan, and is better served by a proof."""
_QUICK_BOUND_STEPS, _CLOSER_BOUND_STEPS, _FULL_BOUND_STEPS = 600_000, 6_000_000, 60_000_000
_TIMED_BOUND_STEPS = 300_000_000
_RUNS, _QUICK_RUNS = 4, 2
"""In a round that counts work. They must not follow the number of cores, or the plan would."""
_MIP_START_SECONDS = 1.5
"""With less time left, `auto` would spend it all on loading the MIP."""
_LONG_SECONDS = 8.0
"""From this limit on, `auto` keeps some of it for the MIP however the search fares."""
_KEPT_SHARE, _LEAST_KEPT_SECONDS = 0.15, 2.0

_AFTER_SEARCH = MipBudget(patience=3, most_parts=12, whole_lots=12, whole_nodes=3_000)
_AFTER_SEARCH_TIMED = MipBudget(
    patience=15, most_parts=10**6, whole_lots=20, whole_nodes=30_000, exchange_patience=10
)
_FROM_FIRST_ANSWER = _AFTER_SEARCH._replace(exchange_patience=5)
_ALONE = MipBudget(patience=15, most_parts=80, whole_lots=16, whole_nodes=20_000)
_ALONE_TIMED = MipBudget(patience=80, most_parts=10**6, whole_lots=60, whole_nodes=2**31 - 1, time_share=0.95)


def for_solve(lots: int, options: SolveOptions, strategy: str) -> StageBudgets:
    """The quick stages settle an easy problem, and the others then have nothing to do."""
    seconds, proves = options.time_limit, strategy == "auto"
    if strategy == "mip":
        mip = _ALONE if seconds is None else _ALONE_TIMED
        return StageBudgets(mip=mip, full_bound=BoundBudget(_FULL_BOUND_STEPS))
    threads = options.threads or cores()
    runs = _RUNS if seconds is None else threads
    steps = _full_steps(lots) if options.work is None else options.work
    first_steps = min(quick_steps(lots), steps / 2)
    counted = StageBudgets(
        quick_search=SearchBudget(first_steps, min(runs, _QUICK_RUNS), threads, time_share=0.4),
        quick_bound=BoundBudget(_QUICK_BOUND_STEPS, time_share=0.1),
        full_search=SearchBudget(steps - first_steps, runs, threads, time_share=0.85),
        full_bound=BoundBudget(_FULL_BOUND_STEPS if proves else _CLOSER_BOUND_STEPS),
        mip=_AFTER_SEARCH if proves else None,
    )
    if seconds is None:
        return counted
    timed = counted._replace(mip=None)
    if seconds > _MIP_START_SECONDS and proves:
        timed = counted._replace(
            quick_bound=BoundBudget(_FULL_BOUND_STEPS, time_share=0.03),
            full_bound=BoundBudget(_TIMED_BOUND_STEPS, time_share=0.6),
            mip=_AFTER_SEARCH_TIMED._replace(least_seconds=_MIP_START_SECONDS),
        )
    elif seconds > _MIP_START_SECONDS:  # the search has no patience to run out, so only this bound can end it
        timed = timed._replace(quick_bound=BoundBudget(_CLOSER_BOUND_STEPS, time_share=0.03))
    if proves and seconds >= _LONG_SECONDS:
        timed = timed._replace(
            mip=_AFTER_SEARCH_TIMED, kept_seconds=max(_KEPT_SHARE * seconds, _LEAST_KEPT_SECONDS)
        )
    if options.work is not None:
        return timed
    patience = min(_PATIENCE_PER_PAIR * lots**2, _MOST_PATIENCE) if proves else math.inf
    return timed._replace(full_search=SearchBudget(steps * runs, runs, threads, 0.85, patience))


def for_first_answer(lots: int, options: SolveOptions, closer_bound: bool) -> StageBudgets:
    steps = quick_steps(lots) if options.work is None else options.work
    runs = 1 if steps <= _RUNS * quick_steps(lots) else _RUNS
    return StageBudgets(
        quick_search=SearchBudget(steps, runs, options.threads or 1, time_share=0.85),
        quick_bound=BoundBudget(_CLOSER_BOUND_STEPS if closer_bound else _QUICK_BOUND_STEPS),
    )


def for_improving(lots: int, options: SolveOptions) -> StageBudgets:
    return StageBudgets(
        full_search=SearchBudget(_full_steps(lots), _RUNS, options.threads or cores(), time_share=0.4),
        full_bound=BoundBudget(_FULL_BOUND_STEPS, time_share=0.25),
        mip=_AFTER_SEARCH if options.time_limit is None else _AFTER_SEARCH_TIMED,
    )


def for_mip_alone(lots: int, options: SolveOptions) -> StageBudgets:
    mip = _FROM_FIRST_ANSWER if options.time_limit is None else _AFTER_SEARCH_TIMED
    return StageBudgets(
        full_bound=BoundBudget(_FULL_BOUND_STEPS, time_share=0.1), mip=mip._replace(insists=True)
    )


def quick_steps(lots: int) -> float:
    return min(_QUICK_STEPS_PER_LOT * (lots + _QUICK_EXTRA_LOTS), _MOST_QUICK_STEPS)


def _full_steps(lots: int) -> float:
    return min(_FULL_STEPS_PER_LOT * lots, _MOST_FULL_STEPS)
