"""The back ends, and the process that they run in."""

import logging
import signal
import subprocess
import sys

import pytest

from models.errors import InputError
from models.recovery import interpreter
from models.recovery import solve as strategies
from models.recovery.deadline import Deadline
from models.recovery.mip import backends
from models.recovery.one_step import as_line
from models.recovery.operation.baselines import wait
from models.recovery.operation.instance import flatten
from models.recovery.operation.mip.model import RecoveryModel
from models.recovery.operation.mip.part import Part
from models.recovery.operation.ranking import rank_of
from models.recovery.options import SolveOptions
from models.recovery.plan import rank
from models.recovery.solve import solve
from tests.models.recovery.small import PROBLEMS, case, close_to, lot, problem

QUEUE = problem(*(lot(name, 10 * place, also="B") for place, name in enumerate("WXYZ")), A=35, B=12)
ONE_NODE = backends.Limits(Deadline(), nodes=1, gap=1e-6, seed=0)


def whole_model(given):
    instance = flatten(as_line(given))
    part = Part(instance, wait(instance).sequences, [[] for _ in given.machines])
    return part, RecoveryModel(part, "delay", 0.0)


@pytest.mark.parametrize(("backend", "ran"), [("auto", "cplex"), ("cplex", "cplex"), ("highs", "highs")])
def test_the_plan_says_which_back_end_ran(backend, ran):
    plan = solve(QUEUE, "mip", SolveOptions(backend=backend))
    assert rank(plan) == (0, 0, 41, 3)
    assert (plan.solver.status, plan.solver.lower_bound_minutes, plan.solver.backend) == ("optimal", 41, ran)


@pytest.mark.parametrize("backend", ["cplex", "highs"])
def test_with_no_time_a_back_end_returns_the_warm_start(backend):
    part, recovery = whole_model(QUEUE)
    (start, _), *_ = recovery.model.iter_mip_starts()
    assert start.is_valid_solution(tolerance=1e-6)
    limits = ONE_NODE._replace(deadline=Deadline.after(0.0) if backend == "highs" else Deadline(), gap=1e9)
    found = recovery.sequences(backends.run(recovery.model, backend, limits).values)
    assert rank_of(part.instance, found) <= rank_of(part.instance, part.sequences)


def test_a_model_too_large_for_the_free_cplex_goes_to_highs_with_its_warm_start():
    part, recovery = whole_model(case("paper"))
    assert recovery.model.number_of_constraints > 1000
    solution = backends.run(recovery.model, "auto", ONE_NODE._replace(gap=1e9))
    assert solution.backend == "highs"
    assert rank_of(part.instance, recovery.sequences(solution.values)).delay <= 1967.5


def test_impossible_pairs_get_no_variables():
    far_apart = problem(
        *(lot(f"L{n}", 100 * n, ready=100 * n, latest_start=100 * n + 5) for n in range(8)), A=0
    )
    assert whole_model(far_apart)[1].model.number_of_binary_variables == 8  # the assignments alone


def test_the_mip_alone_beats_the_papers_result():
    plan = solve(case("paper-restricted"), "mip")
    assert plan.total_delay_minutes <= 572.9
    assert plan.solver.lower_bound_minutes <= 558


def test_asking_for_a_missing_cplex_is_an_error(monkeypatch):
    monkeypatch.setattr(strategies, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="backend: CPLEX is not installed"):
        solve(QUEUE, "mip", SolveOptions(backend="cplex"))


def break_back_ends(monkeypatch, statement):
    """Let one real solve through in the child, and do this in place of the next."""
    prelude = (
        "import os, time\nfrom models.recovery.mip import backends\nreal = backends.run\n"
        f"def broken(*arguments): {statement}\n"
        "def first(*arguments): backends.run = broken; return real(*arguments)\nbackends.run = first\n"
    )
    monkeypatch.setattr(interpreter, "_PROGRAM", prelude + interpreter._PROGRAM)


@pytest.mark.parametrize(
    ("statement", "warning"),
    [("os._exit(139)", "status 139"), ("raise RuntimeError('no licence')", "RuntimeError: no licence")],
)
def test_a_failing_back_end_costs_only_the_improvement(monkeypatch, caplog, statement, warning):
    break_back_ends(monkeypatch, statement)
    with caplog.at_level(logging.WARNING):
        plan = solve(QUEUE, "mip")
    assert plan.total_delay_minutes == close_to(41)  # from the one solve that ran
    assert warning in caplog.text


def test_a_hanging_back_end_is_ended_at_the_limit(monkeypatch):
    break_back_ends(monkeypatch, "time.sleep(10_000)")
    plan = solve(QUEUE, "mip", SolveOptions(time_limit=2))
    assert rank(plan) <= rank(solve(QUEUE, "wait"))


def test_a_child_that_cannot_start_leaves_the_warm_start(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    plan = solve(QUEUE, "mip")
    assert rank(plan) <= rank(solve(QUEUE, "wait"))
    assert plan.solver.backend is None


def test_a_users_own_models_file_does_not_reach_the_child(monkeypatch, tmp_path):
    (tmp_path / "models.py").write_text("raise SystemExit('the wrong module')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", ".")
    assert solve(QUEUE, "mip").solver.backend == "cplex"


PARENT = """
import os, signal, subprocess, sys, threading
from models.recovery.problem_file import load_problem
from models.recovery.solve import SolveOptions, solve

class Child(subprocess.Popen):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options | {"stderr": None})  # so the test sees when it has gone
        threading.Timer(2, os.kill, [os.getpid(), signal.SIGKILL]).start()

subprocess.Popen = Child
solve(load_problem(sys.argv[1]), "mip", SolveOptions(time_limit=500, backend="highs"))
"""


def test_the_child_does_not_outlive_a_killed_parent():
    command = [sys.executable, "-c", PARENT, PROBLEMS / "generated-15-machines.json"]
    # This returns only once both processes have let go of the pipe.
    result = subprocess.run(command, stderr=subprocess.PIPE, timeout=200)
    assert (result.returncode, result.stderr) == (-signal.SIGKILL, b"")
