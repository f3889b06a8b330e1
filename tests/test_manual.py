"""The README's commands run, and the manual's examples, links and flags are true."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from linemend._cli.kafka_options import kafka_options
from linemend._cli.outputs import force_option
from linemend._cli.root import COMMANDS, root
from linemend._cli.web_options import web_options
from tests.conftest import ROOT

PAGES = {path: path.read_text("utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
SHARED_FLAGS = {kafka_options: "kafka.md", web_options: "control-room.md", force_option: "reference.md"}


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


def flags_on(page):
    return set(re.findall(r"--[a-z-]+", PAGES[ROOT / "docs" / page]))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_on_the_page_of_its_command(name):
    """Flags that several commands share stand once, on the page of their subject."""
    link = re.search(rf"^\| \[`{name}`\]\(([^)#]*)", PAGES[ROOT / "docs" / "reference.md"], re.MULTILINE)
    assert link, "the reference's table of commands lacks it"
    documented = flags_on(link[1] or "reference.md")
    flags = [each for each in root.get_command(None, name).params if each.param_type_name == "option"]
    for add_flags, page in SHARED_FLAGS.items():
        shared = {flag for each in click.command()(add_flags(lambda: None)).params for flag in each.opts}
        if shared <= {flag for each in flags for flag in each.opts}:
            documented |= shared & flags_on(page)
    assert [each.opts for each in flags if not documented & {*each.opts, *each.secondary_opts}] == []
