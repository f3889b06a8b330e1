"""Compile the kernels before a solve's clock starts, on two cores where there are two."""

import contextlib
import os
import pkgutil
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from numba.core import event

from models.recovery import interpreter, jit

KernelCall = Callable[[], object]
"""A module's own function that runs some kernels on a tiny problem. It must not call `compile_together`."""

_LONGEST_SECONDS = 300.0
"""A second process that takes longer is ended, and its kernels are compiled here."""
_made: set[KernelCall] = set()
_lock = threading.Lock()


def compile_together(*calls: KernelCall) -> None:
    """Make each call once in the life of this process.

    While kernels come from the cache, that is all. Once one has to be compiled, a second process makes the
    calls from the last one back, until the two meet, and leaves their code in the cache for this one.
    """
    if _made.issuperset(calls):
        return
    with _lock, contextlib.ExitStack() as cleanup:
        compilation = _Compilation([call for call in calls if call not in _made], cleanup)
        cleanup.enter_context(event.install_listener("numba:compile", compilation))
        compilation.run()


def make_calls_backwards(claims: str, *names: str) -> None:
    """What the second process does."""
    threading.Thread(target=_exit_with_parent, args=[claims], daemon=True).start()
    for name in reversed(names):
        if not _claim(claims, name):
            return
        pkgutil.resolve_name(name)()


def _exit_with_parent(claims: str) -> None:
    """The parent holds the pipe open for as long as it lives, and however it dies."""
    os.read(0, 1)
    shutil.rmtree(claims, ignore_errors=True)
    os._exit(1)


class _Compilation(event.Listener):
    """Numba tells it of each function that it compiles, and of none that it finds in the cache."""

    def __init__(self, calls: list[KernelCall], cleanup: contextlib.ExitStack) -> None:
        self._calls, self._cleanup, self._done = calls, cleanup, 0
        self._began: float | None = None
        self._second: subprocess.Popen[bytes] | None = None
        self._claims = ""

    def run(self) -> None:
        for call in self._calls:
            if self._second is not None and not _claim(self._claims, _name(call)):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._second.wait(_LONGEST_SECONDS)
                self._end_second_process()
            call()
            _made.add(call)
            self._done += 1
            if self._began is not None:
                seconds = time.perf_counter() - self._began
                _say(f"Compiled {self._done} of {len(self._calls)} parts, in {seconds:.0f} s.")

    def on_start(self, event: event.Event) -> None:
        if self._began is not None:
            return
        self._began = time.perf_counter()
        _say("Compiling the solver. This takes up to half a minute, on the first run only.")
        later = self._calls[self._done + 1 :]
        if later and interpreter.cores() > 1 and jit.can_cache():
            with contextlib.suppress(OSError):  # this process then compiles them all
                self._start_second_process(later)

    def on_end(self, event: event.Event) -> None:
        pass

    def _start_second_process(self, calls: list[KernelCall]) -> None:
        self._claims = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="linemend-"))
        self._cleanup.callback(self._end_second_process)
        self._second = subprocess.Popen(
            interpreter.command(_name(make_calls_backwards), self._claims, *map(_name, calls)),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=interpreter.environment(),
        )

    def _end_second_process(self) -> None:
        if self._second is not None:
            self._second.kill()
            self._second.communicate()
            self._second = None


def _name(function: Callable[..., object]) -> str:
    return f"{function.__module__}:{function.__name__}"


def _claim(folder: str, name: str) -> bool:
    """True for only the first process that asks."""
    try:
        Path(folder, name.replace(":", ".")).touch(exist_ok=False)
    except OSError:
        return False
    return True


def _say(line: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):  # a closed stream must not stop a solve
            print(line, file=sys.stderr, flush=True)
