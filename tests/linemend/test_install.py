"""`linemend demo` runs from a real install, in a new environment outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "linemend-*")
# Root ignores permission bits unless it gives up that privilege.
OBEY_PERMISSIONS = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (
    os.getuid() == 0
)


def run(*command, cwd, **env):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA"))
    }
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, env=inherited | env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_demo(command, folder, **env):
    folder.mkdir()
    (folder / "models.py").write_text("raise SystemExit('the wrong module')")
    run(*command, "demo", cwd=folder, **env)
    assert "<svg" in (folder / "linemend-demo" / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_from_a_wheel_in_a_read_only_folder_and_from_a_git_url(tmp_path):
    """One test, because the two installs share an environment whose dependencies are slow to fetch."""
    source, venv = tmp_path / "source", tmp_path / "venv"
    python, pip = venv / "bin" / "python", [venv / "bin" / "pip", "--quiet"]
    shutil.copytree(ROOT, source, ignore=NOT_SOURCE)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "--message", "A copy"]):
        run("git", *step, cwd=source)
    run(sys.executable, "-m", "venv", venv, cwd=tmp_path)

    run(*pip, "wheel", "--no-deps", source, cwd=tmp_path)
    run(*pip, "install", "--no-compile", *tmp_path.glob("linemend-*.whl"), cwd=tmp_path)
    run("chmod", "-R", "a-w", venv, cwd=tmp_path)
    try:
        with pytest.raises(AssertionError, match="PermissionError"):
            run(*OBEY_PERMISSIONS, python, "-c", "import models; open(models.__file__, 'a')", cwd=tmp_path)
        # As in a locked-down container, the home folder cannot take compiled code either.
        locked = {"HOME": str(venv), "XDG_CACHE_HOME": str(venv), "TMPDIR": str(tmp_path)}
        run_demo([*OBEY_PERMISSIONS, venv / "bin" / "linemend"], tmp_path / "from-wheel", **locked)
        assert "LinemendWindowAtRisk" in run(venv / "bin" / "linemend", "rules", cwd=tmp_path)
    finally:
        run("chmod", "-R", "u+w", venv, cwd=tmp_path)

    run(*pip, "uninstall", "--yes", "linemend", cwd=tmp_path)
    run(*pip, "install", f"git+{source.as_uri()}", cwd=tmp_path)
    shutil.rmtree(source)
    run_demo([python, "-m", "linemend"], tmp_path / "from-git")
