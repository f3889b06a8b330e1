"""Run a MIP in a child process, where it holds no GIL of ours and can crash or hang without harm."""

import contextlib
import logging
import pickle
import subprocess
import threading
from typing import Any, NamedTuple, TypeVar

from models.recovery import interpreter
from models.recovery.deadline import Deadline

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

_GRACE_SECONDS = 0.4
"""How long past its deadline a back end has to hand over its plan."""
_LONGEST_SECONDS = 600.0
"""Ends a back end that hangs when there is no time limit."""


class Crash(NamedTuple):
    cause: str


def run_in_child(function: str, request: object, deadline: Deadline, fallback: Answer) -> tuple[Answer, bool]:
    """The last answer that `function(request, report)` gave to `report`, or `fallback`; and if it failed.

    The function is named as `module:function`, so that only the child loads docplex and the back ends.
    It should report each gain at once, since it is ended soon after the deadline.
    """
    heard: list[Any] = [fallback]
    try:
        child = subprocess.Popen(
            interpreter.command("models.recovery.mip.child:main", function),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=interpreter.environment(),
        )
    except OSError as error:
        heard.append(Crash(str(error)))
    else:
        _attend(child, request, deadline, heard)
    if failed := isinstance(heard[-1], Crash):
        log.warning("The MIP stopped early, so the best plan so far stands. %s", heard[-1].cause)
    return next(message for message in reversed(heard) if not isinstance(message, Crash)), failed


def _attend(child: subprocess.Popen[bytes], request: object, deadline: Deadline, heard: list[Any]) -> None:
    assert child.stdin is not None and child.stdout is not None
    talk = threading.Thread(target=_talk, args=(child, request, heard), daemon=True)
    try:
        talk.start()
        seconds = deadline.left + _GRACE_SECONDS if deadline.is_set else _LONGEST_SECONDS
        talk.join(min(seconds, threading.TIMEOUT_MAX))
        if not talk.is_alive() and (status := child.wait(_GRACE_SECONDS)):
            heard.append(Crash(f"Its process ended with status {status}."))
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()
        talk.join()
        child.stdout.close()
        with contextlib.suppress(OSError):
            child.stdin.close()


def _talk(child: subprocess.Popen[bytes], request: object, heard: list[Any]) -> None:
    assert child.stdin is not None and child.stdout is not None
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):  # the child has ended
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        while True:
            heard.append(pickle.load(child.stdout))
