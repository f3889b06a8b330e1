"""The CP-SAT peer for a whole line: OR-Tools on 8 workers, hinted with the planned order and its holds.

python -m benchmarks.line_cpsat PROBLEM.json [--seconds N]

Steps are optional intervals. Two that may share a machine run one after the other, with their conversion, or
in one load. It minimises broken windows and then weighted delay, and its plan must pass the checker.
"""

import argparse
from collections import defaultdict
from itertools import combinations
from pathlib import Path

from ortools.sat.python import cp_model

from benchmarks.line_cases import describe, load_line
from models.recovery.checker import check_plan
from models.recovery.line.graph import Graph
from models.recovery.line.mip.draft import Draft, is_moved
from models.recovery.line.solve import timed
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan, SolverReport, StepAssignment, StepViolation
from models.recovery.problem import LineProblem

SECONDS = 120.0
WORKERS = 8


class _Model:
    def __init__(self, graph: Graph, hint: Draft, scale: int) -> None:
        if any(machine.closed for machine in graph.machines.values()):
            raise SystemExit("The CP-SAT peer does not model closed periods.")
        self.model, self._graph, self._hint = cp_model.CpModel(), graph, hint
        self.scale = scale
        self._horizon = self._ticks(1.5 * max(hint.load_of(step).finish for step in hint.place))
        self.starts: list[cp_model.IntVar] = []
        self.ends: list[cp_model.IntVar] = []
        self.on: list[dict[str, cp_model.IntVar]] = []
        self._lengths: list[cp_model.IntVar] = []
        self._intervals: dict[str, list[cp_model.IntervalVar]] = defaultdict(list)
        self._longer_mates: dict[tuple[int, str], list[cp_model.IntVar]] = defaultdict(list)
        steps = range(len(graph.nodes))
        delay = cp_model.LinearExpr.sum([self._add_step(step) for step in steps])
        for pair in combinations(steps, 2):
            self._add_pair(*pair)
        self._add_machines()
        worst = self._horizon * sum(node.weight for node in graph.nodes)
        self.model.minimize(round(worst) * sum(self._add_windows()) + delay)

    def _ticks(self, minutes: float) -> int:
        return round(minutes * self.scale)

    def _integer(self, low: int, high: int, hint_minutes: float) -> cp_model.IntVar:
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, self._ticks(hint_minutes))
        return variable

    def _literal(self, hint: bool) -> cp_model.IntVar:
        literal = self.model.new_bool_var("")
        self.model.add_hint(literal, hint)
        return literal

    def _add_step(self, step: int) -> cp_model.LinearExprT:
        """Gives its weighted delay."""
        model, graph, node, load = self.model, self._graph, self._graph.nodes[step], self._hint.load_of(step)
        process = {name: self._ticks(minutes) for name, minutes in node.step.process.items()}
        in_loads = any(graph.machines[name].capacity > 1 for name in process)
        start = self._integer(self._ticks(node.release), self._horizon, load.start)
        end = self._integer(0, self._horizon, load.finish)
        longest = self._horizon if in_loads else max(process.values())
        length = self._integer(min(process.values()), longest, load.finish - load.start)
        model.add(end == start + length)
        on = {name: self._literal(name == self._hint.place[step][0]) for name in process}
        model.add_exactly_one(on.values())
        own = sum(ticks * on[name] for name, ticks in process.items())
        model.add(length >= own if in_loads else length == own)
        for name, ticks in process.items():
            machine = graph.machines[name]
            free = machine.available + graph.conversion(name, machine.tool, node)
            model.add(start >= self._ticks(free)).only_enforce_if(on[name])
            self._intervals[name].append(
                model.new_optional_fixed_size_interval_var(start, ticks, on[name], "")
            )
        for other in node.before:
            model.add(start >= self.ends[other] + self._ticks(node.step.min_wait))
        self.starts.append(start)
        self.ends.append(end)
        self.on.append(on)
        self._lengths.append(length)
        if node.step.due is None:
            return 0
        delay = self._integer(
            0, self._horizon - min(0, self._ticks(node.due)), max(0, load.finish - node.due)
        )
        model.add(delay >= end - self._ticks(node.due))
        return node.weight * delay

    def _add_pair(self, one: int, other: int) -> None:
        """Only pairs that a conversion or a load can tie need more than their machine's no-overlap."""
        graph, first, second = self._graph, self._graph.nodes[one], self._graph.nodes[other]
        shared = [name for name in self.on[one] if name in self.on[other]]
        forth = {name: graph.conversion(name, first.group, second) for name in shared}
        back = {name: graph.conversion(name, second.group, first) for name in shared}
        ovens = [name for name in shared if graph.machines[name].capacity > 1]
        if not (ovens or any(forth.values()) or any(back.values())):
            return
        ways = [self._follows(one, other, forth), self._follows(other, one, back)]
        if ovens and first.recipe == second.recipe:
            ways.append(self._share_a_load(one, other, ovens))
        self.model.add_at_most_one(ways)
        for name in shared:
            self.model.add_bool_or([~self.on[one][name], ~self.on[other][name], *ways])

    def _follows(self, first: int, second: int, conversions: dict[str, float]) -> cp_model.IntVar:
        (machine, position), (other_machine, other_position) = (
            self._hint.place[first],
            self._hint.place[second],
        )
        follows = self._literal(machine == other_machine and position < other_position)
        gap, least = self.starts[second] - self.ends[first], min(conversions.values())
        self.model.add(gap >= self._ticks(least)).only_enforce_if(follows)
        for name, minutes in conversions.items():
            if minutes > least:
                there = [follows, self.on[first][name], self.on[second][name]]
                self.model.add(gap >= self._ticks(minutes)).only_enforce_if(there)
        return follows

    def _share_a_load(self, one: int, other: int, ovens: list[str]) -> cp_model.IntVar:
        model, together = self.model, self._literal(self._hint.place[one] == self._hint.place[other])
        model.add(self.starts[one] == self.starts[other]).only_enforce_if(together)
        model.add(self.ends[one] == self.ends[other]).only_enforce_if(together)
        model.add_bool_or([~together, *(self.on[one][name] for name in ovens)])
        for name in ovens:
            model.add_bool_or([~together, ~self.on[one][name], self.on[other][name]])
            minutes = {step: self._graph.nodes[step].step.process[name] for step in (one, other)}
            if minutes[one] != minutes[other]:
                self._longer_mates[min(minutes, key=minutes.__getitem__), name].append(together)
        return together

    def _add_machines(self) -> None:
        model, graph = self.model, self._graph
        for name, intervals in self._intervals.items():
            if (capacity := graph.machines[name].capacity) == 1:
                model.add_no_overlap(intervals)
            else:
                model.add_cumulative(intervals, [1] * len(intervals), capacity)
        for step, node in enumerate(graph.nodes):
            for name, minutes in node.step.process.items():
                longest = [self.on[step][name], *(~mate for mate in self._longer_mates[step, name])]
                model.add(self._lengths[step] == self._ticks(minutes)).only_enforce_if(longest)

    def add_pools(self, problem: LineProblem) -> None:
        nodes = self._graph.nodes
        for pool in problem.resources:
            users = [step for step, node in enumerate(nodes) if pool.id in node.step.resources]
            runs = [
                self.model.new_interval_var(self.starts[step], self._lengths[step], self.ends[step], "")
                for step in users
            ]
            self.model.add_cumulative(
                runs, [nodes[step].step.resources.count(pool.id) for step in users], pool.count
            )

    def _add_windows(self) -> list[cp_model.IntVar]:
        """Gives which are broken."""
        hinted = self._hint.broken(self._graph.windows)
        broken = [self._literal(window in hinted) for window in self._graph.windows]
        for window, is_broken in zip(self._graph.windows, broken, strict=True):
            wait = self.starts[window.closer] - (0 if window.opener is None else self.ends[window.opener])
            self.model.add(wait <= self._ticks(window.limit)).only_enforce_if(~is_broken)
            if not hinted:  # no better plan breaks one either
                self.model.add(is_broken == 0)
        return broken


def _ticks_per_minute(problem: LineProblem, graph: Graph) -> int:
    """The coarsest grid that holds every time exactly."""
    times = [machine.available for machine in graph.machines.values()]
    times += [*(rule.minutes for rule in problem.conversions), *(window.limit for window in graph.windows)]
    for node in graph.nodes:
        times += [node.release, node.step.min_wait, *node.step.process.values()]
        times += [] if node.step.due is None else [node.due]
    for ticks in (1, 2, 10, 60, 100, 1000):
        if all(abs(ticks * time - round(ticks * time)) < 1e-6 for time in times):
            return ticks
    raise SystemExit("The CP-SAT peer needs times in thousandths of a minute.")


def _read(graph: Graph, built: _Model, solver: cp_model.CpSolver) -> LinePlan:
    rows, weighted, moved = [], 0.0, 0
    for step, node in enumerate(graph.nodes):
        (lot, operation, visit), on = node.key, built.on[step]
        machine = next(name for name in on if solver.boolean_value(on[name]))
        start, end = (solver.value(times[step]) / built.scale for times in (built.starts, built.ends))
        delay, span = max(0.0, end - node.due), (graph.now + start, graph.now + end)
        rows.append(StepAssignment(lot, machine, *span, delay, operation=operation, visit=visit))
        weighted, moved = weighted + node.weight * delay, moved + is_moved(node, machine)
    violations = []
    for window in graph.windows:
        row, opened = rows[window.closer], graph.now if window.opener is None else rows[window.opener].finish
        if (overrun := row.start - opened - window.limit) > 1e-5:
            violations.append(
                StepViolation(row.lot, overrun, operation=row.operation, visit=row.visit, window=window.name)
            )
    total, report = (
        sum(row.delay_minutes for row in rows),
        SolverReport("CP-SAT", "feasible", None, solver.wall_time),
    )
    return LinePlan(tuple(rows), total, weighted, 0.0, tuple(violations), moved, report)


def run(problem: LineProblem, seconds: float = SECONDS) -> LinePlan:
    """Its checked plan, or the hint if it finds none. Building the model does not count against its time."""
    plain_pools = all(pool.during == "run" and not pool.free_at for pool in problem.resources)
    if not plain_pools or any(
        one.places > 1 or (one.capacity > 1 and problem.resources) for one in problem.machines
    ):
        raise SystemExit("The CP-SAT peer models no places, and only pools that single steps hold for a run.")
    graph, hint = Graph(problem), timed(problem, {}, SolveOptions(margin_minutes=0))
    built = _Model(graph, Draft.of(graph, hint), _ticks_per_minute(problem, graph))
    built.add_pools(problem)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = WORKERS, seconds
    if solver.solve(built.model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        print(f"  CP-SAT found no plan in {seconds:g} s, so its hint stands.")
        return hint
    plan = _read(graph, built, solver)
    check_plan(problem, plan)
    return plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", metavar="PROBLEM.json", type=Path)
    parser.add_argument("--seconds", type=float, default=SECONDS)
    arguments = parser.parse_args()
    print(f"CP-SAT: {describe(run(load_line(arguments.problem), arguments.seconds))}")


if __name__ == "__main__":
    main()
