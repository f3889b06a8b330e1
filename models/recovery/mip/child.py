"""The MIP's own process: reads a request from standard input, and writes its answers to standard output."""

import os
import pickle
import pkgutil
import sys
import threading

from models.recovery.mip.process import Crash


def main(function: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # whatever a back end prints must not land among the answers
    request = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    def send(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        pkgutil.resolve_name(function)(request, send)
    except Exception as error:
        send(Crash(f"{type(error).__name__}: {error}"))
    os._exit(0)


def _exit_with_parent() -> None:
    """The parent holds the pipe open for as long as it lives, and however it dies."""
    os.read(0, 1)
    os._exit(1)
