"""Run the MIP in a child process, where it holds no GIL of ours and can crash or hang without harm."""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from models.recovery.mip.job import Job, Progress

log = logging.getLogger(__name__)

_GRACE_SECONDS = 0.4
"""How long past its deadline a back end has to hand over its plan."""
_LONGEST_SECONDS = 600.0
"""Ends a back end that hangs when there is no time limit."""
_HOME = str(Path(__file__).parents[3])
# `-P` keeps the current folder off the search path, and our own folder goes first, so that a user's own
# models.py cannot stand in for ours.
_PROGRAM = "import sys; sys.path.insert(0, sys.argv[1]); import models; del sys.path[0]; " + (
    "from models.recovery.mip.child import main; main()"
)


def run_mip(job: Job) -> Progress:
    """The MIP's last word, which is the warm start itself if it had none."""
    heard: list[Progress | str] = [Progress(job.sequences, job.floor.delay)]
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, _HOME],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError as error:
        heard.append(str(error))
    else:
        _attend(child, job, heard)
    if isinstance(heard[-1], str):
        log.warning("The MIP stopped early, so the best plan so far stands. %s", heard[-1])
    return next(message for message in reversed(heard) if isinstance(message, Progress))


def _attend(child: subprocess.Popen[bytes], job: Job, heard: list[Progress | str]) -> None:
    assert child.stdin is not None and child.stdout is not None
    talk = threading.Thread(target=_talk, args=(child, job, heard), daemon=True)
    try:
        talk.start()
        seconds = job.deadline.left + _GRACE_SECONDS if job.deadline.is_set else _LONGEST_SECONDS
        talk.join(min(seconds, threading.TIMEOUT_MAX))
        if not talk.is_alive() and (status := child.wait(_GRACE_SECONDS)):
            heard.append(f"Its process ended with status {status}.")
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()
        talk.join()
        child.stdout.close()
        with contextlib.suppress(OSError):
            child.stdin.close()


def _talk(child: subprocess.Popen[bytes], job: Job, heard: list[Progress | str]) -> None:
    assert child.stdin is not None and child.stdout is not None
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):  # the child has ended
        pickle.dump(job, child.stdin)
        child.stdin.flush()
        while True:
            heard.append(pickle.load(child.stdout))
