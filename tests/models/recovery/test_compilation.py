"""Compiling on two cores, with progress, on kernels small enough to compile in a moment."""

import os
import select
import subprocess
import sys

import pytest

KERNELS = """
import os, time
from pathlib import Path
from models.recovery.jit import entry

@entry
def double(number):
    return 2 * number

@entry
def triple(number):
    return 3 * number

def first():
    assert double(2) == 4
    # Else this process could get to the last call before the second one has started.
    for _ in range(int(os.environ["PATIENCE"])):
        if Path("begun").exists():
            break
        time.sleep(0.1)
    if os.environ.get("KILLED"):
        os.kill(os.getpid(), 9)

def last():
    if os.environ.get("KILLED"):
        os.open("alive", os.O_WRONLY)
        Path("begun").touch()
        time.sleep(60)
    Path("begun").touch()
    if os.environ.get("CRASH") and os.environ["PARENT"] != str(os.getpid()):
        os._exit(139)
    assert triple(2) == 6
"""
PROGRAM = """
import os, sys
from models.recovery import compilation, interpreter
from toy import kernels
os.environ["PARENT"] = str(os.getpid())
interpreter.cores = lambda: int(sys.argv[1])
compilation.compile_together(kernels.first, kernels.last)
print(*("loaded" if kernel.stats.cache_hits else "compiled" for kernel in (kernels.double, kernels.triple)))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "kernels.py").write_text(KERNELS)

    def run(cores, **variables):
        variables |= {
            "PYTHONPATH": str(tmp_path),
            "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
            "PATIENCE": "1000" if cores > 1 else "0",
        }
        command = [sys.executable, "-c", PROGRAM, str(cores)]
        result = subprocess.run(
            command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True, check=True
        )
        return result.stdout.split(), [
            line.split(",")[0].split(".")[0] for line in result.stderr.splitlines()
        ]

    return run


def test_a_second_process_compiles_the_last_kernels_and_only_the_first_run_says_so(run):
    progress = ["Compiling the solver", "Compiled 1 of 2 parts", "Compiled 2 of 2 parts"]
    assert run(cores=2) == (["compiled", "loaded"], progress)
    assert run(cores=2) == (["loaded", "loaded"], [])


@pytest.mark.parametrize(("cores", "crash"), [(1, ""), (2, "yes")])
def test_without_a_second_process_this_one_compiles_all(run, cores, crash):
    assert run(cores, CRASH=crash)[0] == ["compiled", "compiled"]


def test_a_first_compilation_that_is_killed_leaves_no_second_process(run, tmp_path):
    """The second process holds a pipe open for as long as it lives, and would live for a minute."""
    os.mkfifo(tmp_path / "alive")
    alive = os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(subprocess.CalledProcessError):
        run(cores=2, KILLED="yes")
    assert select.select([alive], [], [], 20)[0]
    assert os.read(alive, 1) == b""
    os.close(alive)
