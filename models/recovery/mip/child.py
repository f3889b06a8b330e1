"""The MIP's own process: reads a job from standard input, and writes its progress to standard output."""

import os
import pickle
import sys
import threading


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # whatever a back end prints must not land among the answers
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    def send(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        from models.recovery.mip.optimise import Optimiser

        Optimiser(job, send).run()
    except Exception as error:
        send(f"{type(error).__name__}: {error}")
    os._exit(0)


def _exit_with_parent() -> None:
    """The parent holds the pipe open for as long as it lives, and however it dies."""
    os.read(0, 1)
    os._exit(1)
