"""`linemend solve`: re-plan one operation or a whole line."""

from pathlib import Path
from typing import Any

import click
import orjson

from linemend._cli.tables import print_table, printable
from models.recovery.options import BACKENDS, MAX_THREADS, OPTIMISING, STRATEGIES, SolveOptions
from models.recovery.plan import Assignment, LinePlan, Plan, StepAssignment, StepViolation, Violation
from models.recovery.problem import LineProblem, Problem, Slot

_AMOUNT = click.FloatRange(min=0)


@click.command(context_settings={"show_default": True})
@click.argument("problem_file", metavar="PROBLEM.json", type=click.Path(path_type=Path))
@click.option("--strategy", type=click.Choice(STRATEGIES), default="auto", help="How to plan.")
@click.option(
    "--time-limit",
    type=_AMOUNT,
    metavar="SECONDS",
    help="A wall-clock limit. Without one, runs repeat exactly.",
)
@click.option("--seed", type=int, default=0, help="Seeds the search.")
@click.option(
    "--work",
    type=click.IntRange(min=0),
    metavar="STEPS",
    help="The search's budget; about 100 million steps take a second.",
)
@click.option(
    "--threads", type=click.IntRange(1, MAX_THREADS), metavar="N", help="Cores to use.  [default: all]"
)
@click.option(
    "--min-gain",
    "min_gain_minutes",
    type=_AMOUNT,
    default=0.0,
    metavar="MINUTES",
    help="The least weighted delay that moving a lot must save.",
)
@click.option(
    "--freeze",
    "freeze_minutes",
    type=_AMOUNT,
    default=0.0,
    metavar="MINUTES",
    help="Lots that start this soon keep their machine and time.",
)
@click.option(
    "--margin",
    "margin_minutes",
    type=_AMOUNT,
    default=SolveOptions.margin_minutes,
    metavar="MINUTES",
    help="On a whole line, the room to leave before a window closes, where that costs nothing.",
)
@click.option("--backend", type=click.Choice(BACKENDS), default="auto", help="The MIP solver.")
@click.option("--json", "as_json", is_flag=True, help="Print the plan as one JSON object.")
def command(problem_file: Path, strategy: str, as_json: bool, **settings: Any) -> None:
    """Re-plan one operation or a whole line, and print what to run where."""
    from models.recovery.problem_file import load_problem  # here, so that `--help` need not load pydantic
    from models.recovery.wire import plan_to_json

    options = SolveOptions(**settings)
    problem = load_problem(problem_file)

    from models.recovery.solve import solve  # after the input is known to be good, as Numba loads slowly

    plan = solve(problem, strategy, options)
    if as_json:
        click.echo(orjson.dumps(plan_to_json(plan)))
    else:
        _print_plan(problem, plan)


def _print_plan(problem: Problem | LineProblem, plan: Plan) -> None:
    if not plan.assignments:
        click.echo("There are no lots to plan.")
        return
    if isinstance(problem, Problem):
        _print_lots(problem, plan)
    elif isinstance(plan, LinePlan):
        _print_steps(problem, plan)
    click.echo()
    for violation in plan.violations:
        click.echo(printable(_broken_window(violation)))
    click.echo("\n".join(_summary(plan)))


def _print_lots(problem: Problem, plan: Plan) -> None:
    planned = {lot.id: lot.planned for lot in problem.lots}
    rows = [[row.machine, row.lot, *_times(row, planned[row.lot])] for row in plan.assignments]
    print_table(("Machine", "Lot", "Start", "Finish", "Delay", "Was", "Why"), rows, words=(0, 1, 5, 6))


def _print_steps(problem: LineProblem, plan: LinePlan) -> None:
    planned = {
        key: step.planned
        for lot in problem.lots
        for key, step in zip(lot.step_keys(), lot.steps, strict=True)
    }
    rows = [
        [row.machine, row.lot, _step(row), *_times(row, planned[row.lot, row.operation, row.visit])]
        for row in plan.assignments
    ]
    headings = "Machine", "Lot", "Operation", "Start", "Finish", "Delay", "Was", "Why"
    print_table(headings, rows, words=(0, 1, 2, 6, 7))
    holds = sorted((row for row in plan.assignments if row.held_for), key=lambda row: row.start)
    if holds:
        click.echo()
    for row in holds:
        hold = (
            f"Hold lot {row.lot} before {_step(row)} until {_minutes(row.start)}, for window {row.held_for}."
        )
        click.echo(printable(hold))


def _step(row: StepAssignment | StepViolation) -> str:
    return row.operation if row.visit == 1 else f"{row.operation} (visit {row.visit})"


def _times(row: Assignment, slot: Slot | None) -> list[str]:
    was = f"{slot.machine} at {_minutes(slot.start)}" if slot and row.reason else ""
    delay = _minutes(row.delay_minutes) if row.delay_minutes else ""
    return [_minutes(row.start), _minutes(row.finish), delay, was, row.reason or ""]


def _broken_window(violation: Violation) -> str:
    window, proof = "its window", ""
    if isinstance(violation, StepViolation):
        window = f"{f'window {violation.window}' if violation.window else window} at {_step(violation)}"
        proof = " No plan can keep it." if violation.unsavable else ""
    late = _minutes(violation.overrun_minutes)
    return f"Lot {violation.lot} misses {window} by {late} minutes: {violation.cause}.{proof}"


def _summary(plan: Plan) -> list[str]:
    solver, weighted = plan.solver, plan.weighted_delay_minutes
    delay = f"Delay: {_minutes(plan.total_delay_minutes)} minutes"
    if weighted != plan.total_delay_minutes:
        delay += f" ({_minutes(weighted)} weighted)"
    moved = "Steps" if isinstance(plan, LinePlan) else "Lots"
    lines = [
        f"{delay}, against {_minutes(plan.wait_delay_minutes)} for waiting.",
        f"{moved} moved: {plan.moved_lots} of {len(plan.assignments)}. "
        f"Broken windows: {len(plan.violations)}.",
    ]
    if solver.status == "optimal":
        lines.append("This is the best possible plan.")
    elif solver.lower_bound_minutes is not None and weighted > 0:
        bound = solver.lower_bound_minutes
        gap = f"at most {1 - bound / weighted:.1%} from the best possible"
        lines.append(f"The delay is {gap} (bound: {_minutes(bound)}).")
    if solver.strategy in OPTIMISING:
        mip = f"The MIP ran with {solver.backend}." if solver.backend else "The MIP did not run."
        lines.append(f"Found by: {solver.found_by}. {mip}")
    return [*lines, f"Strategy: {solver.strategy}, {solver.seconds:.2f} s."]


def _minutes(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
