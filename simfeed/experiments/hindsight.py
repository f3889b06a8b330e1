"""A lower bound on the delay that any recovery of one operation could have reached on a noisy floor.

The bound knows every arrival and process time in advance. It is spared the windows, the short stops after the
failure, each machine's first conversion and the lots past the horizon, so no plan on the floor can beat it.
"""

from models.recovery.problem import Conversion, Lot, Machine, Problem, Slot
from models.recovery.solve import SolveOptions, solve
from models.targets import Targets
from simfeed.floor import process_factor
from simfeed.floor.failures import Failure
from simfeed.loop import Scenario
from simfeed.outcomes import Outcome, StepRun


def least_delay(scenario: Scenario, failure: Failure, unaided: Outcome) -> float:
    """`unaided` is the scenario run with no plans. It tells what had happened before the failure."""
    (operation,) = scenario.line.operations_of[failure.machine]
    runs = [run for run in unaided.runs if run.step.operation == operation]
    begun = [run for run in runs if run.machine and (run.start is None or run.start < failure.start)]
    targets = Targets(scenario.line, scenario.schedule)
    sunk = sum(targets.delay(run.step, run.finish) for run in begun if run.finish is not None)
    problem = _problem(scenario, failure, begun, [run for run in runs if run not in begun])
    return sunk + (solve(problem, "auto", SolveOptions(threads=1)).solver.lower_bound_minutes or 0.0)


def _problem(scenario: Scenario, failure: Failure, begun: list[StepRun], others: list[StepRun]) -> Problem:
    line, schedule, now = scenario.line, scenario.schedule, failure.start
    operation = line.operation(line.operations_of[failure.machine][0])
    free = dict.fromkeys(operation.machines, now) | {failure.machine: failure.end}
    for run in begun:
        if run.machine is not None and run.finish is not None:
            free[run.machine] = max(free[run.machine], run.finish)
    lots = [_lot(scenario, run, now) for run in others if run.step.start < now + line.horizon_minutes]
    groups = sorted({lot.group for lot in lots if lot.group is not None})
    conversions = [
        Conversion(tool, group, schedule.conversion(operation.id, None, tool, group))
        for tool in groups
        for group in groups
    ]
    return Problem(0.0, [Machine(name, time - now) for name, time in free.items()], lots, conversions)


def _lot(scenario: Scenario, run: StepRun, now: float) -> Lot:
    step = run.step
    factor = process_factor(step, scenario.noise, scenario.seed)
    process = {machine: minutes * factor for machine, minutes in step.process.items()}
    ready = now if run.arrived is None else run.arrived
    return Lot(
        step.lot,
        ready - now,
        step.finish - now,
        process,
        step.group,
        planned=Slot(step.machine, step.start - now),
    )
