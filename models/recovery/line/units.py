"""Which unit of a resource each load holds. A unit stays at its machine where it can."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from models.recovery.line import pools
from models.recovery.line.kernels.records import EPSILON, Network
from models.recovery.line.network import Indexed
from models.recovery.line.timeline import Timeline
from models.recovery.plan import UnitUse


@dataclass(slots=True)
class _Need:
    """A run or a conversion. Times are minutes from now."""

    load: list[int]
    start: float
    finish: float
    converts: bool
    amounts: Counter[str]
    units: list[tuple[str, int]]


@dataclass(slots=True)
class _Unit:
    free: float
    machine: int = 0


def units_held(
    indexed: Indexed, net: Network, timeline: Timeline, clock: Callable[[float], float]
) -> dict[int, tuple[UnitUse, ...]]:
    """By step. `clock` turns minutes from now into the plan's times."""
    if not indexed.problem.resources:
        return {}
    needs = sorted(_needs(indexed, net, timeline), key=lambda need: (need.start, need.finish))
    _hand_out(indexed, timeline, needs)
    _convert_late(timeline, needs)
    held: dict[int, tuple[UnitUse, ...]] = defaultdict(tuple)
    for need in needs:
        span = clock(need.start), clock(need.finish)
        uses = tuple(UnitUse(*unit, *span, "conversion" if need.converts else "run") for unit in need.units)
        for number in need.load:
            held[number] += uses
    return held


def _needs(indexed: Indexed, net: Network, timeline: Timeline) -> Iterator[_Need]:
    claims = [[], *pools.claims(indexed.problem, [step for _, step in indexed.steps])]
    crews = net.uses[net.uses["converts"]]
    begins = dict(zip(crews["step"].tolist(), crews["begin"].tolist(), strict=True))
    for number, row in enumerate(timeline.rows[: len(claims)]):
        if not number or row.joins:
            continue
        load, tools = timeline.load(number), Counter[str]()
        for member in load:
            tools |= Counter({name: amount for name, amount, converts in claims[member] if not converts})
        if tools:
            yield _Need(load, row.start, row.finish, False, tools, [])
        crew = Counter(name for name, _, converts in claims[number] if converts)
        if crew and (minutes := timeline.conversion(load)):
            begin = begins.get(number, row.start - minutes)
            yield _Need(load, begin, begin + minutes, True, crew, [])


def _hand_out(indexed: Indexed, timeline: Timeline, needs: list[_Need]) -> None:
    problem = indexed.problem
    counts = {pool.id: pool.count for pool in problem.resources}
    known = {
        pool.id: [
            _Unit(free - problem.now)
            for free in pools.free_times(pool.free_at, min(pool.count, len(pool.free_at)))
        ]
        for pool in problem.resources
    }
    for need in needs:
        machine = timeline.rows[need.load[0]].machine
        for name, amount in need.amounts.items():
            units = known[name]
            unused = sum(not unit.machine and unit.free <= need.start for unit in units)
            units += [_Unit(-float("inf")) for _ in range(min(amount - unused, counts[name] - len(units)))]
            ranks = [
                (unit.free > need.start + EPSILON, unit.machine != machine, unit.free, place)
                for place, unit in enumerate(units)
            ]
            for *_, place in sorted(ranks)[:amount]:
                units[place] = _Unit(max(need.finish, units[place].free), machine)
                need.units.append((name, place + 1))


def _convert_late(timeline: Timeline, needs: list[_Need]) -> None:
    """The timetable converts as soon as it can. A floor would rather not commit a machine early."""
    next_needed: dict[tuple[str, int], float] = {}
    for need in reversed(needs):
        if need.converts:
            ends = [next_needed[unit] for unit in need.units if unit in next_needed]
            finish = max(need.finish, min([timeline.rows[need.load[0]].start, *ends]))
            need.start, need.finish = finish - (need.finish - need.start), finish
        if need.finish > need.start:
            next_needed.update(dict.fromkeys(need.units, need.start))
