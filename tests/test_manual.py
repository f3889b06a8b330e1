"""The README's commands run, and the manual's examples, links and flags are true."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from linemend._cli.root import COMMANDS, root
from tests.conftest import ROOT

PAGES = {path: path.read_text("utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[ROOT / page], re.DOTALL | re.MULTILINE)


def last_step_of(target):
    """The rest of a target installs, which a run of the tests has already done."""
    plain = {"PATH": os.environ["PATH"]}
    steps = subprocess.run(
        ["make", "-n", target], cwd=ROOT, env=plain, capture_output=True, text=True, check=True
    )
    return shlex.split(steps.stdout.splitlines()[-1])


def test_the_readmes_commands(rig, tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    lines = [
        shlex.split(line, comments=True) for text in blocks("README.md", "sh") for line in text.splitlines()
    ]
    demo, test, replay, kafka, worker, feed = lines

    def run(command):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    run(last_step_of(demo[1]))
    assert (tmp_path / "linemend-demo" / "report.html").exists()
    assert ".venv/bin/pytest" in last_step_of(test[1])
    assert "556 minutes, against 1967.5" in run(replay)
    assert "deploy.kafka" in last_step_of(kafka[1])  # the rig's broker comes from the same launcher
    assert worker[1] == "worker"
    running = rig.start_worker(*worker[2:], program=worker[:1]).wait_ready()
    run([*feed, *rig.flags, "--speed", "0"])
    assert rig.wait_for_messages("recovery-plan")[0]["cause"] == "failure"
    assert running.get("/")[0] == 200


def test_the_python_example():
    [example] = blocks("docs/reference.md", "python")
    subprocess.run([sys.executable, "-c", example], cwd=ROOT, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / Path(target)).resolve() if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[path], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_flag_is_documented(name):
    assert f"[`{name}`]" in PAGES[ROOT / "docs" / "reference.md"]
    documented = set(re.findall(r"--[a-z-]+", "".join(PAGES.values())))
    for parameter in root.get_command(None, name).params:
        if parameter.param_type_name == "option":
            assert documented & {*parameter.opts, *parameter.secondary_opts}, parameter.opts
