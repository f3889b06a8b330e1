"""No command destroys a user's file."""

import ast
import os
import resource
import shutil
import signal
import stat
import subprocess
import sys

import pytest
from click.testing import CliRunner

from linemend._cli.root import root
from linemend._demo.ledger import claim_demo, note_written
from linemend._files.output.own_outputs import is_experiment_result, is_plot
from linemend._files.output.writing import claim, guarded, protect, write_files
from models.errors import InputError
from tests.conftest import CASES, ROOT

OLD = CASES / "outputs-v1"
REPLAY = "replay line events.jsonl --strategy wait"
DEMO_FILES = ("line/line.toml", "line/schedule.csv", "line/conversions.csv", "events.jsonl")


@pytest.fixture
def run(tmp_path, monkeypatch):
    shutil.copytree(CASES / "paper-shift", tmp_path / "line")
    (tmp_path / "line" / "events.jsonl").rename(tmp_path / "events.jsonl")
    monkeypatch.chdir(tmp_path)
    return lambda text: CliRunner().invoke(root, text.split(), catch_exceptions=False)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        f"{REPLAY} --dispatch line/schedule.csv",
        f"{REPLAY} --dispatch ./nowhere/../line//schedule.csv",
        f"{REPLAY} --dispatch soft.csv",
        f"{REPLAY} --dispatch hard.csv",
        f"{REPLAY} --dispatch alias/schedule.csv",
        f"{REPLAY} --dispatch line/conversions.csv",
        f"{REPLAY} --report events.jsonl",
        f"{REPLAY} --report line/line.toml",
        "what-if alias events.jsonl --report line/line.toml",
        "what-if line events.jsonl --report events.jsonl",
        "slack line events.jsonl --out links",
    ],
)
def test_an_input_is_never_replaced(run, tmp_path, command):
    (tmp_path / "soft.csv").symlink_to("line/schedule.csv")
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "line/schedule.csv")
    (tmp_path / "alias").symlink_to("line")
    (tmp_path / "links").mkdir()
    (tmp_path / "links/schedule.csv").symlink_to("../line/schedule.csv")
    before = snapshot(tmp_path)
    result = run(f"{command} --force")
    assert result.exit_code == 2 and "never overwritten" in result.stderr
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("command", "mine"),
    [
        (f"{REPLAY} --dispatch mine.csv", "mine.csv"),
        (f"{REPLAY} --dispatch mine.xlsx", "mine.xlsx"),
        (f"{REPLAY} --dispatch new.csv --report mine.html", "mine.html"),
        ("what-if line events.jsonl --report mine.html", "mine.html"),
        ("demo --out .", "notes.txt"),
        ("demo --out out", "out/events.jsonl"),
        ("demo --out out", "out/report.html"),
        ("experiment delay --out out", "out/delay.json"),
        ("experiment delay --out out", "out/delay-boxplot.svg"),
    ],
)
def test_a_users_file_is_refused_before_anything_is_done(run, tmp_path, command, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("lot,start\nmine,today\n")
    before = snapshot(tmp_path)
    result = run(command)
    assert (result.exit_code, result.stdout) == (2, "") and "--force" in result.stderr
    assert snapshot(tmp_path) == before


def test_force_replaces_a_users_file_through_its_link_and_keeps_its_mode(run, tmp_path):
    mine = tmp_path / "mine.csv"
    mine.write_text("mine")
    mine.chmod(0o640)
    (tmp_path / "link.csv").symlink_to(mine)
    assert run(f"{REPLAY} --dispatch link.csv --force").exit_code == 0
    assert "position" in mine.read_text() and stat.S_IMODE(mine.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("flag", "name"), [("dispatch", "dispatch.csv"), ("dispatch", "dispatch.xlsx"), ("report", "report.html")]
)
def test_its_own_output_is_replaced_whichever_release_wrote_it(run, tmp_path, flag, name):
    shutil.copy(OLD / name, tmp_path / "line")
    for _ in range(2):
        assert run(f"{REPLAY} --{flag} line/{name}").exit_code == 0
        assert (tmp_path / "line" / name).read_bytes() != (OLD / name).read_bytes()


def test_a_dispatch_list_with_a_planners_own_column_is_the_planners(run, tmp_path):
    (tmp_path / "d.csv").write_bytes(
        (OLD / "dispatch.csv").read_bytes().replace(b"revision", b"revision,done")
    )
    assert run(f"{REPLAY} --dispatch d.csv").exit_code == 2


def test_two_outputs_may_not_share_a_file(run):
    assert "two outputs" in run(f"{REPLAY} --dispatch a.csv --report ./a.csv").stderr


def test_an_experiment_knows_the_first_releases_files():
    assert is_experiment_result(OLD / "closed-loop.json") and is_plot(OLD / "closed-loop-system-delay.svg")


@pytest.mark.parametrize("has_ledger", [False, True], ids=["first release", "this release"])
@pytest.mark.parametrize("edited", [None, *DEMO_FILES])
def test_the_demo_replaces_its_own_files_until_one_is_edited(tmp_path, has_ledger, edited):
    (tmp_path / "line").mkdir()
    for name in DEMO_FILES:
        (tmp_path / name).write_text('{"type":"' + name)
    written = shutil.copyfile(OLD / "report.html", tmp_path / "report.html").stat().st_mtime
    if has_ledger:
        note_written(tmp_path)
    with guarded():
        if edited is None:
            claim_demo(tmp_path)
            write_files({tmp_path / name: b"new" for name in DEMO_FILES})
            assert (tmp_path / DEMO_FILES[0]).read_text() == "new"
            return
        (tmp_path / edited).write_text('{"type":"mine')
        os.utime(tmp_path / edited, (written + 5, written + 5))
        with pytest.raises(InputError, match=edited):
            claim_demo(tmp_path)


def test_a_full_disk_leaves_the_old_files(tmp_path):
    small, large = tmp_path / "small", tmp_path / "large"
    write_files({small: b"old", large: b"old"})
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError) as raised:
            write_files({small: b"new", large: b"new" * 1000})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert raised.value.filename == str(large)
    assert snapshot(tmp_path) == {small: b"old", large: b"old"}


def test_a_file_that_is_read_after_it_was_claimed_is_still_an_input(tmp_path):
    path = tmp_path / "a"
    path.write_text("old")
    with guarded():
        claim(path, lambda path: True)
        protect(path)
        with pytest.raises(InputError, match="never overwritten"):
            write_files({path: b"new"})


def test_a_report_may_go_to_a_pipe(run, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with guarded():
        write_files({tmp_path / "pipe": b"report"})
    assert os.read(reader, 100) == b"report" and (tmp_path / "pipe").is_fifo()
    os.close(reader)


WRITERS = {
    "write_text",
    "write_bytes",
    "copyfile",
    "copy2",
    "copytree",
    "rmtree",
    "unlink",
    "rename",
    "touch",
}


def writes_in(source):
    """The calls that could change a file. A library's `save` must be given something held in memory."""
    tree = ast.parse(source)
    in_memory = "BytesIO" in source
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        whole = ast.unparse(call.func)
        name = whole.rpartition(".")[2]
        words = [
            getattr(argument, "value", None)
            for argument in (*call.args, *(pair.value for pair in call.keywords))
        ]
        is_writing = any(
            isinstance(word, str) and set(word) <= set("rwxab+t") and set(word) & set("wxa+")
            for word in words
        )
        is_saving = whole.endswith(("savefig", "book.save")) and not in_memory
        is_moving = whole in ("shutil.copy", "shutil.move", "os.replace", "os.remove")
        if (name in WRITERS and name != whole) or is_moving or is_saving or (name == "open" and is_writing):
            yield whole


@pytest.mark.parametrize(
    "source",
    ["p.write_text(t)", "open(p, 'w')", "gzip.open(p, mode='ab')", "book.save(p)", "os.replace(a, b)"],
)
def test_the_search_for_writes_finds_them(source):
    assert list(writes_in(source))


def test_nothing_writes_around_the_guard():
    packages = ("linemend", "agents", "simfeed", "streams", "models")
    found = {
        str(path.relative_to(ROOT)): calls
        for package in packages
        for path in (ROOT / package).rglob("*.py")
        if (calls := list(writes_in(path.read_text("utf-8"))))
    }
    found.pop("models/recovery/jit.py", None)  # its own cache of compiled kernels
    found.pop("models/recovery/compilation.py", None)  # marks in a temporary folder of its own
    assert list(found) == ["linemend/_files/output/writing.py"], found


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_standard_output_that_does_not_fit_exits_2(tmp_path, unbuffered):
    with (tmp_path / "out").open("wb") as out:
        result = subprocess.run(
            [sys.executable, "-m", "linemend", "schema"],
            stdout=out,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
            check=False,
        )
    assert result.returncode == 2
    assert result.stderr.startswith(b"Error: ") and result.stderr.endswith(b"File too large\n")
