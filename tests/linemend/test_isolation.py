"""A user's own modules, named like ours, break neither the command nor its children."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import LINEMEND, ROOT
from tests.linemend.files.savings import PAPER, save

CHILDREN = """
import multiprocessing, subprocess, sys
from linemend._isolation import prefer_own_packages
prefer_own_packages()
from models.times import rfc3339
with multiprocessing.get_context("spawn").Pool(1) as pool:
    print(pool.apply_async(rfc3339, [0]).get(60))
subprocess.run([sys.executable, "-c", "import agents, models.times, simfeed, streams"], check=True)
"""


@pytest.fixture
def run(tmp_path):
    for name in ("models.py", "streams.py", "agents/__init__.py", "simfeed/data.txt"):
        save(tmp_path / name, "raise SystemExit('the wrong module')")

    def run_there(*command, **env):
        return subprocess.run(command, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True)

    return run_there


@pytest.mark.parametrize("command", [[LINEMEND], [sys.executable, "-m", "linemend"]])
def test_the_command(run, command):
    result = run(*command, "replay", PAPER, PAPER / "events.jsonl", "--strategy", "wait", PYTHONPATH=".")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("path", ["", "."])
def test_child_processes(run, path):
    result = run(sys.executable, "-c", CHILDREN, PYTHONPATH=path)
    assert (result.returncode, result.stdout) == (0, "1970-01-01T00:00:00Z\n"), result.stderr


def test_the_library_names_the_clash(run, tmp_path):
    result = run(sys.executable, "-c", "from linemend import solve")
    assert f"ImportError: {tmp_path / 'agents'} hides linemend's own package 'agents'" in result.stderr


@pytest.mark.parametrize("left", ["__version__ = '1.0'", None], ids=["installed", "uninstalled again"])
def test_another_distribution_in_the_same_folder_is_named(tmp_path, left):
    for name in ("linemend", "agents", "models", "simfeed", "streams"):
        (tmp_path / name).mkdir()
        shutil.copy(ROOT / name / "__init__.py", tmp_path / name)
    for name in ("__main__.py", "_isolation.py"):
        shutil.copy(ROOT / "linemend" / name, tmp_path / "linemend")
    theirs = tmp_path / "agents" / "__init__.py"
    theirs.write_text(left) if left else theirs.unlink()
    env = {name: value for name, value in os.environ.items() if name != "PYTHONSAFEPATH"}
    for arguments, status in ((["-m", "linemend", "--help"], 2), (["-c", "from linemend import solve"], 1)):
        command = [sys.executable, *arguments]
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert result.returncode == status
        assert f"{theirs.parent} is no longer linemend's own" in result.stderr and "pipx" in result.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["check", PAPER, PAPER / "events.jsonl"]])
def test_light_commands_load_nothing_heavy(run, arguments):
    result = run(LINEMEND, *arguments, PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "click" in loaded
    assert not loaded & {"numba", "numpy", "faust", "openpyxl", "python_calamine"}
    assert ("pydantic" in loaded) == (arguments != ["--help"])  # it checks line.toml
