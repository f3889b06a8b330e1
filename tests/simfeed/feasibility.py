"""What any schedule must keep to, checked with none of the code that builds schedules."""

from itertools import pairwise

NEARLY = 1e-3


def assert_feasible(line, schedule):
    for machine in line.operation_of:
        steps = sorted((step for step in schedule.steps if step.machine == machine), key=lambda s: s.start)
        for before, after in pairwise(steps):
            conversion = schedule.conversion(after.operation, machine, before.group, after.group)
            assert after.start >= before.finish + conversion - NEARLY, (before, after)
    for route in schedule.routes.values():
        for step in route:
            assert step.finish >= step.start + step.process[step.machine] - NEARLY, step
            assert step.ready is None or step.start >= step.ready - NEARLY, step
        for before, after in pairwise(route):
            transfer = line.operation(before.operation).transfer_minutes
            assert after.start >= before.finish + transfer - NEARLY, (before, after)
        steps = {step.operation: step for step in route}
        for window in line.windows:
            opener, closer = steps.get(window.from_operation), steps.get(window.to_operation)
            if opener and closer:
                waited = closer.start - opener.start - opener.process[opener.machine]
                assert waited <= window.max_minutes + NEARLY, (window, opener, closer)
