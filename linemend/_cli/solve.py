"""`linemend solve`: re-plan one operation."""

from pathlib import Path
from typing import Any

import click
import orjson

from linemend._cli.tables import print_table, printable
from models.recovery.options import BACKENDS, MAX_THREADS, STRATEGIES, SolveOptions
from models.recovery.plan import Assignment, Plan
from models.recovery.problem import Problem, Slot
from models.recovery.problem_file import load_problem
from models.recovery.wire import plan_to_json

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
@click.option("--backend", type=click.Choice(BACKENDS), default="auto", help="The MIP solver.")
@click.option("--json", "as_json", is_flag=True, help="Print the plan as one JSON object.")
def command(problem_file: Path, strategy: str, as_json: bool, **settings: Any) -> None:
    """Re-plan one operation, and print what to run where."""
    options = SolveOptions(**settings)
    problem = load_problem(problem_file)

    from models.recovery.solve import solve  # after the input is known to be good, as Numba loads slowly

    plan = solve(problem, strategy, options)
    if as_json:
        click.echo(orjson.dumps(plan_to_json(plan)))
    else:
        _print_plan(problem, plan)


def _print_plan(problem: Problem, plan: Plan) -> None:
    if not plan.assignments:
        click.echo("There are no lots to plan.")
        return
    planned = {lot.id: lot.planned for lot in problem.lots}
    rows = [_row(row, planned[row.lot]) for row in plan.assignments]
    print_table(("Machine", "Lot", "Start", "Finish", "Delay", "Was", "Why"), rows, words=(0, 1, 5, 6))
    click.echo()
    for violation in plan.violations:
        late = _minutes(violation.overrun_minutes)
        click.echo(printable(f"Lot {violation.lot} misses its window by {late} minutes: {violation.cause}."))
    click.echo("\n".join(_summary(plan)))


def _row(row: Assignment, slot: Slot | None) -> list[str]:
    was = f"{slot.machine} at {_minutes(slot.start)}" if slot and row.reason else ""
    delay = _minutes(row.delay_minutes) if row.delay_minutes else ""
    return [row.machine, row.lot, _minutes(row.start), _minutes(row.finish), delay, was, row.reason or ""]


def _summary(plan: Plan) -> list[str]:
    solver, weighted = plan.solver, plan.weighted_delay_minutes
    delay = f"Delay: {_minutes(plan.total_delay_minutes)} minutes"
    if weighted != plan.total_delay_minutes:
        delay += f" ({_minutes(weighted)} weighted)"
    lines = [
        f"{delay}, against {_minutes(plan.wait_delay_minutes)} for waiting.",
        f"Lots moved: {plan.moved_lots} of {len(plan.assignments)}. Broken windows: {len(plan.violations)}.",
    ]
    if solver.status == "optimal":
        lines.append("This is the best possible plan.")
    elif solver.lower_bound_minutes is not None and weighted > 0:
        bound = solver.lower_bound_minutes
        gap = f"at most {1 - bound / weighted:.1%} from the best possible"
        lines.append(f"The delay is {gap} (bound: {_minutes(bound)}).")
    backend = f", with {solver.backend}" if solver.backend else ""
    return [*lines, f"Strategy: {solver.strategy}{backend}, {solver.seconds:.2f} s."]


def _minutes(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
