"""A plan in the MIP's terms, and its rank."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from models.recovery.line.graph import EPSILON, Graph, Node, WindowArc
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan
from models.recovery.problem import Slot, StepKey

TOLERANCE = 1e-3
"""Two ranks that differ by less are equal."""
_KEPT = 1e-5
"""A window that is overrun by no more than this is kept."""


class DraftLoad(NamedTuple):
    members: tuple[int, ...]
    """The last leaves its group on the machine as the tool."""
    start: float
    finish: float


class DraftRank(NamedTuple):
    broken: float
    overrun: float
    cost: float
    """The weighted delay, and the prices of changes, of late shipments and of lost margins."""
    moved: float

    def beats(self, other: "DraftRank") -> bool:
        for mine, theirs in zip(self, other, strict=True):
            if abs(mine - theirs) > TOLERANCE:
                return mine < theirs
        return False


class Draft:
    """Each machine's loads, in order."""

    def __init__(self, loads: Mapping[str, list[DraftLoad]]) -> None:
        self.loads = loads
        self.place = {
            step: (machine, position)
            for machine, queue in loads.items()
            for position, load in enumerate(queue)
            for step in load.members
        }

    @classmethod
    def of(cls, graph: Graph, plan: LinePlan) -> "Draft":
        loads: dict[str, list[DraftLoad]] = {machine: [] for machine in graph.machines}
        for row in sorted(plan.assignments, key=lambda row: round(row.start, 5)):
            step, queue = graph.index[row.lot, row.operation, row.visit], loads[row.machine]
            load = DraftLoad((step,), row.start - graph.now, row.finish - graph.now)
            if (
                queue
                and len(queue[-1].members) < graph.machines[row.machine].capacity
                and graph.nodes[queue[-1].members[0]].recipe == graph.nodes[step].recipe
                and abs(queue[-1].start - load.start) + abs(queue[-1].finish - load.finish) <= _KEPT
            ):
                load = load._replace(members=(*queue.pop().members, step))
            queue.append(load)
        return cls(loads)

    def load_of(self, step: int) -> DraftLoad:
        machine, position = self.place[step]
        return self.loads[machine][position]

    def slots(self, graph: Graph) -> dict[StepKey, Slot]:
        """Listed in running order, which settles steps that start together."""
        return {
            graph.nodes[step].key: Slot(machine, round(graph.now + load.start, 7))
            for machine, queue in self.loads.items()
            for load in queue
            for step in load.members
        }

    def excess(self, window: WindowArc) -> float:
        """Minutes past the window's limit. Negative if it is kept."""
        opened = 0.0 if window.opener is None else self.load_of(window.opener).finish
        return self.load_of(window.closer).start - opened - window.limit

    def broken(self, windows: Iterable[WindowArc]) -> list[WindowArc]:
        return [window for window in windows if self.excess(window) > _KEPT]

    def rank(self, graph: Graph, options: SolveOptions) -> DraftRank:
        broken, cost, moved = self.broken(graph.windows), 0.0, 0
        for machine, queue in self.loads.items():
            previous = None
            for load in queue:
                for node in map(graph.nodes.__getitem__, load.members):
                    cost += lateness_cost(graph, node, load.finish)
                    if is_moved(node, machine):
                        cost, moved = cost + options.min_gain_minutes + node.step.move_price, moved + 1
                    elif previous is not None and is_overtaken(node, previous):
                        cost += node.step.order_price
                    previous = node
        if options.margin_price:
            margin = options.margin_minutes
            lost = (min(max(self.excess(window) + margin, 0.0), margin) for window in graph.windows)
            cost += options.margin_price * sum(lost)
        return DraftRank(len(broken), sum(map(self.excess, broken)), cost, moved)


def due_times(graph: Graph, node: Node) -> list[tuple[float, float]]:
    """Each time after which the step's finish costs something, with the price of a minute."""
    step, times = node.step, [(node.due, node.weight)]
    if step.ship_date is not None:
        times.append((step.ship_date - graph.now, step.ship_price))
    return times


def lateness_cost(graph: Graph, node: Node, finish: float) -> float:
    return sum(price * (finish - due) for due, price in due_times(graph, node) if finish > due)


def is_moved(node: Node, machine: str) -> bool:
    return node.step.planned is not None and node.step.planned.machine != machine


def is_overtaken(node: Node, previous: Node) -> bool:
    mine, theirs = node.step.planned, previous.step.planned
    return bool(mine and theirs and theirs.start > mine.start + EPSILON)
