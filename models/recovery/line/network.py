"""A whole-line problem as the kernels' arrays."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from models.recovery.line import pools, stations
from models.recovery.line.kernels import records
from models.recovery.line.kernels.records import EPSILON, NONE, Floats, Network, Records
from models.recovery.options import SolveOptions
from models.recovery.problem import ClosedPeriod, LineProblem, RoutedLot, Step, StepKey, TimeWindow

_INF = float("inf")
_NO_LIMIT = 1e30
"""Unlike infinity, it may be multiplied by 0."""


@dataclass(frozen=True)
class Indexed:
    """A problem with its steps, machines and windows numbered as in its network."""

    problem: LineProblem
    steps: list[tuple[RoutedLot, Step]]
    """Step n is at place n - 1, here and in `keys`. A parent's steps come before its children's."""
    keys: list[StepKey]
    number: dict[StepKey, int]
    heads: dict[str, range]
    """Each machine has one for each of its places."""
    machine_ids: dict[int, str]
    """By head."""
    windows: list[tuple[RoutedLot, TimeWindow]]
    options: list[dict[str, int]]
    """Each step's option for each qualified machine. Those for its other places follow."""

    def window_name(self, index: int) -> str:
        lot, window = self.windows[index]
        return lot.window_name(window)


def build_network(problem: LineProblem, options: SolveOptions) -> tuple[Indexed, Network]:
    indexed = _index(problem)
    count = len(indexed.steps)
    steps = np.zeros(count + 1 + len(indexed.machine_ids), records.STEP)
    conversions = _Conversions(problem)
    _fill_defaults(steps)
    _fill_steps(steps, indexed, conversions, options)
    _fill_heads(steps, indexed, conversions)
    windows, links = _ties(steps, indexed)
    machines, closures = _machines(indexed)
    choices = _options(steps, indexed, conversions)
    uses, units = pools.build_uses(problem, [step for _, step in indexed.steps], steps)
    run = np.zeros(1, records.RUN)
    run["steps"], run["closures"], run["pools"] = count, len(closures) > 0, len(uses) > 1
    run["rows"], run["windows"] = len(steps), len(windows)
    run["margin"], run["margin_price"] = options.margin_minutes, options.margin_price
    run["hope"] = _NO_LIMIT
    net = Network(
        steps=steps,
        options=choices,
        machines=machines,
        closures=closures,
        windows=windows,
        links=links,
        conversions=conversions.minutes(),
        uses=uses,
        units=units,
        queue=np.zeros(count + 2, records.QUEUED),
        lists=np.zeros(len(steps) + 2 * len(windows), records.LIST),
        totals=np.zeros(4, records.TOTALS),
        run=run,
    )
    stations.choose_homes(net)
    return indexed, net


def copy_network(net: Network) -> Network:
    """One for another thread. The parts that never change are shared."""
    changing = ("steps", "windows", "uses", "units", "queue", "lists", "totals", "run")
    return net._replace(**{name: getattr(net, name).copy() for name in changing})


def _index(problem: LineProblem) -> Indexed:
    lots = _parents_first(problem.lots)
    steps = [(lot, step) for lot in lots for step in lot.steps]
    keys = [key for lot in lots for key in lot.step_keys()]
    heads = _heads(problem, len(steps))
    options: list[dict[str, int]] = [{} for _ in steps]
    taken = 1
    for choices, (_, step) in zip(options, steps, strict=True):
        for machine in step.process:
            choices[machine] = taken
            taken += len(heads[machine])
    return Indexed(
        problem=problem,
        steps=steps,
        keys=keys,
        number={key: number for number, key in enumerate(keys, 1)},
        heads=heads,
        machine_ids={head: machine for machine, places in heads.items() for head in places},
        windows=[(lot, window) for lot in lots for window in lot.windows],
        options=options,
    )


def _heads(problem: LineProblem, steps: int) -> dict[str, range]:
    heads, first = {}, steps + 1
    for machine in problem.machines:
        places = machine.places
        if places > 1:  # no more than could ever be filled
            users = sum(machine.id in step.process for lot in problem.lots for step in lot.steps)
            places = min(places, max(1, users + len(machine.places_free_at)))
        heads[machine.id] = range(first, first + places)
        first += places
    return heads


def _parents_first(lots: Sequence[RoutedLot]) -> list[RoutedLot]:
    waiting = {lot.id: len(set(lot.after)) for lot in lots}
    children = defaultdict(list)
    for lot in lots:
        for parent in set(lot.after):
            children[parent].append(lot)
    ordered = [lot for lot in lots if not lot.after]
    for lot in ordered:
        for child in children[lot.id]:
            waiting[child.id] -= 1
            if not waiting[child.id]:
                ordered.append(child)
    return ordered


class _Conversions:
    """A row of minutes by tool, for each group and each machine or operation that has rules of its own."""

    def __init__(self, problem: LineProblem) -> None:
        self.tools: dict[str | None, int] = {None: 0}
        self._rules: dict[tuple[str | None, str | None, str], dict[int, float]] = defaultdict(dict)
        for rule in problem.conversions:
            tool = self.tools.setdefault(rule.from_group, len(self.tools))
            self._rules[rule.machine, rule.operation, rule.to_group][tool] = rule.minutes
        self._rows: dict[tuple[tuple[str | None, str | None, str], ...], int] = {(): 0}
        self._found: dict[tuple[str, str, str | None], int] = {}

    def row(self, machine: str, operation: str, group: str | None) -> int:
        found = self._found.get((machine, operation, group))
        if found is None:
            weakest_first = ((None, None), (None, operation), (machine, None), (machine, operation))
            keys = ((*scope, group) for scope in weakest_first) if group is not None else ()
            scopes = tuple(key for key in keys if key in self._rules)
            found = self._rows.setdefault(scopes, len(self._rows)) * len(self.tools)
            self._found[machine, operation, group] = found
        return found

    def minutes(self) -> Floats:
        table = np.zeros((len(self._rows), len(self.tools)))
        for scopes, row in self._rows.items():
            for scope in scopes:
                table[row, list(self._rules[scope])] = list(self._rules[scope].values())
        return table.ravel()


def _fill_defaults(steps: Records) -> None:
    for name in ("start", "finish", "free", "hold", "floor", "order", "planned"):
        steps[name] = -_INF
    for name in ("due", "ship", "latest", "frozen_at"):
        steps[name] = _INF


def _fill_steps(steps: Records, indexed: Indexed, conversions: _Conversions, options: SolveOptions) -> None:
    now, heads = indexed.problem.now, indexed.heads
    recipes: dict[tuple[str, str | None], int] = {}
    rows = []
    for lot, step in indexed.steps:
        group = lot.group if step.group is None else step.group
        recipe = step.operation, group if step.recipe is None else step.recipe
        rows.append(
            (
                0.0 if step.ready is None else max(0.0, step.ready - now),
                step.min_wait,
                _INF if step.due is None else step.due - now,
                lot.weight if step.weight is None else step.weight,
                _INF if step.latest_start is None else step.latest_start - now,
                -_INF if step.planned is None else step.planned.start - now,
                NONE if step.planned is None else heads[step.planned.machine][0],
                options.min_gain_minutes + step.move_price,
                step.order_price,
                conversions.tools.get(group, 0),
                recipes.setdefault(recipe, len(recipes) + 1),
            )
        )
    names = "release wait due weight latest planned home move_price order_price group recipe".split()  # noqa: SIM905
    _fill(steps[1 : len(rows) + 1], names, rows)
    promises = [
        (_INF if step.ship_date is None else step.ship_date - now, step.ship_price, step.spread)
        for _, step in indexed.steps
    ]
    _fill(steps[1 : len(rows) + 1], ("ship", "ship_price", "spread"), promises)
    one_place = {machine.id for machine in indexed.problem.machines if machine.places == 1}
    for number, (_, step) in enumerate(indexed.steps, 1):
        if (overlap := step.overlap) is not None and overlap.machine in one_place:
            head = heads[overlap.machine][0]
            after = head if overlap.after is None else indexed.number.get(overlap.after, NONE)
            row = steps[number]
            row["overlap_on"], row["overlap_after"], row["overlap"] = head, after, overlap.minutes


def _fill(target: Records, names: Iterable[str], rows: Sequence[Sequence[Any]]) -> None:
    for name, column in zip(names, zip(*rows, strict=True), strict=False):
        target[name] = column


def _fill_heads(steps: Records, indexed: Indexed, conversions: _Conversions) -> None:
    problem, rows = indexed.problem, []
    for machine in problem.machines:
        heads, tool = indexed.heads[machine.id], conversions.tools.get(machine.tool, 0)
        taken = pools.free_times(machine.places_free_at, len(heads))
        for head, busy_until in zip(heads, taken, strict=True):
            free = max(problem.now, machine.available_at, busy_until) - problem.now
            rows.append((head, heads[0], free, free, tool))
    _fill(steps[len(indexed.steps) + 1 :], ("machine", "station", "finish", "free", "group"), rows)


def _options(steps: Records, indexed: Indexed, conversions: _Conversions) -> Records:
    minutes, heads, rows, ends = [0.0], [NONE], [0], [1]
    alike: dict[tuple[str | None, ...], tuple[list[int], list[int]]] = {}
    for lot, step in indexed.steps:
        group = lot.group if step.group is None else step.group
        if (kind := (step.operation, group, *step.process)) not in alike:
            places = [(machine, head) for machine in step.process for head in indexed.heads[machine]]
            tables = [conversions.row(machine, step.operation, group) for machine, _ in places]
            alike[kind] = [head for _, head in places], tables
        own_heads, own_rows = alike[kind]
        if len(own_heads) == len(step.process):
            minutes += step.process.values()
        else:
            minutes += [step.process[indexed.machine_ids[head]] for head in own_heads]
        heads += own_heads
        rows += own_rows
        ends.append(len(rows))
    steps["options"][1 : len(ends)], steps["options_end"][1 : len(ends)] = ends[:-1], ends[1:]
    options = np.zeros(len(rows), records.OPTION)
    options["minutes"], options["machine"], options["conversions"] = minutes, heads, rows
    return options


def _ties(steps: Records, indexed: Indexed) -> tuple[Records, records.Indices]:
    """Routes, parents and windows."""
    count = len(indexed.steps)
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for number, (lot, _) in enumerate(indexed.steps, 1):
        first.setdefault(lot.id, number)
        last[lot.id] = number
    steps["before"][1 : count + 1], steps["after"][1 : count + 1] = range(count), range(2, count + 2)
    steps["before"][list(first.values())] = steps["after"][list(last.values())] = NONE
    lists: dict[int, list[list[int]]] = defaultdict(lambda: [[], [], [], []])
    lots = {lot.id: lot for lot in indexed.problem.lots}
    before, after, release = steps["before"], steps["after"], steps["release"]
    for lot in lots.values():
        stages = [[first[lot.id] + part for part in stage] for stage in lot.stages()]
        for number in stages[0]:
            release[number] = max(release[number], lot.ready - indexed.problem.now)
        parents = [first[parent] + part for parent in lot.after for part in lots[parent].stages()[-1]]
        for earlier, later in pairwise([parents, *stages]):
            # A step in several parts cuts the route in pieces, which are tied as parents and children are.
            if earlier is parents or len(earlier) > 1 or len(later) > 1:
                for child in later:
                    after[before[child]] = before[child] = NONE
                    if earlier:
                        lists[child][0] += earlier
                for parent in earlier:
                    lists[parent][1] += later
    rows = []
    for index, (lot, window) in enumerate(indexed.windows):
        opener, closer = first[window.from_lot or lot.id] + window.from_step, first[lot.id] + window.to_step
        rows.append((window.max_minutes, opener, closer))
        lists[opener][2].append(index)
        lists[closer][3].append(index)
    windows = np.zeros(len(rows), records.WINDOW)
    _fill(windows, ("most", "opener", "closer"), rows)
    links: list[int] = []
    cuts = np.zeros((len(steps), 5), np.uint32)
    for number, parts in lists.items():
        cut = [len(links)]
        for part in parts:
            links += part
            cut.append(len(links))
        cuts[number] = cut
    for column, name in enumerate(("parents", "children", "opens", "closes", "links_end")):
        steps[name] = cuts[:, column]
    steps["tied"] = (steps["links_end"] > steps["parents"]) | (steps["latest"] < _INF)
    return windows, np.array(links, np.uint32)


def _machines(indexed: Indexed) -> tuple[Records, Records]:
    problem = indexed.problem
    machines = np.zeros(len(indexed.steps) + 1 + len(indexed.machine_ids), records.MACHINE)
    closures: list[tuple[float, float, bool]] = []
    for machine in problem.machines:
        begin = len(closures)
        closures += _disjoint(machine.closed, problem.now)
        heads = indexed.heads[machine.id]
        machines[heads.start : heads.stop] = (min(machine.capacity, len(machines)), begin, len(closures))
    reopenings = [(until, until, False) for until in sorted({until for _, until, _ in closures})]
    machines[NONE] = (0, len(closures), len(closures) + len(reopenings))
    closures += reopenings
    return machines, np.array(closures, records.CLOSURE)


def _disjoint(periods: Sequence[ClosedPeriod], now: float) -> list[tuple[float, float, bool]]:
    """In order, with no overlaps. Where a pause overlaps a full closure, the closure holds."""
    changes: dict[float, list[int]] = defaultdict(lambda: [0, 0])
    for period in periods:
        if period.until > max(now, period.start + EPSILON):
            changes[period.start - now][period.pause] += 1
            changes[period.until - now][period.pause] -= 1
    pieces: list[tuple[float, float, bool]] = []
    closed = paused = 0
    for start, until in pairwise(sorted(changes)):
        closed, paused = closed + changes[start][False], paused + changes[start][True]
        if closed or paused:
            pieces.append((start, until, not closed))
    return pieces
