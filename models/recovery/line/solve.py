"""Re-plan a whole line. `_plan` wires the stages, and a problem passes each once."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from models.recovery.compilation import compile_together
from models.recovery.deadline import Deadline
from models.recovery.interpreter import cores
from models.recovery.line import baselines, bound, orders
from models.recovery.line.annealing import Annealer, Budget, Cooling
from models.recovery.line.kernels.records import Network
from models.recovery.line.mip.improve import improve_with_mip
from models.recovery.line.network import Indexed, build_network
from models.recovery.line.orders import Orders
from models.recovery.line.search import search
from models.recovery.line.settling import freeze, settle
from models.recovery.line.shop import population
from models.recovery.line.shop.arrays import is_job_shop
from models.recovery.line.writer import Writer
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan, SolverReport, rank
from models.recovery.problem import ClosedPeriod, LineProblem, Machine, RoutedLot, Slot, Step, StepKey
from models.recovery.validation import check_references, validate_line

Slots = Mapping[StepKey, Slot]

_RESPONSE_MINUTES = {"move": 0.0, "move-late": baselines.LATE_RESPONSE_MINUTES}
_PUSH_WEIGHTS = (0.0, 1.0)
"""Stranded steps are sent away twice: once heedless of the steps that they push, and once not."""

# Work, for each step of the problem. A unit of work is the timing of one step.
_QUICK_WORK, _FULL_WORK, _MOST_TIMED_WORK, _SETTLING_WORK = 6_000, 250_000, 4_000_000, 5_000
_SETTLING_SHARE, _LEAST_SETTLING_WORK = 0.1, 100_000
"""Of the search's work, for a brief settling."""
_MOST_COUNTED_STEPS = 1_000
"""A default budget grows no further."""
_SMALL_STEPS = 40
"""Below this size a problem needs less than its share."""
_RUNS = 4
"""Under a work budget. It must not follow the number of cores, or the plan would."""
_MIP_SHARE, _MIP_START_SECONDS, _MIP_END_SECONDS = 0.2, 1.5, 0.4
"""The MIP gets this share of a time limit, if that is enough for it to start. It may end this late."""
_FINISHING = 1.2
"""Settling, explaining and checking a plan take about this much of the time that setting up did."""


def solve(problem: LineProblem, strategy: str, options: SolveOptions) -> LinePlan:
    """A checked plan. Unless there is a time limit, the same arguments give the same plan."""
    compile_together(*KERNEL_CALLS)
    return _plan(problem, strategy, options, (), quick=False)


def first_answer(
    problem: LineProblem,
    strategy: str,
    options: SolveOptions,
    starts: Sequence[Slots] = (),
    bounded: bool = False,
    briefly: bool = False,
) -> LinePlan:
    """A short search from the best of `starts`. The baselines stand for a floor that makes no holds.

    Each field is taken to be valid on its own. It has a lower bound only if `bounded`.
    A draft, or a plan that starts from one, need only be settled `briefly`.
    """
    compile_together(*KERNEL_CALLS)
    return _plan(problem, strategy, options, starts, strategy != "mip", bounded, briefly)


def improve(problem: LineProblem, plan: LinePlan, options: SolveOptions) -> LinePlan:
    """Give a first answer to a full search and the MIP. The plan that comes back is no worse."""
    if plan.solver.status == "optimal":
        return plan
    compile_together(*KERNEL_CALLS)
    better = _plan(problem, "auto", options, [slots_of(plan)], quick=False)
    if rank(better) > rank(plan):  # prices or the freeze can ask for a plan that ranks worse
        return plan
    report = replace(better.solver, strategy=plan.solver.strategy)
    return replace(better if rank(better) < rank(plan) else plan, solver=report)


def timed(problem: LineProblem, slots: Slots, options: SolveOptions, holds: bool = True) -> LinePlan:
    """The checked plan that keeps these machines and this order. The problem is taken to be valid."""
    compile_together(*KERNEL_CALLS)
    indexed, net = build_network(problem, options)
    writer, _ = _wait(indexed, net, holds)
    net.steps["floor"] = -np.inf
    heeded = net if holds else net._replace(windows=net.windows.copy())
    if not holds:
        heeded.windows["most"] = np.inf
    settle(heeded, _follow(indexed, heeded, slots), 0)
    return writer.plan(net, SolverReport("wait", "feasible", None, 0.0))


def quick_work(steps: int) -> int:
    """The default budget of a first answer."""
    return _QUICK_WORK * min(steps, _MOST_COUNTED_STEPS)


def slots_of(plan: LinePlan) -> Slots:
    return {row.key: Slot(row.machine, row.start) for row in plan.assignments}


def _plan(
    problem: LineProblem,
    strategy: str,
    options: SolveOptions,
    starts: Sequence[Slots],
    quick: bool,
    bounded: bool = True,
    briefly: bool = False,
) -> LinePlan:
    began = time.perf_counter()
    (check_references if quick else validate_line)(problem)
    indexed, net = build_network(problem, options)
    optimises = strategy in ("auto", "search", "mip")
    writer, waiting = _wait(indexed, net, holds=optimises or not quick)
    if optimises and population.suits(net, math.inf):  # few lines need these kernels, so others do not wait
        paused = time.perf_counter()
        compile_together(call_shop_kernels)
        began += time.perf_counter() - paused
    maker = {"auto": "search", "mip": "search" if starts else "wait"}.get(strategy, strategy)
    report = SolverReport(strategy, "feasible", None, 0.0, found_by=maker)
    if strategy in _RESPONSE_MINUTES:
        baselines.move(indexed, net, _RESPONSE_MINUTES[strategy], holds=not quick)
    if not optimises or not indexed.steps:
        return _finished(writer.plan(net, report), began)

    def settled(found: Orders) -> LinePlan:
        net.steps["floor"] = -np.inf
        settle(net, found, _settling_work(len(indexed.steps), options, briefly))
        return writer.plan(net, report)

    def retime(slots: Slots) -> LinePlan:
        net.steps["floor"] = -np.inf
        return settled(_follow(indexed, net, slots))

    freeze(net, writer.failed, options.freeze_minutes)
    drafted = bool(starts) and 2 * np.count_nonzero(net.steps["home"]) < len(indexed.steps)
    best = _best_start(indexed, net, waiting, starts, evacuate=strategy != "mip" and not drafted)
    deadline = _deadline(options, began)
    if strategy != "mip":
        with_mip = strategy == "auto" and not quick and deadline.left * _MIP_SHARE > _MIP_START_SECONDS
        with_mip &= not (net.run["pools"][0] or is_job_shop(net))  # there it seldom gains
        best = _search(net, best, options, deadline.share(1 - _MIP_SHARE * with_mip), quick)
    plan = settled(best)
    proven = bound.is_unbeatable(problem, plan)
    if strategy != "search" and not quick and not proven and deadline.left > _MIP_START_SECONDS:
        until = Deadline(deadline.at - _MIP_END_SECONDS)
        mip = improve_with_mip(problem, plan, options, until, retime, alone=strategy == "mip")
        plan, proven = mip.plan, mip.proven
    return _finished(_with_proofs(problem, plan, proven, bounded), began)


def _wait(indexed: Indexed, net: Network, holds: bool) -> tuple[Writer, Orders]:
    """Leave the network with the plan of plain waiting, which every other is explained against."""
    margin_price, net.run["margin_price"] = net.run["margin_price"].copy(), 0.0
    waiting = baselines.shift_right(indexed, net, holds)
    net.run["margin_price"] = margin_price
    return Writer(indexed, net.steps.copy(), baselines.failed_heads(indexed, net)), waiting


def _follow(indexed: Indexed, net: Network, slots: Slots) -> Orders:
    return orders.keep_windows(net, orders.arrange(net, orders.wanted(indexed, slots)))


def _best_start(
    indexed: Indexed, net: Network, waiting: Orders, starts: Sequence[Slots], evacuate: bool
) -> Orders:
    """The network holds the plan of waiting. With no wait longer than there, its orders rank no worse."""
    waits = net.steps["start"][net.windows["closer"]] - net.steps["finish"][net.windows["opener"]]
    net.steps["floor"] = -np.inf
    orders.put(net, waiting._replace(limits=np.maximum(waits, net.windows["most"])))
    orders.tighten(net)
    found = [orders.orders_of(net), *(_follow(indexed, net, slots) for slots in starts)]
    wish = baselines.evacuated(indexed, net, 0.0)
    if evacuate and not wish.options[1:].all():
        found += [orders.keep_windows(net, orders.arrange(net, wish, one)) for one in _PUSH_WEIGHTS]
    return min(found, key=lambda one: one.rank)


def _deadline(options: SolveOptions, began: float) -> Deadline:
    if options.time_limit is None:
        return Deadline()
    return Deadline(began + options.time_limit - _FINISHING * (time.perf_counter() - began))


def _search(net: Network, start: Orders, options: SolveOptions, deadline: Deadline, quick: bool) -> Orders:
    steps = len(start.places)
    size = steps * min(1.0, steps / _SMALL_STEPS)
    threads = options.threads or (1 if quick else cores())
    if options.work is not None:
        work = float(options.work)
    elif quick:
        work = quick_work(steps)
    elif deadline.is_set:
        work = _MOST_TIMED_WORK * size * min(1.0, steps / _SMALL_STEPS) * threads
    else:
        work = _FULL_WORK * min(size, _MOST_COUNTED_STEPS)
    runs = threads if deadline.is_set else min(_RUNS, 1 + int(work / (_RUNS * quick_work(steps))))
    runs -= runs == _RUNS - 1 and not deadline.is_set  # an odd run would leave one of two cores idle
    return search(net, start, Budget(work / runs, deadline), options.seed, runs, threads)


def _settling_work(steps: int, options: SolveOptions, briefly: bool) -> int:
    whole = _SETTLING_WORK * min(steps, _MOST_COUNTED_STEPS)
    searched = quick_work(steps) if options.work is None else options.work
    return min(whole, max(int(_SETTLING_SHARE * searched), _LEAST_SETTLING_WORK)) if briefly else whole


def _with_proofs(problem: LineProblem, plan: LinePlan, proven: bool, bounded: bool) -> LinePlan:
    """Add the bound, and say which broken windows no plan could keep."""
    own = bound.lower_bound(problem, plan, Deadline()) if bounded else None
    best = max((one for one in (plan.solver.lower_bound_minutes, own) if one is not None), default=-math.inf)
    report = replace(
        plan.solver,
        status="optimal" if proven else "feasible",
        lower_bound_minutes=None if best < 0 else min(best, plan.weighted_delay_minutes),
    )
    causes = bound.unsavable(problem) if plan.violations else {}
    violations = (
        replace(one, cause=cause, unsavable=True)
        if (cause := causes.get(((one.lot, one.operation, one.visit), one.window)))
        else one
        for one in plan.violations
    )
    return replace(plan, violations=tuple(violations), solver=report)


def _finished(plan: LinePlan, began: float) -> LinePlan:
    return replace(plan, solver=replace(plan.solver, seconds=round(time.perf_counter() - began, 6)))


def _tiny_line() -> LineProblem:
    lots = [
        RoutedLot("X", 0, [Step("O", {"A": 1}, due=0, planned=Slot("A", 0))]),
        RoutedLot("Y", 0, [Step("O", {"A": 1})]),
    ]
    return LineProblem(0, [Machine("A", 1, closed=[ClosedPeriod(1, 2)])], lots)


def call_search_kernels() -> None:
    indexed, net = build_network(_tiny_line(), SolveOptions())
    Annealer(net, np.random.SeedSequence(0)).cool(
        _follow(indexed, net, {}), Cooling(1, 1), Budget(1, Deadline())
    )


def call_other_kernels() -> None:
    _plan(_tiny_line(), "search", SolveOptions(work=0), (), quick=True)


def call_shop_kernels() -> None:
    _, net = build_network(LineProblem(0, [Machine("A", 0)], _tiny_line().lots[1:]), SolveOptions())
    population.warm_up(net)


KERNEL_CALLS = (call_search_kernels, call_other_kernels)
