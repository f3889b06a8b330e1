"""A projection's runs, machines and pools as the arrays that futures are played on."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from math import inf

import numpy as np

from models.live.projection.projection import Projection
from models.live.projection.runs import Run
from models.live.risk.kernels.play import Array, Scratch, Shop
from models.live.state.watch import Habits

_CLOSED_MINUTES = 7 * 1440.0  # how far past the projection's end closed periods are heeded


def shop_of(projection: Projection, runs: Sequence[Run], habits: Habits) -> Shop:
    """`runs` has those under way first, and is otherwise in order of rank."""
    state, queues = projection.state, projection.queues
    number = {run: place for place, run in enumerate(runs)}
    machines = {name: place for place, name in enumerate(queues)}
    choices = [_choices(projection, run, habits) for run in runs]
    options = [(run, name) for run, own in zip(runs, choices, strict=True) for name in own]
    waiting = [run for run in runs if not run.under_way]
    later: list[list[int]] = [[] for _ in runs]
    listed: list[list[int]] = [[] for _ in machines]
    for run in waiting:
        listed[machines[run.machine]].append(number[run])
        for earlier in run.upstream:
            if earlier in number:
                later[number[earlier]].append(number[run])
    opener, limit = _tightest_windows(runs, number)
    tools = _Tools(projection, runs, options)
    pools = _Pools(projection, options)
    kinds: dict[tuple[str, str], int] = {}
    machine = _whole([machines[name] for _, name in options])
    end = projection.until + _CLOSED_MINUTES
    closed = [
        [
            (each.start, each.until, each.pause)
            for each in own
            if each.until > state.clock and each.start < end
        ]
        for own in (queue.closed for queue in queues.values())
    ]
    return Shop(
        patience=inf if habits.patience is None else float(habits.patience),
        first_come=habits.first_come,
        urgency=float(habits.urgency),
        under_way=len(runs) - len(waiting),
        planned=_real([run.rank[0] for run in runs]),
        not_before=_real(
            [0.0 if run.step.operation in habits.early else run.not_before for run in runs]
        ).clip(state.clock),
        min_wait=_real([run.min_wait for run in runs]),
        overlap=_real([_overlap(run) for run in runs]),
        kind=_whole([kinds.setdefault(run.step.load_kind, len(kinds)) for run in runs]),
        awaited=_whole([not run.track.blocked for run in runs]),
        opener=opener,
        limit=limit,
        upstream=np.bincount(_joined(later), minlength=len(runs)),
        later_at=_starts(later),
        later=_joined(later),
        options_at=_starts(choices),
        run=_whole([number[run] for run, _ in options]),
        machine=machine,
        minutes=_real([minutes for own in choices for minutes in own.values()]),
        tool=_whole(tools.of_option),
        conversions_at=_whole(tools.rows),
        conversions=_real(tools.conversions),
        needs_at=_starts(pools.needs),
        needs=_joined(pools.needs),
        capacity=_whole([queue.capacity for queue in queues.values()]),
        has_places=_whole([queue.places > 1 for queue in queues.values()]),
        listed_at=_starts(listed),
        listed=_joined(listed),
        queue_at=_whole([0, *np.bincount(machine, minlength=len(machines)).cumsum()]),
        closed_at=_starts(closed),
        closed=_real([*chain(*closed)]).reshape(-1, 3),
        crew=_whole(pools.crew),
        units_at=_starts(pools.units),
        units_back=_real([*chain(*pools.units)]),
    )


def scratch_for(shop: Shop) -> Scratch:
    machines = len(shop.capacity)
    leaves = 1 << machines.bit_length()
    return Scratch(
        pending=np.empty(len(shop.planned), np.int64),
        tool=np.empty(machines, np.int64),
        head=np.empty(machines, np.int64),
        queued=np.empty(machines, np.int64),
        queue=np.empty(len(shop.run), np.int64),
        wake=np.empty(leaves),
        soonest=np.empty(2 * leaves, np.int64),
        units=np.empty(len(shop.units_back)),
        taken=np.empty(len(shop.needs), np.int64),
    )


def _choices(projection: Projection, run: Run, habits: Habits) -> dict[str, float]:
    """The mean minutes on each machine that the floor may use, with the one in force first."""
    own = {run.machine: run.minutes}
    if run.under_way or not habits.free.get(run.step.operation):
        return own
    return {**own, **projection.state.head.durations.means(run.step, run.step.process), **own}


def _overlap(run: Run) -> float:
    return run.overlap.minutes if run.overlap is not None and run.overlap.machine == run.machine else 0.0


def _tightest_windows(runs: Sequence[Run], number: dict[Run, int]) -> tuple[Array, Array]:
    opener, limit = [-1] * len(runs), [inf] * len(runs)
    for track in dict.fromkeys(run.track for run in runs):
        for wait in sorted(track.waits, key=lambda wait: -wait.deadline):
            if wait.closer in number:
                closer = number[wait.closer]
                opener[closer] = number.get(wait.opener, -1) if wait.opener else -1
                limit[closer] = wait.deadline if opener[closer] < 0 else wait.window.max_minutes
    return _whole(opener), _real(limit)


class _Tools:
    """Each machine numbers its own tools, from the one that it has now."""

    def __init__(self, projection: Projection, runs: Sequence[Run], options: list[tuple[Run, str]]) -> None:
        state = projection.state
        now = {name: machine.tool for name, machine in state.machines.items()}
        now.update((run.machine, run.step.group) for run in runs if run.under_way and run.master)
        now.update(dict.fromkeys(state.line.places))
        tools = {name: {tool: 0} for name, tool in now.items()}
        self.of_option = [tools[name].setdefault(run.step.group, len(tools[name])) for run, name in options]
        self.conversions: list[float] = []
        keys = [(run.step.operation, name, run.step.group) for run, name in options]
        rows = dict.fromkeys(keys, 0)
        for operation, name, group in rows:
            rows[operation, name, group] = len(self.conversions)
            self.conversions += [
                state.schedule.conversion(operation, name, tool, group) for tool in tools[name]
            ]
        self.rows = [rows[key] for key in keys]


class _Pools:
    """Tools, crews and the places of stations."""

    def __init__(self, projection: Projection, options: list[tuple[Run, str]]) -> None:
        self.crew: list[bool] = []
        self.units: list[list[float]] = []
        self.needs: list[Sequence[int]] = [()] * len(options)
        if (pools := projection.pools) is None:
            return
        resources = {pool: place for place, pool in enumerate(pools.resources.values())}
        places = projection.state.line.places
        stations = {name: place for place, name in enumerate(places, len(resources))}
        self.crew = [pool.crew for pool in resources] + [False] * len(stations)
        self.units = [
            ([use.finish for use in pool.out] + [0.0] * pool.count)[: pool.count] for pool in resources
        ]
        self.units += [[0.0] * count for count in places.values()]
        loaded: set[str] = set()
        for place, (run, name) in enumerate(options):
            if run.under_way and run.queue.capacity > 1:  # a load's lots share their units
                if name in loaded:
                    continue
                loaded.add(name)
            needed = (pool for pool in pools.needed_by(run) if pool in resources)
            units = [resources[pool] for pool in needed for _ in range(min(pool.units(run), pool.count))]
            self.needs[place] = [*units, stations[name]] if name in stations else units


def _real(values: Sequence[object]) -> Array:
    return np.array(values, np.float64)


def _whole(values: Sequence[int]) -> Array:
    return np.array(values, np.int64)


def _starts(lists: Iterable[Sequence[object] | dict[str, float]]) -> Array:
    return _whole([0, *accumulate(map(len, lists))])


def _joined(lists: Iterable[Sequence[int]]) -> Array:
    return _whole([*chain(*lists)])
