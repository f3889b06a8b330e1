"""A week on an assembly line, with loops, loads, families and closed periods, planned shift by shift.

The floor here shares no code with the live line: it runs each schedule in its order, with scatter.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import groupby
from random import Random

import pytest

from linemend._files.line.folder import inspect_folder, write_line_folder
from linemend._files.line.schedule_writer import schedule_text
from linemend._planning import next_schedule
from models.closures import fit_run
from models.master.routes import NewLot, group_route
from models.publication import to_parts
from models.recovery.checker import check_plan
from models.recovery.options import SolveOptions
from models.schedule import Schedule
from models.telemetry.events import LotMove, MachineState
from simfeed.lines.assembly import AssemblySettings, generate_assembly

SHIFT = 480


class Floor:
    def __init__(self, line, schedule, seed):
        self.line, self.random, self.parents = line, Random(seed), schedule.parents
        self.routes = {lot: [step.key for step in route] for lot, route in schedule.routes.items()}
        self.ran, self.free, self.events = {}, defaultdict(float), []

    def run(self, schedule, since, until):
        """Each load that can start before `until`. The last is stopped for two hours in mid-run."""
        stuck, last = set(), None
        waiting = [step for step in schedule.steps if step.key not in self.ran]
        waiting.sort(key=lambda step: (step.start, step.machine))
        for (due, machine), group in groupby(waiting, key=lambda step: (step.start, step.machine)):
            load = list(group)
            before = [key for step in load for key in self._before(step.key)]
            if machine in stuck or not all(key in self.ran for key in before):
                stuck.add(machine)
                continue
            arrivals = (self.ran[key][2] + self.line.operation(key[1]).transfer_minutes for key in before)
            minutes = max(step.process[machine] for step in load) * self.random.uniform(0.95, 1.1)
            closed = self.line.closed_periods(machine, since, until + 7 * 1440)
            start, finish = fit_run(closed, max(due, since, self.free[machine], *arrivals), round(minutes))
            if start >= until:
                stuck.add(machine)
                continue
            self.free[machine] = finish
            self.ran.update({step.key: (machine, start, finish) for step in load})
            is_open = not self.line.closed_periods(machine, start, finish + 120)
            last = load if finish > until and len(load) == 1 and is_open else last
        if last:
            machine, start, finish = self.ran[last[0].key]
            self.ran[last[0].key], self.free[machine] = (machine, start, finish + 120), finish + 120
            stop = (start + until) / 2
            self.events += [MachineState(self.line.id, stop, machine, "down", stop + 120)]
            self.events += [MachineState(self.line.id, stop + 120, machine, "up")]

    def reports(self):
        moves = (
            LotMove(self.line.id, time, lot, operation, move, machine)
            for (lot, operation, _), (machine, start, finish) in self.ran.items()
            for move, time in (("start", start), ("finish", finish))
        )
        return sorted([*moves, *self.events], key=lambda event: (event.time, getattr(event, "move", "")))

    def deadlines(self, now):
        """Of each window that is open, by the step that closes it."""
        found = {}
        for route in self.routes.values():
            for closing in (key for key in route if key not in self.ran):
                for window in (one for one in self.line.windows if one.to_operation == closing[1]):
                    for opening in self._before(closing):
                        if (
                            opening[1] == window.from_operation
                            and self.ran.get(opening, [now + 1])[-1] <= now
                        ):
                            found[closing] = self.ran[opening][2] + window.max_minutes
        return found

    def _before(self, key):
        route = self.routes[key[0]]
        place = route.index(key)
        return [route[place - 1]] if place else [self.routes[lot][-1] for lot in self.parents.get(key[0], ())]


@pytest.mark.parametrize(("seed", "published", "shifts"), [(1, True, 9), (2, False, 21)])
def test_a_week_of_planned_shifts_loses_no_lot_step_or_open_window(tmp_path, seed, published, shifts):
    """Each schedule is published, and so is in the recording, or else replaces the folder's."""
    line, first = generate_assembly(AssemblySettings(seed, lots=21, days=3, groups=2))
    groups = sorted({step.group for step in first.steps})
    routes = {group: group_route(first, group) for group in groups}
    first = schedule = Schedule(line, first.steps, first.conversions, first.parents, routes)
    write_line_folder(tmp_path, line, first)
    floor, parts, seen = Floor(line, first, seed), [], Counter()
    for shift in range(shifts):
        now = first.start + (shift + 1) * SHIFT
        floor.run(schedule, now - SHIFT, now)
        lots = [NewLot(f"N{shift}", groups[shift % 2], ship_date=now + 2400)]
        operations = [step.operation for step in routes[lots[0].group]]
        floor.routes[lots[0].lot] = [
            (lots[0].lot, name, operations[: at + 1].count(name)) for at, name in enumerate(operations)
        ]
        events = sorted([*floor.reports(), *parts], key=lambda event: event.time)
        folders = first if published else schedule
        planned = next_schedule(line, folders, events, lots, now, SolveOptions(work=300_000, threads=1))
        check_plan(planned.made.problem, planned.made.plan)
        (tmp_path / "next.csv").write_text(schedule_text(planned.made.schedule, is_expected=True))
        read = inspect_folder(tmp_path, tmp_path / "next.csv")
        assert read.findings.errors + read.findings.flaws + read.findings.cautions == []
        schedule = read.schedule
        parts += [replace(part, time=now) for part in to_parts(line, schedule, now)] if published else []

        over = {key for key, (_, _, finish) in floor.ran.items() if finish <= now}
        assert {step.key for step in schedule.steps} == {
            key for r in floor.routes.values() for key in r
        } - over
        for step in schedule.steps:
            if step.key in floor.ran:
                assert (step.machine, step.start) == pytest.approx(floor.ran[step.key][:2])
            assert (step.start < now) == (step.key in floor.ran)
        assert (planned.summary["violations"], planned.summary["left_out"]) == ([], [])
        problem = planned.made.problem
        known = {
            key: now + step.latest_start
            for lot in problem.lots
            for key, step in zip(lot.step_keys(), lot.steps, strict=True)
            if step.latest_start is not None
        }
        for key, deadline in floor.deadlines(now).items():
            assert schedule.step(*key).start <= known[key] == pytest.approx(deadline, abs=0.01)
            seen["open windows"] += 1
        seen["running"] += planned.summary["running_steps"]
        seen["later visits"] += any(route[0].visit > 1 for route in schedule.routes.values())
        seen["families"] += bool(schedule.parents)
    assert min(seen.values()) >= 3 and len(seen) == 4 and floor.events, seen
