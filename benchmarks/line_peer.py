"""Run CP-SAT beside a whole-line benchmark, as its flags ask."""

import argparse

from benchmarks.line_cases import describe
from models.recovery.plan import Plan
from models.recovery.problem import LineProblem


def run_peer(problem: LineProblem, arguments: argparse.Namespace) -> Plan | None:
    if not arguments.peer_seconds:
        return None
    from benchmarks import line_cpsat  # OR-Tools is needed only here

    plan = line_cpsat.run(
        problem, min(arguments.peer_seconds, 5) if arguments.quick else arguments.peer_seconds
    )
    print(f"  CP-SAT: {describe(plan)}", flush=True)
    return plan
