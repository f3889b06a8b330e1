import os
import subprocess
from pathlib import Path

import pytest

from deploy.kafka import LocalKafka
from tests.rig import LINEMEND, Rig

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
    """The address of a real Kafka: the one in LINEMEND_TEST_BROKER, or one started for this run."""
    if address := os.environ.get("LINEMEND_TEST_BROKER"):
        yield address
        return
    with LocalKafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka.address


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        yield rig
