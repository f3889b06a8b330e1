import subprocess
import sys

import orjson
import pytest

PROGRAM = """
import logging, sys
from streams.logs import start_logging
start_logging(sys.argv[1], ["s3cret"])
for attempt in range(30):
    logging.getLogger("aiokafka.consumer").error("no coordinator yet")
logging.getLogger("linemend").error("login with %s failed", "s3cret")
"""
OURS = ("error", "login with [hidden] failed")


@pytest.mark.parametrize(
    ("level", "expected"), [("info", [("warning", "no coordinator yet"), OURS]), ("error", [OURS])]
)
def test_the_clients_retries_are_one_warning(level, expected):
    run = subprocess.run([sys.executable, "-c", PROGRAM, level], capture_output=True, check=True)
    entries = map(orjson.loads, run.stderr.splitlines())
    assert [(entry["level"], entry["message"]) for entry in entries] == expected
