"""A lower bound on the delay that any recovery of one operation could have reached on a noisy floor.

The bound knows every arrival and process time in advance. It is spared the windows, the short stops after the
failure, each machine's first conversion and the lots past the horizon, so no plan on the floor can beat it.
"""

from models.live.planning.whole_schedule import schedule_problem
from models.recovery.operation.solve import solve
from models.recovery.options import SolveOptions
from models.recovery.problem import LineProblem, Machine, RoutedLot, Step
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


def _problem(
    scenario: Scenario, failure: Failure, begun: list[StepRun], others: list[StepRun]
) -> LineProblem:
    """The schedule's problem, cut down to the one operation."""
    line, origin, now = scenario.line, scenario.schedule.start, failure.start
    whole = schedule_problem(line, scenario.schedule)
    steps = {key: step for lot in whole.lots for key, step in zip(lot.step_keys(), lot.steps, strict=True)}
    operation = line.operation(line.operations_of[failure.machine][0])
    free = dict.fromkeys(operation.machines, now) | {failure.machine: failure.end}
    for run in begun:
        if run.machine is not None and run.finish is not None:
            free[run.machine] = max(free[run.machine], run.finish)
    lots = [
        RoutedLot(
            run.step.lot, (run.arrived or now) - origin, [_as_it_went(scenario, run, steps[run.step.key])]
        )
        for run in others
        if run.step.start < now + line.horizon_minutes
    ]
    machines = [Machine(name, time - origin) for name, time in free.items()]
    rules = [rule for rule in whole.conversions if rule.operation == operation.id]
    return LineProblem(now - origin, machines, lots, rules)


def _as_it_went(scenario: Scenario, run: StepRun, step: Step) -> Step:
    factor = process_factor(run.step, scenario.noise, scenario.seed)
    process = {machine: minutes * factor for machine, minutes in step.process.items()}
    return Step(step.operation, process, due=step.due, group=step.group, planned=step.planned)
