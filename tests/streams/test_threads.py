import asyncio
import os
import subprocess
import sys

import pytest

from streams.threads import on_a_thread


def niceness_of_a_child():
    return int(subprocess.check_output([sys.executable, "-c", "import os; print(os.nice(0))"]))


def test_background_work_and_its_children_give_way_and_nothing_else_does():
    usual = os.nice(0)
    lowered = min(usual + 5, 19) if sys.platform == "linux" else usual
    assert asyncio.run(on_a_thread(niceness_of_a_child, in_background=True)) == lowered
    assert asyncio.run(on_a_thread(niceness_of_a_child)) == os.nice(0) == usual


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        asyncio.run(on_a_thread(lambda: 1 / 0))
