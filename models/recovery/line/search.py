"""The search: a first cooling, exploration, refinement and calming, each on several runs side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from models.recovery.line import orders
from models.recovery.line.annealing import Annealer, Budget, Cooling, unit_of
from models.recovery.line.kernels.records import EPSILON, Floats, Network
from models.recovery.line.orders import Orders
from models.recovery.line.settling import rejoin
from models.recovery.line.shop import population

WORK_PER_SECOND = 15e6
"""On one core, roughly. It only sizes the stages: the clock ends them."""

_FIRST = Cooling(hot=0.12, cold=0.015)
"""Cool enough to keep what is good in a plan."""
_CALMING = Cooling(5e-4, 5e-4, focus=0.8, first_move_price=2.0, last_move_price=7.0, calming=True)
"""Too cold for the delay to grow, while the number of moves is annealed."""
_CALMING_WORK = 50_000
"""The most for each change, times the root of the number of steps."""
_FIRST_SHARE, _EXPLORE_SHARE, _REFINE_SHARE = 0.45, 0.6, 0.6
"""Each is of the budget that is left."""
_FIRST_WORK, _CYCLE_WORK, _LEAST_CYCLES = 3_000, 2_000, 2
"""The work of the first cooling and of a cycle, for each step."""
_CROWDED = 0.3
"""With this share of due steps late, one long cooling does better than many short ones."""
_LONG = Cooling(hot=1.0, cold=0.02, focus=0.5)
_LONG_SHARE, _REACH_POWER = 0.85, 0.6
_LEAST_LONG_WORK, _MOST_LONG_WORK = 20_000, 600_000
"""For each step. With less, a long cooling starts cooler. With more, it is run several times."""
_REHEATS, _RESTARTS = (0.05, 0.6), (0.12, 2.5)
"""The ranges of a cycle's first temperature."""
_STALE_CYCLES = 3
"""After this many with no gain, exploration starts again."""
_MARKUP, _MARKED_UNITS, _MOST_MARKED = 8.0, 5.0, 3
"""A marked lot's delay weighs this many times more, and this many units at least."""
_TOLERANCE = 0.1
"""In units: a cycle may go on from a plan that is about this much worse."""

Stage = Callable[[Annealer, Orders, Budget], Orders]


def search(net: Network, start: Orders, budget: Budget, seed: int, runs: int, threads: int) -> Orders:
    """The best orders found. Each run has `budget.work`."""
    annealers = [Annealer(net, one) for one in np.random.SeedSequence(seed % 2**64).spawn(runs)]

    def left() -> Budget:
        return replace(budget, work=max(0.0, budget.work - max(run.work for run in annealers)))

    def side_by_side(stage: Stage, best: Orders, share: Budget) -> Orders:
        if threads == 1 or runs == 1:
            found = [stage(run, best, share) for run in annealers]
        else:
            with ThreadPoolExecutor(threads) as pool:
                try:
                    found = list(pool.map(lambda run: stage(run, best, share), annealers))
                except BaseException:  # such as Ctrl-C, which only this thread sees
                    for run in annealers:
                        run.stopped = True
                    raise
        return min([best, *found], key=lambda one: one.rank)

    best = side_by_side(_first, start, left().share(_FIRST_SHARE))
    if population.suits(net, runs * _expected_work(left())) and not _on_time(best):
        in_all = replace(left(), work=runs * left().work)
        evolved = population.evolve(net, in_all, runs * _expected_work(left()), seed, runs, threads)
        return min(best, evolved, key=lambda one: one.rank)
    calms = bool(net.steps["home"].any())
    if _crowded(net, best):
        best = side_by_side(_cool_long, best, left().share(_LONG_SHARE))
    else:
        best = side_by_side(
            lambda run, _, share: _cycle(run, best, share, start), best, left().share(_EXPLORE_SHARE)
        )
    best = side_by_side(_cycle, best, left().share(_REFINE_SHARE if calms else 1.0))
    return side_by_side(_calm, rejoin(net, best, budget.deadline), left()) if calms else best


def _first(run: Annealer, start: Orders, budget: Budget) -> Orders:
    if _on_time(start):
        return start
    return run.cool(start, _FIRST, replace(budget, work=min(budget.work, _FIRST_WORK * len(start.places))))


def _cool_long(run: Annealer, start: Orders, budget: Budget) -> Orders:
    steps = len(start.places)
    due = int((_promised(run.net) < np.inf).sum())
    reach = steps / due  # where only a lot's last step is due, delaying any other costs as much
    work = _expected_work(budget) / steps
    hot = max(_FIRST.hot, _LONG.hot * min(1.0, work / _LEAST_LONG_WORK))
    cooling = replace(_LONG, hot=hot * reach**_REACH_POWER, cold=_LONG.cold * reach)
    best, end = start, run.work + budget.work
    for coolings_left in range(1 + int(work / _MOST_LONG_WORK), 0, -1):
        share = Budget(max(0.0, end - run.work), budget.deadline).share(1 / coolings_left)
        best = min(best, run.cool(start, cooling, share), key=lambda one: one.rank)
    return best


def _cycle(run: Annealer, start: Orders, budget: Budget, afresh: Orders | None = None) -> Orders:
    """Reheat and cool, again and again. With `afresh`, go back to those orders when that stops gaining."""
    size = min(_CYCLE_WORK * len(start.places), _expected_work(budget) / _LEAST_CYCLES)
    best = current = start
    end, stale, unit = run.work + budget.work, 0, unit_of(run.net)
    while end - run.work > size / 2 > 0 and budget.deadline.left and not _on_time(best):
        cycle = Budget(min(size, end - run.work), budget.deadline)
        if afresh is not None and stale >= _STALE_CYCLES:
            current, stale = run.cool(afresh, _any_cooling(run, _RESTARTS), cycle), 0
        else:
            found = _press(run, current, _any_cooling(run, _REHEATS), cycle)
            stale = 0 if found.rank[:3] < current.rank[:3] else stale + 1
            tolerated = current.rank.cost + _TOLERANCE * unit * run.random.exponential()
            if found.rank[:3] <= (*current.rank[:2], tolerated):
                current = found
        best = min(best, current, key=lambda one: one.rank)
    return best


def _press(run: Annealer, start: Orders, cooling: Cooling, budget: Budget) -> Orders:
    """Mark up a few late lots for a while, which passes their delay on to lots that may have slack."""
    steps = run.net.steps
    orders.put(run.net, start)
    late = np.flatnonzero(steps["finish"] > _promised(run.net) + EPSILON)
    late = late[(steps["weight"] + steps["ship_price"])[late] > 0]
    if not len(late) or (start.rank.broken and run.random.integers(2)):
        return run.cool(start, cooling, budget)
    weights, prices = steps["weight"].copy(), steps["ship_price"].copy()
    lots = np.cumsum(steps["before"] == 0)
    for step in run.random.choice(late, 1 + run.random.integers(_MOST_MARKED)):
        marked = lots == lots[step]
        markup = _MARKED_UNITS * unit_of(run.net) / max(steps["cost"][marked].sum(), 1.0)
        steps["weight"][marked] = weights[marked] * max(_MARKUP, markup)
        steps["ship_price"][marked] = prices[marked] * max(_MARKUP, markup)
    run.cool(start, replace(cooling, cold=cooling.hot / 2), Budget(budget.work / 3, budget.deadline))
    steps["weight"], steps["ship_price"] = weights, prices
    rest = Budget(budget.work * 2 / 3, budget.deadline)
    return run.cool(orders.orders_of(run.net), replace(cooling, hot=cooling.hot / 2), rest)


def _calm(run: Annealer, start: Orders, budget: Budget) -> Orders:
    changes = start.rank.moved + start.rank.disorder
    work = min(budget.work, _CALMING_WORK * changes * np.sqrt(len(start.places)))
    return run.cool(start, _CALMING, replace(budget, work=work)) if changes else start


def _any_cooling(run: Annealer, temperatures: tuple[float, float]) -> Cooling:
    low, high = temperatures
    return replace(
        _FIRST, hot=low * (high / low) ** run.random.random(), load_price=int(run.random.integers(2))
    )


def _crowded(net: Network, best: Orders) -> bool:
    orders.put(net, best)
    promised = _promised(net)
    return bool((net.steps["finish"] > promised + EPSILON).sum() > _CROWDED * (promised < np.inf).sum())


def _promised(net: Network) -> Floats:
    """When each step is first late: for its due time, or for its ship date."""
    return np.minimum(net.steps["due"], net.steps["ship"])


def _on_time(found: Orders) -> bool:
    return not any(found.rank[:3])


def _expected_work(budget: Budget) -> float:
    return min(budget.work, budget.deadline.left * WORK_PER_SECOND)
