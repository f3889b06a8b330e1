import signal
import socket
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from linemend._cli.root import root
from tests.rig import LINEMEND, Rig, real_broker

pytest.register_assert_rewrite("tests.streams.kafka.faults")
# A run in the background ignores Ctrl-C, and so would the programs to which tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
_SLOW_FIXTURES = {"broker", "browser", "secure"}
_SLOW_PATHS = (  # they compile the solver anew, or simulate many shifts
    "tests/agents/test_properties.py",
    "tests/linemend/test_demo.py",
    "tests/linemend/test_experiment.py",
    "tests/linemend/test_generate.py",
    "tests/linemend/test_solve.py",
    "tests/linemend/test_what_if.py",
    "tests/models/recovery/test_compilation.py",
    "tests/simfeed/test_loop.py",
    "tests/simfeed/experiments/",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW_FIXTURES & set(item.fixturenames) or item.nodeid.startswith(_SLOW_PATHS):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def cli(tmp_path):
    """Run the installed command in a scratch folder."""

    def run(*arguments, **options):
        options.setdefault("cwd", tmp_path)
        return subprocess.run([LINEMEND, *map(str, arguments)], capture_output=True, text=True, **options)

    return run


@pytest.fixture
def inline_cli(tmp_path, monkeypatch):
    """Like `cli`, but in this process, which is much quicker. What is logged goes to `caplog`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(root, list(map(str, arguments)), catch_exceptions=False)
        return subprocess.CompletedProcess(arguments, result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with real_broker(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        yield rig


@pytest.fixture
def dead_address():
    """It refuses every connection, and no other program can take it meanwhile."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"
