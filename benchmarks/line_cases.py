"""What the whole-line benchmarks share: their flags, their files and how they word a plan."""

import argparse
import os
from pathlib import Path

from models.recovery.plan import Plan
from models.recovery.problem import LineProblem
from models.recovery.problem_file import load_problem

_SHARED = Path(__file__).parents[2] / "shared" / "cases"


def parser_for(doc: str | None, kind: str, peer_seconds: float) -> argparse.ArgumentParser:
    """`kind` names both the flag and the default folder of the instances."""
    variable = f"LINEMEND_{kind.upper()}_CASES"
    parser = argparse.ArgumentParser(description=doc, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only the instances whose names hold one of these"
    )
    parser.add_argument("--quick", action="store_true", help="two instances, and a short time for the peer")
    parser.add_argument(
        "--peer-seconds", type=float, default=peer_seconds, help="CP-SAT's time; 0 leaves it out"
    )
    parser.add_argument(
        f"--{kind}",
        dest="folder",
        type=Path,
        default=os.environ.get(variable, _SHARED / kind),
        help=f"the folder of instances (or set {variable})",
    )
    return parser


def chosen(names: list[str], arguments: argparse.Namespace) -> list[str]:
    names = [name for name in names if not arguments.names or any(part in name for part in arguments.names)]
    return list(dict.fromkeys(names[:1] + names[-1:])) if arguments.quick else names


def load_line(path: Path) -> LineProblem:
    problem = load_problem(path)
    if not isinstance(problem, LineProblem):
        raise SystemExit(f"{path} is not a whole-line problem.")
    return problem


def describe(plan: Plan) -> str:
    return (
        f"{plan.weighted_delay_minutes:,.0f} minutes, {len(plan.violations)} broken, "
        f"{plan.moved_lots} moved, {plan.solver.seconds:.1f} s"
    )
