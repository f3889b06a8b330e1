import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
LINEMEND = str(Path(sys.executable).with_name("linemend"))


@pytest.fixture
def cli(tmp_path):
    """Run the installed command in a scratch folder."""

    def run(*arguments, **options):
        options.setdefault("cwd", tmp_path)
        return subprocess.run([LINEMEND, *map(str, arguments)], capture_output=True, text=True, **options)

    return run
