"""What any schedule must keep to, checked with none of the code that builds schedules."""

from itertools import groupby, pairwise

NEARLY = 1e-3


def assert_feasible(line, schedule):
    for machine in line.machines:
        steps = sorted((step for step in schedule.steps if step.machine == machine), key=lambda s: s.start)
        loads = [list(load) for _, load in groupby(steps, key=lambda step: step.start)]
        for load in loads:
            assert len(load) <= line.capacity(machine), load
            assert len({(step.operation, step.recipe or step.group) for step in load}) == 1, load
            start, finish = load[0].start, load[0].start + max(step.process[machine] for step in load)
            for closed in line.closed_periods(machine, start, finish):
                assert closed.start >= finish - NEARLY or (closed.pause and closed.start > start), load
        for earlier, later in pairwise(loads):
            before, after = earlier[-1], later[0]
            conversion = schedule.conversion(after.operation, machine, before.group, after.group)
            assert after.start >= before.finish + conversion - NEARLY, (before, after)
    for pool in line.resources:
        users = [step for step in schedule.steps if pool.id in (step.resources or ())]
        for step in users:
            assert sum(one.start <= step.start + NEARLY < one.finish for one in users) <= pool.count, step
    for lot, route in schedule.routes.items():
        for step in route:
            assert step.finish >= step.start + step.process[step.machine] - NEARLY, step
            assert step.ready is None or step.start >= step.ready - NEARLY, step
        joins = [(schedule.routes[parent][-1], route[0]) for parent in schedule.parents.get(lot, ())]
        for before, after in [*joins, *pairwise(route)]:
            transfer = line.operation(before.operation).transfer_minutes
            assert after.start >= before.finish + transfer - NEARLY, (before, after)
        for window in line.windows:
            opener = None
            for step in route:
                if opener and step.operation == window.to_operation:
                    waited, opener = step.start - opener.start - opener.process[opener.machine], None
                    assert waited <= window.max_minutes + NEARLY, (window, step)
                if step.operation == window.from_operation:
                    opener = step
