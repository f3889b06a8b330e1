import subprocess
from pathlib import Path

import pytest

from tests.rig import LINEMEND, Rig, real_broker

pytest.register_assert_rewrite("tests.streams.kafka.faults")

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


@pytest.fixture
def cli(tmp_path):
    """Run the installed command in a scratch folder."""

    def run(*arguments, **options):
        options.setdefault("cwd", tmp_path)
        return subprocess.run([LINEMEND, *map(str, arguments)], capture_output=True, text=True, **options)

    return run


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with real_broker(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        yield rig
